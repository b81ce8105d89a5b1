"""What the page needs to know about a craft: its parts, and the faults that each can have."""

from typing import Any

from fsw.core.events import Mode
from fsw.parts import ACTUATORS, PART_NAMES, split_name
from ground.scenario.schema import Scenario
from hil.vocabulary import VOCABULARY, WHOLE_GYRO_WORDS


def _faults(target: str) -> dict[str, dict[str, Any]]:
    words = WHOLE_GYRO_WORDS if target == "gyro" else VOCABULARY[split_name(target)[0]]
    return {
        kind: {"text": word.text, "unit": word.unit, "ramps": word.ramps, "per_axis": word.per_axis}
        for kind, word in words.items()
    }


def describe_craft(scenario: Scenario) -> dict[str, Any]:
    counts = scenario.counts
    fitted = [name for name in PART_NAMES if counts.fits(name)]
    actuators = [name for name in fitted if name.startswith(ACTUATORS)]
    sensors = [name for name in fitted if name not in (*actuators, "gyro", "link")]
    return {
        "name": scenario.name,
        "description": scenario.description,
        "period_s": scenario.period_s,
        "duration_s": scenario.duration,
        "has_wheels": bool(counts.wheels),
        "modes": [mode.name.lower() for mode in Mode],
        "actuators": actuators,
        "sensors": sensors,
        "faults": {name: _faults(name) for name in (*actuators, *sensors, "gyro", "link")},
    }
