"""The guidance stage: where the craft stands against its reference, at this tick."""

from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock
from fsw.core.signals import Aim, Estimate
from fsw.guidance.reference import Plan, reference
from fsw.guidance.stopping import Progress, follow_plan
from fsw.maths.quaternions import difference, quaternion, store_quaternion, to_body, turn
from fsw.maths.vectors import cross, dot, scale, store, subtract, vector


@kernel
def take_aim(plan: Plan, progress: Progress, clock: Clock, estimate: Estimate, aim: Aim) -> None:
    rate, attitude = vector(estimate.rate_body_rad_s), quaternion(estimate.attitude)
    if clock.tick > clock.frame_tick:
        attitude = turn(attitude, scale((clock.tick - clock.frame_tick) * clock.period_s, rate))
    if clock.time_s >= plan.sample_s and estimate.has_attitude:
        follow_plan(plan, progress, clock.time_s, attitude, rate)
    target, planned, acceleration = reference(plan, clock.time_s)
    error = difference(target, attitude)
    if dot(planned, planned) + dot(acceleration, acceleration) != 0.0:
        planned = to_body(error, planned)
        rate = subtract(rate, planned)
        acceleration = subtract(to_body(error, acceleration), cross(rate, planned))
    store_quaternion(aim.error, error)
    store(aim.rate_error_rad_s, rate)
    store(aim.acceleration_rad_s2, acceleration)
    store(aim.planned_rad_s, planned)
