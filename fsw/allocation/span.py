"""Which axes a level's columns can still turn the craft about, and their pseudo-inverse."""

from fsw.allocation.levels import Allocation, Level
from fsw.core.events import Event, EventLog, log_values
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import NO_PART
from fsw.maths.matrices import add_outer, diagonalise, invert, row_of, set_diagonal
from fsw.maths.vectors import (
    Vec3,
    add_scaled,
    apply,
    basis,
    cross,
    dot,
    mostly_positive,
    scale,
    store,
    vector,
)

# An axis is lost when the columns' singular value along it is below this, about sin(3 deg). Asking
# for torque there would take twenty times as much from them, nearly all of it cancelling.
LOST_BELOW = 0.05
# A doubtful drive keeps a little work, because only work can show whether it is dead.
LEAST_EFFECTIVENESS = 0.05
_REGULARISATION = 1e-6


@kernel
def report_lost_axis(allocation: Allocation, level: Level, log: EventLog, axis: Vec3) -> None:
    event, own = Event.AXIS_LOST, allocation.columns[level.first].level
    for index in range(own + 1, 0 if level.is_last else allocation.level_count):
        event = Event.AXIS_HANDED_OVER if allocation.levels[index].lost_count == 0 else event
    log_values(log, event.value, NO_PART, mostly_positive(axis))


@kernel
def reachable(level: Level, direction: Vec3) -> Vec3:
    for index in range(level.lost_count):
        lost = row_of(level.lost_axes_body, index)
        direction = add_scaled(direction, -dot(direction, lost), lost)
    return direction


@kernel
def find_lost_axes(allocation: Allocation, level: Level, log: EventLog, usable: int) -> None:
    """For columns of unit length. `usable` has a bit for each. It spoils `torque_weight`."""
    out_of_line()
    spread, axes = level.torque_weight, level.lost_axes_body
    set_diagonal(spread, 0.0)
    for index in range(level.first, level.end):
        if usable >> index - level.first & 1:
            add_outer(spread, 1.0, vector(allocation.columns[index].torque_body_nm))
    diagonalise(spread, axes)
    level.lost_count = 0
    for index in range(3):
        if spread[index, index] < LOST_BELOW**2:
            report_lost_axis(allocation, level, log, row_of(axes, index))
            for column in range(3):
                axes[level.lost_count, column] = axes[index, column]
            level.lost_count += 1


@kernel
def spans(allocation: Allocation, level: Level, usable: int) -> bool:
    """Whether these columns, of unit length, lose no axis. `usable` has a bit for each."""
    out_of_line()
    x, y, z = basis(0), basis(1), basis(2)
    x, y, z = scale(-(LOST_BELOW**2), x), scale(-(LOST_BELOW**2), y), scale(-(LOST_BELOW**2), z)
    for index in range(level.first, level.end):
        if usable >> index - level.first & 1:
            own = vector(allocation.columns[index].torque_body_nm)
            x, y, z = (
                add_scaled(x, own[0], own),
                add_scaled(y, own[1], own),
                add_scaled(z, own[2], own),
            )
    # Sylvester's test, that every eigenvalue is above the limit.
    return x[0] > 0.0 and cross(x, y)[2] > 0.0 and dot(cross(x, y), z) > 0.0


@kernel
def invert_level(allocation: Allocation, level: Level) -> None:
    """Weigh an error by what it would cost the columns, so that no axis is starved for another."""
    out_of_line()
    weight, largest = level.torque_weight, 0.0
    set_diagonal(weight, 0.0)
    for index in range(level.first, level.end):
        column = allocation.columns[index]
        add_outer(weight, column.share**2, reachable(level, vector(column.torque_body_nm)))
        largest = max(largest, column.share**2)
    # Any weight on a lost axis makes the matrix invertible, and it is taken off again.
    padding = largest or 1.0
    for index in range(level.lost_count):
        add_outer(weight, padding, row_of(level.lost_axes_body, index))
    invert(weight)
    for index in range(level.first, level.end):
        column = allocation.columns[index]
        row = apply(weight, reachable(level, vector(column.torque_body_nm)))
        store(column.inverse_row, scale(column.share**2, row))
        column.cost = _REGULARISATION / (column.share**2 or padding)
    for index in range(level.lost_count):
        add_outer(weight, -1.0 / padding, row_of(level.lost_axes_body, index))
    level.has_inverse = True
    level.revision += 1


@kernel
def can_point(allocation: Allocation) -> bool:
    """Whether some level gives torque about every axis, and none lacks a force it must give."""
    spans = False
    for index in range(allocation.level_count):
        if allocation.levels[index].lacks_force:
            return False
        spans |= allocation.levels[index].lost_count == 0
        if allocation.levels[index].is_last:
            break
    return spans


@kernel
def within_rotors(allocation: Allocation, direction: Vec3) -> Vec3:
    """The part of a torque or a momentum that the rotors can trade with the body."""
    best = 0
    for index in range(allocation.rotor_levels):
        if allocation.levels[index].lost_count < allocation.levels[best].lost_count:
            best = index
    return reachable(allocation.levels[best], direction)
