"""A scenario's parts, as the plant has them and with `[model]` laid over them."""

import functools
import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from fsw.allocation.authority import LOST_BELOW
from fsw.core.records import Floats
from fsw.devices.model import UNLIMITED
from ground.scenario.cmgs import Cmgs, mean_inertia
from ground.scenario.plant_sections import Gyro, Sensors, Wheels
from ground.scenario.schema import Scenario
from ground.scenario.thrusters import Thrusters
from ground.scenario.values import Section, each

AnySection = TypeVar("AnySection", bound=Section)
NO_REAL_BODY = "no real body has one moment above the sum of the other two"


def is_real_body(inertia: list[list[float]]) -> bool:
    least, middle, most = np.linalg.eigvalsh(inertia)
    return bool(most <= (least + middle) * (1 + 1e-9))


def _overlaid(sheet: AnySection, model: Section) -> AnySection:
    stated = {name: value for name, value in model if value is not None}
    return sheet.model_copy(update=stated) if stated else sheet


def believed_wheels(scenario: Scenario) -> Wheels:
    assert scenario.wheels is not None
    return _overlaid(scenario.wheels, scenario.model.wheels)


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
    free: Floats = inertia - (axes.T * each(wheels.inertia, len(axes))) @ axes
    return free


def wheel_fields(wheels: Wheels) -> list[dict[str, Any]]:
    """The fields that the plant's wheel and the flight side's model of it have in common."""
    count = len(wheels.axes)
    coulomb = each(wheels.coulomb_friction, count)
    columns: dict[str, Any] = {
        "axis_body": wheels.axes,
        "inertia_kg_m2": each(wheels.inertia, count),
        "max_torque_nm": each(wheels.max_torque or UNLIMITED, count),
        "max_speed_rad_s": each(wheels.max_speed or UNLIMITED, count),
        "lag_s": each(wheels.lag, count),
        "coulomb_nm": coulomb,
        "stiction_nm": list(map(max, each(wheels.stiction or 0.0, count), coulomb)),
        "viscous_nm_s": each(wheels.viscous_friction, count),
    }
    return [{name: column[index] for name, column in columns.items()} for index in range(count)]
