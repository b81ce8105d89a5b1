"""Replay's two channels, in encodings that viewers know. Those of format 1 are read too."""

import base64
import json
import struct
from typing import Any

import msgpack

CDR_HEADER = b"\x00\x01\x00\x00"
# Bytes, and not int64, since a viewer would try to plot the words and find that they do not fit.
INPUTS_SCHEMA = "uint8[] words  # little-endian and 64 bits each; the channel's layout names them\n"
COMMAND_TYPES = {"after_step": "number", "name": "string", "arguments_msgpack": "string"}
_COUNT = struct.Struct("<I")


def json_schema(types: dict[str, str]) -> str:
    properties = {name: {"type": kind} for name, kind in types.items()}
    return json.dumps({"type": "object", "properties": properties})


def pack_inputs(words: bytes) -> bytes:
    return CDR_HEADER + _COUNT.pack(len(words)) + words


def unpack_inputs(body: bytes, encoding: str) -> bytes:
    return body[len(CDR_HEADER) + _COUNT.size :] if encoding == "cdr" else body


def pack_command(after_step: int, name: str, arguments: dict[str, Any]) -> bytes:
    """The arguments stay as they crossed the link, since JSON cannot hold a table's bytes."""
    packed = base64.b64encode(msgpack.packb(arguments)).decode()
    return json.dumps(
        {"after_step": after_step, "name": name, "arguments_msgpack": packed}
    ).encode()


def unpack_command(body: bytes, encoding: str) -> dict[str, Any]:
    if encoding == "msgpack":
        return dict(msgpack.unpackb(body))
    command = dict(json.loads(body))
    command["arguments"] = msgpack.unpackb(base64.b64decode(command.pop("arguments_msgpack")))
    return command
