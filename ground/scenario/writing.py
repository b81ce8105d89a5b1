"""A checked scenario as a file again, with every key in SI units."""

from typing import Any

import tomli_w

from ground.scenario.schema import Scenario


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def as_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(_without_nulls(scenario.model_dump()))
