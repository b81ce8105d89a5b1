"""Cost per step on Basilisk's own slew. Rounds alternate, so both see the same machine."""

import time
from collections.abc import Iterator
from statistics import mean, median
from typing import Any

from benchmarks import basilisk
from benchmarks.support import Result
from ground.design.table import design_table
from ground.running.assembly import bench_for
from ground.scenario.loading import load_scenario
from ground.scenario.schema import Scenario
from hil.bench import outcome
from hil.fused import Fused

_MRP = basilisk.INITIAL_MRP
_SLEW = [
    f"initial.attitude={[1 - sum(part**2 for part in _MRP), *(2 * part for part in _MRP)]}",
    f"initial.rate={basilisk.INITIAL_RATE}",
    f"duration={basilisk.DURATION}",
]
# What the Basilisk script has: perfect sensors, no lag, no disturbance, feedback and a fixed map.
_PD_ALONE = ["control.method=pd", "navigation.method=raw", "allocation.method=pseudo-inverse"]
_PD_ALONE += ["diagnosis.methods=[]", "sensors={}", "environment={}", "faults=[]", "wheels.lag=0"]
_ROUNDS, _RUNS_PER_ROUND = 11, 30


def _step_us(scenario: Scenario, table: dict[str, Any]) -> float:
    """The loop alone, as Basilisk's figure leaves out its set-up too."""
    bench = bench_for(scenario)
    fused = Fused(bench, table, scenario.fitted, 1)
    started_s = time.process_time()
    fused.run(0, 0)
    spent_s = time.process_time() - started_s
    if not bench.finished or outcome(bench)["final_error_deg"] > 0.01:
        raise RuntimeError("the slew did not finish")
    return 1e6 * spent_s / scenario.ticks


def measure(quick: bool) -> Iterator[Result]:
    for figure, settings, goal in (("PD alone", _PD_ALONE, 50), ("everything on", [], 20)):
        scenario = load_scenario("wheel-failure", _SLEW + settings)
        table = design_table(scenario)["parameters"]
        _step_us(scenario, table)
        ours, theirs = [], []
        for _ in range(3 if quick else _ROUNDS):
            ours.append(mean(_step_us(scenario, table) for _ in range(_RUNS_PER_ROUND)))
            theirs.append(basilisk.throughput()["us_per_step"])
        ratio = median(b / a for a, b in zip(ours, theirs, strict=True))
        shown = f"{median(ours):.3f} us", f"Basilisk {median(theirs):.1f} us"
        yield Result(f"Step, {figure}: times cheaper", *shown, ratio, goal)
