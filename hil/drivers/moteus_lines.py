"""The text lines that carry moteus CAN frames, through the USB adapter or on the direct UART."""

import re

REPLY_WANTED = 0x8000
BROADCAST = 0x7F

_LONGEST_LINE = 512
_CHECKSUMMED = re.compile(rb"(.*)\*([0-9a-fA-F]{2})", re.DOTALL)
_RECEIVED = re.compile(rb"rcv ([0-9a-fA-F]+)(?: ((?:[0-9a-fA-F]{2})*)(?: .*)?)?")


def crc(data: bytes) -> int:
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value << 1 ^ (0x97 if value & 0x80 else 0)) & 0xFF
    return value


def with_checksum(text: bytes) -> bytes:
    return b"%s *%02X" % (text, crc(text + b" "))


def split_checksum(line: bytes) -> tuple[bytes, bool | None]:
    """The line without its checksum, and whether that was right. None if it had none."""
    found = _CHECKSUMMED.fullmatch(line)
    if found is None:
        return line, None
    return found[1].rstrip(b" "), crc(found[1]) == int(found[2], 16)


def send_line(can_id: int, frame: bytes, checksummed: bool) -> bytes:
    text = b"can send %04X %s BF" % (can_id, frame.hex().upper().encode())
    return (with_checksum(text) if checksummed else text) + b"\n"


def parse_received(text: bytes) -> tuple[int, bytes] | None:
    """The CAN id and the frame, if this is a sound `rcv` line."""
    found = _RECEIVED.fullmatch(text)
    if found is None:
        return None
    return int(found[1], 16), bytes.fromhex((found[2] or b"").decode())


class LineSplitter:
    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Whole lines only, since a cut one can look sound. None that is empty or overlong."""
        *lines, rest = re.split(rb"[\r\n]", self._unfinished + data)
        self._unfinished = rest[: _LONGEST_LINE + 1]
        return [line for line in lines if 0 < len(line) <= _LONGEST_LINE]
