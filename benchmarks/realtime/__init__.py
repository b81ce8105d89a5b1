"""When a command reaches the bench at 1 kHz, from us and from a C program. Needs a C compiler."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.realtime.rounds import c_round, compile_sender, polhode_round
from benchmarks.support import Result
from ground.scenario.loading import load_scenario

_SECONDS, _RATE_HZ = 8, 1000


def measure(quick: bool) -> Iterator[Result]:
    scenario = load_scenario("wheel-failure", [("rate", _RATE_HZ), ("duration", _SECONDS)])
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        sender = compile_sender(Path(folder))
        for _ in range(2 if quick else 5):
            ours.append(polhode_round(scenario))
            theirs.append(c_round(scenario, sender))
    for name, percent, goal in (("median", 50, 1), ("p99", 99, 1.5)):
        our_us, c_us = (
            median(float(np.percentile(one.lateness_ns, percent)) / 1e3 for one in rounds)
            for rounds in (ours, theirs)
        )
        figure = f"1 kHz, deadline to arrival at the bench, {name}"
        shown = f"{our_us:.1f} us", f"C sender {c_us:.1f} us"
        yield Result(figure, *shown, our_us / c_us, at_most=goal)
    work_us = median(one.outcome["timing"]["work_p50_us"] for one in ours)
    figure = f"1 kHz work per tick, median ({ours[0].outcome['scheduling']})"
    yield Result(figure, f"{work_us:.1f} us", "the period", work_us * _RATE_HZ / 1e6, at_most=0.05)
