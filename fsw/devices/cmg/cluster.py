"""A CMG cluster's geometry at one instant, in units of its nominal momentum."""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import MAX_CMGS, Floats, Record, Stored3, Stored3x3
from fsw.maths.matrices import add_outer, determinant, set_diagonal
from fsw.maths.vectors import vector

# Shen's weights: the dither's size and frequency, and how the damping falls off with det(AA').
_DITHER, _DITHER_RAD_S = 0.01, 10.0
_DAMPING, _DAMPING_FALL = 0.01, 10.0
# Below this the problem is too ill-conditioned to solve along its null space.
LEAST_DAMPING = 1e-6


class Unit(Record):
    spin_axis_body: Stored3
    torque_body: Stored3  # the change of momentum per radian of the gimbal
    strength: float  # its length; zero for a unit that cannot be steered
    gain: float  # of the gimbal, as used here; zero for one that cannot be steered
    bias_rad_s: float
    probe_rad_s: float  # the command, while FDIR is trying it
    actual_rad_s: float  # as last predicted
    wanted_rad_s: float  # before the rate limit


class Cluster(Record, per="gimbal"):
    spread: Stored3x3  # AA'
    measure: float  # its determinant
    units: Annotated[list[Unit], MAX_CMGS]


@kernel
def steerable(cluster: Cluster, index: int) -> bool:
    return cluster.units[index].gain > 0.0


@kernel
def measure_singularity(cluster: Cluster, count: int) -> None:
    spread = cluster.spread
    set_diagonal(spread, 0.0)
    for index in range(count):
        add_outer(spread, 1.0, vector(cluster.units[index].torque_body))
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
