"""The gyro against the attitude sensor. No torque enters this, so no model error does either.

A reference attitude follows the gyro, and a slow Kalman filter on each axis ties it to the fixes.
Once an axis disagrees it is put on trial: the reference follows the gyro alone, and the way that
the gap then grows shows what is wrong. The same filter measures the fault of an isolated gyro.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3, Stored4
from fsw.fdir.alarm import Alarm, level, silence, weigh
from fsw.maths.kalman import Filter, carry, forget, measure_first

ANGLE, OFFSET, SCALE_ERROR, DRIFT = range(4)


class Trial(Record):
    """Sums for a straight line through the gaps."""

    checks: int
    total_rad: float
    moment_rad: float
    squares_rad2: float


class AxisCheck(Record):
    started: bool
    filter: Filter
    alarm: Alarm
    trial: Trial
    gap_rad: float
    variance_rad2: float  # of a fix
    walk_rad2: float  # that the gyro adds in one check
    was_settled: bool  # when the trial began, the witnesses had had time to see its cause
    convictions: int
    is_corrected: bool
    natural_bias_rad_s: float


class Kinematics(Record):
    anchored: bool
    reference: Stored4
    turned_rad: Stored3  # by the reference, in all
    axes: Annotated[list[AxisCheck], 3]
    measuring: bool  # the tracker is convicted, and its offset is being found
    tracker_strikes: int
    quiet_s: float
    noise_rad2: Stored3  # of a tracker that has turned noisy


@kernel
def end_trial(check: AxisCheck) -> None:
    trial = check.trial
    trial.checks, trial.total_rad, trial.moment_rad, trial.squares_rad2 = 0, 0.0, 0.0, 0.0
    silence(check.alarm)


@kernel
def true_turn(
    check: AxisCheck, turn_rad: float, rate_rad_s: float, interval_s: float, offset_walk: float
) -> float:
    """The gyro's turn less its fault. `rate_rad_s` must not come from this gyro."""
    estimator = check.filter
    estimator.estimate[ANGLE] = 0.0
    estimator.covariance[OFFSET, OFFSET] += offset_walk * interval_s
    if check.convictions > 1:
        carry(estimator, OFFSET, (0.0, 1.0, 0.0, interval_s), 0.0)
    carry(estimator, ANGLE, (1.0, -interval_s, -interval_s * rate_rad_s, 0.0), check.walk_rad2)
    return float(turn_rad + estimator.estimate[ANGLE])


@kernel
def take_gap(check: AxisCheck, sigmas: float, holding: bool) -> float:
    """Return the correction to the reference: none for an outlier, or in a trial."""
    estimator, trial, gap_rad = check.filter, check.trial, check.gap_rad
    weigh(
        check.alarm, gap_rad / math.sqrt(estimator.covariance[ANGLE, ANGLE] + check.variance_rad2)
    )
    if trial.checks > 0 or holding or level(check.alarm) > sigmas:
        trial.total_rad += gap_rad
        trial.moment_rad += trial.checks * gap_rad
        trial.squares_rad2 += gap_rad * gap_rad
        trial.checks += 1
        return 0.0
    if check.alarm.outliers > 0:
        return 0.0
    return measure_first(estimator, gap_rad, check.variance_rad2)[ANGLE] * gap_rad


@kernel
def mean_and_scatter(trial: Trial) -> tuple[float, float]:
    mean_rad = trial.total_rad / trial.checks
    return mean_rad, max(trial.squares_rad2 / trial.checks - mean_rad**2, 0.0)


@kernel
def slope(check: AxisCheck, interval_s: float) -> tuple[float, float]:
    """How fast the gap grows, in rad/s, and one sigma of that. It takes three checks."""
    trial, count = check.trial, float(check.trial.checks)
    spread = count * (count * count - 1.0) / 12.0
    per_check = (trial.moment_rad - 0.5 * (count - 1.0) * trial.total_rad) / spread
    left_rad2 = count * mean_and_scatter(trial)[1] - per_check**2 * spread
    variance = max(check.variance_rad2, left_rad2 / (count - 2.0)) / spread
    variance = (variance + 1.2 * check.walk_rad2 / count) / interval_s**2
    return per_check / interval_s, math.sqrt(variance + check.filter.covariance[OFFSET, OFFSET])


@kernel
def watch_gyro(check: AxisCheck, sigma_rad_s: float) -> None:
    """Begin to measure and correct this axis, which may share in another's fault."""
    if not check.is_corrected:
        check.is_corrected, check.natural_bias_rad_s = True, check.filter.estimate[OFFSET]
        check.filter.covariance[OFFSET, OFFSET] += sigma_rad_s**2
        check.filter.covariance[SCALE_ERROR, SCALE_ERROR] += 0.05**2


@kernel
def reopen_gyro(check: AxisCheck, error_rad_s: float, sigma_rad_s: float) -> None:
    """Learn this gyro afresh. One that is convicted again may be drifting."""
    estimator = check.filter
    watch_gyro(check, 0.0)
    check.convictions += 1
    sigma_rad_s += abs(error_rad_s)
    forget(estimator, OFFSET, error_rad_s, 3.0 * sigma_rad_s)
    forget(estimator, SCALE_ERROR, 0.0, 0.1)
    forget(estimator, DRIFT, 0.0, 0.3 * sigma_rad_s if check.convictions > 1 else 0.0)


@kernel
def fault_variance(check: AxisCheck, rate_rad_s: float) -> float:
    p = check.filter.covariance
    shared = 2.0 * p[OFFSET, SCALE_ERROR] + rate_rad_s * p[SCALE_ERROR, SCALE_ERROR]
    return float(p[OFFSET, OFFSET] + rate_rad_s * shared)
