"""Whether the body turned as its wheels say it must have: asked of the gyro, and of the attitude.

A witness is a Kalman filter on one body axis and one sensor. It learns the outside torque and the
error in the inertia, and names nothing by itself, since an unknown torque can surprise it. It
settles disputes. Of a gyro and an attitude sensor that disagree, the one whose witness is surprised
is wrong. And beside each filter runs the trace that a wheel's departure from its commands would
leave in it, if only the tachometer had departed and not the wheel.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import MAX_WHEELS, Floats, PerWheel, Record, Stored3
from fsw.devices.model import Model
from fsw.fdir.alarm import Alarm, silence, sudden_level, weigh
from fsw.fdir.balance import Balance, SensorSettings
from fsw.maths.kalman import Filter, Vec4, carry, forget, measure_first
from fsw.maths.matrices import row_of
from fsw.maths.vectors import Vec3, apply, clip, dot, scale, store, subtract, vector

ANGLE, RATE, PUSH, INERTIA_ERROR = range(4)
_NO_GAIN = (0.0, 0.0, 0.0, 0.0)
# Outliers are left out for this many checks, so that a fault is not learnt before it is judged.
_PATIENCE = 12
_PUSH_MEMORY_S = 10.0


class Witness(Record):
    filter: Filter
    alarm: Alarm
    checks: int
    surprise: float  # in sigmas; it fades over a few seconds
    unease: float  # the largest recent innovation, a lone outlier included
    sigma_rad_s: float  # of the rate that it expects to be shown
    traces: Annotated[Floats, (MAX_WHEELS, 4)]


class Panel(Record):
    """One sensor's three witnesses, and their evidence on each tachometer."""

    axes: Annotated[list[Witness], 3]
    matched: PerWheel
    information: PerWheel


class Departure(Record):
    """A wheel's departure from its commands, with its tachometer's noise and spikes taken out."""

    earlier_nms: float
    last_nms: float
    level_nms: float
    slope_nms: float  # per check
    shown_nms: float
    change_nms: float


class Witnesses(Record):
    age: int  # in checks
    gyro: Panel
    attitude: Panel
    # Means over the last interval, and their change from the one before.
    interval_s: float
    expected_rad_s: Stored3
    change_rad_s: Stored3
    departures: Annotated[list[Departure], MAX_WHEELS]
    rate_variance: float
    gyroscopic_rad_s2: float


@kernel
def dismiss(witness: Witness) -> None:
    witness.checks, witness.surprise, witness.unease = 0, 0.0, 0.0
    silence(witness.alarm)


@kernel
def _smooth(state: Departure, newest_nms: float, sigma_nms: float, afresh: bool) -> None:
    """Noise is the tachometer's own departure, and must not count against it. So what is shown is
    a forecast from earlier readings, unless this one stands out from the noise."""
    if afresh:
        state.earlier_nms = state.last_nms = state.level_nms = state.shown_nms = newest_nms
        state.slope_nms = 0.0
    low_nms, high_nms = (
        min(state.earlier_nms, state.last_nms),
        max(state.earlier_nms, state.last_nms),
    )
    state.earlier_nms, state.last_nms = state.last_nms, newest_nms
    shown_nms = state.level_nms + state.slope_nms
    gap_nms = clip(newest_nms, low_nms, high_nms) - shown_nms
    stands_out = abs(gap_nms) > 4.0 * sigma_nms
    state.level_nms = shown_nms + (1.0 if stands_out else 0.25) * gap_nms
    state.slope_nms += (0.25 if stands_out else 0.04) * gap_nms
    shown_nms = state.level_nms if stands_out else shown_nms
    state.change_nms, state.shown_nms = shown_nms - state.shown_nms, shown_nms


@kernel
def expect(
    model: Model, settings: SensorSettings, balance: Balance, state: Witnesses, rate: Vec3
) -> None:
    per_second = 1.0 / balance.elapsed_s
    expected = apply(settings.inverse_inertia, scale(-per_second, vector(balance.held_sum)))
    change = subtract(expected, vector(state.expected_rad_s))
    store(state.expected_rad_s, expected)
    store(state.change_rad_s, change)
    state.interval_s, state.age = balance.elapsed_s, state.age + 1
    # The filter learns the inertia's error about its own axis, but not the products of inertia.
    state.rate_variance = (0.5 * model.inertia_error) ** 2 * dot(change, change)
    state.gyroscopic_rad_s2 = 2.0 * model.inertia_error * dot(rate, rate)
    for index in range(model.wheel_count):
        mean_nms, sigma_nms = (
            balance.departure_sum[index] * per_second,
            model.wheels[index].momentum_sigma_nms,
        )
        _smooth(state.departures[index], mean_nms, sigma_nms, state.age <= 2)


@kernel
def _follow_traces(
    model: Model,
    state: Witnesses,
    panel: Panel,
    axis: int,
    inverse_row: Vec3,
    memory: float,
    gain: Vec4,
    innovation: float,
    weight: float,
) -> None:
    traces, change, interval_s = panel.axes[axis].traces, state.change_rad_s[axis], state.interval_s
    for index in range(model.wheel_count):
        coupling = dot(inverse_row, vector(model.wheels[index].axis_body))
        rate = traces[index, RATE] - coupling * state.departures[index].change_nms
        rate += interval_s * traces[index, PUSH] + change * traces[index, INERTIA_ERROR]
        angle = memory * traces[index, ANGLE] + interval_s * rate
        traces[index, ANGLE], traces[index, RATE] = angle, rate
        for row in range(4):
            traces[index, row] -= gain[row] * angle
        panel.matched[index] -= angle * innovation * weight
        panel.information[index] += angle * angle * weight


@kernel
def testify(
    model: Model,
    settings: SensorSettings,
    state: Witnesses,
    panel: Panel,
    axis: int,
    is_gyro: bool,
    angle_rad: float,
    variance_rad2: float,
    push_sigma_rad_s2: float,
    doubt_nms: float,
) -> None:
    """`angle_rad` is the gyro's turn over this interval, or the attitude's over all of them."""
    witness, interval_s, change = panel.axes[axis], state.interval_s, state.change_rad_s[axis]
    estimator, inverse_row = witness.filter, row_of(settings.inverse_inertia, axis)
    lightness, memory = inverse_row[axis], 0.0 if is_gyro else 1.0
    push_variance = push_sigma_rad_s2**2 + state.gyroscopic_rad_s2**2
    push_variance += (lightness * doubt_nms / interval_s) ** 2
    tachometer_rad2 = (lightness * settings.momentum_sigma_nms * interval_s) ** 2
    witness.checks += 1
    if witness.checks <= 2:
        # The first gives the angle, and the second the rate.
        rate_rad_s = (angle_rad - memory * estimator.estimate[ANGLE]) / interval_s
        sigma_rad = math.sqrt(variance_rad2 + tachometer_rad2)
        forget(estimator, ANGLE, angle_rad, sigma_rad)
        forget(estimator, RATE, rate_rad_s, 2.0 * sigma_rad / interval_s)
        forget(estimator, PUSH, 0.0, 10.0 * math.sqrt(push_variance))
        forget(estimator, INERTIA_ERROR, 0.0, 0.6 * model.inertia_error + 1e-3)
        witness.sigma_rad_s = math.inf
        for index in range(model.wheel_count):
            for row in range(4):
                witness.traces[index, row] = 0.0
        return

    estimator.covariance[PUSH, PUSH] += push_variance * interval_s * (1.0 / _PUSH_MEMORY_S)
    rate_variance = state.rate_variance + (lightness * doubt_nms) ** 2
    if witness.alarm.outliers >= _PATIENCE:
        missed_rad = angle_rad - estimator.estimate[ANGLE]
        rate_variance += (missed_rad / interval_s) ** 2
        estimator.covariance[PUSH, PUSH] += (missed_rad / (_PATIENCE * interval_s**2)) ** 2
    carry(estimator, RATE, (0.0, 1.0, interval_s, change), rate_variance)
    estimator.estimate[RATE] += change
    carry(estimator, ANGLE, (memory, interval_s, 0.0, 0.0), tachometer_rad2)

    innovation = angle_rad - estimator.estimate[ANGLE]
    weight = 1.0 / (estimator.covariance[ANGLE, ANGLE] + variance_rad2)
    precision = math.sqrt(weight)
    weigh(witness.alarm, innovation * precision)
    witness.surprise = max(0.95 * witness.surprise, sudden_level(witness.alarm))
    witness.unease = max(0.97 * witness.unease, min(abs(innovation) * precision, 10.0))
    witness.sigma_rad_s = 1.0 / (precision * interval_s)
    gain = _NO_GAIN
    if witness.alarm.outliers == 0:
        gain = measure_first(estimator, innovation, variance_rad2)
    elif witness.alarm.outliers == 1:
        weight = 0.0
    _follow_traces(model, state, panel, axis, inverse_row, memory, gain, innovation, weight)


@kernel
def fade_evidence(state: Witnesses, index: int, kept: float) -> None:
    state.gyro.matched[index] *= kept
    state.gyro.information[index] = kept * state.gyro.information[index] + 1e-100
    state.attitude.matched[index] *= kept
    state.attitude.information[index] = kept * state.attitude.information[index] + 1e-100


@kernel
def tachometer_odds(state: Witnesses, index: int) -> float:
    """The log of the odds that a tachometer departed, against its wheel having done so."""
    is_gyros = state.gyro.information[index] > state.attitude.information[index]
    panel = state.gyro if is_gyros else state.attitude
    return float(panel.matched[index] - 0.5 * panel.information[index])
