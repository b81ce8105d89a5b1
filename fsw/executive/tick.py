"""One flight tick: navigation, diagnosis, mode, guidance, control and allocation."""

import math

from fsw.allocation.authority import Authority, update_authority
from fsw.allocation.pseudo_inverse import allocate_by_inverse
from fsw.allocation.wheels import Allocator, allocate_bounded, watch_speeds
from fsw.control.braking import approach_rate
from fsw.control.feedback import Law, feedback_torque
from fsw.diagnosis.body_sliding_mode import BodyObserver, observe_body
from fsw.diagnosis.health import Health
from fsw.diagnosis.staleness import check_staleness
from fsw.diagnosis.wheel_monitor import Monitor, monitor_wheels
from fsw.diagnosis.wheel_sliding_mode import WheelObserver, observe_wheels
from fsw.events import Event, EventLog, Mode, log_event
from fsw.executive.modes import GYRO_BITS, TRACKER_BIT, Modes, update_mode, watch_link
from fsw.executive.table import Table
from fsw.guidance.reference import reference
from fsw.kernel import kernel
from fsw.link.frames import ActuatorFrame, SensorFrame
from fsw.maths.quaternions import difference, quaternion, to_body, to_rotation, turn, vector_part
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    apply,
    cross,
    norm,
    scale,
    store,
    subtract,
    vector,
)
from fsw.navigation.attitude import Navigation, navigate, start_navigation, total_momentum
from fsw.navigation.wheels import WheelTracks, start_tracks, track_wheels
from fsw.parts import NO_PART
from fsw.records import Record, Stored3, new

# The period of the checks that nothing urgent depends on.
_HOUSEKEEPING_S = 0.1


class Flight(Record):
    table: Table
    tick: int
    frame_tick: int
    heard_tick: int
    housekeeping_s: float
    tracks: WheelTracks
    navigation: Navigation
    health: Health
    monitor: Monitor
    wheel_observer: WheelObserver
    body_observer: BodyObserver
    modes: Modes
    authority: Authority
    allocator: Allocator
    demand_body_nm: Stored3
    unallocated_body_nm: Stored3
    command_withheld: bool
    commands: ActuatorFrame
    log: EventLog


def new_flight(table: Table) -> Flight:
    flight = new(Flight)
    flight.table = table
    flight.tick = flight.frame_tick = flight.commands.command_tick = -1
    flight.health.effectiveness[:] = 1.0
    flight.health.revision = 1
    return flight


@kernel
def _estimate(flight: Flight, sensors: SensorFrame) -> None:
    """Navigation and diagnosis run on the frames' own clock, however late a frame arrives."""
    table, model, tracks = flight.table, flight.table.model, flight.tracks
    ticks = sensors.sample_tick - flight.frame_tick
    if flight.frame_tick < 0:
        ticks = 1
        start_tracks(model, tracks, sensors)
        start_navigation(table.navigation, flight.navigation)
    flight.frame_tick, flight.heard_tick = sensors.sample_tick, flight.tick

    health, log, navigation = flight.health, flight.log, flight.navigation
    track_wheels(model, health, tracks, sensors, ticks)
    navigate(model, table.navigation, tracks, navigation, sensors, ticks)
    time_s = sensors.sample_tick * model.period_s
    if time_s >= flight.housekeeping_s:
        flight.housekeeping_s = time_s + _HOUSEKEEPING_S - 1e-6
        check_staleness(model, table.timeouts, navigation, tracks, health, log, time_s)
        watch_speeds(model, tracks, health, log)
    rate = vector(navigation.rate_body_rad_s)
    if table.monitor.enabled:
        monitor_wheels(model, table.monitor, tracks, flight.monitor, health, log, sensors, rate)
    if table.wheel_observer.enabled:
        observe_wheels(model, table.wheel_observer, tracks, flight.wheel_observer, sensors)
    if table.body_observer.enabled:
        elapsed_s = ticks * model.period_s
        observe_body(model, table.body_observer, tracks, flight.body_observer, rate, elapsed_s)


@kernel
def _pointing_torque(flight: Flight) -> Vec3:
    table, model, navigation = flight.table, flight.table.model, flight.navigation
    rate, attitude = vector(navigation.rate_body_rad_s), quaternion(navigation.attitude)
    if flight.tick > flight.frame_tick:
        attitude = turn(attitude, scale((flight.tick - flight.frame_tick) * model.period_s, rate))
    target, target_rate, target_acceleration = reference(table.plan, flight.tick * model.period_s)
    error = difference(target, attitude)
    target_rate = to_body(error, target_rate)
    rate_error = subtract(rate, target_rate)
    if table.control.law != Law.BRAKING:
        return feedback_torque(table.control, vector_part(error), rate_error)

    tracks = flight.tracks
    momentum = total_momentum(model, tracks, rate)
    approach = approach_rate(
        model, table.control, tracks, flight.authority, to_rotation(error), rate_error, momentum
    )
    acceleration = subtract(to_body(error, target_acceleration), cross(rate_error, target_rate))
    acceleration = subtract(acceleration, vector(navigation.disturbance_body_rad_s2))
    known = add(apply(model.free_inertia_kg_m2, acceleration), cross(rate, momentum))
    return add(known, apply(table.control.rate_gain_nm_s, subtract(approach, rate_error)))


@kernel
def _correction(flight: Flight) -> Vec3:
    """The paper's correction: cancel the observed disturbance and the wheels' fault torque."""
    model = flight.table.model
    torque = scale(-1.0, vector(flight.body_observer.disturbance_body_nm))
    for index in range(model.wheel_count):
        fault_nm = flight.wheel_observer.fault_nm[index]
        torque = add_scaled(torque, fault_nm, vector(model.wheels[index].axis_body))
    return torque


@kernel
def _may_drive(flight: Flight) -> bool:
    """Damping needs a rate: from the gyros or, through the filter, from the tracker."""
    stale = flight.health.stale
    from_tracker = flight.table.navigation.filtered and stale & TRACKER_BIT == 0
    awake = flight.modes.mode != Mode.STANDBY and flight.table.modes.goal != Mode.STANDBY
    sound = flight.frame_tick >= 0 and not (flight.modes.link_lost or flight.command_withheld)
    return awake and sound and (stale & GYRO_BITS == 0 or from_tracker)


@kernel
def _control(flight: Flight) -> None:
    table, model, torques = flight.table, flight.table.model, flight.commands.wheel_torque_nm
    demand: Vec3 = ZERO
    correction: Vec3 = ZERO
    if flight.modes.mode == Mode.POINTING:
        demand = _pointing_torque(flight)
        if table.control.law == Law.CORRECTED:
            correction = _correction(flight)
    else:
        demand = feedback_torque(table.control, ZERO, vector(flight.navigation.rate_body_rad_s))
    if table.bounded_allocation:
        unallocated = allocate_bounded(
            model,
            flight.health,
            flight.tracks,
            flight.authority,
            flight.allocator,
            add(demand, correction),
            torques,
        )
    else:
        unallocated = allocate_by_inverse(model, flight.authority, demand, correction, torques)
    store(flight.demand_body_nm, add(demand, correction))
    store(flight.unallocated_body_nm, unallocated)
    for index in range(model.wheel_count):
        if not (math.isfinite(torques[index]) or flight.command_withheld):
            flight.command_withheld = True
            log_event(flight.log, Event.COMMAND_WITHHELD.value, index, 0.0)


@kernel
def step(flight: Flight, sensors: SensorFrame, tick: int) -> None:
    """Leave this tick's commands in `flight.commands`. `sensors` is the newest frame heard."""
    table, model, health, log = flight.table, flight.table.model, flight.health, flight.log
    log.tick = tick
    if flight.tick < 0:
        flight.heard_tick = tick
    elif tick > flight.tick + 1:
        log_event(log, Event.TICKS_SKIPPED.value, NO_PART, float(tick - flight.tick - 1))
    flight.tick = tick
    if sensors.sample_tick > flight.frame_tick:
        _estimate(flight, sensors)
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
        flight.authority.lost_count > 0 or flight.command_withheld,
    )

    commands, driving = flight.commands, _may_drive(flight)
    if driving:
        _control(flight)
    else:
        store(flight.demand_body_nm, ZERO)
        store(flight.unallocated_body_nm, ZERO)
    for index in range(model.wheel_count):
        if flight.command_withheld or not driving:
            commands.wheel_torque_nm[index] = 0.0
        track = flight.tracks.wheels[index]
        track.peak_sent_nm = max(track.peak_sent_nm, abs(commands.wheel_torque_nm[index]))
    commands.command_tick, commands.mode = tick, modes.mode
    commands.isolated, commands.excluded = health.isolated, health.excluded
