"""The one judge of runs, campaigns and `reproduce`: a run's figures, and the verdict on them."""

import math
from typing import Any

from ground.devices.kind import Rotors
from ground.devices.registry import FIGURES
from ground.running.injected import Fault
from ground.running.isolations import judge_isolations
from ground.running.verdict import verdict
from ground.scenario.craft import believed_actuators
from ground.scenario.schema import Scenario

Summary = dict[str, Any]

STOPPED_EARLY = "the run was stopped"
APPROACH_FIGURES = (
    "lateral_offset_m",
    "lateral_speed_m_s",
    "closing_speed_error_m_s",
    "rate_error_deg_s",
    "corridor_excess_m",
)
_FIGURES = (
    *APPROACH_FIGURES,
    "reached",
    "mode",
    "settling_time_s",
    "plan_ends_s",
    "final_error_deg",
    "steady_error_deg",
    "peak_error_deg",
    *(figure.key for figure in FIGURES),
)
_NO_TIMING = {
    "overruns": 0,
    "skipped_ticks": 0,
    "lateness_p50_us": None,
    "lateness_p99_us": None,
    "work_p50_us": None,
}


def _axes(scenario: Scenario, outcome: dict[str, Any]) -> Summary:
    """Those that one kind of actuator cannot serve: handed over to another, or else lost.

    The bench alone hears no events, so the exclusions are asked first.
    """
    excluded, reported = outcome.get("excluded"), outcome.get("unserved_axes")
    sheets = believed_actuators(scenario) if excluded or reported else {}
    kinds = sorted(sheets, key=lambda kind: kind.priority)
    unserved = {
        kind: axes
        for kind, sheet in sheets.items()
        if isinstance(sheet, Rotors) and (axes := sheet.lost_axes(excluded or ()))
    } or ({kinds[0]: reported} if reported else {})
    others = [kind for kind in kinds if kind not in unserved]
    if not others or outcome.get("is_uncontrollable") or scenario.allocation_method != "bounded":
        lost = [axis for axes in unserved.values() for axis in axes]
        return {"lost_axes": lost, "handed_over": []}
    handed = [
        {"axis": axis, "from": kind.noun, "to": others[0].noun}
        for kind, axes in unserved.items()
        for axis in axes
    ]
    return {"lost_axes": [], "handed_over": handed}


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
        **_axes(scenario, outcome),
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
