"""A run in this process, through the fused loop or the open-loop one."""

from typing import Any

from fsw.channels import as_floats, columns
from fsw.events import LogReader
from fsw.executive.assembly import chosen_kernels, new_flight
from fsw.executive.inputs import InputReader
from fsw.executive.table import Table
from fsw.executive.telemetry import FLIGHT_CHANNELS
from fsw.kernel import is_compiled
from fsw.records import block, build, new_array
from ground.design.gains import Notify
from ground.running.monitor import Monitor
from ground.scenario.bench_parameters import bench_parameters
from ground.scenario.code import code_of
from ground.scenario.schema import Scenario
from ground.scenario.values import each
from hil.bench import Bench, bench_kernels, fill_slots, new_bench, outcome
from hil.fused import run_fused
from hil.open_loop import ScheduleEntry, run_open_loop
from hil.plant.faults import add_fault
from hil.telemetry import BENCH_CHANNELS

CHANNELS = BENCH_CHANNELS | FLIGHT_CHANNELS
_COMPILING = "Compiling the kernels. This takes about a minute, and only the first time"
_ROWS_PER_CALL = 2048


def announce_compiling(
    scenario: Scenario, parameters: dict[str, Any] | None, harness: list[Any], notify: Notify
) -> None:
    flight = {} if parameters is None else chosen_kernels(build(Table, parameters))
    plant = (
        {}
        if all(function.__module__.startswith("fsw") for function in harness)
        else bench_kernels(scenario.counts.cmgs, scenario.counts.thrusters)
    )
    if not is_compiled(*harness, *flight.values(), *plant.values()):
        notify(_COMPILING)


def bench_for(scenario: Scenario) -> Bench:
    bench = new_bench(bench_parameters(scenario))
    fill_slots(bench)
    for fault in scenario.faults:
        add_fault(bench.faults, fault.injection(), scenario.period_s, 0)
    return bench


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
    try:
        while not bench.finished:
            if flight is None:
                rows = run_open_loop(
                    block(bench), schedule, every, blocks["truth"], blocks["bench"]
                )
                flight_rows = 0
            else:
                rows, flight_rows = run_fused(block(flight), block(bench), every, *blocks.values())
            for entry in sorted((e for log in logs for e in log.take()), key=lambda e: e[0]):
                monitor.event(*entry)
            if inputs is not None and input_sink is not None:
                input_sink.add_inputs(inputs.take())
            for name in CHANNELS:
                count = rows if name in BENCH_CHANNELS else flight_rows
                if sink is not None and count:
                    sink.add_rows(name, as_floats(blocks[name])[:count, positions[name]])
    except KeyboardInterrupt:
        return outcome(bench) | {"error": "interrupted"}
    return outcome(bench)
