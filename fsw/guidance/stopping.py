"""Where a hold stops a slew. The flight side asks with its estimate, and the bench with the truth.

A hold gives up only the part of the error that the plan itself opened and the craft is still
closing, so it keeps the target of a craft that had arrived and drifted off, or that has stalled.
The answer is continuous in the craft's attitude, so a small error of estimation cannot send the two
sides to different targets. `docs/methods/guidance.md` gives the equations.
"""

import math

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Record, Stored3, Stored4
from fsw.guidance.reference import Plan, motion_at, restart_from, segment_index
from fsw.maths.quaternions import (
    Quaternion,
    difference,
    quaternion,
    store_quaternion,
    to_body,
    to_rotation,
    turn,
)
from fsw.maths.vectors import Vec3, clip, norm, scale, store, subtract, vector

# A slew that has come this near to its target is finished.
ARRIVED_RAD = math.radians(0.5)
# A slew is under way while it closes this share of what is left in this time. Without any progress
# it has stalled after twice as long.
_LEAST_SHARE, _PATIENCE_S = 1e-3, 10.0
_SAMPLE_S = 0.5
# The limit lies between two samples and well above zero, so that the little credit which noise
# earns an estimate does not decide. A share of the way would be a target that nobody asked for.
_FULL_CREDIT, _STALLED_BELOW = 3.0, 1.0 - 0.5 * _SAMPLE_S / _PATIENCE_S


class Progress(Record):
    started: bool
    slewing: bool  # the reference has jumped or moved since the last hold
    step_s: float  # the start of the segment last sampled
    # The last sample.
    time_s: float
    attitude: Stored4
    rate_rad_s: Stored3
    target: Stored4
    target_rate_rad_s: Stored3
    # As much of the errors in attitude and in rate as the plan's own changes account for.
    lag_rad: float
    lag_rad_s: float
    credit: float  # 1 or more while the craft is closing them


@kernel
def _angle_rad(first: Quaternion, second: Quaternion) -> float:
    return norm(to_rotation(difference(first, second)))


@kernel
def _hold(plan: Plan, index: int, progress: Progress, error_rad: Vec3) -> None:
    left_rad = (progress.slewing and progress.credit >= _STALLED_BELOW) * progress.lag_rad
    left_rad = clip(2.0 * (left_rad - ARRIVED_RAD), 0.0, left_rad)
    progress.slewing = False
    if left_rad > 0.0:
        held = turn(quaternion(progress.target), scale(left_rad / norm(error_rad), error_rad))
        restart_from(plan, index, held)
        store_quaternion(progress.target, held)
        progress.lag_rad -= left_rad


@kernel
def follow_plan(
    plan: Plan, progress: Progress, time_s: float, attitude: Quaternion, rate_rad_s: Vec3
) -> None:
    """Call it once `plan.sample_s` is reached, before the reference is used."""
    out_of_line()
    index = segment_index(plan, time_s)
    segment = plan.segments[index]
    target, target_rate, _ = motion_at(segment, time_s)
    is_new = not progress.started or segment.start_s != progress.step_s
    if not progress.started:
        progress.started, progress.time_s = True, time_s
        store_quaternion(progress.attitude, attitude)
        store_quaternion(progress.target, attitude)
    elapsed_s, error = time_s - progress.time_s, difference(target, attitude)
    error_rad, old_rate = to_rotation(error), vector(progress.target_rate_rad_s)
    slip_rad_s = norm(subtract(rate_rad_s, to_body(error, target_rate)))

    jump_rad = _angle_rad(turn(quaternion(progress.target), scale(elapsed_s, old_rate)), target)
    owed_rad = progress.lag_rad + progress.lag_rad_s * elapsed_s + jump_rad
    owed_rad_s = progress.lag_rad_s + norm(subtract(target_rate, old_rate))
    progress.lag_rad = min(norm(error_rad), owed_rad)
    progress.lag_rad_s = slip_rad_s if is_new else min(slip_rad_s, owed_rad_s)

    # Only the craft's own motion is progress, and not the reference's coming towards it.
    nearer_rad = _angle_rad(target, quaternion(progress.attitude)) - norm(error_rad)
    changed_rad_s = norm(subtract(rate_rad_s, vector(progress.rate_rad_s)))
    closed_rad = clip(nearer_rad, 0.0, owed_rad - progress.lag_rad)
    closed_rad += _PATIENCE_S * clip(owed_rad_s - progress.lag_rad_s, 0.0, changed_rad_s)
    earned = closed_rad / (_LEAST_SHARE * max(progress.lag_rad, ARRIVED_RAD))
    progress.credit = clip(progress.credit + earned - elapsed_s / _PATIENCE_S, 0.0, _FULL_CREDIT)
    if is_new and (segment.moves or jump_rad > ARRIVED_RAD):
        progress.slewing, progress.credit = True, _FULL_CREDIT

    progress.time_s, progress.step_s = time_s, segment.start_s
    store_quaternion(progress.attitude, attitude)
    store(progress.rate_rad_s, rate_rad_s)
    store_quaternion(progress.target, target)
    store(progress.target_rate_rad_s, target_rate)
    if is_new and segment.stops:
        _hold(plan, index, progress, error_rad)
    plan.sample_s = time_s + _SAMPLE_S - 1e-6
    if index + 1 < plan.segment_count:
        plan.sample_s = min(plan.sample_s, plan.segments[index + 1].start_s - 1e-9)
