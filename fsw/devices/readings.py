"""Each sensor's newest reading, and whether it is silent or repeats itself.

Nothing here is judged against a model. The readings also go into the filter's next interval.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any

from fsw.core.frames import NEVER_US, SensorFrame
from fsw.core.health import EXCLUDED, Health
from fsw.core.kernel import kernel
from fsw.core.kinds import MAX_DEVICES
from fsw.core.pipeline import Clock
from fsw.core.records import Index, Record, Stored3, Stored3x3, Stored4
from fsw.kalman.interval import Interval
from fsw.kalman.workspace import Sensor
from fsw.maths.quaternions import quaternion, squared_length, store_quaternion

# As a limit, for a sensor so quiet that it may repeat itself for ever.
ENDLESS = 2**40
# With this limit, noise all but rules out one repeat. Such a reading is not used.
FEWEST_REPEATS = 3


UNBOUNDED = 1e60
# For each kind: the least sigma, below which the filter's own arithmetic would show; and bounds on
# the squared length of a reading that can be used.
_LIMITS = {
    "gimbal": (1e-6, 0.0, UNBOUNDED),
    "rotor": (1e-4, 0.0, UNBOUNDED),
    "tachometer": (1e-4, 0.0, UNBOUNDED),
    "gyro": (1e-6, 0.0, UNBOUNDED),
    "tracker": (1e-6, 0.5, 2.0),
    "direction": (1e-6, 0.01, 100.0),
    "lidar": (1e-4, 0.0, UNBOUNDED),
}


def sensor_fields(kind: str, sigmas: Sequence[float], **stated: Any) -> dict[str, Any]:
    """Of a `Sensor`, for the table."""
    least_sigma, least, most = _LIMITS[kind]
    own = {"sigma": [max(sigma, least_sigma) for sigma in sigmas], "repeats": ENDLESS}
    return own | {"least_squared": least, "most_squared": most} | stated


class Sensing(Record, section="sensing"):
    step_s: float  # of the filter, unless a slower sensor's reading ends one sooner
    latency_s: float  # of the latest sensor
    sensors: Annotated[list[Sensor], MAX_DEVICES]  # over the device table


class Sample(Record):
    is_new: bool  # in this frame, and fit to use
    is_stuck: bool
    has_reading: bool
    time_s: float
    repeats: int
    mark: float  # one number that changes with the reading
    value: Stored4


class Readings(Record, per="device"):
    first_gyro: Index
    end_gyro: Index
    first_tracker: Index
    end_tracker: Index
    first_direction: Index
    first_sensor: Index
    has_news: bool  # since the interval began
    ends_step: bool  # this frame has a reading of a sensor that is slower than the filter
    # By the gyro alone, and by the attitude sensors alone.
    has_gyro: bool  # in this frame
    has_rate: bool  # the axes in use give all three
    gyro_frames: int  # in the interval
    rate_body_rad_s: Stored3
    information: Stored3x3
    is_fix_new: bool
    fix_time_s: float
    fix: Stored4
    samples: Annotated[list[Sample], MAX_DEVICES]


@kernel
def take_readings(
    sensing: Sensing,
    readings: Readings,
    clock: Clock,
    frame: SensorFrame,
    health: Health,
    interval: Interval,
) -> None:
    has_gyro = readings.ends_step = False
    for device in range(readings.first_sensor, frame.count):
        sensor, sample, seen = (
            sensing.sensors[device],
            readings.samples[device],
            frame.devices[device],
        )
        time_s, sample.is_new = clock.frame_s - 1e-6 * seen.age_us, False
        if not (time_s > sample.time_s + 2e-6 if sample.has_reading else seen.age_us < NEVER_US):
            continue
        value = quaternion(seen.value)
        mark, squared = (
            value[0] + 2.0 * value[1] + 3.0 * value[2] + 5.0 * value[3],
            squared_length(value),
        )
        if not (math.isfinite(mark) and squared >= sensor.least_squared):
            continue
        # A saturated sensor is alive, though it repeats itself and tells nothing.
        is_saturated, is_slow = (
            squared >= sensor.most_squared,
            time_s - sample.time_s > sensing.step_s - 1e-6,
        )
        is_repeat = mark == sample.mark and sample.has_reading and not is_saturated
        sample.repeats = (sample.repeats + 1) * is_repeat
        sample.time_s, sample.mark, sample.has_reading = time_s, mark, True
        sample.is_stuck = sample.repeats >= sensor.repeats
        store_quaternion(sample.value, value)
        is_spoilt = sample.is_stuck or (is_repeat and sensor.repeats <= FEWEST_REPEATS)
        if is_spoilt or is_saturated or health.devices[device].status & EXCLUDED:
            continue
        sample.is_new = readings.has_news = True
        readings.ends_step |= is_slow
        given = interval.inputs[device]
        if readings.first_gyro <= device < readings.end_gyro:
            given.is_repeat = is_repeat and (given.is_repeat or given.samples == 0)
            given.reading[0] += value[0]
            given.samples += 1
            has_gyro, interval.gyro_late_s = True, 1e-6 * seen.age_us + sensor.hidden_s
        else:
            # Its age is its time until the interval closes.
            given.samples, given.is_repeat, given.age_s = 1, is_repeat, time_s - sensor.hidden_s
            store_quaternion(given.reading, value)
    readings.has_gyro = has_gyro
    if has_gyro:
        readings.gyro_frames += 1
        interval.gyro_age_s += clock.frame_s
