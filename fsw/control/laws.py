"""The control laws. They ask for a body torque, and know nothing of what will give it.

State feedback amounts to asking for a rate in proportion to the error. Far from the target that
rate is more than the actuators could stop in time, so the craft overshoots. The braking law caps it
at what they can stop; near the target the cap is idle and the loop is the one the LMIs certify.
"""

from fsw.allocation.levels import Allocation
from fsw.control.feedback import ControlSettings, Law, feedback_torque
from fsw.core.kernel import kernel
from fsw.core.pipeline import POINTING, Clock
from fsw.core.signals import Aim, Demand, Effects, Estimate, Inertia
from fsw.maths.quaternions import quaternion, to_rotation, vector_part
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    norm,
    scale,
    store,
    subtract,
    vector,
)


@kernel
def set_approach(settings: ControlSettings, aim: Aim) -> None:
    """Before the actuators say how fast an approach they could stop."""
    error_rad = to_rotation(quaternion(aim.error))
    approach = scale(-1.0, apply(settings.approach_gain_per_s, error_rad))
    speed_rad_s = norm(approach) if settings.law == Law.BRAKING else 0.0
    store(aim.error_rad, error_rad)
    store(aim.approach_rad_s, approach)
    aim.approach_speed_rad_s = speed_rad_s if speed_rad_s > 1e-12 else 0.0


@kernel
def limit_approach(linear: Vec3, error_rad: Vec3, limit_rad_s: float) -> Vec3:
    """The gains' own direction gives way to the shortest rotation as the limit takes hold."""
    kept = limit_rad_s / norm(linear)
    shortest = (kept - 1.0) * limit_rad_s / norm(error_rad)
    return add_scaled(scale(kept * kept, linear), shortest, error_rad)


@kernel
def _stoppable(settings: ControlSettings, aim: Aim, allocation: Allocation) -> Vec3:
    """The levels that share the turn are those down to the first that has every axis."""
    approach, limit_rad_s = vector(aim.approach_rad_s), settings.max_rate_rad_s
    for index in range(allocation.level_count):
        limit_rad_s = min(limit_rad_s, allocation.levels[index].rate_limit_rad_s)
        if allocation.levels[index].lost_count == 0:
            break
    if limit_rad_s < aim.approach_speed_rad_s:
        return limit_approach(approach, vector(aim.error_rad), limit_rad_s)
    return approach


@kernel
def _hurry(settings: ControlSettings, approach: Vec3, rate_error: Vec3) -> Vec3:
    """The feedback that can wait: all but the damping of a rate that is too fast, or opens."""
    allowed = 0.0
    if dot(approach, rate_error) > 0.0:
        allowed = min(norm(approach) / norm(rate_error), 1.0)
    return apply(settings.rate_gain_nm_s, add_scaled(approach, -allowed, rate_error))


@kernel
def control(
    settings: ControlSettings,
    body: Inertia,
    clock: Clock,
    estimate: Estimate,
    effects: Effects,
    aim: Aim,
    allocation: Allocation,
    demand: Demand,
) -> None:
    rate, rate_error = vector(estimate.rate_body_rad_s), vector(aim.rate_error_rad_s)
    approach, following = ZERO, apply(estimate.inertia_kg_m2, vector(aim.acceleration_rad_s2))
    if not clock.cues & POINTING:
        torque = feedback_torque(settings, ZERO, rate)
    elif settings.law == Law.BRAKING:
        approach = _stoppable(settings, aim, allocation)
        torque = subtract(following, vector(estimate.disturbance_body_nm))
        torque = add(torque, cross(rate, vector(estimate.momentum_body_nms)))
        torque = add(torque, apply(settings.rate_gain_nm_s, subtract(approach, rate_error)))
    else:
        approach = vector(aim.approach_rad_s)
        torque = feedback_torque(settings, vector_part(quaternion(aim.error)), rate_error)
        if settings.law == Law.TRACKING:
            torque = add(add(torque, following), cross(rate, apply(body.inertia_kg_m2, rate)))
            torque = scale(min(settings.max_torque_nm / (norm(torque) + 1e-300), 1.0), torque)
            torque = add(torque, cross(rate, vector(effects.momentum_body_nms)))
    store(demand.torque_body_nm, torque)
    if allocation.rotor_levels < allocation.level_count:
        store(demand.optional_body_nm, _hurry(settings, approach, rate_error))
