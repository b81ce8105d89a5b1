"""One flown case as a row of scores."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fsw.core.kinds import split_name
from ground.campaign.cases import Case
from ground.devices.registry import ACTUATORS, FIGURES
from ground.running.injected import Fault, faults_flown, is_lasting
from ground.running.isolations import slowest_isolation_s
from ground.running.summary import APPROACH_FIGURES, Summary, summarise
from ground.running.verdict import named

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
    **dict.fromkeys((*APPROACH_FIGURES, "fuel_kg", "check_fuel_kg"), float),
    "digest": str,
    "judged": bool,
    "failed": str,
    "unmeasured": str,
    "blamed": str,
    "not_isolated": str,
    "actuator_isolation_time_s": float,
    "sensor_isolation_time_s": float,
    "plan_ends_s": float,
    **{figure.key: float for figure in FIGURES},  # those that are named above keep their places
}


def _size(fault: Fault) -> float | None:
    """Of three values, the one that is furthest from no fault."""
    sizes = fault["value"] if isinstance(fault["value"], list) else [fault["value"]]
    size: float | None = max(sizes, key=lambda part: abs((part or 0) - (fault["kind"] == "scale")))
    return size


def _joined(names: Iterable[str]) -> str | None:
    return "+".join(names) or None


def names_of(row: dict[str, Any], column: str) -> list[str]:
    """The names in a column that lists parts or requirements."""
    return [*filter(None, (row[column] or "").split("+"))]


def as_row(summary: Summary) -> dict[str, Any]:
    """A run's summary, flattened. Nothing is judged here, so a case's verdict is its run's."""
    lasting = [*filter(is_lasting, summary["faults"])]
    faulty, first = {fault["target"] for fault in lasting}, next(iter(lasting), None)
    detected = {
        "gyro" if "gyro" in faulty and found["target"].startswith("gyro") else found["target"]
        for found in summary["detections"]
    }
    missed = {fault["target"] for fault in lasting if fault["outcome"] == "not isolated"}
    return {name: summary.get(name) for name in COLUMNS} | {
        "failed": _joined(named(summary["requirements"], False)),
        "unmeasured": _joined(named(summary["requirements"], None)),
        "false_alarm": bool(summary["false_alarms"] or summary["detections_dropped"]),
        "fault_target": _joined(sorted(faulty)),
        "fault_kind": first and first["kind"],
        "fault_value": first and _size(first),
        "fault_time_s": first and first["time_s"],
        "detected": _joined(sorted(detected)),
        "blamed": _joined(sorted({found["target"] for found in summary["false_detections"]})),
        "not_isolated": _joined(sorted(missed)),
        "excluded": _joined(summary["excluded"]),
        "suspects": _joined(summary["suspects"]),
        "isolation_time_s": slowest_isolation_s(lasting),
        "actuator_isolation_time_s": summary["isolation_time_s"],
    }


# By kind of part: the columns that the bench has and the flight side estimates, whose unit is that
# of the error's column.
_FAULTS = {kind.unit_parts[0]: kind.fault.columns for kind in ACTUATORS if kind.fault}
_FAULTS["gyro"] = "gyro{}_offset_rad_s"
COMPARED = ["time_s", *_FAULTS.values(), *(f"{kind}{{}}_effectiveness" for kind in _FAULTS)]


class Flown(NamedTuple):
    outcome: dict[str, Any]
    true: dict[str, Any]
    estimated: dict[str, Any]
    history: bytes
    failed_stages: list[str]


def _root_mean_square(values: Any) -> float:
    return math.sqrt(math.fsum((values.ravel() ** 2).tolist()) / values.size)


def _judge_estimate(row: dict[str, Any], true: Any, estimated: Any) -> dict[str, Any]:
    """RMS error of the fault estimate after isolation, and over the run's last quarter."""
    if row["isolation"] != "right":
        return {}
    start = np.searchsorted(
        estimated["time_s"][:, 0], row["fault_time_s"] + row["isolation_time_s"]
    )
    parts, count = [*map(split_name, names_of(row, "fault_target"))], len(estimated["time_s"])
    for kind, name in _FAULTS.items():
        numbers = [number for of, number in parts if of == kind]
        if numbers and start < count and estimated[name].size:
            units = slice(None) if None in numbers else [(number or 0) - 1 for number in numbers]
            errors = (estimated[name] - true[name][:count])[:, units]
            late = errors[max(start, 3 * len(errors) // 4) :]
            found = {f"estimate_error_{name.split('_', 2)[2]}": _root_mean_square(errors[start:])}
            found["late_estimate_error"] = _root_mean_square(late)
            if estimated[effectiveness := f"{kind}{{}}_effectiveness"].size:
                gaps = (estimated[effectiveness] - true[effectiveness][:count])[-1, units]
                found["effectiveness_error"] = float(np.abs(gaps).max())
            return found
    return {}


def scored(number: int, case: Case, flown: Flown) -> dict[str, Any]:
    scenario = case.plant
    row = as_row(summarise(scenario, flown.outcome, faults_flown(scenario, flown.outcome["ticks"])))
    row |= _judge_estimate(row, flown.true, flown.estimated)
    return row | {"case": number, "history": flown.history} | case.drawn
