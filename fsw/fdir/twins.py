"""Two direction sensors that watch one landmark. If they disagree, the one that moved is wrong."""

import math
from typing import Annotated

from fsw.core.events import Event, EventLog
from fsw.core.kernel import kernel
from fsw.core.records import DIRECTIONS, Record, Stored3
from fsw.devices.model import Model
from fsw.estimation.conclusions import (
    FIRST_DIRECTION,
    Conclusions,
    exclude_sensor,
    isolate,
    suspect,
)
from fsw.estimation.readings import Readings, is_usable
from fsw.fdir.alarm import QUICK, QUICK_SIGMA
from fsw.maths.orbit import landmark_inertial
from fsw.maths.quaternions import Quaternion, to_body, turn
from fsw.maths.vectors import Vec3, add_scaled, norm, scale, store, subtract, vector

_CLEAR_RATIO = 2.0
_SUSPECT_AFTER = 20


class Twin(Record):
    offset: Stored3  # its reading less what the reference attitude expects, smoothed
    jumped: bool
    disputes: int


class Twins(Record):
    sensors: Annotated[list[Twin], DIRECTIONS]


@kernel
def convict_direction(twins: Twins, health: Conclusions, log: EventLog, index: int) -> None:
    part, size = FIRST_DIRECTION + index, norm(vector(twins.sensors[index].offset))
    isolate(health, log, Event.DIRECTION_ISOLATED.value, part, size)
    exclude_sensor(health, log, part)
    health.suspected &= ~(0b11 << FIRST_DIRECTION + (index & 2))


@kernel
def _smooth(model: Model, twin: Twin, offset: Vec3) -> None:
    change = subtract(offset, vector(twin.offset))
    # One jump is a spike.
    twin.jumped = norm(change) > model.twin_gap and not twin.jumped and twin.disputes == 0
    if not twin.jumped:
        store(twin.offset, add_scaled(vector(twin.offset), QUICK, change))


@kernel
def check_twins(
    model: Model,
    readings: Readings,
    twins: Twins,
    health: Conclusions,
    log: EventLog,
    reference: Quaternion,
    rate_rad_s: Vec3,
    now_s: float,
) -> None:
    for index in range(model.direction_count):
        direction = readings.directions[index]
        if direction.pulse.is_new:
            time_s = direction.pulse.time_s
            then = turn(reference, scale(time_s - now_s, rate_rad_s))
            landmark = landmark_inertial(model.sky, model.landmarks[index // 2], time_s)
            offset = subtract(vector(direction.body), to_body(then, landmark))
            _smooth(model, twins.sensors[index], offset)
    for first in range(0, model.direction_count, 2):
        one, other = twins.sensors[first], twins.sensors[first + 1]
        both = is_usable(health, readings, first) and is_usable(health, readings, first + 1)
        if one.jumped or other.jumped or not both:
            continue
        gap = norm(subtract(vector(one.offset), vector(other.offset)))
        one.disputes = other.disputes = (
            one.disputes + 1 if gap > QUICK_SIGMA * model.twin_gap else 0
        )
        ratio = norm(vector(other.offset)) / (norm(vector(one.offset)) + 1e-300)
        if one.disputes >= 3 and abs(math.log(ratio + 1e-300)) > math.log(_CLEAR_RATIO):
            convict_direction(twins, health, log, first + (ratio > 1.0))
            one.disputes = other.disputes = 0
        elif one.disputes >= _SUSPECT_AFTER:
            suspect(health, log, 0b11 << FIRST_DIRECTION + first)


@kernel
def most_astray(model: Model, readings: Readings, twins: Twins, health: Conclusions) -> int:
    """Of the sensors with no twin to vouch for them; -1 if there are none."""
    worst, worst_size = -1, -1.0
    for index in range(model.direction_count):
        size = norm(vector(twins.sensors[index].offset))
        alone = is_usable(health, readings, index) and not is_usable(health, readings, index ^ 1)
        if alone and size > worst_size:
            worst, worst_size = index, size
    return worst
