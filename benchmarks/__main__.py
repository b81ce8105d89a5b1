"""Cost per step beside Basilisk's, on the same slew, in the same minute."""

import time

import numpy as np

from benchmarks import basilisk
from ground.design.table import design_table
from ground.running.direct import run_direct
from ground.running.monitor import Monitor
from ground.scenario.loading import load_scenario

mrp = np.array(basilisk.INITIAL_MRP)
attitude = [1 - float(mrp @ mrp), *(2 * mrp).tolist()]
settings = [f"initial.attitude={attitude}", f"initial.rate={basilisk.INITIAL_RATE}"]
scenario = load_scenario("wheel-failure", [*settings, f"duration={basilisk.DURATION}"])
parameters = design_table(scenario)["parameters"]
ours, theirs = [], []
for _ in range(5):
    started_s = time.process_time()
    run_direct(scenario, parameters, Monitor(scenario.period_s))
    ours.append(1e6 * (time.process_time() - started_s) / scenario.ticks)
    theirs.append(basilisk.throughput()["us_per_step"])
print(
    f"Polhode {min(ours):.2f} us a step, Basilisk {min(theirs):.1f}: {min(theirs) / min(ours):.0f}x"
)
