"""One check of the gyro, the attitude sensor and the wheels' momentum against one another."""

import math

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Record, Stored3
from fsw.devices.model import Model
from fsw.estimation.attitude import NavigationSettings
from fsw.estimation.conclusions import FIRST_GYRO, WHEEL_BITS, Conclusions, flagged
from fsw.estimation.readings import Fix
from fsw.fdir.balance import Balance, SensorSettings, gyro_turn
from fsw.fdir.kinematics import ANGLE, OFFSET, Kinematics, end_trial, take_gap, true_turn
from fsw.fdir.twins import Twins
from fsw.fdir.witness import RATE, Witnesses, dismiss, expect, testify
from fsw.maths.kalman import forget
from fsw.maths.quaternions import difference, quaternion, store_quaternion, to_rotation, turn
from fsw.maths.vectors import Vec3, add, dot, scale, store, vector

# For how long the error from a misaligned sensor keeps its sign.
_ALIGNMENT_MEMORY_S = 10.0
_SETTLED_CHECKS = 12


class SensorMonitor(Record):
    has_fix: bool  # in the last check
    unusable: int  # the sensors that were stale or excluded then
    balance: Balance
    witnesses: Witnesses
    kinematics: Kinematics
    twins: Twins
    turn_rad: Stored3  # by the gyro, over the last interval
    turn_variance_rad2: Stored3
    step_rad: Stored3
    restart_navigation: bool
    rate_body_rad_s: Stored3  # to restart it with


@kernel
def is_due(settings: SensorSettings, monitor: SensorMonitor, fix: Fix, now_s: float) -> bool:
    """On a fix if one comes in time, so that the fix is fresh."""
    waited = monitor.balance.elapsed_s / settings.period_s
    expected = now_s - fix.time_s < 1.5 * settings.period_s + settings.fix_latency_s
    return waited > (0.9 if fix.is_new else 2.2 if expected else 0.99)


@kernel
def start_afresh(monitor: SensorMonitor) -> None:
    """After the sensors in use have changed. What is known of the gyro's bias is kept."""
    out_of_line()
    monitor.kinematics.anchored = monitor.kinematics.measuring = False
    monitor.witnesses.age = 0
    for index in range(3):
        end_trial(monitor.kinematics.axes[index])
        dismiss(monitor.witnesses.gyro.axes[index])
        dismiss(monitor.witnesses.attitude.axes[index])


@kernel
def _follow_gyro(
    settings: SensorSettings,
    navigation: NavigationSettings,
    monitor: SensorMonitor,
    rate_rad_s: Vec3,
    now_s: float,
) -> None:
    state, interval_s = monitor.kinematics, monitor.balance.elapsed_s
    # Misalignment, and the turn's axis moving within the interval.
    askew = (settings.alignment_error_rad / 3.0) ** 2 * max(_ALIGNMENT_MEMORY_S / interval_s, 1.0)
    askew += (monitor.balance.reach_rad_s2 * interval_s**2 / 12.0) ** 2
    askew *= dot(rate_rad_s, rate_rad_s) * interval_s**2
    for index in range(3):
        check, witness = state.axes[index], monitor.witnesses.attitude.axes[index]
        if not check.started:
            check.started = True
            forget(check.filter, OFFSET, 0.0, navigation.gyro_bias_sigma_rad_s)
        turn_rad, variance_rad2 = gyro_turn(
            monitor.balance.reach_rad_s2, monitor.balance.gyros[index], now_s
        )
        monitor.turn_rad[index], monitor.turn_variance_rad2[index] = turn_rad, variance_rad2
        check.walk_rad2 = variance_rad2 + askew
        rate = rate_rad_s[index]
        if witness.checks > _SETTLED_CHECKS and witness.alarm.outliers == 0:
            rate = witness.filter.estimate[RATE] + monitor.witnesses.change_rad_s[index]
        if flagged(monitor.unusable, FIRST_GYRO + index):
            monitor.step_rad[index] = rate_rad_s[index] * interval_s
        else:
            walk = navigation.gyro_bias_walk_rad2_s3
            monitor.step_rad[index] = true_turn(check, turn_rad, rate, interval_s, walk)
    store_quaternion(state.reference, turn(quaternion(state.reference), vector(monitor.step_rad)))
    store(state.turned_rad, add(vector(state.turned_rad), vector(monitor.step_rad)))


@kernel
def _take_fix(
    model: Model,
    settings: SensorSettings,
    monitor: SensorMonitor,
    fix: Fix,
    rate_rad_s: Vec3,
    now_s: float,
) -> None:
    state, age_s = monitor.kinematics, now_s - fix.time_s
    seen = turn(quaternion(fix.attitude), scale(age_s, rate_rad_s))
    if not state.anchored:
        store_quaternion(state.reference, seen)
    gaps = to_rotation(difference(quaternion(state.reference), seen))
    # The sum of the gyro's readings is a little off while the craft accelerates.
    timing_rad = monitor.balance.reach_rad_s2 * (0.5 * age_s**2 + model.period_s**2 / 6.0)
    for index in range(3):
        check = state.axes[index]
        noise_rad2 = (settings.attitude_noise_factor * fix.sigma_rad[index]) ** 2
        check.gap_rad = gaps[index]
        check.variance_rad2 = max(noise_rad2, state.noise_rad2[index]) + timing_rad**2
        if flagged(monitor.unusable, FIRST_GYRO + index) or not state.anchored:
            forget(check.filter, ANGLE, 0.0, math.sqrt(check.variance_rad2))
            monitor.step_rad[index] = gaps[index]
        else:
            if check.trial.checks == 0:
                is_old = monitor.witnesses.gyro.axes[index].checks > _SETTLED_CHECKS
                check.was_settled = is_old and monitor.balance.doubt_nms == 0.0
            monitor.step_rad[index] = take_gap(check, settings.sigmas, state.measuring)
    state.anchored = True


@kernel
def check_sensors(
    model: Model,
    settings: SensorSettings,
    navigation: NavigationSettings,
    monitor: SensorMonitor,
    health: Conclusions,
    fix: Fix,
    rate_rad_s: Vec3,
    now_s: float,
) -> None:
    """Gather the evidence. `fsw.fdir.sensor_isolation` draws the conclusions."""
    state, witnesses, balance = monitor.kinematics, monitor.witnesses, monitor.balance
    unusable = (health.stale | health.excluded) & ~WHEEL_BITS
    interrupted = balance.elapsed_s > 5.0 * settings.period_s
    if unusable != monitor.unusable or interrupted or fix.is_new != monitor.has_fix:
        start_afresh(monitor)
    monitor.unusable, monitor.has_fix = unusable, fix.is_new
    expect(model, settings, balance, witnesses, rate_rad_s)
    _follow_gyro(settings, navigation, monitor, rate_rad_s, now_s)
    if fix.is_new:
        _take_fix(model, settings, monitor, fix, rate_rad_s, now_s)
    for seat in range(6 if fix.is_new else 3):
        index, is_gyro = seat % 3, seat < 3
        check = state.axes[index]
        if is_gyro and flagged(unusable, FIRST_GYRO + index):
            continue
        testify(
            model,
            settings,
            witnesses,
            witnesses.gyro if is_gyro else witnesses.attitude,
            index,
            is_gyro,
            monitor.turn_rad[index] if is_gyro else state.turned_rad[index] + check.gap_rad,
            monitor.turn_variance_rad2[index] + 1e-20 if is_gyro else check.variance_rad2,
            navigation.disturbance_sigma_rad_s2[index],
            balance.doubt_nms,
        )
    if fix.is_new:
        correction = vector(monitor.step_rad)
        store_quaternion(state.reference, turn(quaternion(state.reference), correction))
        store(state.turned_rad, add(vector(state.turned_rad), correction))
