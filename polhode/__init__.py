"""Polhode from Python: all that `ground.api` offers. docs/python.md shows it.

Names are loaded on first use, since pytest imports this package in every project's tests.
"""

import logging
from typing import TYPE_CHECKING, Any

from polhode import _shadowing

if TYPE_CHECKING:
    from ground.api import InputError, Live, Result, RunError, Scenario, build, load, run

__all__ = ["InputError", "Live", "Result", "RunError", "Scenario", "build", "load", "run"]

# Raising here would stop the tests of a project that has a `ground` and never uses ours.
if _complaint := _shadowing.complaint():
    logging.getLogger(__name__).warning(_complaint)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'polhode' has no attribute '{name}'")
    if complaint := _shadowing.complaint():
        raise ImportError(complaint)
    from ground import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
