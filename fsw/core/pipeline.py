"""A tick as a list of stages, chosen at start-up, and the memory that they work in.

A stage is a kernel whose parameters are records. Their annotations say which: it is given the
craft's one record of each class, and can reach no other.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from enum import IntFlag
from typing import Annotated, Any, NamedTuple, cast

import numpy as np

from fsw.core.events import Stage
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.pointers import try_call
from fsw.core.records import AnyRecord, Integers, Record, build, new, sized_layout
from fsw.core.slots import address_of

MAX_STAGES, MAX_RECORDS = 80, 12

Parameters = Mapping[str, Any]


class Cue(IntFlag):
    """A stage that waits for one runs only in a tick in which an earlier stage has given it."""

    ALWAYS = 0
    NEW_FRAME = 1
    STEPPED = 2
    HEALTH_CHANGED = 4
    DRIVING = 8
    POINTING = 16
    HOUSEKEEPING = 32


NEW_FRAME, STEPPED, HEALTH_CHANGED, DRIVING, POINTING, HOUSEKEEPING = (cue.value for cue in Cue)


class Clock(Record):
    period_s: float
    steps: int  # ticks that were run
    tick: int
    time_s: float
    cues: int
    is_withheld: bool  # a stage has raised an exception, or given a command that is not finite
    # The newest frame's time, and how long after the one before it came.
    heard_tick: int
    frame_tick: int
    frame_s: float
    elapsed_ticks: int
    elapsed_s: float
    is_first_frame: bool
    housekeeping_s: float


class Step(NamedTuple):
    stage: Stage
    function: Any
    cue: Cue = Cue.ALWAYS


class Call(Record):
    cue: int
    function: int
    records: Annotated[Integers, MAX_RECORDS]
    stage: int


@kernel
def run_call(call: Call) -> bool:
    """Return whether it ended without an exception."""
    r = call.records
    return try_call(
        call.function, (r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8], r[9], r[10], r[11])
    )


@functools.cache
def records_of(function: Any) -> tuple[Any, ...]:
    annotations = function.py_func.__annotations__
    return tuple(kind for name, kind in annotations.items() if name != "return")


def section_of(kind: type[AnyRecord], parameters: Parameters) -> AnyRecord:
    """A record that stands for a section of the table takes the fields that it declares."""
    section = parameters.get(kind.section, {}) if kind.section else parameters
    return build(kind, {name: section[name] for name in kind.__annotations__ if name in section})


class Memory:
    """One record of each class, side by side. Those `per` a kind of device are cut to size.

    A field named `first_wheel`, or so for another kind, gets that kind's index in the table,
    and `end_wheel` the index after its last.
    """

    def __init__(
        self,
        kinds: Iterable[type[Record]],
        devices: DeviceTable,
        lent: Mapping[type[Record], Any],
        **lengths: int,
    ) -> None:
        """`lent` has the blocks of records that live elsewhere, such as a harness's frames."""
        self.devices = devices
        self._views = {kind: array.reshape(()) for kind, array in lent.items()}
        counts = {"device": len(devices), "command": devices.commanded, **devices.counts, **lengths}
        layouts = {
            kind: sized_layout(cast(Any, kind), counts.get(kind.per, 0))
            for kind in kinds
            if kind not in self._views
        }
        ends = [0, *itertools.accumulate(-(-size.itemsize // 8) * 8 for size in layouts.values())]
        self.data = np.zeros(ends[-1] // 8, np.int64)
        for (kind, layout), offset in zip(layouts.items(), ends, strict=False):
            view = self._views[kind] = np.ndarray((), layout, self.data, offset)
            for name in cast(Any, layout.names):
                edge, _, devices_kind = name.partition("_")
                if edge in ("first", "end") and layout[name] == np.uint16:
                    span = devices.span(devices_kind)
                    view[name] = span.start if edge == "first" else span.stop

    def __contains__(self, kind: type[Record]) -> bool:
        return kind in self._views

    def __getitem__(self, kind: type[AnyRecord]) -> AnyRecord:
        view = self._views[kind]
        return cast(AnyRecord, view.view(np.dtype((np.record, view.dtype)))[()])

    def view(self, kind: type[Record]) -> Any:
        """As an array of no dimensions, whose fields are views even where they are scalars."""
        return self._views[kind]

    @property
    def settings(self) -> list[type[Record]]:
        return [kind for kind in self._views if kind.section is not None]

    def configure(self, parameters: Parameters) -> None:
        for kind in self.settings:
            self._views[kind][()] = section_of(kind, parameters)

    def bind(self, call: Call, step: Step) -> None:
        """Compiles the stage if it is not compiled yet."""
        kinds = records_of(step.function)
        call.cue, call.stage, call.function = (
            step.cue,
            step.stage,
            address_of(step.function, *kinds),
        )
        call.records[: len(kinds)] = [self._views[kind].ctypes.data for kind in kinds]

    def callable(self, function: Any) -> Callable[[], bool]:
        """One stage by itself, to try it from Python. That returns False if it raises.

        Keep this memory for as long as the result is used.
        """
        call = new(Call)
        self.bind(call, Step(Stage.TIMEKEEPING, function))
        return functools.partial(run_call, call)
