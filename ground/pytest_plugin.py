"""The `polhode_live` fixture. Pytest finds it wherever Polhode is installed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest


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
            from ground import api  # only now, so that other projects' tests start no slower

            if isinstance(scenario, api.Scenario):
                scenario = scenario.changed(changes or {}, allow_code=allow_code)
            else:
                scenario = api.load(scenario, changes, allow_code=allow_code)
            return stack.enter_context(api.Live(scenario, **options))

        yield start
