"""Baldi et al.: drag decoupling, Table II, and what the paper leaves open."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fsw.core.records import Floats
from ground.campaign.campaign import Crew, measure
from ground.campaign.cases import Cases
from ground.reproduce.rows import passed_row, percent, root_mean_square, row
from ground.running.arrays import ArrayRun
from ground.scenario.loading import load_scenario
from ground.scenario.schema import Scenario

_ARCSEC = math.pi / 648000
_ALONE = 'diagnosis.methods=["geometric"]'
_AT_NADIR = 'guidance=[{mode="nadir"}]'
_PAIRED_RUNS = 50
# Targets; then from Table II: % isolated, the estimate's error, and the gain in tracking.
_CLASSES = {
    "Direction": ([f"direction{number}" for number in (1, 2, 3, 4)], 100, None, 26.5),
    "Gyro": (["gyro"], 100, 0.474, 3.2),
    "Wheel 1": (["wheel1"], 99.2, 6.6e-5, 2.2),
    "Wheel 2": (["wheel2"], 96.5, 1.93e-4, 3.0),
    "Wheel 3": (["wheel3"], 98.3, 7.0e-5, 2.7),
}


def _of_class(targets: list[str], seed: int, *settings: str) -> Scenario:
    """The scenario's own dispersions, with the first narrowed to these targets."""
    scenario = load_scenario("leo-diagnosis", settings, seed)
    first, *others = scenario.dispersions
    kept = [d for d in others if any(t in str(d.when or t) for t in targets)]
    narrowed = [first.model_copy(update={"choice": targets}), *kept]
    return scenario.model_copy(update={"dispersions": narrowed})


def _decoupling(seed: int) -> Iterator[dict[str, Any]]:
    quiet = ["sensors={directions={}}", "faults=[]", "dispersions=[]"]
    nominal = load_scenario("leo-diagnosis", quiet, seed)
    tenfold = load_scenario("leo-diagnosis", [*quiet, "environment.drag.density=9.158e-11"], seed)
    once, ten_times = (
        ArrayRun(s, told=nominal).columns("flight", "geometric") for s in (nominal, tenfold)
    )
    moved_nm = float(np.abs(ten_times - once).max())
    yield row("Tenfold drag moves the residuals by, N m", moved_nm, "nothing", at_most=1e-6)


def _turns_rad(run: ArrayRun, reference: ArrayRun) -> Floats:
    first, second = (r.columns("truth", "qw", "qx", "qy", "qz") for r in (run, reference))
    turns: Floats = 4 * np.arcsin(np.linalg.norm(first - second, axis=1).clip(0, 2) / 2)
    return turns


def _tracking_gain(scenario: Scenario, runs: int) -> float:
    """As in the paper, tracking error is measured from the same case flown with no fault."""
    cases, squares = Cases(scenario), np.zeros(2)
    unaided = scenario.diagnosis.model_copy(update={"accommodate": False})
    for number in range(1, runs + 1):
        plant = cases.draw(number).plant
        healthy = ArrayRun(plant.model_copy(update={"faults": []}), told=scenario)
        for index, told in enumerate(
            (scenario.model_copy(update={"diagnosis": unaided}), scenario)
        ):
            squares[index] += np.mean(_turns_rad(ArrayRun(plant, told=told), healthy) ** 2)
    return math.sqrt(squares[0] / squares[1])


def _table(seed: int, runs: int, crew: Crew) -> Iterator[dict[str, Any]]:
    wrong, each = 0, max(runs // len(_CLASSES), 1)
    for offset, (name, (targets, isolated, error, gain)) in enumerate(_CLASSES.items()):
        crew.notify(f"{name} faults")
        scenario, rows = _of_class(targets, seed + offset), list[dict[str, Any]]()
        found = measure(scenario, each, crew, rows)
        wrong += found["false_alarms"]
        yield row(f"{name}: isolated, %", percent(found["isolated"], each), isolated, at_least=99.5)
        yield row(f"{name}: median time to isolate, s", found["isolation_time_s"]["median"])
        yield passed_row(name, found)
        late = root_mean_square(case["late_estimate_error"] for case in rows)
        if name == "Gyro":
            yield row("Gyro: estimate error, arcsec/s", late and late / _ARCSEC, error, 0.25)
        elif error is not None:
            yield row(f"{name}: estimate error, N m", late, error, 1e-4)
        measured = _tracking_gain(scenario, min(each, _PAIRED_RUNS))
        yield row(f"{name}: accommodation cuts tracking error by", measured, gain, at_least=10)
        few = max(each // 5, 1)
        alone = measure(_of_class(targets, seed + offset, _ALONE), few, crew)
        wrong += alone["false_alarms"]
        yield row(
            f"{name}, residuals alone: isolated, %", percent(alone["isolated"], few), isolated
        )
    yield row("Wrong isolations in all of those", wrong, 0, at_most=0)


def _further(seed: int, runs: int, crew: Crew) -> Iterator[dict[str, Any]]:
    crew.notify("At nadir")
    found = measure(load_scenario("leo-diagnosis", [_AT_NADIR], seed), runs, crew)
    yield row("Nadir: isolated, %", percent(found["isolated"], runs), at_least=99)
    yield passed_row("Nadir", found)
    rows: list[dict[str, Any]] = []
    found = measure(_of_class(["wheel2", "wheel3"], seed, _AT_NADIR, _ALONE), runs, crew, rows)
    both = sum(case["suspects"] == "wheel2+wheel3" for case in rows)
    yield row("Nadir, residuals alone: says wheel 2 or 3, %", percent(both, runs))
    yield row("Nadir, residuals alone: wrong isolations", found["false_alarms"], at_most=0)
    for name in ("leo", "tracker"):
        crew.notify("A sensor fault, then a wheel fault")
        path = str(Path(__file__).with_name(f"two-faults-{name}.toml"))
        found = measure(load_scenario(path, (), seed), runs, crew)
        craft = "this craft" if name == "leo" else "wheel-failure"
        yield row(
            f"Sensor then wheel, {craft}: both named, %",
            percent(found["isolated"], runs),
            at_least=95,
        )
        yield passed_row(f"Sensor then wheel, {craft}", found)
    crew.notify("Healthy")
    healthy = measure(load_scenario("leo-diagnosis", ["faults=[]"], seed), runs, crew)
    yield row("Healthy: false alarms", healthy["false_alarms"], at_most=0)


def reproduce(seed: int, runs: int | None, crew: Crew) -> Iterator[dict[str, Any]]:
    yield from _decoupling(seed)
    yield from _table(seed, runs or 10_000, crew)
    yield from _further(seed, runs or 1000, crew)
