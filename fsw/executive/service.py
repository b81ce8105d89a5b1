"""What the flight and bench processes share: start-up, telemetry, and the last word."""

import gc
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from select import select
from typing import Any, TypedDict

from fsw.core.channels import Channel, Rows
from fsw.core.events import EventLog, LogReader
from fsw.core.kinds import device_table
from fsw.core.pipeline import Memory
from fsw.executive.scheduler import RateGroup, RateGroups, claim_processor, release_processor
from fsw.link.endpoint import Endpoint
from fsw.link.framing import MAX_FRAME_BYTES
from fsw.link.ground_port import GroundPort, Handler
from fsw.link.messages import Kind
from fsw.link.signing import Sessions
from fsw.link.terms import Terms
from fsw.link.transports import LinkError, open_transport

_ROWS_PER_MESSAGE = 32
_BYTES_PER_MESSAGE = MAX_FRAME_BYTES - 512  # room for the header and the framing
_OWNER_WAIT_S = 600.0


class Orders(TypedDict):
    """How the ground starts a process. It arrives as one line of JSON on standard input."""

    parameters: dict[str, Any]
    fitted: dict[str, int]
    real_wheels: list[dict[str, Any]]
    link: str
    port: str
    baud: int
    realtime: bool
    peer_wait_s: float
    peer_timeout_s: float
    record_every: int  # ticks; 0 for no telemetry rows
    recorded: bool  # otherwise rows are only for watchers
    keeps_inputs: bool
    stepped: bool  # the bench waits for the ground's leave to go on
    ground_key: str  # in hexadecimal, as is the next
    link_key: str | None
    code: list[Any] | None


def _publish_rows(ground: GroundPort, channel: str, rows: Any, **audience: bool) -> None:
    most = _BYTES_PER_MESSAGE // (8 * rows.shape[1])
    for first in range(0, len(rows), most):
        ground.publish(Kind.ROWS, 0, channel, rows[first : first + most].tobytes(), **audience)


class Downlink:
    """Rows that kernels fill, and that go to the ground when full or due."""

    def __init__(self, rows: Rows, ground: GroundPort, recorded: bool) -> None:
        self.rows, self.filled = rows, 0
        self._ground, self._recorded = ground, recorded

    def row_written(self) -> None:
        self.filled += 1
        if self.filled == _ROWS_PER_MESSAGE:
            self.flush()

    def flush(self) -> None:
        wanted = self.filled and (self._recorded or self._ground.watchers)
        for name, rows in self.rows.channels(self.filled).items() if wanted else ():
            _publish_rows(
                self._ground, name, rows.astype("<f8", copy=False), to_owner=self._recorded
            )
        self.filled = 0


class Service:
    """A process with a flight link, a ground port, an event log and telemetry channels."""

    def __init__(
        self,
        orders: Orders,
        period_s: float,
        handlers: dict[int, Handler],
        is_bench: bool,
        status: Callable[[], tuple[int, dict[str, Any]]],
        notices: Sequence[str] = (),
    ) -> None:
        self.orders, self.devices = orders, device_table(*orders["parameters"]["devices"])
        terms = self.terms = Terms(period_s, orders["realtime"], self.devices)
        transport = open_transport(orders["link"], orders["port"], orders["baud"], is_bench)
        key = orders["link_key"]
        self.link = Endpoint(transport, Sessions(bytes.fromhex(key), is_bench) if key else None)
        self._status = status
        self.take_inputs: Callable[[], Any] | None = None
        self.ground = GroundPort(handlers, not terms.realtime, bytes.fromhex(orders["ground_key"]))
        self._priority = 40 if is_bench else 50
        # Announced before compiling, so that the other process can compile meanwhile.
        ports = {"ground_port": self.ground.port, "link_port": transport.name, "notices": notices}
        print(json.dumps(ports), flush=True)

    def attach(self, log: EventLog, channels: Mapping[str, Channel], memory: Memory) -> None:
        rows = Rows(channels, self.orders["fitted"], memory, _ROWS_PER_MESSAGE)
        self.downlink = Downlink(rows, self.ground, self.orders["recorded"])
        self._events, terms = LogReader(log), self.terms

        def ticks(period_s: float) -> int:
            # In lockstep a tick takes microseconds, whatever time it stands for.
            return max(round(period_s / terms.period_s), 1) if terms.realtime else _ROWS_PER_MESSAGE

        self.rate_groups = RateGroups(
            RateGroup(ticks(0.1), self.downlink.flush),
            RateGroup(min(ticks(0.1), _ROWS_PER_MESSAGE), self._send_inputs),
            RateGroup(ticks(0.25), self._tell_watchers),
            RateGroup(ticks(0.02), self._send_events),
            RateGroup(ticks(0.02), self.ground.poll),
        )

    def _send_inputs(self) -> None:
        if self.take_inputs is not None:
            _publish_rows(self.ground, "inputs", self.take_inputs(), to_watchers=False)

    def _send_events(self) -> None:
        for tick, *fields in self._events.take():
            self.ground.publish(Kind.EVENT, tick, *fields)

    def _counters(self) -> dict[str, Any]:
        return {
            "link": asdict(self.link.counters),
            "commands": asdict(self.ground.commands),
            "telemetry_dropped": self.ground.dropped,
        }

    def send_status(self, to_owner: bool = False) -> None:
        tick, status = self._status()
        self.ground.publish(Kind.STATUS, max(tick, 0), status | self._counters(), to_owner=to_owner)

    def _tell_watchers(self) -> None:
        if self.ground.watchers:
            self.send_status()

    def flush(self) -> None:
        self.downlink.flush()
        self._send_inputs()
        self._send_events()

    def serve(self, loop: Callable[[], None], result: Callable[[], dict[str, Any]]) -> None:
        """Wait for the ground's START, run the loop, and report."""
        give_up_s = time.monotonic() + _OWNER_WAIT_S
        while not (self.ground.started or self.ground.stopped):
            self.ground.poll(0.05)
            self.ground.stopped |= time.monotonic() > give_up_s or _input_closed()
        gc.collect()
        gc.disable()
        # Only the loop runs at high priority. Start-up and exit would stall others on its core.
        scheduling = claim_processor(self._priority) if self.terms.realtime else None
        error = None
        try:
            loop()
        except LinkError as failure:
            error = str(failure)
        finally:
            release_processor()
        self.flush()
        self._tell_watchers()
        last_word = result() | self._counters() | {"error": error, "scheduling": scheduling}
        self.ground.publish(Kind.RESULT, 0, last_word, to_watchers=False)
        self.ground.close()
        self.link.transport.close()

    def peer_lost(self, peer: str, tick: int) -> LinkError:
        silence = f"on {self.link.transport.name} for {self.orders['peer_timeout_s']:g} s"
        return LinkError(f"the {peer} has been silent {silence}, at tick {tick}")

    def say_goodbye(self) -> None:
        for _ in range(5):
            self.link.send(Kind.GOODBYE, 0)
            deadline_s = time.monotonic() + 0.05
            while (wait_s := deadline_s - time.monotonic()) > 0:
                try:
                    message = self.link.receive(wait_s)
                except LinkError:
                    return  # the other side has closed its port, so it knows
                if message is not None and message.kind == Kind.GOODBYE:
                    return


def _input_closed() -> bool:
    return bool(select([sys.stdin], (), (), 0)[0])


def _leave_if_orphaned(is_up: threading.Event) -> None:
    """Compiling can take a minute, and nothing is driven yet."""
    while not is_up.wait(0.2):
        if _input_closed():
            os._exit(1)


def main(process: Callable[[Orders], Any]) -> None:
    orders, is_up = json.loads(sys.stdin.readline()), threading.Event()
    threading.Thread(target=_leave_if_orphaned, args=(is_up,), daemon=True).start()
    try:
        built = process(orders)
        is_up.set()
        built.run()
    except LinkError as error:
        print(json.dumps({"error": str(error)}), flush=True)
