"""The messages of the native wheel protocol, in the frame and header of `fsw.link`.

firmware_stubs/node/messages.h is their C twin, and tests hold the two together.
"""

from enum import IntEnum, IntFlag
from typing import Annotated, Any, NamedTuple, get_type_hints

import msgpack

from fsw.link.framing import Counters
from fsw.link.messages import FIRST_PROTOCOL, HEADER_LENGTH, Encoder

MAX_FRAME_BYTES = 192
MAX_BODY_BYTES = MAX_FRAME_BYTES - 6  # less the CRC, one byte of COBS and the delimiter
MAX_WATCHDOG_S = 60.0
# A speed this far past the limit means that withholding torque has not kept it.
OVERSPEED = 1.1

Seconds = Annotated[float, "s"]
Torque = Annotated[float, "N m"]
Speed = Annotated[float, "rad/s"]
Current = Annotated[float | None, "A"]
Temperature = Annotated[float | None, "C"]


class Result(IntEnum):
    DONE = 0
    UNARMED = 1
    OUT_OF_RANGE = 2
    STALE = 3
    WRONG_EPOCH = 4
    FAULTED = 5


class Fault(IntFlag):
    WATCHDOG = 1
    OVERSPEED = 2
    OVERHEATED = 4
    SENSOR = 8
    DRIVE = 16


class Identify(NamedTuple):
    """Ask for the board's name and limits"""


class Read(NamedTuple):
    """Ask for a reading"""


class Arm(NamedTuple):
    """Clear faults and enable the drive at zero torque"""

    epoch: int
    watchdog_s: Seconds
    max_torque_nm: Torque
    max_speed_rad_s: Speed


class SetTorque(NamedTuple):
    """Hold a torque, and feed the watchdog"""

    epoch: int
    torque_nm: Torque


class SetSpeed(NamedTuple):
    """Hold a speed, and feed the watchdog"""

    epoch: int
    speed_rad_s: Speed


class Coast(NamedTuple):
    """Switch the drive off and disarm"""


class Description(NamedTuple):
    """The reply to Identify"""

    request_sequence: int
    firmware: str
    max_torque_nm: Torque
    max_speed_rad_s: Speed
    max_temperature_c: Temperature


class Status(NamedTuple):
    """The reply to every other request"""

    request_sequence: int
    result: int
    epoch: int
    armed: bool
    faults: int
    speed_rad_s: Speed
    current_a: Current
    temperature_c: Temperature
    dropped_frames: int


Request = Identify | Read | Arm | SetTorque | SetSpeed | Coast
Reply = Description | Status

REQUESTS: dict[int, Any] = {32: Identify, 33: Read, 34: Arm, 35: SetTorque, 36: SetSpeed, 37: Coast}
REPLIES: dict[int, Any] = {48: Description, 49: Status}

_KINDS = {message: kind for kind, message in (REQUESTS | REPLIES).items()}
_FIELD_TYPES = {message: tuple(get_type_hints(message).values()) for message in _KINDS}


def encode(encoder: Encoder, tick: int, message: Request | Reply) -> bytes:
    return encoder.encode(_KINDS[type(message)], tick, *message)


def decode(body: bytes, known: dict[int, Any], counters: Counters) -> tuple[int, Any] | None:
    """The sequence number and one of the `known` messages, or None once the reason is counted.

    Reading stops at the last declared field, so a node needs no parser for what may follow it.
    """
    if len(body) > MAX_BODY_BYTES:
        counters.damaged += 1
        return None
    unpacker = msgpack.Unpacker(max_buffer_size=MAX_FRAME_BYTES)
    unpacker.feed(body)
    try:
        length = unpacker.read_array_header()
        version, kind, sequence, _ = (_field(unpacker.unpack(), int) for _ in range(4))
        _field(unpacker.unpack(), type(None))
        if version != FIRST_PROTOCOL or kind not in known:
            counters.unknown += 1
            return None
        types = _FIELD_TYPES[known[kind]]
        if length < HEADER_LENGTH + len(types):
            raise ValueError("too few fields")
        return sequence, known[kind](*(_field(unpacker.unpack(), each) for each in types))
    except (ValueError, TypeError, msgpack.UnpackException):
        counters.malformed += 1
        return None


def _field(value: Any, declared: Any) -> Any:
    if type(value) is int and isinstance(0.0, declared):
        return float(value)
    if not isinstance(value, declared) or (declared is int and (type(value) is bool or value < 0)):
        raise TypeError(f"{value!r} is not {declared}")
    return value
