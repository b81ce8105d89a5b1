"""The message dictionary.

A body is the msgpack array `[version, type, sequence, tick, tag, fields...]`. The tag is nil
unless the link has a key. Fields past those declared here are ignored, so messages can grow.
"""

import struct
from array import array
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple, cast

import msgpack
import numpy as np

from fsw.core.frames import OPTIONAL_FIELD, ActuatorFrame, SensorFrame
from fsw.core.records import Record, block, new
from fsw.link.framing import Counters, frame
from fsw.link.signing import BLANK_TAG, Signer
from fsw.parts import Counts

PROTOCOL_VERSION = 1
HEADER_LENGTH = 5
SCALAR = -1


class RefusedError(Exception):
    """A command that will not be applied, with the reason its sender is given."""


class Kind(IntEnum):
    HELLO = 1
    WELCOME = 2
    SENSORS = 3
    ACTUATORS = 4
    IDLE = 5
    GOODBYE = 6
    KNOCK = 7
    CHALLENGE = 8
    START = 16
    STOP = 17
    INJECT = 18
    CLEAR = 19
    ANSWER = 20
    ROWS = 21
    EVENT = 22
    RESULT = 23
    COMMAND = 24
    APPLIED = 25
    WATCH = 26
    STATUS = 27
    STEP = 28
    DETECTIONS = 29


class Declaration(NamedTuple):
    route: str
    text: str
    fields: dict[str, Any] = {}  # noqa: RUF012 - name to type; never changed
    record: type[Record] | None = None


_TERMS = {"period_s": float, "realtime": bool, "hardware": dict}
_FAULT = {"target": str, "kind": str, "value": float | list | None, "at_s": float | None}
_FAULT |= {"duration_s": float | None, "ramp_s": float, "every_s": float | None}
_IDENTITY = {"identity": str}
_EVENT = {"event": int, "part": int, "values": list}

DICTIONARY = {
    Kind.HELLO: Declaration("flight to bench", "Opens the link; sent until answered", _TERMS),
    Kind.WELCOME: Declaration("bench to flight", "The bench's terms, which must match", _TERMS),
    Kind.SENSORS: Declaration("bench to flight", "Readings for a tick", record=SensorFrame),
    Kind.ACTUATORS: Declaration("flight to bench", "Commands for a tick", record=ActuatorFrame),
    Kind.IDLE: Declaration("bench to flight", "A tick whose readings a link fault took"),
    Kind.GOODBYE: Declaration("either way", "The run is over; echoed by the other side"),
    Kind.KNOCK: Declaration(
        "flight to bench", "Asks for a session, on a link with a key", {"nonce": bytes}
    ),
    Kind.CHALLENGE: Declaration(
        "listener to caller", "The listener's part of the session's key", {"nonce": bytes}
    ),
    Kind.START: Declaration("ground to either", "Begin, and send telemetry to this connection"),
    Kind.STOP: Declaration("ground to either", "End the run now"),
    Kind.INJECT: Declaration(
        "ground to bench", "Add a fault; a nil `at_s` is now", _FAULT | _IDENTITY
    ),
    Kind.CLEAR: Declaration(
        "ground to bench", "End a target's faults", {"target": str, "kind": str | None} | _IDENTITY
    ),
    Kind.ANSWER: Declaration(
        "either to ground",
        "A command was applied at the header's tick, or refused",
        {"command_sequence": int, "accepted": bool, "reason": str},
    ),
    Kind.ROWS: Declaration(
        "either to ground",
        "Rows of a telemetry channel, as little-endian float64",
        {"channel": str, "rows": bytes},
    ),
    Kind.EVENT: Declaration("either to ground", "An event, at the header's tick", _EVENT),
    Kind.RESULT: Declaration("either to ground", "The last word of a process", {"result": dict}),
    Kind.COMMAND: Declaration(
        "ground to either", "An operator's command", {"name": str, "arguments": dict} | _IDENTITY
    ),
    Kind.APPLIED: Declaration(
        "flight to ground",
        "A command that was applied, for the recording",
        {"after_step": int, "name": str, "arguments": dict},
    ),
    Kind.WATCH: Declaration("ground to either", "Send telemetry to this connection too"),
    Kind.STATUS: Declaration("either to ground", "Health, counters and timing", {"status": dict}),
    Kind.STEP: Declaration(
        "ground to either", "Let a stepped run go as far as this tick", {"until": int}
    ),
    Kind.DETECTIONS: Declaration(
        "bench to ground",
        "Isolations that follow those in RESULT, which holds the first 50; sent before it",
        {"detections": list},
    ),
}


class Message(NamedTuple):
    kind: int
    sequence: int
    tick: int
    fields: list[Any]


_FIELD_TYPES = {int(kind): tuple(entry.fields.values()) for kind, entry in DICTIONARY.items()}


class Encoder:
    def __init__(self) -> None:
        self.sequence = 0
        self.signer: Signer | None = None
        self._pack = msgpack.Packer().pack

    def encode(self, kind: int, tick: int, *fields: Any, signer: Signer | None = None) -> bytes:
        self.sequence += 1
        signer = signer or self.signer
        body = self._pack(
            (PROTOCOL_VERSION, kind, self.sequence, tick, signer and BLANK_TAG, *fields)
        )
        return frame(signer.sign(body) if signer else body)


# Whether a body, of this message type and with this tag, is authentic.
Verify = Callable[[bytes, int, Any], bool]


def decode(body: bytes, counters: Counters, verify: Verify | None = None) -> Message | None:
    """The message in a body, or None once the reason has been counted."""
    try:
        items = msgpack.unpackb(body)
        version, kind, sequence, tick, tag = items[:HEADER_LENGTH]
        sound = type(items) is list and type(version) is type(kind) is int
        sound = sound and type(sequence) is type(tick) is int and 0 <= tick < 2**53
    except (ValueError, TypeError, KeyError, msgpack.UnpackException):
        sound = False
    if not sound:
        counters.malformed += 1
        return None
    if verify is not None and not verify(body, kind, tag):
        counters.unauthentic += 1
        return None
    types = _FIELD_TYPES.get(kind)
    if version != PROTOCOL_VERSION or types is None:
        counters.unknown += 1
        return None
    fields = items[HEADER_LENGTH:]
    if types:
        fields = fields[: len(types)]
        if len(fields) < len(types) or not all(map(isinstance, fields, types)):
            counters.malformed += 1
            return None
    return Message(kind, sequence, tick, fields)


class RecordCodec:
    """Moves a frame record to and from message fields, with only the units that are fitted."""

    def __init__(self, record: Record, counts: Counts) -> None:
        layout = cast(Any, record).dtype
        self.words = cast(Any, block(record)).view(np.int64)
        # For each field: its first word, its length or SCALAR, and whether it is real.
        self.shapes: list[tuple[int, int, bool]] = []
        self._parts: list[int | slice] = []
        pattern, position = "=", 0
        names = [name for name in layout.names if name != OPTIONAL_FIELD]
        # The optional field's first word and its length.
        self.optional = 0, 0
        if OPTIONAL_FIELD in layout.names:
            self.optional = layout.fields[OPTIONAL_FIELD][1] // 8, layout[OPTIONAL_FIELD].shape[0]
        self._optional = self.words[self.optional[0] : sum(self.optional)].data
        while counts.of(names[-1]) == 0:
            names.pop()  # a frame ends with the last field that this craft uses
        for name in names:
            field, count = layout[name], counts.of(name)
            capacity = field.shape[0] if field.shape else 1
            length = capacity if count is None else count
            pattern += f"{length}{'d' if field.base.kind == 'f' else 'q'}{8 * (capacity - length)}x"
            self._parts.append(slice(position, position + length) if field.shape else position)
            first_word = layout.fields[name][1] // 8
            self.shapes.append(
                (first_word, length if field.shape else SCALAR, field.base.kind == "f")
            )
            position += length
        self._struct = struct.Struct(pattern)
        self._memory = self.words.view(np.uint8)[: self._struct.size].data

    def fields(self) -> list[Any]:
        values = self._struct.unpack(self._memory)
        fields, optional = [values[part] for part in self._parts], self._optional.tolist()
        return [*fields, optional] if any(optional) else fields

    def load(self, fields: list[Any]) -> bool:
        """Fill the record and return True, or leave it untouched if the fields do not fit."""
        values: list[Any] = []
        if len(fields) < len(self.shapes):
            return False
        try:
            for (_, length, _), field in zip(self.shapes, fields, strict=False):
                if length == SCALAR:
                    values.append(field)
                elif type(field) is list and len(field) == length:
                    values += field
                else:
                    return False
            self._memory[:] = self._struct.pack(*values)
        except struct.error:
            return False
        if self._optional:
            self._load_optional(fields[len(self.shapes)] if len(fields) > len(self.shapes) else [])
        return True

    def _load_optional(self, field: Any) -> None:
        """Anything but a list of status words is some other trailing field, and is ignored."""
        is_sound = type(field) is list and all(type(w) is int and 0 <= w < 2**63 for w in field)
        words, room = field if is_sound else [], len(self._optional)
        self._optional[:] = array(self._optional.format, (words + [0] * room)[:room])


def bytes_per_tick(counts: Counts, signed: bool = False) -> int:
    """The longest sensor frame and actuator frame together, without the optional field."""
    total = 0
    for kind in (SensorFrame, ActuatorFrame):
        record: Any = new(kind)
        for name in record.dtype.names:
            record[name] = 0 if name == OPTIONAL_FIELD else 2**32 - 1
        encoder = Encoder()
        encoder.sequence, encoder.signer = 2**31, Signer(b"") if signed else None
        total += len(encoder.encode(Kind.SENSORS, 2**31, *RecordCodec(record, counts).fields()))
    return total
