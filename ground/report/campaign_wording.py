"""A campaign's results in words, the same on the terminal and in its report."""

import math
from typing import Any

from ground.campaign.scoring import names_of
from ground.devices import registry
from ground.report.wording import RESULTS, amount, spoken, verdict_for
from hil.vocabulary import VOCABULARY

_RATES = {
    "passed": "Met every requirement",
    "settled": "Ended on the plan",
    "isolated": "Isolated rightly",
    "wrong": "Blamed a healthy part",
    "missed": "Left a fault not isolated",
    "false_alarms": "Raised a false alarm",
}
# Label, unit, and the factor from the figure's own unit.
FIGURES = {
    "settling_time_s": ("Time to settle on the plan", "s", 1.0),
    "plan_ends_s": ("End of the plan", "s", 1.0),
    "isolation_time_s": ("Time to isolate", "s", 1.0),
    "steady_error_deg": ("Steady error", "deg", 1.0),
    "estimate_error_nm": ("Fault torque estimate error", "mN m", 1e3),
    "estimate_error_rad_s": ("Fault rate estimate error", "deg/s", 180 / math.pi),
    "lateral_offset_m": ("Lateral offset", "m", 1),
    "lateral_speed_m_s": ("Lateral speed", "m/s", 1),
    "closing_speed_error_m_s": ("Closing speed error", "m/s", 1),
    "rate_error_deg_s": ("Rate at capture", "deg/s", 1),
    "effectiveness_error": ("Effectiveness estimate error", "", 1.0),
    **{f.key: (f.label, f.unit, f.factor) for f in registry.FIGURES if not f.is_least},
}
RATE_HEADER = ("Outcome", "Cases", "Rate", "95% interval")
FIGURE_HEADER = ("Figure", "Cases", "Median", "95th percentile", "Worst")
REQUIREMENT_HEADER = ("Requirement", "Not met", "Nothing to measure")
SIZE_HEADER = ("Fault", "Cases", "Smallest isolated", "Largest not isolated")


def verdict(summary: dict[str, Any]) -> str:
    return verdict_for(summary["passed"] == summary["runs"], summary["judged"])


def _grounds(summary: dict[str, Any]) -> list[str]:
    runs, unjudged = summary["runs"], summary["unjudged"]
    if not summary["judged"]:
        had = "had anything to measure" if summary["unmeasured_requirements"] else "was stated"
        return [f"No requirement {had}, so none of the {runs:,} cases was judged."]
    sentences = [f"{summary['passed'] - unjudged:,} of {runs:,} cases met every requirement."]
    if unjudged:
        sentences.append(f"{unjudged:,} had nothing to measure.")
    if failed := summary["failed_requirements"]:
        counts = ", ".join(f"{spoken(name)} in {count:,}" for name, count in failed.items())
        sentences.append(f"Not met: {counts}.")
    return sentences


def story(summary: dict[str, Any]) -> str:
    sentences = _grounds(summary)
    if isolated := summary["rates"]["isolated"]:
        sentences.append(
            f"Of the {isolated['of']:,} with a fault, {isolated['count']:,} named it rightly, "
            f"{summary['missed']:,} left one not isolated and "
            f"{summary['wrong']:,} blamed a healthy part."
        )
        if summary["without_fault"]:
            sentences.append(f"{summary['without_fault']:,} had no lasting fault.")
    sentences.append(f"{summary['false_alarms'] or 'None'} raised a false alarm.")
    if redrawn := summary.get("redrawn"):
        sentences.append(f"Draws thrown away as impossible, and drawn again: {redrawn:,}.")
    if summary["diverged"]:
        sentences.append(f"{summary['diverged']:,} diverged or otherwise did not finish.")
    return " ".join(sentences)


def requirement_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    """Those that some case did not meet, or could not measure."""
    failed, unmeasured = summary["failed_requirements"], summary["unmeasured_requirements"]
    return [
        (
            spoken(name),
            *(f"{n.get(name, 0):,} of {summary['runs']:,}" for n in (failed, unmeasured)),
        )
        for name in failed | unmeasured
    ]


def rate_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    # `passed` counts a case with nothing to measure, which met no requirement.
    labels = _RATES | ({"passed": "Failed no requirement"} if summary["unjudged"] else {})
    return [
        (
            label,
            f"{rate['count']:,} of {rate['of']:,}",
            f"{rate['rate']:.2%}",
            f"{rate['low']:.2%} to {rate['high']:.2%}",
        )
        for name, label in labels.items()
        if (rate := summary["rates"][name]) and (name != "passed" or summary["judged"])
    ]


def _is_shown(name: str, largest: float | None) -> bool:
    """A plan that ends at 0 has no manoeuvre."""
    return largest is not None and (name, largest) != ("plan_ends_s", 0)


def figure_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    return [
        (
            label,
            f"{summary['measured_in'][name]:,}",
            *(amount(value and value * factor, unit, "never") for value in summary[name].values()),
        )
        for name, (label, unit, factor) in FIGURES.items()
        if name == "settling_time_s" or _is_shown(name, summary[name]["max"])
    ]


def size_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    rows = []
    for entry in summary["fault_sizes"]:
        unit = VOCABULARY[entry["part"]][entry["kind"]].unit or ""
        sizes = (
            amount(entry[name], unit) for name in ("smallest_isolated", "largest_not_isolated")
        )
        rows.append((f"{entry['part']} {entry['kind']}", f"{entry['cases']:,}", *sizes))
    return rows


def _result(row: dict[str, Any]) -> str:
    if row["error"]:
        return "did not finish"
    if failed := names_of(row, "failed"):
        return f"{RESULTS[False]}: {', '.join(map(spoken, failed))}"
    return RESULTS[True] if row["judged"] else "not judged"


def worst_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for row in summary["worst"]:
        fault = "none"
        if row["fault_target"]:
            size = "" if row["fault_value"] is None else f" {row['fault_value']:.3g}"
            onset = amount(row["fault_time_s"], "s")
            fault = f"{row['fault_target']} {row['fault_kind']}{size} at {onset}"
        settling = amount(row["settling_time_s"], "s", "never")
        rows.append(
            (
                str(row["case"]),
                fault,
                row["detected"] or "nothing",
                settling,
                _result(row),
                row["command"],
            )
        )
    return rows
