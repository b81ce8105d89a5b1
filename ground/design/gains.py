"""Designed gains, kept on disk so that each problem is solved once."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fsw.cache import cache_folder
from ground.design.problem import design_problem
from ground.errors import InputError, KeyedError
from ground.files import write_text
from ground.scenario.schema import Scenario

Notify = Callable[[str], None]


def design_gains(scenario: Scenario, notify: Notify = lambda _: None) -> dict[str, Any]:
    """The gain, the problem it solves and its verification."""
    problem = design_problem(scenario)
    key = hashlib.sha256(json.dumps(asdict(problem)).encode())
    for source in ("problem", "synthesis", "verification", "solving"):
        key.update(Path(__file__).with_name(f"{source}.py").read_bytes())
    path = cache_folder() / "designs" / f"{key.hexdigest()[:24]}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))

    notify("Designing and verifying gains for this craft")
    from ground.design.solving import solve

    try:
        design = {"problem": asdict(problem)} | solve(problem)
    except KeyedError as error:
        raise InputError(f"{scenario.name}: {error}") from error
    with contextlib.suppress(InputError):
        write_text(path, json.dumps(design))
    return design
