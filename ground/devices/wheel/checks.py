"""Checks of the wheels against their own data sheet, the body and the real wheels."""

from collections.abc import Iterator
from operator import attrgetter, ge, gt

import numpy as np

from fsw.devices.model import UNLIMITED
from ground.devices.wheel.keys import fitted_wheels
from ground.devices.wheel.real import MEASURED_KEYS, real_wheel_mistakes, with_measured_values
from ground.errors import KeyedError
from ground.scenario.review import Mistakes, Review, Scenario
from hil.dynamics.body import MAX_STEP_S


def check_wheels(review: Review) -> None:
    review.check(_one_inertia)
    _check_real_wheels(review)
    for rule in (_inertia_includes_wheels, _speeds, _friction, _damping, _axes_span):
        review.check(rule)
    review.check(_data_sheet, "wheels")
    review.check(_data_sheet, "model.wheels")


def _check_real_wheels(review: Review) -> None:
    if not review.entries("real_wheels"):
        return
    before = len(review.mistakes)
    decided = [review.check(_craft_for_real_wheels)]
    decided += [review.check(_real_wheel, number) for number in review.entries("real_wheels")]
    is_sound = all(decided) and len(review.mistakes) == before
    if not (is_sound and review.amend(_with_measured_values)):
        # What these are is not known until the real wheels' figures have replaced them.
        for name in MEASURED_KEYS:
            review.withhold(f"wheels.{name}")


def _craft_for_real_wheels(scenario: Scenario) -> Mistakes:
    if scenario.is_open_loop:
        yield KeyedError("real_wheels", "a real wheel needs [wheels] and the flight software")
        return
    for name in ("max_torque", "max_speed"):
        if getattr(fitted_wheels(scenario), name) is None:
            yield KeyedError(f"wheels.{name}", "is required on a craft with a real wheel")


def _real_wheel(scenario: Scenario, number: int) -> Mistakes:
    if scenario.real_wheels[number - 1].watchdog < 2 * scenario.period_s:
        yield KeyedError(f"real_wheels.{number}.watchdog", "must be at least two ticks")
    yield from real_wheel_mistakes(scenario.real_wheels, number, scenario.devices.counts["wheel"])


def _with_measured_values(scenario: Scenario) -> Scenario:
    rotors = scenario.devices.counts["rotor"]
    tables = with_measured_values(
        fitted_wheels(scenario), scenario.sensors, scenario.real_wheels, rotors
    )
    return scenario.model_copy(update=tables)


def _inertia_includes_wheels(scenario: Scenario) -> Mistakes:
    wheels, stated = fitted_wheels(scenario), scenario.model.inertia
    cause = "is less than the wheels' own inertia, which it must include"
    if np.linalg.eigvalsh(scenario.body.inertia - wheels.spin_inertia())[0] <= 0:
        yield KeyedError("body.inertia", cause)
        if not stated:
            return
    believed = wheels.overlaid(scenario.model.wheels)
    if stated or believed is not wheels:
        free = (stated or scenario.body.inertia) - believed.spin_inertia()
        if np.linalg.eigvalsh(free)[0] <= 0:
            yield KeyedError("model.inertia", cause)


def _one_inertia(scenario: Scenario) -> Mistakes:
    wheels, model = fitted_wheels(scenario), scenario.model.wheels
    if wheels.inertia is None and wheels.max_momentum is None:
        yield KeyedError("wheels.inertia", "is required, or `max_momentum` with `max_speed`")
    for key, table in (("wheels", wheels), ("model.wheels", model)):
        if table.max_momentum and table.inertia:
            yield KeyedError(f"{key}.max_momentum", "is in place of `inertia`; give one of them")
        elif table.max_momentum and not (table.max_speed or wheels.max_speed):
            yield KeyedError(f"{key}.max_momentum", "needs `max_speed`, to give the inertia")


def _speeds(scenario: Scenario) -> Mistakes:
    for name in ("bias_speed", "initial_speed"):
        speeds = map(abs, fitted_wheels(scenario).by_wheel(name))
        if any(map(gt, speeds, fitted_wheels(scenario).by_wheel("max_speed", UNLIMITED))):
            yield KeyedError(f"wheels.{name}", "is above max_speed")
            return


def _data_sheet(scenario: Scenario, key: str) -> Mistakes:
    """The belief answers only for the keys that `[model.wheels]` states."""
    stated = attrgetter(key)(scenario)
    wheels = stated if key == "wheels" else fitted_wheels(scenario).overlaid(scenario.model.wheels)
    for name in ("min_torque", "torque_step", "torque_at_max_speed"):
        limits = wheels.by_wheel("max_torque", UNLIMITED)
        if getattr(stated, name) and any(map(gt, wheels.by_wheel(name), limits)):
            yield KeyedError(f"{key}.{name}", "is above max_torque")
    if stated.torque_at_max_speed is not None and not (wheels.max_torque and wheels.max_speed):
        yield KeyedError(f"{key}.torque_at_max_speed", "needs `max_torque` and `max_speed`")
    if (
        stated.static_imbalance
        and any(wheels.by_wheel("static_imbalance"))
        and not wheels.positions
    ):
        cause = "turns the craft only through a lever arm, so it needs `positions`"
        yield KeyedError(f"{key}.static_imbalance", cause)
    if stated.dynamic_imbalance and any(
        map(ge, *map(wheels.by_wheel, ("dynamic_imbalance", "inertia")))
    ):
        yield KeyedError(
            f"{key}.dynamic_imbalance", "is not below the wheel's inertia; check its unit"
        )


def _friction(scenario: Scenario) -> Mistakes:
    limits = fitted_wheels(scenario).by_wheel("max_torque", UNLIMITED)
    for name in ("coulomb_friction", "stiction"):
        if any(map(ge, fitted_wheels(scenario).by_wheel(name), limits)):
            yield KeyedError(f"wheels.{name}", "is not below max_torque, so the wheel cannot turn")
            return


def _damping(scenario: Scenario) -> Mistakes:
    losses = (
        damping * MAX_STEP_S for damping in fitted_wheels(scenario).by_wheel("viscous_friction")
    )
    if any(map(gt, losses, fitted_wheels(scenario).by_wheel("inertia"))):
        cause = f"would stop the wheel in under {MAX_STEP_S} s; check its unit"
        yield KeyedError("wheels.viscous_friction", cause)


def _axes_span(scenario: Scenario) -> Mistakes:
    if sum(kind.points for kind in scenario.actuators) > 1:
        return  # the others may serve an axis
    wheels, stated = fitted_wheels(scenario), scenario.model.wheels.axes
    if wheels.count < 3:
        yield KeyedError("wheels.axes", "expected 3 to 8 axes, unless other actuators also point")
    elif not scenario.is_open_loop and (
        lost := wheels.model_copy(update={"axes": stated or wheels.axes}).lost_axes()
    ):
        axis = ", ".join(f"{part:.2f}" for part in lost[0])
        key = "model.wheels.axes" if stated else "wheels.axes"
        yield KeyedError(key, f"the axes do not span: they give no torque about ({axis})")


def idle_keys(scenario: Scenario) -> Iterator[str]:
    sheets = fitted_wheels(scenario).units(scenario)
    fading = [sheet for sheet in sheets if sheet["stribeck_speed_rad_s"]]
    if fading and all(sheet["stiction_nm"] == sheet["coulomb_nm"] for sheet in fading):
        yield "wheels.stribeck_speed: has no effect unless stiction is above coulomb_friction"
    if any(
        sheet["static_imbalance_kg_m"] and not any(sheet["position_body_m"]) for sheet in sheets
    ):
        yield "wheels.static_imbalance: has no effect on a wheel at the centre of mass"
