"""The flight tick and the bench tick in one compiled loop, with no link between them."""

from fsw.core.events import LOG_CAPACITY
from fsw.core.kernel import kernel
from fsw.executive.inputs import CAPACITY
from fsw.executive.state import Flight
from fsw.executive.telemetry import FlightRow, SensorRow, write_flight_rows
from fsw.executive.tick import step as flight_step
from hil.bench import Bench, has_ended, start, step, ticks_per_call
from hil.telemetry import BenchRow, TruthRow, is_recorded, write_bench_rows


@kernel
def run_fused(
    flights: list[Flight],
    benches: list[Bench],
    every: int,
    truth: list[TruthRow],
    bench_rows: list[BenchRow],
    flight_rows: list[FlightRow],
    readings: list[SensorRow],
) -> tuple[int, int]:
    """Run until the end, or until rows or events need collecting. Return the rows written.

    The bench has one more row than the flight side, since nothing is commanded at the last instant.
    """
    flight, bench = flights[0], benches[0]
    if bench.tick < 0:
        start(bench)
    rows, full_at = 0, flight.log.written + bench.log.written + LOG_CAPACITY // 2
    for _ in range(ticks_per_call(bench)):
        recorded = is_recorded(bench, every)
        if recorded:
            write_bench_rows(bench, truth[rows], bench_rows[rows])
        if has_ended(bench):
            bench.finished = True
            return rows + recorded, rows
        flight_step(flight, bench.link.sensors, bench.tick)
        if recorded:
            write_flight_rows(flight, bench.link.sensors, flight_rows[rows], readings[rows])
            rows += 1
        step(bench, flight.commands)
        if flight.inputs.filled == CAPACITY:
            break
        if rows == len(truth) or flight.log.written + bench.log.written > full_at:
            break
    return rows, rows
