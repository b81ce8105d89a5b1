"""One flown case as a row of scores."""

import math
from typing import Any, NamedTuple

import msgpack
import numpy as np

from fsw.parts import split_name
from ground.campaign.cases import Case
from ground.running.summary import (
    THRUSTER_FIGURES,
    Summary,
    explain,
    slowest_isolation_s,
    summarise,
)
from ground.scenario.plant_sections import Fault
from ground.scenario.schema import Scenario
from hil.plant.faults import tick_at

COLUMNS: dict[str, type] = {
    "case": int,
    "passed": bool,
    "isolation": str,
    "false_alarm": bool,
    "error": str,
    "mode": str,
    "fault_target": str,
    "fault_kind": str,
    "fault_value": float,
    "fault_time_s": float,
    "detected": str,
    "excluded": str,
    "suspects": str,
    "healthy_excluded": bool,
    "isolation_time_s": float,
    "estimate_error_nm": float,
    "estimate_error_rad_s": float,
    "late_estimate_error": float,
    "effectiveness_error": float,
    "settling_time_s": float,
    "final_error_deg": float,
    "steady_error_deg": float,
    "peak_error_deg": float,
    "peak_wheel_speed_rad_s": float,
    "peak_gimbal_rate_rad_s": float,
    "least_singularity": float,
    **dict.fromkeys(THRUSTER_FIGURES, float),
    "digest": str,
}


def _size(fault: Fault) -> float | None:
    """Of three values, the one that is furthest from no fault."""
    if not isinstance(fault.value, list):
        return fault.value
    return max(fault.value, key=lambda part: abs(part - (fault.kind == "scale")))


def _faults_flown(scenario: Scenario, ticks: int) -> list[dict[str, Any]]:
    """As a monitored run would list them, with their sizes."""
    faults, period_s = [], scenario.period_s
    for fault in scenario.faults:
        if (tick := tick_at(fault.at, period_s)) <= ticks:
            entry = {"target": fault.target, "kind": fault.kind, "value": _size(fault)}
            faults.append(entry | {"time_s": round(tick * period_s, 9), "cleared_s": fault.until})
    return faults


def _judge_isolation(scenario: Scenario, summary: Summary) -> dict[str, Any]:
    # Spikes and link faults are to be ridden out, not isolated.
    lasting = [f for f in summary["faults"] if f["target"] != "link" and f["kind"] != "spike"]
    faulty, delay_s = {fault["target"] for fault in lasting}, slowest_isolation_s(lasting)
    first = min(lasting, key=lambda fault: fault["time_s"], default=None)
    first_s = math.inf if first is None else first["time_s"]
    blamed = (
        explain(scenario, summary["faults"], summary["detections"])
        if summary["false_alarms"]
        else []
    )
    isolation = "healthy" if first is None else "missed" if delay_s is None else "right"
    if any(found["time_s"] >= first_s for found in blamed):
        isolation = "wrong"

    def named(parts: list[str]) -> set[str]:
        return {"gyro" if "gyro" in faulty and part.startswith("gyro") else part for part in parts}

    return {
        "isolation": isolation,
        "false_alarm": bool(blamed),
        "fault_target": "+".join(sorted(faulty)) or None,
        "fault_kind": first and first["kind"],
        "fault_value": first and first["value"],
        "fault_time_s": first and first_s,
        "detected": "+".join(sorted(named([found["target"] for found in summary["detections"]])))
        or None,
        "excluded": "+".join(summary["excluded"]) or None,
        "suspects": "+".join(summary["suspects"]) or None,
        "healthy_excluded": not faulty.issuperset(named(summary["excluded"])),
        "isolation_time_s": delay_s,
    }


# A kind of part, its fields in the bench's and the flight side's rows, and its error's column.
_ESTIMATES = (
    ("wheel", "fault", "fault", "effectiveness", "estimate_error_nm"),
    ("gimbal", "gimbal_fault", "gimbal_fault", "gimbal_effectiveness", "estimate_error_rad_s"),
    ("gyro", "gyro_offset", "monitor_gyro", None, "estimate_error_rad_s"),
)


TRUE_FIELDS = {name for _, true, _, share, _ in _ESTIMATES for name in (true, share) if name}
ESTIMATED_FIELDS = {"time_s"} | {name for entry in _ESTIMATES for name in entry[2:4] if name}


class Flown(NamedTuple):
    outcome: dict[str, Any]
    true: dict[str, Any]
    estimated: dict[str, Any]
    history: bytes


def _root_mean_square(values: Any) -> float:
    return math.sqrt(math.fsum((values.ravel() ** 2).tolist()) / values.size)


def _judge_estimate(row: dict[str, Any], true: Any, estimated: Any) -> dict[str, Any]:
    """RMS error of the fault estimate after isolation, and over the run's last quarter."""
    if row["isolation"] != "right":
        return {}
    start = np.searchsorted(estimated["time_s"], row["fault_time_s"] + row["isolation_time_s"])
    parts, count = [*map(split_name, row["fault_target"].split("+"))], len(estimated["time_s"])
    for kind, truth, estimate, effectiveness, column in _ESTIMATES:
        numbers = [number for name, number in parts if name == kind]
        if numbers and start < count:
            units = [0, 1, 2] if None in numbers else [(number or 0) - 1 for number in numbers]
            errors = (estimated[estimate] - true[truth][:count])[:, units]
            late = errors[max(start, 3 * len(errors) // 4) :]
            found = {column: _root_mean_square(errors[start:])}
            found["late_estimate_error"] = _root_mean_square(late)
            if effectiveness:
                gaps = (estimated[effectiveness] - true[effectiveness][:count])[-1, units]
                found["effectiveness_error"] = float(np.abs(gaps).max())
            return found
    return {}


def scored(number: int, case: Case, flown: Flown) -> bytes:
    scenario = case.plant
    summary = summarise(scenario, flown.outcome, _faults_flown(scenario, flown.outcome["ticks"]))
    row = {name: summary.get(name) for name in COLUMNS} | _judge_isolation(scenario, summary)
    row |= _judge_estimate(row, flown.true, flown.estimated)
    return bytes(msgpack.packb(row | {"case": number, "history": flown.history} | case.drawn))
