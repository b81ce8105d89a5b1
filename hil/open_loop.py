"""The plant driven by a schedule of commands, with no flight software."""

from fsw.core.channels import Tap
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.records import Floats, Record
from hil.bench import Bench, abandon, arrive, has_ended, move, start, ticks_per_call
from hil.devices.drive import apply_within_limits
from hil.devices.thruster import accepted_duty, is_long_enough
from hil.telemetry import is_recorded, write_bench_row


class ScheduleEntry(Record):
    at_s: float
    commands: ActuatorFrame


@kernel
def drop_short_firings(bench: Bench, schedule: list[ScheduleEntry]) -> None:
    """A firing lasts from entry to entry while its duty is accepted, or until the run ends."""
    end_s = bench.last_tick * bench.period_s
    for unit in range(bench.thrusters.count):
        thruster, first, on_s = bench.thrusters.units[unit], 0, 0.0
        device = bench.sensors.first.thruster + unit
        for index in range(len(schedule)):
            entry, is_last = schedule[index], index == len(schedule) - 1
            duty = accepted_duty(thruster, entry.commands.devices[device].value)
            until_s = end_s if is_last else min(schedule[index + 1].at_s, end_s)
            on_s += duty * max(until_s - entry.at_s, 0.0)
            if duty == 0.0 or is_last:
                # The margin is for rounding, in the difference of two times late in a long run.
                if not is_long_enough(thruster, (on_s + 1e-15 * until_s) / bench.period_s):
                    for part in range(first, index + 1):
                        schedule[part].commands.devices[device].value = 0.0
                first, on_s = index + 1, 0.0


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
        apply_within_limits(bench.wheels, bench.cmgs, bench.thrusters, bench.dumper, entry.commands)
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
        drop_short_firings(bench, schedule)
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
