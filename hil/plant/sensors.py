"""Gyro, star tracker and tachometers. Each has its own clock and its own random stream."""

import math
from typing import Annotated

from fsw.kernel import kernel
from fsw.link.frames import NEVER_US, SensorFrame
from fsw.maths.quaternions import (
    IDENTITY,
    difference,
    from_rotation,
    normalise,
    quaternion,
    store_quaternion,
    to_rotation,
    turn,
)
from fsw.maths.vectors import add_scaled, scale, vector
from fsw.parts import FIRST_GYRO, FIRST_TACHOMETER, TRACKER
from fsw.records import MAX_WHEELS, Record, Stored3
from hil.plant.body import Body
from hil.plant.faults import Effect, Faults
from hil.plant.noise import Stream, normal, seed_stream

# A tracker fault's value is an angle about this body axis, so that it shows on all three.
_TRACKER_FAULT_AXIS = (3**-0.5, 3**-0.5, 3**-0.5)


class Clock(Record):
    ticks_per_sample: float
    samples: float
    sample_tick: int


class Channel(Record):
    clock: Clock
    sigma: float
    bias: float
    bias_step_sigma: float  # of the bias's random walk, per sample
    quantum: float
    stream: Stream


class Tracker(Record):
    clock: Clock
    sigma_rad: Stored3
    bias_rad: Stored3
    quantum_rad: float
    error_rad: Stored3
    stream: Stream


class Sensors(Record):
    gyros: Annotated[list[Channel], 3]
    tracker: Tracker
    tachometers: Annotated[list[Channel], MAX_WHEELS]
    frame: SensorFrame


@kernel
def start_sensors(sensors: Sensors, seed: int) -> None:
    for index in range(3):
        seed_stream(sensors.gyros[index].stream, seed, FIRST_GYRO + index)
        sensors.gyros[index].clock.sample_tick = -1
    for index in range(MAX_WHEELS):
        seed_stream(sensors.tachometers[index].stream, seed, FIRST_TACHOMETER + index)
        sensors.tachometers[index].clock.sample_tick = -1
    seed_stream(sensors.tracker.stream, seed, TRACKER)
    sensors.tracker.clock.sample_tick = -1


@kernel
def _takes_sample(clock: Clock, effect: Effect, tick: int) -> bool:
    """A rate that does not divide the loop's is met on average, at the first tick that is due."""
    if tick < clock.samples * clock.ticks_per_sample - 1e-6:
        return False
    clock.samples += 1
    if effect.silent:
        return False
    first, clock.sample_tick = clock.sample_tick < 0, tick
    return first or not effect.stuck


@kernel
def _age_us(clock: Clock, tick: int, period_us: float) -> int:
    if clock.sample_tick == tick:
        return 0
    if clock.sample_tick < 0:
        return NEVER_US
    return int((tick - clock.sample_tick) * period_us + 0.5)


@kernel
def _quantise(value: float, quantum: float) -> float:
    return math.floor(value / quantum + 0.5) * quantum if quantum > 0.0 else value


@kernel
def _noise(stream: Stream, sigma: float, effect: Effect) -> float:
    if effect.noise_variance > 0.0:
        sigma = math.sqrt(sigma * sigma + effect.noise_variance)
    return sigma * normal(stream) if sigma > 0.0 else 0.0


@kernel
def _read(channel: Channel, effect: Effect, true_value: float) -> float:
    if channel.bias_step_sigma > 0.0:
        channel.bias += channel.bias_step_sigma * normal(channel.stream)
    error = channel.bias + effect.offset + effect.spike
    effect.spike = 0.0
    error += _noise(channel.stream, channel.sigma, effect)
    return _quantise(effect.factor * true_value + error, channel.quantum)


@kernel
def _read_tracker(tracker: Tracker, effect: Effect, body: Body, frame: SensorFrame) -> None:
    attitude = quaternion(body.attitude)
    if effect.factor != 1.0:
        attitude = from_rotation(scale(effect.factor, to_rotation(difference(IDENTITY, attitude))))
    error = add_scaled(vector(tracker.bias_rad), effect.offset + effect.spike, _TRACKER_FAULT_AXIS)
    effect.spike = 0.0
    for index in range(3):
        noise = _noise(tracker.stream, tracker.sigma_rad[index], effect)
        tracker.error_rad[index] = error[index] + noise
    q = turn(attitude, vector(tracker.error_rad))
    if tracker.quantum_rad > 0.0:
        half = 0.5 * tracker.quantum_rad  # a component moves by half the angle
        w, x = _quantise(q[0], half), _quantise(q[1], half)
        q = normalise((w, x, _quantise(q[2], half), _quantise(q[3], half)))
    store_quaternion(frame.tracker_attitude, q)


@kernel
def sample(sensors: Sensors, body: Body, faults: Faults, tick: int, period_s: float) -> None:
    frame, period_us = sensors.frame, 1e6 * period_s
    frame.sample_tick = tick
    for index in range(3):
        gyro, effect = sensors.gyros[index], faults.effects[FIRST_GYRO + index]
        if _takes_sample(gyro.clock, effect, tick):
            frame.gyro_rad_s[index] = _read(gyro, effect, body.rate_body_rad_s[index])
        frame.gyro_age_us[index] = _age_us(gyro.clock, tick, period_us)
    if _takes_sample(sensors.tracker.clock, faults.effects[TRACKER], tick):
        _read_tracker(sensors.tracker, faults.effects[TRACKER], body, frame)
    frame.tracker_age_us = _age_us(sensors.tracker.clock, tick, period_us)
    for index in range(body.wheel_count):
        tachometer, effect = sensors.tachometers[index], faults.effects[FIRST_TACHOMETER + index]
        wheel = body.wheels[index]
        if _takes_sample(tachometer.clock, effect, tick):
            frame.wheel_speed_rad_s[index] = _read(tachometer, effect, wheel.speed_rad_s)
        frame.wheel_age_us[index] = _age_us(tachometer.clock, tick, period_us)
        frame.wheel_impulse_nms[index] = wheel.impulse_nms
