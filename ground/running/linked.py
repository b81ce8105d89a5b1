"""A run as separate processes, with the ground injecting faults and collecting telemetry."""

import os
import time
import tty
from contextlib import ExitStack, closing
from dataclasses import dataclass
from select import select
from typing import Any

import numpy as np

from fsw.channels import columns
from fsw.executive.exchange import flight_tick
from fsw.executive.service import Orders
from fsw.link.messages import Kind, bytes_per_tick
from fsw.parts import Counts
from ground.design.gains import Notify
from ground.errors import InputError, RunError
from ground.running.child import Child
from ground.running.client import command, listed
from ground.running.direct import CHANNELS, announce_compiling
from ground.running.hardware import real_wheel_setups
from ground.running.monitor import Monitor
from ground.scenario.bench_parameters import bench_parameters
from ground.scenario.schema import Scenario
from hil.process import bench_tick
from hil.rig.rig import coast_all, spin_down_s
from hil.rig.wheel import Setup

_START_UP_S = 600.0  # room for a cold compile on a slow computer
_STOP_S = 3.0
_STANDARD_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 2000000, 4000000)


@dataclass(frozen=True)
class Wiring:
    """Which processes run here, and how they reach each other. Both, unless a port is named."""

    link: str
    realtime: bool
    flight: bool = True
    bench: bool = True
    port: str | None = None
    peer_wait_s: float = _START_UP_S
    armed: bool = False


def require_baud(scenario: Scenario) -> None:
    # Ten bits a byte, each frame after the other, in nine tenths of the period.
    traffic = bytes_per_tick(scenario.counts)
    needed = 10 * traffic * scenario.rate / 0.9
    if scenario.link.baud < needed:
        enough = next(
            (f"use {baud} or more, or " for baud in _STANDARD_BAUDS if baud >= needed), ""
        )
        raise InputError(
            f"{scenario.name}: link.baud: {scenario.link.baud} is too low. {traffic} bytes a tick "
            f"at {scenario.rate:g} Hz need {needed:.0f} baud; {enough}lower the rate"
        )


def _launch(
    stack: ExitStack,
    scenario: Scenario,
    parameters: dict[str, Any] | None,
    wiring: Wiring,
    record_every: int,
    setups: list[Setup],
) -> dict[str, Child]:
    orders = Orders(
        parameters={},
        counts=list(scenario.counts),
        real_wheels=[],
        link=wiring.link,
        port=wiring.port or "127.0.0.1:0",
        baud=scenario.link.baud,
        realtime=wiring.realtime,
        peer_wait_s=wiring.peer_wait_s,
        peer_timeout_s=max(scenario.link.peer_timeout, 4 * scenario.period_s * wiring.realtime),
        record_every=record_every,
    )
    bench_orders, descriptors = orders.copy(), []
    if wiring.link == "serial" and wiring.port is None:
        far_end, near_end = os.openpty()
        stack.callback(os.close, far_end)
        stack.callback(os.close, near_end)
        tty.setraw(near_end)
        orders["port"], descriptors = os.ttyname(near_end), [far_end]
        bench_orders["link"], bench_orders["port"] = "pty", str(far_end)

    children = {}
    if wiring.bench:
        children["bench"] = stack.enter_context(closing(Child("bench", "hil", descriptors)))
    if wiring.flight:
        children["flight"] = stack.enter_context(closing(Child("flight", "fsw")))
    if wiring.bench:
        bench_orders["parameters"] = bench_parameters(scenario)
        bench_orders["real_wheels"] = [setup._asdict() for setup in setups]
        bench_orders["parameters"]["score"]["logs_status"] = not wiring.flight
        children["bench"].instruct(bench_orders)
        if wiring.link == "udp":
            orders["port"] = children["bench"].link_port
    if parameters is not None and wiring.flight:
        orders["parameters"] = parameters
        children["flight"].instruct(orders)
    return children


def _start(child: Child, scenario: Scenario) -> None:
    try:
        for fault in scenario.faults if child.name == "bench" else ():
            command(child.connection, Kind.INJECT, *fault.injection(), wait_s=_START_UP_S)
        command(child.connection, Kind.START, wait_s=_START_UP_S)
    except RunError as error:
        raise RunError(child.cause_of_death()) from error


def _deliver(child: Child, monitor: Monitor, widths: dict[str, int]) -> None:
    while child.connection.inbox:
        kind, _, tick, fields = child.connection.inbox.popleft()
        if kind == Kind.ROWS and monitor.sink is not None:
            rows = np.frombuffer(fields[1], "<f8").reshape(-1, widths[fields[0]])
            monitor.sink.add_rows(fields[0], rows)
        elif kind == Kind.EVENT:
            monitor.event(tick, *fields)
        elif kind == Kind.RESULT:
            child.result = fields[0]


def _collect(
    children: list[Child], monitor: Monitor, counts: Counts, setups: list[Setup]
) -> str | None:
    """Take telemetry until every process has had its last word. Return what first went wrong."""
    widths = {name: len(columns(row, counts)) for name, row in CHANNELS.items()}
    error: str | None = None
    give_up_s: float | None = None
    stop_s = _STOP_S + spin_down_s(setups)
    frozen_s = 2 * max((setup.watchdog_s for setup in setups), default=0.0)
    waiting, interrupted = list(children), False
    while waiting and (give_up_s is None or time.monotonic() < give_up_s):
        try:
            for child in waiting[:]:
                _deliver(child, monitor, widths)
                if setups and child.name == "bench" and child.kill_if_frozen(max(frozen_s, 0.5)):
                    return "the bench process froze, so it was killed"
                if child.result is not None or not child.connection.is_open:
                    waiting.remove(child)
                    cause = child.result["error"] if child.result else child.cause_of_death()
                    error = "; ".join(filter(None, (error, cause))) or None
                    # With the bench gone there is no spin-down to wait for.
                    give_up_s = time.monotonic() + (_STOP_S if child.name == "bench" else stop_s)
            if waiting:
                ready = select([child.connection for child in waiting], (), (), 0.1)[0]
                for connection in ready:
                    connection.read(1 << 20)
                if ready and give_up_s:
                    give_up_s = max(give_up_s, time.monotonic() + _STOP_S)
        except KeyboardInterrupt:
            if interrupted:
                break  # a second Ctrl-C does not wait for a spin-down
            error, interrupted = error or "interrupted", True
            give_up_s = time.monotonic() + stop_s
        for child in waiting if error else ():
            if not child.told_to_stop:
                child.told_to_stop = True
                child.connection.queue(Kind.STOP, 0)
                child.connection.write()
    return error or next((child.cause_of_death() for child in waiting), None)


def _stop_orphaned_wheels(children: dict[str, Child], setups: list[Setup], notify: Notify) -> None:
    """A bench that died without a last word may have left its wheels driven."""
    if setups and "bench" in children and children["bench"].result is None:
        for line in coast_all(setups):
            notify(f"warning: could not stop {line}. Cut its power")


def run_linked(
    scenario: Scenario,
    parameters: dict[str, Any] | None,
    wiring: Wiring,
    monitor: Monitor,
    notify: Notify = lambda _: None,
) -> dict[str, Any]:
    """Return the bench's outcome and the flight side's timing, as far as they ran here."""
    harness: list[Any] = [flight_tick] * wiring.flight + [bench_tick] * wiring.bench
    announce_compiling(scenario, parameters, harness, notify)
    record_every = 0 if monitor.sink is None else scenario.record_every
    with ExitStack() as stack:
        setups = real_wheel_setups(stack, scenario) if wiring.bench else []
        children: dict[str, Child] = {}
        stack.callback(_stop_orphaned_wheels, children, setups, notify)
        children |= _launch(stack, scenario, parameters, wiring, record_every, setups)
        for child in children.values():
            for notice in child.notices:
                notify(notice)
            _start(child, scenario)
        if wiring.bench:
            stack.enter_context(listed(scenario.name, children["bench"].address, scenario.period_s))
        if wiring.port is not None:
            (child,) = children.values()
            notify(f"The {child.name} process is up on {child.link_port}")
        if wiring.bench and wiring.realtime:
            notify(
                f"Running in real time; `polhode inject` reaches it at {children['bench'].address}"
            )
        error = _collect(list(children.values()), monitor, scenario.counts, setups)
    results = {name: child.result for name, child in children.items() if child.result}
    if error and results and not any(result["ticks"] > 0 for result in results.values()):
        raise RunError(error)
    return {
        "timing": {"overruns": None, "skipped_ticks": None},
        **results.get("flight", {}),
        **results.get("bench", {}),
        "error": error,
        "scheduling": results.get("flight", {}).get("scheduling"),
        "link": {name: result["link"] for name, result in results.items()},
        "telemetry_dropped": sum(result["telemetry_dropped"] for result in results.values()),
    }
