"""Gathering all of a scenario's mistakes, and none that only follows from another.

A key that has been refused is withheld: it is taken off its table, so reading it raises
AttributeError. A check that reads one cannot be decided, and says no more. Checks therefore need
not declare which keys they depend on.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ground.errors import KeyedError
from ground.scenario.values import Section

if TYPE_CHECKING:
    from ground.scenario.schema import Scenario as Scenario
else:
    Scenario = Any  # the schema imports the kinds of device, so they take its name from here

Mistakes = Iterable[KeyedError]


def overlap(key: str, other: str) -> bool:
    """Whether two dotted keys are the same, or one lies inside the other."""
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def broken_rules(*rules: tuple[str, Any, str]) -> list[KeyedError]:
    """Each rule is a key, whether it is broken, and the cause."""
    return [KeyedError(key, cause) for key, broken, cause in rules if broken]


def _without(node: Any, path: Sequence[str]) -> Any:
    """A copy, since tables that were left out are shared by all scenarios."""
    head, rest = path[0], path[1:]
    if isinstance(node, list):
        if head.isdecimal() and not rest:
            return node  # an entry's place is kept, for the numbers of those after it
        inside = rest if head.isdecimal() else path
        return [
            _without(item, inside) if not head.isdecimal() or number == int(head) else item
            for number, item in enumerate(node, 1)
        ]
    if not isinstance(node, Section) or head not in vars(node):
        return node
    copy = node.model_copy()
    if rest:
        vars(copy)[head] = _without(vars(node)[head], rest)
    else:
        del vars(copy)[head]
    return copy


class Review:
    """A scenario under check. It is whole, and fit to use, only while there are no mistakes."""

    def __init__(self, scenario: Scenario, mistakes: Mistakes = ()) -> None:
        self.scenario, self.mistakes = scenario, list(mistakes)

    def has(self, table: str) -> bool:
        return vars(self.scenario).get(table) is not None

    def entries(self, name: str) -> range:
        """The numbers of a list's entries."""
        return range(1, len(vars(self.scenario).get(name, ())) + 1)

    def withhold(self, key: str) -> None:
        self.scenario = _without(self.scenario, key.split("."))

    def refuse(self, mistake: KeyedError) -> None:
        self.mistakes.append(mistake)
        self.withhold(mistake.key)

    def check(self, rule: Callable[..., Mistakes], *arguments: Any) -> bool:
        """Apply a rule, and return whether it was decided. It is heard once on each key."""
        first = len(self.mistakes)
        try:
            for mistake in rule(self.scenario, *arguments):
                if not any(
                    f"{mistake.key}.".startswith(f"{m.key}.") for m in self.mistakes[first:]
                ):
                    self.refuse(mistake)
        except AttributeError:
            if not first:
                raise
            return False
        return True

    def amend(self, change: Callable[[Scenario], Scenario]) -> bool:
        """Replace the scenario, and return whether the keys needed for that could be read."""
        try:
            self.scenario = change(self.scenario)
        except AttributeError:
            if not self.mistakes:
                raise
            return False
        return True
