"""An mjbots moteus, through the USB adapter or on its own UART. It finds out which by itself."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from hil.drivers import moteus_lines as lines
from hil.drivers import moteus_registers as frames
from hil.drivers.interface import (
    Driver,
    DriverError,
    Identity,
    Limits,
    Option,
    Reading,
    ReplyError,
)
from hil.drivers.moteus_registers import FLOAT, INT8, INT32, Mode, Register
from hil.drivers.port import Port

_FAULTS = {
    32: "a calibration fault",
    33: "a gate driver fault",
    34: "over-voltage (can the supply take the braking energy?)",
    35: "an encoder fault",
    36: "an uncalibrated motor (calibrate it)",
    38: "over-temperature",
    39: "a start outside its limits (set servopos.position_min and position_max to nan)",
    40: "under-voltage",
}
_STOP = frames.write(INT8, Register.MODE, [Mode.STOPPED])
_IDENTIFY = frames.read(INT32, Register.MODEL, 3)
_QUERY = (
    frames.read(INT8, Register.MODE)
    + frames.read(FLOAT, Register.POSITION, 4)
    + frames.read(INT8, Register.SUPPLY, 3)
)
# The protocol has no sequence number. Asking for another spare register after each miss tells a
# late reply from the one that is awaited.
_SPARES = (b"", *(frames.read(INT32, Register.MODEL + offset) for offset in range(3)))
_SENDINGS = 3
_START_POLLS, _START_POLL_S = 20, 0.01


class MoteusDriver(Driver):
    OPTIONS: ClassVar[Mapping[str, Option]] = {
        "address": Option(int, "CAN id", 1, lowest=1, highest=126),
    }

    def __init__(self, port: Port, options: Mapping[str, Any]) -> None:
        super().__init__(port, options)
        self._address: int = self.options["address"]
        self._on_uart = True  # the form with a checksum is tried first: only the adapter refuses it
        self._misses = 0
        self._faults: dict[str, None] = {}  # a set that keeps its order

    @classmethod
    def default_baud(cls, options: Mapping[str, Any]) -> int:
        return 921_600

    def connect(self) -> Identity:
        values = self._ask(_IDENTIFY)
        version = ".".join(str(int(values[Register.FIRMWARE]) >> n & 255) for n in (16, 8, 0))
        link = "its UART" if self._on_uart else "the USB adapter"
        return Identity(
            f"moteus firmware {version}, through {link}",
            "set",
            "If the host dies, the watchdog runs out and servo.timeout_mode decides, which the"
            " driver does not read: at 0 it coasts, but as shipped it BRAKES with up to 5 N m.",
            _objections(values),
        )

    def read(self) -> Reading:
        values = self._query()
        speed_rev_s, mode = values[Register.SPEED], values[Register.MODE]
        # Outside the fault mode, a fault code only names the limit that is acting.
        if mode in (Mode.FAULT, Mode.TIMED_OUT) or (self.limits and mode != Mode.POSITION):
            self._faults[_trouble(values)] = None
        if not math.isfinite(speed_rev_s):
            raise ReplyError(f"moteus {self._address} reports a speed that is not a number")
        current_a, temperature_c = (
            values[register] if math.isfinite(values[register]) else None
            for register in (Register.Q_CURRENT, Register.TEMPERATURE)
        )
        return Reading(speed_rev_s * math.tau, current_a, temperature_c, tuple(self._faults))

    def enable(self, limits: Limits) -> None:
        # The device takes 0 for its own default, and NaN for no watchdog at all.
        if not 0 < limits.watchdog_s < math.inf:
            raise DriverError("will not arm without a watchdog: give it a time above zero")
        if objections := _objections(self._ask(_IDENTIFY)):
            raise DriverError(objections[0])
        self.limits = None
        self.disable()
        for _ in range(_START_POLLS):
            values = self._query(_torque_frame(0.0, limits))
            if values[Register.MODE] == Mode.POSITION:
                self._faults.clear()
                return
            if values[Register.MODE] == Mode.FAULT:
                break
            self.port.read(self.port.now_s() + _START_POLL_S)
        self.disable()
        raise DriverError(f"will not arm: it reports {_trouble(values)}")

    def send_torque(self, torque_nm: float) -> None:
        self._drive(_torque_frame(torque_nm, self._armed()))

    def send_speed(self, speed_rad_s: float) -> None:
        self._drive(_position_frame([speed_rad_s / math.tau], self._armed()))

    def disable(self) -> None:
        # `OK` comes from the adapter, so only a reply shows that the motor heard. The stop also
        # clears the device's fault, but what `read` has latched stays.
        self._query(_STOP)

    def _drive(self, frame: bytes) -> None:
        # A device that has restarted has forgotten its fault, and would obey again.
        self._exchange(_torque_frame(0.0, self._armed()) if self._faults else frame, set())

    def _query(self, command: bytes = b"") -> dict[int, float]:
        return self._ask(command + _QUERY + _SPARES[self._misses % len(_SPARES)])

    def _ask(self, frame: bytes) -> dict[int, float]:
        reads = (part for part in frames.subframes(frame) if part.operation == frames.READ)
        return self._exchange(frame, {register for part in reads for register in part.registers})

    def _exchange(self, frame: bytes, wanted: set[int]) -> dict[int, float]:
        """Send a frame, and wait for the `wanted` registers or, if there are none, for `OK`."""
        can_id, frame = lines.REPLY_WANTED * bool(wanted) | self._address, frames.padded(frame)
        splitter, heard, sendings = lines.LineSplitter(), b"", 1
        for data in self.port.exchange(lines.send_line(can_id, frame, self._on_uart)):
            heard += data
            for line in splitter.feed(data):
                text, sound = lines.split_checksum(line)
                if text.startswith(b"ERR"):
                    # Either the other link's form was used, or the line was spoilt on its way.
                    if sendings == _SENDINGS:
                        raise ReplyError(f"the line was refused: {ascii(text)[2:-1]}")
                    if text in (b"ERR unknown flag", b"ERR checksum"):
                        self._on_uart = text == b"ERR checksum"
                    heard, sendings = b"", sendings + 1
                    self.port.write(lines.send_line(can_id, frame, self._on_uart))
                elif sound or (sound is None and not self._on_uart):
                    if text == b"OK" and not wanted:
                        return {}
                    if wanted and (values := self._values_in(text)).keys() == wanted:
                        return values
        self._misses += 1
        raise ReplyError(self._why_no_reply(heard))

    def _values_in(self, text: bytes) -> dict[int, float]:
        """Nothing, unless the line is a whole reply from this motor."""
        can_id, frame = lines.parse_received(text) or (None, b"")
        try:
            parts = list(frames.subframes(frame)) if can_id == self._address << 8 else []
        except ValueError:
            return {}
        values: dict[int, float] = {}
        for part in parts:
            if part.operation == frames.REPLY:
                values.update(zip(part.registers, part.values, strict=True))
            elif part.operation not in (frames.READ_ERROR, frames.WRITE_ERROR):
                return {}
            # Firmware from before May 2024 has no integral scale, and does the rest.
            elif part.registers[0] != Register.INTEGRAL_SCALE:
                raise DriverError(
                    f"it refuses register {part.registers[0]:#05x}: update its firmware"
                )
        codes = (Register.MODE, Register.FAULT, Register.FIRMWARE)
        return values if all(math.isfinite(values.get(code, 0)) for code in codes) else {}

    def _why_no_reply(self, heard: bytes) -> str:
        if not heard:
            return "nothing answers: check the power, the baud rate, and that can.prefix is 0"
        if heard.strip() in (b"OK", lines.with_checksum(b"OK")):
            link = "UART" if self._on_uart else "adapter"
            return (
                f"the {link} is there, but motor id {self._address} is silent:"
                " check its power, its wiring and the address"
            )
        return f"no sound reply from moteus {self._address}: it was cut, garbled or late"


def _position_frame(from_speed_on: list[float], limits: Limits) -> bytes:
    """Writing the mode resets every other command register, so each frame carries the limits."""
    return (
        frames.write(INT8, Register.MODE, [Mode.POSITION])
        + frames.write(FLOAT, Register.SET_POSITION, [math.nan, *from_speed_on])
        + frames.write(FLOAT, Register.TORQUE_CAP, [limits.max_torque_nm])
        + frames.write(FLOAT, Register.WATCHDOG, [limits.watchdog_s])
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


def _trouble(values: Mapping[int, float]) -> str:
    mode, code = int(values[Register.MODE]), int(values[Register.FAULT])
    if mode == Mode.FAULT:
        return _FAULTS.get(code, f"fault {code}")
    return (
        "a watchdog timeout" if mode == Mode.TIMED_OUT else f"mode {mode}, which was not asked for"
    )
