"""A recording, thinned as it is read so that one of any length fits in memory."""

import bisect
import math
from typing import Any

import numpy as np

from fsw.core.records import Floats
from ground.console.charts import Key, Series, charts_for, fill, plotted_keys
from ground.console.hindsight import side_of, status_after
from ground.console.source import READINGS, SHOWN_EVENTS
from ground.recording.reader import Columns, Recording
from ground.report.plots import thin
from ground.scenario.loading import validate

_BUCKETS = 1000
_MAX_MOMENTS = 20_000
_NO_SERIES = np.empty(0), np.empty(0)


class Moments:
    """Evenly spaced rows of a channel. The spacing doubles whenever there are too many."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = "time_s", *names
        self._rows: Floats = np.empty((0, len(self._names)))
        self._last = self._rows
        self._seen, self._stride = 0, 1

    def add(self, batch: Columns) -> None:
        # A recording has only the columns of its own craft and release.
        absent = np.full(len(batch["time_s"]), np.nan)
        rows = np.column_stack([batch.get(name, absent) for name in self._names])
        self._rows = np.vstack([self._rows, rows[-self._seen % self._stride :: self._stride]])
        self._seen, self._last = self._seen + len(rows), rows[-1:]
        while len(self._rows) > _MAX_MOMENTS:
            self._rows, self._stride = self._rows[::2], 2 * self._stride

    @property
    def end_s(self) -> float:
        return float(self._last[0, 0]) if self._seen else 0.0

    def at(self, time_s: float) -> dict[str, float]:
        if not self._seen:
            return dict.fromkeys(self._names, math.nan)
        index = max(int(np.searchsorted(self._rows[:, 0], time_s, "right")) - 1, 0)
        row = self._last[0] if time_s >= self.end_s else self._rows[index]
        return dict(zip(self._names, row.tolist(), strict=True))


class RecordedSource:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._moments = {channel: Moments(names) for channel, names in READINGS.items()}
        # The plots span what was recorded, and a run may have ended long before its duration.
        for channel, batch in recording.batches():
            if channel in self._moments:
                self._moments[channel].add(batch)
        self.scenario = validate(recording.scenario)
        self._times = [event["time_s"] for event in recording.events]
        self._end_s = max([moments.end_s for moments in self._moments.values()] + self._times[-1:])
        self._plots = self._read_plots()

    def _read_plots(self) -> dict[str, Any]:
        charts = charts_for(self.scenario)
        span = 0.0, max(self._end_s, self.scenario.period_s)
        edges = np.linspace(*span, _BUCKETS)
        series: dict[Key, Series] = dict.fromkeys(plotted_keys(charts), _NO_SERIES)
        for channel, batch in Recording(self._recording.path).batches():
            for key, (times, values) in series.items():
                if key[0] == channel and key[1] in batch:
                    joined = np.append(times, batch["time_s"]), np.append(values, batch[key[1]])
                    series[key] = thin(*joined, edges)
        return {"span": span, "charts": fill(charts, series.__getitem__)}

    def describe(self) -> dict[str, Any]:
        recording = self._recording
        return {
            "live": False,
            "end_s": self._end_s,
            "complete": recording.complete,
            "summary": recording.summary,
        }

    def state(self, time_s: float) -> dict[str, Any]:
        time_s = min(max(time_s, 0.0), self._end_s)
        # A slider's rounding must not fall just short of a tick.
        until_s = time_s + 1e-6
        events = self._recording.events[: bisect.bisect_right(self._times, until_s)]
        return status_after(events) | {
            "time_s": time_s,
            "ending": None,
            "stale": [],
            "readings": self._moments["truth"].at(until_s) | self._moments["bench"].at(until_s),
            "events": {
                side: [event for event in events if side_of(event) == side][-SHOWN_EVENTS:]
                for side in ("flight", "bench")
            },
        }

    def plots(self) -> dict[str, Any]:
        return self._plots
