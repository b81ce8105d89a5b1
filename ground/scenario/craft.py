"""A scenario's parts, as the plant has them and with `[model]` laid over them."""

import math
from collections.abc import Iterable

import numpy as np

from fsw.core.records import Floats
from ground.devices.kind import Actuator, Rotors, Sheet
from ground.scenario.plant_sections import Gyro, Sensors
from ground.scenario.schema import Scenario

NO_REAL_BODY = "no real body has one moment above the sum of the other two"


def is_real_body(inertia: list[list[float]]) -> bool:
    least, middle, most = np.linalg.eigvalsh(inertia)
    return bool(most <= (least + middle) * (1 + 1e-9))


def believed_actuators(scenario: Scenario) -> dict[Actuator, Sheet]:
    return {
        kind: sheet.overlaid(getattr(scenario.model, kind.table)) if kind.model else sheet
        for kind, sheet in scenario.actuators.items()
    }


def believed_inertia(scenario: Scenario, sheets: Iterable[Sheet]) -> list[list[float]]:
    added = sum(sheet.added_inertia() for sheet in sheets if isinstance(sheet, Rotors))
    rows: list[list[float]] = np.add(
        added, scenario.model.inertia or scenario.body.inertia
    ).tolist()
    return rows


def free_inertia(inertia: list[list[float]], sheets: Iterable[Sheet]) -> Floats:
    """The inertia less that of the rotors about their spin axes."""
    spinning = sum(sheet.spin_inertia() for sheet in sheets if isinstance(sheet, Rotors))
    return np.asarray(np.subtract(inertia, spinning))


def believed_sensors(scenario: Scenario) -> Sensors:
    sensors = scenario.sensors
    fitted = (pair for pair in scenario.model.sensors if getattr(sensors, pair[0]))
    return sensors.model_copy(
        update={name: getattr(sensors, name).overlaid(model) for name, model in fitted}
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
