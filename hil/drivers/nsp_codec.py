"""NSP packets: two addresses, a control byte, data and a CRC, in a SLIP frame."""

from typing import NamedTuple

PING, INIT, DIAGNOSTIC, READ_FILE, WRITE_FILE = 0x00, 0x01, 0x04, 0x07, 0x08
MODE_FILE = 0x00
IDLE_MODE = 0x00

_POLL, _ACKNOWLEDGED, _COMMAND = 0x80, 0x20, 0x1F
_END, _ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_SHORTEST_PACKET_BYTES = 5
_LONGEST_FRAME_BYTES = 1024


class Packet(NamedTuple):
    destination: int
    source: int
    command: int
    data: bytes = b""
    acknowledged: bool = False
    poll: bool = True  # in a request, that a reply is wanted; in a reply, that it is the last


def crc(data: bytes) -> int:
    """CRC-16/MCRF4XX."""
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0x8408 if value & 1 else 0)
    return value


def encode(packet: Packet) -> bytes:
    control = packet.command | _POLL * packet.poll | _ACKNOWLEDGED * packet.acknowledged
    body = bytes([packet.destination, packet.source, control]) + packet.data
    body += crc(body).to_bytes(2, "little")
    return _END + body.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class Decoder:
    """Takes the stream in any pieces. `damage` says what was wrong with the last frame dropped."""

    def __init__(self) -> None:
        self.unfinished = b""
        self.damage: str | None = None

    def feed(self, data: bytes) -> list[Packet]:
        *frames, rest = (self.unfinished + data).split(_END)
        # One byte over is kept, so that the frame is still too long when its end comes.
        self.unfinished = rest[: _LONGEST_FRAME_BYTES + 1]
        return [packet for frame in frames if frame and (packet := self._unpack(frame))]

    def _unpack(self, frame: bytes) -> Packet | None:
        body = frame.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
        escapes = frame.count(_ESCAPED_END) + frame.count(_ESCAPED_ESCAPE)
        fits = len(body) >= _SHORTEST_PACKET_BYTES and len(frame) <= _LONGEST_FRAME_BYTES
        if not fits or frame.count(_ESCAPE) != escapes:
            self.damage = "bad frame"
            return None
        if crc(body) != 0:
            self.damage = "bad CRC"
            return None
        destination, source, control = body[:3]
        flags = bool(control & _ACKNOWLEDGED), bool(control & _POLL)
        return Packet(destination, source, control & _COMMAND, body[3:-2], *flags)
