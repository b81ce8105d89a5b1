"""What the flight side isolated, against what was injected. docs/verdicts.md gives the rules."""

import math
from collections.abc import Iterable
from typing import Any

from fsw.core.kinds import is_actuator
from ground.devices.wheel.keys import check_period_s
from ground.running.injected import Fault, is_lasting, strikes
from ground.scenario.schema import Scenario

Detection = dict[str, Any]

# For so many checks after a fault has cleared, a detector may still be weighing it.
_MEMORY_CHECKS = 255


def _end_s(entry: Fault | Detection) -> float:
    cleared_s: float | None = entry.get("cleared_s")
    return math.inf if cleared_s is None else cleared_s


def _is_unavailable(found: Detection) -> bool:
    return found.get("cause") == "unavailable"


def _could_cause(fault: Fault, found: Detection) -> bool:
    """That a sensor gives no readings says nothing of any fault but its silence."""
    is_right_kind = fault["kind"] == "silent" or not _is_unavailable(found)
    return is_right_kind and strikes(fault, found["target"])


def _reaction_s(scenario: Scenario, part: str) -> float:
    """Within which one sample of a sensor is taken, delivered and acted on."""
    sensor = scenario.sensors.sheet_of(part)
    sample_s = scenario.sample_period_s(getattr(sensor, "rate", None))
    checks_s = scenario.diagnosis.persistence * check_period_s(scenario)
    return sample_s + scenario.link_timeout_s + checks_s


def _memory_s(scenario: Scenario, found: Detection) -> float:
    """For which a fault that has cleared can still be in the detector's evidence."""
    if _is_unavailable(found):
        return _reaction_s(scenario, found["target"])
    return (_MEMORY_CHECKS + scenario.diagnosis.persistence) * check_period_s(scenario)


def _follows_a_repeat(scenario: Scenario, fault: Fault, found: Detection) -> bool:
    """A sensor that has just spiked again may fairly be named, though it need not be."""
    if not (every_s := fault.get("every_s")):
        return False
    # A spike that is due as the fault clears does not come.
    until_s = min(found["time_s"], _end_s(fault) - scenario.period_s)
    repeats = math.floor((until_s - fault["time_s"]) / every_s + 1e-9)
    since_s: float = found["time_s"] - fault["time_s"] - repeats * every_s
    return repeats >= 1 and since_s <= _reaction_s(scenario, found["target"])


def _causes(
    scenario: Scenario, faults: list[Fault], found: Detection, spent: set[tuple[int, str]]
) -> list[int]:
    """Which faults explain it. One that has cleared explains no second isolation of a part."""
    time_s = found["time_s"]
    begun = {
        index: fault
        for index, fault in enumerate(faults)
        if fault["time_s"] <= time_s and _could_cause(fault, found)
    }
    lasting = {index: fault for index, fault in begun.items() if is_lasting(fault)}
    if active := [index for index, fault in lasting.items() if time_s <= _end_s(fault)]:
        # A sensor that is taken back once it is no longer stuck has had nothing else found.
        is_passing = found.get("kind") == "stuck" and _end_s(found) < math.inf
        return [i for i in active if is_passing and faults[i]["kind"] == "stuck"] or active
    recent = [
        index
        for index, fault in lasting.items()
        if time_s <= _end_s(fault) + _memory_s(scenario, found)
        and (index, found["target"]) not in spent
    ]
    if recent:
        return [max(recent, key=lambda index: _end_s(faults[index]))]
    return [index for index, fault in begun.items() if _follows_a_repeat(scenario, fault, found)]


def _why_false(faults: list[Fault], found: Detection) -> str:
    if _is_unavailable(found):
        return "it was given up as silent, and no silence had been injected"
    earlier = [f for f in faults if strikes(f, found["target"]) and f["time_s"] <= found["time_s"]]
    if any(map(is_lasting, earlier)):
        return "its fault was over"
    return "it had only spiked" if earlier else "it had no fault"


def _outcome(fault: Fault, explained: list[Detection]) -> str:
    if fault["isolation_time_s"] is not None:
        return "isolated"
    if not is_lasting(fault):
        return "nothing to isolate"
    covered = any(
        _could_cause(fault, found)
        and found["time_s"] <= fault["time_s"]
        and _end_s(fault) <= _end_s(found)
        for found in explained
    )
    return "already isolated" if covered else "not isolated"


def slowest_isolation_s(faults: Iterable[Fault]) -> float | None:
    """Over the lasting faults; None if there is none, or if one was never isolated."""
    lasting = [*filter(is_lasting, faults)]
    if not lasting or any(fault["outcome"] == "not isolated" for fault in lasting):
        return None
    return max(fault["isolation_time_s"] or 0.0 for fault in lasting)


def of_actuators(faults: Iterable[Fault]) -> list[Fault]:
    return [f for f in faults if is_lasting(f) and is_actuator(f["target"])]


def of_sensors(faults: Iterable[Fault]) -> list[Fault]:
    return [f for f in faults if is_lasting(f) and not is_actuator(f["target"])]


def _is_healthy(part: str, faults: list[Fault], false: list[Detection]) -> bool:
    """Whether it had no lasting fault, or is still out on a false alarm."""
    is_faulty = any(is_lasting(fault) and strikes(fault, part) for fault in faults)
    return not is_faulty or any(f["target"] == part and _end_s(f) == math.inf for f in false)


def judge_isolations(
    scenario: Scenario, injected: list[Fault], outcome: dict[str, Any]
) -> dict[str, Any]:
    """The summary's keys on faults and alarms."""
    faults = [fault | {"isolation_time_s": None} for fault in injected]
    detections, dropped = outcome.get("detections", []), outcome.get("detections_dropped", 0)
    explained, false, spent = [], [], set[tuple[int, str]]()
    for found in detections:
        causes = _causes(scenario, faults, found, spent)
        for index in causes:
            spent.add((index, found["target"]))
            if (fault := faults[index])["isolation_time_s"] is None:
                fault["isolation_time_s"] = round(found["time_s"] - fault["time_s"], 9)
        if causes:
            explained.append(found)
        elif not found.get("expected"):
            false.append(found | {"why": _why_false(faults, found)})
    for fault in faults:
        fault["outcome"] = _outcome(fault, explained)

    healthy_excluded = any(
        _is_healthy(part, faults, false)
        for part in outcome.get("excluded", [])
        if part not in outcome.get("excluded_by_command", ())
    )
    if not any(map(is_lasting, faults)):
        isolation = "healthy"
    elif false or healthy_excluded or dropped:  # any isolation that was dropped may be false
        isolation = "wrong"
    else:
        isolation = "missed" if slowest_isolation_s(faults) is None else "right"
    return {
        "faults": faults,
        "detections": detections,
        "detections_dropped": dropped,
        "false_alarms": len(false),
        "false_detections": false,
        "isolation": isolation,
        "healthy_excluded": healthy_excluded,
        "isolation_time_s": slowest_isolation_s(of_actuators(faults)),
        "sensor_isolation_time_s": slowest_isolation_s(of_sensors(faults)),
    }
