"""The main job as a whole process, beside the Basilisk script."""

import tempfile
from collections.abc import Iterator
from statistics import median

from benchmarks.support import BASILISK, POLHODE, Result, timed

_RUN = (*POLHODE, "run", "wheel-failure", "--link", "direct", "--no-record")


def measure(quick: bool) -> Iterator[Result]:
    timed(*_RUN)
    pairs = [(timed(*_RUN).seconds, timed(*BASILISK).seconds) for _ in range(3 if quick else 9)]
    ours_s, theirs_s = map(median, zip(*pairs, strict=True))
    against, ratio = f"Basilisk {theirs_s:.2f} s", median(a / b for a, b in pairs)
    yield Result("Whole process, warm cache", f"{ours_s:.2f} s", against, ratio, at_most=1)
    if not quick:
        with tempfile.TemporaryDirectory() as empty:
            cold_s = timed(*_RUN, POLHODE_CACHE=empty).seconds
        yield Result("Whole process, empty cache", f"{cold_s:.0f} s", against, cold_s / theirs_s)
