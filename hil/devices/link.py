"""Link faults, decided in the plant so that every harness loses and delays the same frames."""

from typing import Annotated

from fsw.core.frames import (
    ActuatorFrame,
    Measurement,
    Order,
    SensorFrame,
    copy_commands,
    copy_sensors,
)
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import Record, Stored3
from fsw.maths.vectors import store, vector
from hil.devices.faults import Effect, Word
from hil.devices.noise import Stream, seed_stream, uniform

MAX_DELAY_TICKS = 255
_SLOTS = MAX_DELAY_TICKS + 1
_LOST, _DAMAGED = -1, -2
LINK_WORDS = {
    "link": {
        "drop": Word("probability that a frame is lost, each way", "", 0.0, 1.0),
        "corrupt": Word("probability that a frame is damaged, each way", "", 0.0, 1.0),
        "delay": Word("added delay, each way", "s", 0.0),
        "silent": Word("nothing gets through", ramps=False),
    },
}


class Delayed(Record):
    due_tick: int
    tick: int
    demand_body_nm: Stored3


class Backlog(Record):
    """Frames on their way, packed at the craft's own length. None is read before it is written."""

    sensors: Annotated[list[Delayed], _SLOTS]
    commands: Annotated[list[Delayed], _SLOTS]
    readings: Annotated[list[Measurement], _SLOTS * MAX_DEVICES]
    orders: Annotated[list[Order], _SLOTS * MAX_DEVICES]


class Link(Record):
    stream: Stream
    sensors: SensorFrame  # the newest to get through
    damaged_tick: int  # when a sensor frame was last damaged
    delay_ends_tick: int


@kernel
def start_link(link: Link, backlog: Backlog, seed: int, code: int) -> None:
    out_of_line()
    seed_stream(link.stream, seed, code)
    link.sensors.sample_tick = link.damaged_tick = link.delay_ends_tick = -1
    for slot in range(_SLOTS):
        backlog.sensors[slot].due_tick = backlog.commands[slot].due_tick = -1


@kernel
def _happens(link: Link, probability: float) -> bool:
    return probability > 0.0 and uniform(link.stream) < probability


@kernel
def _due_tick(link: Link, effect: Effect, tick: int, period_s: float) -> int:
    """When a frame sent now arrives, or why it does not."""
    if not effect.is_faulty:
        return tick
    if effect.silent or _happens(link, effect.drop):
        return _LOST
    if _happens(link, effect.corrupt):
        return _DAMAGED
    if effect.delay_s == 0.0:
        return tick
    due = tick + min(round(effect.delay_s / period_s), MAX_DELAY_TICKS)
    link.delay_ends_tick = max(link.delay_ends_tick, due)
    return due


@kernel
def carry_sensors(
    link: Link, backlog: Backlog, effect: Effect, frame: SensorFrame, period_s: float
) -> None:
    tick, count = frame.sample_tick, frame.count
    due = _due_tick(link, effect, tick, period_s)
    if due == _DAMAGED:
        link.damaged_tick = tick
    elif due == tick:
        copy_sensors(link.sensors, frame)
    elif due > tick:
        backlog.sensors[due % _SLOTS].due_tick, backlog.sensors[due % _SLOTS].tick = due, tick
        for index in range(count):
            backlog.readings[due % _SLOTS * count + index] = frame.devices[index]
    late = backlog.sensors[tick % _SLOTS]
    if (
        tick <= link.delay_ends_tick
        and late.due_tick == tick
        and late.tick > link.sensors.sample_tick
    ):
        link.sensors.sample_tick, link.sensors.count = late.tick, count
        for index in range(count):
            link.sensors.devices[index] = backlog.readings[tick % _SLOTS * count + index]


@kernel
def carry_commands(
    link: Link,
    backlog: Backlog,
    effect: Effect,
    frame: ActuatorFrame,
    arrived: ActuatorFrame,
    is_new: bool,
    tick: int,
    period_s: float,
) -> None:
    due, count = _due_tick(link, effect, tick, period_s) if is_new else _LOST, arrived.commanded
    if due == tick:
        copy_commands(arrived, frame)
    elif due > tick:
        held = backlog.commands[due % _SLOTS]
        held.due_tick, held.tick = due, frame.command_tick
        store(held.demand_body_nm, vector(frame.demand_body_nm))
        for index in range(count):
            backlog.orders[due % _SLOTS * count + index] = frame.devices[index]
    late = backlog.commands[tick % _SLOTS]
    if tick <= link.delay_ends_tick and late.due_tick == tick and late.tick > arrived.command_tick:
        arrived.command_tick = late.tick
        store(arrived.demand_body_nm, vector(late.demand_body_nm))
        for index in range(count):
            arrived.devices[index] = backlog.orders[tick % _SLOTS * count + index]
