"""COBS(body + CRC-32) + 0x00, the same on every transport."""

from dataclasses import dataclass
from zlib import crc32

from cobs import cobs

MAX_FRAME_BYTES = 16384
# What CRC-32 gives over any message followed by its own little-endian CRC.
CRC_RESIDUE = 0x2144DF1C


@dataclass
class Counters:
    sent: int = 0
    received: int = 0
    damaged: int = 0  # bad COBS, length or CRC
    malformed: int = 0  # sound CRC, but not a message
    unknown: int = 0  # another protocol version or message type, or another sender
    unauthentic: int = 0  # unsigned, altered, or from another session
    repeated: int = 0
    stale: int = 0
    resent: int = 0
    unsent: int = 0  # dropped because the transport was full


def frame(body: bytes) -> bytes:
    framed: bytes = cobs.encode(body + crc32(body).to_bytes(4, "little")) + b"\0"
    if len(framed) > MAX_FRAME_BYTES:
        raise ValueError(f"a frame of {len(framed)} bytes is over the limit of {MAX_FRAME_BYTES}")
    return framed


class Deframer:
    """Cuts a byte stream into checked bodies, holding at most one frame's worth of bytes."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *pieces, partial = (self._partial + data).split(b"\0")
        # Keeping exactly the limit makes an overlong frame fail below, once, when it ends.
        self._partial = partial[:MAX_FRAME_BYTES]
        bodies = []
        for piece in pieces:
            if not piece:
                continue
            try:
                checked = cobs.decode(piece) if len(piece) < MAX_FRAME_BYTES else b""
            except cobs.DecodeError:
                checked = b""
            if len(checked) >= 4 and crc32(checked) == CRC_RESIDUE:
                bodies.append(checked[:-4])
            else:
                self._counters.damaged += 1
        return bodies

    def end_datagram(self) -> None:
        """A frame never spans datagrams, so what is left must not spoil the next one."""
        if self._partial:
            self._partial = b""
            self._counters.damaged += 1
