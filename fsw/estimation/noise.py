"""Process noise.

An impulse that the model missed has two independent parts. Its amount changes the momentum, and
half of that the attitude. Its timing changes only the attitude, and the mean of the gyro's samples.
"""

import math

import numpy as np

from fsw.core.kernel import kernel
from fsw.core.records import Floats
from fsw.kalman.interval import END, Interval
from fsw.kalman.state import (
    ABSENT,
    AMOUNT,
    ATTITUDE,
    BODY,
    DISTURBANCE,
    MOMENTUM,
    SAMPLING,
    SURGE,
    WALK,
    Filter,
    add_variance,
    decouple,
    extra_row,
    row_of,
    unit_of,
    variance_of,
    vector_of,
)
from fsw.kalman.workspace import UNMODELLED, Workspace, part_of
from fsw.maths.matrices import add_outer, set_diagonal
from fsw.maths.matrices import row_of as vector_at
from fsw.maths.vectors import Vec3, apply, dot, norm, vector

# An outside torque turns about the body at least as fast as a low orbit goes round.
_ORBIT_RAD_S = 1e-3


@kernel
def _share(matrix: tuple[Floats, int], first: int, second: int, covariance: float) -> None:
    cells, pitch = matrix
    cells[first * pitch + second] += covariance
    cells[second * pitch + first] += covariance


@kernel
def _sum_actuators(
    work: Workspace, state: Filter, interval: Interval, sampled: int
) -> tuple[float, float]:
    """Return the variances of the amount and the timing, summed over the axes."""
    amount = timing = unsteady = 0.0
    matrix = row_of(state, 0), state.pitch
    after = interval.gyro_age_s / interval.length_s
    set_diagonal(work.amount_covariance, 0.0)
    set_diagonal(work.timing_covariance, 0.0)
    for device in range(work.first_sensor):
        part, variance = part_of(work, device), part_of(work, device).amount_variance
        turning, impulse = vector(part.turning_body), vector(part.impulse_body)
        unsteady += dot(turning, turning) * interval.inputs[device].swing ** 2
        if variance + part.timing_variance == 0.0:
            continue
        add_outer(work.amount_covariance, variance, impulse)
        add_outer(work.timing_covariance, part.timing_variance, impulse)
        amount += variance * dot(impulse, impulse)
        timing += part.timing_variance * dot(impulse, impulse)
        place = unit_of(state, device).places[AMOUNT]
        if place != ABSENT:
            # What the body gets wrongly, the rotor has given.
            row_of(state, place)[place] += variance
            for axis in range(3):
                _share(
                    matrix,
                    place,
                    ATTITUDE + axis,
                    0.5 * interval.length_s * variance * turning[axis],
                )
                _share(matrix, place, MOMENTUM + axis, variance * impulse[axis])
                if sampled != ABSENT:
                    _share(matrix, place, sampled + axis, -after * variance * turning[axis])
    work.unsteady_rad_s2 = max(math.sqrt(unsteady), state.jolt_rad_s2)
    return amount, timing


@kernel
def _add_impulses(work: Workspace, state: Filter, interval: Interval, sampled: int) -> None:
    length_s, inverse, matrix = (
        interval.length_s,
        work.inverse_inertia,
        (row_of(state, 0), state.pitch),
    )
    after, late = interval.gyro_age_s / length_s, interval.gyro_late_s / length_s
    # How nearly the samples' mean is the step's: none of it with one sample, at the end.
    spanned = min(2.0 * after - 2.0 * late, 1.0)
    for row in range(3):
        mixed = apply(work.amount_covariance, vector_at(inverse, row))
        amounts = apply(inverse, mixed)
        timings = apply(inverse, apply(work.timing_covariance, vector_at(inverse, row)))
        for column in range(3):
            amount, timing = amounts[column], timings[column] + amounts[column] / 12.0
            if column >= row:
                half = 0.5 if column == row else 1.0
                _share(
                    matrix,
                    ATTITUDE + row,
                    ATTITUDE + column,
                    half * length_s**2 * (0.25 * amount + timing),
                )
                _share(
                    matrix,
                    MOMENTUM + row,
                    MOMENTUM + column,
                    half * work.amount_covariance[row, column],
                )
            _share(matrix, ATTITUDE + row, MOMENTUM + column, 0.5 * length_s * mixed[column])
            own = after * after * amount + spanned * spanned * timing
            apart = late * amount + (after > 0.0) * (1.0 - spanned) ** 2 * timing
            work.gyro_covariance[row, column] = apart + own * (sampled == ABSENT)
            if sampled != ABSENT:
                if column >= row:
                    _share(
                        matrix,
                        sampled + row,
                        sampled + column,
                        own * (0.5 if column == row else 1.0),
                    )
                _share(
                    matrix,
                    sampled + row,
                    ATTITUDE + column,
                    length_s * (spanned * timing - 0.5 * after * amount),
                )
                _share(matrix, sampled + row, MOMENTUM + column, -after * mixed[column])


@kernel
def add_noise(
    work: Workspace, state: Filter, interval: Interval, gyroscopic: Vec3, phase_rad: float
) -> None:
    body, sampling = unit_of(state, BODY), unit_of(state, SAMPLING)
    sampled, impulse = int(np.int64(sampling.places[0])), vector_at(work.impulse_nms, END)
    for axis in range(0 if sampled == ABSENT else 3):
        sampling.values[axis] = 0.0
        decouple(state, sampled + axis)
    amount, timing = _sum_actuators(work, state, interval, sampled)
    # The direction in which the body answers an impulse is known only as well as its inertia.
    amount = work.inertia_sigma**2 * amount + UNMODELLED**2 * dot(impulse, impulse)
    amount += (UNMODELLED + min(phase_rad**3 / 24.0, 1.0)) ** 2 * dot(gyroscopic, gyroscopic)
    # A torque that is fixed in space or in the orbit turns about the body.
    turning_rad_s, torque = (
        norm(vector(work.rate_rad_s)) + _ORBIT_RAD_S,
        vector_of(body, DISTURBANCE),
    )
    walk = (
        4.0
        * turning_rad_s
        * (work.disturbance_nm**2 + dot(torque, torque) * min(turning_rad_s, 1.0))
    )
    for axis in range(3):
        # An outside torque may change at any time in the step.
        place = body.places[DISTURBANCE + axis]
        change = body.unsettled * variance_of(state, body, DISTURBANCE + axis)
        change += extra_row(state, SURGE)[place] * interval.length_s if place != ABSENT else 0.0
        work.amount_covariance[axis, axis] += amount + change * interval.length_s**2 / 3.0
        work.timing_covariance[axis, axis] += work.inertia_sigma**2 * timing
        add_variance(state, body, DISTURBANCE + axis, walk * interval.length_s)
    body.unsettled = 0.0
    _add_impulses(work, state, interval, sampled)
    walks, surges = extra_row(state, WALK), extra_row(state, SURGE)
    cells, diagonal, length_s = row_of(state, 0), state.pitch + 1, interval.length_s
    for place in range(state.state_count):
        cells[place * diagonal] += (walks[place] + surges[place]) * length_s
