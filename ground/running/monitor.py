"""Where a run's telemetry goes, whichever harness produces it."""

from collections.abc import Callable
from typing import Any, Protocol

from fsw.events import Event, Mode, describe
from fsw.records import Floats
from hil.vocabulary import FaultKind

_LABELS: dict[int, Any] = {
    Event.MODE_CHANGED: Mode,
    Event.FAULT_INJECTED: FaultKind,
    Event.FAULT_CLEARED: FaultKind,
}


class Sink(Protocol):
    def add_rows(self, channel: str, rows: Floats) -> None: ...
    def add_event(self, event: dict[str, Any]) -> None: ...


class Monitor:
    """Passes rows and events on, and keeps what the summary needs."""

    def __init__(
        self,
        period_s: float,
        sink: Sink | None = None,
        announce: Callable[[dict[str, Any]], None] = lambda _: None,
    ) -> None:
        self.sink = sink
        self.faults: list[dict[str, Any]] = []
        self._lost_axes: list[list[float]] = []
        self._cluster_full = False
        self._full_wheels: set[str] = set()
        self._period_s = period_s
        self._announce = announce

    def findings(self) -> dict[str, Any]:
        """What only the flight side's events tell."""
        lists: dict[str, Any] = {
            "full_wheels": sorted(self._full_wheels),
            "lost_axes": self._lost_axes,
        }
        return lists | {"cluster_full": self._cluster_full}

    def event(self, tick: int, code: int, part: int, values: list[float]) -> None:
        label = _LABELS[code](int(values[0])).name.lower() if code in _LABELS else ""
        event = {"time_s": round(tick * self._period_s, 9)} | describe(code, part, values, label)
        fault = {"target": event["target"], "kind": label}
        if code == Event.FAULT_INJECTED:
            self.faults.append(fault | {"time_s": event["time_s"], "cleared_s": None})
        elif code == Event.FAULT_CLEARED:
            active = (f for f in self.faults if f.items() >= (fault | {"cleared_s": None}).items())
            next(active, {})["cleared_s"] = event["time_s"]
        elif code == Event.AXIS_LOST:
            self._lost_axes = [values]
        elif code in (Event.CLUSTER_FULL, Event.CANNOT_HOLD):
            self._cluster_full = True
        elif code == Event.WHEEL_FULL:
            self._full_wheels.add(str(event["target"]))
        if self.sink is not None:
            self.sink.add_event(event)
        self._announce(event)
