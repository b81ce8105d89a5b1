"""One axis of an ODrive motor controller, over its ASCII protocol."""

import contextlib
import math
import re
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from hil.drivers.interface import (
    DeviceRefusedError,
    Driver,
    DriverError,
    Identity,
    Limits,
    Option,
    Reading,
    ReplyError,
)
from hil.drivers.odrive_codec import integer, real, speed_turn_s
from hil.drivers.odrive_firmware import INVALID_STATE, OLDEST, Version, describe, properties
from hil.drivers.odrive_link import Link, Result
from hil.drivers.port import Port

IDLE, CLOSED_LOOP, PASS_THROUGH = 1, 8, 1
_ATTEMPTS = 3
_STATE_CHANGE_S = 0.2
_STATE_POLL_S = 0.005
_READS_PER_SLOW_VALUE = 4
_FACTORY_TORQUE_CONSTANT_NM_A = 0.04
_LITTLE_REGENERATION_A = -0.1


def _version(text: str) -> Version:
    if found := re.search(r"^Firmware version: (\d+)\.(\d+)\.(\d+)", text, re.MULTILINE):
        return tuple(map(int, found.groups()))
    raise ReplyError(f"no firmware version in {text[:60]!r}")


class OdriveDriver(Driver):
    OPTIONS: ClassVar[Mapping[str, Option]] = {
        "address": Option(int, "the axis", 0, lowest=0, highest=1),
        "checksum": Option(bool, "whether the host puts a checksum on each line", True),
    }

    def __init__(self, port: Port, options: Mapping[str, Any]) -> None:
        super().__init__(port, options)
        self._link = Link(port, self.options["checksum"])
        self._number: int = self.options["address"]
        self._axis = f"axis{self._number}"
        self._version: Version = ()
        self._names = properties(OLDEST, self._axis)
        self._slow_names: deque[str] = deque()
        self._latest: dict[str, float] = {}
        self._reads = 0

    def connect(self) -> Identity:
        self._version = self._identify()
        self._names = properties(self._version, self._axis)
        firmware = f"ODrive {'.'.join(map(str, self._version))}"
        if self._version < OLDEST:
            fate = "If the host dies, the motor may run on."
            return Identity(firmware, "none", fate, ("this firmware is too old to be driven",))
        if self._version >= (0, 6) and self._number:
            raise DriverError(f"{firmware} has one axis; set address = 0")
        wanted = self._names.current, self._names.temperature
        slow = {name: self._get_if_there(name) for name in wanted}
        self._latest = {name: value for name, value in slow.items() if value is not None}
        self._slow_names = deque(self._latest)
        fate = "If the host dies, the watchdog switches the motor off and the wheel coasts."
        return Identity(firmware, "set", fate, tuple(self._warnings()))

    def read(self) -> Reading:
        """Armed and well, it takes two round trips, and now and then a third for a slow value."""
        self._require_firmware()
        speed_rad_s = math.tau * self._link.ask(f"f {self._number}", speed_turn_s)
        faults: tuple[str, ...] = ()
        if self.limits is None:
            if any(self._get(name, integer) for name in list(self._names.errors)[:2]):
                faults = self._faults()
        elif (state := self._get(f"{self._axis}.current_state", integer)) != CLOSED_LOOP:
            # Every error disarms the axis, and so does a reboot, which leaves none.
            faults = self._faults() or (f"leaving closed-loop control for state {state}",)
        self._reads += 1
        if self._slow_names and self._reads % _READS_PER_SLOW_VALUE == 0:
            self._latest[self._slow_names[0]] = self._get(self._slow_names[0], real)
            self._slow_names.rotate(-1)
        latest, names = self._latest, self._names
        return Reading(
            speed_rad_s, latest.get(names.current), latest.get(names.temperature), faults
        )

    def enable(self, limits: Limits) -> None:
        self._require_firmware()
        self._check_configuration(limits)
        self._set(f"{self._axis}.config.watchdog_timeout", limits.watchdog_s)
        # Zero torque feeds the watchdog, which counts even when idle and would bring its error
        # back. It also replaces the old torque input, which arming would put into effect.
        self.send_torque(0.0)
        self._set(f"{self._axis}.config.enable_watchdog", 1)
        self.send_torque(0.0)
        if self._version >= (0, 5, 2):
            self._link.tell("sc")
        else:
            for name in self._names.errors:
                self._link.tell(f"w {name} 0")
        try:
            if not self._enter(CLOSED_LOOP):
                faults = self._faults()
                cause = ", ".join(faults) or "it gives no reason"
                if INVALID_STATE in faults or not faults:
                    cause += "; calibrate its motor and encoder with odrivetool"
                raise DriverError(f"{self._axis} did not enter closed-loop control: {cause}")
        except DriverError:
            # It may have armed unseen, or be about to.
            with contextlib.suppress(DriverError):
                self._link.tell(f"w {self._axis}.requested_state {IDLE}")
            raise

    def send_torque(self, torque_nm: float) -> None:
        self._link.tell(f"c {self._number} {torque_nm:.6f}")

    def send_speed(self, speed_rad_s: float) -> None:
        # Without the last number, the last torque would stay on as feed-forward.
        self._link.tell(f"v {self._number} {speed_rad_s / math.tau:.6f} 0")

    def disable(self) -> None:
        if not self._enter(IDLE, attempts=1):
            raise DriverError(f"{self._axis} did not go idle")

    def _identify(self) -> Version:
        try:
            return self._link.ask("i", _version, lines=3)
        except ReplyError:
            if not self._link.heard:
                raise
        # That reply is corrupt in 0.5.2, and 0.6 may have none.
        parts = "major", "minor", "revision"
        return tuple(self._get(f"fw_version_{part}", integer, _ATTEMPTS) for part in parts)

    def _require_firmware(self) -> None:
        if not self._version:
            raise DriverError("the ODrive has not been identified; connect first")
        if self._version < OLDEST:
            raise DriverError(
                f"firmware {'.'.join(map(str, self._version))} works in encoder counts and "
                "amperes, and its watchdog may never fire; update it to 0.5.6"
            )

    def _warnings(self) -> list[str]:
        warnings = []
        if not self.options["checksum"]:
            warnings.append(
                "with checksums off, a changed digit goes unnoticed in either direction"
            )
        if self._names.temperature not in self._latest:
            warnings.append("it reports no temperature, so the temperature limit cannot act")
        if self._version >= (0, 6):
            return [*warnings, "the watchdog of firmware 0.6 is unverified; try it at low speed"]
        constant, floor = (
            f"{self._axis}.motor.config.torque_constant",
            "config.dc_max_negative_current",
        )
        if self._get_if_there(constant) == _FACTORY_TORQUE_CONSTANT_NM_A:
            warnings.append(f"{constant} is at its factory value; set it to 8.27 / Kv")
        floor_a = self._get_if_there(floor)
        if floor_a is not None and floor_a > _LITTLE_REGENERATION_A:
            warnings.append(
                f"{floor} is {floor_a:g} A, so without a brake resistor, slowing the wheel "
                "will trip the board"
            )
        return warnings

    def _check_configuration(self, limits: Limits) -> None:
        config = f"{self._axis}.controller.config"
        if self._get(f"{config}.input_mode", integer, _ATTEMPTS) != PASS_THROUGH:
            raise DriverError(f"set {config}.input_mode to {PASS_THROUGH} (pass-through)")
        needed_turn_s = limits.max_speed_rad_s / math.tau
        if not limits.by_speed and self._get(self._names.limit_switch, integer, _ATTEMPTS):
            # Torque fades on the way to the limit, so all of it needs some room beyond our own.
            gain_nm_s_turn = self._get(f"{config}.vel_gain", real, _ATTEMPTS)
            if gain_nm_s_turn <= 0:
                raise DriverError(f"{config}.vel_gain allows no torque; set it above 0")
            needed_turn_s += limits.max_torque_nm / gain_nm_s_turn
        limit_turn_s = self._get(f"{config}.vel_limit", real, _ATTEMPTS)
        if limit_turn_s < needed_turn_s:
            raise DriverError(
                f"{config}.vel_limit is {limit_turn_s:g} turn/s, which would hold the wheel back; "
                f"set it to {math.ceil(needed_turn_s)} or more, or lower the wheel's speed limit"
            )

    def _enter(self, state: int, attempts: int = _ATTEMPTS) -> bool:
        self._link.tell(f"w {self._axis}.requested_state {state}")
        give_up_s = self._link.now_s() + _STATE_CHANGE_S
        while True:
            is_last = self._link.now_s() > give_up_s
            if self._get(f"{self._axis}.current_state", integer, attempts) == state:
                return True
            if is_last:
                return False
            self._link.pause(_STATE_POLL_S)
            if state == CLOSED_LOOP:
                self.send_torque(0.0)

    def _faults(self) -> tuple[str, ...]:
        faults = []
        for name, meanings in self._names.errors.items():
            faults += describe(name, self._get(name, integer, _ATTEMPTS), meanings)
        return tuple(dict.fromkeys(faults))

    def _get(self, name: str, parse: Callable[[str], Result], attempts: int = 1) -> Result:
        for _ in range(attempts - 1):
            with contextlib.suppress(ReplyError):
                return self._link.ask(f"r {name}", parse)
        return self._link.ask(f"r {name}", parse)

    def _get_if_there(self, name: str) -> float | None:
        try:
            return self._get(name, real, _ATTEMPTS)
        except DeviceRefusedError:
            return None

    def _set(self, name: str, value: float) -> None:
        """A write is not acknowledged, so it is read back."""
        for _ in range(_ATTEMPTS):
            self._link.tell(f"w {name} {value:g}")
            if math.isclose(self._get(name, real, _ATTEMPTS), value, rel_tol=1e-3):
                return
        raise DriverError(f"{name} does not keep the value {value:g}; update the firmware")
