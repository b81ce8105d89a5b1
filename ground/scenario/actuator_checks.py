"""Checks of the actuators against each other, the body and the settings."""

from collections.abc import Collection, Iterator
from operator import attrgetter, ge, gt
from typing import Any

import numpy as np

from fsw.devices.model import UNLIMITED
from ground.errors import KeyedError
from ground.scenario.craft import (
    believed_cmgs,
    believed_inertia,
    believed_wheels,
    free_inertia,
    lost_axes,
)
from ground.scenario.flight_sections import WHEEL_PAPER_METHODS
from ground.scenario.modes import mode_mistakes
from ground.scenario.real_wheels import MEASURED_KEYS, real_wheel_mistakes, with_measured_values
from ground.scenario.review import Mistakes, Review, broken_rules
from ground.scenario.schema import Scenario
from ground.scenario.values import Section, each
from hil.devices.thruster import MAX_THRUST_DELAY_TICKS
from hil.dynamics.body import MAX_STEP_S

_AT_CAPTURE = (
    "lateral_offset",
    "lateral_speed",
    "closing_speed_error",
    "rate_error",
    "corridor_excess",
)
# How the keys and choices that only one or two kinds of actuator can use begin.
_BELONGING = {
    "wheels": (
        *(*WHEEL_PAPER_METHODS, "pseudo-inverse", "wheel-", "body-sliding", "sensor-monitor"),
        *("geometric", "observer-bank", "dumping", "sensors.directions", "sensors.tachometer"),
        *("model.wheels", "open_loop.wheel"),
    ),
    "CMGs": (
        *("weighted", "singularity-robust", "cmg-", "gimbal-", "model.cmgs", "sensors.encoder"),
        *(f"sensors.tachometer.{name}" for name in ("noise", "bias", "quantisation")),
        "open_loop.gimbal",
    ),
    "thrusters": (
        *("fixed-point", "thruster-", "unknown-input", "approach", "model.thrusters"),
        *("body.centre", "model.centre_of_mass", "open_loop.thruster"),
        *("diagnosis.check", "diagnosis.rate_bound", "diagnosis.likelihood"),
    ),
}
_TRANSLATING = (
    *("sensors.lidar", "initial.position", "initial.velocity", "model.mass", "control.position"),
    *(f"requirements.{name}" for name in _AT_CAPTURE),
)
_COUNTED = {
    "wheels": ("wheels", "tachometer", "wheel_torque"),
    "CMGs": ("cmgs", "tachometer", "encoder", "gimbal_rate"),
    "thrusters": ("thrusters", "thruster_duty"),
}
_PER_UNIT_TABLES = (
    *("wheels", "cmgs", "thrusters", "model.cmgs", "model.wheels", "model.thrusters"),
    *("sensors.encoder", "sensors.tachometer", "model.sensors.encoder", "model.sensors.tachometer"),
)


def check_actuators(review: Review, varied: Collection[str] | None) -> None:
    review.check(lambda scenario: scenario.cmgs.mistakes() if scenario.cmgs else ())
    review.check(_settings_for_other_kinds, varied)
    review.check(_papers_on_a_mix)
    if not review.check(_counts):
        return  # the rest goes unit by unit
    if review.has("cmgs"):
        review.check(_believed_cmgs)
    if review.has("wheels"):
        review.check(_one_inertia)
    if review.entries("real_wheels"):
        _check_real_wheels(review)
    if review.has("wheels"):
        for rule in (_inertia_includes_wheels, _speeds, _friction, _damping, _axes_span):
            review.check(rule)
        review.check(_data_sheet, "wheels")
        review.check(_data_sheet, "model.wheels")
    review.check(mode_mistakes)
    if review.has("thrusters"):
        for rule in (_mass, _thruster_timing, _approach):
            review.check(rule)


def _check_real_wheels(review: Review) -> None:
    before = len(review.mistakes)
    decided = [review.check(_craft_for_real_wheels)]
    decided += [review.check(_real_wheel, number) for number in review.entries("real_wheels")]
    is_sound = all(decided) and len(review.mistakes) == before
    if not (is_sound and review.amend(_with_measured_values)):
        # What these are is not known until the real wheels' figures have replaced them.
        for name in MEASURED_KEYS:
            review.withhold(f"wheels.{name}")


def _craft_for_real_wheels(scenario: Scenario) -> Mistakes:
    if scenario.wheels is None or scenario.is_open_loop:
        yield KeyedError("real_wheels", "a real wheel needs [wheels] and the flight software")
        return
    for name in ("max_torque", "max_speed"):
        if getattr(scenario.wheels, name) is None:
            yield KeyedError(f"wheels.{name}", "is required on a craft with a real wheel")


def _real_wheel(scenario: Scenario, number: int) -> Mistakes:
    if scenario.real_wheels[number - 1].watchdog < 2 * scenario.period_s:
        yield KeyedError(f"real_wheels.{number}.watchdog", "must be at least two ticks")
    yield from real_wheel_mistakes(scenario.real_wheels, number, scenario.wheel_count)


def _with_measured_values(scenario: Scenario) -> Scenario:
    assert scenario.wheels is not None
    rotors = _unit_counts(scenario).get("CMGs", 0)
    tables = with_measured_values(scenario.wheels, scenario.sensors, scenario.real_wheels, rotors)
    return scenario.model_copy(update=tables)


def _unit_counts(scenario: Scenario) -> dict[str, int]:
    """Of the kinds of actuator that the craft has."""
    others = {"CMGs": scenario.cmgs, "thrusters": scenario.thrusters}
    counts = {kind: table.count for kind, table in others.items() if table}
    return {"wheels": scenario.wheel_count} | counts if scenario.wheels or not counts else counts


def _in_words(counts: dict[str, int]) -> str:
    return " and ".join(f"{count} {kind}" for kind, count in counts.items())


def _settings_for_other_kinds(scenario: Scenario, varied: Collection[str] | None) -> Mistakes:
    """A setting for what the craft lacks is refused, not ignored."""
    fitted = [kind for kind in _BELONGING if getattr(scenario, kind.lower())] or ["wheels"]
    usable = tuple(mark for kind in fitted for mark in _BELONGING[kind])
    for key, choice in (
        ("control.method", scenario.control.method),
        ("allocation.method", scenario.allocation.method),
        *(("diagnosis.methods", method) for method in scenario.diagnosis.methods or ()),
        *((key, None) for key in sorted(_stated_keys(scenario, only=varied))),
    ):
        name = choice or key.replace("model.sensors.", "sensors.")
        kinds = [kind for kind, marks in _BELONGING.items() if name.startswith(marks)]
        if name.startswith(_TRANSLATING) and not scenario.translates:
            kinds = ["thrusters that move the craft, alone or on an [approach]"]
        if kinds and not name.startswith(usable):
            what, has = f"'{choice}' is" if choice else "is", _in_words(_unit_counts(scenario))
            yield KeyedError(key, f"{what} for {kinds[0]}, and this craft has {has}")


def _papers_on_a_mix(scenario: Scenario) -> Mistakes:
    allocator, law = scenario.allocation.method, scenario.control.method
    if len(counts := _unit_counts(scenario)) > 1 and scenario.allocation_method != "bounded":
        cause = f"allocates to one kind of actuator, and this craft has {_in_words(counts)}"
        if allocator:
            yield KeyedError("allocation.method", f"'{allocator}' {cause}; use 'bounded'")
        else:
            cause = f"'{law}' brings its paper's allocator, which {cause}"
            yield KeyedError("control.method", f"{cause}; set allocation.method to 'bounded'")


def _stated_keys(
    section: Section, prefix: str = "", only: Collection[str] | None = None
) -> Iterator[str]:
    """Those that differ from their defaults. A list's entries are not numbered."""
    fields = type(section).model_fields
    stated = section.model_fields_set.intersection(only or fields, vars(section))
    for name in stated - {"faults", "dispersions", "guidance"}:
        value = getattr(section, name)
        for entry in value if name == "open_loop" else [value]:
            if isinstance(entry, Section):
                if fields[name].default is None:
                    yield prefix + name
                yield from _stated_keys(entry, f"{prefix}{name}.")
            elif entry != fields[name].default:
                yield prefix + name


def _per_unit_sections(scenario: Scenario) -> Iterator[tuple[str, Section]]:
    for key in _PER_UNIT_TABLES:
        section: Any = scenario
        for name in key.split("."):
            section = getattr(section, name, None)  # one withheld table does not hide the others
        if section is not None:
            yield key, section
    for number, entry in enumerate(getattr(scenario, "open_loop", ()), 1):
        yield f"open_loop.{number}", entry


def kinds_counted(path: Collection[str]) -> list[str]:
    """The kinds of actuator for whose units a key's list has one value each."""
    return [kind for kind, marks in _COUNTED.items() if any(mark in path for mark in marks)]


def _is_copy(section: Section, name: str) -> bool:
    """A mistake in `bias_speed` is not one in the `initial_speed` that is filled in from it."""
    return name == "initial_speed" and vars(section)[name] is vars(section).get("bias_speed")


def _counts(scenario: Scenario) -> Mistakes:
    fitted = _unit_counts(scenario)
    for prefix, section in _per_unit_sections(scenario):
        for name, value in section:
            if not isinstance(value, list) or name == "gimbal_inertia" or _is_copy(section, name):
                continue
            kinds = kinds_counted([*prefix.split("."), name])
            counts = {kind: count for kind, count in fitted.items() if kind in kinds}
            if counts and len(value) != sum(counts.values()):
                cause = f"has {len(value)} values for {_in_words(counts)}"
                yield KeyedError(f"{prefix}.{name}", f"{cause}; give one value, or one each")


def _believed_cmgs(scenario: Scenario) -> Mistakes:
    model = scenario.model.cmgs
    if model.pyramid is not None and _unit_counts(scenario).get("CMGs") != 4:
        yield KeyedError("model.cmgs.pyramid", "is for a cluster of four")
    elif model.pyramid is not None or model.gimbal_axes or model.spin_axes:
        for mistake in believed_cmgs(scenario).mistakes():
            yield KeyedError(f"model.{mistake.key}", mistake.cause)


def _inertia_includes_wheels(scenario: Scenario) -> Mistakes:
    assert scenario.wheels is not None
    cause = "is less than the wheels' own inertia, which it must include"
    if np.linalg.eigvalsh(free_inertia(scenario.body.inertia, scenario.wheels))[0] <= 0:
        yield KeyedError("body.inertia", cause)
        if not scenario.model.inertia:
            return
    believed = believed_wheels(scenario)
    differs = scenario.model.inertia or believed != scenario.wheels.with_inertia()
    if differs and np.linalg.eigvalsh(free_inertia(believed_inertia(scenario), believed))[0] <= 0:
        yield KeyedError("model.inertia", cause)


def _by_wheel(scenario: Scenario, name: str, left_out: float = 0.0) -> list[float]:
    assert scenario.wheels is not None
    return scenario.wheels.by_wheel(name, left_out)


def _one_inertia(scenario: Scenario) -> Mistakes:
    wheels, model = scenario.wheels, scenario.model.wheels
    assert wheels is not None
    if wheels.inertia is None and wheels.max_momentum is None:
        yield KeyedError("wheels.inertia", "is required, or `max_momentum` with `max_speed`")
    for key, table in (("wheels", wheels), ("model.wheels", model)):
        if table.max_momentum and table.inertia:
            yield KeyedError(f"{key}.max_momentum", "is in place of `inertia`; give one of them")
        elif table.max_momentum and not (table.max_speed or wheels.max_speed):
            yield KeyedError(f"{key}.max_momentum", "needs `max_speed`, to give the inertia")


def _speeds(scenario: Scenario) -> Mistakes:
    for name in ("bias_speed", "initial_speed"):
        speeds = map(abs, _by_wheel(scenario, name))
        if any(map(gt, speeds, _by_wheel(scenario, "max_speed", UNLIMITED))):
            yield KeyedError(f"wheels.{name}", "is above max_speed")
            return


def _data_sheet(scenario: Scenario, key: str) -> Mistakes:
    """The belief answers only for the keys that `[model.wheels]` states."""
    stated = attrgetter(key)(scenario)
    wheels = stated if key == "wheels" else believed_wheels(scenario)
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
    limits = _by_wheel(scenario, "max_torque", UNLIMITED)
    for name in ("coulomb_friction", "stiction"):
        if any(map(ge, _by_wheel(scenario, name), limits)):
            yield KeyedError(f"wheels.{name}", "is not below max_torque, so the wheel cannot turn")
            return


def _damping(scenario: Scenario) -> Mistakes:
    losses = (damping * MAX_STEP_S for damping in _by_wheel(scenario, "viscous_friction"))
    if any(map(gt, losses, _by_wheel(scenario, "inertia"))):
        cause = f"would stop the wheel in under {MAX_STEP_S} s; check its unit"
        yield KeyedError("wheels.viscous_friction", cause)


def _axes_span(scenario: Scenario) -> Mistakes:
    is_alone = len(_unit_counts(scenario)) == 1  # other actuators may serve the axis
    if is_alone and not scenario.is_open_loop and (lost := lost_axes(scenario)):
        axis = ", ".join(f"{part:.2f}" for part in lost[0])
        key = "model.wheels.axes" if scenario.model.wheels.axes else "wheels.axes"
        yield KeyedError(key, f"the axes do not span: they give no torque about ({axis})")


def _mass(scenario: Scenario) -> Mistakes:
    if scenario.translates and scenario.body.mass is None:
        yield KeyedError("body.mass", "is required with thrusters that move the craft")


def _thruster_timing(scenario: Scenario) -> Mistakes:
    thrusters = scenario.thrusters
    assert thrusters is not None
    for name, ticks, words in (
        ("minimum_pulse", 1, "one tick"),
        ("delay", MAX_THRUST_DELAY_TICKS, f"{MAX_THRUST_DELAY_TICKS} ticks"),
    ):
        if max(each(getattr(thrusters, name), thrusters.count)) > ticks * scenario.period_s:
            yield KeyedError(f"thrusters.{name}", f"is over {words}")


def _approach(scenario: Scenario) -> Mistakes:
    if scenario.approach is None:
        for name in _AT_CAPTURE if scenario.translates else ():
            if getattr(scenario.requirements, name) is not None:
                yield KeyedError(f"requirements.{name}", "needs an [approach] table")
        return
    start_m = -float(np.dot(scenario.initial.position, scenario.approach.direction))
    yield from broken_rules(
        ("initial.position", start_m <= 0, "is not short of the target along approach.direction"),
        ("approach", scenario.open_loop, "needs the flight software"),
    )
