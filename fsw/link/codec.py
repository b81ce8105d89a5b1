"""Moves a frame record to and from the fields of a message."""

import struct
from typing import Any, cast

import numpy as np

from fsw.core.frames import new_frames
from fsw.core.kinds import DeviceTable
from fsw.core.records import Record, block
from fsw.link.layouts import Field, actuator_fields, sensor_fields
from fsw.link.messages import Encoder, Kind
from fsw.link.signing import Signer


class FrameCodec:
    def __init__(self, frame: Record, layout: list[Field]) -> None:
        self.layout, self.words = layout, cast(Any, block(frame)).view(np.int64)
        self._places = np.array([word for field in layout for word in field.words], np.intp)
        pattern = "".join(f"{len(field.words)}{'qd'[field.is_float]}" for field in layout)
        self._struct, position = struct.Struct(f"={pattern}"), 0
        self._parts: list[int | slice] = []
        for field in layout:
            end = position + len(field.words)
            self._parts.append(position if field.is_scalar else slice(position, end))
            position = end

    def fields(self) -> list[Any]:
        values = self._struct.unpack(self.words[self._places])
        return [values[part] for part in self._parts]

    def load(self, fields: list[Any]) -> bool:
        """Fill the frame and return True, or leave it untouched if the fields do not fit."""
        values: list[Any] = []
        for shape, field in zip(self.layout, fields, strict=False):
            if shape.is_scalar:
                values.append(field)
            elif type(field) is list and len(field) == len(shape.words):
                values += field
            else:
                return False
        try:
            packed = self._struct.pack(*values)
        except struct.error:
            return False
        if len(fields) < len(self.layout):
            return False
        self.words[self._places] = np.frombuffer(packed, np.int64)
        return True


def bytes_per_tick(devices: DeviceTable, signed: bool = False) -> int:
    """The longest sensor frame and actuator frame together, while every device is healthy."""
    total, layouts = 0, (sensor_fields(devices), actuator_fields(devices))
    for frame, layout in zip(new_frames(devices), layouts, strict=True):
        codec = FrameCodec(frame, layout)
        for field in layout:
            codec.words[field.words] = 0 if field.name in ("health", "shut") else 2**32 - 1
        encoder = Encoder()
        encoder.sequence, encoder.signer = 2**31, Signer(b"") if signed else None
        total += len(encoder.encode(Kind.SENSORS, 2**31, *codec.fields()))
    return total
