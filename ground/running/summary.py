"""The verdict on a run: its figures against the scenario's requirements."""

import math
from typing import Any

from ground.scenario.schema import Scenario

Summary = dict[str, Any]

_FIGURES = (
    "mode",
    "settling_time_s",
    "final_error_deg",
    "steady_error_deg",
    "peak_error_deg",
    "peak_wheel_speed_rad_s",
)
_NO_TIMING = {
    "overruns": 0,
    "skipped_ticks": 0,
    "lateness_p50_us": None,
    "lateness_p99_us": None,
    "work_p50_us": None,
}


def first_onsets(faults: list[dict[str, Any]]) -> dict[str, float]:
    return {
        fault["target"]: fault["time_s"] for fault in sorted(faults, key=lambda f: -f["time_s"])
    }


def isolation_delays(
    faults: list[dict[str, Any]], detections: list[dict[str, Any]]
) -> list[float | None]:
    """For each detection, the time since its part's first fault; None for a false alarm."""
    onsets = first_onsets(faults)
    delays = (found["time_s"] - onsets.get(found["target"], math.inf) for found in detections)
    return [round(delay, 9) if delay >= 0 else None for delay in delays]


def _requirements(scenario: Scenario, summary: Summary) -> list[dict[str, Any]]:
    wanted, rows = scenario.requirements, []
    wheel_failed = any(fault["target"].startswith("wheel") for fault in summary["faults"])
    for name, limit, unit in (
        ("settling_time", wanted.settling_time, "s"),
        ("final_error", wanted.final_error, "deg"),
        ("steady_error", wanted.steady_error, "deg"),
        ("peak_error", wanted.peak_error, "deg"),
        ("isolation_time", wanted.isolation_time if wheel_failed else None, "s"),
        ("false_alarms", wanted.false_alarms, ""),
    ):
        if limit is not None:
            limit = math.degrees(limit) if unit == "deg" else limit
            measured = summary[f"{name}_{unit}" if unit else name]
            met = measured is not None and measured <= limit + 1e-9
            rows.append(
                {"name": name, "limit": limit, "measured": measured, "unit": unit, "met": met}
            )
    return rows


def summarise(
    scenario: Scenario,
    outcome: dict[str, Any],
    faults: list[dict[str, Any]],
    lost_axes: list[list[float]],
) -> Summary:
    detections = outcome.get("detections", [])
    delays = isolation_delays(faults, detections)
    delay_of = {found["target"]: delay for found, delay in zip(detections, delays, strict=True)}
    wheel_delays = [delay_of.get(part) for part in first_onsets(faults) if part.startswith("wheel")]
    known_delays = [delay for delay in wheel_delays if delay is not None]
    ticks = outcome.get("ticks", 0)
    error = outcome.get("failure") or outcome.get("error")
    if error is None and ticks < scenario.ticks:
        error = f"the run was stopped at tick {ticks} of {scenario.ticks}"
    summary = {
        "passed": False,
        "scenario": scenario.name,
        "seed": scenario.seed,
        "error": error,
        "ticks": ticks,
        **{name: outcome.get(name) for name in _FIGURES},
        "faults": faults,
        "detections": detections,
        "false_alarms": delays.count(None),
        "isolation_time_s": max(known_delays, default=None)
        if known_delays == wheel_delays
        else None,
        "excluded": outcome.get("excluded", []),
        "lost_axes": lost_axes,
        "digest": outcome.get("digest"),
        "timing": outcome.get("timing", _NO_TIMING) | {"scheduling": outcome.get("scheduling")},
        "link": outcome.get("link"),
        "telemetry_dropped": outcome.get("telemetry_dropped", 0),
    }
    if error is not None:
        summary["settling_time_s"] = None  # staying settled to the end was never shown
    requirements = summary["requirements"] = _requirements(scenario, summary)
    summary["passed"] = error is None and all(row["met"] for row in requirements)
    return summary
