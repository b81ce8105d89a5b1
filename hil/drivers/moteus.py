"""An mjbots moteus motor controller, driven through its registers."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from hil.drivers import moteus_registers as frames
from hil.drivers.interface import (
    DeviceRefusedError,
    Driver,
    DriverError,
    Identity,
    Limits,
    Option,
    Reading,
    ReplyError,
    confirming_stop,
    persistently,
    trip_warnings,
)
from hil.drivers.moteus_link import Link
from hil.drivers.moteus_registers import FLOAT, INT8, INT16, INT32, Mode, Register
from hil.drivers.moteus_settings import MAX_VOLTAGE, POSITION_BOUNDS, read_setting
from hil.drivers.port import Port

_UNBOUND = "set servopos.position_min and position_max to nan"
_FAULTS = {
    32: "a calibration fault",
    33: "a gate driver fault",
    34: "over-voltage (can the supply take the braking energy?)",
    35: "an encoder fault",
    36: "an uncalibrated motor (calibrate it)",
    38: "over-temperature",
    39: f"a start outside its limits ({_UNBOUND})",
    40: "under-voltage",
}
_STOP = frames.write(INT8, Register.MODE, [Mode.STOPPED])
_IDENTIFY = frames.read(INT32, Register.MODEL, 3)
_QUERY = (
    frames.read(INT8, Register.MODE)
    + frames.read(FLOAT, Register.POSITION, 4)
    + frames.read(INT16, Register.SUPPLY, 3)
)
# The protocol has no sequence number. Asking for another spare register after each miss tells a
# late reply from the one that is awaited.
_SPARES = (b"", *(frames.read(INT32, Register.MODEL + offset) for offset in range(3)))
# Older firmware refuses a write to these, and does the rest of the frame.
_NEWER_REGISTERS = Register.INTEGRAL_SCALE, Register.IGNORE_POSITION_BOUNDS
_START_POLLS, _STOP_POLLS, _POLL_S = 20, 5, 0.01


class MoteusDriver(Driver):
    OPTIONS: ClassVar[Mapping[str, Option]] = {
        "address": Option(int, "CAN id", 1, lowest=1, highest=126),
    }

    def __init__(self, port: Port, options: Mapping[str, Any]) -> None:
        super().__init__(port, options)
        self._address: int = self.options["address"]
        self._link = Link(port, self._address)
        self._turns = 0.0
        self._faults: dict[str, None] = {}  # a set that keeps its order

    @classmethod
    def default_baud(cls, options: Mapping[str, Any]) -> int:
        return 921_600

    def connect(self) -> Identity:
        values = self._ask(_IDENTIFY)
        version = ".".join(str(int(values[Register.FIRMWARE]) >> n & 255) for n in (16, 8, 0))
        link = "its UART" if self._link.on_uart else "the USB adapter"
        return Identity(
            f"moteus firmware {version}, through {link}",
            "set",
            "If the host dies, the watchdog runs out and servo.timeout_mode decides, which the"
            " driver does not read: at 0 it coasts, but as shipped it BRAKES with up to 5 N m.",
            _objections(values) or tuple(self._warnings()),
        )

    def read(self) -> Reading:
        values = self._query()
        speed_rev_s, mode = values[Register.SPEED], values[Register.MODE]
        if mode in (Mode.FAULT, Mode.TIMED_OUT) or (self.limits and mode != Mode.POSITION):
            self._faults[_trouble(values)] = None
        # Outside the fault mode a code only names the limit that is acting, but this one can
        # leave a wheel with no torque in one direction for good.
        elif self.limits and values[Register.FAULT] == frames.AT_POSITION_BOUND:
            self._faults[f"a position bound that cuts its torque ({_UNBOUND})"] = None
        if not math.isfinite(speed_rev_s):
            raise ReplyError(f"moteus {self._address} reports a speed that is not a number")
        current_a, temperature_c, supply_v, turns = (
            values[each] if math.isfinite(values[each]) else None
            for each in (
                Register.Q_CURRENT,
                Register.TEMPERATURE,
                Register.SUPPLY,
                Register.POSITION,
            )
        )
        if turns is not None:
            turns += frames.POSITION_SPAN_REV * round(
                (self._turns - turns) / frames.POSITION_SPAN_REV
            )
            self._turns = turns
        faults = tuple(self._faults)
        return Reading(speed_rev_s * math.tau, current_a, temperature_c, faults, supply_v, turns)

    def enable(self, limits: Limits) -> None:
        # The device takes 0 for its own default, and NaN for no watchdog at all.
        if not 0 < limits.watchdog_s < math.inf:
            raise DriverError("will not arm without a watchdog: give it a time above zero")
        identity = persistently(self._ask, _IDENTIFY)
        if objections := _objections(identity) or _bound_objections(self._bounds_rev()):
            raise DriverError(objections[0])
        self.limits = None
        persistently(self.disable)
        for _ in range(_START_POLLS):
            values = persistently(self._query, _torque_frame(0.0, limits))
            if values[Register.MODE] == Mode.POSITION:
                self._faults.clear()
                return
            if values[Register.MODE] == Mode.FAULT:
                break
            self._link.pause(_POLL_S)
        self.disable()
        raise DriverError(f"will not arm: it reports {_trouble(values)}")

    def send_torque(self, torque_nm: float) -> None:
        self._drive(_torque_frame(torque_nm, self._armed()))

    def send_speed(self, speed_rad_s: float) -> None:
        self._drive(_position_frame([speed_rad_s / math.tau], self._armed()))

    def disable(self) -> None:
        # A reply shows the mode from before its own frame. The stop also clears the device's
        # fault, in which the drive is off already, but what `read` has latched stays.
        with confirming_stop():
            for _ in range(_STOP_POLLS):
                if (mode := self._query(_STOP)[Register.MODE]) in (Mode.STOPPED, Mode.FAULT):
                    return
        raise ReplyError(f"moteus {self._address} is still in mode {mode:g} after a stop")

    def _warnings(self) -> list[str]:
        bounds_rev = self._bounds_rev()
        warnings = _bound_objections(bounds_rev)
        if None in bounds_rev and not warnings:
            warnings.append(
                "its firmware cannot ignore its position bounds, and they could not be read. Past"
                f" one it gives no torque outwards, and reports nothing: {_UNBOUND}"
            )
        supply_v = persistently(self._query)[Register.SUPPLY]
        trip_v = read_setting(self._link, MAX_VOLTAGE)
        return warnings + trip_warnings(MAX_VOLTAGE, trip_v, supply_v)

    def _bounds_rev(self) -> list[float | None]:
        """The position bounds that would act on our set-points. None is one that is not known."""
        try:
            persistently(self._ask, frames.read(INT8, Register.IGNORE_POSITION_BOUNDS))
        except DeviceRefusedError:
            return [read_setting(self._link, name) for name in POSITION_BOUNDS]
        return []

    def _drive(self, frame: bytes) -> None:
        # A device that has restarted has forgotten its fault, and would obey again.
        self._link.tell(_torque_frame(0.0, self._armed()) if self._faults else frame)

    def _query(self, command: bytes = b"") -> dict[int, float]:
        return self._ask(command + _QUERY + _SPARES[self._link.misses % len(_SPARES)])

    def _ask(self, frame: bytes) -> dict[int, float]:
        reads = (part for part in frames.subframes(frame) if part.operation == frames.READ)
        wanted = {register for part in reads for register in part.registers}
        return self._link.ask(frame, partial(_values_in, wanted))


def _values_in(wanted: set[int], frame: bytes) -> dict[int, float] | None:
    """Nothing, unless the frame is a whole reply with just those registers."""
    try:
        parts = list(frames.subframes(frame))
    except ValueError:
        return None
    values: dict[int, float] = {}
    for part in parts:
        if part.operation == frames.REPLY:
            values.update(zip(part.registers, part.values, strict=True))
        elif part.operation not in (frames.READ_ERROR, frames.WRITE_ERROR):
            return None
        elif (register := part.registers[0]) in wanted or register not in _NEWER_REGISTERS:
            raise DeviceRefusedError(f"it refuses register {register:#05x}: update its firmware")
    codes = (Register.MODE, Register.FAULT, Register.FIRMWARE)
    sound = values.keys() == wanted and all(math.isfinite(values.get(code, 0)) for code in codes)
    return values if sound else None


def _position_frame(from_speed_on: list[float], limits: Limits) -> bytes:
    """Writing the mode resets every other command register, so each frame carries the limits."""
    return (
        frames.write(INT8, Register.MODE, [Mode.POSITION])
        + frames.write(FLOAT, Register.SET_POSITION, [math.nan, *from_speed_on])
        + frames.write(FLOAT, Register.TORQUE_CAP, [limits.max_torque_nm])
        + frames.write(FLOAT, Register.WATCHDOG, [limits.watchdog_s])
        + frames.write(INT8, Register.IGNORE_POSITION_BOUNDS, [1])
    )


def _torque_frame(torque_nm: float, limits: Limits) -> bytes:
    """Position mode with every gain at zero, because current mode has no watchdog."""
    no_integral = frames.write(FLOAT, Register.INTEGRAL_SCALE, [0.0])
    return _position_frame([0.0, torque_nm, 0.0, 0.0], limits) + no_integral


def _objections(identity: Mapping[int, float]) -> tuple[str, ...]:
    found = identity[Register.REGISTER_MAP]
    if found == frames.REGISTER_MAP:
        return ()
    return (
        f"its register map is version {found:g}, which cannot be armed:"
        f" install firmware with version {frames.REGISTER_MAP}",
    )


def _bound_objections(bounds_rev: list[float | None]) -> list[str]:
    if any(bound is not None and math.isfinite(bound) for bound in bounds_rev):
        return [
            "it has position bounds, past which it gives no torque outwards, and its firmware"
            f" cannot ignore them: {_UNBOUND}"
        ]
    return []


def _trouble(values: Mapping[int, float]) -> str:
    mode, code = int(values[Register.MODE]), int(values[Register.FAULT])
    if mode == Mode.FAULT:
        return _FAULTS.get(code, f"fault {code}")
    return (
        "a watchdog timeout" if mode == Mode.TIMED_OUT else f"mode {mode}, which was not asked for"
    )
