"""Whole campaigns against Basilisk, against one core, and against a tenth of the cases."""

import json
import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from statistics import mean, median

from benchmarks import basilisk
from benchmarks.support import POLHODE, Result, Usage, timed

_CORES, _DURATION_S, _BASILISK_RUNS, _ROUNDS = 2, 120, 60, 3


def _basilisk_run_s(_: int) -> float:
    modules = basilisk.load()
    started_s = time.monotonic()
    for _ in range(_BASILISK_RUNS):
        simulation, *_alive = basilisk.build(modules, 0.02)
        simulation.InitializeSimulation()
        simulation.ConfigureStopTime(_DURATION_S * 10**9)
        simulation.ExecuteSimulation()
    return (time.monotonic() - started_s) / _BASILISK_RUNS


def _basilisk_case_s() -> float:
    """Wall time per run with every core busy. Its start-up is left out, which favours it."""
    with ProcessPoolExecutor(_CORES, multiprocessing.get_context("spawn")) as pool:
        return sum(pool.map(_basilisk_run_s, range(_CORES))) / _CORES**2


def _campaign(runs: int, workers: int) -> Usage:
    options = "--runs", runs, "--workers", workers, "--set", f"duration={_DURATION_S}", "--json"
    usage = timed(*POLHODE, "campaign", "wheel-failure", *options)
    if json.loads(usage.output)["runs"] != runs:
        raise RuntimeError(f"the campaign failed: {usage.output}")
    return usage


def measure(quick: bool) -> Iterator[Result]:
    runs = 2000 if quick else 10_000
    _campaign(1, 1)
    tenth, case_s, wholes = _campaign(runs // 10, _CORES), [_basilisk_case_s()], []
    for _ in range(1 if quick else _ROUNDS):
        wholes.append(_campaign(runs, _CORES))
        case_s.append(_basilisk_case_s())
    theirs_s = [runs * mean(around) for around in pairwise(case_s)]
    ratios = [theirs / whole.seconds for theirs, whole in zip(theirs_s, wholes, strict=True)]
    whole, single = sorted(wholes)[len(wholes) // 2], _campaign(runs, 1)
    ours = f"{whole.seconds:.1f} s"
    figure = f"Campaign of {runs:,}: times faster ({min(ratios):.1f} to {max(ratios):.1f})"
    yield Result(figure, ours, f"Basilisk {median(theirs_s):.0f} s", median(ratios), 15)
    figure, against = "Two cores: times faster", f"one core {single.seconds:.1f} s"
    yield Result(figure, ours, against, single.seconds / whole.seconds, 1.8)
    figure, against = "Ten times the cases: time", f"{tenth.seconds:.1f} s"
    yield Result(figure, ours, against, whole.seconds / tenth.seconds, at_most=11)
    sizes = f"{whole.megabytes:.0f} MB", f"{tenth.megabytes:.0f} MB"
    yield Result(
        "Ten times the cases: memory", *sizes, whole.megabytes / tenth.megabytes, at_most=1.1
    )
