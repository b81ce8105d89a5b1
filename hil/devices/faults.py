"""The fault schedule, and what it does to each part right now."""

import math
from enum import IntEnum
from typing import Annotated, NamedTuple

from fsw.core.events import Event, EventLog, log_event
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import MAX_GYROS, Floats, Index, Integers, Record, Stored3

MAX_FAULTS, FOREVER = 64, 2**62


class FaultKind(IntEnum):
    DEAD = 0
    LOSS = 1
    BIAS = 2
    STUCK = 3
    FRICTION = 4
    VISCOUS = 5
    SCALE = 6
    DRIFT = 7
    SPIKE = 8
    NOISE = 9
    SILENT = 10
    DROP = 11
    CORRUPT = 12
    DELAY = 13
    OPEN = 14
    REVERSED = 15


class Word(NamedTuple):
    text: str
    unit: str | None = None  # of the value; None where the fault takes none
    lowest: float = -math.inf
    highest: float = math.inf
    ramps: bool = True
    per_axis: bool = False  # the value may be a list, with one for each axis


class Fault(Record):
    part: int  # its code
    first: Index  # of the devices that it acts on
    count: int
    kind: int
    per_axis: bool
    values: Annotated[Floats, MAX_GYROS]  # one for each axis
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
    # Over the device table, and then the link.
    link: Index
    codes: Annotated[Integers, MAX_DEVICES]
    effects: Annotated[list[Effect], MAX_DEVICES]


def tick_at(time_s: float, period_s: float) -> int:
    """The first tick at or after a time."""
    return math.ceil(time_s / period_s - 1e-6)


@kernel
def _apply(fault: Fault, effect: Effect, place: int, age_ticks: int, period_s: float) -> int:
    """Add a fault to the effect on one of its devices. Return the ticks until it next changes."""
    effect.is_faulty = True
    ramping = age_ticks < fault.ramp_ticks
    share = age_ticks / fault.ramp_ticks if ramping else 1.0
    kind, value = fault.kind, share * fault.values[place]
    if fault.per_axis and fault.count == 1:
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
    for device in range(faults.link + 1):
        effect = faults.effects[device]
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
        for place in range(fault.count if fault.active else 0):
            effect = faults.effects[fault.first + place]
            steady = _apply(fault, effect, place, tick - fault.start_tick, period_s)
            next_change = min(next_change, tick + steady, fault.end_tick)
        if tick < fault.start_tick:
            next_change = min(next_change, fault.start_tick)
    faults.next_change_tick = next_change
