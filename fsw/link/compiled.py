"""A compiled twin of the codec, for the one frame that arrives on nearly every tick.

Between ticks the processor forgets the interpreter, and the general codec then costs four times
what it does in a tight loop. This one takes only a single, sound, plainly encoded frame, and leaves
everything else to the general one. Records are seen as 64-bit words, laid out by `FrameCodec`.
"""

from typing import Annotated

import numpy as np

from fsw.core.kernel import kernel
from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import Bytes, Integers, Record
from fsw.link.codec import FrameCodec
from fsw.link.framing import CRC_RESIDUE
from fsw.link.messages import HEADER_LENGTH, PROTOCOL_VERSION

BUFFER_BYTES = 65536  # a whole datagram, since what is not read of one is lost
_MAX_FIELDS, _MAX_WORDS, _MAX_BODY_BYTES = 8, 5 * MAX_DEVICES, 2048
_FLOAT, _NIL, _ARRAY, _LONG_ARRAY, _UNSIGNED = 0xCB, 0xC0, 0x90, 0xDC, 0xCC


def _crc_table() -> Integers:
    table = np.arange(256)
    for _ in range(8):
        table = (table >> 1) ^ (table & 1) * 0xEDB88320
    return table


_CRC_TABLE = _crc_table().astype(np.uint32)


class Field(Record):
    length: int
    is_float: bool
    is_scalar: bool


class Layout(Record):
    kind: int
    field_count: int
    fields: Annotated[list[Field], _MAX_FIELDS]
    word_count: int
    words: Annotated[Integers, _MAX_WORDS]  # where each number is in the record


class Codec(Record):
    sequence: int  # of the last frame unpacked
    tick: int
    position: int
    words: Annotated[Integers, _MAX_WORDS]  # in the order of the message
    body: Annotated[Bytes, _MAX_BODY_BYTES + 16]  # with room to read one item past the end
    frame: Annotated[Bytes, BUFFER_BYTES]


def describe_layout(layout: Layout, kind: int, codec: FrameCodec) -> None:
    words = [word for field in codec.layout for word in field.words]
    layout.kind, layout.field_count, layout.word_count = kind, len(codec.layout), len(words)
    layout.words[: len(words)] = words
    for field, shape in zip(layout.fields, codec.layout, strict=False):
        field.length, field.is_float, field.is_scalar = len(shape.words), *shape[2:4]


@kernel
def _crc(data: Bytes, count: int) -> int:
    crc = 0xFFFFFFFF
    for index in range(count):
        crc = int(_CRC_TABLE[(crc ^ data[index]) & 0xFF]) ^ (crc >> 8)
    return crc ^ 0xFFFFFFFF


@kernel
def _unstuff(codec: Codec, count: int) -> int:
    """COBS. Return the body's length with its CRC, or 0 unless this is exactly one frame."""
    length, next_code, full = 0, 0, True
    for index in range(count - 1):
        byte = int(codec.frame[index])
        if byte == 0:
            return 0
        if index < next_code or not full:
            codec.body[length] = byte if index < next_code else 0
            length += 1
        if index == next_code:
            next_code, full = index + byte, byte == 0xFF
    return length if next_code == count - 1 and codec.frame[count - 1] == 0 else 0


@kernel
def _stuff(codec: Codec, length: int) -> int:
    code_at, count = 0, 1
    for index in range(length):
        if count - code_at == 0xFF:
            codec.frame[code_at], code_at, count = 0xFF, count, count + 1
        if codec.body[index] == 0:
            codec.frame[code_at], code_at = count - code_at, count
        else:
            codec.frame[count] = codec.body[index]
        count += 1
    codec.frame[code_at], codec.frame[count] = count - code_at, 0
    return count + 1


@kernel
def _take(codec: Codec, count: int) -> int:
    """That many bytes, most significant first."""
    start, value = min(codec.position, _MAX_BODY_BYTES), 0
    for index in range(start, start + count):
        value = (value << 8) | int(codec.body[index])
    codec.position += count
    return value


@kernel
def _put(codec: Codec, value: int, count: int) -> None:
    for index in range(count):
        codec.body[codec.position + index] = (value >> (8 * (count - 1 - index))) & 0xFF
    codec.position += count


@kernel
def _take_count(codec: Codec) -> int:
    """A whole number, or a negative one if the item is anything else."""
    marker = _take(codec, 1)
    if _UNSIGNED <= marker <= _UNSIGNED + 3:
        return _take(codec, 1 << (marker - _UNSIGNED))
    return marker if marker < 0x80 else -1


@kernel
def _put_count(codec: Codec, value: int) -> None:
    size = 0 if value < 1 << 8 else 1 if value < 1 << 16 else 2 if value < 1 << 32 else 3
    if value >= 0x80:
        _put(codec, _UNSIGNED + size, 1)
    _put(codec, value, 1 << size)


@kernel
def _take_length(codec: Codec) -> int:
    """Of an array, or a negative number if the item is anything else."""
    marker = _take(codec, 1)
    if marker == _LONG_ARRAY:
        return _take(codec, 2)
    return marker - _ARRAY if marker < _ARRAY + 16 else -1


@kernel
def _put_length(codec: Codec, length: int) -> None:
    if length < 16:
        _put(codec, _ARRAY + length, 1)
    else:
        _put(codec, (_LONG_ARRAY << 16) + length, 3)


@kernel
def unpack_frame(codec: Codec, layout: Layout, count: int) -> bool:
    """Read the first `count` bytes of `codec.frame` into its sequence, tick and words."""
    length = _unstuff(codec, count) if 0 < count <= _MAX_BODY_BYTES else 0
    if length < 4 or _crc(codec.body, length) != CRC_RESIDUE:
        return False
    codec.position = end = 0
    sound = _take_length(codec) == HEADER_LENGTH + layout.field_count
    sound &= _take_count(codec) == PROTOCOL_VERSION
    sound &= _take_count(codec) == layout.kind
    codec.sequence = _take_count(codec)
    codec.tick = _take_count(codec)
    sound &= _take(codec, 1) == _NIL and codec.sequence >= 0 and codec.tick >= 0
    for index in range(layout.field_count):
        field = layout.fields[index]
        if not field.is_scalar:
            sound &= _take_length(codec) == field.length
        end += field.length
        for word in range(end - field.length, end):
            if field.is_float:
                sound &= _take(codec, 1) == _FLOAT
                codec.words[word] = _take(codec, 8)
            else:
                codec.words[word] = _take_count(codec)
                sound &= codec.words[word] >= 0
    return sound and codec.position == length - 4


@kernel
def pack_frame(codec: Codec, layout: Layout, words: Integers, sequence: int, tick: int) -> int:
    """Write a frame to `codec.frame` and return its length. Whole numbers are not negative."""
    codec.position = end = 0
    _put_length(codec, HEADER_LENGTH + layout.field_count)
    for number in (PROTOCOL_VERSION, layout.kind, sequence, tick):
        _put_count(codec, number)
    _put(codec, _NIL, 1)
    for index in range(layout.field_count):
        field = layout.fields[index]
        if not field.is_scalar:
            _put_length(codec, field.length)
        end += field.length
        for word in range(end - field.length, end):
            if field.is_float:
                _put(codec, _FLOAT, 1)
                _put(codec, words[layout.words[word]], 8)
            else:
                _put_count(codec, words[layout.words[word]])
    crc = _crc(codec.body, codec.position)
    for index in range(4):
        _put(codec, crc >> (8 * index), 1)
    return _stuff(codec, codec.position)
