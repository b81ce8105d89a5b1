"""Polhode from Python. What this module lists in `__all__` is public; docs/python.md shows it."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, Self

import numpy as np

from fsw.core.kinds import PARTS
from fsw.core.records import Floats
from ground.design.table import design_table
from ground.errors import InputError, RunError
from ground.running.arrays import ArrayRun, Telemetry
from ground.running.injected import planned
from ground.running.launching import Wiring
from ground.running.linked import System
from ground.running.monitor import EVENT_NAMES, Monitor
from ground.running.run import check_wiring
from ground.scenario import schema
from ground.scenario.library import suggestion
from ground.scenario.loading import from_document, from_scenario, load_scenario
from ground.scenario.units import Quantity
from ground.scenario.warnings import warnings_for
from hil.vocabulary import Injection

__all__ = ["InputError", "Live", "Result", "RunError", "Scenario", "build", "load", "run"]

Changes = Mapping[str, Any]
_LOOK_S = 0.1


def _plain(value: Any) -> Any:
    """A copy as a file would give it: lists for tuples and arrays, and Python's own numbers."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _length_s(value: float | str, name: str) -> float:
    return Quantity("s", least=0).given(_plain(value), name)


class Scenario:
    """A checked scenario. Make one with `load` or `build`."""

    def __init__(self, checked: schema.Scenario) -> None:
        self._checked = checked

    @property
    def name(self) -> str:
        return self._checked.name

    @property
    def warnings(self) -> list[str]:
        """What is odd about it, but can still be run."""
        return warnings_for(self._checked)

    def changed(self, changes: Changes, *, allow_code: bool = False) -> "Scenario":
        """A copy with some dotted keys changed, as `--set` does."""
        settings = list(_plain(changes).items())
        allow_code = allow_code or self._checked.code is not None
        return Scenario(from_scenario(self._checked, settings, allow_code))

    def as_dict(self) -> dict[str, Any]:
        """Every key, in SI units."""
        return self._checked.model_dump()


def load(name: str | Path, changes: Changes | None = None, *, allow_code: bool = False) -> Scenario:
    """A built-in scenario or a TOML file, with some dotted keys changed."""
    return Scenario(
        load_scenario(str(name), list(_plain(changes or {}).items()), allow_code=allow_code)
    )


def build(document: Mapping[str, Any], *, allow_code: bool = False) -> Scenario:
    """From the tables of a scenario file, as dictionaries and lists."""
    return Scenario(from_document(_plain(document), "scenario", (), allow_code))


def _unwrapped(scenario: Scenario) -> schema.Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r:.60} is not a Scenario; make one with load or build")
    return scenario._checked


class Result:
    """A run's summary, events and channels. `run` makes one."""

    def __init__(self, telemetry: Telemetry) -> None:
        self.summary: dict[str, Any] = {}
        """As `polhode run --json` prints it, but for `out`."""
        self.events = telemetry.events
        self._telemetry, self._scenario = telemetry, telemetry.scenario

    def channel(self, name: str) -> dict[str, Floats]:
        """`truth`, `bench`, `flight` or `sensors`: an array for each column."""
        return dict(zip(self._telemetry.names(name), self._telemetry.matrix(name).T, strict=True))


def run(scenario: Scenario) -> Result:
    """Fly it to the end in this process, as `--link direct` does."""
    checked = _unwrapped(scenario)
    check_wiring(checked, Wiring("direct", False))
    flown = ArrayRun(checked)
    result = Result(flown)
    result.summary = flown.summary
    return result


class Live(Result):
    """Flight and bench as separate processes. Use it in a `with` block, or `close` it.

    In lockstep nothing moves between calls, so a test is exact and repeats. All times are run time.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        link: Literal["udp", "serial"] = "udp",
        realtime: bool = False,
        arm: bool = False,
    ) -> None:
        super().__init__(Telemetry(_unwrapped(scenario)))
        checked, wiring = self._scenario, Wiring(link, realtime, armed=arm, stepped=not realtime)
        if link not in ("udp", "serial"):
            raise InputError(f"link: a live system runs over udp or serial, not {link!r}")
        check_wiring(checked, wiring)
        parameters = design_table(checked)["parameters"]
        self._monitor, self._realtime, self._seen = (
            Monitor(checked.period_s, self._telemetry),
            realtime,
            set[int](),
        )
        with ExitStack() as stack:
            self._system = stack.enter_context(System(checked, parameters, wiring, self._monitor))
            self._system.advance(0)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self.close()

    @property
    def time_s(self) -> float:
        self._system.catch_up()
        return round(self._system.tick * self._scenario.period_s, 9)

    def step(self, seconds: float | str) -> None:
        """Go on for this long, to the nearest tick, or until the run ends."""
        seconds = _length_s(seconds, "step")
        self._system.catch_up()
        if self._system.has_ended:
            self.close()
            raise RunError(self.summary["error"] or f"the run ended at {self.time_s:g} s")
        self._system.advance(
            self._system.tick + max(round(seconds * self._scenario.rate), seconds > 0)
        )

    def inject(
        self,
        target: str,
        kind: str,
        value: float | str | list[float | str] | None = None,
        *,
        at: float | str | None = None,
        lasting: float | str | None = None,
        ramp: float | str | None = None,
        every: float | str | None = None,
    ) -> float:
        """Start a fault, on the next tick unless `at` is later, and return that time."""
        time_s = self._system.remote.inject(
            target, kind, *_plain([value, at, lasting, ramp, every])
        )
        # The bench's event says neither when a fault is due to end nor whether it repeats.
        duration_s, every_s = (
            None if length is None else _length_s(length, "inject") for length in (lasting, every)
        )
        injection = Injection(target, kind, None, time_s, duration_s, every_s=every_s)
        self._monitor.fault_log.expect(planned(injection, self._scenario.period_s))
        return time_s

    def clear(self, target: str, kind: str | None = None) -> float:
        return self._system.remote.clear(target, kind)

    def send(self, *words: str) -> float:
        """The words of `polhode send`. Return when it applies, or raise InputError."""
        return self._system.remote.send(*words)

    def value(self, channel: str, column: str) -> float:
        """The newest value of a column."""
        self._system.catch_up()
        names, rows = self._telemetry.names(channel), self._telemetry.rows[channel]
        if column not in names:
            raise InputError(f"no column '{column}' in {channel}; {suggestion(column, names)}")
        return float(rows[-1][-1, names.index(column)]) if rows else math.nan

    def _wait(self, found: Callable[[], Any], what: str, timeout: float) -> Any:
        timeout = _length_s(timeout, "timeout")
        end_s, patience_s = self.time_s + timeout, time.monotonic() + 2 * timeout + 10
        while (answer := found()) is None:
            if self.time_s >= end_s - 1e-9 or (self._realtime and time.monotonic() > patience_s):
                recent = "; ".join(f"{e['time_s']:g} s {e['text']}" for e in self.events[-5:])
                raise TimeoutError(f"{what} did not come in {timeout:g} s. Last events: {recent}")
            self.step(min(_LOOK_S, end_s - self.time_s))
        return answer

    def wait_for_event(
        self, event: str, target: str | None = None, *, timeout: float
    ) -> dict[str, Any]:
        """The earliest such event that no call has returned yet. Raises TimeoutError."""
        if event not in EVENT_NAMES:
            raise InputError(f"no event '{event}'; {suggestion(event, EVENT_NAMES)}")
        if target not in (None, *PARTS):
            raise InputError(f"no part '{target}'; {suggestion(str(target), list(PARTS))}")

        def found() -> dict[str, Any] | None:
            for index, seen in enumerate(self.events):
                if (
                    seen["event"] == event
                    and target in (None, seen["target"])
                    and index not in self._seen
                ):
                    self._seen.add(index)
                    return seen
            return None

        return dict(self._wait(found, f"{event} {target or ''}".strip(), timeout))

    def wait_for_value(
        self, channel: str, column: str, test: Callable[[float], bool], *, timeout: float
    ) -> float:
        """Look every 0.1 s until a column passes `test`, and return it. Raises TimeoutError."""

        def found() -> float | None:
            return value if test(value := self.value(channel, column)) else None

        return float(self._wait(found, f"the value of {column}", timeout))

    def close(self) -> None:
        """End both processes, and fill in `summary` with the figures so far."""
        if self.summary:
            return
        with self._stack:
            outcome = self._system.finish(stop=True)
        self.summary = self._monitor.summary(self._scenario, outcome, whole=False)
