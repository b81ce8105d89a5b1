"""One flight tick: navigation, diagnosis, mode, guidance, control and allocation."""

import math

from fsw.allocation.wheels import watch_speeds
from fsw.core.events import Event, Mode, Stage, log_event
from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Floats
from fsw.devices.lag import LagTrack
from fsw.devices.wheel import start_tracks
from fsw.estimation.attitude import (
    attitude_doubt_rad,
    navigate,
    restart_navigation,
    start_navigation,
)
from fsw.estimation.conclusions import flagged, report_findings
from fsw.estimation.readings import fix_by_tracker, take_readings
from fsw.estimation.staleness import check_staleness
from fsw.executive.commanding import motion_now, planned_rate
from fsw.executive.inputs import keep_inputs
from fsw.executive.modes import enter_mode, update_mode, watch_link
from fsw.executive.state import Flight, acting_health, run_stage
from fsw.fdir.kinematics import OFFSET
from fsw.guidance.stopping import follow_plan
from fsw.maths.quaternions import quaternion
from fsw.maths.vectors import (
    ZERO,
    norm,
    store,
    vector,
)
from fsw.parts import FIRST_GIMBAL, FIRST_THRUSTER, GYRO_BITS, NO_PART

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
    run_stage(flight, Stage.ACTUATOR_TRACKING.value, slots.follow, (flight, sensors))
    take_readings(model, readings, sensors, time_s)
    fix_by_tracker(model, health, readings, sensors, fix)
    if not table.accommodate:
        # Diagnosis always works from its own conclusions.
        fix_by_tracker(model, flight.health, readings, sensors, flight.fix)
    run_stage(flight, Stage.TRIAD.value, slots.fix_by_triad, (flight,))
    if time_s >= flight.housekeeping_s:
        flight.housekeeping_s = time_s + _HOUSEKEEPING_S - 1e-6
        check_staleness(model, table.timeouts, readings, tracks, flight.health, flight.log, time_s)
        health.stale = flight.health.stale
        watch_speeds(model, tracks, health, flight.log)
    run_stage(flight, Stage.DIAGNOSIS.value, slots.diagnose, (flight,))
    navigate(model, table.navigation, health, tracks, readings, fix, navigation, time_s, elapsed_s)
    if flight.sensors.restart_navigation and table.accommodate:
        _mend_navigation(flight)
    run_stage(flight, Stage.USER_DETECTOR.value, slots.user_detect, (flight,))
    run_stage(flight, Stage.OBSERVERS.value, slots.observe, (flight,))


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
def _decide(flight: Flight, sensors: SensorFrame) -> bool:
    """Return whether the commands that it leaves may be sent."""
    table, model, log, tick = flight.table, flight.table.model, flight.log, flight.tick
    modes, navigation, time_s = flight.modes, flight.navigation, tick * model.period_s
    flight.stage = Stage.NAVIGATION.value
    if sensors.sample_tick > flight.frame_tick:
        _estimate(flight, sensors)
    if flight.authority.revision != acting_health(flight).revision:
        run_stage(flight, Stage.AUTHORITY_REVIEW.value, flight.slots.review, (flight,))

    flight.stage, planned_rad_s = Stage.GUIDANCE.value, ZERO
    if time_s >= table.plan.sample_s and navigation.has_attitude:
        attitude, rate = motion_now(flight)
        follow_plan(table.plan, flight.progress, time_s, attitude, rate)
    if modes.mode != Mode.POINTING and navigation.has_attitude:
        planned_rad_s = planned_rate(flight)

    flight.stage = Stage.EXECUTIVE.value
    watch_link(modes, log, (tick - flight.heard_tick) * model.period_s, table.timeouts.link_s)
    update_mode(
        table.modes,
        modes,
        log,
        time_s,
        vector(navigation.rate_body_rad_s),
        planned_rad_s,
        navigation.has_attitude,
        flight.authority.lost_count > 0
        or flight.steering.disabled
        or flight.command_withheld
        or flight.cannot_go_on
        or _is_astray(flight),
    )
    if not _may_drive(flight):
        return False
    commands = flight.commands
    run_stage(flight, Stage.CONTROL.value, flight.slots.command, (flight,))
    _withhold_if_unsound(flight, commands.wheel_torque_nm, model.wheel_count, 0)
    _withhold_if_unsound(flight, commands.gimbal_rate_rad_s, model.cmg_count, FIRST_GIMBAL)
    _withhold_if_unsound(flight, commands.thruster_duty, model.thruster_count, FIRST_THRUSTER)
    if model.can_dump and not math.isfinite(norm(vector(commands.dump_torque_nm))):
        store(commands.dump_torque_nm, ZERO)
    return not flight.command_withheld


@kernel
def _contain_exception(flight: Flight) -> None:
    """A stage that was cut short may have left any state half written, so safe mode latches."""
    out_of_line()
    if not flagged(flight.failed_stages, flight.stage):
        flight.failed_stages |= 1 << flight.stage
        log_event(flight.log, Event.STAGE_FAILED.value, NO_PART, float(flight.stage))
    if flight.stage == Stage.USER_DETECTOR:
        flight.slots.user_detect = 0  # so that the stages after it still shut a leaking valve
    flight.command_withheld = True
    enter_mode(flight.modes, flight.log, Mode.SAFE.value)


@kernel
def step(flight: Flight, sensors: SensorFrame, tick: int) -> None:
    """Leave this tick's commands in `flight.commands`. `sensors` is the newest frame heard."""
    model, health, log = flight.table.model, acting_health(flight), flight.log
    log.tick = tick
    if flight.tick < 0:
        flight.heard_tick = tick
    elif tick > flight.tick + 1:
        log_event(log, Event.TICKS_SKIPPED.value, NO_PART, float(tick - flight.tick - 1))
    flight.tick, commands = tick, flight.commands
    try:
        driving = _decide(flight, sensors)
    except:  # noqa: E722 - a kernel is never interrupted, and a user's may raise SystemExit
        _contain_exception(flight)
        driving = False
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
    commands.command_tick, commands.mode = tick, flight.modes.mode
    if commands.isolated | flight.health.isolated | health.stale:
        report_findings(flight.health, health.stale, commands.findings)
    commands.isolated, commands.excluded = flight.health.isolated | health.stale, health.excluded
    commands.suspected = flight.health.suspected
    keep_inputs(model, flight.inputs, sensors, commands)
