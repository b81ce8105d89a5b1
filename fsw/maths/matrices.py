"""In-place work on symmetric 3x3 matrices."""

import math

from fsw.core.kernel import kernel
from fsw.core.records import Floats
from fsw.maths.vectors import Vec3, cross, dot

_JACOBI_SWEEPS = 12


@kernel
def set_diagonal(matrix: Floats, value: float) -> None:
    for row in range(3):
        for column in range(3):
            matrix[row, column] = value if row == column else 0.0


@kernel
def copy(matrix: Floats, source: Floats) -> None:
    for row in range(3):
        for column in range(3):
            matrix[row, column] = source[row, column]


@kernel
def add_outer(matrix: Floats, weight: float, a: Vec3) -> None:
    for row in range(3):
        for column in range(3):
            matrix[row, column] += weight * a[row] * a[column]


@kernel
def row_of(matrix: Floats, row: int) -> Vec3:
    return matrix[row, 0], matrix[row, 1], matrix[row, 2]


@kernel
def determinant(matrix: Floats) -> float:
    return dot(row_of(matrix, 0), cross(row_of(matrix, 1), row_of(matrix, 2)))


@kernel
def invert(matrix: Floats) -> None:
    a, b, c = row_of(matrix, 0), row_of(matrix, 1), row_of(matrix, 2)
    first, second, third = cross(b, c), cross(c, a), cross(a, b)
    volume = dot(a, first)
    for row in range(3):
        matrix[row, 0] = first[row] / volume
        matrix[row, 1] = second[row] / volume
        matrix[row, 2] = third[row] / volume


@kernel
def diagonalise(matrix: Floats, axes: Floats) -> None:
    """Leave the eigenvalues on the diagonal of `matrix` and the eigenvectors in rows of `axes`."""
    set_diagonal(axes, 1.0)
    for rotation in range(3 * _JACOBI_SWEEPS):
        p, q = rotation % 3, (rotation + 1) % 3
        angle = 0.5 * math.atan2(2.0 * matrix[p, q], matrix[p, p] - matrix[q, q])
        if abs(angle) > 0.25 * math.pi:
            # The smaller of the two rotations that zero the element is the one that converges.
            angle -= math.copysign(0.5 * math.pi, angle)
        cosine, sine = math.cos(angle), math.sin(angle)
        for k in range(3):
            a, b = matrix[p, k], matrix[q, k]
            matrix[p, k], matrix[q, k] = cosine * a + sine * b, cosine * b - sine * a
            a, b = axes[p, k], axes[q, k]
            axes[p, k], axes[q, k] = cosine * a + sine * b, cosine * b - sine * a
        for k in range(3):
            a, b = matrix[k, p], matrix[k, q]
            matrix[k, p], matrix[k, q] = cosine * a + sine * b, cosine * b - sine * a
