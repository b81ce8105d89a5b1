"""The fault schedule, and what it does to each part right now."""

import math
from typing import Annotated

from fsw.core.events import Event, EventLog, log_event
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import CODE_COUNT, PARTS
from fsw.core.records import Record, Stored3
from hil.vocabulary import MAX_FAULTS, FaultError, FaultKind, Injection, part_of, word_for

FOREVER = 2**62
FIRST_TACHOMETER, FIRST_GYRO, FIRST_GIMBAL, FIRST_ROTOR, FIRST_DIRECTION, FIRST_THRUSTER = (
    PARTS[f"{kind}1"].code
    for kind in ("tachometer", "gyro", "gimbal", "rotor", "direction", "thruster")
)
WHOLE_GYRO, TRACKER, LIDAR, LINK = (
    PARTS[name].code for name in ("gyro", "tracker", "lidar", "link")
)


class Fault(Record):
    part: int
    kind: int
    value: float
    per_axis: bool
    values: Stored3
    start_tick: int
    end_tick: int
    ramp_ticks: float
    every_ticks: int
    active: bool


class Effect(Record):
    """The sum of a part's active faults. Each kind of part reads the fields that apply to it."""

    is_faulty: bool  # otherwise nothing below needs reading
    factor: float
    offset: float
    powered: float
    friction_nm: float
    viscous_nm_s: float
    noise_variance: float
    spike: float  # waits here for the sensor's next sample
    stuck: bool
    silent: bool
    drop: float
    corrupt: float
    delay_s: float
    leak: float
    axis_factor: Stored3
    axis_offset: Stored3


class Faults(Record):
    count: int
    next_change_tick: int
    schedule: Annotated[list[Fault], MAX_FAULTS]
    effects: Annotated[list[Effect], CODE_COUNT]


def tick_at(time_s: float, period_s: float) -> int:
    """The first tick at or after a time."""
    return math.ceil(time_s / period_s - 1e-6)


def add_fault(faults: Faults, injection: Injection, period_s: float, earliest_tick: int) -> int:
    """Schedule a checked fault, and return the tick at which it starts."""
    used = faults.schedule[: faults.count]
    spent = (i for i, old in enumerate(used) if old.end_tick < earliest_tick and not old.active)
    slot = faults.count if faults.count < MAX_FAULTS else next(spent, None)
    if slot is None:
        raise FaultError("target", f"{MAX_FAULTS} faults are already active or waiting")
    start_tick = max(tick_at(injection.at_s or 0.0, period_s), earliest_tick)
    fault, duration_s = faults.schedule[slot], injection.duration_s
    fault.part, fault.kind = part_of(injection.target), FaultKind[injection.kind.upper()]
    fault.per_axis, fault.start_tick = isinstance(injection.value, list), start_tick
    fault.values[:] = injection.value or 0.0
    fault.value = fault.values[0]
    fault.end_tick = FOREVER if duration_s is None else start_tick + tick_at(duration_s, period_s)
    fault.ramp_ticks = injection.ramp_s / period_s
    fault.every_ticks = round((injection.every_s or 0.0) / period_s)
    faults.count, faults.next_change_tick = max(faults.count, slot + 1), 0
    return start_tick


def clear_faults(faults: Faults, target: str, kind: str | None, tick: int) -> None:
    """End at `tick` the target's faults, or those of one kind, and drop those still to come."""
    part, cleared = part_of(target), False
    if kind is not None:
        word_for(target, kind)
    for fault in faults.schedule[: faults.count]:
        chosen = fault.part == part and (kind is None or fault.kind == FaultKind[kind.upper()])
        if chosen and tick < fault.end_tick:
            fault.end_tick, cleared = tick, True
    if not cleared:
        raise FaultError("target", f"{target} has no {f'{kind} ' if kind else ''}fault to clear")
    faults.next_change_tick = 0


@kernel
def _apply(fault: Fault, effect: Effect, age_ticks: int, period_s: float) -> int:
    """Add one fault to its part's effect, and return the ticks until it next changes."""
    effect.is_faulty = True
    ramping = age_ticks < fault.ramp_ticks
    share = age_ticks / fault.ramp_ticks if ramping else 1.0
    kind, value = fault.kind, share * fault.value
    if fault.per_axis:
        for axis in range(3):
            if kind == FaultKind.SCALE:
                effect.axis_factor[axis] *= 1.0 + share * (fault.values[axis] - 1.0)
            else:
                effect.axis_offset[axis] += share * fault.values[axis]
    elif kind == FaultKind.DEAD:
        effect.powered *= 1.0 - share
    elif kind == FaultKind.OPEN:
        effect.leak = max(effect.leak, share)
    elif kind == FaultKind.LOSS:
        effect.factor *= 1.0 - value
    elif kind == FaultKind.REVERSED:
        effect.factor = -abs(effect.factor)
    elif kind == FaultKind.SCALE:
        effect.factor *= 1.0 - share + value
    elif kind == FaultKind.BIAS:
        effect.offset += value
    elif kind == FaultKind.DRIFT:
        effect.offset += value * age_ticks * period_s
        return 1
    elif kind == FaultKind.SPIKE:
        phase = age_ticks % fault.every_ticks if fault.every_ticks else age_ticks
        if phase == 0:
            effect.spike = value
        return fault.every_ticks - phase if fault.every_ticks else FOREVER
    elif kind == FaultKind.FRICTION:
        effect.friction_nm += value
    elif kind == FaultKind.VISCOUS:
        effect.viscous_nm_s += value
    elif kind == FaultKind.NOISE:
        effect.noise_variance += value * value
    elif kind == FaultKind.DROP:
        effect.drop += (1.0 - effect.drop) * value
    elif kind == FaultKind.CORRUPT:
        effect.corrupt += (1.0 - effect.corrupt) * value
    elif kind == FaultKind.DELAY:
        effect.delay_s += value
    effect.stuck |= kind == FaultKind.STUCK
    effect.silent |= kind == FaultKind.SILENT
    return 1 if ramping else FOREVER


@kernel
def update_effects(faults: Faults, log: EventLog, tick: int, period_s: float) -> None:
    out_of_line()
    for part in range(CODE_COUNT):
        effect = faults.effects[part]
        effect.factor = effect.powered = 1.0
        effect.offset = effect.friction_nm = effect.viscous_nm_s = effect.noise_variance = 0.0
        effect.drop = effect.corrupt = effect.delay_s = effect.leak = 0.0
        effect.stuck = effect.silent = False
        effect.is_faulty = effect.spike != 0.0
        for axis in range(3):
            effect.axis_factor[axis], effect.axis_offset[axis] = 1.0, 0.0
    next_change = FOREVER
    for index in range(faults.count):
        fault = faults.schedule[index]
        if (fault.start_tick <= tick < fault.end_tick) != fault.active:
            fault.active = not fault.active
            event = Event.FAULT_INJECTED if fault.active else Event.FAULT_CLEARED
            log_event(log, event.value, fault.part, float(fault.kind))
        if fault.active:
            steady = _apply(fault, faults.effects[fault.part], tick - fault.start_tick, period_s)
            next_change = min(next_change, tick + steady, fault.end_tick)
        elif tick < fault.start_tick:
            next_change = min(next_change, fault.start_tick)
    faults.next_change_tick, whole = next_change, faults.effects[WHOLE_GYRO]
    for axis in range(3):
        faults.effects[FIRST_GYRO + axis].is_faulty |= whole.is_faulty
        faults.effects[FIRST_GYRO + axis].factor *= whole.factor * whole.axis_factor[axis]
        faults.effects[FIRST_GYRO + axis].offset += whole.offset + whole.axis_offset[axis]
