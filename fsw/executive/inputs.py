"""A record of everything that went into each tick, from which the flight can be replayed."""

from typing import Annotated, Any

from fsw.core.frames import ActuatorFrame, SensorFrame, fold, fold_commands
from fsw.core.kernel import kernel
from fsw.core.kinds import MAX_DEVICES, DeviceTable
from fsw.core.pipeline import Clock, Memory
from fsw.core.pointers import integer_at
from fsw.core.records import Integers, Record
from fsw.link.layouts import sensor_fields

CAPACITY = 128
# A row begins with its step, from 1, so that a lost row or a restart shows; its tick; and a
# fingerprint of the commands that came out. The sensor frame's fields follow.
HEADER = ("step", "tick", "fingerprint")
FIRST_FIELD = len(HEADER)

# Each recorded field's name, and how many 64-bit words it has.
Layout = list[tuple[str, int]]


class Inputs(Record, per="input"):
    filled: int
    width: int
    # The first row has the addresses that the others are copied from.
    words: Annotated[Integers, (CAPACITY + 1) * (FIRST_FIELD + 1 + 5 * MAX_DEVICES)]


def input_layout(devices: DeviceTable) -> Layout:
    fields = [(field.name, len(field.words)) for field in sensor_fields(devices)]
    return [(name, 1) for name in HEADER] + fields


def input_words(devices: DeviceTable) -> int:
    return (CAPACITY + 1) * sum(size for _, size in input_layout(devices))


def start_inputs(memory: Memory) -> None:
    inputs, frame = memory[Inputs], memory.view(SensorFrame).ctypes.data
    addresses = [
        frame + 8 * word for field in sensor_fields(memory.devices) for word in field.words
    ]
    inputs.width = FIRST_FIELD + len(addresses)
    inputs.words[FIRST_FIELD : inputs.width] = addresses


def take_inputs(memory: Memory) -> Any:
    """The rows that are waiting."""
    inputs = memory[Inputs]
    filled, inputs.filled = inputs.filled, 0
    return inputs.words.reshape(CAPACITY + 1, -1)[1 : filled + 1].astype("<i8")


@kernel
def fingerprint(commands: ActuatorFrame) -> int:
    mark = commands.mode
    for index in range(commands.count):
        mark = fold(mark, commands.devices[index].status)
    return fold_commands(mark, commands)


@kernel
def keep_inputs(inputs: Inputs, clock: Clock, commands: ActuatorFrame) -> None:
    if inputs.filled < CAPACITY:
        inputs.filled += 1
        words, first = inputs.words, inputs.filled * inputs.width
        words[first], words[first + 1] = clock.steps, clock.tick
        words[first + 2] = fingerprint(commands)
        for word in range(FIRST_FIELD, inputs.width):
            words[first + word] = integer_at(words[word])
