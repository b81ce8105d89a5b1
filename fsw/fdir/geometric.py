"""Baldi's sixteen residuals, which drag cannot reach, and the faults that their pattern names.

Each of the four pairs of direction sensors gives an attitude, a kinematic residual, and three
dynamic ones. Drag acts along p, the centre of pressure crossed with the velocity, so p x (J w) does
not feel it. Every residual is an unexplained rate, low-passed twice.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import DIRECTIONS, MAX_WHEELS, Floats, Record, Stored3, Stored3x3
from fsw.core.signals import Effects
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.devices.wheel.tracking import WheelTracks, other_torque
from fsw.fdir.candidates import FIRST_DIRECTION, FIRST_GYRO, Candidates, flagged, lean
from fsw.fdir.measured import stated_friction, total_momentum
from fsw.maths.matrices import add_outer, invert, set_diagonal
from fsw.maths.orbit import Landmark, gradient_torque, landmark_inertial
from fsw.maths.quaternions import to_body
from fsw.maths.triad import dilution, triad
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    norm,
    scale,
    store,
    subtract,
    unit,
    vector,
)

TIME_CONSTANT_S = 5.0
PAIRS = 4
# While p turns, a fault's signature lags by up to this share of its size.
_SIGNATURE_LAG = 0.1


class GeometricSettings(Record, section="geometric"):
    enabled: bool
    sigmas: float
    pressure_centre_body_m: Stored3
    largest_inertia_kg_m2: float
    gyro_bias_rad_s: float  # a bound, as are the next two
    alignment_error_rad: float
    leak_nm: float  # outside torque that does not act along p


class Smoothed(Record):
    once: Stored3
    twice: Stored3


class Observer(Record):
    """Follows one vector, and keeps the part of its rate that the model does not explain."""

    value: Stored3
    slope: Stored3
    unexplained: Smoothed


class Pair(Record):
    checks: int
    first: Observer
    second: Observer
    momentum: Observer
    lever_m: Stored3  # p
    start: Smoothed  # what is left of the first sample's noise
    slack: Smoothed  # what model error could explain, in the kinematic and the dynamic residuals
    dynamic_threshold: float


class Geometric(Record):
    elapsed_s: float
    impulse_body_nms: Stored3  # that healthy actuators have given the body since the last sample
    effort_nms: float  # bound on the error in that
    pairs: Annotated[list[Pair], PAIRS]
    signatures: Annotated[list[Smoothed], MAX_WHEELS]
    ratios: Annotated[Floats, 4 * PAIRS]  # each residual over its threshold, in the paper's order
    spread: Stored3x3
    candidates: Candidates


@kernel
def _smooth(smoothed: Smoothed, value: Vec3, weight: float) -> None:
    once = add_scaled(scale(1.0 - weight, vector(smoothed.once)), weight, value)
    store(smoothed.once, once)
    store(smoothed.twice, add_scaled(scale(1.0 - weight, vector(smoothed.twice)), weight, once))


@kernel
def _follow(
    observer: Observer, value: Vec3, slope: Vec3, known: Vec3, elapsed_s: float, weight: float
) -> None:
    """With a weight of one, start afresh."""
    change = subtract(subtract(value, vector(observer.value)), known)
    rate = add_scaled(scale(1.0 / elapsed_s, change), -0.5, add(slope, vector(observer.slope)))
    _smooth(observer.unexplained, ZERO if weight == 1.0 else rate, weight)
    store(observer.value, value)
    store(observer.slope, slope)


@kernel
def _seen(readings: Readings, index: int) -> Vec3:
    return vector(readings.samples[readings.first_direction + index].value)


@kernel
def _sensors_of(pair: int) -> int:
    return 1 << (pair >> 1) | 4 << (pair & 1)


@kernel
def _observe_pair(
    model: Model,
    settings: GeometricSettings,
    readings: Readings,
    effects: Effects,
    state: Geometric,
    index: int,
    rate: Vec3,
    now_s: float,
) -> None:
    pair, sky, elapsed_s = state.pairs[index], model.sky, state.elapsed_s
    weight = elapsed_s / (TIME_CONSTANT_S + elapsed_s) if pair.checks > 0 else 1.0
    first, second = _seen(readings, index >> 1), _seen(readings, 2 + (index & 1))
    first_landmark = landmark_inertial(sky, model.landmarks[0], now_s)
    second_landmark = landmark_inertial(sky, model.landmarks[1], now_s)
    attitude = triad(first, second, first_landmark, second_landmark)
    relative = subtract(rate, to_body(attitude, (0.0, 0.0, sky.orbit_rad_s)))
    for side in range(2):
        seen = second if side else first
        turning = rate if model.landmarks[side] == Landmark.SUN else relative
        _follow(
            pair.second if side else pair.first, seen, cross(seen, turning), ZERO, elapsed_s, weight
        )

    centre = vector(settings.pressure_centre_body_m)
    velocity = to_body(attitude, landmark_inertial(sky, Landmark.VELOCITY.value, now_s))
    lever, lever_rate = cross(centre, velocity), cross(centre, cross(velocity, relative))
    body_nms, total_nms = (
        apply(model.free_inertia_kg_m2, rate),
        total_momentum(model, effects, rate),
    )
    gradient: Vec3 = ZERO
    if sky.gravity_gradient:
        gradient = gradient_torque(sky, model.inertia_kg_m2, attitude, now_s)
    torque = subtract(gradient, cross(rate, total_nms))
    slope = add(cross(lever_rate, body_nms), cross(lever, torque))
    impulse = vector(state.impulse_body_nms)
    known = cross(scale(0.5, add(lever, vector(pair.lever_m))), impulse)
    _follow(pair.momentum, cross(lever, body_nms), slope, known, elapsed_s, weight)
    store(pair.lever_m, lever)

    speed, arm_m = norm(rate), norm(lever)
    rate_doubt = settings.gyro_bias_rad_s + settings.alignment_error_rad * speed
    inertial_nm = norm(add_scaled(torque, 1.0 / elapsed_s, impulse)) + speed * norm(body_nms)
    slack_nm = model.inertia_error * (inertial_nm + 2.0 * norm(gradient))
    slack_nm += state.effort_nms / elapsed_s + rate_doubt * (norm(total_nms) + norm(body_nms))
    slack = math.sqrt(2.0) * rate_doubt, arm_m * slack_nm + norm(centre) * settings.leak_nm, 0.0
    _smooth(pair.slack, slack, weight)
    _smooth(pair.start, (1.0 / elapsed_s if pair.checks == 1 else 0.0, 0.0, 0.0), weight)
    pair.checks += 1

    # What the two low-passes leave of white noise in a rate, and in a value.
    of_rate = elapsed_s / (4.0 * TIME_CONSTANT_S)
    of_value = of_rate / TIME_CONSTANT_S**2 + pair.start.twice[0] ** 2
    gyro, direction = max(vector(model.gyro_sigma_rad_s)), model.attitude_sigma_rad[0]
    sigma = math.sqrt(direction**2 * of_value + gyro**2 * of_rate)
    moved = math.hypot(
        norm(vector(pair.first.unexplained.twice)), norm(vector(pair.second.unexplained.twice))
    )
    # The length of six noisy components is about 1.5 sigmas more than the largest of them.
    state.ratios[index] = moved / ((settings.sigmas + 1.5) * sigma + pair.slack.twice[0])
    askew_m = norm(centre) * direction * dilution(dot(first_landmark, second_landmark))
    value_noise = (arm_m * settings.largest_inertia_kg_m2 * gyro) ** 2 + (
        askew_m * norm(body_nms)
    ) ** 2
    tachometer = model.wheels[0].inertia_kg_m2 * model.wheels[0].speed_sigma_rad_s
    rate_noise = arm_m**2 * ((gyro * norm(total_nms)) ** 2 + (speed * tachometer) ** 2)
    sigma = math.sqrt(value_noise * of_value + rate_noise * of_rate)
    pair.dynamic_threshold = settings.sigmas * sigma + pair.slack.twice[1] + 1e-300
    for axis in range(3):
        residual = pair.momentum.unexplained.twice[axis]
        state.ratios[PAIRS * (axis + 1) + index] = abs(residual) / pair.dynamic_threshold


@kernel
def _estimate_gyro(state: Geometric, pair: Pair) -> int:
    """Each direction shows the part of the gyro's error that is across it."""
    total: Vec3 = ZERO
    set_diagonal(state.spread, 2.0)
    for side in range(2):
        observer = pair.second if side else pair.first
        seen = unit(vector(observer.value))
        add_outer(state.spread, -1.0, seen)
        total = add(total, cross(seen, vector(observer.unexplained.twice)))
    invert(state.spread)
    error, axes = apply(state.spread, total), 0
    for axis in range(3):
        state.candidates.sizes[FIRST_GYRO + axis] = error[axis]
        axes |= (abs(error[axis]) > 0.55 * norm(error)) << FIRST_GYRO + axis
    return axes


@kernel
def _sensor_suspects(readings: Readings, state: Geometric, active: int, gyro_axes: int) -> int:
    """A direction sensor moves the two pairs that it is in, and the gyro moves them all."""
    suspects, least = 0, math.inf
    for sensor in range(DIRECTIONS):
        inside, outside = math.inf, 0.0
        for index in range(PAIRS):
            if flagged(active, index) and flagged(_sensors_of(index), sensor):
                inside = min(inside, state.ratios[index])
            elif flagged(active, index):
                outside = max(outside, state.ratios[index])
        least = min(least, inside)
        if 1.0 < inside < math.inf and outside < min(0.5 * inside, 1.0):
            suspects |= 1 << FIRST_DIRECTION + sensor
        own, twin = _seen(readings, sensor), _seen(readings, sensor ^ 1)
        state.candidates.sizes[FIRST_DIRECTION + sensor] = norm(subtract(own, twin))
    return suspects | gyro_axes if least > 1.0 else suspects


@kernel
def _wheel_suspects(model: Model, state: Geometric, active: int, pair: Pair) -> int:
    """The wheels whose signature, p x axis, fits the dynamic residuals."""
    fires, suspects = True, 0
    for index in range(PAIRS):
        other = state.pairs[index]
        size = norm(vector(other.momentum.unexplained.twice))
        fires &= not flagged(active, index) or size > 1.2 * other.dynamic_threshold
    residual = vector(pair.momentum.unexplained.twice)
    weight = state.elapsed_s / (TIME_CONSTANT_S + state.elapsed_s) if pair.checks > 1 else 1.0
    for index in range(model.wheel_count):
        along = cross(vector(model.wheels[index].axis_body), vector(pair.lever_m))
        _smooth(state.signatures[index], along, weight)
        signature = vector(state.signatures[index].twice)
        fault_nm = dot(signature, residual) / (dot(signature, signature) + 1e-300)
        state.candidates.sizes[index] = fault_nm
        left = norm(add_scaled(residual, -fault_nm, signature))
        fits = left < pair.dynamic_threshold + _SIGNATURE_LAG * norm(residual)
        suspects |= (fires and fits) << index
    return suspects


@kernel
def observe_geometric(
    model: Model,
    settings: GeometricSettings,
    readings: Readings,
    tracks: WheelTracks,
    effects: Effects,
    state: Geometric,
    gyro_rad_s: Vec3,
    now_s: float,
    elapsed_s: float,
) -> None:
    state.elapsed_s += elapsed_s
    torque = other_torque(tracks, effects)
    effort_nm = model.torque_error * norm(torque)
    for index in range(model.wheel_count):
        wheel, track = model.wheels[index], tracks.wheels[index]
        friction_nm, is_resting = stated_friction(wheel, track)
        torque = add_scaled(torque, friction_nm - track.mean_torque_nm, vector(wheel.axis_body))
        effort_nm += model.torque_error * abs(track.mean_torque_nm) + model.friction_error * abs(
            friction_nm
        )
        effort_nm += 2.0 * wheel.stiction_nm * is_resting
    store(state.impulse_body_nms, add_scaled(vector(state.impulse_body_nms), elapsed_s, torque))
    state.effort_nms += effort_nm * elapsed_s

    fresh = 0
    for index in range(DIRECTIONS):
        sample = readings.samples[readings.first_direction + index]
        fresh |= (sample.is_new and now_s - sample.time_s < 1e-5) << index
    if fresh == 0:
        return
    if not readings.has_rate or state.elapsed_s > 0.2 * TIME_CONSTANT_S + 1e-9:
        fresh = 0
    active, first = 0, 0
    for index in range(PAIRS - 1, -1, -1):
        if fresh & _sensors_of(index) == _sensors_of(index):
            _observe_pair(model, settings, readings, effects, state, index, gyro_rad_s, now_s)
            active, first = active | 1 << index, index
        else:
            state.pairs[index].checks = 0
            for group in range(4):
                state.ratios[PAIRS * group + index] = 0.0

    suspects, confirm_s = 0, 0.4 * TIME_CONSTANT_S
    if active:
        wheels = _wheel_suspects(model, state, active, state.pairs[first])
        suspects = _sensor_suspects(
            readings, state, active, _estimate_gyro(state, state.pairs[first])
        )
        if max(state.ratios[0], state.ratios[1], state.ratios[2], state.ratios[3]) < 1.0:
            # A step in a sensor also stirs the dynamic residuals, but not for this long.
            suspects, confirm_s = wheels, 2.0 * TIME_CONSTANT_S
    lean(state.candidates, suspects, state.elapsed_s, confirm_s)
    store(state.impulse_body_nms, ZERO)
    state.elapsed_s = state.effort_nms = 0.0
