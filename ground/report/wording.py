"""Results in words, the same on the terminal and in reports.

A recording keeps the summary of the release that wrote it, so a key may be absent.
"""

from typing import Any

from fsw.core.kinds import either
from ground.devices.registry import FIGURES
from ground.running.verdict import result_of
from ground.scenario.units import RPM_PER_RAD_S

Row = tuple[str, str]

RESULTS = {True: "met", False: "NOT MET", None: "nothing to measure"}
ISOLATION_HEADER = ("Part", "Kind", "Cause", "From", "Until", "Judged")
_MOST_TOLD = 6


def amount(value: float | None, unit: str = "", missing: str = "none") -> str:
    if value is None:
        return missing
    digits = f"{value:.2f}".rstrip("0").rstrip(".") if abs(value) >= 10 else f"{value:.3g}"
    return f"{digits} {unit}".strip()


def verdict_for(passed: bool, judged: bool) -> str:
    return "FAILED" if not passed else "PASSED" if judged else "NOT JUDGED"


def _is_judged(summary: dict[str, Any]) -> bool:
    return bool(summary.get("judged", summary["requirements"]))


def verdict(summary: dict[str, Any]) -> str:
    return verdict_for(summary["passed"], _is_judged(summary))


def spoken(name: str) -> str:
    return name.replace("_", " ")


def _grounds(summary: dict[str, Any]) -> list[str]:
    """Why the verdict is not a pass."""
    sentences = [f"The run did not finish: {summary['error']}."] if summary["error"] else []
    if failed := [spoken(row["name"]) for row in summary["requirements"] if row["met"] is False]:
        sentences.append(f"Not met: {', '.join(failed)}.")
    elif not summary["requirements"]:
        sentences.append("The scenario has no requirement.")
    elif not _is_judged(summary):
        sentences.append("No requirement had anything to measure.")
    return sentences


def _fate(summary: dict[str, Any], fault: dict[str, Any]) -> str:
    if fault["isolation_time_s"] is not None:
        return f"was isolated in {amount(fault['isolation_time_s'], 's')}"
    if fault["target"] == "link" or fault.get("outcome") == "nothing to isolate":
        return "was not one to isolate"
    if fault.get("outcome") == "already isolated":
        return "is on a part isolated for another"
    if fault["target"] in summary.get("suspects", ()):
        return f"was narrowed to {either(summary['suspects'])}"
    if "outcome" not in fault and any(
        f["target"] == fault["target"] for f in summary["detections"]
    ):
        return "had no isolation of its own"
    return "was not isolated"


def _faults_and_alarms(summary: dict[str, Any]) -> list[str]:
    faults, count = summary["faults"], summary["false_alarms"]
    sentences = [
        f"The {f['target']} fault ({f['kind']}) at {amount(f['time_s'], 's')} {_fate(summary, f)}."
        for f in faults[:_MOST_TOLD]
    ]
    if len(faults) > _MOST_TOLD:
        sentences.append(f"{len(faults) - _MOST_TOLD} more faults followed.")
    if count:
        which = "; ".join(
            f"{found['target']} at {amount(found['time_s'], 's')}, when {found['why']}"
            for found in summary.get("false_detections", [])[:_MOST_TOLD]
        )
        there = "There was a false alarm" if count == 1 else f"There were {count} false alarms"
        sentences.append(f"{there}: {which}." if which else f"{there}.")
    elif not faults:
        sentences.append("No fault was injected and no alarm was raised.")
    if dropped := summary.get("detections_dropped"):
        sentences.append(f"{dropped} more isolations were too many to keep, and are not judged.")
    return sentences


def plan_outlasts_settling(summary: dict[str, Any]) -> bool:
    return bool((summary.get("plan_ends_s") or 0.0) > (summary["settling_time_s"] or 0.0))


def _pointing(summary: dict[str, Any]) -> str:
    """The error is taken from the plan, so a craft can be within tolerance while it still slews."""
    tolerance = amount(summary.get("tolerance_deg"), "deg", "tolerance")
    if (settled_s := summary["settling_time_s"]) is None:
        return f"Pointing did not end within {tolerance} of the plan."
    since = f"from {amount(settled_s, 's')}" if settled_s else "throughout"
    text = f"Pointing stayed within {tolerance} of the plan {since}"
    if plan_outlasts_settling(summary):
        text += f"; the plan's last manoeuvre ends at {amount(summary['plan_ends_s'], 's')}"
    return f"{text}."


def _axis(axis: list[float]) -> str:
    return f"({', '.join(f'{round(part, 2) + 0.0:g}' for part in axis)})"


def story(summary: dict[str, Any]) -> str:
    """Did it notice, recover and keep pointing?"""
    sentences = _grounds(summary)
    if summary["mode"] is None:
        open_loop = "The plant ran open loop, with no flight software."
        return " ".join(sentences if summary["error"] else [*sentences, open_loop])
    sentences += _faults_and_alarms(summary)
    for axis in summary["lost_axes"]:
        sentences.append(f"The actuators that are left give no torque about {_axis(axis)}.")
    for found in summary.get("handed_over", ()):
        axis = _axis(found["axis"])
        sentences.append(f"The {found['to']} took over the axis {axis} from the {found['from']}.")
    if full := summary["full_wheels"]:
        sentences.append(f"The speed limit was reached by {', '.join(full)}.")
    if summary.get("cluster_full"):
        sentences.append("The CMGs reached the limit of the momentum that they can hold.")
    if summary.get("reached"):
        offset = amount(summary["lateral_offset_m"], "m")
        sentences.append(f"The craft crossed the target's plane, {offset} off centre.")
    elif summary.get("reached") is False:
        sentences.append("The craft did not reach the target.")
    elif not summary["error"]:
        sentences.append(_pointing(summary))
    if summary["mode"] != "pointing":
        sentences.append(f"The craft ended in {summary['mode']} mode.")
    return " ".join(sentences)


def _isolation(found: dict[str, Any]) -> str:
    notes = [found["kind"]] if "kind" in found else []
    if found.get("cause") == "unavailable":
        notes.append("unavailable")
    if found.get("cleared_s") is not None:
        notes.append(f"until {amount(found['cleared_s'], 's')}")
    text = f"{found['target']} at {amount(found['time_s'], 's')}"
    return f"{text} ({', '.join(notes)})" if notes else text


def isolation_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    whys = {
        (f["target"], f["time_s"], f["kind"]): f["why"] for f in summary.get("false_detections", ())
    }
    return [
        (
            found["target"],
            found["kind"],
            found["cause"],
            amount(found["time_s"], "s"),
            amount(found["cleared_s"], "s", "the end"),
            f"false alarm: {why}"
            if (why := whys.get((found["target"], found["time_s"], found["kind"])))
            else "explained by a fault",
        )
        for found in summary["detections"]
        if "kind" in found
    ]


def _settling_rows(summary: dict[str, Any]) -> list[Row]:
    settled = amount(summary["settling_time_s"], "s", "not settled")
    if not plan_outlasts_settling(summary):
        return [("Settling time", settled)]
    since = amount(summary["settling_time_s"], "s", "never")
    return [("On the plan from", since), ("Plan ends", amount(summary["plan_ends_s"], "s"))]


def figure_rows(summary: dict[str, Any]) -> list[Row]:
    peaks = [
        (figure.label, amount(round(value * figure.factor, figure.decimals) + 0.0, figure.unit))
        for figure in FIGURES
        if (value := summary.get(figure.key)) is not None
    ]
    if summary["mode"] is None:
        return [("Ticks", str(summary["ticks"])), *peaks]
    found = [*map(_isolation, summary["detections"])]
    if len(found) > _MOST_TOLD:
        found[_MOST_TOLD:] = [f"and {len(found) - _MOST_TOLD} more"]
    return [
        ("Isolated", ", ".join(found) or "nothing"),
        *([("Suspected", either(summary["suspects"]))] if summary.get("suspects") else []),
        ("False alarms", str(summary["false_alarms"])),
        *_settling_rows(summary),
        ("Final error", amount(summary["final_error_deg"], "deg")),
        ("Steady error", amount(summary["steady_error_deg"], "deg")),
        *peaks,
        ("Final mode", summary["mode"]),
    ]


def timing_rows(summary: dict[str, Any]) -> list[Row]:
    timing, rows = summary["timing"], []
    if timing["work_p50_us"] is not None:
        rows.append(("Work per tick", f"{amount(timing['work_p50_us'], 'us')} median"))
    if timing["lateness_p50_us"] is not None:
        median, tail = (amount(timing[f"lateness_p{level}_us"], "us") for level in (50, 99))
        rows += [
            ("Lateness", f"{median} median, {tail} at the 99th percentile"),
            ("Overruns", f"{timing['overruns']}, with {timing['skipped_ticks']} ticks skipped"),
            ("Scheduling", timing["scheduling"]),
        ]
    for side, counters in (summary["link"] or {}).items():
        counts = ", ".join(f"{count} {name}" for name, count in counters.items() if count)
        rows.append((f"Frames, {side} side", counts or "none"))
    for wheel in summary.get("real_wheels", ()):
        counts = f"{wheel['exchanges']} exchanges, {wheel['missed_replies']} missed"
        slowness = f"{wheel['overruns']} overruns, oldest reading {wheel['oldest_reading_s']:g} s"
        rows.append((f"Real {wheel['wheel']}", f"{wheel['protocol']}: {counts}, {slowness}"))
    if summary["telemetry_dropped"]:
        rows.append(("Telemetry dropped", f"{summary['telemetry_dropped']} messages"))
    return rows


def _required(value: float | str | None, unit: str) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return amount(value * RPM_PER_RAD_S, "rpm") if unit == "rad/s" else amount(value, unit)


def requirement_rows(summary: dict[str, Any]) -> list[tuple[str, str, str, str]]:
    """Name, what was required, what was measured, and the result."""
    return [
        (
            spoken(row["name"]),
            "at most " * (not isinstance(row["limit"], str)) + _required(row["limit"], row["unit"]),
            "; ".join(filter(None, (_required(row["measured"], row["unit"]), row.get("note"))))
            or "never",
            RESULTS[result_of(row)],
        )
        for row in summary["requirements"]
    ]
