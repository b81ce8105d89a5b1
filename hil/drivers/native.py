"""Polhode's own wheel protocol, which the node in firmware_stubs/ speaks. One wheel to a port."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Encoder
from hil.drivers.interface import Driver, DriverError, Identity, Limits, Reading, ReplyError
from hil.drivers.native_messages import (
    MAX_WATCHDOG_S,
    REPLIES,
    Arm,
    Coast,
    Description,
    Fault,
    Identify,
    Read,
    Request,
    Result,
    SetSpeed,
    SetTorque,
    Status,
    decode,
    encode,
)
from hil.drivers.port import Port

Expected = TypeVar("Expected", Description, Status)

_FAULTS: dict[int, str] = {
    Fault.WATCHDOG: "a watchdog timeout",
    Fault.OVERSPEED: "overspeed",
    Fault.OVERHEATED: "over-temperature",
    Fault.SENSOR: "a failed sensor",
    Fault.DRIVE: "a drive fault",
}
_REFUSALS: dict[int, str] = {
    Result.UNARMED: "it is not armed",
    Result.OUT_OF_RANGE: "it is out of range",
    Result.WRONG_EPOCH: "something else has armed or stopped it",
    Result.FAULTED: "a fault is still present",
}


class NativeDriver(Driver):
    def __init__(self, port: Port, options: Mapping[str, Any]) -> None:
        super().__init__(port, options)
        self._counters = Counters()
        self._encoder = Encoder()
        self._epoch = 0

    def connect(self) -> Identity:
        board = self._ask(Identify(), Description)
        unguarded = board.max_temperature_c is None
        return Identity(
            board.firmware,
            "set",
            "If the host dies, the watchdog cuts the drive and the wheel coasts.",
            ("the board has no thermometer, so no temperature limit holds",) * unguarded,
        )

    def read(self) -> Reading:
        status = self._ask(Read(), Status)
        faults = _in_words(status.faults)
        if self.limits is not None and not faults:
            if not status.armed:
                faults = ("that it was restarted or disarmed",)
            elif status.epoch != self._epoch:
                faults = ("that something else has armed it",)
        # With a fault to explain it, a reading that is not a number must still reach the user.
        if not math.isfinite(status.speed_rad_s) and not faults:
            raise ReplyError(f"the speed from {self.port.name} is not a number")
        return Reading(status.speed_rad_s, status.current_a, status.temperature_c, faults)

    def enable(self, limits: Limits) -> None:
        board = self._ask(Identify(), Description)
        for name, asked, most, unit in (
            ("torque limit", limits.max_torque_nm, board.max_torque_nm, "N m"),
            ("speed limit", limits.max_speed_rad_s, board.max_speed_rad_s, "rad/s"),
            ("watchdog", limits.watchdog_s, MAX_WATCHDOG_S, "s"),
        ):
            if not 0 < asked <= most:
                raise DriverError(f"refused a {name} of {asked:g} {unit}; the board takes {most:g}")
        epoch = self._ask(Read(), Status).epoch
        request = Arm(epoch, limits.watchdog_s, limits.max_torque_nm, limits.max_speed_rad_s)
        self._epoch = self._command(request, "to arm").epoch

    def send_torque(self, torque_nm: float) -> None:
        self._command(SetTorque(self._epoch, torque_nm), f"a torque of {torque_nm:g} N m")

    def send_speed(self, speed_rad_s: float) -> None:
        self._command(SetSpeed(self._epoch, speed_rad_s), f"a speed of {speed_rad_s:g} rad/s")

    def disable(self) -> None:
        self._command(Coast(), "to coast")

    def _command(self, request: Request, wording: str) -> Status:
        status = self._ask(request, Status)
        if status.result == Result.STALE:
            # The line repeated the request, and lost the reply to the first copy.
            raise ReplyError(f"{self.port.name} took {wording} for a repeat")
        if status.result != Result.DONE:
            cause = _REFUSALS.get(status.result, f"reason {status.result}")
            faults = f" ({', '.join(_in_words(status.faults))})" if status.faults else ""
            raise DriverError(f"the device refused {wording}: {cause}{faults}")
        return status

    def _ask(self, request: Request, expected: type[Expected]) -> Expected:
        deframer, heard = Deframer(self._counters), False
        # The leading zero ends any half frame, such as a killed host leaves in the node.
        for data in self.port.exchange(b"\0" + encode(self._encoder, 0, request)):
            heard = True
            for body in deframer.feed(data):
                _, reply = decode(body, REPLIES, self._counters) or (0, None)
                if isinstance(reply, expected) and reply.request_sequence == self._encoder.sequence:
                    return reply
        what = "no sound reply" if heard else "no reply"
        raise ReplyError(f"{what} from {self.port.name} in {self.port.timeout_s:g} s")


def _in_words(faults: int) -> tuple[str, ...]:
    bits = (bit for bit in range(faults.bit_length()) if faults >> bit & 1)
    return tuple(_FAULTS.get(1 << bit, f"fault bit {bit}") for bit in bits)
