"""Moves a frame record to and from the fields of a message."""

import struct
from typing import Any, cast

import numpy as np

from fsw.core.records import Record, block
from fsw.link.layouts import Field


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
        if len(fields) < len(self.layout):
            return False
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
        self.words[self._places] = np.frombuffer(packed, np.int64)
        return True
