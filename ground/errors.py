"""How a job speaks up: a notice, or one of the two failures that decide its exit status."""

from collections.abc import Callable, Sequence

Notify = Callable[[str], None]


class InputError(Exception):
    """Bad input: exit status 2."""


class KeyedError(InputError, ValueError):
    """Bad input under one dotted key of a scenario."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


class MistakesError(KeyedError):
    """All that is wrong with a scenario. Its own key and cause are those of the first mistake."""

    def __init__(self, mistakes: Sequence[KeyedError]) -> None:
        super().__init__(mistakes[0].key, mistakes[0].cause)
        self.mistakes, self.args = mistakes, (mistakes,)

    def __str__(self) -> str:
        return "; ".join(map(str, self.mistakes))


class RunError(Exception):
    """Sound input, but the job could not be done: exit status 1."""
