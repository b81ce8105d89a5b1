"""How a job speaks up: a notice, or one of the two failures that decide its exit status."""

from collections.abc import Callable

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


class RunError(Exception):
    """Sound input, but the job could not be done: exit status 1."""
