"""One axis of an ODrive motor controller, over its ASCII protocol."""

import contextlib
import math
import re
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

from hil.drivers import odrive_firmware as firmware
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
from hil.drivers.odrive_codec import feedback, integer, real
from hil.drivers.odrive_firmware import BUS_VOLTAGE, INVALID_STATE, Generation, Version
from hil.drivers.odrive_link import ATTEMPTS, Link
from hil.drivers.odrive_setup import check_setup, setup_warnings
from hil.drivers.port import Port

IDLE, CLOSED_LOOP = 1, 8
_STATE_CHANGE_S = 0.2
_STATE_POLL_S = 0.005
_READS_PER_SLOW_VALUE = 4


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
        self._generation: Generation | None = None
        self._title = ""
        self._names = firmware.properties(firmware.V0_5_3, self._axis)
        self._slow_names: deque[str] = deque()
        self._latest: dict[str, float] = {}
        self._reads = 0

    def connect(self) -> Identity:
        link, reported = self._link, self._reported_version()
        generation = firmware.detect(lambda name: link.get_if_there(name, real) is not None)
        self._generation, self._title = generation, firmware.title(generation, reported)
        self._names = names = firmware.properties(generation, self._axis)
        if generation == firmware.IN_COUNTS:
            fate = "If the host dies, the motor may run on."
            return Identity(self._title, "none", fate, ("this firmware is too old to be driven",))
        if generation == firmware.V0_6 and self._number:
            raise DriverError(f"{self._title} has one axis; set address = 0")
        wanted = names.current, names.temperature, BUS_VOLTAGE
        found = {name: link.get_if_there(name, real) for name in wanted}
        self._latest = {name: value for name, value in found.items() if value is not None}
        self._slow_names = deque(name for name in self._latest if name != BUS_VOLTAGE)
        fate = "If the host dies, the watchdog switches the motor off and the wheel coasts."
        warnings = *self._warnings(), *setup_warnings(link, generation, self._axis)
        return Identity(self._title, "set", fate, warnings)

    def read(self) -> Reading:
        """Armed and well, it takes two round trips, and at most a third for a slower value."""
        self._require_firmware()
        link, latest, names = self._link, self._latest, self._names
        turns, speed_turn_s = link.ask(f"f {self._number}", feedback)
        faults: tuple[str, ...] = ()
        if self.limits is None:
            if any(link.get(name, integer, attempts=1) for name in list(names.errors)[:2]):
                faults = self._faults()
        elif (state := self._state(attempts=1)) != CLOSED_LOOP:
            # Every error disarms the axis, and so does a reboot, which leaves none.
            faults = self._faults() or (f"leaving closed-loop control for state {state}",)
        self._reads += 1
        # Braking can raise the bus within a tenth of a second, so it gets every other turn.
        if self._reads % 2 and BUS_VOLTAGE in latest:
            latest[BUS_VOLTAGE] = link.get(BUS_VOLTAGE, real, attempts=1)
        elif self._slow_names and self._reads % _READS_PER_SLOW_VALUE == 0:
            latest[self._slow_names[0]] = link.get(self._slow_names[0], real, attempts=1)
            self._slow_names.rotate(-1)
        return Reading(
            math.tau * speed_turn_s,
            latest.get(names.current),
            latest.get(names.temperature),
            faults,
            latest.get(BUS_VOLTAGE),
            turns,
        )

    def enable(self, limits: Limits) -> None:
        generation = self._require_firmware()
        check_setup(self._link, self._names, self._axis, limits)
        self._set(f"{self._axis}.config.watchdog_timeout", limits.watchdog_s)
        # Zero torque feeds the watchdog, which counts even when idle and would bring its error
        # back. It also replaces the old torque input, which arming would put into effect.
        self.send_torque(0.0)
        self._set(f"{self._axis}.config.enable_watchdog", 1)
        self.send_torque(0.0)
        if generation >= firmware.V0_5_2:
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
        with confirming_stop():
            if not self._enter(IDLE, attempts=1):
                raise ReplyError(f"{self._axis} did not go idle")

    def _reported_version(self) -> Version:
        try:
            return self._link.ask("i", _version, lines=3)
        except ReplyError:
            if not self._link.heard:
                raise
        # That reply is corrupt in 0.5.2, and 0.6 may have none.
        parts = "major", "minor", "revision"
        return tuple(self._link.get_if_there(f"fw_version_{part}", integer) or 0 for part in parts)

    def _require_firmware(self) -> Generation:
        if self._generation is None:
            raise DriverError("the ODrive has not been identified; connect first")
        if self._generation == firmware.IN_COUNTS:
            raise DriverError(
                f"{self._title} works in encoder counts and amperes, and its watchdog may never "
                "fire; update it to 0.5.6"
            )
        return self._generation

    def _warnings(self) -> list[str]:
        warnings = []
        if not self.options["checksum"]:
            warnings.append(
                "with checksums off, a changed digit goes unnoticed in either direction"
            )
        if self._names.temperature not in self._latest:
            warnings.append("it reports no temperature, so the temperature limit cannot act")
        return warnings

    def _state(self, attempts: int) -> int:
        return self._link.get(f"{self._axis}.current_state", integer, attempts)

    def _enter(self, state: int, attempts: int = ATTEMPTS) -> bool:
        request = f"w {self._axis}.requested_state {state}"
        self._link.tell(request)
        give_up_s = self._link.now_s() + _STATE_CHANGE_S
        while True:
            is_last = self._link.now_s() > give_up_s
            if self._state(attempts) == state:
                return True
            if is_last:
                return False
            self._link.pause(_STATE_POLL_S)
            if state == CLOSED_LOOP:
                self.send_torque(0.0)
            else:
                # A write has no reply, and a board that has just booted can lose the first.
                self._link.tell(request)

    def _faults(self) -> tuple[str, ...]:
        faults = []
        for name, meanings in self._names.errors.items():
            faults += firmware.describe(name, self._link.get(name, integer), meanings)
        return tuple(dict.fromkeys(faults))

    def _set(self, name: str, value: float) -> None:
        """A write is not acknowledged, so it is read back."""
        for _ in range(ATTEMPTS):
            self._link.tell(f"w {name} {value:g}")
            if math.isclose(self._link.get(name, real), value, rel_tol=1e-3):
                return
        raise DriverError(f"{name} does not keep the value {value:g}; update the firmware")
