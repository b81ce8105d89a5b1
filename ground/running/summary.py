"""The one judge of runs, campaigns and `reproduce`: a run's figures, and the verdict on them."""

import math
from typing import Any

from ground.devices.kind import Rotors
from ground.running.injected import Fault
from ground.running.isolations import judge_isolations
from ground.running.verdict import verdict
from ground.scenario.craft import believed_actuators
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
    "plan_ends_s",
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


def _lost_axes(scenario: Scenario, excluded: list[str]) -> list[list[float]]:
    sheets = believed_actuators(scenario).values() if excluded else ()
    return [axis for s in sheets if isinstance(s, Rotors) for axis in s.lost_axes(excluded)]


def summarise(
    scenario: Scenario, outcome: dict[str, Any], faults: list[Fault], whole: bool = True
) -> Summary:
    """Unless it had to be `whole`, a run that was stopped is judged as far as it went."""
    excluded = outcome.get("excluded", [])
    ticks = outcome.get("ticks", 0)
    error = outcome.get("failure") or outcome.get("error")
    if whole and error is None and ticks < scenario.ticks and not outcome.get("reached"):
        error = f"{STOPPED_EARLY} at tick {ticks} of {scenario.ticks}"
    summary = {
        "passed": False,
        "judged": False,
        "scenario": scenario.name,
        "seed": scenario.seed,
        "error": error,
        "ticks": ticks,
        **{name: outcome.get(name) for name in _FIGURES},
        "tolerance_deg": math.degrees(scenario.requirements.tolerance),
        **judge_isolations(scenario, faults, outcome),
        "excluded": excluded,
        "suspects": outcome.get("suspects", []),
        "lost_axes": _lost_axes(scenario, excluded) or outcome.get("lost_axes", []),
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
    return summary | verdict(scenario, summary)
