"""Telemetry channels: a record of floats whose notes give each column its name and unit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fsw.core.records import Floats, Record, notes
from fsw.parts import Counts


class Column(NamedTuple):
    name: str
    unit: str
    text: str
    position: int  # among the floats of a full-capacity row


def axes(pattern: str) -> str:
    return " ".join(pattern.format(axis) for axis in "xyz")


def gyros(ending: str, beginning: str = "") -> str:
    return " ".join(f"{beginning}gyro{number}_{ending}" for number in (1, 2, 3))


def columns(row: type[Record], counts: Counts) -> list[Column]:
    """A field that is named for something which the craft lacks has none."""
    found = []
    fields: Any = row.layout.fields
    for field, note in notes(row).items():
        pattern = note.columns or field
        names = [pattern.format(number + 1) for number in range(counts.of(pattern) or 0)]
        if "{}" not in pattern:
            names = pattern.split() if counts.of(field) != 0 else []
        for index, name in enumerate(names):
            found.append(Column(name, note.unit, note.text, fields[field][1] // 8 + index))
    return found


def as_floats(rows: Sequence[Record]) -> Floats:
    """Rows from `new_array`, viewed as a matrix."""
    array: Any = rows
    matrix: Floats = array.view(np.float64).reshape(len(rows), array.itemsize // 8)
    return matrix
