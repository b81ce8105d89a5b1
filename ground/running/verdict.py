"""Each of a scenario's requirements, against what the run measured."""

import math
from typing import Any

from ground.running.isolations import of_actuators, of_sensors
from ground.scenario.requirements import AT_CAPTURE
from ground.scenario.schema import Scenario

Row = dict[str, Any]

# Each upper limit: its figure in the summary, and the unit of both.
_LIMITS = {
    "settling_time": ("settling_time_s", "s"),
    "final_error": ("final_error_deg", "deg"),
    "steady_error": ("steady_error_deg", "deg"),
    "peak_error": ("peak_error_deg", "deg"),
    "lateral_offset": ("lateral_offset_m", "m"),
    "lateral_speed": ("lateral_speed_m_s", "m/s"),
    "closing_speed_error": ("closing_speed_error_m_s", "m/s"),
    "rate_error": ("rate_error_deg_s", "deg/s"),
    "corridor_excess": ("corridor_excess_m", "m"),
    "wheel_speed": ("peak_wheel_speed_rad_s", "rad/s"),
    "isolation_time": ("isolation_time_s", "s"),
    "sensor_isolation_time": ("sensor_isolation_time_s", "s"),
    "false_alarms": ("false_alarms", ""),
}
_ISOLATING = {
    "isolation_time": (of_actuators, "no actuator had a lasting fault"),
    "sensor_isolation_time": (of_sensors, "no sensor had a lasting fault"),
}
_OPEN_LOOP = "an open-loop run has no flight software"
# Scripts take a run to have passed if every row is met, so `met` is false only for a failure.
_NOTHING_TO_MEASURE = {"measured": None, "met": True, "judged": False}


def _why_unmeasured(name: str, summary: dict[str, Any]) -> str:
    if name == "wheel_speed" and not summary["error"]:
        return "the craft has no wheels"
    if name in AT_CAPTURE:
        return "the target was not reached"
    return "the run did not finish" if summary["error"] else "never"


def _against_limit(scenario: Scenario, summary: dict[str, Any], name: str, limit: float) -> Row:
    figure, unit = _LIMITS[name]
    limit, measured = math.degrees(limit) if unit.startswith("deg") else limit, summary[figure]
    met = measured is not None and measured <= limit + 1e-9
    row = {"name": name, "limit": limit, "measured": measured, "unit": unit, "met": met}
    row |= {"judged": True, "note": ""}
    if (dropped := summary["detections_dropped"]) and name in (*_ISOLATING, "false_alarms"):
        return row | {"met": False, "note": f"{dropped} isolations were too many to keep"}
    if name in _ISOLATING:
        choose, absence = _ISOLATING[name]
        if not (faults := choose(summary["faults"])):
            return row | _NOTHING_TO_MEASURE | {"note": absence}
        missed = dict.fromkeys(f["target"] for f in faults if f["outcome"] == "not isolated")
        return row | {"note": f"not isolated: {', '.join(missed)}" if missed else ""}
    if name == "false_alarms" and scenario.is_open_loop:
        return row | _NOTHING_TO_MEASURE | {"note": _OPEN_LOOP}
    return row | {"note": _why_unmeasured(name, summary) if measured is None else ""}


def _final_mode(scenario: Scenario, mode: str | None) -> Row:
    wanted, goal, note = scenario.requirements.final_mode, scenario.executive.mode, ""
    # It is often inherited, so say how to change what the scenario itself rules out.
    if scenario.is_open_loop:
        note = f'{_OPEN_LOOP}; set requirements.final_mode to "any"'
    elif mode == goal != wanted:
        note = f"executive.mode asks for {goal}; set requirements.final_mode to match"
    row = {"name": "final_mode", "limit": wanted, "measured": mode, "unit": ""}
    return row | {"met": mode == wanted, "judged": True, "note": note}


def verdict(scenario: Scenario, summary: dict[str, Any]) -> dict[str, Any]:
    rows = [
        _against_limit(scenario, summary, name, limit)
        for name in _LIMITS
        if (limit := getattr(scenario.requirements, name)) is not None
    ]
    if scenario.requirements.final_mode != "any":
        rows.append(_final_mode(scenario, summary["mode"]))
    return {
        "passed": summary["error"] is None and not named(rows, False),
        "judged": any(row["judged"] for row in rows),
        "requirements": rows,
    }


def result_of(row: Row) -> bool | None:
    """None where there was nothing to measure. A stored row without `judged` was judged."""
    return bool(row["met"]) if row.get("judged", True) else None


def named(rows: list[Row], result: bool | None) -> list[str]:
    return [row["name"] for row in rows if result_of(row) is result]
