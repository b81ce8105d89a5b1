"""Gyro, attitude sensors and tachometers. Each has its own clock and its own random stream."""

import math
from typing import Annotated

from fsw.core.frames import NEVER_US, Measurement, SensorFrame
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import DIRECTIONS, MAX_CMGS, MAX_WHEELS, Integers, Record, Stored3
from fsw.maths.orbit import landmark_inertial
from fsw.maths.quaternions import (
    IDENTITY,
    Quaternion,
    difference,
    from_rotation,
    normalise,
    quaternion,
    store_quaternion,
    to_body,
    to_rotation,
    turn,
)
from fsw.maths.vectors import Vec3, add_scaled, dot, scale, vector
from hil.devices.cmg import Cmgs
from hil.devices.faults import (
    FIRST_DIRECTION,
    FIRST_GIMBAL,
    FIRST_GYRO,
    FIRST_ROTOR,
    FIRST_TACHOMETER,
    LIDAR,
    TRACKER,
    Effect,
    Faults,
)
from hil.devices.noise import Stream, normal, seed_stream
from hil.devices.thruster import Thrusters
from hil.devices.wheel import Wheel, Wheels
from hil.dynamics.body import Body

# A tracker fault's value is an angle about this body axis, so that it shows on all three.
_TRACKER_FAULT_AXIS = (3**-0.5, 3**-0.5, 3**-0.5)


class Clock(Record):
    ticks_per_sample: float
    samples: float


class Channel(Record):
    sample_tick: int
    passed_time_s: float  # of a real wheel's reading
    sigma: float
    bias: float
    bias_step_sigma: float  # of the bias's random walk, per sample
    quantum: float
    stream: Stream
    # A Gauss-Markov bias, as a MEMS gyro has.
    wander: float
    wander_sigma: float
    wander_kept: float  # from one sample to the next


class Tracker(Record):
    sample_tick: int
    sigma_rad: Stored3
    bias_rad: Stored3
    quantum_rad: float
    error_rad: Stored3
    stream: Stream


class Places(Record):
    """Where the first of each kind is in the device table."""

    wheel: int
    gimbal: int
    thruster: int
    dumper: int
    rotor: int
    tachometer: int
    gyro: int
    tracker: int
    direction: int
    lidar: int


class Sensors(Record):
    first: Places
    gyro_clock: Clock
    attitude_clock: Clock
    tachometer_clock: Clock
    gyros: Annotated[list[Channel], 3]
    tracker: Tracker
    direction_count: int
    landmarks: Annotated[Integers, 2]
    directions: Annotated[list[Channel], DIRECTIONS]
    tachometers: Annotated[list[Channel], MAX_WHEELS]
    encoders: Annotated[list[Channel], MAX_CMGS]
    rotor_tachometers: Annotated[list[Channel], MAX_CMGS]
    lidar_clock: Clock
    lidar: Annotated[list[Channel], 3]
    frame: SensorFrame


@kernel
def start_sensors(sensors: Sensors, seed: int) -> None:
    out_of_line()
    for index in range(3):
        seed_stream(sensors.gyros[index].stream, seed, FIRST_GYRO + index)
        gyro = sensors.gyros[index]
        gyro.sample_tick = sensors.lidar[index].sample_tick = -1
        seed_stream(sensors.lidar[index].stream, seed, LIDAR + index)
        gyro.wander = gyro.wander_sigma * normal(gyro.stream) if gyro.wander_sigma > 0.0 else 0.0
    for index in range(DIRECTIONS):
        seed_stream(sensors.directions[index].stream, seed, FIRST_DIRECTION + index)
        sensors.directions[index].sample_tick = -1
    for index in range(MAX_WHEELS):
        seed_stream(sensors.tachometers[index].stream, seed, FIRST_TACHOMETER + index)
        sensors.tachometers[index].sample_tick = -1
    for index in range(MAX_CMGS):
        seed_stream(sensors.encoders[index].stream, seed, FIRST_GIMBAL + index)
        seed_stream(sensors.rotor_tachometers[index].stream, seed, FIRST_ROTOR + index)
    seed_stream(sensors.tracker.stream, seed, TRACKER)
    sensors.tracker.sample_tick = -1


@kernel
def _is_due(clock: Clock, tick: int) -> bool:
    """A rate that does not divide the loop's is met on average, at the first tick that is due."""
    due = tick >= clock.samples * clock.ticks_per_sample - 1e-6
    clock.samples += due
    return due


@kernel
def _age_us(sample_tick: int, tick: int, period_us: float) -> int:
    if sample_tick == tick:
        return 0
    return NEVER_US if sample_tick < 0 else int((tick - sample_tick) * period_us + 0.5)


@kernel
def _quantise(value: float, quantum: float) -> float:
    return math.floor(value / quantum + 0.5) * quantum if quantum > 0.0 else value


@kernel
def _noise(stream: Stream, sigma: float, effect: Effect) -> float:
    if effect.noise_variance > 0.0:
        sigma = math.sqrt(sigma * sigma + effect.noise_variance)
    return sigma * normal(stream) if sigma > 0.0 else 0.0


@kernel
def _drift(channel: Channel) -> None:
    out_of_line()
    if channel.bias_step_sigma > 0.0:
        channel.bias += channel.bias_step_sigma * normal(channel.stream)
    if channel.wander_sigma > 0.0:
        fresh = channel.wander_sigma * math.sqrt(1.0 - channel.wander_kept**2)
        channel.wander = channel.wander_kept * channel.wander + fresh * normal(channel.stream)


@kernel
def _read_sound(channel: Channel, true_value: float) -> float:
    if channel.bias_step_sigma + channel.wander_sigma > 0.0:
        _drift(channel)
    error = channel.bias + channel.wander
    if channel.sigma > 0.0:
        error += channel.sigma * normal(channel.stream)
    return _quantise(true_value + error, channel.quantum)


@kernel
def _read(channel: Channel, effect: Effect, true_value: float) -> float:
    out_of_line()
    if channel.bias_step_sigma + channel.wander_sigma > 0.0:
        _drift(channel)
    error = channel.bias + channel.wander + effect.offset + effect.spike
    effect.spike = 0.0
    error += _noise(channel.stream, channel.sigma, effect)
    return _quantise(effect.factor * true_value + error, channel.quantum)


@kernel
def _next_reading(
    channel: Channel, effect: Effect, due: bool, true_value: float, last: float, tick: int
) -> float:
    """A stuck sensor passes its last reading off as new, and a silent one lets it grow old."""
    if due and not effect.is_faulty:
        last, channel.sample_tick = _read_sound(channel, true_value), tick
    elif due and not effect.silent:
        if not effect.stuck or channel.sample_tick < 0:
            last = _read(channel, effect, true_value)
        channel.sample_tick = tick
    return last


@kernel
def _scaled(attitude: Quaternion, factor: float) -> Quaternion:
    out_of_line()
    return from_rotation(scale(factor, to_rotation(difference(IDENTITY, attitude))))


@kernel
def _read_tracker(tracker: Tracker, effect: Effect, body: Body, reading: Measurement) -> None:
    attitude = quaternion(body.attitude)
    if effect.factor != 1.0:
        attitude = _scaled(attitude, effect.factor)
    error = add_scaled(vector(tracker.bias_rad), effect.offset + effect.spike, _TRACKER_FAULT_AXIS)
    effect.spike = 0.0
    for index in range(3):
        noise = _noise(tracker.stream, tracker.sigma_rad[index], effect)
        tracker.error_rad[index] = error[index] + noise
    error = vector(tracker.error_rad)
    q = attitude if dot(error, error) == 0.0 else turn(attitude, error)
    if tracker.quantum_rad > 0.0:
        half = 0.5 * tracker.quantum_rad  # a component moves by half the angle
        w, x = _quantise(q[0], half), _quantise(q[1], half)
        q = normalise((w, x, _quantise(q[2], half), _quantise(q[3], half)))
    store_quaternion(reading.value, q)


@kernel
def _read_directions(
    sensors: Sensors, body: Body, faults: Faults, due: bool, tick: int, period_s: float
) -> None:
    """Each component is read on its own, so a reading need not be of unit length."""
    out_of_line()
    for index in range(sensors.direction_count):
        reading = sensors.frame.devices[sensors.first.direction + index]
        channel, effect = sensors.directions[index], faults.effects[FIRST_DIRECTION + index]
        if due and not effect.silent:
            landmark = sensors.landmarks[index // 2]
            inertial = landmark_inertial(body.environment.sky, landmark, tick * period_s)
            true = to_body(quaternion(body.attitude), inertial)
            for axis in range(3 if not effect.stuck or channel.sample_tick < 0 else 0):
                error = effect.offset + effect.axis_offset[axis] + effect.spike
                error += _noise(channel.stream, channel.sigma, effect)
                reading.value[axis] = effect.factor * effect.axis_factor[axis] * true[axis] + error
            channel.sample_tick, effect.spike = tick, 0.0
        reading.age_us = _age_us(channel.sample_tick, tick, 1e6 * period_s)


@kernel
def _pass_on(
    tachometer: Channel, effect: Effect, wheel: Wheel, reading: Measurement, tick: int, now_s: float
) -> None:
    """A real wheel's own reading, with its true age and any injected fault."""
    out_of_line()
    if wheel.reading_is_new and not effect.silent:
        if not effect.stuck or tachometer.sample_tick < 0:
            reading.value[0] = _read(tachometer, effect, wheel.reading_rad_s)
        tachometer.sample_tick, tachometer.passed_time_s = tick, wheel.reading_time_s
    wheel.reading_is_new = False
    age_us = int((now_s - tachometer.passed_time_s) * 1e6 + 0.5)
    reading.age_us = NEVER_US if tachometer.sample_tick < 0 else age_us


@kernel
def sample(
    sensors: Sensors, body: Body, wheels: Wheels, faults: Faults, tick: int, period_s: float
) -> None:
    frame, first, period_us = sensors.frame, sensors.first, 1e6 * period_s
    frame.sample_tick = tick
    due = _is_due(sensors.gyro_clock, tick)
    for index in range(3):
        gyro, effect = sensors.gyros[index], faults.effects[FIRST_GYRO + index]
        reading = frame.devices[first.gyro + index]
        true, last = body.rate_body_rad_s[index], reading.value[0]
        reading.value[0] = _next_reading(gyro, effect, due, true, last, tick)
        reading.age_us = _age_us(gyro.sample_tick, tick, period_us)

    tracker, effect = sensors.tracker, faults.effects[TRACKER]
    due = _is_due(sensors.attitude_clock, tick)
    if sensors.direction_count > 0:
        _read_directions(sensors, body, faults, due, tick, period_s)
    elif due and not effect.silent:
        if not effect.stuck or tracker.sample_tick < 0:
            _read_tracker(tracker, effect, body, frame.devices[first.tracker])
        tracker.sample_tick = tick
    if sensors.direction_count == 0:
        frame.devices[first.tracker].age_us = _age_us(tracker.sample_tick, tick, period_us)

    due = _is_due(sensors.tachometer_clock, tick)
    for index in range(wheels.count):
        tachometer, effect = sensors.tachometers[index], faults.effects[FIRST_TACHOMETER + index]
        wheel, reading = wheels.units[index], frame.devices[first.tachometer + index]
        if wheel.is_real:
            _pass_on(tachometer, effect, wheel, reading, tick, tick * period_s)
        else:
            true, last = wheel.speed_rad_s, reading.value[0]
            reading.value[0] = _next_reading(tachometer, effect, due, true, last, tick)
            reading.age_us = _age_us(tachometer.sample_tick, tick, period_us)
        frame.devices[first.wheel + index].value[0] = wheel.impulse_nms


@kernel
def sample_cmgs(sensors: Sensors, cmgs: Cmgs) -> None:
    frame = sensors.frame
    for index in range(cmgs.count):
        cmg, gimbal = cmgs.units[index], frame.devices[sensors.first.gimbal + index]
        gimbal.value[0] = _read_sound(sensors.encoders[index], cmg.angle_rad)
        frame.devices[sensors.first.rotor + index].value[0] = _read_sound(
            sensors.rotor_tachometers[index], cmg.speed_rad_s
        )
        gimbal.value[1] = cmg.travel_rad


@kernel
def sample_thrusters(sensors: Sensors, thrusters: Thrusters) -> None:
    for index in range(thrusters.count):
        echo = sensors.frame.devices[sensors.first.thruster + index].value
        echo[0], echo[1] = thrusters.units[index].on_s, thrusters.units[index].open_s


@kernel
def sample_lidar(
    sensors: Sensors, effect: Effect, position_m: Vec3, tick: int, period_s: float
) -> None:
    reading, first = sensors.frame.devices[sensors.first.lidar], sensors.lidar[0]
    if _is_due(sensors.lidar_clock, tick) and not effect.silent:
        spike = effect.spike
        for axis in range(3 if not effect.stuck or first.sample_tick < 0 else 0):
            effect.spike = spike
            reading_m = _read(
                sensors.lidar[axis], effect, effect.axis_factor[axis] * position_m[axis]
            )
            reading.value[axis] = reading_m + effect.axis_offset[axis]
        first.sample_tick = tick
    reading.age_us = _age_us(first.sample_tick, tick, 1e6 * period_s)
