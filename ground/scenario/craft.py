"""A scenario's parts, as the plant has them and with `[model]` laid over them."""

import functools
import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from fsw.allocation.span import LOST_BELOW
from fsw.core.records import Floats
from fsw.devices.model import UNLIMITED
from ground.scenario.cmgs import Cmgs, mean_inertia
from ground.scenario.plant_sections import Gyro, Sensors, Wheels
from ground.scenario.schema import Scenario
from ground.scenario.thrusters import Thrusters
from ground.scenario.values import Section

AnySection = TypeVar("AnySection", bound=Section)
NO_REAL_BODY = "no real body has one moment above the sum of the other two"
_WHEEL_UNITS = {"inertia": "kg_m2", "lag": "s", "min_torque": "nm", "torque_step": "nm"}
_WHEEL_UNITS |= {
    "stribeck_speed": "rad_s",
    "static_imbalance": "kg_m",
    "dynamic_imbalance": "kg_m2",
}


def is_real_body(inertia: list[list[float]]) -> bool:
    least, middle, most = np.linalg.eigvalsh(inertia)
    return bool(most <= (least + middle) * (1 + 1e-9))


def _overlaid(sheet: AnySection, model: Section) -> AnySection:
    stated = {name: value for name, value in model if value is not None}
    return sheet.model_copy(update=stated) if stated else sheet


def believed_wheels(scenario: Scenario) -> Wheels:
    """The two ways of giving the inertia exclude each other, as those of the CMGs' axes do."""
    wheels, model = scenario.wheels, scenario.model.wheels
    assert wheels is not None
    return _overlaid(wheels.with_inertia() if model.inertia else wheels, model).with_inertia()


def believed_cmgs(scenario: Scenario) -> Cmgs:
    """The two ways of giving the axes exclude each other, so the model's replaces the plant's."""
    cmgs, model = scenario.cmgs, scenario.model.cmgs
    assert cmgs is not None
    if model.pyramid is not None:
        cmgs = cmgs.model_copy(update={"gimbal_axes": None, "spin_axes": None})
    elif cmgs.pyramid is not None and (model.gimbal_axes or model.spin_axes):
        gimbals, spins = cmgs.axes()
        cmgs = cmgs.model_copy(update={"pyramid": None, "gimbal_axes": gimbals, "spin_axes": spins})
    return _overlaid(cmgs, model)


def believed_thrusters(scenario: Scenario) -> Thrusters:
    assert scenario.thrusters is not None
    return _overlaid(scenario.thrusters, scenario.model.thrusters)


def believed_sensors(scenario: Scenario) -> Sensors:
    sensors = scenario.sensors
    fitted = (pair for pair in scenario.model.sensors if getattr(sensors, pair[0]))
    return sensors.model_copy(
        update={name: _overlaid(getattr(sensors, name), model) for name, model in fitted}
    )


def believed_inertia(scenario: Scenario) -> list[list[float]]:
    inertia = scenario.model.inertia or scenario.body.inertia
    return (mean_inertia(believed_cmgs(scenario)) + inertia).tolist() if scenario.cmgs else inertia


def believed_wrenches(scenario: Scenario) -> Floats:
    return believed_thrusters(scenario).wrenches(
        scenario.model.centre_of_mass or scenario.body.centre_of_mass
    )


def believed_centre(scenario: Scenario) -> list[float] | None:
    """Of the air's pressure."""
    drag = scenario.environment.drag
    return scenario.model.centre_of_pressure or (drag.centre_of_pressure if drag else None)


def noisy_gyro(scenario: Scenario, gyro: Gyro | None = None) -> Gyro:
    """The true gyro, or this one, with its angle random walk counted in its `noise`."""
    gyro = gyro or scenario.sensors.gyro
    if not gyro.angle_random_walk:
        return gyro
    walk_rad_s = gyro.angle_random_walk / math.sqrt(scenario.sample_period_s(gyro.rate))
    return gyro.model_copy(update={"noise": [math.hypot(own, walk_rad_s) for own in gyro.noise]})


def lost_axes(scenario: Scenario, excluded: Sequence[str] = ()) -> list[list[float]]:
    """The body axes about which the other wheels give next to no torque."""
    if scenario.wheels is None:
        return []
    axes = scenario.model.wheels.axes or scenario.wheels.axes
    kept = (tuple(axis) for n, axis in enumerate(axes, 1) if f"wheel{n}" not in excluded)
    return [list(axis) for axis in _unspanned(tuple(kept))]


@functools.lru_cache(64)
def _unspanned(working: tuple[tuple[float, ...], ...]) -> list[list[float]]:
    axes = np.reshape(working, (-1, 3))
    strengths, directions = np.linalg.eigh(axes.T @ axes)
    lost = (
        axis
        for axis, strength in zip(directions.T.tolist(), strengths, strict=True)
        if strength < LOST_BELOW**2
    )
    return [[math.copysign(1, max(axis, key=abs)) * part + 0.0 for part in axis] for axis in lost]


def free_inertia(inertia: list[list[float]], wheels: Wheels) -> Floats:
    """The inertia less the wheels' spin inertia."""
    axes = np.array(wheels.axes)
    free: Floats = inertia - (axes.T * wheels.by_wheel("inertia")) @ axes
    return free


def wheel_fields(wheels: Wheels) -> list[dict[str, Any]]:
    """Each wheel's data sheet, in the words of the plant's wheel and the flight side's model."""
    column, limits = wheels.by_wheel, wheels.by_wheel("max_torque", UNLIMITED)
    columns: dict[str, Any] = {
        "axis_body": wheels.axes,
        "position_body_m": wheels.positions or [[0.0] * 3] * len(limits),
        "max_torque_nm": limits,
        "torque_at_max_speed_nm": list(map(min, column("torque_at_max_speed", UNLIMITED), limits)),
        "max_speed_rad_s": column("max_speed", UNLIMITED),
        "coulomb_nm": column("coulomb_friction"),
        "stiction_nm": list(map(max, column("stiction"), column("coulomb_friction"))),
        "viscous_nm_s": column("viscous_friction"),
        **{f"{name}_{unit}": column(name) for name, unit in _WHEEL_UNITS.items()},
    }
    if wheels.bias_speed is not None:
        columns["bias_speed_rad_s"] = column("bias_speed")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
