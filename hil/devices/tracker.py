"""Star trackers."""

import math
from typing import Annotated

from fsw.core.frames import Measurement
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import MAX_TRACKERS, Floats, Index, Record, Stored3
from fsw.maths import quaternions
from fsw.maths.quaternions import Quaternion, normalise, quaternion, store_quaternion, turn
from fsw.maths.vectors import Vec3, add_scaled, dot, norm, scale, store, vector
from hil.devices.faults import FOREVER, Effect
from hil.devices.model import Craft, DeviceModel
from hil.devices.noise import Stream, seed_stream
from hil.devices.sampling import HISTORY, Clock, is_due, late_age_us, noise, quantise, sensor_words
from hil.dynamics.body import smooth_rate

# A tracker fault's value is an angle about this body axis, so that it shows on all three.
_TRACKER_FAULT_AXIS = (3**-0.5, 3**-0.5, 3**-0.5)


class Tracker(Record):
    clock: Clock
    sample_tick: int
    sigma_rad: Stored3
    bias_rad: Stored3
    quantum_rad: float
    error_rad: Stored3
    stream: Stream
    latency_s: float
    admitted_s: float  # the part of it that a fix's age includes
    max_rate_rad_s: float
    is_blind: bool


class Trackers(Record):
    first: Index
    count: int
    units: Annotated[list[Tracker], MAX_TRACKERS]
    is_detailed: bool  # otherwise there is one, with no latency and no limit
    attitudes: Annotated[Floats, (HISTORY, 4)]
    rates_rad_s: Annotated[Floats, (HISTORY, 3)]


@kernel
def _start(trackers: Trackers, craft: Craft) -> None:
    for index in range(trackers.count):
        tracker = trackers.units[index]
        seed_stream(tracker.stream, craft.seed, craft.faults.codes[trackers.first + index])
        tracker.sample_tick = -1


@kernel
def _scaled(attitude: Quaternion, factor: float) -> Quaternion:
    out_of_line()
    rotation = quaternions.to_rotation(quaternions.difference(quaternions.IDENTITY, attitude))
    return quaternions.from_rotation(scale(factor, rotation))


@kernel
def _read(tracker: Tracker, effect: Effect, attitude: Quaternion, reading: Measurement) -> None:
    if effect.factor != 1.0:
        attitude = _scaled(attitude, effect.factor)
    error = add_scaled(vector(tracker.bias_rad), effect.offset + effect.spike, _TRACKER_FAULT_AXIS)
    effect.spike = 0.0
    for index in range(3):
        scatter = noise(tracker.stream, tracker.sigma_rad[index], effect)
        tracker.error_rad[index] = error[index] + scatter
    error = vector(tracker.error_rad)
    q = attitude if dot(error, error) == 0.0 else turn(attitude, error)
    if tracker.quantum_rad > 0.0:
        half = 0.5 * tracker.quantum_rad  # a component moves by half the angle
        w, x = quantise(q[0], half), quantise(q[1], half)
        q = normalise((w, x, quantise(q[2], half), quantise(q[3], half)))
    store_quaternion(reading.value, q)


@kernel
def _deliver(tracker: Tracker, craft: Craft, device: int, attitude: Quaternion) -> None:
    effect = craft.faults.effects[device]
    if not effect.silent:
        if not effect.stuck or tracker.sample_tick < 0:
            _read(tracker, effect, attitude, craft.frame.devices[device])
        tracker.sample_tick = craft.tick


@kernel
def _sense(trackers: Trackers, craft: Craft) -> None:
    tracker, reading = trackers.units[0], craft.frame.devices[trackers.first]
    if is_due(tracker.clock, craft.tick):
        _deliver(tracker, craft, trackers.first, quaternion(craft.body.attitude))
    reading.age_us = late_age_us(tracker.sample_tick, craft, 0.0)


@kernel
def _exposed(trackers: Trackers, tick: float, period_s: float) -> tuple[Quaternion, Vec3]:
    """The attitude and rate between two ticks, by Hermite's cubic; steady before the run."""
    earlier = max(math.floor(tick), 0)
    share, first, second = tick - earlier, earlier % HISTORY, (earlier + 1) % HISTORY
    attitude, rate = quaternion(trackers.attitudes[first]), vector(trackers.rates_rad_s[first])
    if share <= 0.0:
        return turn(attitude, scale(share * period_s, rate)), rate
    whole = quaternions.difference(attitude, quaternion(trackers.attitudes[second]))
    rest, last_rate = 1.0 - share, vector(trackers.rates_rad_s[second])
    turned = scale(share * share * (1.0 + 2.0 * rest), quaternions.to_rotation(whole))
    turned = add_scaled(turned, share * rest * rest * period_s, rate)
    turned = add_scaled(turned, -share * share * rest * period_s, last_rate)
    return turn(attitude, turned), add_scaled(scale(rest, rate), share, last_rate)


@kernel
def _sense_in_detail(trackers: Trackers, craft: Craft) -> None:
    tick, period_s = craft.tick, craft.period_s
    store_quaternion(trackers.attitudes[tick % HISTORY], quaternion(craft.body.attitude))
    store(trackers.rates_rad_s[tick % HISTORY], smooth_rate(craft.body))
    for index in range(trackers.count):
        tracker, device = trackers.units[index], trackers.first + index
        if is_due(tracker.clock, tick):
            attitude, rate = _exposed(trackers, tick - tracker.latency_s / period_s, period_s)
            was_blind, tracker.is_blind = tracker.is_blind, norm(rate) > tracker.max_rate_rad_s
            if tracker.is_blind:
                craft.score.excused_until[device] = FOREVER
            else:
                _deliver(tracker, craft, device, attitude)
                if was_blind:  # and until the fix has had time to cross the link
                    craft.score.excused_until[device] = tick + craft.drive.timeout_ticks
        reading = craft.frame.devices[device]
        reading.age_us = late_age_us(tracker.sample_tick, craft, tracker.admitted_s)


# fmt: off
MODEL = DeviceModel(
    "trackers", Trackers, "tracker", start=_start, sense=_sense, detailed_sense=_sense_in_detail,
    words={"tracker": sensor_words("rad", "rad/s")},
)
