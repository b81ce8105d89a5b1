"""Starting the flight and bench processes, and wiring them to each other."""

import os
import tty
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from fsw.executive.service import Orders
from fsw.link.terms import bytes_per_tick
from ground.errors import InputError
from ground.running.child import Child
from ground.running.monitor import Monitor
from ground.scenario.bench_parameters import bench_parameters
from ground.scenario.code import code_of
from ground.scenario.schema import Scenario
from hil.rig.setup import Setup

START_UP_S = 600.0  # room for a cold compile on a slow computer
_WATCHED_S = 0.05
_STANDARD_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 2000000, 4000000)


@dataclass(frozen=True)
class Wiring:
    """Which processes run here, and how they reach each other. Both, unless a port is named."""

    link: str
    realtime: bool
    flight: bool = True
    bench: bool = True
    port: str | None = None
    peer_wait_s: float = START_UP_S
    armed: bool = False
    stepped: bool = False
    key: bytes | None = None  # for the flight link
    console: bool = False


def require_baud(scenario: Scenario, signed: bool) -> None:
    # Ten bits a byte, each frame after the other, in nine tenths of the period.
    traffic = bytes_per_tick(scenario.devices, signed)
    needed = 10 * traffic * scenario.rate / 0.9
    if scenario.link.baud < needed:
        enough = next(
            (f"use {baud} or more, or " for baud in _STANDARD_BAUDS if baud >= needed), ""
        )
        raise InputError(
            f"{scenario.name}: link.baud: {scenario.link.baud} is too low. {traffic} bytes a tick "
            f"at {scenario.rate:g} Hz need {needed:.0f} baud; {enough}lower the rate"
        )


def launch(
    stack: ExitStack,
    scenario: Scenario,
    parameters: dict[str, Any] | None,
    wiring: Wiring,
    monitor: Monitor,
    setups: list[Setup],
    key: bytes,
) -> dict[str, Child]:
    # A run in real time may be watched, even if nothing records it.
    watched_every = max(round(_WATCHED_S * scenario.rate), 1) * wiring.realtime
    timeout_s = max(scenario.link.peer_timeout, 4 * scenario.period_s * wiring.realtime)
    code = code_of(scenario) if wiring.flight else None
    orders = Orders(
        parameters={},
        fitted=scenario.fitted,
        real_wheels=[],
        link=wiring.link,
        port=wiring.port or "127.0.0.1:0",
        baud=scenario.link.baud,
        realtime=wiring.realtime,
        peer_wait_s=wiring.peer_wait_s,
        peer_timeout_s=timeout_s,
        record_every=watched_every if monitor.sink is None else scenario.record_every,
        recorded=monitor.sink is not None,
        keeps_inputs=monitor.input_sink is not None and scenario.recording.inputs,
        stepped=wiring.stepped,
        ground_key=key.hex(),
        link_key=wiring.key.hex() if wiring.key else None,
        code=None,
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
        orders["parameters"], orders["code"] = parameters, list(code) if code else None
        orders["peer_timeout_s"] = 1e9 if wiring.stepped else timeout_s  # it waits with the bench
        children["flight"].instruct(orders)
    return children
