"""moteus register frames, for the driver and the stand-in alike. Values are in its own units."""

import io
import math
import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from hil.drivers.interface import limited

WRITE, READ, REPLY, WRITE_ERROR, READ_ERROR, FILLER = 0x00, 0x10, 0x20, 0x30, 0x31, 0x50
TO_CONSOLE, FROM_CONSOLE, POLL_CONSOLE = 0x40, 0x41, 0x42
CONSOLE_CHANNEL = 1
INT8, INT16, INT32, FLOAT = range(4)
UNKNOWN_REGISTER, READ_ONLY = 1, 2
FRAME_SIZES = (*range(9), 12, 16, 20, 24, 32, 48, 64)
REGISTER_MAP = 5
POSITION_SPAN_REV = 2**16  # the position wraps, from half of this to minus half
AT_POSITION_BOUND = 103  # a code in the fault register, outside the fault mode

_FORMATS = ("<b", "<h", "<i", "<f")
_LARGEST = (2**7 - 1, 2**15 - 1, 2**31 - 1, 3.4e38)


class Mode(IntEnum):
    STOPPED = 0
    FAULT = 1
    STARTING = 2  # and 3 and 4
    CURRENT = 9
    POSITION = 10
    TIMED_OUT = 11
    ZERO_SPEED = 12
    BRAKE = 15


class Register(IntEnum):
    MODE = 0x000
    POSITION = 0x001
    SPEED = 0x002
    TORQUE = 0x003
    Q_CURRENT = 0x004
    SUPPLY = 0x00D
    TEMPERATURE = 0x00E
    FAULT = 0x00F
    SET_Q_CURRENT = 0x01C
    SET_D_CURRENT = 0x01D
    SET_POSITION = 0x020
    SET_SPEED = 0x021
    SET_TORQUE = 0x022
    KP_SCALE = 0x023
    KD_SCALE = 0x024
    TORQUE_CAP = 0x025
    WATCHDOG = 0x027
    ACCELERATION_LIMIT = 0x029
    INTEGRAL_SCALE = 0x02B
    IGNORE_POSITION_BOUNDS = 0x02D
    MODEL = 0x100
    FIRMWARE = 0x101
    REGISTER_MAP = 0x102


# What one count is worth as int8, int16 and int32. Other registers are plain numbers.
_STEPS: dict[int, tuple[float, float, float]] = {
    register: steps
    for steps, registers in {
        (0.01, 1e-4, 1e-5): (Register.POSITION, Register.SET_POSITION),
        (0.1, 2.5e-4, 1e-5): (Register.SPEED, Register.SET_SPEED),
        (0.5, 0.01, 1e-3): (Register.TORQUE, Register.SET_TORQUE, Register.TORQUE_CAP),
        (1.0, 0.1, 1e-3): (
            Register.Q_CURRENT,
            Register.SET_Q_CURRENT,
            Register.SET_D_CURRENT,
            Register.TEMPERATURE,
        ),
        (0.5, 0.1, 1e-3): (Register.SUPPLY,),
        (0.01, 1e-3, 1e-6): (Register.WATCHDOG,),
        (0.05, 1e-3, 1e-5): (Register.ACCELERATION_LIMIT,),
        (1 / _LARGEST[INT8], 1 / _LARGEST[INT16], 1 / _LARGEST[INT32]): (
            Register.KP_SCALE,
            Register.KD_SCALE,
            Register.INTEGRAL_SCALE,
        ),
    }.items()
    for register in registers
}


class Subframe(NamedTuple):
    operation: int
    kind: int
    registers: range
    values: tuple[float, ...] = ()  # for an error, its code


def read(kind: int, first: int, count: int = 1) -> bytes:
    return _head(READ, kind, first, count)


def write(kind: int, first: int, values: Sequence[float], operation: int = WRITE) -> bytes:
    packed = (_pack(kind, register, value) for register, value in enumerate(values, first))
    return _head(operation, kind, first, len(values)) + b"".join(packed)


def error(operation: int, register: int, code: int) -> bytes:
    return bytes([operation]) + _varint(register) + _varint(code)


def console(operation: int, size: int, text: bytes = b"") -> bytes:
    """A subframe of the diagnostic stream. A poll has no text, and its size is the most wanted."""
    return bytes([operation, CONSOLE_CHANNEL, size]) + text


def console_text(operation: int, frame: bytes) -> bytes | None:
    """The text, if the frame begins with a whole subframe of that kind."""
    if len(frame) < 3 or not frame.startswith(bytes([operation, CONSOLE_CHANNEL])):
        return None
    text = frame[3 : 3 + frame[2]]
    return text if len(text) == frame[2] else None


def padded(frame: bytes) -> bytes:
    """CAN-FD has few lengths, and any other filler would be taken for subframes."""
    return frame.ljust(next(size for size in FRAME_SIZES if size >= len(frame)), bytes([FILLER]))


def subframes(frame: bytes) -> Iterator[Subframe]:
    """Each in turn, and a ValueError at the first that is cut or unknown."""
    stream = io.BytesIO(frame)
    while head := stream.read(1):
        code = head[0]
        if code in (WRITE_ERROR, READ_ERROR):
            register = _take_varint(stream)
            yield Subframe(code, INT8, range(register, register + 1), (_take_varint(stream),))
        elif code < WRITE_ERROR:
            operation, kind = code & 0x30, code >> 2 & 3
            count = code & 3 or _take_varint(stream)
            first = _take_varint(stream)
            registers = range(first, first + count)
            values = () if operation == READ else [_take_value(stream, kind, r) for r in registers]
            yield Subframe(operation, kind, registers, tuple(values))
        elif code != FILLER:
            raise ValueError(f"unknown subframe {code:#04x}")


def _head(operation: int, kind: int, first: int, count: int) -> bytes:
    code = operation | kind << 2
    head = bytes([code | count]) if 0 < count < 4 else bytes([code]) + _varint(count)
    return head + _varint(first)


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _step(kind: int, register: int) -> float:
    return _STEPS[register][kind] if kind != FLOAT and register in _STEPS else 1.0


def _pack(kind: int, register: int, value: float) -> bytes:
    largest = _LARGEST[kind]
    if math.isnan(value):
        return struct.pack(_FORMATS[kind], math.nan if kind == FLOAT else -largest - 1)
    counts = limited(value / _step(kind, register), largest)
    return struct.pack(_FORMATS[kind], counts if kind == FLOAT else round(counts))


def _take(stream: io.BytesIO, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise ValueError("the frame ends inside a subframe")
    return data


def _take_varint(stream: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 35, 7):
        byte = _take(stream, 1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            return number
    raise ValueError("a number runs past 32 bits")


def _take_value(stream: io.BytesIO, kind: int, register: int) -> float:
    counts: float = struct.unpack(_FORMATS[kind], _take(stream, struct.calcsize(_FORMATS[kind])))[0]
    if kind != FLOAT and counts < -_LARGEST[kind]:
        return math.nan
    return counts * _step(kind, register)
