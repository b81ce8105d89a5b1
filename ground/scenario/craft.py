"""A scenario's parts, as the plant has them and with `[model]` laid over them."""

import itertools
from collections.abc import Iterable
from typing import cast

import numpy as np

from fsw.core.records import Floats
from ground.devices.kind import Actuator, Rotors, Sheet
from ground.devices.tracker import Tracker
from ground.scenario.plant_sections import Sensors
from ground.scenario.schema import Scenario
from ground.scenario.values import Section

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
    """`model.sensors.tracker` holds for every tracker, and then each may have its own entry."""
    sensors, model = scenario.sensors, scenario.model.sensors
    fitted = {name: sheet for name, sheet in sensors if isinstance(sheet, Section)}
    pairs = itertools.zip_longest(sensors.trackers, model.trackers, fillvalue=Section())
    trackers = [cast(Tracker, sheet).overlaid(model.tracker).overlaid(own) for sheet, own in pairs]
    sheets = {name: sheet.overlaid(getattr(model, name)) for name, sheet in fitted.items()}
    return sensors.model_copy(update={**sheets, "trackers": trackers})


def believed_centre(scenario: Scenario) -> list[float] | None:
    """Of the air's pressure."""
    drag = scenario.environment.drag
    return scenario.model.centre_of_pressure or (drag.centre_of_pressure if drag else None)
