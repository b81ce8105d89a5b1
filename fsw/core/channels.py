"""Telemetry channels. Each column is a number in some record, copied out by its address."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import Memory
from fsw.core.pointers import float_at, integer_at
from fsw.core.records import Floats, Record, new_array

# How many devices of each kind a craft has, and of what else has columns, such as detectors.
Fitted = Mapping[str, int]
# A record, and a dotted path into it. A number picks from the last axis.
Source = tuple[type[Record], str]


class Signal(NamedTuple):
    names: str  # of its columns; "{}" stands for the number of each device of the kind `per`
    unit: str
    text: str
    sources: Sequence[Source]  # the first that the craft has is used; with none it reads zero
    per: str = ""
    needs: str = ""
    is_kept: bool = False  # as zeros, on a craft that lacks the device

    def columns(self, fitted: Fitted) -> list[str]:
        if not self.is_kept and not all(
            fitted.get(name) for name in (self.per, self.needs) if name
        ):
            return []
        if "{}" not in self.names:
            return self.names.split()
        return [self.names.format(number + 1) for number in range(fitted[self.per])]


class Channel(NamedTuple):
    text: str
    signals: Sequence[Signal]


class Column(NamedTuple):
    name: str
    unit: str
    text: str


class Tap(Record):
    address: int
    is_integer: bool


def axes(pattern: str) -> str:
    return " ".join(pattern.format(axis) for axis in "xyz")


def columns(channel: Channel, fitted: Fitted) -> list[Column]:
    return [Column(name, s.unit, s.text) for s in channel.signals for name in s.columns(fitted)]


def _numbers(signal: Signal, memory: Memory) -> Any:
    """A flat view of the numbers that a signal shows, or an empty one."""
    for kind, path in signal.sources:
        if kind in memory:
            view = memory.view(kind)
            for name in path.split("."):
                view = view[..., int(name)] if name.isdigit() else view[name]
            if kind.per in ("device", "command") and signal.per:
                span = memory.devices.span(signal.per)
                view = view[span.start : span.stop]
            return view[:1].reshape(-1) if view.ndim == 2 else np.atleast_1d(view)
    return np.zeros(0)


def _taps(view: Any, count: int) -> list[tuple[int, bool]]:
    first, is_integer = view.ctypes.data, view.dtype.kind == "i"
    found = [(first + index * view.strides[0], is_integer) for index in range(len(view))]
    return found + [(0, False)] * (count - len(found))


class Rows:
    """Room for so many rows of some channels, side by side, and where each number comes from."""

    def __init__(
        self, channels: Mapping[str, Channel], fitted: Fitted, memory: Memory, length: int
    ) -> None:
        found: list[tuple[int, bool]] = []
        self._memory, self._spans = memory, dict[str, slice]()
        for name, channel in channels.items():
            start = len(found)
            for signal in channel.signals:
                count = len(signal.columns(fitted))
                found += _taps(_numbers(signal, memory)[:count], count) if count else []
            self._spans[name] = slice(start, len(found))
        self.taps: Any = new_array(Tap, len(found))
        self.taps[:] = found
        self.matrix = np.zeros((length, len(found)))

    def channels(self, count: int) -> dict[str, Floats]:
        """The first so many rows of each."""
        return {name: self.matrix[:count, span].copy() for name, span in self._spans.items()}


@kernel
def write_row(sources: list[Tap], rows: Floats, row: int) -> None:
    out_of_line()
    for index in range(len(sources)):
        tap = sources[index]
        if tap.address:
            rows[row, index] = integer_at(tap.address) if tap.is_integer else float_at(tap.address)
