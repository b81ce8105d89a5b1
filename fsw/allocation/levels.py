"""The one allocation problem: a column for each actuator, in levels of falling priority.

Each level in turn takes what the ones before it left. Within bounds, it minimises the weighted
square of what it leaves, plus each column's cost times its squared gap from a preferred amount.
"""

from typing import Annotated

from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import KINDS, MAX_DEVICES, DeviceTable, Role
from fsw.core.records import Index, Record, Stored3, Stored3x3
from fsw.maths.bounded import BoundedProblem, solve_bounded
from fsw.maths.vectors import Vec3, add_scaled, apply, dot, store, subtract, vector

_BY_PRIORITY = sorted((kind for kind in KINDS.values() if kind.command), key=lambda k: k.priority)
_BARRIER_WEIGHT = 1e4


class Column(Record):
    """An amount is what the actuator really gives: a net torque, a gimbal's rate or a duty."""

    level: Index
    torque_body_nm: Stored3  # on the body, for each unit of the amount
    force_body_n: Stored3
    lower: float
    upper: float
    preferred: float
    cost: float
    barrier: float
    share: float  # its weight in the pseudo-inverse; zero for one that is out of use
    inverse_row: Stored3
    is_spare: bool  # for one that is isolated: the rest of its level can do without it
    amount: float
    side: int  # -1 or +1 where the solver last held it at a bound


class Level(Record):
    first: Index
    end: Index
    is_last: bool  # none after it takes over an axis that it loses
    # Set by its kind.
    revision: int  # rises when its columns, weights or costs change
    torque_weight: Stored3x3
    force_weight: float
    has_inverse: bool  # the pseudo-inverse is the optimum while it meets no bound
    has_barrier: bool  # the amounts, each times its `barrier`, are to add up to `least_barrier`
    least_barrier: float
    drift_body_nm: Stored3  # what it gives whatever the amounts
    rest_body_nms: Stored3  # what it holds when it is unloaded
    capacity_nms: float  # and how much more it can, in its weakest direction; zero if unknown
    rate_limit_rad_s: float  # the fastest approach that it could stop
    lost_count: int
    lost_axes_body: Stored3x3  # the first `lost_count` rows
    lacks_force: bool
    # Of the last solution.
    was_saturated: bool
    was_barred: bool
    left_body_nm: Stored3


class Allocation(Record, per="command"):
    level_count: int
    rotor_levels: int  # the first so many store momentum, and the rest bring it from outside
    levels: Annotated[list[Level], len(_BY_PRIORITY)]
    outside_body_nm: Stored3  # what the levels after those give
    unallocated_body_nm: Stored3
    posed_first: int  # the level that `problem` holds,
    posed_revision: int  # as it then was
    problem: BoundedProblem
    columns: Annotated[list[Column], MAX_DEVICES]


def arrange_levels(allocation: Allocation, devices: DeviceTable, hands_over: bool) -> None:
    kinds = [kind for kind in _BY_PRIORITY if devices.counts[kind.name]]
    allocation.level_count, allocation.posed_first = len(kinds), -1
    allocation.rotor_levels = sum(kind.role == Role.ROTOR for kind in kinds)
    for number, kind in enumerate(kinds):
        level, span = allocation.levels[number], devices.span(kind.name)
        level.first, level.end = span.start, span.stop
        level.is_last = kind is kinds[-1] or not hands_over
        for index in span:
            allocation.columns[index].level = number


def review_afresh(allocation: Allocation) -> None:
    """For columns that may have moved, such as after a new table."""
    allocation.posed_first = -1
    for level in allocation.levels:
        level.revision = 0


@kernel
def level_of(allocation: Allocation, device: int) -> Level:
    return allocation.levels[allocation.columns[device].level]


@kernel
def pose(allocation: Allocation, level: Level, torque_nm: Vec3, force_n: Vec3) -> None:
    problem, count = allocation.problem, level.end - level.first
    is_posed = allocation.posed_first == level.first and allocation.posed_revision == level.revision
    allocation.posed_first, allocation.posed_revision = level.first, level.revision
    problem.unknowns = count
    for row in range(count):
        own = allocation.columns[level.first + row]
        weighted, force = apply(level.torque_weight, vector(own.torque_body_nm)), own.force_body_n
        problem.gradient[row] = dot(weighted, torque_nm) + own.cost * own.preferred
        problem.gradient[row] += level.force_weight * dot(vector(force), force_n)
        problem.lower[row], problem.upper[row] = own.lower, own.upper
        for column in range(0 if is_posed else row + 1):
            other = allocation.columns[level.first + column]
            entry = dot(weighted, vector(other.torque_body_nm)) + own.cost * (row == column)
            entry += level.force_weight * dot(vector(force), vector(other.force_body_n))
            problem.hessian[row, column] = problem.hessian[column, row] = entry


@kernel
def _raise_barrier(allocation: Allocation, level: Level) -> bool:
    """If the solution falls short of the barrier, add that to the cost and return True."""
    problem, reached = allocation.problem, 0.0
    for row in range(problem.unknowns):
        reached += allocation.columns[level.first + row].barrier * problem.solution[row]
    if not reached < level.least_barrier:
        return False
    allocation.posed_first = -1
    for row in range(problem.unknowns):
        weighted = _BARRIER_WEIGHT * allocation.columns[level.first + row].barrier
        problem.gradient[row] += weighted * level.least_barrier
        for column in range(problem.unknowns):
            other = allocation.columns[level.first + column]
            problem.hessian[row, column] += weighted * other.barrier
    return True


@kernel
def solve_within_bounds(allocation: Allocation, level: Level, torque: Vec3, force: Vec3) -> None:
    out_of_line()
    pose(allocation, level, torque, force)
    problem, level.was_barred = allocation.problem, False
    for row in range(problem.unknowns):
        column = allocation.columns[level.first + row]
        guess = column.amount
        if level.has_inverse and level.was_saturated:
            # Those that were at a bound a tick ago are most likely still there.
            guess = 0.5 * ((1 - column.side) * column.lower + (1 + column.side) * column.upper)
        problem.solution[row] = guess if guess == guess else column.lower
    for _ in range(2):
        solve_bounded(problem)
        if level.was_barred or not (level.has_barrier and _raise_barrier(allocation, level)):
            break
        level.was_barred = True
    for row in range(problem.unknowns):
        column = allocation.columns[level.first + row]
        column.amount, column.side = problem.solution[row], problem.held[row]


@kernel
def torque_left(allocation: Allocation, level: Level, torque_nm: Vec3) -> Vec3:
    for index in range(level.first, level.end):
        column = allocation.columns[index]
        torque_nm = add_scaled(torque_nm, -column.amount, vector(column.torque_body_nm))
    store(level.left_body_nm, torque_nm)
    return torque_nm


@kernel
def solve_level(allocation: Allocation, level: Level, torque_nm: Vec3, force_n: Vec3) -> Vec3:
    """Choose the level's amounts, and return the torque that they leave."""
    remainder = torque_nm = subtract(torque_nm, vector(level.drift_body_nm))
    is_saturated = not level.has_inverse
    if level.has_inverse:
        for index in range(level.first, level.end):
            column = allocation.columns[index]
            remainder = add_scaled(remainder, -column.preferred, vector(column.torque_body_nm))
        for index in range(level.first, level.end):
            column = allocation.columns[index]
            amount = column.amount = column.preferred + dot(vector(column.inverse_row), remainder)
            is_saturated |= amount < column.lower or amount > column.upper
    if is_saturated:
        solve_within_bounds(allocation, level, torque_nm, force_n)
    level.was_saturated = is_saturated
    return torque_left(allocation, level, torque_nm)
