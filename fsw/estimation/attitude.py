"""Attitude, rate, disturbance and gyro bias, from a Kalman filter on each body axis.

The torque model carries the estimate between samples, which makes the rate far quieter than the
gyro. Process noise grows with the torque, since that is when an error in the model shows.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Floats, Record, Stored3, Stored4
from fsw.core.signals import Effects
from fsw.devices.model import Model
from fsw.estimation.conclusions import FIRST_GYRO, GYRO_BITS, TRACKER_BIT, Conclusions, flagged
from fsw.estimation.readings import Fix, Readings
from fsw.maths.quaternions import (
    Quaternion,
    difference,
    quaternion,
    store_quaternion,
    to_rotation,
    turn,
)
from fsw.maths.vectors import Vec3, add, apply, cross, dot, norm, scale, store, subtract, vector

ANGLE, RATE, DISTURBANCE, BIAS = range(4)
_USE, _IGNORE, _BELIEVE = range(3)
_GATE_SQUARED = 5.0**2
# How long a model error is taken to persist. It sets how quickly the filter lets go of the model.
_ERROR_MEMORY_S = 0.5
# A rate error is common to the late fixes that overlap, so it counts for more than its own sigma.
_LATE_SIGMAS = 3.0


class NavigationSettings(Record, section="navigation"):
    filtered: bool  # otherwise only while a sensor is out
    fix_timeout_s: float
    has_late_fixes: bool
    most_doubt_rad: float  # in the attitude, for pointing to go on without fixes
    gyro_bias_sigma_rad_s: float
    gyro_bias_walk_rad2_s3: float
    disturbance_sigma_rad_s2: Stored3


class Trust(Record):
    """How one sensor axis has been behaving."""

    innovation: float  # the last one
    scatter: float  # the variance of its noise, as seen from one reading to the next
    was_outlier: bool


class AxisFilter(Record):
    estimate: Stored4  # the angle is the turn since the last frame
    covariance: Annotated[Floats, (4, 4)]  # upper triangle only
    gyro: Trust
    tracker: Trust


class Navigation(Record):
    attitude: Stored4
    rate_body_rad_s: Stored3
    disturbance_body_rad_s2: Stored3
    gyro_bias_rad_s: Stored3
    has_attitude: bool
    filtering: bool
    fix_time_s: float
    pushed_rad_s2: float  # the most, over the last few late fixes
    is_coasting: bool  # fixes have stopped
    axes: Annotated[list[AxisFilter], 3]


@kernel
def start_navigation(settings: NavigationSettings, navigation: Navigation) -> None:
    out_of_line()
    navigation.attitude[0] = 1.0
    navigation.filtering = settings.filtered
    for index in range(3):
        axis = navigation.axes[index]
        axis.covariance[ANGLE, ANGLE] = axis.covariance[RATE, RATE] = 1.0
        disturbance_sigma = 10.0 * settings.disturbance_sigma_rad_s2[index]
        axis.covariance[DISTURBANCE, DISTURBANCE] = disturbance_sigma**2
        axis.covariance[BIAS, BIAS] = settings.gyro_bias_sigma_rad_s**2


@kernel
def restart_navigation(
    settings: NavigationSettings,
    navigation: Navigation,
    index: int,
    attitude: Quaternion,
    angle_sigma_rad: float,
    rate_rad_s: float,
    bias_rad_s: float,
    bias_variance: float,
) -> None:
    """Forget, on one axis, what a faulty sensor may have taught the filter."""
    axis = navigation.axes[index]
    store_quaternion(navigation.attitude, attitude)
    navigation.rate_body_rad_s[index] = axis.estimate[RATE] = rate_rad_s
    navigation.disturbance_body_rad_s2[index] = axis.estimate[DISTURBANCE] = 0.0
    axis.estimate[ANGLE], axis.estimate[BIAS] = 0.0, bias_rad_s
    axis.gyro.was_outlier = axis.tracker.was_outlier = False
    for row in range(4):
        for column in range(4):
            axis.covariance[row, column] = 0.0
    push_rad_s2 = 10.0 * settings.disturbance_sigma_rad_s2[index]
    axis.covariance[ANGLE, ANGLE] = angle_sigma_rad**2
    axis.covariance[RATE, RATE] = (10.0 * push_rad_s2 + 0.1 * abs(rate_rad_s)) ** 2 + bias_variance
    axis.covariance[DISTURBANCE, DISTURBANCE] = push_rad_s2**2
    axis.covariance[BIAS, BIAS] = bias_variance


@kernel
def attitude_doubt_rad(navigation: Navigation) -> float:
    x, y, z = navigation.axes[0], navigation.axes[1], navigation.axes[2]
    return math.sqrt(
        x.covariance[ANGLE, ANGLE] + y.covariance[ANGLE, ANGLE] + z.covariance[ANGLE, ANGLE]
    )


@kernel
def total_momentum(model: Model, effects: Effects, rate_body_rad_s: Vec3) -> Vec3:
    return add(apply(model.inertia_kg_m2, rate_body_rad_s), vector(effects.momentum_body_nms))


@kernel
def _spread(axis: AxisFilter, elapsed_s: float) -> None:
    """Carry the covariance through angle' = rate, rate' = disturbance."""
    p, half_square = axis.covariance, 0.5 * elapsed_s * elapsed_s
    angle_disturbance = p[ANGLE, DISTURBANCE] + elapsed_s * p[RATE, DISTURBANCE]
    angle_disturbance += half_square * p[DISTURBANCE, DISTURBANCE]
    rate_disturbance = p[RATE, DISTURBANCE] + elapsed_s * p[DISTURBANCE, DISTURBANCE]
    angle_rate = p[ANGLE, RATE] + elapsed_s * p[RATE, RATE] + half_square * p[RATE, DISTURBANCE]
    p[ANGLE, ANGLE] += elapsed_s * (p[ANGLE, RATE] + angle_rate)
    p[ANGLE, ANGLE] += half_square * (p[ANGLE, DISTURBANCE] + angle_disturbance)
    p[ANGLE, RATE] = angle_rate + elapsed_s * angle_disturbance
    p[RATE, RATE] += elapsed_s * (p[RATE, DISTURBANCE] + rate_disturbance)
    p[ANGLE, DISTURBANCE], p[RATE, DISTURBANCE] = angle_disturbance, rate_disturbance
    p[ANGLE, BIAS] += elapsed_s * p[RATE, BIAS] + half_square * p[DISTURBANCE, BIAS]
    p[RATE, BIAS] += elapsed_s * p[DISTURBANCE, BIAS]


@kernel
def _predict(
    model: Model,
    settings: NavigationSettings,
    effects: Effects,
    navigation: Navigation,
    elapsed_s: float,
) -> None:
    rate = vector(navigation.rate_body_rad_s)
    torque = vector(effects.torque_body_nm)
    doubt_nm, outside = effects.doubtful_torque_nm, vector(effects.outside_body_nm)
    if dot(outside, outside) > 0.0:
        # Where rotors balance an outside torque, the errors of the two do not cancel.
        doubt_nm += 4.0 * model.torque_error * min(norm(outside), norm(subtract(torque, outside)))
    torque = subtract(torque, cross(rate, total_momentum(model, effects, rate)))
    modelled = apply(model.inverse_free_inertia, torque)
    acceleration = add(modelled, vector(navigation.disturbance_body_rad_s2))

    model_variance = (model.inertia_error + model.torque_error) ** 2 * dot(modelled, modelled)
    for index in range(3):
        axis = navigation.axes[index]
        axis.estimate[ANGLE] = elapsed_s * (rate[index] + 0.5 * elapsed_s * acceleration[index])
        axis.estimate[RATE] += elapsed_s * acceleration[index]
        _spread(axis, elapsed_s)
        sticking = 0.25 * doubt_nm * model.inverse_free_inertia[index, index]
        variance = model_variance + sticking**2 + settings.disturbance_sigma_rad_s2[index] ** 2
        p, rate_noise = axis.covariance, variance * _ERROR_MEMORY_S * elapsed_s
        p[ANGLE, ANGLE] += rate_noise * elapsed_s * elapsed_s * (1 / 3)
        p[RATE, RATE] += rate_noise
        p[DISTURBANCE, DISTURBANCE] += variance * elapsed_s * (0.1 / _ERROR_MEMORY_S)
        p[BIAS, BIAS] += settings.gyro_bias_walk_rad2_s3 * elapsed_s


@kernel
def _correct(
    axis: AxisFilter, shared: tuple[float, float, float, float], innovation: float, variance: float
) -> None:
    """A scalar update. `shared` is the covariance of each state with the measurement."""
    weight = 1.0 / variance
    for row in range(4):
        gain = shared[row] * weight
        axis.estimate[row] += gain * innovation
        for column in range(4):
            if column >= row:
                axis.covariance[row, column] -= gain * shared[column]


@kernel
def _judge(trust: Trust, innovation: float, spread: float, sigma: float) -> tuple[int, float]:
    """What to do with a reading, and its innovation's variance. `spread` is the estimate's part.

    A sensor that turns noisy is given less weight. A lone outlier is a spike, and two that agree
    are a real change.
    """
    variance = spread + max(sigma * sigma, 0.5 * trust.scatter)
    # The cap keeps one spike from passing for lasting noise.
    jump = min(0.5 * (innovation - trust.innovation) ** 2, _GATE_SQUARED * variance)
    trust.scatter += 0.05 * (jump - trust.scatter)
    outlier = innovation * innovation > _GATE_SQUARED * variance
    agrees = trust.was_outlier and innovation * trust.innovation > 0.0
    trust.innovation, trust.was_outlier = innovation, outlier
    return (_BELIEVE if agrees else _IGNORE) if outlier else _USE, variance


@kernel
def _use_gyro(axis: AxisFilter, reading_rad_s: float, sigma_rad_s: float) -> None:
    p = axis.covariance
    innovation = reading_rad_s - axis.estimate[RATE] - axis.estimate[BIAS]
    spread = p[RATE, RATE] + 2.0 * p[RATE, BIAS] + p[BIAS, BIAS]
    verdict, variance = _judge(axis.gyro, innovation, spread, sigma_rad_s)
    if verdict == _IGNORE:
        return
    if verdict == _BELIEVE:
        # Something that the model does not know has pushed the craft.
        p[RATE, RATE] += innovation**2
        p[DISTURBANCE, DISTURBANCE] += (innovation / _ERROR_MEMORY_S) ** 2
        variance += innovation**2
    shared = (
        p[ANGLE, RATE] + p[ANGLE, BIAS],
        p[RATE, RATE] + p[RATE, BIAS],
        p[RATE, DISTURBANCE] + p[DISTURBANCE, BIAS],
        p[RATE, BIAS] + p[BIAS, BIAS],
    )
    _correct(axis, shared, innovation, variance)


@kernel
def _use_tracker(axis: AxisFilter, angle_rad: float, sigma_rad: float) -> None:
    p, innovation = axis.covariance, angle_rad - axis.estimate[ANGLE]
    verdict, variance = _judge(axis.tracker, innovation, p[ANGLE, ANGLE], sigma_rad)
    if verdict == _IGNORE:
        return
    if verdict == _BELIEVE:
        # The gyro fixes rate plus bias, so doubt is cast on how that sum is split.
        split = (innovation / _ERROR_MEMORY_S) ** 2
        p[ANGLE, ANGLE] += 100.0 * innovation**2
        variance += 100.0 * innovation**2
        p[RATE, RATE] += split
        p[BIAS, BIAS] += split
        p[RATE, BIAS] -= split
    shared = p[ANGLE, ANGLE], p[ANGLE, RATE], p[ANGLE, DISTURBANCE], p[ANGLE, BIAS]
    _correct(axis, shared, innovation, variance)


@kernel
def _use_late_fix(
    model: Model, effects: Effects, navigation: Navigation, fix: Fix, error: Vec3, age_s: float
) -> None:
    """It is carried forward at the estimated rate, and so is no surer than that rate."""
    out_of_line()
    pushed_rad_s2 = norm(apply(model.inverse_free_inertia, vector(effects.torque_body_nm)))
    navigation.pushed_rad_s2 = max(pushed_rad_s2, 0.9 * navigation.pushed_rad_s2)
    for index in range(3):
        axis = navigation.axes[index]
        variance = fix.sigma_rad[index] ** 2 + (0.5 * navigation.pushed_rad_s2 * age_s**2) ** 2
        variance += (age_s * _LATE_SIGMAS) ** 2 * axis.covariance[RATE, RATE]
        _use_tracker(axis, error[index] + age_s * axis.estimate[RATE], math.sqrt(variance))


@kernel
def _begin_filtering(
    settings: NavigationSettings, navigation: Navigation, fix: Fix, age_s: float
) -> None:
    out_of_line()
    rate, variance = vector(navigation.rate_body_rad_s), settings.gyro_bias_sigma_rad_s**2
    attitude = turn(quaternion(navigation.attitude), scale(age_s, rate))
    for index in range(3):
        sigma_rad = fix.sigma_rad[index] + 0.1 * age_s * abs(rate[index])
        sigma_rad = sigma_rad if navigation.has_attitude else 1.0
        restart_navigation(
            settings, navigation, index, attitude, sigma_rad, rate[index], 0.0, variance
        )


@kernel
def navigate(
    model: Model,
    settings: NavigationSettings,
    health: Conclusions,
    effects: Effects,
    readings: Readings,
    fix: Fix,
    navigation: Navigation,
    now_s: float,
    elapsed_s: float,
) -> None:
    """Advance to this frame's time, then take its new readings."""
    unusable = (health.stale | health.excluded) & GYRO_BITS | health.doubted
    has_fix = fix.is_new and not unusable & TRACKER_BIT
    navigation.is_coasting = now_s - fix.time_s > settings.fix_timeout_s
    filtering = settings.filtered or unusable != 0 or navigation.is_coasting
    if filtering and not navigation.filtering:
        _begin_filtering(settings, navigation, fix, now_s - elapsed_s - navigation.fix_time_s)
    navigation.filtering = filtering
    if filtering:
        _predict(model, settings, effects, navigation, elapsed_s)
    for index in range(3):
        axis, gyro = navigation.axes[index], readings.gyros[index]
        if gyro.is_new and not flagged(unusable, FIRST_GYRO + index):
            reading = gyro.value
            if (health.isolated | health.suspected) & GYRO_BITS:
                reading -= health.gyro_offset_rad_s[index]
                reading /= 1.0 + health.gyro_scale_error[index]
            if filtering:
                _use_gyro(axis, reading, model.gyro_sigma_rad_s[index])
            else:
                axis.estimate[RATE] = reading

    if has_fix:
        navigation.fix_time_s, seen = fix.time_s, quaternion(fix.attitude)
        if not (filtering and navigation.has_attitude):
            store_quaternion(navigation.attitude, seen)
            navigation.has_attitude = True
        if filtering:
            error = to_rotation(difference(quaternion(navigation.attitude), seen))
            if settings.has_late_fixes:
                _use_late_fix(model, effects, navigation, fix, error, now_s - fix.time_s)
            for index in range(0 if settings.has_late_fixes else 3):
                angle_rad = error[index] + (now_s - fix.time_s) * navigation.rate_body_rad_s[index]
                _use_tracker(navigation.axes[index], angle_rad, fix.sigma_rad[index])

    x, y, z = navigation.axes[0].estimate, navigation.axes[1].estimate, navigation.axes[2].estimate
    if filtering:
        corrected = turn(quaternion(navigation.attitude), (x[ANGLE], y[ANGLE], z[ANGLE]))
        store_quaternion(navigation.attitude, corrected)
    store(navigation.rate_body_rad_s, (x[RATE], y[RATE], z[RATE]))
    store(navigation.disturbance_body_rad_s2, (x[DISTURBANCE], y[DISTURBANCE], z[DISTURBANCE]))
    store(navigation.gyro_bias_rad_s, (x[BIAS], y[BIAS], z[BIAS]))
