"""Shen et al. (2020), section V: the paper's method, its baseline, and our default."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fsw.core.records import Floats
from ground.campaign.campaign import Crew, measure
from ground.reproduce.rows import passed_row, row, share_meeting, verdict_row
from ground.running.arrays import ArrayRun
from ground.scenario.loading import load_scenario

_TORQUE_TOLERANCE_NM = 2e-4
_PAPER = ["control.method=tracking-pd"]
_IDEAL_ENCODER = ["sensors.encoder={}"]


def _within_from_s(run: ArrayRun, errors_nm: Floats) -> float | None:
    """None unless it is within the tolerance for at least the last ten seconds."""
    last = np.flatnonzero(np.append(True, errors_nm > _TORQUE_TOLERANCE_NM))[-1]
    time_s = round(float(last) * run.scenario.period_s, 9)
    return time_s if time_s < run.scenario.duration - 10 else None


def _peak_degrees(values: Floats) -> float:
    # Rounded, so that a rate at its limit is not over it by the conversion's last bit.
    return round(float(np.degrees(np.abs(values).max())), 9)


def _as_published(seed: int) -> Iterator[dict[str, Any]]:
    run = ArrayRun(load_scenario("cmg-faults", _PAPER + _IDEAL_ENCODER, seed))
    angle_rad = run.columns("flight", "angle") - run.columns("truth", "angle")[:-1]
    fault_rad_s = run.columns("flight", "fault") - run.columns("bench", "fault")[:-1]
    saturated_s = run.columns("bench", "momentum").argmax() * run.scenario.period_s
    residual_nm = np.abs(run.columns("flight", "unallocated")).max(axis=1)
    true_s = _within_from_s(run, run.columns("bench", "torque_error"))
    yield row("Paper: peak angle estimation error, deg", _peak_degrees(angle_rad), 0.71)
    yield row("Paper: peak fault error, rad/s", float(np.abs(fault_rad_s).max()), 0.26)
    yield row("Paper: saturation at, s", float(saturated_s), 5.6)
    yield row("Paper: peak command, deg/s", _peak_degrees(run.columns("flight", "wanted")), 30, 30)
    yield row(
        "Paper: steering residual within 2e-4 N m from, s", _within_from_s(run, residual_nm), 38.1
    )
    yield row(
        "Paper: true torque error within 2e-4 N m from, s",
        true_s,
        38.1,
        note="never: does not reproduce" if true_s is None else "",
    )
    yield row("Paper: settling, s", run.summary["settling_time_s"])

    settings = [*_PAPER, *_IDEAL_ENCODER, "allocation.method=singularity-robust"]
    wanted = ArrayRun(load_scenario("cmg-faults", settings, seed)).columns("flight", "wanted")
    yield row(
        "Baseline: peak rate asked for, deg/s",
        _peak_degrees(wanted),
        "over the limit",
        at_least=30.1,
    )


def _ours(seed: int) -> Iterator[dict[str, Any]]:
    for name, settings in (
        ("Default", []),
        ("Our steering, paper's PD", [*_PAPER, "allocation.method=bounded"]),
    ):
        run = ArrayRun(load_scenario("cmg-faults", settings, seed))
        true_s = _within_from_s(run, run.columns("bench", "torque_error"))
        late = run.columns("bench", "singularity")[run.columns("bench", "time") >= 20]
        yield row(f"{name}: true torque error within 2e-4 N m from, s", true_s, 38.1, 32)
        yield row(f"{name}: settling, s", run.summary["settling_time_s"], at_most=41)
        yield row(f"{name}: least det(AA') after 20 s", float(late.min()), at_least=1)
        yield verdict_row(name, run.summary)


def _campaigns(seed: int, runs: int, crew: Crew) -> Iterator[dict[str, Any]]:
    path = str(Path(__file__).with_name("cmg-stress.toml"))
    crew.notify("Random slews and CMG faults")
    cases: list[dict[str, Any]] = []
    found = measure(load_scenario(path, (), seed), runs, crew, cases)
    yield row("Random faults: cases settled, %", share_meeting(cases, "settling_time"), at_least=99)
    yield passed_row("Random faults", found, 99)
    yield row("Random faults: wrong isolations", found["false_alarms"], at_most=0)
    yield row("Random faults: every fault isolated, %", 100 * found["isolated"] / runs)
    yield row("Random faults: median settling, s", found["settling_time_s"]["median"])
    crew.notify("Random slews: healthy")
    healthy = measure(load_scenario(path, ["faults=[]"], seed), runs, crew)
    yield row("Healthy: false alarms", healthy["false_alarms"], at_most=0)


def reproduce(seed: int, runs: int | None, crew: Crew) -> Iterator[dict[str, Any]]:
    yield from _as_published(seed)
    yield from _ours(seed)
    yield from _campaigns(seed, runs or 1000, crew)
