"""Guidance and the control laws, as far as they are the same for every kind of actuator."""

from fsw.control.braking import limit_approach
from fsw.control.feedback import Law, feedback_torque
from fsw.core.events import Mode, Stage
from fsw.core.kernel import kernel, out_of_line
from fsw.estimation.attitude import total_momentum
from fsw.executive.state import Flight, run_stage
from fsw.guidance.reference import reference
from fsw.maths.quaternions import (
    Quaternion,
    difference,
    quaternion,
    to_body,
    to_rotation,
    turn,
    vector_part,
)
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    apply,
    cross,
    dot,
    norm,
    scale,
    subtract,
    vector,
)

# The attitude and rate relative to the reference, and the reference's acceleration, in body axes.
Aim = tuple[Quaternion, Vec3, Vec3]


@kernel
def motion_now(flight: Flight) -> tuple[Quaternion, Vec3]:
    """The estimated attitude and rate, propagated from the newest frame to this tick."""
    model, navigation = flight.table.model, flight.navigation
    rate, attitude = vector(navigation.rate_body_rad_s), quaternion(navigation.attitude)
    if flight.tick > flight.frame_tick:
        attitude = turn(attitude, scale((flight.tick - flight.frame_tick) * model.period_s, rate))
    return attitude, rate


@kernel
def planned_rate(flight: Flight) -> Vec3:
    """The reference's rate, in body axes."""
    out_of_line()
    target, target_rate, _ = reference(flight.table.plan, flight.tick * flight.table.model.period_s)
    return to_body(difference(target, motion_now(flight)[0]), target_rate)


@kernel
def take_aim(flight: Flight) -> Aim:
    model, (attitude, rate) = flight.table.model, motion_now(flight)
    target, target_rate, acceleration = reference(flight.table.plan, flight.tick * model.period_s)
    error = difference(target, attitude)
    if dot(target_rate, target_rate) + dot(acceleration, acceleration) == 0.0:
        return error, rate, ZERO
    target_rate = to_body(error, target_rate)
    rate_error = subtract(rate, target_rate)
    return error, rate_error, subtract(to_body(error, acceleration), cross(rate_error, target_rate))


@kernel
def is_braking(flight: Flight) -> bool:
    is_ours = flight.table.control.law == Law.BRAKING and flight.slots.user_control == 0
    return is_ours and flight.modes.mode == Mode.POINTING


@kernel
def linear_demand(flight: Flight, aim: Aim) -> Vec3:
    """The torque of the laws that know nothing of the actuators' limits."""
    model, settings, (error, rate_error, acceleration) = (
        flight.table.model,
        flight.table.control,
        aim,
    )
    rate = vector(flight.navigation.rate_body_rad_s)
    if flight.modes.mode != Mode.POINTING:
        return feedback_torque(settings, ZERO, rate)
    if flight.slots.user_control:
        run_stage(flight, Stage.USER_CONTROLLER.value, flight.slots.user_control, (flight,))
        return vector(flight.user_torque_nm)
    torque = feedback_torque(settings, vector_part(error), rate_error)
    if settings.law != Law.TRACKING:
        return torque
    torque = add(torque, apply(model.free_inertia_kg_m2, acceleration))
    torque = add(torque, cross(rate, apply(model.inertia_kg_m2, rate)))
    torque = scale(min(settings.max_torque_nm / (norm(torque) + 1e-300), 1.0), torque)
    return add(torque, cross(rate, vector(flight.tracks.momentum_body_nms)))


@kernel
def free_approach(flight: Flight, aim: Aim) -> tuple[Vec3, Vec3, Vec3]:
    """The error as a rotation, the rate at which the gains would close it, and the momentum."""
    error_rad, rate = to_rotation(aim[0]), vector(flight.navigation.rate_body_rad_s)
    approach = scale(-1.0, apply(flight.table.control.approach_gain_per_s, error_rad))
    return error_rad, approach, total_momentum(flight.table.model, flight.tracks, rate)


@kernel
def braking_demand(
    flight: Flight, aim: Aim, free: tuple[Vec3, Vec3, Vec3], limit_rad_s: float
) -> Vec3:
    navigation, (error_rad, approach, momentum) = flight.navigation, free
    approach = limit_approach(approach, error_rad, limit_rad_s)
    acceleration = subtract(aim[2], vector(navigation.disturbance_body_rad_s2))
    known = apply(flight.table.model.free_inertia_kg_m2, acceleration)
    known = add(known, cross(vector(navigation.rate_body_rad_s), momentum))
    return add(known, apply(flight.table.control.rate_gain_nm_s, subtract(approach, aim[1])))
