"""One flight tick: navigation, diagnosis, mode, guidance, control and allocation."""

import math

from fsw.allocation.wheels import watch_speeds
from fsw.diagnosis.health import report_findings
from fsw.diagnosis.kinematics import OFFSET
from fsw.diagnosis.staleness import check_staleness
from fsw.events import Event, Mode, log_event
from fsw.executive.inputs import keep_inputs
from fsw.executive.modes import update_mode, watch_link
from fsw.executive.state import Flight, acting_health
from fsw.kernel import kernel, out_of_line
from fsw.link.frames import SensorFrame
from fsw.maths.quaternions import quaternion
from fsw.maths.vectors import (
    ZERO,
    norm,
    store,
    vector,
)
from fsw.navigation.attitude import (
    attitude_doubt_rad,
    navigate,
    restart_navigation,
    start_navigation,
)
from fsw.navigation.lag import LagTrack
from fsw.navigation.readings import fix_by_tracker, take_readings
from fsw.navigation.wheels import start_tracks
from fsw.parts import FIRST_GIMBAL, FIRST_THRUSTER, GYRO_BITS, NO_PART
from fsw.records import Floats
from fsw.slots import call_slot

# The period of the checks that nothing urgent depends on.
_HOUSEKEEPING_S = 0.1


@kernel
def _mend_navigation(flight: Flight) -> None:
    """After a sensor's conviction, put navigation back on the monitor's reference."""
    out_of_line()
    state, fix = flight.sensors.kinematics, flight.fix
    attitude = quaternion(state.reference if state.anchored else fix.attitude)
    for index in range(3):
        estimator = state.axes[index].filter
        restart_navigation(
            flight.table.navigation,
            flight.navigation,
            index,
            attitude,
            fix.sigma_rad[index],
            flight.sensors.rate_body_rad_s[index],
            0.0 if state.axes[index].is_corrected else estimator.estimate[OFFSET],
            estimator.covariance[OFFSET, OFFSET],
        )


@kernel
def _estimate(flight: Flight, sensors: SensorFrame) -> None:
    """Navigation and diagnosis run on the frames' own clock, however late a frame arrives."""
    table, model, tracks, slots = flight.table, flight.table.model, flight.tracks, flight.slots
    flight.elapsed_ticks = sensors.sample_tick - flight.frame_tick
    if flight.frame_tick < 0:
        flight.elapsed_ticks = 1
        start_tracks(model, tracks, sensors)
        start_navigation(table.navigation, flight.navigation)
    flight.frame_tick, flight.heard_tick = sensors.sample_tick, flight.tick
    time_s = flight.frame_s = sensors.sample_tick * model.period_s
    elapsed_s = flight.elapsed_s = flight.elapsed_ticks * model.period_s

    health, readings, navigation = acting_health(flight), flight.readings, flight.navigation
    fix = flight.fix if table.accommodate else flight.unaided_fix
    call_slot(slots.follow, (flight, sensors))
    take_readings(model, readings, sensors, time_s)
    fix_by_tracker(model, health, readings, sensors, fix)
    if not table.accommodate:
        # Diagnosis always works from its own conclusions.
        fix_by_tracker(model, flight.health, readings, sensors, flight.fix)
    call_slot(slots.fix_by_triad, (flight,))
    if time_s >= flight.housekeeping_s:
        flight.housekeeping_s = time_s + _HOUSEKEEPING_S - 1e-6
        check_staleness(model, table.timeouts, readings, tracks, flight.health, flight.log, time_s)
        health.stale = flight.health.stale
        watch_speeds(model, tracks, health, flight.log)
    call_slot(slots.diagnose, (flight,))
    navigate(model, table.navigation, health, tracks, readings, fix, navigation, time_s, elapsed_s)
    if flight.sensors.restart_navigation and table.accommodate:
        _mend_navigation(flight)
    call_slot(slots.user_detect, (flight,))
    call_slot(slots.observe, (flight,))


@kernel
def _has_rate(flight: Flight) -> bool:
    """From the gyros or, through the filter, from the attitude fixes."""
    health = acting_health(flight)
    return not (flight.navigation.is_coasting and (health.stale | health.excluded) & GYRO_BITS)


@kernel
def _is_astray(flight: Flight) -> bool:
    navigation, most_rad = flight.navigation, flight.table.modes.most_doubt_rad
    if not navigation.is_coasting:
        return False
    return not (
        navigation.has_attitude and _has_rate(flight) and attitude_doubt_rad(navigation) < most_rad
    )


@kernel
def _may_drive(flight: Flight) -> bool:
    awake = flight.modes.mode != Mode.STANDBY and flight.table.modes.goal != Mode.STANDBY
    sound = flight.frame_tick >= 0 and not (flight.modes.link_lost or flight.command_withheld)
    return awake and sound and _has_rate(flight)


@kernel
def _withhold_if_unsound(flight: Flight, values: Floats, count: int, first_part: int) -> None:
    for index in range(count):
        if not (math.isfinite(values[index]) or flight.command_withheld):
            flight.command_withheld = True
            log_event(flight.log, Event.COMMAND_WITHHELD.value, first_part + index, 0.0)


@kernel
def _release(values: Floats, index: int, lag: LagTrack, driving: bool) -> None:
    if not driving:
        values[index] = 0.0
    lag.peak_sent = max(lag.peak_sent, abs(values[index]))


@kernel
def step(flight: Flight, sensors: SensorFrame, tick: int) -> None:
    """Leave this tick's commands in `flight.commands`. `sensors` is the newest frame heard."""
    table, model, health, log = flight.table, flight.table.model, acting_health(flight), flight.log
    log.tick = tick
    if flight.tick < 0:
        flight.heard_tick = tick
    elif tick > flight.tick + 1:
        log_event(log, Event.TICKS_SKIPPED.value, NO_PART, float(tick - flight.tick - 1))
    flight.tick = tick
    if sensors.sample_tick > flight.frame_tick:
        _estimate(flight, sensors)
    if flight.authority.revision != health.revision:
        call_slot(flight.slots.review, (flight,))

    modes, navigation = flight.modes, flight.navigation
    watch_link(modes, log, (tick - flight.heard_tick) * model.period_s, table.timeouts.link_s)
    update_mode(
        table.modes,
        modes,
        log,
        tick * model.period_s,
        norm(vector(navigation.rate_body_rad_s)),
        navigation.has_attitude,
        flight.authority.lost_count > 0
        or flight.steering.disabled
        or flight.command_withheld
        or flight.cannot_go_on
        or _is_astray(flight),
    )

    commands, driving = flight.commands, _may_drive(flight)
    if driving:
        call_slot(flight.slots.command, (flight,))
        _withhold_if_unsound(flight, commands.wheel_torque_nm, model.wheel_count, 0)
        _withhold_if_unsound(flight, commands.gimbal_rate_rad_s, model.cmg_count, FIRST_GIMBAL)
        _withhold_if_unsound(flight, commands.thruster_duty, model.thruster_count, FIRST_THRUSTER)
        if model.can_dump and not math.isfinite(norm(vector(commands.dump_torque_nm))):
            store(commands.dump_torque_nm, ZERO)
        driving = not flight.command_withheld
    if not driving:
        store(commands.demand_body_nm, ZERO)
        store(commands.dump_torque_nm, ZERO)
        store(flight.unallocated_body_nm, ZERO)
    for index in range(model.wheel_count):
        _release(commands.wheel_torque_nm, index, flight.tracks.wheels[index].lag, driving)
    for index in range(model.cmg_count):
        _release(commands.gimbal_rate_rad_s, index, flight.cmg_tracks.cmgs[index].lag, driving)
    for index in range(model.thruster_count):
        _release(commands.thruster_duty, index, flight.chase.tracks.units[index].lag, driving)
    commands.command_tick, commands.mode = tick, modes.mode
    if commands.isolated | flight.health.isolated | health.stale:
        report_findings(flight.health, health.stale, commands.findings)
    commands.isolated, commands.excluded = flight.health.isolated | health.stale, health.excluded
    commands.suspected = flight.health.suspected
    keep_inputs(model, flight.inputs, sensors, commands)
