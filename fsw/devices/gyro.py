"""The body's rate by weighted least squares, over the gyro axes that are fresh and in use."""

from typing import Annotated

from fsw.core.events import Stage
from fsw.core.frames import NEVER_US, SensorFrame
from fsw.core.health import EXCLUDED, Health
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock, Cue, Parameters, Step
from fsw.core.records import MAX_GYROS, Floats, Record, Stored3x3
from fsw.devices.combined import Combined
from fsw.devices.model import Model
from fsw.devices.pulse import ENDLESS, take_sample
from fsw.maths.matrices import add_outer, set_diagonal
from fsw.maths.vectors import ZERO, Vec3, add_scaled, apply, dot, vector

# Stands for no knowledge of the rate, in variances of the noisiest axis.
_PRIOR = 1e8
# An axis with less weight than this in a body rate cannot be the cause of an error in it.
_LEAST_SHARE = 1e-3


class GyroSettings(Record, section="gyro"):
    gyro_count: int
    axes_body: Annotated[Floats, (MAX_GYROS, 3)]
    variances: Annotated[Floats, MAX_GYROS]  # over the largest
    most_variance: float  # likewise, of a body rate that the axes left can be said to give
    lag_us: int  # of its filter, which a reading's age leaves out
    range_rad_s: float


class Fit(Record):
    covariance: Stored3x3


@kernel
def combine_gyros(
    model: Model,
    settings: GyroSettings,
    fit: Fit,
    combined: Combined,
    clock: Clock,
    sensors: SensorFrame,
    health: Health,
) -> None:
    """Recursive, so that the body axes that are still seen are given when the others are not."""
    rate: Vec3 = ZERO
    covariance, used, age_us = fit.covariance, 0, 0
    set_diagonal(covariance, _PRIOR)
    for index in range(settings.gyro_count):
        device = combined.first_gyro + index
        reading, pulse = sensors.devices[device], combined.pulses[device]
        is_saturated = abs(reading.value[0]) >= settings.range_rad_s
        repeats = ENDLESS if is_saturated else model.gyro_repeats
        take_sample(pulse, reading.value[0], clock.frame_s, reading.age_us, repeats)
        combined.devices |= 1 << device
        if pulse.is_new and not (is_saturated or health.devices[device].status & EXCLUDED):
            axis = vector(settings.axes_body[index])
            shared = apply(covariance, axis)
            weight = 1.0 / (dot(axis, shared) + settings.variances[index])
            rate = add_scaled(rate, weight * (pulse.value - dot(axis, rate)), shared)
            add_outer(covariance, -weight, shared)
            used, age_us = used | 1 << index, max(age_us, reading.age_us)
    for row in range(3):
        reading, sources = combined.readings[row], 0
        reading.value[0], reading.age_us = rate[row], age_us + settings.lag_us
        if covariance[row, row] > settings.most_variance:
            reading.age_us = NEVER_US
            continue
        for index in range(settings.gyro_count):
            share = dot(vector(covariance[row]), vector(settings.axes_body[index]))
            if used >> index & 1 and abs(share) > _LEAST_SHARE * settings.variances[index]:
                sources |= 1 << combined.first_gyro + index
        combined.sources[row] = sources


def steps(parameters: Parameters) -> list[Step]:
    """None for a gyro that gives the body's rate as it stands."""
    return [Step(Stage.READINGS, combine_gyros, Cue.NEW_FRAME)] * ("gyro" in parameters)
