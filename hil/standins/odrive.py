"""An ODrive board's ASCII parser, with the flaws of the firmware version that it is told to be."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from hil.drivers.interface import Option
from hil.drivers.odrive import CLOSED_LOOP, OdriveDriver
from hil.drivers.odrive_codec import checksum, encode
from hil.drivers.odrive_firmware import BUS_VOLTAGE, OVERVOLTAGE_TRIP, SENSORLESS_ESTIMATOR
from hil.standins.device import Device
from hil.standins.odrive_axis import (
    ERRORS,
    MOTOR_FAILED,
    OVERSPEED,
    SPEED_CONTROL,
    TORQUE_CONTROL,
    WATCHDOG_EXPIRED,
    Axis,
)
from hil.standins.rotor import Rotor

FIRMWARES = "0.4.12", "0.5.1", "0.5.2", "0.5.3", "0.5.4", "0.5.5", "0.5.6", "0.6.11"
_BUFFER_BYTES = 256
_VALUE_CHARACTERS = 9
_COUNTS_PER_TURN = 8192
_OVER_VOLTAGE, _REGENERATED_TOO_MUCH = 0x4, 0x8
_INCREMENTAL_ENCODER = 1
_BAD_FORMAT = "invalid command format"


class OdriveDevice(Device):
    OPTIONS: ClassVar[Mapping[str, Option]] = {
        **OdriveDriver.OPTIONS,
        "firmware": Option(str, "the version to behave as", "0.5.6", choices=FIRMWARES),
        "calibrated": Option(bool, "whether its axes can be armed", True),
        "vel_limit": Option(float, "2 from the factory", 200.0, lowest=0, unit="turn/s"),
        "input_mode": Option(int, "only 1 passes set-points on", 1, lowest=0, highest=8),
        "torque_constant": Option(float, "0.04 from the factory", 0.03, lowest=1e-6, unit="N m/A"),
        "dc_max_negative_current": Option(
            float, "-0.01 from the factory", -10.0, highest=0, unit="A"
        ),
        "boot_junk": Option(bool, "whether it starts with a stray byte each way", False),
        "built_outside_git": Option(bool, "whether it reports its version as 0.0.0", False),
        "sensorless": Option(bool, "whether arming spins it up; not before 0.5.2", False),
        "motor_type": Option(int, "2 is gimbal, driven by voltage", 0, lowest=0, highest=3),
        "overvoltage_trip_v": Option(
            float, "left out: a third above the supply", lowest=1, unit="V"
        ),
    }

    def __init__(self, rotors: Sequence[Rotor], options: Mapping[str, Any]) -> None:
        super().__init__(rotors, options)
        self._version = version = tuple(map(int, self.options["firmware"].split(".")))
        self._in_counts = version < (0, 5, 1)
        if self.options["sensorless"] and version < (0, 5, 2):
            raise ValueError(
                "sensorless: before 0.5.2, closed-loop control always uses the encoder"
            )
        reported = (0, 5, 1) if version == (0, 5, 2) else version
        self._reported = (0, 0, 0) if self.options["built_outside_git"] else reported
        supply_v = self._bus_voltage_v()
        count = 1 if version >= (0, 6) else 2
        fitted = dict(enumerate(self.rotors, self.options["address"]))
        if any(number >= count for number in fitted):
            raise ValueError(f"address: this board has no axis {max(fitted)}")
        self.axes = [
            Axis(fitted.get(number), self.options, has_watchdog=not self._in_counts)
            for number in range(count)
        ]
        self.values: dict[str, float] = {
            "error": 0,
            BUS_VOLTAGE: supply_v,
            OVERVOLTAGE_TRIP: self.options["overvoltage_trip_v"] or supply_v * 4 / 3,
            "config.dc_max_negative_current": self.options["dc_max_negative_current"],
            "fw_version_major": self._reported[0],
            "fw_version_minor": self._reported[1],
            "fw_version_revision": self._reported[2],
        }
        self._unfinished = self._junk = b"\xff" if self.options["boot_junk"] else b""

    def receive(self, data: bytes) -> bytes:
        *lines, rest = re.split(rb"[\r\n!]", self._unfinished + data)
        self._unfinished = rest[:_BUFFER_BYTES]
        junk, self._junk = self._junk, b""
        return junk + b"".join(self._answer(line) for line in lines if len(line) < _BUFFER_BYTES)

    def advance(self, elapsed_s: float) -> None:
        values = self.values
        # The board knows its power from volts and amperes, with or without its encoder.
        power_w = sum(rotor.torque_nm * rotor.speed_rad_s for rotor in self.rotors if rotor.driven)
        if power_w < values["config.dc_max_negative_current"] * values[BUS_VOLTAGE]:
            self._trip(_REGENERATED_TOO_MUCH)
        if values[BUS_VOLTAGE] > values[OVERVOLTAGE_TRIP]:
            self._trip(_OVER_VOLTAGE)
        for axis in self.axes:
            axis.advance(elapsed_s)
        super().advance(elapsed_s)
        values[BUS_VOLTAGE] = self._bus_voltage_v()

    def _bus_voltage_v(self) -> float:
        return float(max(rotor.bus_voltage_v for rotor in self.rotors))

    def _trip(self, bit: int) -> None:
        self.values["error"] = int(self.values["error"]) | bit
        for axis in self.axes:
            if axis.values["current_state"] == CLOSED_LOOP:
                axis.fail("error", MOTOR_FAILED)

    def _answer(self, line: bytes) -> bytes:
        command, star, claimed = line.partition(b";")[0].partition(b"*")
        if star and not (
            (found := re.match(rb"\d+", claimed)) and int(found[0]) == checksum(command)
        ):
            return b""
        ending = b"" if star and self._version == (0, 5, 2) else b"\r\n"
        replies = self._obey(command.decode("ascii", "replace"))
        return b"".join(encode(reply, bool(star)) + ending for reply in replies)

    def _obey(self, command: str) -> list[str]:
        letter, words = command[:1], command[1:].split()
        if not command and self._version <= (0, 5, 1):
            return []
        if letter in ("c", "v", "f", "u"):
            return self._obey_axis(letter, words)
        if letter == "r":
            return [self._read(words[0]) if words else _BAD_FORMAT]
        if letter == "w":
            return self._write(*words[:2]) if words else [_BAD_FORMAT]
        if letter == "i":
            # How 0.5.2 corrupts this is not known, only that it does.
            firmware = "?.?.?" if self._version == (0, 5, 2) else ".".join(map(str, self._reported))
            return [
                "Hardware version: 3.6-56V",
                f"Firmware version: {firmware}",
                "Serial number: 2061377C3548",
            ]
        if command.startswith("sc") and self._version >= (0, 5, 2):
            self.values["error"] = 0
            for axis in self.axes:
                axis.values |= dict.fromkeys(ERRORS, 0)
            return []
        return ["unknown command"]

    def _obey_axis(self, letter: str, words: list[str]) -> list[str]:
        try:
            number, numbers = int(words[0]), [float(word) for word in words[1:]]
        except (IndexError, ValueError):
            return [_BAD_FORMAT]
        if letter in "cv" and not numbers:
            return [_BAD_FORMAT]
        if not 0 <= number < len(self.axes):
            return [f"invalid motor {number}"]
        axis = self.axes[number]
        values = axis.values
        per_turn = _COUNTS_PER_TURN if self._in_counts else 1
        unit_nm = values["motor.config.torque_constant"] if self._in_counts else 1
        if letter == "f":
            measured = axis.measurements()
            turns, turn_s = measured["encoder.pos_estimate"], measured["encoder.vel_estimate"]
            return [f"{turns * per_turn:.6f} {turn_s * per_turn:.6f}"]
        if letter == "c":
            values["controller.config.control_mode"] = TORQUE_CONTROL
            values["controller.input_torque"] = numbers[0] * unit_nm
        elif letter == "v":
            values["controller.config.control_mode"] = SPEED_CONTROL
            values["controller.input_vel"] = numbers[0] / per_turn
            if numbers[1:]:
                values["controller.input_torque"] = numbers[1] * unit_nm
        axis.feed()
        return []

    def _renamed(self) -> dict[str, str | None]:
        """What this firmware calls the properties of a 0.5.6 axis; None where it has no such."""
        names: dict[str, str | None] = {}
        if self._in_counts:
            names["motor.config.torque_constant"] = None
        if self._version < (0, 5, 2):
            names["config.enable_sensorless_mode"] = None
            names["motor.fet_thermistor.temperature"] = "fet_thermistor.temperature"
        if self._version < (0, 5, 3):
            switch = "controller.config.enable_{}_mode_vel_limit"
            names[switch.format("torque")] = switch.format("current")
        if self._version >= (0, 6):
            names |= dict.fromkeys(ERRORS)
            names["config.enable_sensorless_mode"] = None
            names["motor.config.motor_type"] = "config.motor.motor_type"
            names["encoder.vel_estimate"] = "vel_estimate"
            names["motor.current_control.Iq_measured"] = "motor.foc.Iq_measured"
        return names

    def _find(self, name: str) -> tuple[dict[str, float], str] | None:
        """The table that holds a property, and its key there. A measurement's table is a copy."""
        head, _, tail = name.partition(".")
        axis = {f"axis{number}": axis for number, axis in enumerate(self.axes)}.get(head)
        if axis is None:
            absent = name == "error" and not (0, 5, 2) <= self._version < (0, 6)
            return (self.values, name) if name in self.values and not absent else None
        if self._version >= (0, 6) and tail in ("active_errors", "disarm_reason"):
            expired = int(axis.values["error"]) & WATCHDOG_EXPIRED
            reason = 0x1000000 if expired else 0
            reason |= 0x8000 if int(axis.values["controller.error"]) & OVERSPEED else 0
            reason |= 0x800 if int(self.values["error"]) & _REGENERATED_TOO_MUCH else 0
            reason |= 0x100 if int(self.values["error"]) & _OVER_VOLTAGE else 0
            return {"active_errors": 0, "disarm_reason": reason}, tail
        if self._version >= (0, 6) and tail in (
            "config.load_encoder",
            "config.commutation_encoder",
        ):
            sensorless = axis.values["config.enable_sensorless_mode"]
            return {tail: SENSORLESS_ESTIMATOR if sensorless else _INCREMENTAL_ENCODER}, tail
        renamed = self._renamed()
        for table in axis.values, axis.measurements():
            for key in table:
                if renamed.get(key, key) == tail:
                    return table, key
        return None

    def _is_mishandled(self, key: str) -> bool:
        """Which integers 0.5.3 gets wrong is not recorded; these are a guess."""
        return self._version == (0, 5, 3) and key.endswith(("current_state", "_mode"))

    def _read(self, name: str) -> str:
        if (found := self._find(name)) is None:
            return "invalid property"
        table, key = found
        text = f"{table[key]:.6f}" if isinstance(table[key], float) else f"{table[key]:d}"
        return (text + "d" * self._is_mishandled(key))[:_VALUE_CHARACTERS]

    def _write(self, name: str, text: str = "") -> list[str]:
        if (found := self._find(name)) is None:
            return ["invalid property"]
        table, key = found
        if self._is_mishandled(key) or key == "current_state":
            return ["not implemented"]
        kind = type(table[key])
        try:
            table[key] = float(text) if kind is float else kind(int(text))
        except ValueError:
            return ["not implemented"]
        return []
