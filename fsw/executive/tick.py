"""One flight tick: navigation, diagnosis, mode, guidance, control and allocation."""

import math

from fsw.allocation.authority import update_authority
from fsw.allocation.steering import survey, watch_momentum
from fsw.allocation.wheels import watch_speeds
from fsw.diagnosis.body_sliding_mode import observe_body
from fsw.diagnosis.cmg_monitor import monitor_cmgs
from fsw.diagnosis.gimbal_adaptive import estimate_gimbal_faults
from fsw.diagnosis.staleness import check_staleness
from fsw.diagnosis.wheel_monitor import monitor_wheels
from fsw.diagnosis.wheel_sliding_mode import observe_wheels
from fsw.events import Event, Mode, log_event
from fsw.executive.commanding import command_actuators
from fsw.executive.modes import GYRO_BITS, TRACKER_BIT, update_mode, watch_link
from fsw.executive.state import Flight
from fsw.kernel import kernel
from fsw.link.frames import SensorFrame
from fsw.maths.vectors import (
    ZERO,
    norm,
    store,
    vector,
)
from fsw.navigation.attitude import navigate, start_navigation
from fsw.navigation.cmgs import sum_cluster, track_cmgs
from fsw.navigation.lag import LagTrack
from fsw.navigation.wheels import start_tracks, track_wheels
from fsw.parts import FIRST_GIMBAL, NO_PART, WithCmgs
from fsw.records import Floats

# The period of the checks that nothing urgent depends on.
_HOUSEKEEPING_S = 0.1


@kernel
def _follow_cmgs(flight: Flight, sensors: SensorFrame, ticks: int) -> None:
    table, model, tracks = flight.table, flight.table.model, flight.cmg_tracks
    elapsed_s = ticks * model.period_s
    track_cmgs(model, tracks, sensors, ticks)
    if table.monitor.enabled:
        monitor_cmgs(
            model, table.monitor, tracks, flight.cmg_monitor, flight.health, flight.log, elapsed_s
        )
    if table.gimbal_estimator.enabled:
        estimate_gimbal_faults(
            model, table.gimbal_estimator, tracks, flight.gimbal_estimator, elapsed_s
        )
    sum_cluster(model, tracks, flight.tracks, elapsed_s)
    survey(model, flight.health, tracks, flight.cluster, flight.steering, flight.log)
    stored = vector(flight.tracks.momentum_body_nms)
    watch_momentum(model, tracks, flight.steering, flight.log, stored)


@kernel
def _estimate(flight: Flight, sensors: SensorFrame, with_cmgs: WithCmgs) -> None:
    """Navigation and diagnosis run on the frames' own clock, however late a frame arrives."""
    table, model, tracks = flight.table, flight.table.model, flight.tracks
    ticks = sensors.sample_tick - flight.frame_tick
    if flight.frame_tick < 0:
        ticks = 1
        start_tracks(model, tracks, sensors)
        start_navigation(table.navigation, flight.navigation)
    flight.frame_tick, flight.heard_tick = sensors.sample_tick, flight.tick

    health, log, navigation = flight.health, flight.log, flight.navigation
    if with_cmgs is None:
        track_wheels(model, health, tracks, sensors, ticks)
    else:
        _follow_cmgs(flight, sensors, ticks)
    navigate(model, table.navigation, tracks, navigation, sensors, ticks)
    time_s = sensors.sample_tick * model.period_s
    if time_s >= flight.housekeeping_s:
        flight.housekeeping_s = time_s + _HOUSEKEEPING_S - 1e-6
        check_staleness(model, table.timeouts, navigation, tracks, health, log, time_s)
        watch_speeds(model, tracks, health, log)
    if with_cmgs is not None:
        return
    rate = vector(navigation.rate_body_rad_s)
    if table.monitor.enabled:
        monitor_wheels(model, table.monitor, tracks, flight.monitor, health, log, sensors, rate)
    if table.wheel_observer.enabled:
        observe_wheels(model, table.wheel_observer, tracks, flight.wheel_observer, sensors)
    if table.body_observer.enabled:
        elapsed_s = ticks * model.period_s
        observe_body(model, table.body_observer, tracks, flight.body_observer, rate, elapsed_s)


@kernel
def _may_drive(flight: Flight) -> bool:
    """Damping needs a rate: from the gyros or, through the filter, from the tracker."""
    stale = flight.health.stale
    from_tracker = flight.table.navigation.filtered and stale & TRACKER_BIT == 0
    awake = flight.modes.mode != Mode.STANDBY and flight.table.modes.goal != Mode.STANDBY
    sound = flight.frame_tick >= 0 and not (flight.modes.link_lost or flight.command_withheld)
    return awake and sound and (stale & GYRO_BITS == 0 or from_tracker)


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
def step(flight: Flight, sensors: SensorFrame, tick: int, with_cmgs: WithCmgs) -> None:
    """Leave this tick's commands in `flight.commands`. `sensors` is the newest frame heard."""
    table, model, health, log = flight.table, flight.table.model, flight.health, flight.log
    log.tick = tick
    if flight.tick < 0:
        flight.heard_tick = tick
    elif tick > flight.tick + 1:
        log_event(log, Event.TICKS_SKIPPED.value, NO_PART, float(tick - flight.tick - 1))
    flight.tick = tick
    if sensors.sample_tick > flight.frame_tick:
        _estimate(flight, sensors, with_cmgs)
    if with_cmgs is None:  # noqa: SIM102 - Numba prunes only a test that stands alone
        if flight.authority.revision != health.revision:
            update_authority(model, health, flight.authority, log, table.bounded_allocation)

    modes, navigation = flight.modes, flight.navigation
    watch_link(modes, log, (tick - flight.heard_tick) * model.period_s, table.timeouts.link_s)
    update_mode(
        table.modes,
        modes,
        health,
        log,
        tick * model.period_s,
        norm(vector(navigation.rate_body_rad_s)),
        navigation.has_attitude,
        flight.authority.lost_count > 0 or flight.steering.disabled or flight.command_withheld,
    )

    commands, driving = flight.commands, _may_drive(flight)
    if driving:
        command_actuators(flight, with_cmgs)
        _withhold_if_unsound(flight, commands.wheel_torque_nm, model.wheel_count, 0)
        _withhold_if_unsound(flight, commands.gimbal_rate_rad_s, model.cmg_count, FIRST_GIMBAL)
        driving = not flight.command_withheld
    if not driving:
        store(commands.demand_body_nm, ZERO)
        store(flight.unallocated_body_nm, ZERO)
    for index in range(model.wheel_count):
        _release(commands.wheel_torque_nm, index, flight.tracks.wheels[index].lag, driving)
    for index in range(model.cmg_count):
        _release(commands.gimbal_rate_rad_s, index, flight.cmg_tracks.cmgs[index].lag, driving)
    commands.command_tick, commands.mode = tick, modes.mode
    commands.isolated, commands.excluded = health.isolated, health.excluded
