"""What a flight process calls on each tick: compiled read, step and write."""

from typing import Any

from numba import types

from fsw.core.channels import Tap, write_row
from fsw.core.kernel import kernel
from fsw.core.records import Floats, Integers, Record
from fsw.executive.tick import Pipeline, report, step
from fsw.link.compiled import BUFFER_BYTES, Codec, Layout, pack_frame, unpack_frame

_types: Any = types
_SIGNATURE = _types.intp(_types.intc, _types.uintp, _types.uintp)
_read, _write = (_types.ExternalFunction(name, _SIGNATURE) for name in ("read", "write"))


class Exchange(Record):
    descriptor: int
    frame_address: int
    sensors: Layout
    commands: Layout
    codec: Codec


@kernel
def flight_tick(
    pipelines: list[Pipeline], taps: list[Tap], rows: Floats, tick: int, row: int
) -> None:
    step(pipelines[0], tick)
    if row >= 0:
        report(pipelines[0])
        write_row(taps, rows, row)


@kernel
def receive(exchanges: list[Exchange], sensor_words: Integers, tick: int, newest: int) -> int:
    """Read one datagram. If it is this tick's sensor frame, take it and return its sequence.

    Otherwise return minus its length, and leave it in the codec's buffer for the general path.
    """
    exchange, codec = exchanges[0], exchanges[0].codec
    count: int = _read(exchange.descriptor, exchange.frame_address, BUFFER_BYTES)
    expected = unpack_frame(codec, exchange.sensors, count) and codec.tick == tick
    if not (expected and codec.sequence > max(newest, 0)):
        return -max(count, 0)
    for index in range(exchange.sensors.word_count):
        sensor_words[exchange.sensors.words[index]] = codec.words[index]
    return codec.sequence


@kernel
def answer(exchanges: list[Exchange], command_words: Integers, tick: int, sequence: int) -> bool:
    exchange = exchanges[0]
    count = pack_frame(exchange.codec, exchange.commands, command_words, sequence, tick)
    return bool(_write(exchange.descriptor, exchange.frame_address, count) == count)
