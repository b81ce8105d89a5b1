"""The wheels and inertia of a scenario, as the plant has them and as the flight side believes."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fsw.allocation.authority import LOST_BELOW
from fsw.model import UNLIMITED
from fsw.records import Floats
from ground.scenario.cmgs import Cmgs, mean_inertia
from ground.scenario.plant_sections import Gyro, Wheels
from ground.scenario.schema import Scenario
from ground.scenario.values import each


def believed_wheels(scenario: Scenario) -> Wheels:
    assert scenario.wheels is not None
    stated = {name: value for name, value in scenario.model.wheels if value is not None}
    return scenario.wheels.model_copy(update=stated)


def believed_cmgs(scenario: Scenario) -> Cmgs:
    assert scenario.cmgs is not None
    stated = {name: value for name, value in scenario.model.cmgs if value is not None}
    return scenario.cmgs.model_copy(update=stated)


def believed_inertia(scenario: Scenario) -> list[list[float]]:
    inertia = scenario.model.inertia or scenario.body.inertia
    return (mean_inertia(scenario.cmgs) + inertia).tolist() if scenario.cmgs else inertia


def believed_wrenches(scenario: Scenario) -> Floats:
    assert scenario.thrusters is not None
    return scenario.thrusters.wrenches(
        scenario.model.centre_of_mass or scenario.body.centre_of_mass
    )


def believed_centre(scenario: Scenario) -> list[float] | None:
    """Of the air's pressure."""
    drag = scenario.environment.drag
    return scenario.model.centre_of_pressure or (drag.centre_of_pressure if drag else None)


def noisy_gyro(scenario: Scenario) -> Gyro:
    """With its angle random walk counted in its `noise`."""
    gyro = scenario.sensors.gyro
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
