"""One flight tick: the stages in turn, from taking a frame to guarding the commands."""

import math
from typing import Annotated

from fsw.allocation.levels import Allocation
from fsw.core.events import Event, EventLog, Mode, log_event
from fsw.core.frames import ActuatorFrame, SensorFrame
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import NO_PART
from fsw.core.pipeline import (
    DRIVING,
    HOUSEKEEPING,
    MAX_STAGES,
    NEW_FRAME,
    POINTING,
    Call,
    Clock,
    run_call,
)
from fsw.core.records import Record
from fsw.core.signals import Codes, Demand, Effects
from fsw.executive.modes import Modes, enter_mode
from fsw.maths.vectors import ZERO, store, subtract, vector

# The period of the checks that nothing urgent depends on.
_HOUSEKEEPING_S = 0.1


class Pipeline(Record):
    clock: Clock
    failed_stages: int  # one bit for each that has raised an exception
    tick_count: int  # the calls after so many are for telemetry
    count: int
    calls: Annotated[list[Call], MAX_STAGES]
    log: EventLog


@kernel
def take_frame(clock: Clock, sensors: SensorFrame, effects: Effects) -> None:
    if sensors.sample_tick <= clock.frame_tick:
        return
    clock.cues |= NEW_FRAME
    clock.is_first_frame = clock.frame_tick < 0
    clock.elapsed_ticks = 1 if clock.is_first_frame else sensors.sample_tick - clock.frame_tick
    clock.frame_tick, clock.heard_tick = sensors.sample_tick, clock.tick
    clock.frame_s = clock.frame_tick * clock.period_s
    clock.elapsed_s = clock.elapsed_ticks * clock.period_s
    if clock.frame_s >= clock.housekeeping_s:
        clock.cues |= HOUSEKEEPING
        clock.housekeeping_s = clock.frame_s + _HOUSEKEEPING_S - 1e-6
    store(effects.momentum_body_nms, ZERO)
    store(effects.torque_body_nm, ZERO)
    store(effects.outside_body_nm, ZERO)
    store(effects.measured_body_nms, ZERO)


@kernel
def guard(
    parts: Codes,
    modes: Modes,
    clock: Clock,
    demand: Demand,
    allocation: Allocation,
    frame: ActuatorFrame,
    log: EventLog,
) -> None:
    """Send zero unless every stage ran and every command is finite."""
    for index in range(frame.commanded if clock.cues & DRIVING else 0):
        if not (math.isfinite(frame.devices[index].value) or clock.is_withheld):
            clock.is_withheld = True
            log_event(log, Event.COMMAND_WITHHELD.value, parts.codes[index], 0.0)
    if clock.is_withheld:
        enter_mode(modes, log, Mode.SAFE.value)
    if clock.is_withheld or not clock.cues & DRIVING:
        store(demand.torque_body_nm, ZERO)
        store(allocation.outside_body_nm, ZERO)
        store(allocation.unallocated_body_nm, ZERO)
        for index in range(frame.commanded):
            frame.devices[index].value = 0.0
    rotors_nm = subtract(vector(demand.torque_body_nm), vector(allocation.outside_body_nm))
    store(frame.demand_body_nm, rotors_nm)
    frame.command_tick, frame.mode = clock.tick, modes.mode


@kernel
def _contain_exception(pipeline: Pipeline, stage: int) -> None:
    """A stage that was cut short may have left its records half written, so safe mode latches.

    The stages that command nothing go on, so that a leaking valve is still shut.
    """
    out_of_line()
    if not pipeline.failed_stages >> stage & 1:
        pipeline.failed_stages |= 1 << stage
        log_event(pipeline.log, Event.STAGE_FAILED.value, NO_PART, float(stage))
    pipeline.clock.is_withheld = True
    pipeline.clock.cues &= ~(DRIVING | POINTING)


@kernel
def _run(pipeline: Pipeline, first: int, end: int) -> None:
    for index in range(first, end):
        call = pipeline.calls[index]
        if pipeline.clock.cues & call.cue == call.cue and not run_call(call):
            _contain_exception(pipeline, call.stage)


@kernel
def step(pipeline: Pipeline, tick: int) -> None:
    """From the newest sensor frame heard, fill in this tick's actuator frame."""
    clock, pipeline.log.tick = pipeline.clock, tick
    if clock.steps == 0:
        clock.heard_tick = tick
    elif tick > clock.tick + 1:
        log_event(pipeline.log, Event.TICKS_SKIPPED.value, NO_PART, float(tick - clock.tick - 1))
    clock.tick, clock.time_s, clock.cues = tick, tick * clock.period_s, 0
    clock.steps += 1
    _run(pipeline, 0, pipeline.tick_count)


@kernel
def report(pipeline: Pipeline) -> None:
    """Bring up to date the numbers that only telemetry needs."""
    out_of_line()
    _run(pipeline, pipeline.tick_count, pipeline.count)
