"""Three-vectors as tuples, and 3x3 matrices held in records."""

import math

from fsw.core.kernel import kernel
from fsw.core.records import Floats

Vec3 = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)


@kernel
def vector(stored: Floats) -> Vec3:
    return stored[0], stored[1], stored[2]


@kernel
def store(stored: Floats, value: Vec3) -> None:
    stored[0], stored[1], stored[2] = value


@kernel
def basis(axis: int) -> Vec3:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@kernel
def add(a: Vec3, b: Vec3) -> Vec3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def subtract(a: Vec3, b: Vec3) -> Vec3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(factor: float, a: Vec3) -> Vec3:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def add_scaled(a: Vec3, factor: float, b: Vec3) -> Vec3:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec3, b: Vec3) -> Vec3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


@kernel
def unit(a: Vec3) -> Vec3:
    return scale(1.0 / norm(a), a)


@kernel
def mostly_positive(axis: Vec3) -> Vec3:
    """Of the two ways along an axis, the one in which its largest component is positive."""
    return scale(-1.0, axis) if max(axis) < -min(axis) else axis


@kernel
def clip(value: float, low: float, high: float) -> float:
    """NaN passes through, so that it is caught where commands are checked and not hidden here."""
    return low if value < low else high if value > high else value


@kernel
def apply(matrix: Floats, a: Vec3) -> Vec3:
    return (
        matrix[0, 0] * a[0] + matrix[0, 1] * a[1] + matrix[0, 2] * a[2],
        matrix[1, 0] * a[0] + matrix[1, 1] * a[1] + matrix[1, 2] * a[2],
        matrix[2, 0] * a[0] + matrix[2, 1] * a[1] + matrix[2, 2] * a[2],
    )
