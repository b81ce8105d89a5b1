"""Fixed-rate pacing on absolute deadlines, rate groups, and timing statistics."""

import bisect
import itertools
import math
import os
import time
from collections.abc import Callable
from typing import NamedTuple

# Sleep overshoots by about 100 us, so the last stretch is spun.
_SPIN_NS = 150_000
_MAX_CATCH_UP_TICKS = 2
_MAX_CATCH_UP_NS = 10_000_000


def catch_up_s(period_s: float) -> float:
    """How far behind the flight loop may fall and still run every tick."""
    return max(_MAX_CATCH_UP_TICKS * period_s, _MAX_CATCH_UP_NS / 1e9)


class Histogram:
    """Durations in bins 2% wide, so that memory does not grow with the run."""

    _BINS_PER_E = 50

    def __init__(self) -> None:
        self._counts = [0] * 1500

    def add(self, duration_ns: int) -> None:
        self._counts[min(int(self._BINS_PER_E * math.log(duration_ns + 1)), 1499)] += 1

    def percentile_us(self, percent: float) -> float | None:
        running = list(itertools.accumulate(self._counts))
        index = bisect.bisect_left(running, max(running[-1] * percent / 100, 1))
        return round(math.expm1((index + 0.5) / self._BINS_PER_E) / 1e3, 3) if running[-1] else None


class Pacer:
    """Releases ticks by the clock. After a long stall it skips ticks and does not run them late."""

    def __init__(
        self,
        period_s: float,
        first_tick: int,
        clock_ns: Callable[[], int] = time.monotonic_ns,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.tick = first_tick - 1
        self.overruns = 0
        self.skipped = 0
        self.lateness = Histogram()
        self._period_ns = period_s * 1e9
        self._catch_up_ns = catch_up_s(period_s) * 1e9
        self._clock_ns, self._sleep = clock_ns, sleep
        self._epoch_ns = clock_ns() - round(self.tick * self._period_ns)

    def wait(self) -> int:
        self.tick += 1
        clock_ns = self._clock_ns
        deadline_ns = self._epoch_ns + round(self.tick * self._period_ns)
        now_ns = clock_ns()
        overran = now_ns > deadline_ns
        if deadline_ns - now_ns > _SPIN_NS:
            self._sleep((deadline_ns - now_ns - _SPIN_NS) / 1e9)
        while now_ns < deadline_ns:
            now_ns = clock_ns()
        late_ns = now_ns - deadline_ns
        self.lateness.add(late_ns)
        self.overruns += overran or late_ns >= self._period_ns
        if late_ns > self._catch_up_ns:
            self.jump_to(self.tick + int(late_ns // self._period_ns))
        return self.tick

    def jump_to(self, tick: int) -> None:
        """Skip ahead. If that outruns this clock, the bench's is faster and is followed."""
        self.skipped += tick - self.tick
        self.tick = tick
        self._epoch_ns = min(self._epoch_ns, self._clock_ns() - round(tick * self._period_ns))


class RateGroup(NamedTuple):
    ticks: int
    work: Callable[[], None]


class RateGroups:
    """Slower jobs that follow the control tick, staggered so that few share a tick."""

    def __init__(self, *groups: RateGroup) -> None:
        self._groups = groups
        self._due = list(range(len(groups)))
        self._next = 0

    def run(self, tick: int) -> None:
        if tick < self._next:
            return
        for index, (ticks, work) in enumerate(self._groups):
            if tick >= self._due[index]:
                # A skipped slot runs once, now, and keeps its phase.
                self._due[index] += ticks * (1 + (tick - self._due[index]) // ticks)
                work()
        self._next = min(self._due)


def claim_processor(priority: int) -> str:
    """Ask for the last core and a real-time priority, and say what was granted.

    Flight and bench take turns, so they share that core: waking another one costs more than a tick.
    """
    if not hasattr(os, "sched_setscheduler"):
        return "normal priority: this system has no SCHED_FIFO"
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        return "normal priority: a real-time loop would starve the only core"
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except OSError:
        return "normal priority: SCHED_FIFO is not permitted"
    os.sched_setaffinity(0, cores[-1:])
    return f"SCHED_FIFO on core {cores[-1]}"


def release_processor() -> None:
    if hasattr(os, "sched_setscheduler") and os.sched_getscheduler(0) == os.SCHED_FIFO:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
