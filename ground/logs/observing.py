"""A Kalman filter on a wheel's speed, effectiveness, bias and drag, at a log's own sample times.

    speed' = effectiveness * expected acceleration + bias + drag * (speed - reference speed)

The wheel's inertia is taken as one, so torques are accelerations.
"""

import math

import numpy as np

from fsw.core.records import Floats
from ground.logs.tracking import Series, Tracking

_SPEED, _EFFECTIVENESS, _BIAS, _DRAG = range(4)
_PRIOR_SIGMA = 0.5
# Variance per second, of the effectiveness and of the bias over the rating, to follow a ramp.
_EFFECTIVENESS_WALK = 1e-4
_BIAS_WALK = 1e-6
# While the fault holds still the walks fade to this share, and the estimate sharpens.
_LEAST_AGILITY = 1e-5
# The steady part of the process noise, as a share of the rating. The bias comes to absorb it.
_UNMODELLED = 0.002
_GATE_SIGMAS = 5.0


class _Filter:
    def __init__(self, rating_rad_s2: float, noise_rad_s: float) -> None:
        self.state = np.array([0.0, 1.0, 0.0, 0.0])
        self._rating_rad_s2, self._noise_rad_s = rating_rad_s2, noise_rad_s
        self._reference_rad_s = 0.0

    def start(self, speeds_rad_s: Floats, expected_rad_s: float, interval_s: float) -> None:
        """From the simplest account of the first interval: a loss if that fits, else a bias."""
        gained_rad_s = speeds_rad_s[1] - speeds_rad_s[0]
        residual_rad_s = gained_rad_s - expected_rad_s
        if abs(expected_rad_s) > self._noise_rad_s and -0.25 < gained_rad_s / expected_rad_s < 1:
            self.state[_EFFECTIVENESS] = max(gained_rad_s / expected_rad_s, 0.0)
        else:
            self.state[_BIAS] = residual_rad_s / interval_s
        self._reset(speeds_rad_s[1], 0.3 * (abs(residual_rad_s) + self._noise_rad_s) / interval_s)

    def _reset(self, speed_rad_s: float, sigma_rad_s2: float) -> None:
        self.state[_BIAS] += self.state[_DRAG] * (speed_rad_s - self._reference_rad_s)
        self.state[_SPEED], self.state[_DRAG] = speed_rad_s, 0.0
        # Drag can be no more than would make up the whole bias at this speed.
        drag_sigma = sigma_rad_s2 / (abs(speed_rad_s) + 10.0 * self._rating_rad_s2)
        self._covariance = np.diag([self._noise_rad_s, _PRIOR_SIGMA, sigma_rad_s2, drag_sigma]) ** 2
        self._reference_rad_s, self._outliers = speed_rad_s, 0
        self._mean_innovation, self._agility = 0.0, 1.0

    def propagate(
        self, speed_rad_s: float, expected_rad_s: float, sigma_rad_s: float, interval_s: float
    ) -> None:
        travel_rad = (speed_rad_s - self._reference_rad_s) * interval_s
        transition = np.eye(4)
        transition[_SPEED] = 1.0, expected_rad_s, interval_s, travel_rad
        steady_rad_s = _UNMODELLED * self._rating_rad_s2 * interval_s * (1.0 - self._agility)
        walk_s = self._agility * interval_s
        walks = _EFFECTIVENESS_WALK * walk_s, _BIAS_WALK * self._rating_rad_s2**2 * walk_s
        noise = np.diag([(sigma_rad_s - steady_rad_s) ** 2, *walks, 0.0])
        self.state = transition @ self.state
        self._covariance = transition @ self._covariance @ transition.T + noise

    def update(self, speed_rad_s: float, interval_s: float) -> None:
        innovation, shared = speed_rad_s - self.state[_SPEED], self._covariance[_SPEED].copy()
        variance = shared[_SPEED] + self._noise_rad_s**2
        if innovation**2 > _GATE_SIGMAS**2 * variance:
            self._outliers += 1
            if self._outliers > 1:
                # No spike, so the fault has changed. Take up the speed and learn the rest again.
                sigma_rad_s2 = min(0.25 * abs(innovation) / interval_s, self._rating_rad_s2)
                self._reset(speed_rad_s, sigma_rad_s2)
            return
        gain, self._outliers = shared / variance, 0
        self.state += gain * innovation
        self._covariance -= np.outer(shared, shared) / variance
        # The same number, without the cancellation that a precise measurement brings.
        self._covariance[_SPEED, _SPEED] = gain[_SPEED] * self._noise_rad_s**2
        # Innovations that keep one sign mean that the fault is moving.
        self._mean_innovation += 0.2 * (innovation / math.sqrt(variance) - self._mean_innovation)
        factor = 4.0 if abs(self._mean_innovation) > 1.3 else 0.93
        self._agility = min(max(factor * self._agility, _LEAST_AGILITY), 1.0)


def observed_effectiveness(speed: Series, tracking: Tracking) -> Floats:
    """For each reading, against the learned tracking."""
    times_s, speeds_rad_s = speed
    intervals_s = np.diff(times_s)
    expected_rad_s = tracking.expected_rad_s2 * intervals_s
    sigmas_rad_s = tracking.sigmas_rad_s2 * intervals_s
    noise_rad_s = float(tracking.sigmas_rad_s2.min() * np.median(intervals_s))
    kalman = _Filter(np.abs(tracking.expected_rad_s2).max(), noise_rad_s)
    kalman.start(speeds_rad_s[:2], expected_rad_s[0], intervals_s[0])
    found = np.ones(len(times_s))
    for row in range(2, len(found)):
        speed_rad_s, interval_s = speeds_rad_s[row], intervals_s[row - 1]
        kalman.propagate(speed_rad_s, expected_rad_s[row - 1], sigmas_rad_s[row - 1], interval_s)
        kalman.update(speed_rad_s, interval_s)
        found[row] = kalman.state[_EFFECTIVENESS]
    return found
