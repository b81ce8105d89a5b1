"""The `polhode_live` fixture. Pytest finds it wherever Polhode is installed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

import polhode


@pytest.fixture
def polhode_live() -> Iterator[Callable[..., Any]]:
    """Call it with a scenario, its name or its file, and any changes, to start a `Live` system."""
    with ExitStack() as stack:

        def start(
            scenario: Any,
            changes: dict[str, Any] | None = None,
            *,
            allow_code: bool = False,
            **options: Any,
        ) -> Any:
            if isinstance(scenario, polhode.Scenario):
                scenario = scenario.changed(changes or {}, allow_code=allow_code)
            else:
                scenario = polhode.load(scenario, changes, allow_code=allow_code)
            return stack.enter_context(polhode.Live(scenario, **options))

        yield start
