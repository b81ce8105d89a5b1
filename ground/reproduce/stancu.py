"""Stancu and Stoica (2022): reconstruction of solar and wheel torque, and isolation by the bank."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ground.campaign.campaign import Crew, measure
from ground.reproduce.rows import passed_row, percent, row
from ground.running.arrays import ArrayRun
from ground.scenario.loading import load_scenario

# As in the paper: the wheels start at rest, readings are raw, and nothing acts on the diagnosis.
_AS_PUBLISHED = ["wheels.initial_speed=0", "navigation.method=raw", "diagnosis.accommodate=false"]
_SEEDS = 10


def _solar(seed: int) -> Iterator[dict[str, Any]]:
    settings = [*_AS_PUBLISHED, "faults=[]", "sensors={}", "duration=1000"]
    run = ArrayRun(load_scenario("cubesat-diagnosis", settings, seed))
    errors = run.columns("flight", "sliding") - run.columns("bench", "outside")[:-1]
    means = np.abs(errors[run.columns("flight", "time") >= 2]).mean(axis=0)
    for axis, mean, published in zip("xyz", means, (1.64e-10, 5.43e-10, 3.30e-10), strict=True):
        yield row(f"Solar torque, no noise, {axis}: mean error, N m", float(mean), published, 2e-10)


def _dead_wheel(seed: int) -> Iterator[dict[str, Any]]:
    for index, (axis, published) in enumerate(zip("xyz", (1.55e-5, 2.43e-5, 1.04e-5), strict=True)):
        wheel, errors = f"wheel{index + 1}", np.zeros(3)
        settings = [
            *_AS_PUBLISHED,
            f'faults=[{{at=5, target="{wheel}", kind="dead"}}]',
            "duration=60",
        ]
        for offset in range(_SEEDS):
            run = ArrayRun(load_scenario("cubesat-diagnosis", settings, seed + offset))
            # The body feels the negative of the torque on the rotor.
            names = f"sliding_{axis}", f"twisting_{axis}", f"{wheel}_fitted"
            estimates = run.columns("flight", *names) * [-1, -1, 1]
            gaps = estimates - run.columns("bench", f"{wheel}_fault")[:-1, None]
            errors += np.abs(gaps[run.columns("flight", "time") >= 8]).mean(axis=0) / _SEEDS
        sliding, twisting, fitted = errors.tolist()
        yield row(f"Dead wheel, {axis}: the paper's observer, N m", sliding, published)
        yield row(f"Dead wheel, {axis}: super-twisting, N m", twisting)
        yield row(f"Dead wheel, {axis}: loss fit, N m", fitted, published, at_most=1e-5)


def _isolation(seed: int, runs: int, crew: Crew) -> Iterator[dict[str, Any]]:
    for name, settings in (
        ("Default", []),
        ("Bank alone", ['diagnosis.methods=["observer-bank"]']),
    ):
        crew.notify(f"{name}: losses and gyro steps")
        rows: list[dict[str, Any]] = []
        found = measure(load_scenario("cubesat-diagnosis", settings, seed), runs, crew, rows)
        for kind, label in (("loss", "losses from 50%"), ("bias", "gyro steps from 1e-3 rad/s")):
            right = [case["isolation"] == "right" for case in rows if case["fault_kind"] == kind]
            share = percent(sum(right), len(right)) if right else None
            yield row(f"{name}: {label} isolated, %", share, at_least=99)
        yield row(
            f"{name}: median time to isolate, s",
            found["isolation_time_s"]["median"],
            at_most=4,
        )
        yield row(f"{name}: wrong isolations", found["false_alarms"], at_most=0)
        yield passed_row(name, found)
        healthy = measure(
            load_scenario("cubesat-diagnosis", [*settings, "faults=[]"], seed), runs, crew
        )
        yield row(f"{name}, healthy and dumping: false alarms", healthy["false_alarms"], at_most=0)


def reproduce(seed: int, runs: int | None, crew: Crew) -> Iterator[dict[str, Any]]:
    yield from _solar(seed)
    yield from _dead_wheel(seed)
    yield from _isolation(seed, runs or 1000, crew)
