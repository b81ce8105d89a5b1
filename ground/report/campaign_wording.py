"""A campaign's results in words, the same on the terminal and in its report."""

import math
from typing import Any

from ground.report.wording import amount
from ground.scenario.units import RPM_PER_RAD_S
from hil.vocabulary import VOCABULARY

_RATES = {
    "passed": "Met every requirement",
    "settled": "Settled",
    "isolated": "Isolated rightly",
    "wrong": "Blamed a healthy part",
    "missed": "Missed the fault",
    "false_alarms": "Raised a false alarm",
}
# Label, unit, and the factor from the figure's own unit.
FIGURES = {
    "settling_time_s": ("Settling time", "s", 1.0),
    "isolation_time_s": ("Time to isolate", "s", 1.0),
    "steady_error_deg": ("Steady error", "deg", 1.0),
    "estimate_error_nm": ("Fault torque estimate error", "mN m", 1e3),
    "estimate_error_rad_s": ("Fault rate estimate error", "deg/s", 180 / math.pi),
    "lateral_offset_m": ("Lateral offset", "m", 1),
    "lateral_speed_m_s": ("Lateral speed", "m/s", 1),
    "closing_speed_error_m_s": ("Closing speed error", "m/s", 1),
    "rate_error_deg_s": ("Rate at capture", "deg/s", 1),
    "fuel_kg": ("Fuel", "g", 1e3),
    "check_fuel_kg": ("Of which check firing", "g", 1e3),
    "peak_gimbal_rate_rad_s": ("Peak gimbal rate", "deg/s", 180 / math.pi),
    "effectiveness_error": ("Effectiveness estimate error", "", 1.0),
    "peak_wheel_speed_rad_s": ("Peak wheel speed", "rpm", RPM_PER_RAD_S),
}
RATE_HEADER = ("Outcome", "Cases", "Rate", "95% interval")
FIGURE_HEADER = ("Figure", "Median", "95th percentile", "Worst")
SIZE_HEADER = ("Fault", "Cases", "Smallest isolated", "Largest not isolated")


def verdict(summary: dict[str, Any]) -> str:
    return "PASSED" if summary["passed"] == summary["runs"] else "FAILED"


def story(summary: dict[str, Any]) -> str:
    sentences = [f"{summary['passed']:,} of {summary['runs']:,} cases met every requirement."]
    if isolated := summary["rates"]["isolated"]:
        sentences.append(
            f"Of the {isolated['of']:,} with a fault, {isolated['count']:,} named it rightly, "
            f"{summary['missed']:,} missed one and {summary['wrong']:,} blamed a healthy part."
        )
        if summary["without_fault"]:
            sentences.append(f"{summary['without_fault']:,} ended with no fault begun.")
    sentences.append(f"{summary['false_alarms'] or 'None'} raised a false alarm.")
    if summary["diverged"]:
        sentences.append(f"{summary['diverged']:,} diverged.")
    return " ".join(sentences)


def rate_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    return [
        (
            label,
            f"{rate['count']:,} of {rate['of']:,}",
            f"{rate['rate']:.2%}",
            f"{rate['low']:.2%} to {rate['high']:.2%}",
        )
        for name, label in _RATES.items()
        if (rate := summary["rates"][name])
    ]


def figure_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    return [
        (
            label,
            *(amount(value and value * factor, unit, "never") for value in summary[name].values()),
        )
        for name, (label, unit, factor) in FIGURES.items()
        if name == "settling_time_s" or summary[name]["max"] is not None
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


def worst_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for row in summary["worst"]:
        fault = "none"
        if row["fault_target"]:
            size = "" if row["fault_value"] is None else f" {row['fault_value']:.3g}"
            onset = amount(row["fault_time_s"], "s")
            fault = f"{row['fault_target']} {row['fault_kind']}{size} at {onset}"
        result = "diverged" if row["error"] else "met" if row["passed"] else "MISSED"
        settling = amount(row["settling_time_s"], "s", "never")
        rows.append(
            (
                str(row["case"]),
                fault,
                row["detected"] or "nothing",
                settling,
                result,
                row["command"],
            )
        )
    return rows
