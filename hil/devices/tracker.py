"""Star trackers."""

from fsw.core.frames import Measurement
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Record, Stored3
from fsw.maths import quaternions
from fsw.maths.quaternions import Quaternion, normalise, quaternion, store_quaternion, turn
from fsw.maths.vectors import add_scaled, dot, scale, vector
from hil.devices.faults import Effect
from hil.devices.model import Craft, DeviceModel
from hil.devices.noise import Stream, seed_stream
from hil.devices.sampling import Clock, age_us, is_due, noise, quantise, sensor_words
from hil.dynamics.body import Body

# A tracker fault's value is an angle about this body axis, so that it shows on all three.
_TRACKER_FAULT_AXIS = (3**-0.5, 3**-0.5, 3**-0.5)


class Tracker(Record):
    first: int
    count: int
    clock: Clock
    sample_tick: int
    sigma_rad: Stored3
    bias_rad: Stored3
    quantum_rad: float
    error_rad: Stored3
    stream: Stream


@kernel
def _start(tracker: Tracker, craft: Craft) -> None:
    seed_stream(tracker.stream, craft.seed, craft.faults.codes[tracker.first])
    tracker.sample_tick = -1


@kernel
def _scaled(attitude: Quaternion, factor: float) -> Quaternion:
    out_of_line()
    rotation = quaternions.to_rotation(quaternions.difference(quaternions.IDENTITY, attitude))
    return quaternions.from_rotation(scale(factor, rotation))


@kernel
def _read_tracker(tracker: Tracker, effect: Effect, body: Body, reading: Measurement) -> None:
    attitude = quaternion(body.attitude)
    if effect.factor != 1.0:
        attitude = _scaled(attitude, effect.factor)
    error = add_scaled(vector(tracker.bias_rad), effect.offset + effect.spike, _TRACKER_FAULT_AXIS)
    effect.spike = 0.0
    for index in range(3):
        tracker.error_rad[index] = error[index] + noise(
            tracker.stream, tracker.sigma_rad[index], effect
        )
    error = vector(tracker.error_rad)
    q = attitude if dot(error, error) == 0.0 else turn(attitude, error)
    if tracker.quantum_rad > 0.0:
        half = 0.5 * tracker.quantum_rad  # a component moves by half the angle
        w, x = quantise(q[0], half), quantise(q[1], half)
        q = normalise((w, x, quantise(q[2], half), quantise(q[3], half)))
    store_quaternion(reading.value, q)


@kernel
def _sense(tracker: Tracker, craft: Craft) -> None:
    effect, reading = craft.faults.effects[tracker.first], craft.frame.devices[tracker.first]
    if is_due(tracker.clock, craft.tick) and not effect.silent:
        if not effect.stuck or tracker.sample_tick < 0:
            _read_tracker(tracker, effect, craft.body, reading)
        tracker.sample_tick = craft.tick
    reading.age_us = age_us(tracker.sample_tick, craft.tick, craft.period_s)


_WORDS = {"tracker": sensor_words("rad", "rad/s")}
MODEL = DeviceModel("trackers", Tracker, "tracker", start=_start, sense=_sense, words=_WORDS)
