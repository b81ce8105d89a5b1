"""A stand-in moteus on its own UART, or several behind a USB adapter."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from hil.drivers import moteus_lines as lines
from hil.drivers import moteus_registers as frames
from hil.drivers.interface import Option
from hil.drivers.moteus import MoteusDriver
from hil.standins.device import Device
from hil.standins.moteus_servo import Servo
from hil.standins.rotor import Rotor

_HEX = re.compile(rb"[0-9a-fA-F]+")


class MoteusDevice(Device):
    OPTIONS: ClassVar[Mapping[str, Option]] = {
        **MoteusDriver.OPTIONS,
        "link": Option(
            str, "left out: uart for one motor, fdcanusb for more", choices=("uart", "fdcanusb")
        ),
        "brakes_on_timeout": Option(bool, "as it does when shipped; otherwise it coasts", False),
        "position_limit_rev": Option(float, "0.01 when shipped", lowest=0, unit="rev"),
        "acceleration_limit_rev_s2": Option(
            float, "of speed commands", 50.0, lowest=1e-3, unit="rev/s^2"
        ),
        "register_map": Option(int, "its version", frames.REGISTER_MAP, lowest=0, highest=255),
        "integral_scale": Option(bool, "false for firmware from before May 2024", True),
        "position_bounds": Option(
            str,
            "ignorable by a register, reported by a code, or silent as before February 2025",
            "ignorable",
            choices=("ignorable", "reported", "silent"),
        ),
        "overvoltage_trip_v": Option(
            float, "left out: a third above the supply", lowest=1, unit="V"
        ),
        "stale_padding": Option(bool, "the adapter fills short frames with old bytes", False),
    }

    def __init__(self, rotors: Sequence[Rotor], options: Mapping[str, Any]) -> None:
        super().__init__(rotors, options)
        if self.options["link"] == "uart" and len(self.rotors) > 1:
            raise ValueError("link: a UART reaches one motor only")
        self._on_uart = self.options["link"] != "fdcanusb" and len(self.rotors) == 1
        self.servos = [
            Servo(rotor, address, self.options)
            for address, rotor in enumerate(self.rotors, self.options["address"])
        ]
        self._splitter = lines.LineSplitter()
        self._checksummed = False
        self._old_bytes = bytes(frames.FRAME_SIZES[-1])

    def receive(self, data: bytes) -> bytes:
        reply, answer = b"", self._as_uart if self._on_uart else self._as_adapter
        for line in self._splitter.feed(data):
            for text in answer(line):
                reply += (lines.with_checksum(text) if self._checksummed else text) + b"\r\n"
        return reply

    def advance(self, elapsed_s: float) -> None:
        super().advance(elapsed_s)
        for servo in self.servos:
            servo.advance(elapsed_s)

    def _as_uart(self, line: bytes) -> list[bytes]:
        text, sound = lines.split_checksum(line)
        if sound is False or (sound is None and self._checksummed):
            return [b"ERR checksum"]
        self._checksummed = bool(sound)
        words = text.split()
        if words[:2] != [b"can", b"send"]:
            return [b"ERR unknown command"]
        if len(words) < 4:
            return [b"ERR missing data"]
        if not _HEX.fullmatch(words[2]):
            return [b"ERR invalid hex in id"]
        if not _HEX.fullmatch(words[3]) or not _is_frame_long(words[3]):
            return [b"ERR malformed data"]
        can_id = int(words[2], 16)
        if can_id >> 16:
            return []
        replies = self._deliver(can_id, bytes.fromhex(words[3].decode()))
        return [b"OK", *(b"rcv %08x %s" % (to, frame.hex().encode()) for to, frame in replies)]

    def _as_adapter(self, line: bytes) -> list[bytes]:
        words = line.split()
        if words[:2] != [b"can", b"send"]:
            return [b"ERR unknown subcommand"]
        if len(words) < 4:
            return [b"ERR insufficient options"]
        if b"".join(words[4:]).strip(b"BbFfRr"):
            return [b"ERR unknown flag"]
        if not _HEX.fullmatch(words[2]):
            return [b"ERR bad id"]
        if not _is_frame_long(words[3]):
            return [b"ERR data invalid length"]
        if not _HEX.fullmatch(words[3]):
            return [b"ERR invalid data"]
        frame = bytes.fromhex(words[3].decode())
        self._old_bytes = frame + self._old_bytes[len(frame) :]
        frame = frames.padded(frame)
        if self.options["stale_padding"]:
            frame = self._old_bytes[: len(frame)]
        return [b"OK"] + [
            b"rcv %04X %s e B F r x-1" % (to, frames.padded(reply).hex().upper().encode())
            for to, reply in self._deliver(int(words[2], 16), frame)
        ]

    def _deliver(self, can_id: int, frame: bytes) -> list[tuple[int, bytes]]:
        prefix, source, destination = can_id >> 16, can_id >> 8 & 0x7F, can_id & 0xFF
        replies = [
            (servo.address << 8 | source, servo.serve(frame))
            for servo in self.servos
            if prefix == 0 and destination in (servo.address, lines.BROADCAST)
        ]
        return replies if can_id & lines.REPLY_WANTED else []


def _is_frame_long(digits: bytes) -> bool:
    return len(digits) % 2 == 0 and len(digits) <= 2 * frames.FRAME_SIZES[-1]
