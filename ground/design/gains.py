"""Designed gains, kept on disk so that each problem is solved once."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fsw.core.cache import cache_folder
from ground.design.belief import Belief
from ground.design.problem import design_problem
from ground.design.thrusters import solve_thrusters, thruster_problem
from ground.errors import InputError, KeyedError, Notify
from ground.files import write_text

_GAIN_SOURCES = ("problem", "synthesis", "verification", "solving")
_THRUSTER_SOURCES = ("thrusters", "thruster_geometry", "observer_lmis")


def _cached(
    problem: Any, sources: tuple[str, ...], solve: Callable[[], dict[str, Any]]
) -> dict[str, Any]:
    key = hashlib.sha256(json.dumps(problem).encode())
    for source in sources:
        key.update(Path(__file__).with_name(f"{source}.py").read_bytes())
    path = cache_folder() / "designs" / f"{key.hexdigest()[:24]}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    design = solve()
    with contextlib.suppress(InputError):
        write_text(path, json.dumps(design))
    return design


def design_inputs(belief: Belief) -> Any:
    """Two beliefs with the same of these have the same design."""
    return design_problem(belief), belief.thrusters and thruster_problem(belief)


def design_gains(belief: Belief, notify: Notify = lambda _: None) -> dict[str, Any]:
    """The gain, the problem it solves and its verification; and any thrusters' design."""
    problem = design_problem(belief)

    def solve_gains() -> dict[str, Any]:
        notify("Designing and verifying gains for this craft")
        from ground.design.solving import solve

        return {"problem": asdict(problem)} | solve(problem)

    try:
        design: dict[str, Any] = {}
        if belief.thrusters:
            geometry = thruster_problem(belief)
            design["thrusters"] = _cached(
                geometry, _THRUSTER_SOURCES, lambda: solve_thrusters(geometry)
            )
        return _cached(asdict(problem), _GAIN_SOURCES, solve_gains) | design
    except KeyedError as error:
        raise InputError(f"{belief.name}: {error}") from error
