"""The bounded solver against compiled enumeration, on the problems that `cmg-faults` poses."""

import time
from collections.abc import Iterator
from statistics import median
from typing import Any

from benchmarks.enumeration import Workspace, enumerate_patterns
from benchmarks.support import Result
from fsw.allocation.levels import Allocation
from fsw.core.kernel import kernel
from fsw.core.records import new_array
from fsw.maths.bounded import BoundedProblem, solve_bounded
from ground.design.table import design_table
from ground.running.assembly import bench_for
from ground.scenario.loading import load_scenario
from hil.fused import Fused

# Few enough to stay in the processor's cache, as the one problem in flight does.
_EVERY, _PASSES = 150, 100


@kernel
def _solve_all(problems: list[BoundedProblem], _: list[Workspace]) -> None:
    for _pass in range(_PASSES):
        for number in range(len(problems)):
            for index in range(problems[number].unknowns):
                problems[number].solution[index] = 0.0  # a cold start
            solve_bounded(problems[number])


@kernel
def _enumerate_all(problems: list[BoundedProblem], spaces: list[Workspace]) -> None:
    for _pass in range(_PASSES):
        for number in range(len(problems)):
            enumerate_patterns(problems[number], spaces[0])


def measure(quick: bool) -> Iterator[Result]:
    scenario = load_scenario("cmg-faults", ["control.method=tracking-pd"])
    bench, problems = bench_for(scenario), new_array(BoundedProblem, scenario.ticks // _EVERY)
    fused = Fused(bench, design_table(scenario)["parameters"], scenario.fitted, 1)
    for number in range(len(problems)):
        fused.run(_EVERY, 0)
        problems[number] = fused.flight.memory[Allocation].problem

    def cost_us(work: Any) -> float:
        started_s = time.process_time()
        work(problems, new_array(Workspace, 1))
        return 1e6 * (time.process_time() - started_s) / (_PASSES * len(problems))

    pairs = [(cost_us(_solve_all), cost_us(_enumerate_all)) for _ in range(4 if quick else 12)][1:]
    ours_us, theirs_us = map(median, zip(*pairs, strict=True))
    shown = f"{ours_us:.3f} us", f"enumeration {theirs_us:.1f} us"
    yield Result("Steering solve: times faster", *shown, median(b / a for a, b in pairs), 10)
