"""The slots of a tick on a craft that turns and moves by thrusters."""

import math

from fsw.allocation.thrusters import (
    add_check_firing,
    allocate_thrust,
    is_controllable,
    modulate,
    pose,
)
from fsw.core.events import Event, Mode, log_event
from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel
from fsw.devices.pulse import take_sample
from fsw.devices.thruster import track_thrusters
from fsw.estimation.conclusions import flagged
from fsw.estimation.position import (
    VELOCITY,
    correct_position,
    drift_acceleration,
    predict_position,
    publish_position,
)
from fsw.estimation.staleness import check_pulse
from fsw.executive.commanding import (
    braking_demand,
    free_approach,
    is_braking,
    linear_demand,
    take_aim,
)
from fsw.executive.state import Flight, acting_health
from fsw.guidance.approach import wanted_velocity
from fsw.maths.orbit import from_orbit_frame, to_orbit_frame
from fsw.maths.quaternions import quaternion, to_body, to_inertial
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    norm,
    scale,
    store,
    subtract,
    vector,
)
from fsw.parts import FIRST_THRUSTER, LIDAR, NO_PART


@kernel
def orbit_to_body(flight: Flight, in_orbit_frame: Vec3) -> Vec3:
    inertial = from_orbit_frame(flight.table.model.sky, in_orbit_frame, flight.frame_s)
    return to_body(quaternion(flight.navigation.attitude), inertial)


@kernel
def follow_thrusters(flight: Flight, sensors: SensorFrame) -> None:
    model, settings, chase = flight.table.model, flight.table.position, flight.chase
    state, now_s, health = chase.position, flight.frame_s, acting_health(flight)
    track_thrusters(model, health, chase.tracks, flight.tracks, sensors, flight.elapsed_ticks)
    impulse = to_inertial(
        quaternion(flight.navigation.attitude), vector(chase.tracks.impulse_body_ns)
    )
    kick = scale(1.0 / model.mass_kg, to_orbit_frame(model.sky, impulse, now_s))
    drift = drift_acceleration(
        model.sky.orbit_rad_s, vector(state.position_m), vector(state.velocity_m_s)
    )
    predict_position(settings, state, kick, drift, flight.elapsed_s)

    seen, before_s = vector(sensors.lidar_m), state.lidar.time_s
    take_sample(
        state.lidar,
        seen[0] + 2.0 * seen[1] + 3.0 * seen[2],
        now_s,
        sensors.lidar_age_us[0],
        settings.repeats,
    )
    check_pulse(flight.health, flight.log, LIDAR, state.lidar, now_s, settings.timeout_s)
    chase.reading_interval_s = 0.0
    if state.lidar.is_new:
        correct_position(settings, state, seen, now_s - state.lidar.time_s)
        chase.seen_s = now_s
        if state.outliers != 1:
            chase.reading_interval_s = min(state.lidar.time_s - before_s, 5.0)
    publish_position(state)
    chase.watched_s += flight.elapsed_s * state.started
    store(chase.kick_m_s, kick)
    store(chase.seen_m, add_scaled(seen, now_s - state.lidar.time_s, vector(state.velocity_m_s)))
    flight.cannot_go_on = chase.allocator.uncontrollable or now_s - chase.seen_s > settings.coast_s


@kernel
def review_thrusters(flight: Flight) -> None:
    table, health, allocator = flight.table, acting_health(flight), flight.chase.allocator
    flight.authority.revision = health.revision
    pose(table.model, table.thrusters, health, allocator)
    lost = not is_controllable(table.model, table.thrusters, health, allocator, health.excluded)
    if lost and not allocator.uncontrollable:
        log_event(flight.log, Event.UNCONTROLLABLE.value, NO_PART, 0.0)
    allocator.uncontrollable = lost
    flight.cannot_go_on |= lost


@kernel
def _shut(flight: Flight) -> int:
    probed = flight.chase.monitor.probe.number * flight.chase.monitor.probe.is_shut
    return acting_health(flight).excluded | (probed > 0) << FIRST_THRUSTER + probed - 1


@kernel
def set_valves(flight: Flight) -> None:
    """Even in standby, so that a leak is stopped."""
    for index in range(flight.table.model.thruster_count):
        flight.commands.thruster_shut[index] = flagged(_shut(flight), FIRST_THRUSTER + index)


@kernel
def _force_demand(flight: Flight) -> Vec3:
    table, state = flight.table, flight.chase.position
    aborted = flight.modes.mode != Mode.POINTING
    if (
        aborted
        and not flight.chase.aborted
        and flight.modes.mode == Mode.SAFE
        and table.approach.speed_m_s > 0.0
    ):
        log_event(flight.log, Event.APPROACH_ABORTED.value, NO_PART, 0.0)
    flight.chase.aborted = flight.modes.mode == Mode.SAFE
    # The first velocities are all noise, and are not worth fuel.
    sigma_m_s = math.sqrt(state.axes[0].covariance[VELOCITY, VELOCITY])
    flight.chase.has_velocity |= state.started and (
        sigma_m_s < table.speed_gain_per_s * table.position.sigma_m[0]
        or flight.chase.watched_s > 20.0
    )
    if not (flight.chase.has_velocity and flight.navigation.has_attitude):
        return ZERO
    position, velocity = vector(state.position_m), vector(state.velocity_m_s)
    shortfall = subtract(wanted_velocity(table.approach, position, aborted), velocity)
    free = add(
        drift_acceleration(table.model.sky.orbit_rad_s, position, velocity), vector(state.push_m_s2)
    )
    force = scale(table.model.mass_kg, subtract(scale(table.speed_gain_per_s, shortfall), free))
    # Attitude comes first, so no more is asked for than leaves thrust to turn with.
    most_n = 0.5 * table.thrusters.force_n
    return orbit_to_body(flight, scale(min(most_n / (norm(force) + 1e-300), 1.0), force))


@kernel
def command_thrusters(flight: Flight) -> None:
    table, model, chase, commands = flight.table, flight.table.model, flight.chase, flight.commands
    aim, health = take_aim(flight), acting_health(flight)
    if is_braking(flight):
        free = free_approach(flight, aim)
        stoppable_rad_s = math.sqrt(2.0 * table.turning_rad_s2 * norm(free[0]))
        torque = braking_demand(
            flight, aim, free, min(stoppable_rad_s, table.control.max_rate_rad_s)
        )
    else:
        torque = linear_demand(flight, aim)
    shut = _shut(flight)
    demand, settings = (_force_demand(flight), torque), table.thrusters
    _, left = allocate_thrust(
        model, settings, health, chase.allocator, shut, demand, not settings.fixed_point
    )
    if flight.modes.mode == Mode.POINTING:
        commands.check_impulse_ns += add_check_firing(
            model, settings, chase.allocator, shut, flight.frame_s
        )
    modulate(model, chase.allocator, shut, commands.thruster_duty)
    store(commands.demand_body_nm, torque)
    store(flight.unallocated_body_nm, left)
