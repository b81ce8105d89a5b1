"""The newest sound reading of each gyro axis, and an attitude fix from the tracker or by TRIAD."""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import DIRECTIONS, Index, Record, Stored3, Stored4
from fsw.devices.model import Model
from fsw.devices.pulse import Pulse, take_sample
from fsw.devices.tracker import fix_mark
from fsw.estimation.conclusions import FIRST_DIRECTION, TRACKER, Conclusions, flagged
from fsw.estimation.triad import dilution, triad
from fsw.maths.orbit import landmark_inertial
from fsw.maths.quaternions import (
    IDENTITY,
    Quaternion,
    normalise,
    quaternion,
    store_quaternion,
    to_body,
    turn,
)
from fsw.maths.vectors import ZERO, Vec3, add, dot, norm, scale, store, subtract, vector

# Two directions within about six degrees of one line fix no attitude.
_MOST_DILUTION = 14.0


class Direction(Record):
    pulse: Pulse
    body: Stored3


class Fix(Record):
    is_new: bool
    time_s: float
    attitude: Stored4
    sigma_rad: Stored3


class Readings(Record):
    first_gyro: Index
    first_tracker: Index
    first_direction: Index
    gyros: Annotated[list[Pulse], 3]
    tracker: Pulse
    directions: Annotated[list[Direction], DIRECTIONS]
    fix: Fix
    unaided_fix: Fix


@kernel
def take_readings(model: Model, readings: Readings, sensors: SensorFrame, now_s: float) -> None:
    for index in range(3):
        gyro = sensors.devices[readings.first_gyro + index]
        take_sample(readings.gyros[index], gyro.value[0], now_s, gyro.age_us, model.gyro_repeats)
    for index in range(model.direction_count):
        direction, sensor = (
            readings.directions[index],
            sensors.devices[readings.first_direction + index],
        )
        seen = vector(sensor.value)
        mark = seen[0] + seen[1] + seen[2] if 0.01 < dot(seen, seen) < 100.0 else math.nan
        take_sample(direction.pulse, mark, now_s, sensor.age_us, model.attitude_repeats)
        if direction.pulse.is_new:
            store(direction.body, seen)
    if model.direction_count == 0:
        tracker = sensors.devices[readings.first_tracker]
        mark = fix_mark(quaternion(tracker.value))
        take_sample(readings.tracker, mark, now_s, tracker.age_us, model.attitude_repeats)


@kernel
def is_usable(health: Conclusions, readings: Readings, index: int) -> bool:
    """Whether a direction sensor has a reading in this frame, and is still believed."""
    is_new = readings.directions[index].pulse.is_new
    return is_new and not flagged(health.excluded, FIRST_DIRECTION + index)


@kernel
def _agreed(
    health: Conclusions, readings: Readings, first: int, expected: Vec3, most_gap: float
) -> tuple[Vec3, float]:
    """A pair's direction and its time. Of two that disagree, the one that is less of a surprise."""
    total: Vec3 = ZERO
    time_s = -1.0
    for index in range(first, first + 2):
        if is_usable(health, readings, index):
            seen = vector(readings.directions[index].body)
            if time_s < 0.0 or norm(subtract(seen, total)) < most_gap:
                total = add(total, seen)
            elif norm(subtract(seen, expected)) < norm(subtract(total, expected)):
                total = seen
            time_s = readings.directions[index].pulse.time_s
    return total, time_s


@kernel
def first_attitude(
    model: Model, health: Conclusions, readings: Readings, now_s: float
) -> Quaternion:
    """With nothing to expect, by the two readings whose lengths and angle apart are most right."""
    out_of_line()
    first = landmark_inertial(model.sky, model.landmarks[0], now_s)
    second = landmark_inertial(model.sky, model.landmarks[1], now_s)
    best, least_misfit = IDENTITY, math.inf
    for pairing in range(4):
        one, other = pairing // 2, 2 + pairing % 2
        a, b = vector(readings.directions[one].body), vector(readings.directions[other].body)
        misfit = (dot(a, b) - dot(first, second)) ** 2 + (norm(a) - 1) ** 2 + (norm(b) - 1) ** 2
        both = is_usable(health, readings, one) and is_usable(health, readings, other)
        if both and misfit < least_misfit:
            best, least_misfit = triad(a, b, first, second), misfit
    return best


@kernel
def fix_by_triad(
    model: Model,
    health: Conclusions,
    readings: Readings,
    fix: Fix,
    expected: Quaternion,
    most_gap: float,
    now_s: float,
) -> None:
    fix.is_new = False
    first = landmark_inertial(model.sky, model.landmarks[0], now_s)
    second = landmark_inertial(model.sky, model.landmarks[1], now_s)
    first_body, time_s = _agreed(health, readings, 0, to_body(expected, first), most_gap)
    second_body, other_s = _agreed(health, readings, 2, to_body(expected, second), most_gap)
    factor = dilution(dot(first, second))
    if min(time_s, other_s) < 0.0 or factor > _MOST_DILUTION:
        return
    first = landmark_inertial(model.sky, model.landmarks[0], time_s)
    second = landmark_inertial(model.sky, model.landmarks[1], time_s)
    attitude = triad(first_body, second_body, first, second)
    if math.isfinite(attitude[0]):
        fix.is_new, fix.time_s = True, time_s
        store_quaternion(fix.attitude, attitude)
        store(fix.sigma_rad, scale(factor, vector(model.attitude_sigma_rad)))


@kernel
def fix_by_tracker(
    model: Model, health: Conclusions, readings: Readings, sensors: SensorFrame, fix: Fix
) -> None:
    fix.is_new = False
    if readings.tracker.is_new and not flagged(health.excluded, TRACKER):
        attitude = normalise(quaternion(sensors.devices[readings.first_tracker].value))
        if flagged(health.isolated, TRACKER):
            attitude = turn(attitude, scale(-1.0, vector(health.tracker_offset_rad)))
        fix.is_new, fix.time_s = True, readings.tracker.time_s
        store_quaternion(fix.attitude, attitude)
        store(fix.sigma_rad, vector(model.attitude_sigma_rad))
