"""What a flight process calls on each tick: compiled read, step and write."""

from typing import Any

from numba import types

from fsw.core.frames import ActuatorFrame, SensorFrame
from fsw.core.kernel import kernel
from fsw.core.records import Integers, Record
from fsw.executive.state import Flight
from fsw.executive.telemetry import FlightRow, SensorRow, write_flight_rows
from fsw.executive.tick import step
from fsw.link.compiled import BUFFER_BYTES, Codec, Layout, pack_frame, unpack_frame

_types: Any = types
_SIGNATURE = _types.intp(_types.intc, _types.uintp, _types.uintp)
_read, _write = (_types.ExternalFunction(name, _SIGNATURE) for name in ("read", "write"))

_SENSOR_WORDS = SensorFrame.layout.itemsize // 8


class Exchange(Record):
    descriptor: int
    frame_address: int
    sensors: Layout
    commands: Layout
    codec: Codec


@kernel
def flight_tick(
    flights: list[Flight],
    sensors: list[SensorFrame],
    commands: list[ActuatorFrame],
    rows: list[FlightRow],
    readings: list[SensorRow],
    tick: int,
    row: int,
) -> None:
    step(flights[0], sensors[0], tick)
    commands[0] = flights[0].commands
    if row >= 0:
        write_flight_rows(flights[0], sensors[0], rows[row], readings[row])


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
    for word in range(_SENSOR_WORDS):
        sensor_words[word] = codec.words[word]
    return codec.sequence


@kernel
def answer(exchanges: list[Exchange], command_words: Integers, tick: int, sequence: int) -> bool:
    exchange = exchanges[0]
    count = pack_frame(exchange.codec, exchange.commands, command_words, sequence, tick)
    return bool(_write(exchange.descriptor, exchange.frame_address, count) == count)
