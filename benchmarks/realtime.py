"""1 kHz over UDP with recording on, beside a bare C loop. Needs a C compiler."""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.support import POLHODE, Result, timed

_SECONDS, _PERIOD_US = 8, 1000


def measure(quick: bool) -> Iterator[Result]:
    run = *POLHODE, "run", "wheel-failure", "--realtime", "--json", "--set", "rate=1000"
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        loop = Path(folder) / "bare_loop"
        subprocess.run(
            ["cc", "-O2", "-o", loop, Path(__file__).with_name("bare_loop.c")], check=True
        )
        for _ in range(2 if quick else 5):
            ours.append(json.loads(timed(*run, "--set", f"duration={_SECONDS}").output)["timing"])
            bare = timed(loop, 1000 * _SECONDS, max(os.sched_getaffinity(0))).output
            theirs.append([float(figure) for figure in bare.split()])
    for index, (name, key, goal) in enumerate((("median", "p50", 1), ("p99", "p99", 1.5))):
        late_us = median(timing[f"lateness_{key}_us"] for timing in ours)
        bare_us = median(figures[index] for figures in theirs)
        shown = f"{late_us:.3g} us", f"C loop {bare_us:.3g} us"
        yield Result(f"1 kHz lateness, {name}", *shown, late_us / bare_us, at_most=goal)
    work_us = median(timing["work_p50_us"] for timing in ours)
    figure = f"1 kHz work per tick, median ({ours[0]['scheduling']})"
    yield Result(figure, f"{work_us:.1f} us", "the period", work_us / _PERIOD_US, at_most=0.05)
