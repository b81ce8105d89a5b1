"""Rate gyros, one device for each sensing axis."""

import math
from typing import Annotated, Any

from fsw.core.channels import Signal
from fsw.core.kernel import kernel
from fsw.core.records import MAX_GYROS, Floats, Index, Record, Stored3
from fsw.maths.vectors import Vec3, apply, clip, dot, store, vector
from hil.devices import sampling
from hil.devices.faults import Faults
from hil.devices.imbalance import lagged_imbalance_nms
from hil.devices.model import Craft, DeviceModel
from hil.devices.sampling import HISTORY, Channel, Clock, is_due, recall, sample, sensor_words
from hil.dynamics.body import END, Body, Effector, Motion, smooth_rate


class Gyros(Record):
    first: Index
    count: int
    clock: Clock
    channels: Annotated[list[Channel], MAX_GYROS]
    axes_body: Annotated[Floats, (MAX_GYROS, 3)]  # the true ones, each as long as its scale factor
    offsets_rad_s: Annotated[Floats, MAX_GYROS]
    is_detailed: bool  # otherwise it has the body's axes, and nothing below
    lag_s: float
    latency_s: float
    range_rad_s: float
    rate_rad_s: Stored3  # smooth, at the end of the last step
    lagged_rad_s: Stored3
    history_rad_s: Annotated[Floats, (HISTORY, 6)]  # the smooth rate and the jitter, both lagged


@kernel
def _settle(gyros: Gyros, body: Body, faults: Faults, rate: Vec3, momentum: Vec3) -> Vec3:
    store(gyros.rate_rad_s, rate)
    store(gyros.lagged_rad_s, rate)
    return momentum


@kernel
def _filter(gyros: Gyros, body: Body, faults: Faults, motion: Motion, again: bool) -> bool:
    """Exact for a rate that is linear over a step."""
    stage, rate, _ = motion
    if stage.number == END and not again:
        store(body.rate_body_rad_s, rate)
        rate, lost = smooth_rate(body), -math.expm1(-stage.step_s / gyros.lag_s)
        for axis in range(3):
            before, lagged = gyros.rate_rad_s[axis], gyros.lagged_rad_s[axis]
            ramp = (rate[axis] - before) * (1.0 - lost * gyros.lag_s / stage.step_s)
            gyros.lagged_rad_s[axis] = lagged + lost * (before - lagged) + ramp
        store(gyros.rate_rad_s, rate)
    return again


@kernel
def _sense(gyros: Gyros, craft: Craft) -> None:
    due, rate = is_due(gyros.clock, craft.tick), craft.body.rate_body_rad_s
    for index in range(3):
        sample(gyros.channels[index], craft, gyros.first + index, due, rate[index])


@kernel
def _sense_in_detail(gyros: Gyros, craft: Any) -> None:
    body, history, late = craft.body, gyros.history_rad_s, gyros.latency_s / craft.period_s
    smooth = vector(gyros.lagged_rad_s) if gyros.lag_s > 0.0 else smooth_rate(body)
    # No line between ticks follows the jitter, so it is kept as of the instant that will be read.
    shaking = lagged_imbalance_nms(craft.wheels, gyros.lag_s, (late - int(late)) * craft.period_s)
    jitter = apply(body.inverse_inertia, shaking)
    for axis in range(3):
        history[craft.tick % HISTORY, axis] = smooth[axis]
        history[craft.tick % HISTORY, 3 + axis] = jitter[axis]
    due, then, kept = is_due(gyros.clock, craft.tick), craft.tick - late, craft.tick - int(late)
    for index in range(gyros.count):
        channel, rate_rad_s = gyros.channels[index], 0.0
        for axis in range(3):
            seen_rad_s = recall(history, then, axis) - history[max(kept, 0) % HISTORY, 3 + axis]
            rate_rad_s += gyros.axes_body[index, axis] * seen_rad_s
        sample(channel, craft, gyros.first + index, due, rate_rad_s)
        reading = craft.frame.devices[gyros.first + index]
        reading.value[0] = clip(reading.value[0], -gyros.range_rad_s, gyros.range_rad_s)
        reading.age_us = sampling.late_age_us(channel.sample_tick, craft, gyros.latency_s)


@kernel
def _report(gyros: Gyros, craft: Craft) -> None:
    for index in range(gyros.count):
        effect = craft.faults.effects[gyros.first + index]
        rate_rad_s = dot(vector(gyros.axes_body[index]), vector(craft.body.rate_body_rad_s))
        gyros.offsets_rad_s[index] = effect.offset + (effect.factor - 1.0) * rate_rad_s


# fmt: off
MODEL = DeviceModel(
    "gyros", Gyros, "gyro", Effector("gyros", lambda own: own.lag_s, _settle, respond=_filter),
    start=sampling.start_channels, sense=_sense, detailed_sense=_sense_in_detail, report=_report,
    words={"gyro": sensor_words("rad/s", "rad/s^2")},
    whole_words={name: w for name, w in sensor_words("rad/s", "", True).items() if w.per_axis},
    signals=[Signal("gyro{}_offset_rad_s", "rad/s", "what bias and scale faults add to the reading",
                    [(Gyros, "offsets_rad_s")], "gyro")],
)
