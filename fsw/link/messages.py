"""The message dictionary.

A body is the msgpack array `[version, type, sequence, tick, tag, fields...]`. The tag is nil
unless the link has a key. Fields past those declared here are ignored, so messages can grow.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import msgpack

from fsw.link.framing import Counters, frame
from fsw.link.signing import BLANK_TAG, Signer

FIRST_PROTOCOL, PROTOCOL_VERSION = 1, 2
HEADER_LENGTH = 5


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
    optional: dict[str, Any] = {}  # noqa: RUF012 - those that may follow


_TERMS = {"period_s": float, "realtime": bool, "hardware": dict}
_OFFER = {"offer": dict}
_FAULT = {"target": str, "kind": str, "value": float | list | None, "at_s": float | None}
_FAULT |= {"duration_s": float | None, "ramp_s": float, "every_s": float | None}
_IDENTITY = {"identity": str}
_EVENT = {"event": int, "part": int, "values": list}

DICTIONARY = {
    Kind.HELLO: Declaration(
        "flight to bench", "Opens the link; sent until answered", _TERMS, _OFFER
    ),
    Kind.WELCOME: Declaration(
        "bench to flight", "The bench's terms, which must match", _TERMS, _OFFER
    ),
    Kind.SENSORS: Declaration("bench to flight", "Readings for a tick"),
    Kind.ACTUATORS: Declaration("flight to bench", "Commands for a tick"),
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
    version: int = FIRST_PROTOCOL


_FIELD_TYPES = {int(kind): tuple(entry.fields.values()) for kind, entry in DICTIONARY.items()}
# These go to a peer whose protocol is not known, since it may have restarted with another.
_BEFORE_AGREEMENT = {int(Kind.HELLO), int(Kind.KNOCK), int(Kind.CHALLENGE)}


class Encoder:
    def __init__(self) -> None:
        self.sequence = 0
        self.version = FIRST_PROTOCOL  # until a handshake agrees on a later one
        self.signer: Signer | None = None
        self._pack = msgpack.Packer().pack

    def encode(self, kind: int, tick: int, *fields: Any, signer: Signer | None = None) -> bytes:
        self.sequence += 1
        signer = signer or self.signer
        version = FIRST_PROTOCOL if kind in _BEFORE_AGREEMENT else self.version
        body = self._pack((version, kind, self.sequence, tick, signer and BLANK_TAG, *fields))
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
    if not FIRST_PROTOCOL <= version <= PROTOCOL_VERSION or types is None:
        counters.unknown += 1
        return None
    fields = items[HEADER_LENGTH:]
    if types:
        fields, more = fields[: len(types)], fields[len(types) :]
        if len(fields) < len(types) or not all(map(isinstance, fields, types)):
            counters.malformed += 1
            return None
        optional = DICTIONARY[kind].optional.values()
        fields += [field for field, own in zip(more, optional, strict=False) if type(field) is own]
    return Message(kind, sequence, tick, fields, version)
