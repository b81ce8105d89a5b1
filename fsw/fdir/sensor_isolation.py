"""Which of a gyro axis and the attitude sensor is wrong, once they disagree, and by how much."""

import math

from fsw.core.events import Event, EventLog
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import NO_PART
from fsw.devices.model import Model
from fsw.devices.pulse import declare_stuck
from fsw.estimation.conclusions import (
    FIRST_DIRECTION,
    FIRST_GYRO,
    TRACKER,
    Conclusions,
    exclude_sensor,
    flagged,
    isolate,
    suspect,
    with_flag,
)
from fsw.estimation.readings import Readings
from fsw.fdir.alarm import level
from fsw.fdir.balance import SensorSettings
from fsw.fdir.kinematics import (
    ANGLE,
    OFFSET,
    SCALE_ERROR,
    end_trial,
    fault_variance,
    mean_and_scatter,
    reopen_gyro,
    slope,
    watch_gyro,
)
from fsw.fdir.sensor_monitor import SensorMonitor, start_afresh
from fsw.fdir.twins import convict_direction, most_astray
from fsw.fdir.witness import RATE, dismiss
from fsw.maths.quaternions import difference, from_rotation, to_rotation
from fsw.maths.vectors import Vec3, scale, store, vector

_UNDECIDED, _GYRO, _ATTITUDE, _EITHER, _NEITHER = range(5)
_SURPRISED, _CALM = 5.0, 3.5
_LONGEST_TRIAL, _MEASURING = 100, 10  # in checks
# A tracker is given up if it has to be corrected this often with no quiet spell between.
_STRIKES, _QUIET_S = 4, 5.0
_MOST_CONVICTIONS = 5


@kernel
def _names(parts: int, rival: int) -> bool:
    return rival != NO_PART and flagged(parts, rival)


@kernel
def _rate_verdict(monitor: SensorMonitor, health: Conclusions, index: int, rival: int) -> int:
    """They differ in rate, and neither witness saw it begin."""
    if rival == NO_PART or flagged(health.isolated, FIRST_GYRO + index):
        return _GYRO
    if flagged(health.isolated, rival):
        return _ATTITUDE
    for other in range(3):
        check = monitor.kinematics.axes[other]
        # A tracker that drifts shows on several axes, but so does a gyro that fails as a whole.
        if other != index and (check.trial.checks > 0 or level(check.alarm) > _CALM):
            return _EITHER
    return _EITHER if rival != TRACKER or flagged(health.suspected, rival) else _GYRO


@kernel
def _verdict(
    monitor: SensorMonitor, health: Conclusions, index: int, seconded: bool, rival: int
) -> int:
    """`rival` is the attitude sensor that could be at fault; none if each has a twin."""
    out_of_line()
    vouched = rival == NO_PART
    check, witnesses = monitor.kinematics.axes[index], monitor.witnesses
    gyro, attitude = witnesses.gyro.axes[index], witnesses.attitude.axes[index]
    if gyro.surprise > max(_SURPRISED, 2.0 * attitude.surprise):
        return _GYRO
    is_calm = not vouched and gyro.unease < _SURPRISED
    if is_calm and attitude.surprise > max(_SURPRISED, 2.0 * gyro.surprise):
        return _ATTITUDE
    if check.trial.checks < 4:
        return _UNDECIDED
    growth_rad_s, sigma_rad_s = slope(check, witnesses.interval_s)
    if abs(growth_rad_s) > (2.0 if seconded else 4.5) * sigma_rad_s:
        plain = abs(growth_rad_s) - 2.0 * sigma_rad_s > 6.0 * gyro.sigma_rad_s
        if (
            plain
            and check.was_settled
            and check.convictions == 0
            and is_calm
            and gyro.unease < _CALM
        ):
            return _ATTITUDE  # the gyro's witness could not have missed such a step
        return (
            _GYRO
            if seconded and not _names(health.suspected, rival)
            else _rate_verdict(monitor, health, index, rival)
        )
    if check.trial.checks < _LONGEST_TRIAL:
        return _UNDECIDED
    # Only an attitude sensor can jump and then stay, or scatter without wandering.
    mean_rad, scatter_rad2 = mean_and_scatter(check.trial)
    wander_rad2 = check.filter.covariance[ANGLE, ANGLE]
    jumped = mean_rad**2 > 36.0 * (wander_rad2 + check.variance_rad2 / _LONGEST_TRIAL)
    flat = abs(growth_rad_s) < 2.0 * sigma_rad_s
    noisy = scatter_rad2 > 3.0 * (check.variance_rad2 + wander_rad2)
    if check.convictions > 0:
        return _rate_verdict(monitor, health, index, rival)
    return _ATTITUDE if flat and (jumped or noisy) and not vouched else _NEITHER


@kernel
def _convict_gyro(
    readings: Readings,
    monitor: SensorMonitor,
    health: Conclusions,
    log: EventLog,
    index: int,
    rival: int,
) -> None:
    """With a `rival`, both are suspects, but it is still the gyro that gives way."""
    out_of_line()
    check, witness = monitor.kinematics.axes[index], monitor.witnesses.attitude.axes[index]
    rate_rad_s = monitor.rate_body_rad_s[index] = witness.filter.estimate[RATE]
    error_rad_s = monitor.turn_rad[index] / monitor.witnesses.interval_s - rate_rad_s
    if not declare_stuck(readings.gyros[index]):
        size_rad_s = error_rad_s - check.filter.estimate[OFFSET]
        if rival == NO_PART:
            isolate(health, log, Event.GYRO_ISOLATED.value, FIRST_GYRO + index, size_rad_s)
        else:
            suspect(health, log, 1 << FIRST_GYRO + index | 1 << rival)
        reopen_gyro(check, error_rad_s, min(witness.sigma_rad_s, 0.1) + 0.2 * abs(rate_rad_s))
    # The reference jumps to the next fix, which the attitude's witnesses must not take for a turn.
    for axis in range(3):
        monitor.kinematics.turned_rad[axis] += monitor.kinematics.axes[axis].gap_rad
    start_afresh(monitor)


@kernel
def _convict_attitude(
    model: Model,
    readings: Readings,
    monitor: SensorMonitor,
    health: Conclusions,
    log: EventLog,
    index: int,
) -> None:
    out_of_line()
    state = monitor.kinematics
    if model.direction_count > 0:
        astray = most_astray(model, readings, monitor.twins, health)
        if not declare_stuck(readings.directions[astray].pulse):
            convict_direction(monitor.twins, health, log, astray)
    elif not declare_stuck(readings.tracker):
        isolate(health, log, Event.TRACKER_ISOLATED.value, TRACKER, abs(state.axes[index].gap_rad))
        state.tracker_strikes = 1 + (state.tracker_strikes if state.quiet_s < _QUIET_S else 0)
        state.measuring, state.quiet_s = True, 0.0
        if state.tracker_strikes >= _STRIKES:
            exclude_sensor(health, log, TRACKER)
    for axis in range(3):
        end_trial(state.axes[axis])


@kernel
def _correct_tracker(monitor: SensorMonitor, health: Conclusions, log: EventLog) -> None:
    """Take the mean gap for its offset, and the scatter for its noise. A drift has no cure."""
    out_of_line()
    state = monitor.kinematics
    for index in range(3):
        check = state.axes[index]
        monitor.step_rad[index] = 0.0
        if check.trial.checks > 3:
            growth_rad_s, sigma_rad_s = slope(check, monitor.witnesses.interval_s)
            if abs(growth_rad_s) > 6.0 * sigma_rad_s:
                exclude_sensor(health, log, TRACKER)
            mean_rad, scatter_rad2 = mean_and_scatter(check.trial)
            if mean_rad**2 > 16.0 * scatter_rad2 / _MEASURING:
                monitor.step_rad[index] = mean_rad
            if scatter_rad2 > 3.0 * check.variance_rad2:
                state.noise_rad2[index] = 2.0 * scatter_rad2
                # The reference has been following readings that were worse than it knew.
                check.filter.covariance[ANGLE, ANGLE] += scatter_rad2
                check.filter.covariance[OFFSET, OFFSET] += sigma_rad_s**2
            check.filter.covariance[ANGLE, ANGLE] += check.variance_rad2 / _MEASURING
        end_trial(check)
        dismiss(monitor.witnesses.attitude.axes[index])
    # The new offset is the gap followed by the old one.
    undone = from_rotation(scale(-1.0, vector(monitor.step_rad)))
    offset = to_rotation(difference(undone, from_rotation(vector(health.tracker_offset_rad))))
    store(health.tracker_offset_rad, offset)
    state.measuring = False


@kernel
def _publish_gyro(
    settings: SensorSettings, monitor: SensorMonitor, health: Conclusions, log: EventLog, index: int
) -> None:
    check, total, part = (
        monitor.kinematics.axes[index],
        monitor.balance.gyros[index],
        FIRST_GYRO + index,
    )
    if total.scatter > 9.0 * total.allowed:
        isolate(
            health, log, Event.SENSOR_NOISY.value, part, math.sqrt(total.scatter / total.allowed)
        )
    if not check.is_corrected:
        return
    estimate, witness = check.filter.estimate, monitor.witnesses.attitude.axes[index]
    if abs(estimate[SCALE_ERROR]) > 0.6 or check.convictions > _MOST_CONVICTIONS:
        if flagged(health.isolated, part):
            exclude_sensor(health, log, part)
        health.doubted |= 1 << part
        return
    health.gyro_offset_rad_s[index] = estimate[OFFSET]
    health.gyro_scale_error[index] = estimate[SCALE_ERROR]
    # It is used again once its corrected reading is worth having.
    useful = max(9.0 * settings.gyro_sigma_rad_s[index] ** 2, witness.filter.covariance[RATE, RATE])
    unsure = witness.checks < 5 or fault_variance(check, witness.filter.estimate[RATE]) > useful
    health.doubted = with_flag(
        health.doubted, part, check.convictions > 0 and unsure and monitor.has_fix
    )


@kernel
def judge_sensors(
    model: Model,
    settings: SensorSettings,
    readings: Readings,
    monitor: SensorMonitor,
    health: Conclusions,
    log: EventLog,
    rate_rad_s: Vec3,
    votes: int,
) -> None:
    """`votes` holds the parts that the papers' detectors point to."""
    state = monitor.kinematics
    state.quiet_s += monitor.witnesses.interval_s
    widest, longest, outlying = -1, 0, False
    for index in range(3):
        check = state.axes[index]
        outlying |= check.alarm.outliers > 0
        longest = max(longest, check.trial.checks)
        # A large error on one axis leaks into the others as the craft turns, so it goes first.
        if check.trial.checks > 0 and (
            widest < 0 or abs(check.gap_rad) > abs(state.axes[widest].gap_rad)
        ):
            widest = index
    if state.measuring:
        if longest >= _MEASURING:
            _correct_tracker(monitor, health, log)
    elif widest >= 0:
        rival = TRACKER
        if model.direction_count > 0:
            astray = most_astray(model, readings, monitor.twins, health)
            rival = NO_PART if astray < 0 else FIRST_DIRECTION + astray
        seconded = flagged(votes, FIRST_GYRO + widest) and not _names(votes, rival)
        verdict = _verdict(monitor, health, widest, seconded, rival)
        if verdict == _NEITHER:
            start_afresh(monitor)
        elif verdict != _UNDECIDED:
            store(monitor.rate_body_rad_s, rate_rad_s)
            monitor.restart_navigation, outlying = True, False
            for index in range(3 if rival == NO_PART else 0):
                watch_gyro(state.axes[index], 2.0 * settings.gyro_sigma_rad_s[index])
            if verdict != _ATTITUDE:
                _convict_gyro(
                    readings, monitor, health, log, widest, NO_PART if verdict == _GYRO else rival
                )
            else:
                _convict_attitude(model, readings, monitor, health, log, widest)
                outlying = True
    health.doubted = with_flag(health.doubted, TRACKER, outlying or state.measuring)
    for index in range(3):
        _publish_gyro(settings, monitor, health, log, index)


@kernel
def sensors_in_dispute(monitor: SensorMonitor) -> bool:
    for index in range(3):
        check = monitor.kinematics.axes[index]
        if check.trial.checks > 0 or check.alarm.outliers > 1:
            return True
    return monitor.restart_navigation
