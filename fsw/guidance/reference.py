"""The reference attitude as a function of time.

Hold, slew and track are all one shape: a blend from one attitude and rate to another, after which
the reference goes on at the second rate. The blend is three turns in a row, each about a fixed axis
by a quintic in time, so its rate and acceleration are exact and continuous.
"""

from typing import Annotated

from fsw.kernel import kernel, out_of_line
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
from fsw.maths.vectors import ZERO, Vec3, add_scaled, cross, scale, store, vector
from fsw.records import Record, Stored3, Stored4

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


class Plan(Record):
    segment_count: int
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
def reference(plan: Plan, time_s: float) -> Motion:
    segment = plan.segments[segment_index(plan, time_s)]
    if segment.moves:
        return _moving(segment, time_s - segment.start_s)
    return quaternion(segment.attitude), ZERO, ZERO


@kernel
def redirect(plan: Plan, time_s: float, goal: Quaternion, duration_s: float) -> None:
    """From now on, turn to `goal` and stay there. With a goal of zeros, stay here."""
    attitude, rate, _ = reference(plan, time_s)
    goal, segment = goal if squared_length(goal) > 0.0 else attitude, plan.segments[0]
    plan.segment_count, segment.start_s = 1, time_s
    segment.moves, segment.slew_duration_s = duration_s > 0.0, duration_s
    store_quaternion(segment.attitude, attitude if segment.moves else goal)
    store(segment.entry_rate_rad_s, rate)
    store(segment.slew_rad, to_rotation(difference(attitude, goal)))
    store(segment.rate_rad_s, ZERO)
