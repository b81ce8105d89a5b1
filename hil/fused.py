"""The flight tick and the bench tick in one compiled loop, with no link between them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fsw.core.channels import Fitted, Rows, Tap, write_row
from fsw.core.events import LOG_CAPACITY
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel, ready
from fsw.core.pipeline import Parameters
from fsw.core.records import Floats, block
from fsw.executive.assembly import Flight
from fsw.executive.inputs import CAPACITY
from fsw.executive.telemetry import FLIGHT_CHANNELS
from fsw.executive.tick import Pipeline, report
from fsw.executive.tick import step as flight_step
from fsw.executive.user_code import Code
from hil.bench import Bench, has_ended, start, step, ticks_per_call
from hil.telemetry import BENCH_CHANNELS, bench_memory, is_recorded, write_bench_row


@kernel
def run_fused(
    pipelines: list[Pipeline],
    answers: list[ActuatorFrame],
    benches: list[Bench],
    bench_taps: list[Tap],
    bench_rows: Floats,
    flight_taps: list[Tap],
    flight_rows: Floats,
    most_ticks: int,
    every: int,
    rows: int,
) -> tuple[int, int]:
    """Run until the end, or until rows or events need collecting. Return the rows now written.

    The bench has one more row than the flight side, since nothing is commanded at the last instant.
    """
    flight, bench = pipelines[0], benches[0]
    if bench.tick < 0:
        start(bench)
    full_at = flight.log.written + bench.log.written + LOG_CAPACITY // 2
    for _ in range(most_ticks or ticks_per_call(bench)):
        recorded = is_recorded(bench, every)
        if recorded:
            write_bench_row(bench, bench_taps, bench_rows, rows)
        if has_ended(bench):
            bench.finished = True
            return rows + recorded, rows
        flight_step(flight, bench.tick)
        if recorded:
            report(flight)
            write_row(flight_taps, flight_rows, rows)
            rows += 1
        step(bench, answers[0])
        if rows == len(bench_rows) or flight.log.written + bench.log.written > full_at:
            break
    return rows, rows


class Fused:
    """A flight program that reads its frames straight from a bench."""

    def __init__(
        self,
        bench: Bench,
        parameters: Parameters,
        fitted: Fitted,
        length: int,
        code: Code | None = None,
        keeps_inputs: bool = False,
    ) -> None:
        benches: Any = block(bench)
        flight = self.flight = Flight(parameters, code, benches["link"]["sensors"], keeps_inputs)
        true = self.bench_rows = Rows(
            BENCH_CHANNELS, fitted, bench_memory(bench, flight.devices), length
        )
        believed = self.flight_rows = Rows(FLIGHT_CHANNELS, fitted, flight.memory, length)
        arguments: Any = block(flight.pipeline), block(flight.commands), benches
        arguments += true.taps, true.matrix, believed.taps, believed.matrix, CAPACITY * keeps_inputs
        # It takes the ticks between rows, or 0 for none, and the number of the next row.
        self.run: Callable[[int, int], tuple[int, int]]
        self.run = partial(ready(run_fused, *arguments, 0, 0), *arguments)
