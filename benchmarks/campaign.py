"""Whole campaigns against Basilisk, against one core, and against a tenth of the cases."""

import json
import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from benchmarks import basilisk
from benchmarks.support import POLHODE, Result, Usage, timed

_CORES, _DURATION_S, _BASILISK_RUNS = 2, 120, 60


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
    tenth, before_s = _campaign(runs // 10, _CORES), _basilisk_case_s()
    whole, after_s = _campaign(runs, _CORES), _basilisk_case_s()
    single, theirs_s = _campaign(runs, 1), runs * (before_s + after_s) / 2
    ours = f"{whole.seconds:.1f} s"
    figure = f"Campaign of {runs:,}: times faster"
    yield Result(figure, ours, f"Basilisk {theirs_s:.0f} s", theirs_s / whole.seconds, 15)
    figure, against = "Two cores: times faster", f"one core {single.seconds:.1f} s"
    yield Result(figure, ours, against, single.seconds / whole.seconds, 1.8)
    figure, against = "Ten times the cases: time", f"{tenth.seconds:.1f} s"
    yield Result(figure, ours, against, whole.seconds / tenth.seconds, at_most=11)
    sizes = f"{whole.megabytes:.0f} MB", f"{tenth.megabytes:.0f} MB"
    yield Result(
        "Ten times the cases: memory", *sizes, whole.megabytes / tenth.megabytes, at_most=1.1
    )
