"""Tests on a filter's innovations, which for sound sensors are white with a variance of one."""

import math

from fsw.core.kernel import kernel
from fsw.core.records import Record
from fsw.maths.vectors import clip

OUTLIER = 5.0
QUICK, SLOW = 0.25, 0.03
# What a running mean with each of those weights leaves of white noise.
QUICK_SIGMA, SLOW_SIGMA = (math.sqrt(weight / (2.0 - weight)) for weight in (QUICK, SLOW))
_MOST = 6.5


class Alarm(Record):
    quick: float
    slow: float
    power: float
    outliers: int  # in a row


@kernel
def weigh(alarm: Alarm, innovation: float) -> None:
    """A lone outlier is a spike, and counts for nothing."""
    alarm.outliers = alarm.outliers + 1 if abs(innovation) > OUTLIER else 0
    if alarm.outliers != 1:
        innovation = clip(innovation, -_MOST, _MOST)
        alarm.quick += QUICK * (innovation - alarm.quick)
        alarm.slow += SLOW * (innovation - alarm.slow)
        alarm.power += 0.1 * (innovation * innovation - alarm.power)


@kernel
def sudden_level(alarm: Alarm) -> float:
    """In sigmas. Noise of three times the stated size counts as six."""
    return max(abs(alarm.quick) * (1.0 / QUICK_SIGMA), 2.0 * math.sqrt(alarm.power))


@kernel
def level(alarm: Alarm) -> float:
    return max(sudden_level(alarm), abs(alarm.slow) * (1.0 / SLOW_SIGMA))


@kernel
def silence(alarm: Alarm) -> None:
    alarm.quick = alarm.slow = alarm.power = 0.0
    alarm.outliers = 0
