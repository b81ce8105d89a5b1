"""The report on one run: the verdict first, then the evidence for it."""

import itertools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fsw.records import Floats
from ground.files import write_text
from ground.recording.reader import Recording
from ground.report import page, plots, wording
from ground.report.plots import AMBER, COLOURS, GREEN, GREY, RED

_RPM = 30 / math.pi
_DEGREES = 180 / math.pi
_MAX_EVENTS = 200
_BUCKETS = 1200
_PER_UNIT = (
    ("Wheel torque", "What each motor really gave.", "bench", "wheel{}_torque_nm", "N m", 1),
    ("Wheel speed", "True, relative to the body.", "truth", "wheel{}_speed_rad_s", "rpm", _RPM),
    ("Gimbal angle", "True.", "truth", "gimbal{}_angle_rad", "deg", _DEGREES),
    ("Gimbal rate", "True, faults included.", "truth", "gimbal{}_rate_rad_s", "deg/s", _DEGREES),
    ("Rotor speed", "True.", "truth", "rotor{}_speed_rad_s", "rpm", _RPM),
)
_LANES = {
    "injection": ("Injected", RED),
    "fault": ("Concluded", AMBER),
    "warning": ("Warning", GREY),
}


class _Drawing:
    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.series: dict[tuple[str, str], tuple[Floats, Floats]] = {}
        edges = None
        for channel, batch in recording.batches():
            edges = _bucket_edges(recording.scenario) if edges is None else edges
            for name, values in batch.items():
                times, kept = self.series.get((channel, name), ((), ()))
                # Thinning batch by batch keeps memory flat for a run of any length.
                joined = np.append(times, batch["time_s"]), np.append(kept, values)
                self.series[channel, name] = plots.thin(*joined, edges)
        self.end_s = max((times[-1] for times, _ in self.series.values()), default=0.0)
        self.settled_s = (recording.summary or {}).get("settling_time_s")
        start_s, end_s = _eventful(recording.scenario)
        self.window = start_s if start_s < self.end_s else 0.0, min(end_s, self.end_s)

    def line(
        self, label: str, key: tuple[str, str], colour: str, factor: float = 1, **style: Any
    ) -> Any:
        times, values = self.series[key]
        return plots.line(label, times, values * factor, colour, **style)

    def per_unit(self, channel: str, pattern: str, suffix: str = "", **style: Any) -> list[Any]:
        keys = {number: (channel, pattern.format(number)) for number in range(1, len(COLOURS) + 1)}
        kind = pattern.partition("{")[0]
        return [
            self.line(f"{kind} {number}{suffix}", key, COLOURS[number - 1], **style)
            | {"legendgroup": str(number)}
            for number, key in keys.items()
            if key in self.series
        ]

    def single(self, channel: str, column: str, **style: Any) -> list[Any]:
        key = channel, column
        return [self.line(column, key, COLOURS[0], **style)] if key in self.series else []

    def per_axis(self, channel: str, pattern: str, factor: float = 1) -> list[Any]:
        keys = {axis: (channel, pattern.format(axis)) for axis in "xyz"}
        return [
            self.line(axis, key, colour, factor)
            for (axis, key), colour in zip(keys.items(), COLOURS, strict=False)
            if key in self.series
        ]

    def plot(
        self, traces: list[Any], title: str, levels: tuple[float, ...] = (), **y_axis: Any
    ) -> str:
        if not traces:
            return ""
        if not any(abs(value or 0) > 1e-12 for trace in traces for value in trace["y"]):
            y_axis.setdefault("range", (-1, 1))  # or rounding error would fill the plot
        marks = (
            (event["time_s"], RED if event["event"] == "fault_injected" else AMBER)
            for event in self.recording.events
            if event["event"].endswith(("_injected", "_isolated", "isolation_reported"))
        )
        shapes = [plots.moment(*mark) for mark in itertools.islice(marks, 40)]
        shapes += [plots.moment(self.settled_s, GREEN)] if self.settled_s else []
        shapes += map(plots.level, levels)
        x_axis = {"title": "time, s", "range": self.window, "exponentformat": "none"}
        return page.plot(plots.figure(traces, x_axis, {"title": title, **y_axis}, shapes))

    def story(self) -> list[tuple[float, str, str, str]]:
        """Time, lane, colour and text."""
        story = [
            (
                event["time_s"],
                *_LANES.get(event["severity"], ("Status", COLOURS[0])),
                event["text"],
            )
            for event in self.recording.events
        ]
        if self.settled_s:
            story.append(
                (self.settled_s, "Settled", GREEN, "pointing is within tolerance from here on")
            )
        return sorted(story, key=lambda entry: entry[0])

    def timeline(self) -> str:
        story = self.story()
        times, lanes, colours, texts = zip(*story[: 10 * _MAX_EVENTS], strict=True)
        marker = {"color": colours, "size": 11, "symbol": "diamond"}
        trace: dict[str, Any] = {
            "type": "scatter",
            "mode": "markers",
            "x": times,
            "y": lanes,
            "marker": marker,
        }
        trace |= {
            "text": texts,
            "hovertemplate": "%{x} s: %{text}<extra></extra>",
            "cliponaxis": False,
        }
        order = ("Settled", "Status", "Warning", "Concluded", "Injected")
        y_axis = {
            "type": "category",
            "ticksuffix": "   ",
            "categoryarray": [lane for lane in order if lane in lanes],
        }
        x_axis = {"title": "time, s", "range": self.window, "exponentformat": "none"}
        drawn = page.plot(plots.figure([trace], x_axis, y_axis, height=200, hovermode="closest"))
        rows = [(wording.amount(time_s, "s"), lane, text) for time_s, lane, _, text in story]
        if len(rows) > _MAX_EVENTS:
            rows[_MAX_EVENTS:] = [
                ("", "", f"and {len(rows) - _MAX_EVENTS} more; export the events")
            ]
        return drawn + page.table(rows)


def _eventful(scenario: dict[str, Any]) -> tuple[float, float]:
    """The whole run or, in a long one that mostly holds, the stretch around its manoeuvres."""
    duration_s, steps = scenario["duration"], scenario["guidance"]
    times = [step["at"] + part for step in steps for part in (0, step["duration"] or 0)]
    if duration_s < 1800 or not any(times):
        return 0.0, duration_s
    times += [fault["at"] for fault in scenario["faults"]]
    margin_s = max(0.2 * (max(times) - min(times)), 60.0)
    if margin_s > 0.05 * duration_s:
        return 0.0, duration_s
    return max(min(times) - margin_s, 0.0), min(max(times) + margin_s, duration_s)


def _bucket_edges(scenario: dict[str, Any]) -> Floats:
    whole = np.linspace(0, scenario["duration"], _BUCKETS)
    return np.union1d(whole, np.linspace(*_eventful(scenario), _BUCKETS))


def _evidence(drawing: _Drawing) -> Iterator[tuple[str, str, str]]:
    """Title, caption and content. A section with no content is left out."""
    scenario, plot, per_unit = drawing.recording.scenario, drawing.plot, drawing.per_unit
    if (scenario["wheels"] or scenario.get("cmgs")) and not scenario["open_loop"]:
        tolerance = scenario["requirements"]["tolerance"] * _DEGREES
        error = drawing.single("bench", "error_rad", factor=_DEGREES)
        caption = (
            f"True angle from the planned attitude; dashed is the {tolerance:g} deg tolerance. "
            "Dotted lines mark injection (red), isolation (amber) and settling (green). "
            "Drag to zoom all plots together."
        )
        if drawing.window != (0.0, drawing.end_s):
            caption += " The eventful part is shown; double-click for the whole run."
        yield "Pointing error", caption, plot(error, "deg", (tolerance,), type="log", dtick=1)
    rates = drawing.per_axis("truth", "w{}_rad_s", _DEGREES)
    yield "Body rate", "True, in body axes.", plot(rates, "deg/s")
    for title, caption, channel, pattern, unit, factor in _PER_UNIT:
        yield (
            title,
            caption,
            plot(per_unit(channel, pattern, factor=factor), unit, rangemode="tozero"),
        )
    singularity = drawing.single("bench", "singularity")
    yield (
        "Singularity measure",
        "Of the units that work; zero is singular.",
        plot(singularity, "det(AA')", rangemode="tozero"),
    )
    if not scenario["open_loop"]:
        yield (
            "True torque error",
            "What the CMGs gave, less what their commands were meant to give; the largest axis.",
            plot(
                drawing.single("bench", "torque_error_nm"),
                "N m",
                type="log",
                range=(-8, 1),
                dtick=2,
            ),
        )

    def compared(pattern: str, unit: str, factor: float = 1) -> str:
        true = per_unit("bench", pattern, width=6, factor=factor)
        estimated = per_unit("flight", pattern, " estimated", dash="dot", factor=factor)
        bands = [trace | {"opacity": 0.3} for trace in true]
        return plot(bands + [trace | {"showlegend": not true} for trace in estimated], unit)

    yield (
        "Fault: true against estimated",
        "Broad bands are the bench's truth, and dotted lines are the flight side's estimate. "
        "A loss shows as a fault only while its actuator is commanded.",
        compared("wheel{}_effectiveness", "effectiveness")
        + compared("wheel{}_fault_nm", "fault torque, N m")
        + compared("gimbal{}_effectiveness", "effectiveness")
        + compared("gimbal{}_fault_rad_s", "fault rate, deg/s", _DEGREES),
    )
    residuals = per_unit("flight", "wheel{}_exceedance") + per_unit("flight", "gimbal{}_exceedance")
    if any(any(trace["y"]) for trace in residuals):
        yield (
            "Residuals",
            "What each actuator leaves unexplained, over what noise and model error allow. "
            f"It is isolated after {scenario['diagnosis']['persistence']} checks in a row above 1.",
            plot(residuals, "residual / threshold", (1.0,), type="log", range=(-2, 2), dtick=1),
        )
    yield (
        "Unallocated torque",
        "Asked for, but beyond the actuators: brief in a fast slew, lasting once they are full.",
        plot(drawing.per_axis("flight", "unallocated_{}_nm"), "N m"),
    )
    if drawing.story():
        yield (
            "Timeline",
            "What was injected, and what the flight side concluded.",
            drawing.timeline(),
        )


def write_report(source: Path, out: Path) -> None:
    recording = Recording(source)
    drawing = _Drawing(recording)
    scenario, summary = recording.scenario, recording.summary
    name, description = scenario["name"], scenario["description"]
    facts = [("Rate", f"{scenario['rate']:g} Hz"), ("Seed", str(scenario["seed"]))]
    if summary is None:
        story = f"The recording ends at {drawing.end_s:g} s, before the run was judged."
        parts = [page.banner(name, "INCOMPLETE", story, description)]
    else:
        parts = [
            page.banner(name, wording.verdict(summary), wording.story(summary), description),
            page.tiles(wording.figure_rows(summary)),
        ]
        if rows := wording.requirement_rows(summary):
            header = ("Requirement", "At most", "Measured", "Result")
            parts.append(page.section("Requirements", "", page.table(rows, header)))
        facts += [*wording.timing_rows(summary), ("Digest", summary["digest"] or "none")]
    parts += [page.section(*section) for section in _evidence(drawing) if section[2]]
    if recording.table is not None:
        caption = "Checked after solving, at every vertex, without the solver."
        parts.append(
            page.section("Gains", caption, page.table(wording.design_rows(recording.table)))
        )
    settings = page.folded("The scenario, in SI units", json.dumps(scenario, indent=1))
    parts.append(page.section("Run", "", page.table(facts), settings))
    write_text(out, page.document(f"{name}: Polhode run report", parts))
