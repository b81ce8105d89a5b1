"""The wheels' tachometers: ideal ones, Hall sensors, and those of real wheels."""

import math
from typing import Annotated, Any

from fsw.core.frames import NEVER_US
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import MAX_WHEELS, Floats, Index, Record
from hil.devices import sampling
from hil.devices.model import Craft, DeviceModel
from hil.devices.sampling import HISTORY, Channel, Clock, is_due, read, recall, sample
from hil.devices.wheel import Wheel

STALL_S = 1.0  # a timer that waits this long for an edge reads zero


class Hall(Record):
    """The rotor's angle is counted in edges, which lie at the whole numbers."""

    angle: float
    first_speed_rad_s: float
    speed_rad_s: float
    edge: float  # the last one crossed
    edge_s: float
    timed_rad_s: float  # the mean between the last two, which holds at the middle
    timed_s: float


class Tachometers(Record):
    first: Index
    count: int
    clock: Clock
    channels: Annotated[list[Channel], MAX_WHEELS]
    valid_s: Annotated[Floats, MAX_WHEELS]  # the readings' times, where they are not the tick's
    is_detailed: bool  # they are Hall sensors
    pitch_rad: float
    gate_s: float
    halls: Annotated[list[Hall], MAX_WHEELS]
    angles: Annotated[Floats, (HISTORY, MAX_WHEELS)]


@kernel
def _pass_on(
    own: Tachometers, craft: Craft, index: int, is_new: bool, speed_rad_s: float, time_s: float
) -> None:
    """A reading from an earlier time, with its true age and any injected fault."""
    out_of_line()
    channel, device = own.channels[index], own.first + index
    effect, reading = craft.faults.effects[device], craft.frame.devices[device]
    if is_new and not effect.silent:
        if not effect.stuck or channel.sample_tick < 0:
            reading.value[0] = read(channel, effect, speed_rad_s)
        channel.sample_tick, own.valid_s[index] = craft.tick, time_s
    age_us = int((craft.tick * craft.period_s - own.valid_s[index]) * 1e6 + 0.5)
    reading.age_us = NEVER_US if channel.sample_tick < 0 else age_us


@kernel
def _read_real(own: Tachometers, craft: Craft, index: int, wheel: Wheel) -> None:
    _pass_on(own, craft, index, wheel.reading_is_new, wheel.reading_rad_s, wheel.reading_time_s)
    wheel.reading_is_new = False


@kernel
def _sense(own: Tachometers, craft: Any) -> None:
    due = is_due(own.clock, craft.tick)
    for index in range(own.count):
        wheel: Wheel = craft.wheels.units[index]
        if wheel.is_real:
            _read_real(own, craft, index, wheel)
        else:
            sample(own.channels[index], craft, own.first + index, due, wheel.speed_rad_s)


@kernel
def _start_hall(hall: Hall, pitch_rad: float, speed_rad_s: float) -> None:
    """Midway between two edges, on a rotor that has been turning steadily."""
    hall.angle, hall.first_speed_rad_s, hall.speed_rad_s = 0.5, speed_rad_s, speed_rad_s
    interval_s = pitch_rad / max(abs(speed_rad_s), 1e-9)
    hall.edge, hall.edge_s = 1.0 * (speed_rad_s < 0.0), -0.5 * interval_s
    hall.timed_rad_s, hall.timed_s = speed_rad_s * (interval_s <= STALL_S), -interval_s


@kernel
def _turn(hall: Hall, pitch_rad: float, speed_rad_s: float, now_s: float, period_s: float) -> None:
    """Through a tick in which the speed changes steadily, timing the last two edges in it."""
    before, end_rate = hall.angle, speed_rad_s / pitch_rad
    slope = (speed_rad_s - hall.speed_rad_s) / (pitch_rad * period_s)
    hall.angle += (end_rate - 0.5 * slope * period_s) * period_s
    hall.speed_rad_s, sign = speed_rad_s, math.copysign(1.0, hall.angle - before)
    crossed = abs(math.floor(hall.angle) - math.floor(before))
    for back in range(min(crossed, 2) - 1, -1, -1):
        edge = math.floor(hall.angle) + (sign < 0.0) - sign * back
        past = hall.angle - edge
        edge_rate = sign * math.sqrt(max(end_rate**2 - 2.0 * slope * past, 0.0))
        ago_s = 2.0 * abs(past) / max(abs(edge_rate + end_rate), 1e-300)
        time_s = now_s - min(ago_s, period_s)
        # A rotor that turns back crosses the same edge again, so the mean is zero.
        if 0.0 < time_s - hall.edge_s <= STALL_S:
            hall.timed_rad_s = (edge - hall.edge) * pitch_rad / (time_s - hall.edge_s)
            hall.timed_s = 0.5 * (time_s + hall.edge_s)
        elif time_s > hall.edge_s:
            hall.timed_rad_s, hall.timed_s = 0.0, -math.inf
        hall.edge, hall.edge_s = edge, time_s


@kernel
def _hall_reading(own: Tachometers, craft: Craft, index: int) -> tuple[float, float]:
    """The speed and its time of validity."""
    hall, now_s = own.halls[index], craft.tick * craft.period_s
    if own.gate_s > 0.0:
        opened = recall(own.angles, craft.tick - own.gate_s / craft.period_s, index)
        opened += min(now_s - own.gate_s, 0.0) * hall.first_speed_rad_s / own.pitch_rad
        edges = math.floor(hall.angle) - math.floor(opened)
        return edges * own.pitch_rad / own.gate_s, now_s - 0.5 * own.gate_s
    if now_s - hall.edge_s > STALL_S or hall.edge_s - hall.timed_s > 0.5 * STALL_S:
        return 0.0, now_s - 0.5 * STALL_S
    return hall.timed_rad_s, hall.timed_s


@kernel
def _sense_edges(own: Tachometers, craft: Any) -> None:
    due, now_s = is_due(own.clock, craft.tick), craft.tick * craft.period_s
    for index in range(own.count):
        wheel, hall = craft.wheels.units[index], own.halls[index]
        if wheel.is_real:
            _read_real(own, craft, index, wheel)
            continue
        if craft.tick == 0:
            _start_hall(hall, own.pitch_rad, wheel.speed_rad_s)
        else:
            _turn(hall, own.pitch_rad, wheel.speed_rad_s, now_s, craft.period_s)
        own.angles[craft.tick % HISTORY, index] = hall.angle
        speed_rad_s, time_s = _hall_reading(own, craft, index)
        is_new = time_s > own.valid_s[index] or own.channels[index].sample_tick < 0
        _pass_on(own, craft, index, due and is_new, speed_rad_s, time_s)


# fmt: off
MODEL = DeviceModel(
    "tachometers", Tachometers, "tachometer", start=sampling.start_channels, sense=_sense,
    detailed_sense=_sense_edges, words={"tachometer": sampling.sensor_words("rad/s", "rad/s^2")},
)
