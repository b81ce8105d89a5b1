"""Where a run's telemetry goes, whichever harness produces it."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from fsw.core.events import Event, Mode, Stage, describe
from fsw.core.kinds import is_actuator
from fsw.core.records import Floats
from ground.running.commands import describe_command
from ground.running.injected import FaultLog
from ground.running.summary import Summary, summarise
from ground.scenario.schema import Scenario
from ground.scenario.warnings import warnings_for
from hil.devices.faults import FaultKind

EVENT_NAMES = [*(event.name.lower() for event in Event), "command_applied"]
_LABELS: dict[int, Any] = {
    Event.MODE_CHANGED: Mode,
    Event.FAULT_INJECTED: FaultKind,
    Event.FAULT_CLEARED: FaultKind,
}


class Sink(Protocol):
    def add_rows(self, channel: str, rows: Floats) -> None: ...
    def add_event(self, event: dict[str, Any]) -> None: ...


@runtime_checkable
class InputSink(Protocol):
    """A sink that also keeps what a replay needs."""

    def add_inputs(self, words: Any) -> None: ...
    def add_command(
        self, time_s: float, after_step: int, name: str, arguments: dict[str, Any]
    ) -> None: ...


def _label(code: int, values: list[float]) -> str:
    return _LABELS[code](int(values[0])).name.lower() if code in _LABELS else ""


def stage_warning(stage: str) -> str:
    """An exception in flight code is worth a warning even where every requirement is met."""
    return (
        f"the {stage} stage: it raised an exception, and the craft stayed in safe mode from then on"
    )


def described_event(
    period_s: float, tick: int, code: int, part: int, values: list[float]
) -> dict[str, Any]:
    return {"time_s": round(tick * period_s, 9)} | describe(
        code, part, values, _label(code, values)
    )


def command_event(
    period_s: float, tick: int, name: str, arguments: dict[str, Any]
) -> dict[str, Any]:
    return {
        "time_s": round(tick * period_s, 9),
        "event": "command_applied",
        "severity": "info",
        "target": arguments.get("part"),
        "values": [],
        "text": f"commanded: {describe_command(name, arguments)}",
    }


class Monitor:
    """Passes rows and events on, and keeps what the summary needs."""

    def __init__(
        self,
        period_s: float,
        sink: Sink | None = None,
        announce: Callable[[dict[str, Any]], None] = lambda _: None,
    ) -> None:
        self.sink = sink
        self.input_sink = sink if isinstance(sink, InputSink) else None
        self.fault_log = FaultLog()
        self._excluded_by_command: set[str] = set()
        self._unserved: tuple[int, list[list[float]]] = 0, []  # the newest tick's axes
        self._is_uncontrollable = False
        self._cluster_full = False
        self._full_wheels: set[str] = set()
        self._warnings: list[str] = []
        self._period_s = period_s
        self._announce = announce

    def summary(self, scenario: Scenario, outcome: dict[str, Any], whole: bool = True) -> Summary:
        """The judge's, from the bench's outcome and what only the events tell."""
        findings = {
            "full_wheels": sorted(self._full_wheels),
            "unserved_axes": self._unserved[1],
            "is_uncontrollable": self._is_uncontrollable,
            "cluster_full": self._cluster_full,
            "excluded_by_command": self._excluded_by_command,
        }
        summary = summarise(scenario, outcome | findings, self.fault_log.faults(scenario), whole)
        return summary | {"warnings": warnings_for(scenario) + self._warnings}

    def event(self, tick: int, code: int, part: int, values: list[float]) -> None:
        event = described_event(self._period_s, tick, code, part, values)
        if code in (Event.FAULT_INJECTED, Event.FAULT_CLEARED):
            begins = code == Event.FAULT_INJECTED
            self.fault_log.add(begins, event["target"], _label(code, values), event["time_s"])
        elif code == Event.PART_EXCLUDED:
            self._excluded_by_command.add(event["target"])
        elif code in (Event.AXIS_LOST, Event.AXIS_HANDED_OVER):
            self._unserved = tick, [*self._unserved[1] * (tick == self._unserved[0]), values]
        elif code == Event.UNCONTROLLABLE:
            self._is_uncontrollable = True
        elif code == Event.PART_RESTORED:
            self._excluded_by_command.discard(event["target"])
            if is_actuator(event["target"]):
                self._unserved, self._is_uncontrollable = (tick, []), False
        elif code in (Event.CLUSTER_FULL, Event.CANNOT_HOLD):
            self._cluster_full = True
        elif code == Event.STAGE_FAILED:
            self._warnings.append(stage_warning(Stage(int(values[0])).spoken))
        elif code == Event.WHEEL_FULL:
            self._full_wheels.add(str(event["target"]))
        self._pass_on(event)

    def command(self, tick: int, after_step: int, name: str, arguments: dict[str, Any]) -> None:
        event = command_event(self._period_s, tick, name, arguments)
        if self.input_sink is not None:
            self.input_sink.add_command(event["time_s"], after_step, name, arguments)
        self._pass_on(event)

    def _pass_on(self, event: dict[str, Any]) -> None:
        if self.sink is not None:
            self.sink.add_event(event)
        self._announce(event)
