"""The reference attitude as a function of time.

Hold, slew and track are all one shape: a blend from one attitude and rate to another, after which
the reference goes on at the second rate. The blend is three turns in a row, each about a fixed axis
by a quintic in time, so its rate and acceleration are exact and continuous.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Record, Stored3, Stored4
from fsw.maths.quaternions import (
    Quaternion,
    difference,
    from_rotation,
    multiply,
    quaternion,
    squared_length,
    store_quaternion,
    to_body,
    to_rotation,
    turn,
)
from fsw.maths.vectors import ZERO, Vec3, add_scaled, cross, dot, norm, scale, store, vector

MAX_SEGMENTS = 64

# An attitude, with its rate and acceleration in its own axes.
Motion = tuple[Quaternion, Vec3, Vec3]


class Segment(Record):
    start_s: float
    moves: bool
    attitude: Stored4  # at the start
    entry_rate_rad_s: Stored3
    slew_rad: Stored3
    slew_duration_s: float
    rate_rad_s: Stored3  # after the slew
    stops: bool  # a hold, which stops the slew before it
    # What a segment after such a hold needs, to be planned again from where the craft stopped.
    is_relative: bool  # its goal is where the segment before it had reached,
    axis_body: Stored3  # turned so that this axis, unless it is zero,
    facing_inertial: Stored3  # points this way


class Plan(Record, section="plan"):
    segment_count: int
    sample_s: float  # when the craft's progress is next to be sampled
    segments: Annotated[list[Segment], MAX_SEGMENTS]


@kernel
def _then_turn(
    motion: Motion, rotation_rad: Vec3, powers: tuple[float, float, float, float], u: float
) -> Motion:
    """Follow a motion by `rotation_rad` times a u + b u^3 + c u^4 + d u^5. Rates are per unit u."""
    a, b, c, d = powers
    part = from_rotation(scale(u * (a + u * u * (b + u * (c + u * d))), rotation_rad))
    slope = a + u * u * (3.0 * b + u * (4.0 * c + u * 5.0 * d))
    curvature = u * (6.0 * b + u * (12.0 * c + u * 20.0 * d))
    carried = to_body(part, motion[1])
    acceleration = add_scaled(to_body(part, motion[2]), slope, cross(carried, rotation_rad))
    return (
        multiply(motion[0], part),
        add_scaled(carried, slope, rotation_rad),
        add_scaled(acceleration, curvature, rotation_rad),
    )


@kernel
def _moving(segment: Segment, elapsed_s: float) -> Motion:
    out_of_line()
    start, duration_s = quaternion(segment.attitude), segment.slew_duration_s
    slew, rate = vector(segment.slew_rad), vector(segment.rate_rad_s)
    if elapsed_s >= duration_s or duration_s == 0.0:
        return turn(turn(start, slew), scale(elapsed_s - duration_s, rate)), rate, ZERO
    u, entry = elapsed_s / duration_s, scale(duration_s, vector(segment.entry_rate_rad_s))
    motion = _then_turn((start, ZERO, ZERO), entry, (1.0, -6.0, 8.0, -3.0), u)
    motion = _then_turn(motion, slew, (0.0, 10.0, -15.0, 6.0), u)
    motion = _then_turn(motion, scale(duration_s, rate), (0.0, -4.0, 7.0, -3.0), u)
    return motion[0], scale(1.0 / duration_s, motion[1]), scale(duration_s**-2, motion[2])


@kernel
def segment_index(plan: Plan, time_s: float) -> int:
    current = 0
    for index in range(1, plan.segment_count):
        if plan.segments[index].start_s > time_s + 1e-9:
            break
        current = index
    return current


@kernel
def motion_at(segment: Segment, time_s: float) -> Motion:
    if segment.moves:
        return _moving(segment, time_s - segment.start_s)
    return quaternion(segment.attitude), ZERO, ZERO


@kernel
def reference(plan: Plan, time_s: float) -> Motion:
    return motion_at(plan.segments[segment_index(plan, time_s)], time_s)


@kernel
def facing(attitude: Quaternion, axis_body: Vec3, inertial: Vec3) -> Quaternion:
    """The nearest attitude in which a body axis points along an inertial direction."""
    wanted = to_body(attitude, inertial)
    normal = cross(axis_body, wanted)
    angle_rad = math.atan2(norm(normal), dot(axis_body, wanted))
    if norm(normal) < 1e-12:  # any turn across will do
        x, y, z = abs(axis_body[0]), abs(axis_body[1]), abs(axis_body[2])
        least = 0 if x <= min(y, z) else 1 if y <= z else 2
        normal = cross(axis_body, (1.0 * (least == 0), 1.0 * (least == 1), 1.0 * (least == 2)))
    return turn(attitude, scale(angle_rad / norm(normal), normal))


@kernel
def restart_from(plan: Plan, hold: int, attitude: Quaternion) -> None:
    """Move a hold to `attitude`, and let each later segment start from where the last reached."""
    store_quaternion(plan.segments[hold].attitude, attitude)
    for index in range(hold + 1, plan.segment_count):
        segment = plan.segments[index]
        reached = motion_at(plan.segments[index - 1], segment.start_s)[0]
        goal, axis = reached, vector(segment.axis_body)
        if not segment.is_relative:
            goal = turn(quaternion(segment.attitude), vector(segment.slew_rad))
        elif dot(axis, axis) > 0.0:
            goal = facing(reached, axis, vector(segment.facing_inertial))
        if segment.slew_duration_s > 0.0:
            store_quaternion(segment.attitude, reached)
            store(segment.slew_rad, to_rotation(difference(reached, goal)))
        else:
            store_quaternion(segment.attitude, goal)


@kernel
def redirect(plan: Plan, time_s: float, goal: Quaternion, duration_s: float) -> None:
    """From now on, turn to `goal` and stay there. With a goal of zeros, stay here."""
    attitude, rate, _ = reference(plan, time_s)
    goal, segment = goal if squared_length(goal) > 0.0 else attitude, plan.segments[0]
    plan.segment_count, plan.sample_s = 1, time_s - 1e-9
    segment.start_s, segment.stops = time_s, False
    segment.moves, segment.slew_duration_s = duration_s > 0.0, duration_s
    store_quaternion(segment.attitude, attitude if segment.moves else goal)
    store(segment.entry_rate_rad_s, rate)
    store(segment.slew_rad, to_rotation(difference(attitude, goal)))
    store(segment.rate_rad_s, ZERO)
