"""Cost per step on Basilisk's own slew. Rounds alternate, so both see the same machine."""

import time
from collections.abc import Iterator
from statistics import median

from benchmarks import basilisk
from benchmarks.support import Result
from ground.design.table import design_table
from ground.running.direct import run_direct
from ground.running.monitor import Monitor
from ground.scenario.loading import load_scenario

_MRP = basilisk.INITIAL_MRP
_SLEW = [
    f"initial.attitude={[1 - sum(part**2 for part in _MRP), *(2 * part for part in _MRP)]}",
    f"initial.rate={basilisk.INITIAL_RATE}",
    f"duration={basilisk.DURATION}",
]
# What the Basilisk script has: perfect sensors, no lag, no disturbance, feedback and a fixed map.
_PD_ALONE = ["control.method=pd", "navigation.method=raw", "allocation.method=pseudo-inverse"]
_PD_ALONE += ["diagnosis.methods=[]", "sensors={}", "environment={}", "faults=[]", "wheels.lag=0"]
_ROUNDS, _RUNS_PER_ROUND = 9, 10


def measure(quick: bool) -> Iterator[Result]:
    for figure, settings, goal in (("PD alone", _PD_ALONE, 50), ("everything on", [], 20)):
        scenario = load_scenario("wheel-failure", _SLEW + settings)
        parameters, monitor = design_table(scenario)["parameters"], Monitor(scenario.period_s)
        if run_direct(scenario, parameters, monitor)["final_error_deg"] > 0.01:
            raise RuntimeError(f"{figure}: the slew did not finish")
        ours, theirs = [], []
        for _ in range(3 if quick else _ROUNDS):
            started_s = time.process_time()
            for _ in range(_RUNS_PER_ROUND):
                run_direct(scenario, parameters, monitor)
            ours.append(1e6 * (time.process_time() - started_s) / scenario.ticks / _RUNS_PER_ROUND)
            theirs.append(basilisk.throughput()["us_per_step"])
        ratio = median(b / a for a, b in zip(ours, theirs, strict=True))
        against = f"Basilisk {median(theirs):.1f} us"
        yield Result(
            f"Step, {figure}: times cheaper", f"{median(ours):.3f} us", against, ratio, goal
        )
