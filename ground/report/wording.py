"""Results in words, the same on the terminal and in reports."""

import math
from typing import Any

from fsw.parts import either
from ground.scenario.units import RPM_PER_RAD_S

Row = tuple[str, str]


def amount(value: float | None, unit: str = "", missing: str = "none") -> str:
    if value is None:
        return missing
    digits = f"{value:.2f}".rstrip("0").rstrip(".") if abs(value) >= 10 else f"{value:.3g}"
    return f"{digits} {unit}".strip()


def verdict(summary: dict[str, Any]) -> str:
    return "PASSED" if summary["passed"] else "FAILED"


def story(summary: dict[str, Any]) -> str:
    """Did it notice, recover and keep pointing?"""
    sentences = [f"The run did not finish: {summary['error']}."] if summary["error"] else []
    if summary["mode"] is None:
        return " ".join(sentences or ["The plant ran open loop, with no flight software."])
    named = {item["target"]: item["time_s"] for item in summary["detections"]}
    for fault in summary["faults"][:6]:
        target, start_s = fault["target"], fault["time_s"]
        text = f"The {target} fault ({fault['kind']}) at {amount(start_s, 's')}"
        if fault["isolation_time_s"] is not None:
            sentences.append(f"{text} was isolated in {amount(fault['isolation_time_s'], 's')}.")
        elif target == "link":
            sentences.append(f"{text} was injected.")
        elif target in named and named[target] <= (fault["cleared_s"] or math.inf):
            sentences.append(f"{text} is on a part isolated for another.")
        elif target in summary.get("suspects", ()):
            sentences.append(f"{text} was narrowed to {either(summary['suspects'])}.")
        else:
            sentences.append(f"{text} was not isolated.")
    if len(summary["faults"]) > 6:
        sentences.append(f"{len(summary['faults']) - 6} more faults followed.")
    if count := summary["false_alarms"]:
        sentences.append(
            f"There {'was a false alarm' if count == 1 else f'were {count} false alarms'}."
        )
    elif not summary["faults"]:
        sentences.append("No fault was injected and no alarm was raised.")
    for axis in summary["lost_axes"]:
        direction = ", ".join(f"{round(part, 2) + 0.0:g}" for part in axis)
        sentences.append(f"The actuators that are left give no torque about ({direction}).")
    if full := summary["full_wheels"]:
        sentences.append(f"The speed limit was reached by {', '.join(full)}.")
    if summary.get("cluster_full"):
        sentences.append("The CMGs reached the limit of the momentum that they can hold.")
    settled_s = summary["settling_time_s"]
    if summary.get("reached"):
        offset = amount(summary["lateral_offset_m"], "m")
        sentences.append(f"The craft crossed the target's plane, {offset} off centre.")
    elif summary.get("reached") is False:
        sentences.append("The craft did not reach the target.")
    elif settled_s is not None:
        since = f"settled at {amount(settled_s, 's')}" if settled_s else "held throughout"
        sentences.append(f"Pointing {since}.")
    elif not summary["error"]:
        sentences.append("Pointing did not settle.")
    if summary["mode"] != "pointing":
        sentences.append(f"The craft ended in {summary['mode']} mode.")
    return " ".join(sentences)


def figure_rows(summary: dict[str, Any]) -> list[Row]:
    speed = summary["peak_wheel_speed_rad_s"]
    peaks = [] if speed is None else [("Peak wheel speed", f"{speed * RPM_PER_RAD_S:.0f} rpm")]
    if (rate := summary.get("peak_gimbal_rate_rad_s")) is not None:
        peaks.append(("Peak gimbal rate", amount(math.degrees(rate), "deg/s")))
        peaks.append(("Least det(AA')", amount(round(summary["least_singularity"], 6))))
    if (fuel_kg := summary.get("fuel_kg")) is not None:
        peaks.append(("Fuel", amount(1e3 * fuel_kg, "g")))
        peaks.append(("Of which check firing", amount(1e3 * summary["check_fuel_kg"], "g")))
    if summary["mode"] is None:
        return [("Ticks", str(summary["ticks"])), *peaks]
    found = (f"{item['target']} at {amount(item['time_s'], 's')}" for item in summary["detections"])
    return [
        ("Isolated", ", ".join(found) or "nothing"),
        *([("Suspected", either(summary["suspects"]))] if summary.get("suspects") else []),
        ("False alarms", str(summary["false_alarms"])),
        ("Settling time", amount(summary["settling_time_s"], "s", "not settled")),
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


def requirement_rows(summary: dict[str, Any]) -> list[tuple[str, str, str, str]]:
    return [
        (
            row["name"].replace("_", " "),
            amount(row["limit"], row["unit"]),
            amount(row["measured"], row["unit"], "never"),
            "met" if row["met"] else "MISSED",
        )
        for row in summary["requirements"]
    ]
