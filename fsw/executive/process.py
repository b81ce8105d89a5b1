"""The flight process: the compiled tick, driven by the bench in lockstep or by the clock."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from fsw.core.events import Mode
from fsw.core.frames import ActuatorFrame
from fsw.core.health import EXCLUDED, ISOLATED, STALE, SUSPECT
from fsw.core.kernel import ready
from fsw.core.records import block, new
from fsw.executive.assembly import Flight
from fsw.executive.exchange import Exchange, answer, flight_tick, receive
from fsw.executive.inputs import take_inputs
from fsw.executive.operator import Operator
from fsw.executive.scheduler import Histogram, Pacer
from fsw.executive.service import Orders, Service
from fsw.executive.telemetry import FLIGHT_CHANNELS
from fsw.executive.user_code import Code
from fsw.fdir.supervisor import Supervisor
from fsw.guidance.commanded import STOPS
from fsw.link.compiled import describe_layout
from fsw.link.ground_port import Handler
from fsw.link.messages import PROTOCOL_VERSION, Kind, Message
from fsw.link.terms import frame_codecs, offered_protocol
from fsw.link.transports import LinkError

_SENSORS, _ACTUATORS, _IDLE = int(Kind.SENSORS), int(Kind.ACTUATORS), int(Kind.IDLE)
_POLL_S, _STEPPED_POLL_S = 0.05, 0.001
# A frame that is this share of a period late is given up on, and the tick runs without it.
_FRAME_WAIT = 0.25
_MAX_FRAMES_PER_TICK = 256


class FlightProcess:
    def __init__(self, orders: Orders) -> None:
        code = Code(*orders["code"]) if orders["code"] else None
        handlers: dict[int, Handler] = {Kind.COMMAND: self._command, Kind.STEP: self._catch_up}
        period_s = float(orders["parameters"]["model"]["period_s"])
        service = self._service = Service(orders, period_s, handlers, False, self._status)
        flight = self._flight = Flight(orders["parameters"], code, None, orders["keeps_inputs"])
        service.attach(flight.log, FLIGHT_CHANNELS, flight.memory)
        self._link, self._downlink = service.link, service.downlink
        self._operator = Operator(flight)
        if orders["keeps_inputs"]:
            service.take_inputs = partial(take_inputs, flight.memory)
        self._poll_s = _STEPPED_POLL_S if orders["stepped"] else _POLL_S
        self._speak(PROTOCOL_VERSION)
        self._record_every = orders["record_every"]
        self._work = Histogram()
        self._pacer: Pacer | None = None
        self._bench_tick = -1
        self._finished = False

        exchange = self._exchange = new(Exchange)
        exchange.descriptor = self._link.transport.fileno()
        exchange.frame_address = exchange.codec.frame.ctypes.data
        describe_layout(exchange.sensors, _SENSORS, self._sensors)
        describe_layout(exchange.commands, _ACTUATORS, self._commands)

        def bound(function: Callable[..., Any], *blocks: Any) -> Callable[[int, int], Any]:
            # Compiling is over before the first deadline.
            return partial(ready(function, *blocks, 0, 0), *blocks)

        rows = self._downlink.rows
        self._step = bound(flight_tick, block(flight.pipeline), rows.taps, rows.matrix)
        self._receive = bound(receive, block(exchange), self._sensors.words)
        self._answer = bound(answer, block(exchange), self._commands.words)

    def _speak(self, protocol: int) -> None:
        flight, link = self._flight, self._link
        self._sensors, self._commands = frame_codecs(
            protocol, flight.devices, flight.sensors, flight.commands
        )
        link.encoder.version = protocol
        # A stream can split and join frames, so only unsigned datagrams take the compiled path.
        is_plain = link.transport.datagrams and link.sessions is None
        self._is_compiled = is_plain and protocol == PROTOCOL_VERSION

    def run(self) -> None:
        self._service.serve(self._loop, self._result)

    def _command(self, message: Message) -> int:
        name, arguments, _ = message.fields
        if name == "hold":
            arguments = {STOPS: True} | arguments
        tick = self._operator.apply(name, arguments)
        self._service.ground.publish(
            Kind.APPLIED, tick, int(self._flight.clock.steps), name, arguments
        )
        return tick

    def _catch_up(self, _: Message) -> int:
        """So that the answer follows everything that has happened so far."""
        self._service.flush()
        return max(int(self._flight.clock.tick), 0)

    def _status(self) -> tuple[int, dict[str, Any]]:
        flight = self._flight
        statuses = flight.memory.view(ActuatorFrame)["devices"]["status"]
        flags = {"isolated": ISOLATED, "excluded": EXCLUDED, "suspected": SUSPECT, "stale": STALE}
        return int(flight.clock.tick), {
            "mode": Mode(flight.commands.mode).name.lower(),
            **{name: flight.devices.named(statuses & flag) for name, flag in flags.items()},
            "accommodate": bool(flight.memory[Supervisor].accommodate),
            "timing": self._result()["timing"],
        }

    def _result(self) -> dict[str, Any]:
        pacer = self._pacer
        timing = {
            "overruns": pacer.overruns if pacer else 0,
            "skipped_ticks": pacer.skipped if pacer else 0,
            "lateness_p50_us": pacer.lateness.percentile_us(50) if pacer else None,
            "lateness_p99_us": pacer.lateness.percentile_us(99) if pacer else None,
            "work_p50_us": self._work.percentile_us(50),
        }
        return {"timing": timing, "ticks": int(self._flight.clock.tick) + 1}

    def _running(self) -> bool:
        return not (self._finished or self._service.ground.stopped)

    def _loop(self) -> None:
        first_tick = self._greet()
        if self._service.terms.realtime:
            self._follow_clock(first_tick)
        else:
            self._follow_bench()
        if not self._finished:
            self._service.say_goodbye()

    def _greet(self) -> int:
        terms, wait_s = self._service.terms, self._service.orders["peer_wait_s"]
        give_up_s = time.monotonic() + wait_s
        while self._running():
            self._link.send(Kind.HELLO, 0, *terms.fields())
            resend_s = time.monotonic() + 0.2
            while message := self._link.receive(max(resend_s - time.monotonic(), 0.0)):
                if message.kind == Kind.WELCOME:
                    self._take(message)
                    return message.tick
            if time.monotonic() > give_up_s:
                silence = f"no bench answered on {self._link.transport.name} in {wait_s:g} s"
                raise LinkError(f"{silence}; both need the same --key-file, or none")
            self._service.ground.poll()
        return 0

    def _take(self, message: Message) -> None:
        if message.kind == _SENSORS or message.kind == _IDLE:
            if message.tick <= self._bench_tick:
                return
            if message.kind == _SENSORS and message.version != self._link.encoder.version:
                self._link.counters.unknown += 1
            elif message.kind == _IDLE or self._sensors.load(message.fields):
                self._bench_tick = message.tick
            else:
                self._link.counters.malformed += 1
        elif message.kind == Kind.WELCOME:
            # Every one counts: on a serial line, the first may have been meant for a predecessor.
            self._service.terms.require(message.fields, "flight side", "bench")
            self._speak(offered_protocol(message.fields))
        elif message.kind == Kind.GOODBYE:
            self._finished = True
            self._link.send(Kind.GOODBYE, 0)

    def _takes_quickly(self, tick: int) -> bool:
        """Whether this tick's frame was waiting. Anything else is left for the general path."""
        link = self._link
        if link.inbox or not self._is_compiled:
            return False
        sequence = self._receive(tick, link.newest)
        if sequence > 0:
            link.newest, self._bench_tick = sequence, tick
            link.counters.received += 1
        elif sequence < 0:
            link.ingest(self._exchange.codec.frame[:-sequence].tobytes())
        return bool(sequence > 0)

    def _tick(self, tick: int, started_ns: int) -> None:
        link, downlink, every = self._link, self._downlink, self._record_every
        row = downlink.filled if every and tick % every == 0 else -1
        self._step(tick, row)
        if self._is_compiled:
            link.encoder.sequence += 1
            link.count_sent(self._answer(tick, link.encoder.sequence))
        else:
            link.send(_ACTUATORS, tick, *self._commands.fields())
        self._work.add(time.monotonic_ns() - started_ns)
        if row >= 0:
            downlink.row_written()
        self._service.rate_groups.run(tick)

    def _follow_bench(self) -> None:
        tick, heard_ns = -1, time.monotonic_ns()
        patience_ns = 1e9 * self._service.orders["peer_timeout_s"]
        while self._running():
            self._link.wait(self._poll_s)
            started_ns = time.monotonic_ns()
            message = None if self._takes_quickly(tick + 1) else self._link.receive(0.0)
            if message is not None:
                heard_ns = started_ns
                self._take(message)
            if self._bench_tick > tick:
                tick, heard_ns = self._bench_tick, started_ns
                self._tick(tick, started_ns)
            elif message is None:
                if started_ns - heard_ns > patience_ns:
                    raise self._service.peer_lost("bench", tick)
                self._service.ground.poll()
            elif message.tick == tick and message.kind in (_SENSORS, _IDLE):
                # Our answer was lost. Answering again without stepping keeps the run exact.
                self._link.counters.resent += 1
                self._link.send(_ACTUATORS, tick, *self._commands.fields())

    def _follow_clock(self, first_tick: int) -> None:
        period_s = self._service.terms.period_s
        patience_ticks = self._service.orders["peer_timeout_s"] / period_s
        pacer = self._pacer = Pacer(period_s, first_tick)
        heard_tick = first_tick
        while self._running():
            tick = pacer.wait()
            started_ns = time.monotonic_ns()
            if self._takes_quickly(tick):
                heard_tick = tick
                self._tick(tick, started_ns)
                continue
            wait_s = _FRAME_WAIT * period_s
            for _ in range(_MAX_FRAMES_PER_TICK):
                message = self._link.receive(wait_s)
                if message is None:
                    break
                heard_tick, wait_s = tick, 0.0
                self._take(message)
                if self._bench_tick == tick:
                    break
            if self._finished:
                break
            if self._bench_tick > tick:
                tick = self._bench_tick
                pacer.jump_to(tick)
            if tick - heard_tick > patience_ticks:
                raise self._service.peer_lost("bench", tick)
            self._tick(tick, started_ns)
