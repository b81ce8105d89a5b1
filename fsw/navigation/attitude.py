"""Attitude, rate, disturbance and gyro bias, from a Kalman filter on each body axis.

The torque model carries the estimate between samples, which makes the rate far quieter than the
gyro. Process noise grows with the torque, since that is when an error in the model shows.
"""

import math
from typing import Annotated

from fsw.kernel import kernel
from fsw.link.frames import SensorFrame
from fsw.maths.quaternions import (
    difference,
    normalise,
    quaternion,
    squared_length,
    store_quaternion,
    to_rotation,
    turn,
)
from fsw.maths.vectors import Vec3, add, add_scaled, apply, cross, dot, scale, store, vector
from fsw.model import Model
from fsw.navigation.wheels import WheelTracks
from fsw.records import Floats, Record, Stored3, Stored4

ANGLE, RATE, DISTURBANCE, BIAS = range(4)
_GATE_SQUARED = 5.0**2
# How long a model error is taken to persist. It sets how quickly the filter lets go of the model.
_ERROR_MEMORY_S = 0.5


class NavigationSettings(Record):
    filtered: bool
    gyro_bias_sigma_rad_s: float
    gyro_bias_walk_rad2_s3: float
    disturbance_sigma_rad_s2: Stored3


class AxisFilter(Record):
    estimate: Stored4  # the angle is a correction, folded into the attitude after every frame
    covariance: Annotated[Floats, (4, 4)]
    gyro_time_s: float
    gyro_outliers: int


class Navigation(Record):
    attitude: Stored4
    rate_body_rad_s: Stored3
    disturbance_body_rad_s2: Stored3
    gyro_bias_rad_s: Stored3
    has_attitude: bool
    tracker_time_s: float
    tracker_outliers: int
    axes: Annotated[list[AxisFilter], 3]


@kernel
def start_navigation(settings: NavigationSettings, navigation: Navigation) -> None:
    navigation.attitude[0] = 1.0
    navigation.tracker_time_s = -1.0
    for index in range(3):
        axis = navigation.axes[index]
        axis.gyro_time_s = -1.0
        axis.covariance[ANGLE, ANGLE] = axis.covariance[RATE, RATE] = 1.0
        disturbance_sigma = 10.0 * settings.disturbance_sigma_rad_s2[index]
        axis.covariance[DISTURBANCE, DISTURBANCE] = disturbance_sigma**2
        axis.covariance[BIAS, BIAS] = settings.gyro_bias_sigma_rad_s**2


@kernel
def total_momentum(model: Model, tracks: WheelTracks, rate_body_rad_s: Vec3) -> Vec3:
    return add(apply(model.inertia_kg_m2, rate_body_rad_s), vector(tracks.momentum_body_nms))


@kernel
def _spread(axis: AxisFilter, elapsed_s: float) -> None:
    """Carry the covariance through angle' = rate, rate' = disturbance."""
    p, half_square = axis.covariance, 0.5 * elapsed_s * elapsed_s
    for k in range(4):
        p[ANGLE, k] += elapsed_s * p[RATE, k] + half_square * p[DISTURBANCE, k]
        p[RATE, k] += elapsed_s * p[DISTURBANCE, k]
    for k in range(4):
        p[k, ANGLE] += elapsed_s * p[k, RATE] + half_square * p[k, DISTURBANCE]
        p[k, RATE] += elapsed_s * p[k, DISTURBANCE]


@kernel
def _predict(
    model: Model,
    settings: NavigationSettings,
    tracks: WheelTracks,
    navigation: Navigation,
    elapsed_s: float,
) -> None:
    rate = vector(navigation.rate_body_rad_s)
    torque = add(vector(tracks.torque_body_nm), cross(rate, total_momentum(model, tracks, rate)))
    modelled = apply(model.inverse_free_inertia, scale(-1.0, torque))
    acceleration = add(modelled, vector(navigation.disturbance_body_rad_s2))
    rotation = scale(elapsed_s, add_scaled(rate, 0.5 * elapsed_s, acceleration))
    store_quaternion(navigation.attitude, turn(quaternion(navigation.attitude), rotation))

    model_variance = (model.inertia_error + model.torque_error) ** 2 * dot(modelled, modelled)
    for index in range(3):
        axis = navigation.axes[index]
        axis.estimate[RATE] += elapsed_s * acceleration[index]
        _spread(axis, elapsed_s)
        sticking = 0.25 * tracks.doubtful_torque_nm * model.inverse_free_inertia[index, index]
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
        axis.estimate[row] += shared[row] * weight * innovation
        for column in range(4):
            axis.covariance[row, column] -= shared[row] * shared[column] * weight


@kernel
def _use_gyro(axis: AxisFilter, reading_rad_s: float, sigma_rad_s: float) -> None:
    p = axis.covariance
    innovation = reading_rad_s - axis.estimate[RATE] - axis.estimate[BIAS]
    variance = p[RATE, RATE] + 2.0 * p[RATE, BIAS] + p[BIAS, BIAS] + sigma_rad_s**2
    outlier = innovation**2 > _GATE_SQUARED * variance
    axis.gyro_outliers = axis.gyro_outliers + 1 if outlier else 0
    if axis.gyro_outliers == 1:
        return
    if outlier:
        # It was no spike: something the model does not know has pushed the craft.
        p[RATE, RATE] += innovation**2
        p[DISTURBANCE, DISTURBANCE] += (innovation / _ERROR_MEMORY_S) ** 2
        variance += innovation**2
    shared = (
        p[ANGLE, RATE] + p[ANGLE, BIAS],
        p[RATE, RATE] + p[RATE, BIAS],
        p[DISTURBANCE, RATE] + p[DISTURBANCE, BIAS],
        p[BIAS, RATE] + p[BIAS, BIAS],
    )
    _correct(axis, shared, innovation, variance)


@kernel
def _use_tracker(model: Model, navigation: Navigation, error_rad: Vec3) -> None:
    outlier = False
    for index in range(3):
        axis = navigation.axes[index]
        variance = axis.covariance[ANGLE, ANGLE] + model.tracker_sigma_rad[index] ** 2
        outlier |= (error_rad[index] - axis.estimate[ANGLE]) ** 2 > _GATE_SQUARED * variance
    navigation.tracker_outliers = navigation.tracker_outliers + 1 if outlier else 0
    if navigation.tracker_outliers == 1:
        return
    for index in range(3):
        axis = navigation.axes[index]
        p, innovation = axis.covariance, error_rad[index] - axis.estimate[ANGLE]
        if outlier:
            # The gyro fixes rate plus bias, so doubt is cast on how that sum is split.
            split = (innovation / _ERROR_MEMORY_S) ** 2
            p[ANGLE, ANGLE] += 100.0 * innovation**2
            p[RATE, RATE] += split
            p[BIAS, BIAS] += split
            p[RATE, BIAS] -= split
            p[BIAS, RATE] -= split
        shared = p[ANGLE, ANGLE], p[RATE, ANGLE], p[DISTURBANCE, ANGLE], p[BIAS, ANGLE]
        _correct(axis, shared, innovation, shared[0] + model.tracker_sigma_rad[index] ** 2)


@kernel
def navigate(
    model: Model,
    settings: NavigationSettings,
    tracks: WheelTracks,
    navigation: Navigation,
    sensors: SensorFrame,
    ticks: int,
) -> None:
    """Advance by the `ticks` since the last frame, then take this frame's new readings."""
    now_s = sensors.sample_tick * model.period_s
    if settings.filtered:
        _predict(model, settings, tracks, navigation, ticks * model.period_s)
    for index in range(3):
        axis, reading = navigation.axes[index], sensors.gyro_rad_s[index]
        time_s = now_s - 1e-6 * sensors.gyro_age_us[index]
        if time_s > axis.gyro_time_s + 2e-6 and math.isfinite(reading):
            axis.gyro_time_s = time_s
            if settings.filtered:
                _use_gyro(axis, reading, model.gyro_sigma_rad_s[index])
            else:
                axis.estimate[RATE] = reading

    age_s = 1e-6 * sensors.tracker_age_us
    seen = quaternion(sensors.tracker_attitude)
    if now_s - age_s > navigation.tracker_time_s + 2e-6 and 0.5 < squared_length(seen) < 2.0:
        navigation.tracker_time_s = now_s - age_s
        if not (settings.filtered and navigation.has_attitude):
            store_quaternion(navigation.attitude, normalise(seen))
            navigation.has_attitude = True
        if settings.filtered:
            error = to_rotation(difference(quaternion(navigation.attitude), normalise(seen)))
            rate = vector(navigation.rate_body_rad_s)
            _use_tracker(model, navigation, add_scaled(error, age_s, rate))

    x, y, z = navigation.axes[0].estimate, navigation.axes[1].estimate, navigation.axes[2].estimate
    if settings.filtered:
        corrected = turn(quaternion(navigation.attitude), (x[ANGLE], y[ANGLE], z[ANGLE]))
        store_quaternion(navigation.attitude, corrected)
        x[ANGLE] = y[ANGLE] = z[ANGLE] = 0.0
    store(navigation.rate_body_rad_s, (x[RATE], y[RATE], z[RATE]))
    store(navigation.disturbance_body_rad_s2, (x[DISTURBANCE], y[DISTURBANCE], z[DISTURBANCE]))
    store(navigation.gyro_bias_rad_s, (x[BIAS], y[BIAS], z[BIAS]))
