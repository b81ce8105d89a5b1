"""Attitude from two directions, each seen in body axes and known in inertial ones."""

import math

from fsw.core.kernel import kernel
from fsw.maths.quaternions import Quaternion, normalise
from fsw.maths.vectors import Vec3, add_scaled, cross, scale, unit


@kernel
def _frame(first: Vec3, second: Vec3) -> tuple[Vec3, Vec3, Vec3]:
    along, across = unit(first), unit(cross(first, second))
    return along, across, cross(along, across)


@kernel
def _from_rows(x: Vec3, y: Vec3, z: Vec3) -> Quaternion:
    """Shepperd's method: work from the largest component, so that no divisor is small."""
    trace = x[0] + y[1] + z[2]
    largest = max(trace, x[0], y[1], z[2])
    if largest == trace:
        return normalise((1.0 + trace, z[1] - y[2], x[2] - z[0], y[0] - x[1]))
    own = 1.0 + 2.0 * largest - trace
    if largest == x[0]:
        return normalise((z[1] - y[2], own, x[1] + y[0], x[2] + z[0]))
    if largest == y[1]:
        return normalise((x[2] - z[0], x[1] + y[0], own, y[2] + z[1]))
    return normalise((y[0] - x[1], x[2] + z[0], y[2] + z[1], own))


@kernel
def _row(body: tuple[Vec3, Vec3, Vec3], inertial: tuple[Vec3, Vec3, Vec3], row: int) -> Vec3:
    total = add_scaled(scale(inertial[0][row], body[0]), inertial[1][row], body[1])
    return add_scaled(total, inertial[2][row], body[2])


@kernel
def triad(first_body: Vec3, second_body: Vec3, first: Vec3, second: Vec3) -> Quaternion:
    """The first direction is matched exactly, and the second fixes the turn about it."""
    body, inertial = _frame(first_body, second_body), _frame(first, second)
    return _from_rows(_row(body, inertial, 0), _row(body, inertial, 1), _row(body, inertial, 2))


@kernel
def dilution(cosine: float) -> float:
    """The worst axis's error over a direction's, for two directions at this angle."""
    return math.sqrt((1.0 + cosine * cosine) / max(1.0 - cosine * cosine, 1e-12))
