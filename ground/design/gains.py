"""Designed gains, kept on disk so that each problem is solved once."""

import contextlib
import hashlib
import inspect
import json
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from fsw.core.cache import cache_folder
from ground.design.belief import Belief, Fields
from ground.design.capability import Offline
from ground.design.model import in_line
from ground.design.problem import design_problem
from ground.errors import InputError, KeyedError, Notify
from ground.files import write_text

_GAIN_SOURCES = [
    Path(__file__).with_name(f"{name}.py")
    for name in ("problem", "synthesis", "verification", "solving")
]


def _cached(problem: Any, sources: list[Path], solve: Callable[[], Fields]) -> Fields:
    key = hashlib.sha256(json.dumps(problem).encode())
    for source in sources:
        key.update(source.read_bytes())
    path = cache_folder() / "designs" / f"{key.hexdigest()[:24]}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    design = solve()
    with contextlib.suppress(InputError):
        write_text(path, json.dumps(design))
    return design


def _offline(belief: Belief) -> dict[str, Offline]:
    return {kind.table: kind.design.offline for kind in in_line(belief) if kind.design.offline}


def design_inputs(belief: Belief) -> Any:
    """Two beliefs with the same of these have the same design."""
    return design_problem(belief), [own.problem(belief) for own in _offline(belief).values()]


def design_gains(belief: Belief, notify: Notify = lambda _: None) -> dict[str, Any]:
    """The gain, the problem it solves and its verification; and each kind's own design."""
    problem = design_problem(belief)

    def solve_gains() -> dict[str, Any]:
        notify("Designing and verifying gains for this craft")
        from ground.design.solving import solve

        return {"problem": asdict(problem)} | solve(problem)

    try:
        design: dict[str, Any] = {}
        for name, offline in _offline(belief).items():
            own, folder = offline.problem(belief), Path(inspect.getfile(offline.solve)).parent
            design[name] = _cached(own, sorted(folder.glob("*.py")), partial(offline.solve, own))
        return _cached(asdict(problem), _GAIN_SOURCES, solve_gains) | design
    except KeyedError as error:
        raise InputError(f"{belief.name}: {error}") from error
