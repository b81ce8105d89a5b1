"""A recording, thinned for plotting, and the plots that every part of a run's report uses."""

import itertools
from typing import Any

import numpy as np

from fsw.core.records import MAX_THRUSTERS, Floats
from ground.recording.reader import Recording
from ground.report import page, plots, wording
from ground.report.plots import AMBER, COLOURS, GREEN, GREY, RED

_MAX_EVENTS = 200
_BUCKETS = 1200
Series = dict[tuple[str, str], tuple[Floats, Floats]]  # times and values, by channel and column
Section = tuple[str, str, str]  # title, caption and content
_LANES = {
    "injection": ("Injected", RED),
    "fault": ("Concluded", AMBER),
    "warning": ("Warning", GREY),
}


def _thinned(recording: Recording, end_s: float | None = None) -> Series:
    series: Series = {}
    edges = None if end_s is None else np.linspace(0, end_s, _BUCKETS)
    for channel, batch in recording.batches():
        edges = _bucket_edges(recording.scenario) if edges is None else edges
        for name, values in batch.items():
            times, kept = series.get((channel, name), ((), ()))
            # Thinning batch by batch keeps memory flat for a run of any length.
            joined = np.append(times, batch["time_s"]), np.append(kept, values)
            series[channel, name] = plots.thin(*joined, edges)
    return series


class Drawing:
    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.series = _thinned(recording)
        self.end_s = max((times[-1] for times, _ in self.series.values()), default=0.0)
        if 0 < self.end_s < 0.25 * recording.scenario["duration"]:
            # It was stopped early, so what there is fell into too few buckets.
            self.series = _thinned(Recording(recording.path), self.end_s)
        self.settled_s = (recording.summary or {}).get("settling_time_s")
        start_s, end_s = _eventful(recording.scenario)
        self.window = start_s if start_s < self.end_s else 0.0, min(end_s, self.end_s)

    def line(
        self, label: str, key: tuple[str, str], colour: str, factor: float = 1, **style: Any
    ) -> Any:
        times, values = self.series[key]
        return plots.line(label, times, values * factor, colour, **style)

    def per_unit(self, channel: str, pattern: str, suffix: str = "", **style: Any) -> list[Any]:
        keys = {number: (channel, pattern.format(number)) for number in range(1, MAX_THRUSTERS + 1)}
        # There are more thrusters than colours.
        styles: Any = style, style | {"dash": "dash"}
        kind = pattern.partition("{")[0]
        return [
            self.line(
                f"{kind} {number}{suffix}",
                key,
                COLOURS[(number - 1) % len(COLOURS)],
                **styles[number > len(COLOURS)],
            )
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

    def compared(self, true: list[Any], estimated: list[Any], unit: str) -> str:
        """Broad bands for the truth, and dotted lines for the estimate."""
        bands = [trace | {"opacity": 0.3, "line": trace["line"] | {"width": 6}} for trace in true]
        dotted = [
            t | {"showlegend": not true, "line": t["line"] | {"dash": "dot"}} for t in estimated
        ]
        return self.plot(bands + dotted, unit)

    def ratios(self, traces: list[Any], title: str = "residual / threshold") -> str:
        if not any(any(trace["y"]) for trace in traces):
            return ""
        return self.plot(traces, title, (1.0,), type="log", range=(-2, 2.5), dtick=1)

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
            text = "pointing is within tolerance of the plan from here on"
            story.append((self.settled_s, "On the plan", GREEN, text))
        if 0 < (ends_s := (self.recording.summary or {}).get("plan_ends_s") or 0) <= self.end_s:
            story.append((ends_s, "Status", COLOURS[0], "the plan's last manoeuvre ends"))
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
        order = ("On the plan", "Status", "Warning", "Concluded", "Injected")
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
