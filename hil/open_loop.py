"""The plant driven by a schedule of commands, with no flight software."""

from fsw.core.channels import Tap
from fsw.core.kernel import kernel
from fsw.core.records import Floats
from hil.bench import (
    Bench,
    abandon,
    arrive,
    fitted_models,
    has_ended,
    move,
    obey,
    start,
    state_of,
    ticks_per_call,
)
from hil.devices.model import ScheduleEntry
from hil.telemetry import is_recorded, write_bench_row


def screen_schedule(bench: Bench, schedule: list[ScheduleEntry]) -> None:
    """Before the run, drop the commands that a device would ignore."""
    for model in fitted_models(bench):
        if model.screen:
            model.screen(state_of(bench, model), bench, schedule)


@kernel
def _advance(bench: Bench, schedule: list[ScheduleEntry], upcoming: int) -> int:
    """Cross one tick, stopping at each entry inside it. Return the next entry to come."""
    period_s = bench.period_s
    start_s, done_s, slack_s = bench.tick * period_s, 0.0, 1e-9 * period_s
    for _ in range(upcoming, len(schedule)):
        entry = schedule[upcoming]
        offset_s = entry.at_s - start_s
        if offset_s >= period_s - slack_s:
            break
        if offset_s > done_s + slack_s:
            move(bench, start_s + done_s, offset_s - done_s)
            done_s = offset_s
        bench.drive.commands = entry.commands
        obey(bench)
        upcoming += 1
    move(bench, start_s + done_s, period_s - done_s)
    arrive(bench)
    return upcoming


@kernel
def run_open_loop(
    benches: list[Bench],
    schedule: list[ScheduleEntry],
    every: int,
    taps: list[Tap],
    matrix: Floats,
) -> int:
    """Run until the end, or until the rows are full. Return the rows written."""
    bench = benches[0]
    if bench.tick < 0:
        start(bench)
    # Entries that are already past are applied again in order, which changes nothing.
    rows = upcoming = 0
    for _ in range(ticks_per_call(bench)):
        if is_recorded(bench, every):
            write_bench_row(bench, taps, matrix, rows)
            rows += 1
        if has_ended(bench):
            bench.finished = True
            break
        tick = bench.tick
        try:
            upcoming = _advance(bench, schedule, upcoming)
        except Exception:
            abandon(bench, tick + 1)
        if rows == len(matrix):
            break
    return rows
