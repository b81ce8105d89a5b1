"""A record of everything that went into each tick, from which the flight can be replayed."""

from typing import Annotated, Any

import numpy as np

from fsw.core.frames import HASH_PRIME, ActuatorFrame, SensorFrame, fold_commands
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Record
from fsw.devices.model import Model
from fsw.parts import Counts

CAPACITY = 128

# Each recorded field's name, and how many 64-bit words of it are kept.
Layout = list[tuple[str, int]]


class InputRow(Record):
    step: int  # from 1, so that a lost row or a restart shows
    tick: int
    fingerprint: int  # of the commands that came out
    sensors: SensorFrame


class Inputs(Record):
    enabled: bool
    steps: int
    filled: int
    rows: Annotated[list[InputRow], CAPACITY]


@kernel
def fingerprint(model: Model, commands: ActuatorFrame) -> int:
    out_of_line()
    mark = 0
    for word in (commands.isolated, commands.excluded, commands.suspected):
        mark = (mark ^ word) * HASH_PRIME
    counts = model.wheel_count, model.cmg_count, model.thruster_count, 3
    return fold_commands(mark + commands.mode, commands, counts)


@kernel
def keep_inputs(
    model: Model, inputs: Inputs, sensors: SensorFrame, commands: ActuatorFrame
) -> None:
    inputs.steps += 1
    if inputs.enabled and inputs.filled < CAPACITY:
        row = inputs.rows[inputs.filled]
        row.step, row.tick, row.sensors = inputs.steps, commands.command_tick, sensors
        row.fingerprint = fingerprint(model, commands)
        inputs.filled += 1


def input_layout(counts: Counts) -> Layout:
    fields: Any = SensorFrame.layout.fields
    sizes = ((name, counts.of(name), kind.itemsize // 8) for name, (kind, _) in fields.items())
    kept = [(name, size if count is None else count) for name, count, size in sizes if count != 0]
    return [("step", 1), ("tick", 1), ("fingerprint", 1), *kept]


def word_positions(layout: Layout) -> list[int]:
    """Where a layout's words lie in an `InputRow`."""
    own: Any = InputRow.layout.fields
    inner: Any = SensorFrame.layout.fields
    starts = (
        own[name][1] if name in own else own["sensors"][1] + inner[name][1] for name, _ in layout
    )
    return [
        start // 8 + word
        for start, (_, size) in zip(starts, layout, strict=True)
        for word in range(size)
    ]


class InputReader:
    """Takes the rows that are waiting, as a matrix of the words that this craft uses."""

    def __init__(self, inputs: Inputs, counts: Counts) -> None:
        rows: Any = inputs.rows
        self._inputs, self._words = inputs, rows.view(np.int64).reshape(CAPACITY, -1)
        self._positions = np.array(word_positions(input_layout(counts)))
        inputs.enabled = True

    def take(self) -> Any:
        filled, self._inputs.filled = self._inputs.filled, 0
        return self._words[:filled, self._positions].astype("<i8", order="C")
