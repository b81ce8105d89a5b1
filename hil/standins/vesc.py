"""A stand-in VESC. The first rotor's controller is on the cable, the others on its CAN bus."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from hil.drivers import vesc_codec as codec
from hil.drivers.interface import Option
from hil.drivers.vesc import VescDriver
from hil.drivers.vesc_codec import Command
from hil.standins.device import Device
from hil.standins.rotor import Rotor
from hil.standins.vesc_controller import Controller

_COUNTS_PER_UNIT = {
    Command.DUTY: 100_000,
    Command.CURRENT: 1000,
    Command.BRAKE: 1000,
    Command.SPEED: 1,
}
# How many of the mask's bits each firmware knows. Between the tagged versions it is a guess.
_BITS_SINCE = {(0, 0): 16, (3, 35): 17, (3, 40): 18, (3, 48): 19, (3, 62): 21, (5, 3): 22}
_OLD_LAYOUT = (
    *["transistor_c"] * 7,
    *("motor_current_a", "supply_current_a", "duty", "speed_erpm", "supply_v"),
    *("used_ah", "charged_ah", "used_wh", "charged_wh"),
    *("tachometer", "absolute_tachometer", "fault"),
)
# Hardware name, UUID, flags, firmware name and hardware CRC.
_IDENTITY_TAIL = b"60\0" + bytes(range(1, 13)) + bytes(8) + b"\0" + bytes.fromhex("11223344")
_DEFAULTS = {"address": 1, "pole_pairs": 7, "torque_constant": 0.01, "dead_band_erpm": 0.0}


class VescDevice(Device):
    OPTIONS: ClassVar[Mapping[str, Option]] = {
        **{
            name: option._replace(default=_DEFAULTS.get(name, option.default), required=False)
            for name, option in VescDriver.OPTIONS.items()
        },
        "firmware": Option(str, "its version, which decides the layout of the values", "7.01"),
        "command_timeout_s": Option(float, "0 for none", 1.0, lowest=0, unit="s"),
        "timeout_brake_a": Option(float, "brake current once timed out", 0.0, lowest=0, unit="A"),
        "overvoltage_trip_v": Option(float, "as from the factory", 57.0, lowest=1, unit="V"),
    }

    def __init__(self, rotors: Sequence[Rotor], options: Mapping[str, Any]) -> None:
        super().__init__(rotors, options)
        version = re.fullmatch(r"(\d\d?)\.(\d\d)", self.options["firmware"])
        if version is None:
            raise ValueError("firmware: must be a version such as 6.02")
        self._version = int(version[1]), int(version[2])
        bits = max(bits for since, bits in _BITS_SINCE.items() if since <= self._version)
        self._known_mask = 2**bits - 1
        self.controllers = [
            Controller(rotor, address, self.options)
            for address, rotor in enumerate(self.rotors, self.options["address"])
        ]
        self._deframer = codec.Deframer()

    def receive(self, data: bytes) -> bytes:
        replies = [self._route(payload) for payload in self._deframer.feed(data)]
        return b"".join(codec.packet(reply) for reply in replies if reply)

    def advance(self, elapsed_s: float) -> None:
        super().advance(elapsed_s)
        for controller in self.controllers:
            controller.advance(elapsed_s)

    def _route(self, payload: bytes) -> bytes:
        if payload[0] != Command.FORWARD or len(payload) < 3:
            return self._answer(self.controllers[0], payload)
        # A controller does not hear what it puts on the bus itself.
        addressed = (other for other in self.controllers[1:] if other.address == payload[1])
        return b"".join(self._answer(other, payload[2:]) for other in addressed)

    def _answer(self, controller: Controller, payload: bytes) -> bytes:
        # The firmware reads past the end of a short argument. Here it finds zeros.
        command, argument = payload[0], payload[1:5].ljust(4, b"\0")
        old = self._version < codec.PRESENT_LAYOUT_SINCE
        if command == Command.IDENTIFY:
            return bytes([command, *self._version]) + (b"" if old else _IDENTITY_TAIL)
        if command == Command.ALL_VALUES:
            values = controller.values()
            if old:
                return payload[:1] + b"".join(codec.pack_field(n, values[n]) for n in _OLD_LAYOUT)
            return payload[:1] + codec.pack_values(values, self._known_mask)
        if command == Command.SELECTED_VALUES and self._version >= codec.SELECTED_VALUES_SINCE:
            mask = int.from_bytes(argument)
            fields = codec.pack_values(controller.values(), mask & self._known_mask)
            return codec.select(mask) + fields
        if command == Command.KEEP_ALIVE:
            controller.unfed_s = 0.0
        elif command in _COUNTS_PER_UNIT:
            counts = int.from_bytes(argument, signed=True)
            controller.command(Command(command), counts / _COUNTS_PER_UNIT[Command(command)])
        return b""
