"""NSP wheels on one bus. They have no watchdog: the last command holds for ever."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from hil.drivers.interface import Option
from hil.drivers.nsp import NspDriver
from hil.drivers.nsp_codec import (
    DIAGNOSTIC,
    IDLE_MODE,
    INIT,
    MODE_FILE,
    PING,
    READ_FILE,
    WRITE_FILE,
    Decoder,
    Packet,
    encode,
)
from hil.drivers.nsp_profiles import PROFILES
from hil.standins.device import Device
from hil.standins.rotor import Rotor

TORQUE_CONSTANT_NM_A = 0.025
_SPEED_LIMIT_RAD_S = 900.0


@dataclass
class Wheel:
    rotor: Rotor
    started_s: float | None  # when the application is up; None in the bootloader
    faulty: bool
    mode: int = IDLE_MODE
    value: float = 0.0


class NspDevice(Device):
    OPTIONS: ClassVar[Mapping[str, Option]] = {
        **NspDriver.OPTIONS,
        "started": Option(bool, "whether it has already left the bootloader", False),
        "start_s": Option(float, "how long it is deaf after INIT", 0.01, lowest=0, unit="s"),
        "bootloader": Option(
            str, "what file access before INIT gets", "refuse", choices=("refuse", "ignore")
        ),
        "second_init": Option(
            str, "what INIT does to a started wheel", "refuse", choices=("refuse", "restart")
        ),
        "fault": Option(bool, "whether it gives no torque, and says so if its profile can", False),
        "cancels_friction": Option(bool, "whether zero torque holds its speed", False),
    }

    def __init__(self, rotors: Sequence[Rotor], options: Mapping[str, Any]) -> None:
        super().__init__(rotors, options)
        self._profile = PROFILES[self.options["profile"]]
        self._decoder = Decoder()
        started_s = 0.0 if self.options["started"] else None
        self.wheels = {
            address: Wheel(rotor, started_s, self.options["fault"])
            for address, rotor in enumerate(self.rotors, self.options["address"])
        }
        if any(address > 255 for address in self.wheels):
            raise ValueError(f"address: {len(self.wheels)} wheels from there would pass 255")

    def receive(self, data: bytes) -> bytes:
        return b"".join(map(self._answer, self._decoder.feed(data)))

    def advance(self, elapsed_s: float) -> None:
        for wheel in self.wheels.values():
            self._drive(wheel)
        super().advance(elapsed_s)

    def _answer(self, request: Packet) -> bytes:
        wheel = self.wheels.get(request.destination)
        if wheel is None or (wheel.started_s is not None and self.time_s < wheel.started_s):
            return b""
        if wheel.started_s is None and request.command in (READ_FILE, WRITE_FILE):
            if self.options["bootloader"] == "ignore":
                return b""
            result = None
        else:
            result = self._obey(wheel, request.command, request.data)
        data, accepted = request.data if result is None else result, result is not None
        reply = Packet(request.source, request.destination, request.command, data, accepted)
        return encode(reply) if request.poll else b""

    def _obey(self, wheel: Wheel, command: int, data: bytes) -> bytes | None:
        """The reply's data, or None to refuse."""
        if command == PING:
            return b"Polhode NSP stand-in"
        if command == DIAGNOSTIC and data == b"\0":
            return data + bytes(4)
        if command == INIT and data == struct.pack("<I", self._profile.application_address):
            if wheel.started_s is not None and self.options["second_init"] == "refuse":
                return None
            wheel.started_s = self.time_s + self.options["start_s"]
            self._set_mode(wheel, IDLE_MODE, 0.0)
            return data
        if command == READ_FILE and data == bytes([MODE_FILE]):
            return data + struct.pack("<Bf", wheel.mode, wheel.value)
        if command == READ_FILE and len(data) == 1:
            value = self._files(wheel).get(data[0])
            return None if value is None else data + struct.pack("<f", value)
        if command == WRITE_FILE and len(data) == 6 and data[0] == MODE_FILE:
            return data if self._set_mode(wheel, *struct.unpack("<Bf", data[1:])) else None
        return None

    def _files(self, wheel: Wheel) -> dict[int | None, float]:
        profile, rotor = self._profile, wheel.rotor
        speed_rad_s, inertia_kg_m2 = rotor.measure_speed(), rotor.settings.inertia_kg_m2
        return {
            **dict.fromkeys(profile.temperature_files, rotor.temperature_c),
            profile.speed_file: speed_rad_s,
            profile.voltage_file: rotor.bus_voltage_v,
            profile.current_file: rotor.torque_nm / TORQUE_CONSTANT_NM_A,
            profile.fault_file: float(wheel.faulty),
            profile.speed_limit_file: _SPEED_LIMIT_RAD_S,
            profile.momentum_file: speed_rad_s * inertia_kg_m2,
            profile.inertia_file: inertia_kg_m2,
        }

    def _set_mode(self, wheel: Wheel, mode: int, value: float) -> bool:
        profile = self._profile
        by_speed = profile.speed_mode, profile.momentum_mode
        by_torque = profile.torque_mode, profile.current_mode, profile.power_mode
        if mode not in (IDLE_MODE, *by_speed, *by_torque) or not math.isfinite(value):
            return False
        wheel.mode, wheel.value = mode, value
        self._drive(wheel)
        return True

    def _drive(self, wheel: Wheel) -> None:
        profile, rotor = self._profile, wheel.rotor
        if wheel.mode == IDLE_MODE or wheel.faulty or wheel.started_s is None:
            rotor.coast()
        elif wheel.mode == profile.speed_mode:
            rotor.drive_speed(wheel.value)
        elif wheel.mode == profile.momentum_mode:
            rotor.drive_speed(wheel.value / rotor.settings.inertia_kg_m2)
        elif wheel.mode == profile.current_mode:
            rotor.drive_torque(wheel.value * TORQUE_CONSTANT_NM_A)
        elif wheel.mode == profile.power_mode:
            rotor.drive_torque(wheel.value / max(abs(rotor.speed_rad_s), 1.0))
        elif self.options["cancels_friction"]:
            rotor.drive_torque(wheel.value + _friction_nm(rotor, wheel.value) / rotor.torque_scale)
        else:
            rotor.drive_torque(wheel.value)


def _friction_nm(rotor: Rotor, torque_nm: float) -> float:
    """As a wheel that knows its own bearing would reckon it, from its speed reading."""
    settings = rotor.settings
    speed_rad_s = settings.sign * rotor.reading_rad_s
    way = speed_rad_s or torque_nm
    return settings.coulomb_nm * ((way > 0) - (way < 0)) + settings.viscous_nm_s * speed_rad_s
