"""A run in this process, through the fused loop or the open-loop one."""

from typing import Any

from fsw.core.channels import Rows
from fsw.core.events import LogReader
from fsw.core.kernel import ready
from fsw.core.records import block, new_array
from fsw.executive.inputs import take_inputs
from ground.errors import Notify
from ground.interrupts import stop_request
from ground.running.assembly import announce_compiling, bench_for
from ground.running.monitor import Monitor
from ground.scenario.code import code_of
from ground.scenario.schema import Scenario
from ground.scenario.values import each
from hil.bench import outcome
from hil.devices.model import ScheduleEntry
from hil.fused import Fused, run_fused
from hil.open_loop import run_open_loop, screen_schedule
from hil.telemetry import BENCH_CHANNELS, bench_memory

_ROWS_PER_CALL = 2048


def _schedule(scenario: Scenario) -> list[ScheduleEntry]:
    schedule = new_array(ScheduleEntry, len(scenario.open_loop))
    for record, entry in zip(schedule, scenario.open_loop, strict=True):
        record.at_s = entry.at
        for kind in (kind for kind in scenario.actuators if kind.open_loop):
            span, values = scenario.devices.span(kind.unit_parts[0]), getattr(entry, kind.open_loop)
            for device, value in zip(span, each(values or 0.0, len(span)), strict=True):
                record.commands.devices[device].value = value
    return schedule


def run_direct(
    scenario: Scenario,
    parameters: dict[str, Any] | None,
    monitor: Monitor,
    notify: Notify = lambda _: None,
) -> dict[str, Any]:
    """Return the bench's outcome. Without flight `parameters`, the run is open loop."""
    announce_compiling(scenario, parameters, [run_fused if parameters else run_open_loop], notify)
    bench, sink, inputs = bench_for(scenario), monitor.sink, monitor.input_sink
    every, logs = 0 if sink is None else scenario.record_every, [LogReader(bench.log)]
    inputs = inputs if parameters and scenario.recording.inputs else None
    # Each is compiled now, while one Ctrl-C is enough.
    if parameters is None:
        rows = Rows(
            BENCH_CHANNELS, scenario.fitted, bench_memory(bench, scenario.devices), _ROWS_PER_CALL
        )
        screen_schedule(bench, schedule := _schedule(scenario))
        arguments: Any = block(bench), schedule, every, rows.taps, rows.matrix
        open_loop, sides = ready(run_open_loop, *arguments), [rows]
    else:
        code = code_of(scenario)
        fused = Fused(bench, parameters, scenario.fitted, _ROWS_PER_CALL, code, inputs is not None)
        sides = [fused.bench_rows, fused.flight_rows]
        logs.append(LogReader(fused.flight.log))
    with stop_request() as interrupt:
        while not (bench.finished or interrupt.is_set()):
            counts = (open_loop(*arguments),) if parameters is None else fused.run(every, 0)
            for entry in sorted((e for log in logs for e in log.take()), key=lambda e: e[0]):
                monitor.event(*entry)
            if inputs is not None:
                inputs.add_inputs(take_inputs(fused.flight.memory))
            for side, count in zip(sides, counts, strict=True):
                for name, matrix in side.channels(count).items():
                    if sink is not None and count:
                        sink.add_rows(name, matrix)
    return outcome(bench) | ({} if bench.finished else {"error": "interrupted"})
