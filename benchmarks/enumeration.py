"""Shen's way to the bounded optimum: try all 3^N patterns of lower, free and upper.

It is the solver's oracle in the tests and its yardstick here, so the two share no code.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Floats, Integers, Record
from fsw.maths.bounded import MAX_UNKNOWNS, BoundedProblem


class Workspace(Record):
    best: Annotated[Floats, MAX_UNKNOWNS]
    trial: Annotated[Floats, MAX_UNKNOWNS]
    free: Annotated[Integers, MAX_UNKNOWNS]
    system: Annotated[Floats, (MAX_UNKNOWNS, MAX_UNKNOWNS + 1)]


@kernel
def _solve_pattern(problem: BoundedProblem, space: Workspace, pattern: int) -> bool:
    """Return whether the free unknowns come out inside their bounds."""
    system, count = space.system, 0
    for index in range(problem.unknowns):
        side, pattern = pattern % 3, pattern // 3
        space.trial[index] = (
            0.0 if side == 0 else problem.lower[index] if side == 1 else problem.upper[index]
        )
        space.free[count] = index
        count += side == 0
    for row in range(count):
        system[row, count] = problem.gradient[space.free[row]]
        for index in range(problem.unknowns):
            system[row, count] -= problem.hessian[space.free[row], index] * space.trial[index]
        for column in range(count):
            system[row, column] = problem.hessian[space.free[row], space.free[column]]
    for pivot in range(count):
        for row in range(pivot + 1, count):
            factor = system[row, pivot] / system[pivot, pivot]
            for column in range(pivot, count + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(count - 1, -1, -1):
        value, index = system[row, count], space.free[row]
        for column in range(row + 1, count):
            value -= system[row, column] * space.trial[space.free[column]]
        space.trial[index] = value / system[row, row]
        if not problem.lower[index] <= space.trial[index] <= problem.upper[index]:
            return False
    return True


@kernel
def enumerate_patterns(problem: BoundedProblem, space: Workspace) -> None:
    """Leave the cheapest feasible candidate in `space.best`."""
    least = math.inf
    for pattern in range(3**problem.unknowns):
        if not _solve_pattern(problem, space, pattern):
            continue
        cost = 0.0
        for row in range(problem.unknowns):
            slope = -problem.gradient[row]
            for column in range(problem.unknowns):
                slope += 0.5 * problem.hessian[row, column] * space.trial[column]
            cost += slope * space.trial[row]
        if cost < least:
            least = cost
            for index in range(problem.unknowns):
                space.best[index] = space.trial[index]
