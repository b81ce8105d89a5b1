"""A wheel craft's diagnosis within a tick: run the detectors that are on, then weigh them."""

import math

from fsw.core.events import Stage
from fsw.core.kernel import kernel, out_of_line
from fsw.estimation.attitude import RATE
from fsw.estimation.conclusions import flagged
from fsw.executive.state import Flight, run_stage
from fsw.fdir.balance import add_frame, open_interval, take_rate
from fsw.fdir.sensor_isolation import judge_sensors, sensors_in_dispute
from fsw.fdir.sensor_monitor import check_sensors, is_due, start_afresh
from fsw.fdir.twins import check_twins
from fsw.fdir.wheel_isolation import judge_wheel, weigh_votes
from fsw.fdir.wheel_monitor import acquit, check_wheel, needs_entry
from fsw.fdir.witness import fade_evidence
from fsw.maths.orbit import gradient_torque
from fsw.maths.quaternions import quaternion
from fsw.maths.vectors import Vec3, add, apply, dot, norm, store, vector
from fsw.parts import DIRECTION_BITS, FIRST_GYRO, GYRO_BITS, WHEEL_BITS


@kernel
def check_and_judge_sensors(flight: Flight) -> None:
    rate, now_s = vector(flight.sensors.balance.rate_body_rad_s), flight.frame_s
    table, model, monitor, health = flight.table, flight.table.model, flight.sensors, flight.health
    settings, state, fix = table.sensors, monitor.kinematics, flight.fix
    check_sensors(model, settings, table.navigation, monitor, health, fix, rate, now_s)
    if state.anchored:
        reference = quaternion(state.reference)
        check_twins(
            model, flight.readings, monitor.twins, health, flight.log, reference, rate, now_s
        )
    votes = flight.geometric.ballot.votes | flight.bank.ballot.votes
    judge_sensors(model, settings, flight.readings, monitor, health, flight.log, rate, votes)


@kernel
def _infer_speed(
    flight: Flight, index: int, rate: Vec3, elapsed_s: float
) -> tuple[float, float, float]:
    """A wheel's speed, up to a constant, from the body's momentum; and its noise and slack."""
    out_of_line()
    model, watch = flight.table.model, flight.monitor.wheels[index]
    wheel, body_nms = model.wheels[index], apply(model.inertia_kg_m2, rate)
    unexplained = add(body_nms, vector(flight.sensors.balance.held_body_nms))
    missing_nms = dot(vector(wheel.axis_body), unexplained)
    variance = flight.table.sensors.momentum_sigma_nms**2
    outside_nm = model.inertia_error * norm(rate) * norm(body_nms)
    outside_nm += model.torque_error * norm(vector(flight.tracks.dump_torque_body_nm))
    slack_nms = outside_nm * elapsed_s
    for axis in range(3):
        share, moment = abs(wheel.axis_body[axis]), model.inertia_kg_m2[axis, axis]
        variance += (share * moment) ** 2 * flight.navigation.axes[axis].covariance[RATE, RATE]
        if not flight.navigation.filtering:
            variance += (share * moment * model.gyro_sigma_rad_s[axis]) ** 2
        push_rad_s2 = 10.0 * flight.table.navigation.disturbance_sigma_rad_s2[axis]
        change_nms = abs(body_nms[axis] - watch.body_momentum_nms[axis])
        slack_nms += share * (
            1.3 * model.inertia_error * change_nms + moment * push_rad_s2 * elapsed_s
        )
    store(watch.body_momentum_nms, body_nms)
    speed_rad_s = flight.tracks.wheels[index].speed_rad_s - missing_nms * wheel.inverse_inertia
    # Navigation trusts the wheel's model, so while that is wrong it is surer than it should be.
    return speed_rad_s, 2.0 * math.sqrt(variance), slack_nms


@kernel
def _check_wheels(flight: Flight, rate: Vec3, now_s: float) -> int:
    """Return the wheels that have a ledger."""
    table, model, monitor, health = flight.table, flight.table.model, flight.monitor, flight.health
    blind = covered = 0
    for index in range(model.wheel_count):
        blind |= flight.tracks.wheels[index].is_blind << index
    # The body can stand in for one tachometer, while nothing else that it depends on is in doubt.
    inferred = 0
    if blind and table.sensors.enabled and blind & (blind - 1) == 0:
        accused = monitor.accused & ~health.isolated & ~health.suspected & ~blind
        inferred = 0 if accused or sensors_in_dispute(flight.sensors) else blind
    for index in range(model.wheel_count):
        wheel, track, watch = (
            model.wheels[index],
            flight.tracks.wheels[index],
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
                    flight.sensors.balance.departure_nms[index] - watch.calm_departure_nms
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
                flight, index, rate, table.monitor.period_s
            )
        geometric, others = flight.geometric.ballot, monitor.accused & ~(1 << index)
        # What another wheel already explains says nothing about this one.
        leaning = flight.bank.ballot.votes | (
            0 if geometric.leaning & others else geometric.leaning
        )
        check_wheel(
            model,
            table.monitor,
            track,
            monitor,
            health,
            flight.log,
            index,
            (speed_rad_s, time_s, now_s - time_s),
            dot(vector(wheel.axis_body), rate),
            noise_nms,
            slack_nms,
            others == 0 and geometric.votes | flight.bank.ballot.votes == 1 << index,
        )
        has_witnesses, seconded = table.sensors.enabled, flagged(leaning, index)
        judge_wheel(
            model,
            track,
            monitor,
            flight.sensors,
            health,
            flight.log,
            index,
            has_witnesses,
            seconded,
        )
    return covered


@kernel
def _follow_papers(flight: Flight, covered: int) -> None:
    """Where no monitor covers a part, a paper's detector names it and corrects for it."""
    out_of_line()
    table, health = flight.table, flight.health
    if table.sensors.enabled:
        covered |= GYRO_BITS | DIRECTION_BITS
    for paper in range(2):
        ballot = flight.bank.ballot if paper else flight.geometric.ballot
        # The bank assumes a single fault, so after one it only advises the monitors.
        if ballot.votes and not (paper and health.isolated):
            weigh_votes(health, flight.log, ballot.votes, covered, ballot.sizes)
    named = health.isolated & ~covered
    for index in range(table.model.wheel_count if named else 0):
        if flagged(named, index):
            if table.geometric.enabled:
                health.bias_nm[index] = flight.geometric.ballot.sizes[index]
            else:
                health.effectiveness[index] = 1.0 - flight.bank.reconstruction.wheels[index].loss
            health.revision += 1
    for index in range(3 if named & GYRO_BITS else 0):
        if table.geometric.enabled:
            health.gyro_offset_rad_s[index] = flight.geometric.ballot.sizes[FIRST_GYRO + index]
        elif flight.bank.ballot.votes & named == 1 << FIRST_GYRO + index:
            # The bank's momentum soon absorbs the error, so the estimate is kept as it is now.
            health.gyro_offset_rad_s[index] = flight.bank.ballot.sizes[FIRST_GYRO + index]


@kernel
def diagnose_wheel_craft(flight: Flight) -> None:
    table, model, now_s, slots = flight.table, flight.table.model, flight.frame_s, flight.slots
    balance = flight.sensors.balance
    rate = take_rate(balance, flight.navigation)
    add_frame(
        model,
        table.sensors,
        flight.readings,
        flight.tracks,
        balance,
        rate,
        flight.elapsed_s,
        table.timeouts.gyro_s,
    )
    flight.sensors.restart_navigation = False
    for index in range(model.wheel_count):
        if flight.tracks.wheels[index].was_misled:
            # Left in the accounts, it would be held against the tachometer when the wheel fails.
            flight.tracks.wheels[index].was_misled = False
            acquit(flight.monitor, flight.health, index)
            start_afresh(flight.sensors)
            fade_evidence(flight.sensors.witnesses, index, 0.0)
    if is_due(table.sensors, flight.sensors, flight.fix, now_s):
        if model.sky.gravity_gradient and flight.navigation.has_attitude:
            attitude = quaternion(flight.navigation.attitude)
            gradient = gradient_torque(model.sky, model.inertia_kg_m2, attitude, now_s)
            store(balance.gradient_body_nm, gradient)
        run_stage(flight, Stage.SENSOR_CHECKS.value, slots.check_sensors, (flight,))
        open_interval(model, balance, now_s)
    run_stage(flight, Stage.GEOMETRIC_DETECTOR.value, slots.geometric, (flight,))
    run_stage(flight, Stage.OBSERVER_BANK.value, slots.bank, (flight,))
    for index in range(model.wheel_count if slots.geometric or slots.bank else 0):
        if flight.tracks.wheels[index].is_blind:
            # Both rest on the wheels' momentum, which is now a guess.
            flight.geometric.ballot.votes &= ~WHEEL_BITS
            flight.geometric.ballot.leaning &= ~WHEEL_BITS
            flight.bank.ballot.votes = 0
    covered = _check_wheels(flight, rate, now_s) if table.monitor.enabled else 0
    if slots.geometric or slots.bank:
        _follow_papers(flight, covered)
