"""The verdict on a run: its figures against the scenario's requirements."""

import math
from typing import Any

from fsw.diagnosis.wheel_monitor import WINDOWS
from fsw.parts import ACTUATORS, split_name
from ground.design.thresholds import check_period_s
from ground.scenario.craft import lost_axes
from ground.scenario.schema import Scenario

Summary = dict[str, Any]

STOPPED_EARLY = "the run was stopped"
THRUSTER_FIGURES = (
    "lateral_offset_m",
    "lateral_speed_m_s",
    "closing_speed_error_m_s",
    "rate_error_deg_s",
    "corridor_excess_m",
    "fuel_kg",
    "check_fuel_kg",
)
_FIGURES = (
    *THRUSTER_FIGURES,
    "reached",
    "mode",
    "settling_time_s",
    "final_error_deg",
    "steady_error_deg",
    "peak_error_deg",
    "peak_wheel_speed_rad_s",
    "peak_gimbal_rate_rad_s",
    "least_singularity",
)
_NO_TIMING = {
    "overruns": 0,
    "skipped_ticks": 0,
    "lateness_p50_us": None,
    "lateness_p99_us": None,
    "work_p50_us": None,
}


def strikes(target: str, part: str) -> bool:
    """A fault of the whole gyro strikes each of its axes."""
    return target in (part, split_name(part)[0])


def explain(
    scenario: Scenario, faults: list[dict[str, Any]], detections: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Give each fault its `isolation_time_s`, and return the detections that no fault explains.

    A detection is put down to its part's latest fault that had begun and had not long cleared.
    """
    memory_s = (max(WINDOWS) + scenario.diagnosis.persistence) * check_period_s(scenario)
    for fault in faults:
        fault["isolation_time_s"] = None
    unexplained = []
    for found in detections:
        causes = [
            fault
            for fault in faults
            if strikes(fault["target"], found["target"]) and fault["time_s"] <= found["time_s"]
            if fault["cleared_s"] is None or found["time_s"] <= fault["cleared_s"] + memory_s
        ]
        if causes:
            latest_s = max(fault["time_s"] for fault in causes)
            for cause in causes:
                if cause["time_s"] == latest_s and cause["isolation_time_s"] is None:
                    cause["isolation_time_s"] = round(found["time_s"] - latest_s, 9)
        else:
            unexplained.append(found)
    return unexplained


def slowest_isolation_s(faults: list[dict[str, Any]]) -> float | None:
    """Over the parts that these faults struck; None if one of them was never isolated."""
    delays = {
        f["target"]: f["isolation_time_s"] for f in faults if f["isolation_time_s"] is not None
    }
    return max(delays.values()) if faults and all(f["target"] in delays for f in faults) else None


def _requirements(scenario: Scenario, summary: Summary) -> list[dict[str, Any]]:
    wanted, rows = scenario.requirements, []
    actuator_failed = any(fault["target"].startswith(ACTUATORS) for fault in summary["faults"])
    for name, limit, unit in (
        ("settling_time", wanted.settling_time, "s"),
        ("final_error", wanted.final_error, "deg"),
        ("steady_error", wanted.steady_error, "deg"),
        ("peak_error", wanted.peak_error, "deg"),
        ("lateral_offset", wanted.lateral_offset, "m"),
        ("lateral_speed", wanted.lateral_speed, "m/s"),
        ("closing_speed_error", wanted.closing_speed_error, "m/s"),
        ("rate_error", wanted.rate_error, "deg/s"),
        ("corridor_excess", wanted.corridor_excess, "m"),
        ("isolation_time", wanted.isolation_time if actuator_failed else None, "s"),
        ("false_alarms", wanted.false_alarms, ""),
    ):
        if limit is not None:
            limit = math.degrees(limit) if unit.startswith("deg") else limit
            measured = summary[f"{name}_{unit}".replace("/", "_") if unit else name]
            met = measured is not None and measured <= limit + 1e-9
            rows.append(
                {"name": name, "limit": limit, "measured": measured, "unit": unit, "met": met}
            )
    return rows


def summarise(
    scenario: Scenario, outcome: dict[str, Any], faults: list[dict[str, Any]], whole: bool = True
) -> Summary:
    """Unless it had to be `whole`, a run that was stopped is judged as far as it went."""
    detections, excluded = outcome.get("detections", []), outcome.get("excluded", [])
    false_alarms = explain(scenario, faults, detections)
    ticks = outcome.get("ticks", 0)
    error = outcome.get("failure") or outcome.get("error")
    if whole and error is None and ticks < scenario.ticks and not outcome.get("reached"):
        error = f"{STOPPED_EARLY} at tick {ticks} of {scenario.ticks}"
    summary = {
        "passed": False,
        "scenario": scenario.name,
        "seed": scenario.seed,
        "error": error,
        "ticks": ticks,
        **{name: outcome.get(name) for name in _FIGURES},
        "faults": faults,
        "detections": detections,
        "false_alarms": len(false_alarms),
        "isolation_time_s": slowest_isolation_s(
            [f for f in faults if f["target"].startswith(ACTUATORS)]
        ),
        "excluded": excluded,
        "suspects": outcome.get("suspects", []),
        "lost_axes": (excluded and lost_axes(scenario, excluded)) or outcome.get("lost_axes", []),
        "full_wheels": outcome.get("full_wheels", []),
        "cluster_full": outcome.get("cluster_full", False),
        "digest": outcome.get("digest"),
        "timing": _NO_TIMING
        | outcome.get("timing", {})
        | {"scheduling": outcome.get("scheduling")},
        "real_wheels": outcome.get("real_wheels", []),
        "link": outcome.get("link"),
        "commands": outcome.get("commands"),
        "telemetry_dropped": outcome.get("telemetry_dropped", 0),
    }
    if error is not None:
        summary["settling_time_s"] = None  # staying settled to the end was never shown
    requirements = summary["requirements"] = _requirements(scenario, summary)
    summary["passed"] = error is None and all(row["met"] for row in requirements)
    return summary
