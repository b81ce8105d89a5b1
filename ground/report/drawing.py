"""A recording, thinned for plotting, and the plots that every part of a run's report uses."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fsw.core.records import Floats
from ground.devices.kind import Plot, Rotors, matching
from ground.devices.registry import ACTUATORS
from ground.recording.reader import Columns, Recording
from ground.report import page, plots, wording
from ground.report.plots import AMBER, COLOURS, GREEN, GREY, RED

_MAX_EVENTS = 200
_BUCKETS = 1200
Series = dict[tuple[str, str], tuple[Floats, Floats]]  # times and values, by channel and column
Section = tuple[str, str, str]  # title, caption and content
_LOG = {"type": "log", "range": (-8, 1), "dtick": 2}
_LANES = {
    "injection": ("Injected", RED),
    "fault": ("Concluded", AMBER),
    "warning": ("Warning", GREY),
}


def _momentum(scenario: dict[str, Any], truth: Columns) -> Columns:
    """Worked out before thinning, which keeps different instants of each column."""
    stored = [
        kind.sheet.model_construct(**scenario[kind.table]).momentum_nms(truth)
        for kind in ACTUATORS
        if issubclass(kind.sheet, Rotors) and scenario.get(kind.table)
    ]
    total = np.sum(stored, axis=0).T if stored else ()
    return {f"stored_{axis}_nms": part for axis, part in zip("xyz", total, strict=False)} | (
        {"stored_nms": np.linalg.norm(total, axis=0)} if stored else {}
    )


def _thinned(recording: Recording, end_s: float | None = None) -> Series:
    series: Series = {}
    edges = None if end_s is None else np.linspace(0, end_s, _BUCKETS)
    for channel, batch in recording.batches():
        edges = _bucket_edges(recording.scenario) if edges is None else edges
        batch |= _momentum(recording.scenario, batch) if channel == "truth" else {}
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
        self._time_axis = {"title": "time, s", "range": self.window, "exponentformat": "none"}

    def line(
        self, label: str, key: tuple[str, str], colour: str, factor: float = 1, **style: Any
    ) -> Any:
        times, values = self.series[key]
        return plots.line(label, times, values * factor, colour, **style)

    def lines(self, channel: str, pattern: str, factor: float = 1, suffix: str = "") -> list[Any]:
        """One for each part or axis that has such a column; see `Plot`."""
        found = matching(pattern, (name for of, name in self.series if of == channel))
        kind, traces = pattern.partition("{")[0], []
        for index, (label, name) in enumerate(found.items()):
            # There are more thrusters than colours.
            style: Any = {"dash": "dash"} if index >= len(COLOURS) else {}
            text = f"{kind} {label}{suffix}" if label.isdigit() else label
            colour = COLOURS[index % len(COLOURS)]
            trace = self.line(text, (channel, name), colour, factor, **style)
            traces.append(trace | {"legendgroup": label})
        return traces

    def section(self, plot: Plot) -> Section:
        traces = self.lines(plot.channel, plot.columns, plot.factor)
        if traces and plot.style == "pulses":
            return plot.title, plot.caption, self._pulses(plot)
        y_axis: Any = _LOG if plot.style == "log" else {"rangemode": "tozero"}
        return plot.title, plot.caption, self.plot(traces, plot.unit, **y_axis)

    def _pulses(self, plot: Plot) -> str:
        """A lane for each part. Thinning has kept each pulse's peak."""
        traces, shades = [], [[0, "#9ecae9"], [0.5, COLOURS[0]], [1, RED]]
        kind = plot.columns.partition("{")[0]
        names = (name for of, name in self.series if of == plot.channel)
        for number, name in matching(plot.columns, names).items():
            times, duties = self.series[plot.channel, name]
            times, duties = times[duties > 0.015], duties[duties > 0.015]
            stroke = {"width": 1.5, "color": plots.rounded(duties, 2), "cmin": 0, "cmax": 0.3}
            marker = {"symbol": "line-ns", "size": 11, "line": stroke | {"colorscale": shades}}
            trace = plots.line(f"{kind} {number}", times, 0 * times + int(number), COLOURS[0])
            text = [f"duty {duty:.2g}" for duty in duties]
            traces.append(trace | {"mode": "markers", "marker": marker, "text": text})
        y_axis = {"title": kind, "dtick": 1, "range": (len(traces) + 0.7, 0.3)}
        layout: Any = {
            "height": 110 + 20 * len(traces),
            "hovermode": "closest",
            "showlegend": False,
        }
        return page.plot(plots.figure(traces, self._time_axis, y_axis, self._marks(), **layout))

    def _marks(self) -> list[Any]:
        marks = (
            (event["time_s"], RED if event["event"] == "fault_injected" else AMBER)
            for event in self.recording.events
            if event["event"].endswith(("_injected", "_isolated", "isolation_reported"))
        )
        shapes = [plots.moment(*mark) for mark in itertools.islice(marks, 40)]
        return shapes + ([plots.moment(self.settled_s, GREEN)] if self.settled_s else [])

    def plot(
        self,
        traces: list[Any],
        title: str,
        levels: Sequence[float] = (),
        spans: Sequence[Any] = (),
        **y_axis: Any,
    ) -> str:
        if not traces:
            return ""
        if not any(abs(value or 0) > 1e-12 for trace in traces for value in trace["y"]):
            y_axis.setdefault("range", (-1, 1))  # or rounding error would fill the plot
        shapes = [*self._marks(), *map(plots.level, levels), *spans]
        return page.plot(plots.figure(traces, self._time_axis, {"title": title, **y_axis}, shapes))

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
        drawn = plots.figure([trace], self._time_axis, y_axis, height=200, hovermode="closest")
        rows = [(wording.amount(time_s, "s"), lane, text) for time_s, lane, _, text in story]
        if len(rows) > _MAX_EVENTS:
            rows[_MAX_EVENTS:] = [
                ("", "", f"and {len(rows) - _MAX_EVENTS} more; export the events")
            ]
        return page.plot(drawn) + page.table(rows)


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
