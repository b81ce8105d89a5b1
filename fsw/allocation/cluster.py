"""A CMG cluster's geometry at one instant, in units of its nominal momentum."""

import math
from enum import IntEnum
from typing import Annotated

from fsw.allocation.authority import LEAST_EFFECTIVENESS
from fsw.core.kernel import kernel
from fsw.core.records import MAX_CMGS, Floats, PerCmg, Record, Stored3, Stored3x3
from fsw.estimation.conclusions import Health, flagged
from fsw.maths.bounded import BoundedProblem
from fsw.maths.matrices import add_outer, determinant, invert, set_diagonal
from fsw.maths.vectors import Vec3, apply, dot, vector
from fsw.parts import FIRST_GIMBAL, FIRST_ROTOR

# Shen's weights: the dither's size and frequency, and how the damping falls off with det(AA').
_DITHER, _DITHER_RAD_S = 0.01, 10.0
_DAMPING, _DAMPING_FALL = 0.01, 10.0
# Below this the problem is too ill-conditioned to solve along its null space.
LEAST_DAMPING = 1e-6


class SteeringLaw(IntEnum):
    BOUNDED = 0
    WEIGHTED = 1
    SINGULARITY_ROBUST = 2


class Column(Record):
    spin_axis_body: Stored3
    torque_body: Stored3  # the change of momentum per radian of the gimbal
    strength: float  # its length; zero for a unit that cannot be steered


class Cluster(Record):
    columns: Annotated[list[Column], MAX_CMGS]
    spread: Stored3x3  # AA'
    measure: float  # its determinant
    weight: Stored3x3
    wanted_rad_s: PerCmg  # before the rate limit
    problem: BoundedProblem


@kernel
def steerable(health: Health, index: int) -> bool:
    return not (
        flagged(health.excluded, FIRST_GIMBAL + index)
        or flagged(health.excluded, FIRST_ROTOR + index)
    )


@kernel
def gimbal_gain(health: Health, index: int) -> float:
    return max(health.gimbal_effectiveness[index], LEAST_EFFECTIVENESS) * steerable(health, index)


@kernel
def measure_singularity(cluster: Cluster, count: int) -> None:
    spread = cluster.spread
    set_diagonal(spread, 0.0)
    for index in range(count):
        add_outer(spread, 1.0, vector(cluster.columns[index].torque_body))
    cluster.measure = max(determinant(spread), 0.0)


@kernel
def nearness(cluster: Cluster) -> float:
    """One at a singularity, and next to nothing well away from it."""
    return math.exp(-_DAMPING_FALL * cluster.measure)


@kernel
def damping(cluster: Cluster) -> float:
    return _DAMPING * nearness(cluster)


@kernel
def set_dither(matrix: Floats, factor: float, share: float, time_s: float) -> None:
    """Couples the axes a little, so that a demand along a singular axis still moves something."""
    set_diagonal(matrix, factor)
    first = factor * share * _DITHER * math.sin(_DITHER_RAD_S * time_s)
    matrix[1, 2] = matrix[2, 1] = first
    matrix[0, 2] = matrix[2, 0] = factor * share * _DITHER * math.cos(_DITHER_RAD_S * time_s)
    matrix[0, 1] = matrix[1, 0] = -first


@kernel
def pose_tracking(cluster: Cluster, count: int, wanted: Vec3, dither: float, time_s: float) -> None:
    """Start the problem with the weighted torque error. The caller adds its cost on the rates."""
    set_dither(cluster.weight, 1.0, dither, time_s)
    invert(cluster.weight)
    problem = cluster.problem
    problem.unknowns = count
    for row in range(count):
        weighted = apply(cluster.weight, vector(cluster.columns[row].torque_body))
        problem.gradient[row] = dot(weighted, wanted)
        for column in range(count):
            problem.hessian[row, column] = dot(
                weighted, vector(cluster.columns[column].torque_body)
            )
