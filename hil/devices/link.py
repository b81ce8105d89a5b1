"""Link faults, decided in the plant so that every harness loses and delays the same frames."""

from typing import Annotated

from fsw.core.frames import ActuatorFrame, SensorFrame, copy_commands, copy_sensors
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Integers, Record
from hil.devices.faults import LINK, Effect
from hil.devices.noise import Stream, seed_stream, uniform
from hil.vocabulary import MAX_DELAY_TICKS

_SLOTS = MAX_DELAY_TICKS + 1
_LOST, _DAMAGED = -1, -2


class Link(Record):
    stream: Stream
    # The newest frames to get through, each way.
    sensors: SensorFrame
    commands: ActuatorFrame
    damaged_tick: int  # when a sensor frame was last damaged
    delay_ends_tick: int
    sensors_due: Annotated[Integers, _SLOTS]
    commands_due: Annotated[Integers, _SLOTS]
    delayed_sensors: Annotated[list[SensorFrame], _SLOTS]
    delayed_commands: Annotated[list[ActuatorFrame], _SLOTS]


@kernel
def start_link(link: Link, seed: int) -> None:
    out_of_line()
    seed_stream(link.stream, seed, LINK)
    link.sensors.sample_tick = link.commands.command_tick = -1
    link.damaged_tick = link.delay_ends_tick = -1
    for slot in range(_SLOTS):
        link.sensors_due[slot] = link.commands_due[slot] = -1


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
    link: Link, effect: Effect, frame: SensorFrame, tick: int, period_s: float
) -> None:
    due = _due_tick(link, effect, tick, period_s)
    if due == _DAMAGED:
        link.damaged_tick = tick
    elif due == tick:
        copy_sensors(link.sensors, frame)
    elif due > tick:
        copy_sensors(link.delayed_sensors[due % _SLOTS], frame)
        link.sensors_due[due % _SLOTS] = due
    if tick <= link.delay_ends_tick and link.sensors_due[tick % _SLOTS] == tick:
        late = link.delayed_sensors[tick % _SLOTS]
        if late.sample_tick > link.sensors.sample_tick:
            copy_sensors(link.sensors, late)


@kernel
def carry_commands(
    link: Link, effect: Effect, frame: ActuatorFrame, is_new: bool, tick: int, period_s: float
) -> None:
    due = _due_tick(link, effect, tick, period_s) if is_new else _LOST
    if due == tick:
        copy_commands(link.commands, frame)
    elif due > tick:
        copy_commands(link.delayed_commands[due % _SLOTS], frame)
        link.commands_due[due % _SLOTS] = due
    if tick <= link.delay_ends_tick and link.commands_due[tick % _SLOTS] == tick:
        late = link.delayed_commands[tick % _SLOTS]
        if late.command_tick > link.commands.command_tick:
            copy_commands(link.commands, late)
