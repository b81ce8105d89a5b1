"""From a user's logs to each wheel's health."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ground.errors import InputError
from ground.logs.findings import LEAST_INTERVALS, Health, examine
from ground.logs.reading import Log
from ground.logs.tracking import Series


class Wheel(NamedTuple):
    name: str
    speed: Series
    health: Health


def _series(log: Log, column: int) -> Series:
    known = ~np.isnan(log.values[:, column])
    if known.sum() <= LEAST_INTERVALS:
        needed = f"at least {LEAST_INTERVALS + 1} are needed"
        raise InputError(f"{log.path}: {log.names[column]} has {known.sum()} values, and {needed}")
    return Series(log.times_s[known], log.values[known, column])


def _shared(names: list[str]) -> int:
    letters = zip(*names, strict=False)
    return len(list(itertools.takewhile(lambda found: len(set(found)) == 1, letters)))


def _cores(names: list[str]) -> list[str]:
    """What tells the names apart, so that speed_x and cmd_x are one wheel."""
    names = [name.lower() for name in names]
    start, end = _shared(names), _shared([name[::-1] for name in names])
    return [name[start : len(name) - end] for name in names]


def _command_columns(speeds: Log, commands: Log) -> list[int]:
    for spell in (lambda names: [name.lower() for name in names], _cores):
        wanted, offered = spell(speeds.names), spell(commands.names)
        if set(wanted) <= set(offered):
            return [offered.index(name) for name in wanted]
    raise InputError(
        f"{speeds.path} has {', '.join(speeds.names)} and {commands.path} has "
        f"{', '.join(commands.names)}; give each wheel the same name in both, and no other columns"
    )


def _require_overlap(speeds: Log, other: Log) -> None:
    if (
        speeds.clock.dated
        and other.clock.dated
        and len({log.clock.zone is None for log in (speeds, other)}) > 1
    ):
        cause = "only one gives a time zone; write the times of both in the same way"
        raise InputError(f"{speeds.path} and {other.path}: {cause}")
    if (
        (speeds.times_s >= other.times_s[0]) & (speeds.times_s <= other.times_s[-1])
    ).sum() <= LEAST_INTERVALS:
        spans = (
            f"{log.path} runs from {' to '.join(str(log.clock.spell(t)) for t in ends)}"
            for log, ends in ((log, log.times_s[[0, -1]].tolist()) for log in (speeds, other))
        )
        raise InputError(f"the logs share too little time: {', and '.join(spans)}")


def diagnose_logs(speeds: Log, commands: Log, rates: Log | None) -> list[Wheel]:
    readings = [_series(speeds, column) for column in range(len(speeds.names))]
    for other in filter(None, (commands, rates)):
        _require_overlap(speeds, other)
    body = [_series(rates, column) for column in range(len(rates.names))] if rates else []
    return [
        Wheel(name, speed, examine(speed, _series(commands, column), body))
        for name, speed, column in zip(
            speeds.names, readings, _command_columns(speeds, commands), strict=True
        )
    ]


def _figures(wheel: Wheel, is_torque: bool) -> dict[str, Any]:
    health, learned = wheel.health, wheel.health.tracking
    figures = {
        "effectiveness": health.effectiveness,
        "tracking": learned.gain if learned and not is_torque else None,
        "inertia_kg_m2": 1 / learned.gain if learned and is_torque and learned.gain else None,
        "friction_rad_s2": learned.drag_rad_s2 if learned else None,
        "added_friction_rad_s2": health.added_drag_rad_s2 if learned else None,
    }
    return {"name": wheel.name} | {
        key: None if v is None else float(f"{v:.4g}") for key, v in figures.items()
    }


def summarise_logs(speeds: Log, commands: Log, wheels: list[Wheel]) -> dict[str, Any]:
    found = sorted((finding, wheel.name) for wheel in wheels for finding in wheel.health.findings)
    return {
        "samples": len(speeds.times_s),
        "wheels": [_figures(wheel, commands.unit == "N m") for wheel in wheels],
        "events": [
            {
                "time": speeds.clock.spell(float(f.time_s)),
                "wheel": name,
                "kind": f.kind,
                "text": f.text,
            }
            for f, name in found
        ],
    }
