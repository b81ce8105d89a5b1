"""The inverse inertia K = L (I + E) L', where L L' is the stated one and E its symmetric error."""

from fsw.core.kernel import kernel
from fsw.kalman.state import INERTIA, MASS, Filter, unit_of
from fsw.kalman.workspace import Workspace
from fsw.maths.matrices import row_of
from fsw.maths.vectors import Vec3, add_scaled, dot, scale

# The row and the column of each of E's six numbers.
_ROWS, _COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)


@kernel
def set_inverse_inertia(work: Workspace, state: Filter) -> None:
    """L is symmetric."""
    e, root = unit_of(state, MASS).values[INERTIA:], work.root_inverse_inertia
    for row in range(3):
        x, y, z = row_of(root, row)
        scaled = (
            (1.0 + e[0]) * x + e[3] * y + e[4] * z,
            e[3] * x + (1.0 + e[1]) * y + e[5] * z,
            e[4] * x + e[5] * y + (1.0 + e[2]) * z,
        )
        for column in range(3):
            work.inverse_inertia[row, column] = dot(scaled, row_of(root, column))


@kernel
def rate_per_error(work: Workspace, entry: int, momentum_nms: Vec3) -> Vec3:
    """The derivative of K p by one of E's numbers."""
    first = row_of(work.root_inverse_inertia, _ROWS[entry])
    second = row_of(work.root_inverse_inertia, _COLUMNS[entry])
    rate = scale(dot(second, momentum_nms), first)
    return rate if entry < 3 else add_scaled(rate, dot(first, momentum_nms), second)
