"""A VESC motor controller, on the cable or behind another one on its CAN bus."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from hil.drivers import vesc_codec as codec
from hil.drivers.interface import (
    Driver,
    DriverError,
    Identity,
    Limits,
    Option,
    Reading,
    ReplyError,
    confirming_stop,
)
from hil.drivers.port import Port
from hil.drivers.vesc_codec import Command

_FAULTS = {
    1: "over-voltage",
    2: "under-voltage",
    3: "a gate driver fault",
    4: "over-current",
    5: "hot transistors",
    6: "a hot motor",
    7: "a high gate supply",
    8: "a low gate supply",
    9: "a low processor supply",
    10: "a reset by the processor's watchdog",
    11: "an encoder fault",
}
_NEEDED = (
    *("transistor_c", "motor_c", "motor_current_a", "q_current_a"),
    *("speed_erpm", "supply_v", "tachometer", "fault"),
)
# The protocol has no sequence number, but a reply repeats its mask. Asking for other spare fields
# after each miss tells a late reply from the one that is awaited.
_SPARE = ("duty", "used_ah", "charged_ah")
_MASKS = [
    codec.mask_of(*_NEEDED, "address", "status", *(n for i, n in enumerate(_SPARE) if tag >> i & 1))
    for tag in range(2 ** len(_SPARE))
]
_COAST = codec.set_point(Command.CURRENT, 0)
_FLUSH_BYTES = codec.LONGEST_PAYLOAD + 8
_MOST_COUNTS = 2**31 - 1
_NO_CURRENT_A = 0.05  # the factory's minimum current, below which it releases the motor
_STOP_POLLS, _STOP_POLL_S = 10, 0.005


class VescDriver(Driver):
    OPTIONS: ClassVar[Mapping[str, Option]] = {
        "address": Option(
            int, "CAN id; leave it out for the one on the cable", lowest=0, highest=254
        ),
        "pole_pairs": Option(int, "half the rotor's magnets", required=True, lowest=1, highest=100),
        "torque_constant": Option(
            float, "torque per q current; needed to arm", lowest=1e-6, highest=100, unit="N m/A"
        ),
        "dead_band_erpm": Option(
            float, "the speed loop's minimum electrical rpm, as set on the device", 900.0, lowest=0
        ),
        "dead_band_a": Option(
            float, "the minimum current, as set on the device", 0.05, lowest=0, unit="A"
        ),
    }

    def __init__(self, port: Port, options: Mapping[str, Any]) -> None:
        super().__init__(port, options)
        self._address: int | None = self.options["address"]
        self._erpm_per_rad_s: float = self.options["pole_pairs"] * 60 / math.tau
        # The ways to the controller: None is the cable. Both, until it is known which one it is.
        self._routes = [None] if self._address is None else [None, self._address]
        self._version: codec.Version | None = None
        self._misses = 0
        self._faults: dict[str, None] = {}  # a set that keeps its order
        self._seen_fed = False

    def connect(self) -> Identity:
        self._flush()
        if len(self._routes) > 1:
            on_the_cable = self._values(None, self._identify(None)).get("address")
            if on_the_cable is None:
                raise DriverError("this firmware tells no CAN id: update it, or leave out address")
            self._routes = [None if on_the_cable == self._address else self._address]
        major, minor = self._version = self._identify(self._routes[0])
        return Identity(
            f"VESC firmware {major}.{minor:02}",
            "fixed",
            "If the host dies, its own timeout settings decide, and the driver does not read them:"
            " as shipped it coasts after 1 s, but with a timeout of 0 it carries on.",
        )

    def read(self) -> Reading:
        if self._version is None:
            self.connect()
        assert self._version is not None
        values = self._values(self._routes[0], self._version)
        code, status = int(values["fault"]), int(values.get("status", 0))
        if code:
            self._faults[_FAULTS.get(code, f"fault {code}")] = None
        if status & codec.KILL_SWITCH:
            self._faults["an active kill switch"] = None
        # An idle controller is timed out, and the flag may outlast the first command.
        if not status & codec.TIMED_OUT:
            self._seen_fed = True
        elif self._seen_fed and self.limits is not None:
            self._faults["a command timeout"] = None
        return Reading(
            values["speed_erpm"] / self._erpm_per_rad_s,
            values["q_current_a"],
            max(values["transistor_c"], values["motor_c"]),
            tuple(self._faults),
            values["supply_v"],
            values["tachometer"] / (codec.STEPS_PER_POLE_PAIR * self.options["pole_pairs"]),
        )

    def enable(self, limits: Limits) -> None:
        self._check_fit(limits)
        self.limits = None
        self._send(_COAST)
        self._faults.clear()
        self._seen_fed = False
        if faults := self.read().faults:
            raise DriverError(f"will not arm with {', '.join(faults)}: remove the cause first")

    def _check_fit(self, limits: Limits) -> None:
        if self.options["torque_constant"] is None:
            raise DriverError("give torque_constant, in N m/A, to arm: a VESC knows only current")
        most_a = limits.max_torque_nm / self.options["torque_constant"]
        if max(1000 * most_a, limits.max_speed_rad_s * self._erpm_per_rad_s) > _MOST_COUNTS:
            raise DriverError("the limits do not fit in a VESC command: lower them")
        if limits.by_speed and self.options["dead_band_erpm"] > 0:
            dead_rad_s = self.options["dead_band_erpm"] / self._erpm_per_rad_s
            raise DriverError(
                f"its speed loop has a dead band below {dead_rad_s:.3g} rad/s, which a wheel must"
                " cross: command torque, or set the minimum ERPM to 0 on the device and give"
                " dead_band_erpm = 0"
            )
        if not limits.by_speed and most_a <= self.options["dead_band_a"]:
            raise DriverError(
                f"the torque limit is {most_a:.3g} A, all inside the dead band: raise it, or lower"
                " the minimum current on the device and give that as dead_band_a"
            )

    def send_torque(self, torque_nm: float) -> None:
        self._drive(Command.CURRENT, 1000 * torque_nm / self.options["torque_constant"])

    def send_speed(self, speed_rad_s: float) -> None:
        self._drive(Command.SPEED, speed_rad_s * self._erpm_per_rad_s)

    def disable(self) -> None:
        with confirming_stop():
            if self._version is None:
                self.connect()
            # A set-point has no reply, so only the current shows that it was obeyed. That is an
            # average since the last reading, so the first says nothing of the present.
            self._current_after_coast_a()
            for _ in range(_STOP_POLLS):
                self.port.read(self.port.now_s() + _STOP_POLL_S)
                if (current_a := self._current_after_coast_a()) < _NO_CURRENT_A:
                    return
        raise ReplyError(f"the VESC still drives {current_a:g} A; is another input commanding it?")

    def _current_after_coast_a(self) -> float:
        assert self._version is not None
        self._send(_COAST)
        try:
            values = self._values(self._routes[0], self._version)
        except ReplyError:
            # Or a line that spoils every other reply would never confirm a stop.
            values = self._values(self._routes[0], self._version)
        # Only FOC has a q current.
        return max(abs(values["q_current_a"]), abs(values["motor_current_a"]))

    def _drive(self, command: Command, counts: float) -> None:
        # The device forgets a fault after half a second, and would then obey again.
        self._send(_COAST if self._faults else codec.set_point(command, round(counts)))

    def _send(self, payload: bytes) -> None:
        self.port.write(b"".join(_routed(route, payload) for route in self._routes))

    def _flush(self) -> None:
        """Push out what a stray start byte may be holding back in the device.

        An old set-point in there will run. With zero currents for filler, the next one ends it.
        """
        filler = b"".join(_routed(route, _COAST) for route in self._routes)
        self.port.write(filler * (_FLUSH_BYTES // len(filler) + 2))

    def _identify(self, route: int | None) -> codec.Version:
        reply = self._ask(route, bytes([Command.IDENTIFY]), lambda payload: len(payload) >= 3)
        version = reply[1], reply[2]
        if version < codec.PRESENT_LAYOUT_SINCE:
            raise DriverError(
                f"firmware {reply[1]}.{reply[2]:02} sends its values in an old layout:"
                " update it to 3.07 or later"
            )
        return version

    def _values(self, route: int | None, version: codec.Version) -> dict[str, float]:
        request = bytes([Command.ALL_VALUES])
        if version >= codec.SELECTED_VALUES_SINCE:
            request = codec.select(_MASKS[self._misses % len(_MASKS)])
        # A forwarded reply is not wrapped, so only its id shows that it is not a neighbour's.
        expected = self._address if len(self._routes) == 1 else None

        def is_ours(payload: bytes) -> bool:
            with contextlib.suppress(ValueError):
                values = codec.unpack_values(payload)
                return "fault" in values and expected in (None, values.get("address"))
            return False

        return codec.unpack_values(self._ask(route, request, is_ours))

    def _ask(self, route: int | None, request: bytes, fits: Callable[[bytes], bool]) -> bytes:
        deframer, heard = codec.Deframer(), False
        for data in self.port.exchange(_routed(route, request)):
            heard = True
            for payload in deframer.feed(data):
                if payload.startswith(request) and fits(payload):
                    return payload
        self._misses += 1
        who = "the VESC" if route is None else f"the VESC with CAN id {route}"
        # A flush interrupts the torque, which a merely damaged reply is not worth.
        if not heard or self.limits is None:
            self._flush()
        if heard:
            raise ReplyError(f"no sound reply from {who}: it was cut, garbled or late")
        raise ReplyError(f"{who} is silent: check its power, the baud rate and its UART app")


def _routed(route: int | None, payload: bytes) -> bytes:
    return codec.packet(payload if route is None else codec.forwarded(route, payload))
