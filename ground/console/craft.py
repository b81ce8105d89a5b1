"""What the page needs to know about a craft: its parts, and the faults that each can have."""

from typing import Any

from fsw.core.events import Mode
from fsw.core.kinds import PARTS, is_actuator
from ground.scenario.schema import Scenario
from hil.vocabulary import targets, words_of


def _faults(target: str) -> dict[str, dict[str, Any]]:
    words = words_of(target)
    return {
        kind: {"text": word.text, "unit": word.unit, "ramps": word.ramps, "per_axis": word.per_axis}
        for kind, word in words.items()
    }


def describe_craft(scenario: Scenario) -> dict[str, Any]:
    fitted = sorted(targets(scenario.devices), key=lambda name: PARTS[name].code)
    actuators = [name for name in fitted if is_actuator(name)]
    sensors = [name for name in fitted if name not in (*actuators, "gyro", "link")]
    return {
        "name": scenario.name,
        "description": scenario.description,
        "period_s": scenario.period_s,
        "duration_s": scenario.duration,
        "has_wheels": bool(scenario.devices.counts["wheel"]),
        "stops": kinds[0].noun if len(kinds := [*scenario.actuators]) == 1 else "actuators",
        "switchable": [name for name in (*actuators, *sensors) if PARTS[name].kind.is_switchable],
        "modes": [mode.name.lower() for mode in Mode],
        "actuators": actuators,
        "sensors": sensors,
        "faults": {name: _faults(name) for name in (*actuators, *sensors, "gyro", "link")},
    }
