"""One line of `polhode reproduce`."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from ground.campaign.scoring import names_of
from ground.running.verdict import named


def row(
    figure: str,
    measured: float | None,
    published: float | str | None = None,
    at_most: float | None = None,
    at_least: float | None = None,
    note: str = "",
) -> dict[str, Any]:
    """`met` is None where we set no goal, as for a claim that is only reported.

    `gap` is ours less the published figure, where both are numbers.
    """
    limits = {"at least": at_least, "at most": at_most}
    goal = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)
    lowest, highest = (
        -math.inf if at_least is None else at_least,
        math.inf if at_most is None else at_most,
    )
    met = measured is not None and lowest <= measured <= highest
    gap = None
    if measured is not None and isinstance(published, int | float):
        gap = measured - published
    return {
        "figure": figure,
        "published": published,
        "measured": measured,
        "gap": gap,
        "goal": goal or None,
        "met": met if goal else None,
        "note": note,
    }


def percent(count: int, total: int) -> float:
    return 100 * count / total


def passed_row(
    name: str, campaign: dict[str, Any], at_least: float | None = None
) -> dict[str, Any]:
    """A campaign's own verdict, so that no figure drawn from it stands alone."""
    share = percent(campaign["passed"], campaign["runs"])
    return row(f"{name}: every requirement met, %", share, at_least=at_least)


def verdict_row(name: str, run: dict[str, Any]) -> dict[str, Any]:
    """The same for one run. One that did not finish has no count."""
    failed = None if run["error"] else len(named(run["requirements"], False))
    return row(f"{name}: requirements not met", failed, at_most=0)


def share_meeting(cases: Sequence[dict[str, Any]], *requirements: str) -> float:
    """The percentage of cases that finished and met these, whatever became of the others."""
    met = (
        not case["error"] and not set(requirements) & set(names_of(case, "failed"))
        for case in cases
    )
    return percent(sum(met), len(cases))


def root_mean_square(values: Iterable[float | None]) -> float | None:
    squares = [value**2 for value in values if value is not None]
    return math.sqrt(math.fsum(squares) / len(squares)) if squares else None
