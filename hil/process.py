"""The bench process: the compiled plant behind the flight link, taking faults from the ground.

The flight side keeps time. The bench answers each command with the next tick's readings; in real
time it moves on by its own clock when commands stop.
"""

import math
import signal
import time
from functools import partial
from typing import Any

from fsw.core.channels import Tap
from fsw.core.events import Event
from fsw.core.frames import ActuatorFrame, SensorFrame, copy_sensors, new_frames
from fsw.core.kernel import kernel, ready
from fsw.core.kinds import NO_PART, PART_NAMES
from fsw.core.records import Floats, block, new
from fsw.core.refusal import RefusedError
from fsw.executive.scheduler import catch_up_s
from fsw.executive.service import Orders, Service
from fsw.guidance.commanded import steer_plan
from fsw.guidance.reference import Plan
from fsw.link.ground_port import Handler
from fsw.link.messages import FIRST_PROTOCOL, Kind, Message
from fsw.link.terms import bytes_per_tick, frame_codecs, offered_protocol
from fsw.link.transports import LinkError
from hil.bench import Bench, fill_slots, has_ended, new_bench, outcome, start, step
from hil.devices.faults import FaultKind
from hil.drivers.interface import DriverError
from hil.rig.coupling import Coupling
from hil.rig.heartbeat import start_heartbeat, tell_ground
from hil.rig.rig import Rig
from hil.rig.setup import Setup
from hil.rig.wheel import refuse_on_real_wheel
from hil.telemetry import BENCH_CHANNELS, bench_memory, is_recorded, write_bench_row
from hil.trail import Trail, backdate, extend_trail
from hil.vocabulary import FaultError, Injection, add_fault, check, clear_faults

_SENSORS, _ACTUATORS, _IDLE = int(Kind.SENSORS), int(Kind.ACTUATORS), int(Kind.IDLE)
_POLL_S = 0.05
_FIRST_RESEND_S = 0.01
_SLOWEST_RESEND_S = 0.25
_DETECTIONS_PER_FRAME = 50  # well within the longest frame


@kernel
def bench_tick(
    benches: list[Bench],
    trails: list[Trail],
    commands: list[ActuatorFrame],
    sensors: list[SensorFrame],
    every: int,
    taps: list[Tap],
    rows: Floats,
    row: int,
) -> tuple[bool, bool, bool, bool]:
    """Return whether a frame got through, one was damaged, a row was written, and the run ends."""
    bench = benches[0]
    if bench.tick < 0:
        start(bench)
    else:
        step(bench, commands[0])
    extend_trail(trails[0], bench)
    delivered = bench.link.sensors.sample_tick > sensors[0].sample_tick
    copy_sensors(sensors[0], bench.link.sensors)
    recorded = is_recorded(bench, every)
    if recorded:
        write_bench_row(bench, taps, rows, row)
    return delivered, bench.link.damaged_tick == bench.tick, recorded, has_ended(bench)


class BenchProcess:
    def __init__(self, orders: Orders) -> None:
        bench = self._bench = new_bench(orders["parameters"])
        handlers: dict[int, Handler] = {Kind.INJECT: self._inject, Kind.CLEAR: self._clear}
        handlers |= {Kind.COMMAND: self._follow_slew, Kind.STEP: self._allow}
        setups = [Setup(**fields) for fields in orders["real_wheels"]]
        try:
            rig = self._rig = Rig(setups, lambda text: tell_ground(alarm=text))
            self._guardian_id = rig.start_guardian() if setups else 0
        except DriverError as error:
            raise LinkError(str(error)) from error
        self._coupling = Coupling(rig, bench) if rig.wheels else None
        period_s = float(bench.period_s)
        service = self._service = Service(
            orders, period_s, handlers, True, self._status, rig.notices()
        )
        service.attach(bench.log, BENCH_CHANNELS, bench_memory(bench, service.devices))
        self._link, self._downlink = service.link, service.downlink
        sensors, commands = self._frames = new_frames(service.devices)
        self._speak(FIRST_PROTOCOL)
        self._last_tick = int(bench.last_tick)
        self._tick = self._command_tick = -1
        self._delivered = self._ended = self._flight_left = self._ground_suspended = False
        self._heard_s = 0.0
        self._until = 0 if orders["stepped"] else self._last_tick
        steer_plan(new(Plan), 0.0, {})
        trail = new(Trail)
        self._backdate = partial(ready(backdate, trail, bench, 0), trail, bench)
        arguments: Any = block(bench), block(trail), block(commands), block(sensors)
        arguments += (orders["record_every"], self._downlink.rows.taps, self._downlink.rows.matrix)
        # Compiling is over before the first deadline.
        fill_slots(bench)
        self._step: Any = partial(ready(bench_tick, *arguments, 0), *arguments)

    def _speak(self, protocol: int) -> None:
        self._link.encoder.version = protocol
        self._sensors, self._commands = frame_codecs(protocol, self._service.devices, *self._frames)

    def run(self) -> None:
        self._service.serve(self._loop_safely, self._result)

    def _result(self) -> dict[str, Any]:
        result, most = outcome(self._bench), _DETECTIONS_PER_FRAME
        found = result["detections"]
        for first in range(most, len(found), most):
            more = found[first : first + most]
            self._service.ground.publish(Kind.DETECTIONS, 0, more, to_watchers=False)
        return result | {"detections": found[:most], "real_wheels": self._rig.statistics()}

    def _hurry(self, *_: Any) -> None:
        self._service.ground.stopped = True
        self._rig.hurry()

    def _note_ground_suspended(self) -> None:
        self._ground_suspended = True

    def _loop_safely(self) -> None:
        """However the loop ends, every wheel is told to stop until it has answered."""
        rig, causes = self._rig, []
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP) if rig.wheels else ():
            signal.signal(number, self._hurry)
        if rig.wheels:
            tell_ground(guardian=self._guardian_id)
            start_heartbeat(self._note_ground_suspended)
        try:
            if not self._service.ground.stopped:
                rig.arm()
            self._loop()
            if self._ground_suspended:
                causes.append("the ground process was suspended, so the wheels were stopped")
        except LinkError as error:
            causes.append(str(error))
        finally:
            rig.close()
        if causes := [cause for cause in (rig.trouble, *causes, *rig.unreached) if cause]:
            raise LinkError("; ".join(causes))

    def _inject(self, message: Message) -> int:
        fault, terms = Injection(*message.fields[:-1]), self._service.terms
        try:
            check(fault, self._service.devices, terms.period_s)
            refuse_on_real_wheel(fault, [wheel.setup.number for wheel in self._rig.wheels])
            end_s = self._last_tick * terms.period_s
            if self._service.ground.started and (fault.at_s or 0.0) > end_s:
                raise FaultError("at", f"the run ends at {end_s:g} s")
            return add_fault(self._bench.faults, fault, terms.period_s, self._tick + 1)
        except FaultError as error:
            raise RefusedError(str(error)) from error

    def _clear(self, message: Message) -> int:
        target, kind, _ = message.fields
        try:
            clear_faults(self._bench.faults, target, kind, self._tick + 1)
        except FaultError as error:
            raise RefusedError(str(error)) from error
        return self._tick + 1

    def _follow_slew(self, message: Message) -> int:
        name, arguments, _ = message.fields
        time_s = arguments.get("at")
        if name not in ("slew", "hold") or type(time_s) is not float or not 0 <= time_s < 1e12:
            raise RefusedError("the bench only follows a slew or a hold that the flight side took")
        steer_plan(self._bench.score.plan, time_s, arguments)
        self._backdate(math.ceil(time_s / self._bench.period_s - 1e-3))
        return self._tick + 1

    def _allow(self, message: Message) -> int:
        self._until = message.fields[0]
        return max(self._tick, 0)

    def _pause(self) -> None:
        self._service.flush()
        self._service.send_status(to_owner=True)
        self._service.ground.poll()  # which sends it
        while self._tick >= self._until and self._running():
            self._service.ground.poll(_POLL_S)
        self._heard_s = time.monotonic()

    def _status(self) -> tuple[int, dict[str, Any]]:
        faults = self._bench.faults
        active = (fault for fault in faults.schedule[: faults.count] if fault.active)
        kinds = [
            {"target": PART_NAMES[f.part], "kind": FaultKind(f.kind).name.lower()} for f in active
        ]
        return self._tick, {"faults": kinds}

    def _running(self) -> bool:
        latched = self._coupling is not None and (self._rig.trouble or self._ground_suspended)
        return not (self._ended or self._flight_left or self._service.ground.stopped or latched)

    def _loop(self) -> None:
        wait_s = self._service.orders["peer_wait_s"]
        give_up_s, warned = time.monotonic() + wait_s, False
        while self._tick < 0 and self._running():
            if time.monotonic() > give_up_s:
                name = self._link.transport.name
                raise LinkError(f"no flight process called on {name} in {wait_s:g} s")
            self._listen(_POLL_S)
            if not warned and (self._link.counters.unauthentic or self._link.counters.unknown):
                warned = True
                self._service.ground.publish(Kind.EVENT, 0, Event.CALL_REFUSED, NO_PART, [0.0] * 3)
            self._service.ground.poll()
        if self._service.terms.realtime:
            self._follow_clock()
        else:
            self._follow_flight()
        self._rig.begin_stop()
        if self._tick >= 0 and not self._flight_left:
            self._service.say_goodbye()

    def _advance(self) -> None:
        downlink, coupling = self._downlink, self._coupling
        if coupling is not None:
            coupling.take_readings(self._tick + 1)
        self._delivered, damaged, recorded, self._ended = self._step(downlink.filled)
        self._tick = self._service.ground.tick = self._tick + 1
        if coupling is not None:
            coupling.give_commands()
        if damaged:
            data = bytearray(
                self._link.encoder.encode(_SENSORS, self._tick, *self._sensors.fields())
            )
            data[len(data) // 2] = data[len(data) // 2] % 255 + 1
            self._link.send_bytes(bytes(data))
        if not self._ended:
            self._send_readings()
        if recorded:
            downlink.row_written()
        self._service.rate_groups.run(self._tick)

    def _send_readings(self) -> None:
        if self._delivered:
            self._link.send(_SENSORS, self._tick, *self._sensors.fields())
        else:
            self._link.send(_IDLE, self._tick)

    def _listen(self, timeout_s: float) -> bool:
        """Handle one message from the flight side. Return whether any came."""
        message = self._link.receive(timeout_s)
        if message is None:
            return False
        if message.kind == _ACTUATORS:
            # Only the clock can put the flight side ahead, and never past the end.
            newest = self._last_tick if self._service.terms.realtime else self._tick
            if message.version != self._link.encoder.version:
                self._link.counters.unknown += 1
            elif not self._command_tick < message.tick <= newest:
                self._link.counters.stale += 1
            elif message.fields[:1] == [message.tick] and self._commands.load(message.fields):
                self._command_tick = message.tick
            else:
                self._link.counters.malformed += 1
        elif message.kind == Kind.HELLO:
            terms, protocol = self._service.terms, offered_protocol(message.fields)
            self._speak(protocol)
            self._link.send(Kind.WELCOME, max(self._tick, 0), *terms.fields(protocol))
            terms.require(message.fields, "bench", "flight side")
            if self._tick < 0:
                self._advance()
            else:
                self._send_readings()
        elif message.kind == Kind.GOODBYE and self._tick >= 0:
            self._flight_left = True
            self._link.send(Kind.GOODBYE, 0)
        self._heard_s = time.monotonic()
        return True

    def _require_flight(self) -> None:
        if time.monotonic() - self._heard_s > self._service.orders["peer_timeout_s"]:
            raise self._service.peer_lost("flight side", self._tick)

    def _follow_flight(self) -> None:
        orders, first_wait_s = self._service.orders, _FIRST_RESEND_S
        if orders["link"] == "serial":
            first_wait_s += 20 * bytes_per_tick(self._service.devices) / orders["baud"]
        wait_s = first_wait_s
        while self._running():
            if not self._listen(wait_s):
                self._require_flight()
                self._link.counters.resent += 1
                self._send_readings()
                self._service.ground.poll()
                wait_s = max(min(2 * wait_s, _SLOWEST_RESEND_S), first_wait_s)
            elif self._command_tick == self._tick:
                if self._tick >= self._until:
                    self._pause()
                if self._running():
                    self._advance()
                wait_s = first_wait_s

    def _follow_clock(self) -> None:
        period_s = self._service.terms.period_s
        patience_s = period_s + catch_up_s(period_s)
        move_on_s = time.monotonic() + period_s + patience_s
        while self._running():
            if self._command_tick >= self._tick:
                self._advance()
                move_on_s = self._heard_s + patience_s
            elif not self._listen(max(move_on_s - time.monotonic(), 0.0)):
                self._require_flight()
                self._advance()
                move_on_s += period_s
