"""Direction sensors, two for each of two reference vectors."""

import math

from fsw.core.events import Event, Stage
from fsw.core.health import Finding
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Clock, Cue, Parameters, Step
from fsw.core.signals import Estimate
from fsw.devices.attitude_sensor import (
    AFTER_OUTAGE,
    DRIFT_RAD_S,
    add_turn_terms,
    end_attitude_reading,
    turn_since,
)
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.kalman.fusion import begin_reading, fuse
from fsw.kalman.hypotheses import Description, FilterModel, sensor_hypotheses
from fsw.kalman.interval import Interval
from fsw.kalman.state import OFFSET, SCALE, Filter, unit_of
from fsw.kalman.workspace import Workspace, add_term
from fsw.maths.orbit import landmark_inertial
from fsw.maths.quaternions import quaternion, store_quaternion, to_body, turn
from fsw.maths.triad import dilution, triad
from fsw.maths.vectors import ZERO, Vec3, add, basis, cross, dot, norm, scale, subtract, vector

# Two directions within about six degrees of one line fix no attitude.
_MOST_DILUTION = 14.0


@kernel
def _best_pair(readings: Readings, cosine: float) -> int:
    """A bit for each of the two readings whose lengths and angle apart are most right."""
    out_of_line()
    best, least_misfit = 0, math.inf
    for pairing in range(4):
        one, other = pairing // 2, 2 + pairing % 2
        first, second = (
            readings.samples[readings.first_direction + one],
            readings.samples[readings.first_direction + other],
        )
        a, b = vector(first.value), vector(second.value)
        misfit = (dot(a, b) - cosine) ** 2 + (norm(a) - 1) ** 2 + (norm(b) - 1) ** 2
        if first.is_new and second.is_new and misfit < least_misfit:
            best, least_misfit = 1 << one | 1 << other, misfit
    return best


@kernel
def _sum_pair(readings: Readings, first: int, chosen: int) -> tuple[Vec3, float]:
    total, time_s = ZERO, -1.0
    for index in range(first, first + 2):
        sample = readings.samples[readings.first_direction + index]
        if sample.is_new and chosen >> index & 1:
            total, time_s = add(total, vector(sample.value)), sample.time_s
    return total, time_s


@kernel
def take_fix(model: Model, readings: Readings, clock: Clock, estimate: Estimate) -> None:
    """By TRIAD, from each pair's mean. The first has nothing to be judged by but itself."""
    readings.is_fix_new, sky = False, model.sky
    time_s = readings.samples[readings.first_direction].time_s
    for index in range(1, model.direction_count):
        time_s = max(time_s, readings.samples[readings.first_direction + index].time_s)
    if time_s <= readings.fix_time_s and estimate.has_attitude:
        return
    first = landmark_inertial(sky, model.landmarks[0], time_s)
    second = landmark_inertial(sky, model.landmarks[1], time_s)
    chosen = 0b1111 if estimate.has_attitude else _best_pair(readings, dot(first, second))
    first_body, first_s = _sum_pair(readings, 0, chosen)
    second_body, second_s = _sum_pair(readings, 2, chosen)
    if min(first_s, second_s) >= 0.0 and dilution(dot(first, second)) <= _MOST_DILUTION:
        attitude = triad(first_body, second_body, first, second)
        if math.isfinite(attitude[0]):
            readings.is_fix_new, readings.fix_time_s = True, time_s
            store_quaternion(readings.fix, attitude)


@kernel
def measure(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    for device in range(first, end if state.has_attitude else first):
        given, sensor = interval.inputs[device], unit_of(state, device)
        if not begin_reading(work, state, device, given):
            continue
        turned, variance = turn_since(work, state, interval, given.age_s)
        landmark = model.landmarks[(device - first) // 2]
        inertial = landmark_inertial(model.sky, landmark, interval.end_s - given.age_s)
        seen = to_body(turn(quaternion(state.attitude), scale(-1.0, turned)), inertial)
        for axis in range(3):
            gain = 1.0 + sensor.values[SCALE + axis]
            anchors = add_turn_terms(
                work, state, scale(gain, cross(basis(axis), seen)), given.age_s
            )
            add_term(work, state, sensor, OFFSET + axis, 1.0)
            add_term(work, state, sensor, SCALE + axis, seen[axis])
            residual = given.reading[axis] - gain * seen[axis] - sensor.values[OFFSET + axis]
            fuse(work, state, device, given, residual, variance, anchors)
        sensor.effect = norm(subtract(vector(given.reading), seen))
        end_attitude_reading(model, work, state, device)


def _describe(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    first = devices.span("direction").start
    hypotheses = [*sensor_hypotheses(3, DRIFT_RAD_S), AFTER_OUTAGE]
    return Description(hypotheses=hypotheses, spares=[first + ((device - first) ^ 1)])


FILTER = FilterModel(
    _describe, measure=measure, isolation=(Event.DIRECTION_ISOLATED, Finding.OFFSET)
)


def steps(parameters: Parameters) -> list[Step]:
    return [Step(Stage.READINGS, take_fix, Cue.NEW_FRAME)]
