"""The report of `polhode diagnose`."""

from html import escape
from typing import Any

import numpy as np

from ground.logs.diagnosis import Wheel
from ground.logs.observing import observed_effectiveness
from ground.logs.tracking import accelerations
from ground.report import page, plots
from ground.scenario.units import RPM_PER_RAD_S

WHEEL_HEADER = ("Wheel", "Effectiveness", "Tracking", "Friction, rpm/s")
EVENT_HEADER = ("Time", "Wheel", "Kind", "Seen")
_BUCKETS = 2000


def wheel_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    def row(wheel: dict[str, Any]) -> tuple[str, ...]:
        tracking = friction = ""
        if wheel["tracking"] is not None:
            tracking = f"{wheel['tracking']:.2f} of the command"
        elif wheel["inertia_kg_m2"] is not None:
            tracking = f"as {wheel['inertia_kg_m2']:.3g} kg m^2"
        if wheel["friction_rad_s2"] is not None:
            friction, added = (
                f"{RPM_PER_RAD_S * wheel['friction_rad_s2']:.2g}",
                wheel["added_friction_rad_s2"],
            )
            friction += f", rising by {RPM_PER_RAD_S * added:.2g}" if added else ""
        share = wheel["effectiveness"]
        return (
            wheel["name"],
            "too little driven" if share is None else f"{share:.0%}",
            tracking,
            friction,
        )

    return list(map(row, summary["wheels"]))


def event_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    return [(str(e["time"]), e["wheel"], e["kind"], e["text"]) for e in summary["events"]]


def lasting_story(summary: dict[str, Any]) -> str:
    lasting = [e for e in summary["events"] if e["kind"] not in ("spike", "stall")]
    return " ".join(f"{e['wheel']}: {e['kind']} from {e['time']}." for e in lasting)


def _plots(wheel: Wheel, start_s: float) -> str:
    times_s, tracking = wheel.speed.times_s - start_s, wheel.health.tracking
    edges = np.linspace(0, times_s[-1], _BUCKETS)
    marks = [
        plots.moment(f.time_s - start_s, plots.AMBER if f.kind in ("spike", "stall") else plots.RED)
        for f in wheel.health.findings[:200]
    ]

    def plot(unit: str, lines: dict[str, Any], **y_axis: Any) -> str:
        traces = [
            plots.line(escape(name), *plots.thin(times_s[: len(values)], values, edges), colour)
            for (name, values), colour in zip(lines.items(), plots.COLOURS, strict=False)
        ]
        x_axis = {"title": "time from the first reading, s", "range": [0, float(times_s[-1])]}
        return page.plot(plots.figure(traces, x_axis, {"title": unit, **y_axis}, marks, 220))

    drawn = plot("speed, rpm", {"speed": RPM_PER_RAD_S * wheel.speed.values})
    if tracking is not None:
        rates = {
            "measured": accelerations(wheel.speed),
            "expected from the commands": tracking.expected_rad_s2,
        }
        drawn += plot(
            "acceleration, rpm/s", {name: RPM_PER_RAD_S * values for name, values in rates.items()}
        )
        observed = observed_effectiveness(wheel.speed, tracking)
        drawn += plot("estimated effectiveness", {"effectiveness": observed}, range=[-0.2, 2])
    return drawn


def log_report(title: str, wheels: list[Wheel], summary: dict[str, Any]) -> str:
    story, start_s = lasting_story(summary), min(wheel.speed.times_s[0] for wheel in wheels)
    caption = "Amber lines mark spikes and stalls, and red ones a lasting change."
    parts = [
        page.banner(
            title,
            "FAILED" if story else "PASSED",
            story or "No lasting fault was found.",
            f"{summary['samples']:,} samples",
        ),
        page.section(
            "Wheels",
            "Effectiveness is against the wheel's own earlier tracking.",
            page.table(wheel_rows(summary), WHEEL_HEADER),
        ),
        page.section(
            "Events",
            f"{len(summary['events'])} found.",
            page.table(event_rows(summary), EVENT_HEADER),
        ),
        *(page.section(wheel.name, caption, _plots(wheel, start_s)) for wheel in wheels),
    ]
    return page.document(title, parts)
