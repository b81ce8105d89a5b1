"""A run as separate processes, with the ground injecting faults and collecting telemetry."""

import secrets
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from select import select
from typing import Any, Self

import numpy as np

from fsw.core.channels import columns
from fsw.executive.exchange import flight_tick
from fsw.executive.inputs import input_layout
from fsw.link.messages import Kind
from ground.errors import Notify, RunError
from ground.interrupts import stop_request
from ground.running.assembly import CHANNELS, announce_compiling
from ground.running.child import Child
from ground.running.hardware import real_wheel_setups
from ground.running.launching import START_UP_S, Wiring, launch
from ground.running.listing import listed
from ground.running.monitor import Monitor
from ground.running.remote import Remote
from ground.scenario.schema import Scenario
from hil.process import bench_tick
from hil.rig.guardian import frozen_s, handed_over
from hil.rig.rig import spin_down_s
from hil.rig.setup import Setup
from hil.rig.stopping import PATIENCE_S, Stop, stop_all, unreached

_STOP_S = 3.0
_TIMEOUTS_TO_STOP = 20  # the most that one wheel's last exchange and last order to stop may take


def _start(child: Child, scenario: Scenario) -> None:
    try:
        for fault in scenario.faults if child.name == "bench" else ():
            child.connection.command(Kind.INJECT, *fault.injection(), "", wait_s=START_UP_S)
        child.connection.command(Kind.START, wait_s=START_UP_S)
    except RunError as error:
        raise RunError(child.cause_of_death()) from error


def _to_standard_error(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _open_console(stack: ExitStack, address: str) -> None:
    """A process of its own, so that nothing that happens to it reaches the run."""
    arguments = ["-P", "-m", "ground", "console", "--to", address, "--until-input-closes"]
    console = subprocess.Popen(
        [sys.executable, *arguments], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
    )

    @stack.callback
    def close() -> None:
        with suppress(subprocess.TimeoutExpired):
            console.communicate(timeout=_STOP_S)  # time to tell its pages that the run has ended
        console.kill()
        console.wait()


class System:
    """The processes of a run, from their start until the block ends."""

    def __init__(
        self,
        scenario: Scenario,
        parameters: dict[str, Any] | None,
        wiring: Wiring,
        monitor: Monitor,
        notify: Notify | None = None,
    ) -> None:
        self._scenario, self._parameters, self._wiring = scenario, parameters, wiring
        self._monitor = monitor
        self._notify: Notify = notify or (lambda _: None)
        # A wheel that may still be driven is news even to a caller who asked for none.
        self._alarm = notify or _to_standard_error
        self._impatient = False
        self._widths = {name: len(columns(row, scenario.fitted)) for name, row in CHANNELS.items()}
        self._widths["inputs"] = sum(size for _, size in input_layout(scenario.devices))
        self._children: dict[str, Child] = {}
        self._waiting: list[Child] = []
        self._setups: list[Setup] = []
        self._error: str | None = None
        self._stopping = False
        self._give_up_s: float | None = None
        self._paused_at = -1
        self._later_detections: list[dict[str, Any]] = []
        self.tick = 0
        """The bench's, as last heard."""

    def __enter__(self) -> Self:
        scenario, wiring, notify = self._scenario, self._wiring, self._notify
        key = secrets.token_bytes(32)
        harness: list[Any] = [flight_tick] * wiring.flight + [bench_tick] * wiring.bench
        announce_compiling(scenario, self._parameters, harness, notify)
        with ExitStack() as stack:
            last = stack.enter_context(ExitStack())
            self._setups = real_wheel_setups(stack, scenario) if wiring.bench else []
            stack.callback(self._stop_orphaned_wheels)
            self._children = launch(
                stack, scenario, self._parameters, wiring, self._monitor, self._setups, key
            )
            for child in self._children.values():
                for notice in child.notices:
                    notify(notice)
                _start(child, scenario)
            self._waiting = list(self._children.values())
            self.remote = Remote(scenario, {c.name: c.address for c in self._waiting}, key)
            stack.enter_context(listed(self.remote, self._waiting[0].link_port))
            if wiring.port is not None:
                notify(f"The {self._waiting[0].name} process is up on {self._waiting[0].link_port}")
            if wiring.realtime:
                address = self.remote.address
                notify(f"Running in real time; `inject` and `send` reach it at {address}")
            if wiring.console:
                _open_console(last, self.remote.address)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _stop_orphaned_wheels(self) -> None:
        """A bench that died without a last word may have left its wheels driven."""
        bench = self._children.get("bench")
        if not self._setups or bench is None or bench.result is not None:
            return

        def goes_on(_: Stop, spent_s: float) -> bool:
            return spent_s < (_STOP_S if self._impatient else PATIENCE_S)

        with stop_request(lambda: setattr(self, "_impatient", True), any_key=True):
            stops = stop_all(self._setups, goes_on, self._alarm)
        for line in unreached(stops):
            self._alarm(f"warning: {line}. Cut its power")
        if bench.guardian_id and any(stop.is_pending for stop in stops):
            self._alarm(f"warning: {handed_over(bench.guardian_id)}")

    @property
    def has_ended(self) -> bool:
        return self._give_up_s is not None

    def _deliver(self, child: Child) -> None:
        monitor = self._monitor
        while child.connection.inbox:
            kind, _, tick, fields, _ = child.connection.inbox.popleft()
            if kind == Kind.ROWS and monitor.sink is not None:
                rows = np.frombuffer(fields[1], "<f8").reshape(-1, self._widths[fields[0]])
                if fields[0] != "inputs":
                    monitor.sink.add_rows(fields[0], rows)
                elif monitor.input_sink is not None:
                    monitor.input_sink.add_inputs(rows.view("<i8"))
                if fields[0] == "truth":
                    self.tick = round(rows[-1, 0] * self._scenario.rate)
            elif kind == Kind.EVENT:
                monitor.event(tick, *fields)
            elif kind == Kind.APPLIED:
                monitor.command(tick, *fields)
            elif kind == Kind.STATUS:
                self.tick = self._paused_at = tick
            elif kind == Kind.DETECTIONS:
                self._later_detections += fields[0]
            elif kind == Kind.RESULT:
                child.result = fields[0]
                if child.name == "bench":
                    fields[0]["detections"] += self._later_detections

    def _pump(self, wait_s: float = 0.1) -> bool:
        """Take what has come, or wait a moment for more. Return whether anything was read."""
        ready = []
        if not any(
            child.connection.inbox or not child.connection.is_open for child in self._waiting
        ):
            ready = select([child.connection for child in self._waiting], (), (), wait_s)[0]
            for connection in ready:
                connection.read(1 << 20)
            if ready and self._give_up_s:
                self._give_up_s = max(self._give_up_s, time.monotonic() + _STOP_S)
        for child in self._waiting[:]:
            self._deliver(child)
            drives_wheels = self._setups and child.name == "bench"
            for alarm in child.take_alarms() if drives_wheels else ():
                self._alarm(alarm)
            if drives_wheels and child.kill_if_frozen(frozen_s(self._setups)):
                self._error = "the bench process froze, so it was killed"
                self._waiting, self._give_up_s = [], 0.0
                return False
            if child.result is not None or not child.connection.is_open:
                self._waiting.remove(child)
                cause = child.result["error"] if child.result else child.cause_of_death()
                self._error = "; ".join(filter(None, (self._error, cause))) or None
                self._allow_to_stop()
        if self._error:
            self._tell_to_stop()
        return bool(ready)

    def catch_up(self) -> None:
        """In real time, take what came while nobody was listening."""
        while self._wiring.realtime and not self.has_ended and self._pump(0.0):
            pass

    def _allow_to_stop(self) -> None:
        wait_s, setups = _STOP_S, self._setups
        if setups and self._children["bench"] in self._waiting:
            wait_s += spin_down_s(setups) + PATIENCE_S
            wait_s += _TIMEOUTS_TO_STOP * sum(setup.timeout_s for setup in setups)
        self._give_up_s = time.monotonic() + wait_s

    def _tell_to_stop(self) -> None:
        for child in [] if self._stopping else self._waiting:
            child.connection.queue(Kind.STOP, 0)
            child.connection.write()
        self._stopping = True

    def advance(self, tick: int) -> None:
        """Until the bench has reached a tick, and everything up to it has been delivered."""
        stepped = self._wiring.stepped
        if stepped and tick > self.tick:
            with suppress(RunError):  # it has ended, and pumping will tell why
                self._children["bench"].connection.command(Kind.STEP, tick)
        with stop_request() as interrupt:
            while (self._paused_at if stepped else self.tick) < tick and not self.has_ended:
                self._pump()
                if interrupt.is_set():
                    raise KeyboardInterrupt
        if self.has_ended:
            self.finish()
        elif stepped:
            with suppress(RunError):
                self._children["flight"].connection.command(Kind.STEP, tick)
            self._deliver(self._children["flight"])

    def finish(self, stop: bool = False) -> dict[str, Any]:
        """Wait for every last word. Return the bench's outcome and the flight side's timing."""
        interrupted = False
        if stop:
            self._tell_to_stop()
            self._allow_to_stop()

        def insist() -> None:
            """A second Ctrl-C waits neither for a spin-down nor for a wheel to answer."""
            self._impatient = True
            raise KeyboardInterrupt

        with suppress(KeyboardInterrupt), stop_request(insist, bool(self._setups)) as interrupt:
            while self._waiting and (self._give_up_s is None or time.monotonic() < self._give_up_s):
                self._pump()
                if interrupt.is_set() and not interrupted:
                    self._error, interrupted = self._error or "interrupted", True
                    self._allow_to_stop()
                    self._tell_to_stop()
        error = self._error or next((child.cause_of_death() for child in self._waiting), None)
        results = {name: child.result for name, child in self._children.items() if child.result}
        if error and results and not any(result["ticks"] > 0 for result in results.values()):
            raise RunError(error)
        return {
            "timing": {"overruns": None, "skipped_ticks": None},
            **results.get("flight", {}),
            **results.get("bench", {}),
            "error": error,
            "scheduling": results.get("flight", {}).get("scheduling"),
            **{
                key: {name: result[key] for name, result in results.items()}
                for key in ("link", "commands")
            },
            "telemetry_dropped": sum(result["telemetry_dropped"] for result in results.values()),
        }
