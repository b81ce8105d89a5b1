"""The plant driven by a schedule of commands, with no flight software."""

from fsw.kernel import kernel
from fsw.records import PerCmg, PerThruster, PerWheel, Record
from fsw.slots import call_slot
from hil.bench import Bench, start, ticks_per_call
from hil.plant.drive import apply_within_limits
from hil.telemetry import BenchRow, TruthRow, is_recorded, write_bench_rows


class ScheduleEntry(Record):
    at_s: float
    wheel_torque_nm: PerWheel
    gimbal_rate_rad_s: PerCmg
    thruster_duty: PerThruster


@kernel
def _advance(bench: Bench, schedule: list[ScheduleEntry], upcoming: int) -> int:
    """Cross one tick, stopping at each entry inside it. Return the next entry to come."""
    body, period_s = bench.body, bench.period_s
    start_s, done_s, slack_s = bench.tick * period_s, 0.0, 1e-9 * period_s
    for _ in range(upcoming, len(schedule)):
        entry = schedule[upcoming]
        offset_s = entry.at_s - start_s
        if offset_s >= period_s - slack_s:
            break
        if offset_s > done_s + slack_s:
            call_slot(bench.slots.move, (bench, start_s + done_s, offset_s - done_s))
            done_s = offset_s
        wanted = entry.wheel_torque_nm, entry.gimbal_rate_rad_s, entry.thruster_duty
        apply_within_limits(body, bench.cmgs, bench.thrusters, wanted)
        upcoming += 1
    call_slot(bench.slots.move, (bench, start_s + done_s, period_s - done_s))
    call_slot(bench.slots.arrive, (bench,))
    return upcoming


@kernel
def run_open_loop(
    benches: list[Bench],
    schedule: list[ScheduleEntry],
    every: int,
    truth: list[TruthRow],
    bench_rows: list[BenchRow],
) -> int:
    """Run until the end, or until the rows are full. Return the rows written."""
    bench = benches[0]
    if bench.tick < 0:
        start(bench)
    # Entries that are already past are applied again in order, which changes nothing.
    rows = upcoming = 0
    for _ in range(ticks_per_call(bench)):
        if is_recorded(bench, every):
            write_bench_rows(bench, truth[rows], bench_rows[rows])
            rows += 1
        if bench.tick >= bench.last_tick or bench.diverged:
            bench.finished = True
            break
        upcoming = _advance(bench, schedule, upcoming)
        if rows == len(truth):
            break
    return rows
