"""The recent past of a running system, in fixed memory.

One thread fills it and browsers poll it, so no browser can hold up the reading of telemetry.
"""

import math
import threading
import time
from collections import deque
from typing import Any

import numpy as np

from fsw.core.records import Floats
from ground.console.charts import Key, Series, charts_for, fill, plotted_keys
from ground.console.source import READINGS, SHOWN_EVENTS, Event
from ground.errors import InputError, RunError
from ground.report.plots import thin
from ground.running.remote import Remote, Update

_WINDOW_S = 120.0
_SHORTEST_SPAN_S = 20.0
_MAX_ROWS = 30_000
_BUCKETS = 300
_STALE_S = 2.0
_SIDES = ("flight", "bench")


class Ring:
    """The newest rows of some of a channel's columns."""

    def __init__(self, names: list[str], capacity: int) -> None:
        self._names = ["time_s", *dict.fromkeys(names)]
        self._rows = np.full((capacity, len(self._names)), np.nan)
        self._written = 0

    def add(self, columns: dict[str, Floats]) -> None:
        capacity, absent = len(self._rows), np.full(len(columns["time_s"]), np.nan)
        rows = np.column_stack([columns.get(name, absent) for name in self._names])[-capacity:]
        self._rows[(self._written + np.arange(len(rows))) % capacity] = rows
        self._written += len(rows)

    def newest(self) -> dict[str, float]:
        row = self._rows[(self._written - 1) % len(self._rows)]
        return dict(zip(self._names, row.tolist(), strict=True))

    def columns(self) -> dict[str, Floats]:
        kept = np.arange(max(self._written - len(self._rows), 0), self._written)
        return dict(zip(self._names, self._rows[kept % len(self._rows)].T, strict=True))


class LiveSource:
    def __init__(self, remote: Remote) -> None:
        self.remote, self.scenario = remote, remote.scenario
        period_s = self.scenario.period_s
        self._charts = charts_for(self.scenario)
        capacity = min(math.ceil(_WINDOW_S / period_s) + 1, _MAX_ROWS)
        self._window_s = min(_WINDOW_S, capacity * period_s)
        self._stale_s = max(_STALE_S, 3 * period_s)
        keys = [(channel, name) for channel, names in READINGS.items() for name in names]
        keys += plotted_keys(self._charts)
        self._rings = {
            channel: Ring([name for of, name in keys if of == channel], capacity)
            for channel in dict(keys)
        }
        self._events = {side: deque[Event](maxlen=SHOWN_EVENTS) for side in _SIDES}
        self._status: dict[str, dict[str, Any]] = {}
        self._heard_s: dict[str, float] = {}
        self._time_s = 0.0
        self._link_is_lost = False
        self._ending: str | None = None
        self._lock = threading.Lock()

    def follow(self) -> None:
        """Read telemetry until the system ends."""
        ending = "The console failed to read the telemetry."
        try:
            for update in self.remote.watch():
                with self._lock:
                    self._take(update)
            ending = "The run has ended."
        except (InputError, RunError, OSError) as error:
            ending = f"The run is out of reach: {error}."
        finally:
            self._ending = ending

    def _take(self, update: Update) -> None:
        kind, source, content = update
        if kind == "rows" and source in self._rings and len(content["time_s"]):
            self._rings[source].add(content)
            self._time_s = max(self._time_s, float(content["time_s"][-1]))
        elif kind == "event":
            self._events[source].append(content)
            if content["event"] in ("link_lost", "link_restored"):
                self._link_is_lost = content["event"] == "link_lost"
        elif kind == "status":
            self._status[source], self._heard_s[source] = content, time.monotonic()
            self._time_s = max(self._time_s, content["time_s"])

    def describe(self) -> dict[str, Any]:
        return {"live": True, "address": self.remote.address}

    def state(self, time_s: float) -> dict[str, Any]:
        oldest_s = time.monotonic() - self._stale_s
        with self._lock:
            return {
                "time_s": self._time_s,
                "ending": self._ending,
                "stale": [side for side in _SIDES if self._heard_s.get(side, -math.inf) < oldest_s],
                "readings": self._rings["truth"].newest() | self._rings["bench"].newest(),
                "link_lost": self._link_is_lost,
                "events": {side: list(events) for side, events in self._events.items()},
            } | {side: self._status.get(side) for side in _SIDES}

    def plots(self) -> dict[str, Any]:
        with self._lock:
            tables = {channel: ring.columns() for channel, ring in self._rings.items()}
            now_s = self._time_s
        first_s = min((t["time_s"][0] for t in tables.values() if len(t["time_s"])), default=now_s)
        start_s = float(max(first_s, now_s - self._window_s))
        # Edges at fixed times keep a line from shimmering as the window moves.
        step_s = self._window_s / _BUCKETS
        edges = step_s * (math.floor(start_s / step_s) + np.arange(_BUCKETS + 2.0))

        def series_of(key: Key) -> Series:
            times, values = tables[key[0]]["time_s"], tables[key[0]][key[1]]
            shown = times >= start_s
            return thin(times[shown], values[shown], edges)

        with_room_s = start_s + min(_SHORTEST_SPAN_S, self._window_s)
        return {"span": [start_s, max(now_s, with_room_s)], "charts": fill(self._charts, series_of)}
