"""The second half of a tick: guidance, control and allocation."""

from fsw.allocation.cluster import SteeringLaw
from fsw.allocation.escape import cross_over, plan_escape
from fsw.allocation.pseudo_inverse import allocate_by_inverse
from fsw.allocation.steering import command_gimbals, steer
from fsw.allocation.weighted_steering import steer_as_published
from fsw.allocation.wheels import allocate_bounded
from fsw.control.braking import limit_approach, wheel_rate_limit
from fsw.control.cluster_limit import cluster_rate_limit
from fsw.control.feedback import Law, feedback_torque
from fsw.events import Mode
from fsw.executive.state import Flight
from fsw.guidance.reference import reference
from fsw.kernel import kernel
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
from fsw.navigation.attitude import total_momentum
from fsw.parts import WithCmgs


@kernel
def _approach_rate(
    flight: Flight, error_rad: Vec3, rate_error: Vec3, momentum: Vec3, with_cmgs: WithCmgs
) -> Vec3:
    """The rate, relative to the reference, at which to close the pointing error."""
    model, settings = flight.table.model, flight.table.control
    linear = scale(-1.0, apply(settings.approach_gain_per_s, error_rad))
    linear_rad_s = norm(linear)
    if linear_rad_s < 1e-12:
        return linear
    if with_cmgs is None:
        limit_rad_s = wheel_rate_limit(
            model,
            settings,
            flight.tracks,
            flight.authority,
            error_rad,
            linear_rad_s,
            rate_error,
            momentum,
        )
    else:
        limit_rad_s = cluster_rate_limit(
            model,
            settings,
            flight.health,
            flight.cmg_tracks,
            flight.cluster,
            error_rad,
            linear_rad_s,
            momentum,
        )
    return limit_approach(linear, error_rad, limit_rad_s)


@kernel
def _pointing_torque(flight: Flight, with_cmgs: WithCmgs) -> Vec3:
    model, settings, navigation = flight.table.model, flight.table.control, flight.navigation
    rate, attitude = vector(navigation.rate_body_rad_s), quaternion(navigation.attitude)
    if flight.tick > flight.frame_tick:
        attitude = turn(attitude, scale((flight.tick - flight.frame_tick) * model.period_s, rate))
    target, target_rate, target_acceleration = reference(
        flight.table.plan, flight.tick * model.period_s
    )
    error = difference(target, attitude)
    if with_cmgs is not None:
        flight.error_rad = norm(to_rotation(error))
    target_rate = to_body(error, target_rate)
    rate_error = subtract(rate, target_rate)
    if settings.law == Law.FEEDBACK or settings.law == Law.CORRECTED:
        return feedback_torque(settings, vector_part(error), rate_error)

    acceleration = subtract(to_body(error, target_acceleration), cross(rate_error, target_rate))
    if settings.law == Law.TRACKING:
        torque = feedback_torque(settings, vector_part(error), rate_error)
        torque = add(torque, apply(model.free_inertia_kg_m2, acceleration))
        torque = add(torque, cross(rate, apply(model.inertia_kg_m2, rate)))
        torque = scale(min(settings.max_torque_nm / (norm(torque) + 1e-300), 1.0), torque)
        return add(torque, cross(rate, vector(flight.tracks.momentum_body_nms)))

    momentum = total_momentum(model, flight.tracks, rate)
    approach = _approach_rate(flight, to_rotation(error), rate_error, momentum, with_cmgs)
    acceleration = subtract(acceleration, vector(navigation.disturbance_body_rad_s2))
    known = add(apply(model.free_inertia_kg_m2, acceleration), cross(rate, momentum))
    return add(known, apply(settings.rate_gain_nm_s, subtract(approach, rate_error)))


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
def _allocate_to_wheels(flight: Flight, demand: Vec3, correction: Vec3) -> Vec3:
    model, torques = flight.table.model, flight.commands.wheel_torque_nm
    if not flight.table.bounded_allocation:
        return allocate_by_inverse(model, flight.authority, demand, correction, torques)
    return allocate_bounded(
        model,
        flight.health,
        flight.tracks,
        flight.authority,
        flight.allocator,
        add(demand, correction),
        torques,
    )


@kernel
def _allocate_to_cmgs(flight: Flight, demand: Vec3) -> Vec3:
    model, law, tracks = flight.table.model, flight.table.steering_law, flight.cmg_tracks
    time_s, rates = flight.tick * model.period_s, flight.commands.gimbal_rate_rad_s
    if law == SteeringLaw.BOUNDED:
        health, cluster, steering = flight.health, flight.cluster, flight.steering
        wanted = steer(model, health, tracks, cluster, steering, demand, time_s)
        momentum = total_momentum(model, flight.tracks, vector(flight.navigation.rate_body_rad_s))
        blocked = steering.blocked
        if not steering.disabled and plan_escape(
            model, health, tracks, steering.escape, flight.log, blocked, flight.error_rad, momentum
        ):
            cross_over(model, health, tracks, steering.escape, steering.actual_rad_s)
        return command_gimbals(model, health, cluster, steering, wanted, rates)
    faults, bounded = flight.gimbal_estimator.fault_rad_s, law == SteeringLaw.WEIGHTED
    return steer_as_published(model, tracks, faults, flight.cluster, bounded, demand, time_s, rates)


@kernel
def command_actuators(flight: Flight, with_cmgs: WithCmgs) -> None:
    settings = flight.table.control
    correction: Vec3 = ZERO
    if flight.modes.mode == Mode.POINTING:
        demand = _pointing_torque(flight, with_cmgs)
        if settings.law == Law.CORRECTED:
            correction = _correction(flight)
    else:
        demand = feedback_torque(settings, ZERO, vector(flight.navigation.rate_body_rad_s))
    if with_cmgs is None:
        unallocated = _allocate_to_wheels(flight, demand, correction)
    else:
        unallocated = _allocate_to_cmgs(flight, demand)
    store(flight.commands.demand_body_nm, add(demand, correction))
    store(flight.unallocated_body_nm, unallocated)
