"""From a false-alarm rate and the stated noise to what each test allows.

The rate is shared equally among the tests, and every check counts as a new chance although
neighbouring ones are correlated. So the true rate is lower than the one asked for.
"""

import math
from statistics import NormalDist

from fsw.devices.readings import ENDLESS, FEWEST_REPEATS
from ground.design.belief import Belief, Sensor

# Four windows for each of up to eight wheels, and the tests on the sensors, rounded up.
_TESTS = 64
# Even a perfect sensor is given a little noise, so that no filter divides by zero.
LEAST_SIGMA = 1e-8


def reading_sigmas(sensor: Sensor) -> list[float]:
    pairs = zip(sensor.noise, sensor.quantisation, strict=True)
    return [max(math.hypot(noise, step / math.sqrt(12)), LEAST_SIGMA) for noise, step in pairs]


def _chance(belief: Belief, period_s: float) -> float:
    """Of a false alarm, for one test at one check."""
    return min(belief.diagnosis.false_alarm_rate / 3600 * period_s / _TESTS, 0.1)


def sigmas(belief: Belief, period_s: float) -> float:
    """How far Gaussian noise may go, either way, in one of the papers' tests."""
    return -NormalDist().inv_cdf(_chance(belief, period_s) / 2)


def most_repeats(belief: Belief, period_s: float, noise: float, count: float) -> int:
    """How many equal readings in a row are too many for a sensor with this noise and count size."""
    if noise <= 0.5 * count:
        return ENDLESS
    # A reading falls in the likeliest count at most this often.
    likeliest = max(2 * NormalDist(0, noise).cdf(count / 2) - 1, 1e-9)
    chance = _chance(belief, period_s)
    return max(math.ceil(math.log(chance) / math.log(likeliest)), FEWEST_REPEATS)


def timeout_s(period_s: float) -> float:
    """After which a sensor is taken to be silent."""
    return max(4.5 * period_s, 0.25)


def sensor_timeout_s(sensor: Sensor) -> float:
    return timeout_s(sensor.period_s) + sensor.latency_s
