"""The stages that watch wheels and the attitude sensors: gather evidence, then weigh it."""

import math

from fsw.core.events import EventLog
from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import CHECKS_DUE, Clock
from fsw.core.records import PerWheel, Record
from fsw.core.signals import Effects, Estimate
from fsw.devices.model import Model
from fsw.devices.wheel.tracking import WheelTracks
from fsw.estimation.attitude import RATE, Navigation, NavigationSettings, restart_navigation
from fsw.estimation.conclusions import (
    DIRECTION_BITS,
    FIRST_GYRO,
    GYRO_BITS,
    Fdir,
    flagged,
)
from fsw.estimation.readings import Readings
from fsw.estimation.stages import publish_motion
from fsw.estimation.staleness import Timeouts
from fsw.fdir.balance import SensorSettings, add_frame, open_interval, take_rate
from fsw.fdir.ballot import Ballot
from fsw.fdir.geometric import GeometricSettings
from fsw.fdir.kinematics import OFFSET
from fsw.fdir.observer_bank import BankSettings
from fsw.fdir.sensor_isolation import judge_sensors, sensors_in_dispute
from fsw.fdir.sensor_monitor import SensorMonitor, check_sensors, is_due, start_afresh
from fsw.fdir.twins import check_twins
from fsw.fdir.wheel_isolation import judge_wheel, weigh_votes
from fsw.fdir.wheel_monitor import Monitor, MonitorSettings, acquit, check_wheel, needs_entry
from fsw.fdir.witness import fade_evidence
from fsw.maths.orbit import gradient_torque
from fsw.maths.quaternions import quaternion
from fsw.maths.vectors import add, apply, dot, norm, store, vector


class Detectors(Record, section=""):
    navigation: NavigationSettings
    timeouts: Timeouts
    monitor: MonitorSettings
    sensors: SensorSettings
    geometric: GeometricSettings
    bank: BankSettings


class Evidence(Record):
    sensors: SensorMonitor
    geometric: Ballot
    bank: Ballot
    losses: PerWheel  # by the bank's fit
    covered: int  # the wheels that have a parity residual


@kernel
def sum_residuals(
    model: Model,
    table: Detectors,
    evidence: Evidence,
    monitor: Monitor,
    clock: Clock,
    readings: Readings,
    tracks: WheelTracks,
    effects: Effects,
    navigation: Navigation,
    fdir: Fdir,
) -> None:
    sensors, now_s, timeout_s = evidence.sensors, clock.frame_s, table.timeouts.gyro_s
    balance, settings = sensors.balance, table.sensors
    rate = take_rate(balance, navigation)
    add_frame(model, settings, readings, tracks, effects, balance, rate, clock.elapsed_s, timeout_s)
    sensors.restart_navigation = False
    for index in range(model.wheel_count):
        if tracks.wheels[index].was_misled:
            # Left in the accounts, it would be held against the tachometer when the wheel fails.
            tracks.wheels[index].was_misled = False
            acquit(monitor, fdir.own, index)
            start_afresh(sensors)
            fade_evidence(sensors.witnesses, index, 0.0)
    if is_due(settings, sensors, readings.fix, now_s):
        if model.sky.gravity_gradient and navigation.has_attitude:
            attitude = quaternion(navigation.attitude)
            gradient = gradient_torque(model.sky, model.inertia_kg_m2, attitude, now_s)
            store(balance.gradient_body_nm, gradient)
        clock.cues |= CHECKS_DUE
        if not settings.enabled:
            open_interval(model, balance, now_s)


@kernel
def check_and_judge_sensors(
    model: Model,
    table: Detectors,
    evidence: Evidence,
    clock: Clock,
    readings: Readings,
    fdir: Fdir,
    log: EventLog,
) -> None:
    settings, monitor, health, now_s = table.sensors, evidence.sensors, fdir.own, clock.frame_s
    rate, state = vector(monitor.balance.rate_body_rad_s), monitor.kinematics
    check_sensors(model, settings, table.navigation, monitor, health, readings.fix, rate, now_s)
    if state.anchored:
        reference = quaternion(state.reference)
        check_twins(model, readings, monitor.twins, health, log, reference, rate, now_s)
    votes = evidence.geometric.votes | evidence.bank.votes
    judge_sensors(model, settings, readings, monitor, health, log, rate, votes)
    open_interval(model, monitor.balance, now_s)


@kernel
def mend_navigation(
    model: Model,
    table: Detectors,
    evidence: Evidence,
    readings: Readings,
    effects: Effects,
    fdir: Fdir,
    navigation: Navigation,
    estimate: Estimate,
) -> None:
    """After a sensor is isolated, put navigation back on the monitor's reference."""
    if not (evidence.sensors.restart_navigation and fdir.accommodate):
        return
    state, fix = evidence.sensors.kinematics, readings.fix
    attitude = quaternion(state.reference if state.anchored else fix.attitude)
    for index in range(3):
        estimator = state.axes[index].filter
        restart_navigation(
            table.navigation,
            navigation,
            index,
            attitude,
            fix.sigma_rad[index],
            evidence.sensors.rate_body_rad_s[index],
            0.0 if state.axes[index].is_corrected else estimator.estimate[OFFSET],
            estimator.covariance[OFFSET, OFFSET],
        )
    publish_motion(model, navigation, effects, estimate)


@kernel
def _infer_speed(
    model: Model,
    table: Detectors,
    evidence: Evidence,
    monitor: Monitor,
    tracks: WheelTracks,
    effects: Effects,
    navigation: Navigation,
    index: int,
) -> tuple[float, float, float]:
    """A wheel's speed, up to a constant, from the body's momentum; and its noise and slack."""
    out_of_line()
    watch, elapsed_s = monitor.wheels[index], table.monitor.period_s
    rate = vector(evidence.sensors.balance.rate_body_rad_s)
    wheel, body_nms = model.wheels[index], apply(model.inertia_kg_m2, rate)
    unexplained = add(body_nms, vector(evidence.sensors.balance.held_body_nms))
    missing_nms = dot(vector(wheel.axis_body), unexplained)
    variance = table.sensors.momentum_sigma_nms**2
    outside_nm = model.inertia_error * norm(rate) * norm(body_nms)
    outside_nm += model.torque_error * norm(vector(effects.outside_body_nm))
    slack_nms = outside_nm * elapsed_s
    for axis in range(3):
        share, moment = abs(wheel.axis_body[axis]), model.inertia_kg_m2[axis, axis]
        variance += (share * moment) ** 2 * navigation.axes[axis].covariance[RATE, RATE]
        if not navigation.filtering:
            variance += (share * moment * model.gyro_sigma_rad_s[axis]) ** 2
        push_rad_s2 = 10.0 * table.navigation.disturbance_sigma_rad_s2[axis]
        change_nms = abs(body_nms[axis] - watch.body_momentum_nms[axis])
        slack_nms += share * (
            1.3 * model.inertia_error * change_nms + moment * push_rad_s2 * elapsed_s
        )
    store(watch.body_momentum_nms, body_nms)
    speed_rad_s = tracks.wheels[index].speed_rad_s - missing_nms * wheel.inverse_inertia
    # Navigation trusts the wheel's model, so while that is wrong it is surer than it should be.
    return speed_rad_s, 2.0 * math.sqrt(variance), slack_nms


@kernel
def check_wheels(
    model: Model,
    table: Detectors,
    evidence: Evidence,
    monitor: Monitor,
    clock: Clock,
    tracks: WheelTracks,
    effects: Effects,
    navigation: Navigation,
    fdir: Fdir,
    log: EventLog,
) -> None:
    health, now_s, rate = fdir.own, clock.frame_s, vector(evidence.sensors.balance.rate_body_rad_s)
    blind = covered = 0
    for index in range(model.wheel_count):
        blind |= tracks.wheels[index].is_blind << index
    # The body can stand in for one tachometer, while nothing else that it depends on is in doubt.
    inferred = 0
    if blind and table.sensors.enabled and blind & (blind - 1) == 0:
        accused = monitor.accused & ~health.isolated & ~health.suspected & ~blind
        inferred = 0 if accused or sensors_in_dispute(evidence.sensors) else blind
    for index in range(model.wheel_count):
        wheel, track, watch = (
            model.wheels[index],
            tracks.wheels[index],
            monitor.wheels[index],
        )
        is_covered = not flagged(blind & ~inferred, index)
        covered |= is_covered << index
        if watch.is_inferred != track.is_blind or not is_covered:
            if (
                track.is_blind
                and not watch.is_inferred
                and flagged(monitor.accused & ~health.isolated, index)
            ):
                # Its last readings were already wrong.
                departure_nms = (
                    evidence.sensors.balance.departure_nms[index] - watch.calm_departure_nms
                )
                track.speed_rad_s -= departure_nms * wheel.inverse_inertia
            acquit(monitor, health, index)
            watch.is_inferred = track.is_blind
        time_s = now_s if track.is_blind else track.pulse.time_s
        has_news = is_covered and (track.is_blind or track.pulse.is_new)
        if not (has_news and needs_entry(table.monitor, watch.ledger, time_s)):
            continue
        speed_rad_s = track.pulse.value - health.tachometer_offset_rad_s[index]
        noise_nms, slack_nms = wheel.momentum_sigma_nms, 0.0
        if track.is_blind:
            speed_rad_s, noise_nms, slack_nms = _infer_speed(
                model, table, evidence, monitor, tracks, effects, navigation, index
            )
        geometric, others = evidence.geometric, monitor.accused & ~(1 << index)
        # What another wheel already explains says nothing about this one.
        leaning = evidence.bank.votes | (0 if geometric.leaning & others else geometric.leaning)
        check_wheel(
            model,
            table.monitor,
            track,
            monitor,
            health,
            log,
            index,
            (speed_rad_s, time_s, now_s - time_s),
            dot(vector(wheel.axis_body), rate),
            noise_nms,
            slack_nms,
            others == 0 and geometric.votes | evidence.bank.votes == 1 << index,
        )
        has_witnesses, seconded = table.sensors.enabled, flagged(leaning, index)
        judge_wheel(
            model,
            track,
            monitor,
            evidence.sensors,
            health,
            log,
            index,
            has_witnesses,
            seconded,
        )
    evidence.covered = covered


@kernel
def follow_papers(
    model: Model, table: Detectors, evidence: Evidence, fdir: Fdir, log: EventLog
) -> None:
    """Where no monitor covers a part, a paper's detector names it and corrects for it."""
    health, covered = fdir.own, evidence.covered
    if table.sensors.enabled:
        covered |= GYRO_BITS | DIRECTION_BITS
    for paper in range(2):
        ballot = evidence.bank if paper else evidence.geometric
        # The bank assumes a single fault, so after one it only advises the monitors.
        if ballot.votes and not (paper and health.isolated):
            weigh_votes(health, log, ballot.votes, covered, ballot.sizes)
    named = health.isolated & ~covered
    for index in range(model.wheel_count if named else 0):
        if flagged(named, index):
            if table.geometric.enabled:
                health.bias_nm[index] = evidence.geometric.sizes[index]
            else:
                health.effectiveness[index] = 1.0 - evidence.losses[index]
            health.revision += 1
    for index in range(3 if named & GYRO_BITS else 0):
        if table.geometric.enabled:
            health.gyro_offset_rad_s[index] = evidence.geometric.sizes[FIRST_GYRO + index]
        elif evidence.bank.votes & named == 1 << FIRST_GYRO + index:
            # The bank's momentum soon absorbs the error, so the estimate is kept as it is now.
            health.gyro_offset_rad_s[index] = evidence.bank.sizes[FIRST_GYRO + index]
