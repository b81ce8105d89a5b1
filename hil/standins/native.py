"""The native protocol's device side. It keeps the same rules as firmware_stubs/node/node.c."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Encoder
from hil.drivers.native_messages import (
    MAX_WATCHDOG_S,
    OVERSPEED,
    REQUESTS,
    Arm,
    Coast,
    Description,
    Fault,
    Identify,
    Reply,
    Request,
    Result,
    SetSpeed,
    SetTorque,
    Status,
    decode,
    encode,
)
from hil.standins.device import Device
from hil.standins.rotor import Rotor

FIRMWARE = "Polhode wheel node 1, stand-in"
MAX_TEMPERATURE_C = 100.0
TORQUE_CONSTANT_NM_A = 0.02
_STEP_S = 0.005


class NativeDevice(Device):
    """The board's torque and speed limits are its rotor's."""

    def __init__(self, rotors: Sequence[Rotor], options: Mapping[str, Any]) -> None:
        super().__init__(rotors, options)
        if len(self.rotors) != 1:
            raise ValueError("the native protocol has one wheel to a port")
        self.rotor = self.rotors[0]
        self.drive_fault = False  # set it to play a gate driver's fault pin
        self.faults = Fault(0)
        self.counters = Counters()
        self._deframer, self._encoder = Deframer(self.counters), Encoder()
        self._armed: Arm | None = None
        self._set_point: SetTorque | SetSpeed = SetTorque(0, 0.0)
        self._epoch = self._newest_sequence = self._fed_us = 0

    def receive(self, data: bytes) -> bytes:
        replies = b""
        for body in self._deframer.feed(data):
            if found := decode(body, REQUESTS, self.counters):
                self._supervise()
                replies += encode(self._encoder, self._now_us() // 1000, self._answer(*found))
                self._drive()
        return replies

    def advance(self, elapsed_s: float) -> None:
        # A server that was held up must not carry the wheel past its limits in one step.
        steps = max(math.ceil(elapsed_s / _STEP_S), 1)
        for _ in range(steps):
            super().advance(elapsed_s / steps)
            self._supervise()
            self._drive()

    def _now_us(self) -> int:
        return round(self.time_s * 1e6)

    def _answer(self, sequence: int, request: Request) -> Reply:
        rotor, result = self.rotor, Result.DONE
        if isinstance(request, Identify):
            limits = float(rotor.settings.max_torque_nm), float(rotor.settings.max_speed_rad_s)
            return Description(sequence, FIRMWARE, *limits, MAX_TEMPERATURE_C)
        if isinstance(request, Arm):
            result = self._arm(sequence, request)
        elif isinstance(request, SetTorque | SetSpeed):
            result = self._set(sequence, request)
        elif isinstance(request, Coast):
            self._disarm()
        return Status(
            sequence,
            result,
            self._epoch,
            self._armed is not None,
            self.faults,
            rotor.measure_speed(),
            rotor.torque_nm / TORQUE_CONSTANT_NM_A,
            float(rotor.temperature_c),
            self.counters.damaged + self.counters.malformed + self.counters.unknown,
        )

    def _arm(self, sequence: int, request: Arm) -> Result:
        board = self.rotor.settings
        if request.epoch != self._epoch:
            return Result.WRONG_EPOCH
        if not (
            0 < request.watchdog_s <= MAX_WATCHDOG_S
            and 0 < request.max_torque_nm <= board.max_torque_nm
            and 0 < request.max_speed_rad_s <= board.max_speed_rad_s
        ):
            return Result.OUT_OF_RANGE
        self._disarm()
        if present := self._present_faults(request.max_speed_rad_s):
            self.faults |= present
            return Result.FAULTED
        self._armed, self._set_point, self.faults = request, SetTorque(self._epoch, 0.0), Fault(0)
        self._newest_sequence, self._fed_us = sequence, self._now_us()
        return Result.DONE

    def _set(self, sequence: int, request: SetTorque | SetSpeed) -> Result:
        if self._armed is None:
            return Result.UNARMED
        if request.epoch != self._epoch:
            return Result.WRONG_EPOCH
        if sequence <= self._newest_sequence:
            return Result.STALE
        self._newest_sequence = sequence
        if isinstance(request, SetTorque):
            in_range = abs(request.torque_nm) <= self._armed.max_torque_nm
        else:
            in_range = abs(request.speed_rad_s) <= self._armed.max_speed_rad_s
        if not in_range:
            return Result.OUT_OF_RANGE
        self._set_point, self._fed_us = request, self._now_us()
        return Result.DONE

    def _disarm(self) -> None:
        """A new epoch voids every Arm and set-point that is still on its way."""
        self._armed = None
        self._epoch += 1

    def _present_faults(self, max_speed_rad_s: float) -> Fault:
        speed_rad_s, temperature_c = self.rotor.reading_rad_s, self.rotor.temperature_c
        return Fault(
            Fault.OVERSPEED * (abs(speed_rad_s) > OVERSPEED * max_speed_rad_s)
            | Fault.OVERHEATED * (temperature_c > MAX_TEMPERATURE_C)
            | Fault.SENSOR * (not (math.isfinite(speed_rad_s) and math.isfinite(temperature_c)))
            | Fault.DRIVE * self.drive_fault
        )

    def _supervise(self) -> None:
        armed = self._armed
        self.faults |= self._present_faults((armed or self.rotor.settings).max_speed_rad_s)
        if armed is not None:
            if self._now_us() - self._fed_us > armed.watchdog_s * 1e6:
                self.faults |= Fault.WATCHDOG
            if self.faults:
                self._disarm()

    def _drive(self) -> None:
        rotor, armed, set_point = self.rotor, self._armed, self._set_point
        if armed is None:
            rotor.coast()
        elif isinstance(set_point, SetSpeed):
            rotor.drive_speed(set_point.speed_rad_s, armed.max_torque_nm)
        else:
            at_limit = abs(rotor.reading_rad_s) >= armed.max_speed_rad_s
            outward = set_point.torque_nm * rotor.reading_rad_s > 0
            rotor.drive_torque(0.0 if at_limit and outward else set_point.torque_nm)
