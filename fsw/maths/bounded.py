"""The project's one bounded least-squares solver: a primal active set on the normal equations."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Floats, Integers, Record
from fsw.maths.vectors import clip

MAX_UNKNOWNS = 16
_Column = Annotated[Floats, MAX_UNKNOWNS]
_Square = Annotated[Floats, (MAX_UNKNOWNS, MAX_UNKNOWNS)]


class BoundedProblem(Record):
    """Minimise x'Hx/2 - g'x over lower <= x <= upper. For |Ax - b|, H is A'A and g is A'b."""

    unknowns: int
    hessian: _Square
    gradient: _Column
    lower: _Column
    upper: _Column
    solution: _Column  # the first guess on entry
    held: Annotated[Integers, MAX_UNKNOWNS]  # -1 or +1 at a bound, 0 when free
    free: Annotated[Integers, MAX_UNKNOWNS]
    factor: _Square
    trial: _Column


@kernel
def _solve_free(problem: BoundedProblem) -> int:
    """Put the minimiser over the free unknowns in `trial`, by LDL', and return their number."""
    count = 0
    for index in range(problem.unknowns):
        if problem.held[index] == 0:
            problem.free[count] = index
            count += 1
    # Below the diagonal `factor` holds L, above it LD transposed, and on it 1/D.
    factor, trial = problem.factor, problem.trial
    for row in range(count):
        index = problem.free[row]
        right = problem.gradient[index]
        for other in range(problem.unknowns):
            if problem.held[other] != 0:
                right -= problem.hessian[index, other] * problem.solution[other]
        for column in range(row + 1):
            value = problem.hessian[index, problem.free[column]]
            for k in range(column):
                value -= factor[k, row] * factor[column, k]
            if column < row:
                factor[column, row] = value
                factor[row, column] = value * factor[column, column]
                right -= factor[row, column] * trial[column]
            else:
                factor[row, row] = 1.0 / value
        trial[row] = right
    for row in range(count - 1, -1, -1):
        value = trial[row] * factor[row, row]
        for k in range(row + 1, count):
            value -= factor[k, row] * trial[k]
        trial[row] = value
    return count


@kernel
def _advance(problem: BoundedProblem, count: int) -> bool:
    """Move towards `trial` as far as the bounds allow. Return whether it was reached."""
    fraction, blocker, side = 1.0, -1, 0
    for row in range(count):
        index, wanted = problem.free[row], problem.trial[row]
        allowed = clip(wanted, problem.lower[index], problem.upper[index])
        if allowed != wanted:
            share = (allowed - problem.solution[index]) / (wanted - problem.solution[index])
            if share <= fraction:
                fraction, blocker, side = share, index, 1 if wanted > allowed else -1
    for row in range(count):
        index, now = problem.free[row], problem.solution[problem.free[row]]
        moved = problem.trial[row] if blocker < 0 else now + fraction * (problem.trial[row] - now)
        problem.solution[index] = clip(moved, problem.lower[index], problem.upper[index])
    if blocker >= 0:
        problem.held[blocker] = side
        problem.solution[blocker] = problem.upper[blocker] if side > 0 else problem.lower[blocker]
    return blocker < 0


@kernel
def _release(problem: BoundedProblem) -> bool:
    """Free the held unknown that most wants to leave its bound. Return whether there was one."""
    strongest, chosen = 0.0, -1
    for index in range(problem.unknowns):
        if problem.held[index] == 0 or problem.lower[index] == problem.upper[index]:
            continue
        slope, size = -problem.gradient[index], abs(problem.gradient[index])
        for other in range(problem.unknowns):
            term = problem.hessian[index, other] * problem.solution[other]
            slope, size = slope + term, size + abs(term)
        # A tolerance any looser than rounding leaves visible errors along a weak null space.
        pull = slope * problem.held[index] - 4e-15 * size
        if pull > strongest:
            strongest, chosen = pull, index
    if chosen >= 0:
        problem.held[chosen] = 0
    return chosen >= 0


@kernel
def solve_bounded(problem: BoundedProblem) -> bool:
    """Return whether the optimum was reached. The solution is within its bounds either way."""
    for index in range(problem.unknowns):
        guess, lower, upper = problem.solution[index], problem.lower[index], problem.upper[index]
        problem.held[index] = -1 if guess <= lower else 1 if guess >= upper else 0
        problem.solution[index] = clip(guess, lower, upper)
    for _ in range(6 * problem.unknowns + 6):
        if _advance(problem, _solve_free(problem)) and not _release(problem):
            return True
    return False
