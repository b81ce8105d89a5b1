"""One line of `polhode reproduce`."""

import math
from collections.abc import Iterable
from typing import Any


def row(
    figure: str,
    measured: float | None,
    published: float | str | None = None,
    at_most: float | None = None,
    at_least: float | None = None,
    note: str = "",
) -> dict[str, Any]:
    """`met` is None where we set no goal, as for a claim that is only reported."""
    limits = {"at least": at_least, "at most": at_most}
    goal = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)
    lowest, highest = (
        -math.inf if at_least is None else at_least,
        math.inf if at_most is None else at_most,
    )
    met = measured is not None and lowest <= measured <= highest
    return {
        "figure": figure,
        "published": published,
        "measured": measured,
        "goal": goal or None,
        "met": met if goal else None,
        "note": note,
    }


def percent(count: int, total: int) -> float:
    return 100 * count / total


def root_mean_square(values: Iterable[float | None]) -> float | None:
    squares = [value**2 for value in values if value is not None]
    return math.sqrt(math.fsum(squares) / len(squares)) if squares else None
