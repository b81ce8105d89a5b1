"""A run in this process, through the fused loop or the open-loop one."""

from typing import Any

from fsw.core.channels import as_floats, columns
from fsw.core.events import LogReader
from fsw.core.kernel import ready
from fsw.core.records import block, build, new_array
from fsw.executive.assembly import new_flight
from fsw.executive.inputs import InputReader
from fsw.executive.table import Table
from ground.errors import Notify
from ground.interrupts import stop_request
from ground.running.assembly import CHANNELS, announce_compiling, bench_for
from ground.running.monitor import Monitor
from ground.scenario.code import code_of
from ground.scenario.schema import Scenario
from ground.scenario.values import each
from hil.bench import outcome
from hil.fused import run_fused
from hil.open_loop import ScheduleEntry, run_open_loop
from hil.telemetry import BENCH_CHANNELS

_ROWS_PER_CALL = 2048


def _schedule(scenario: Scenario) -> list[ScheduleEntry]:
    schedule, count = new_array(ScheduleEntry, len(scenario.open_loop)), scenario.counts
    for record, entry in zip(schedule, scenario.open_loop, strict=True):
        record.at_s = entry.at
        record.wheel_torque_nm[: count.wheels] = each(entry.wheel_torque or 0.0, count.wheels)
        record.gimbal_rate_rad_s[: count.cmgs] = each(entry.gimbal_rate or 0.0, count.cmgs)
        record.thruster_duty[: count.thrusters] = each(entry.thruster_duty or 0.0, count.thrusters)
    return schedule


def run_direct(
    scenario: Scenario,
    parameters: dict[str, Any] | None,
    monitor: Monitor,
    notify: Notify = lambda _: None,
) -> dict[str, Any]:
    """Return the bench's outcome. Without flight `parameters`, the run is open loop."""
    announce_compiling(scenario, parameters, [run_fused if parameters else run_open_loop], notify)
    bench, schedule = bench_for(scenario), _schedule(scenario)
    flight = None if parameters is None else new_flight(build(Table, parameters), code_of(scenario))
    inputs, input_sink = None, monitor.input_sink
    if flight is not None and input_sink is not None and scenario.recording.inputs:
        inputs = InputReader(flight.inputs, scenario.counts)
    logs = [LogReader(side.log) for side in (bench, flight) if side is not None]
    sink = monitor.sink
    every = 0 if sink is None else scenario.record_every
    blocks: dict[str, Any] = {
        name: new_array(row, _ROWS_PER_CALL) for name, row in CHANNELS.items()
    }
    positions = {
        name: [column.position for column in columns(row, scenario.counts)]
        for name, row in CHANNELS.items()
    }
    loop: Any = run_fused
    if flight is None:
        loop, arguments = (
            run_open_loop,
            [block(bench), schedule, every, blocks["truth"], blocks["bench"]],
        )
    else:
        arguments = [block(flight), block(bench), every, *blocks.values()]
    loop = ready(loop, *arguments)  # now, while one Ctrl-C is enough
    with stop_request() as interrupt:
        while not (bench.finished or interrupt.is_set()):
            rows, flight_rows = (loop(*arguments), 0) if flight is None else loop(*arguments)
            for entry in sorted((e for log in logs for e in log.take()), key=lambda e: e[0]):
                monitor.event(*entry)
            if inputs is not None and input_sink is not None:
                input_sink.add_inputs(inputs.take())
            for name in CHANNELS:
                count = rows if name in BENCH_CHANNELS else flight_rows
                if sink is not None and count:
                    sink.add_rows(name, as_floats(blocks[name])[:count, positions[name]])
    return outcome(bench) | ({} if bench.finished else {"error": "interrupted"})
