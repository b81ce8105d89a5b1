"""The judge: true pointing against the plan, and what the flight side concluded and when.

It runs on the bench, on every tick, with its own copy of the plan, so the flight side does not mark
its own work and the figures do not depend on what is recorded.
"""

import math
from typing import Annotated

import numpy as np

from fsw.guidance.reference import Plan, reference
from fsw.kernel import kernel
from fsw.link.frames import ActuatorFrame
from fsw.maths.quaternions import difference, quaternion, vector_part
from fsw.maths.vectors import dot
from fsw.parts import PART_COUNT
from fsw.records import Integers, Record
from hil.plant.body import Body
from hil.plant.noise import mix


class Score(Record):
    """Errors are kept as the squared sine of half the angle, which needs no arctangent."""

    plan: Plan
    tolerance: float
    steady_from_tick: int

    error: float
    peak_error: float
    steady_sum: float
    settled_tick: int
    peak_speed_rad_s: float
    mode: int
    isolated: int
    excluded: int
    isolated_ticks: Annotated[Integers, PART_COUNT]
    command_hash: np.uint64


@kernel
def error_angle_rad(error: float) -> float:
    return 2.0 * math.asin(math.sqrt(min(error, 1.0)))


@kernel
def score_state(score: Score, body: Body, tick: int, period_s: float) -> None:
    target, _, _ = reference(score.plan, tick * period_s)
    offset = vector_part(difference(target, quaternion(body.attitude)))
    score.error = dot(offset, offset)
    score.peak_error = max(score.peak_error, score.error)
    if not score.error <= score.tolerance:
        score.settled_tick = tick + 1
    if tick >= score.steady_from_tick:
        score.steady_sum += score.error
    for index in range(body.wheel_count):
        score.peak_speed_rad_s = max(score.peak_speed_rad_s, abs(body.wheels[index].speed_rad_s))


@kernel
def score_commands(score: Score, frame: ActuatorFrame, wheel_count: int) -> None:
    bits = score.command_hash + np.uint64(frame.command_tick)
    for index in range(wheel_count):
        bits = mix(bits ^ np.float64(frame.wheel_torque_nm[index]).view(np.uint64))
    score.command_hash, score.mode, score.excluded = bits, frame.mode, frame.excluded
    fresh = frame.isolated & ~score.isolated
    for part in range(PART_COUNT if fresh else 0):
        if (fresh >> part) & 1:
            score.isolated_ticks[part] = frame.command_tick
    score.isolated |= fresh
