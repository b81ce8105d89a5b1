"""The craft's recent true motion, for a command that reaches the bench after it took effect."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3, Stored4
from fsw.guidance.stopping import Progress, follow_plan
from fsw.maths.quaternions import quaternion, store_quaternion
from fsw.maths.vectors import store, vector
from hil.bench import Bench

_TICKS = 4096


class Sample(Record):
    attitude: Stored4
    rate_rad_s: Stored3
    progress: Progress  # as it was before this tick


class Trail(Record):
    samples: Annotated[list[Sample], _TICKS]


@kernel
def extend_trail(trail: Trail, bench: Bench) -> None:
    sample = trail.samples[bench.tick % _TICKS]
    store_quaternion(sample.attitude, quaternion(bench.body.attitude))
    store(sample.rate_rad_s, vector(bench.body.rate_body_rad_s))
    trail.samples[(bench.tick + 1) % _TICKS].progress = bench.score.progress


@kernel
def backdate(trail: Trail, bench: Bench, tick: int) -> None:
    """Follow a plan that was changed from `tick` on, as if that had been known at the time."""
    if tick <= bench.tick:
        tick = max(tick, bench.tick + 2 - _TICKS)
        sample, score = trail.samples[tick % _TICKS], bench.score
        score.progress = sample.progress
        attitude, rate = quaternion(sample.attitude), vector(sample.rate_rad_s)
        follow_plan(score.plan, score.progress, tick * bench.period_s, attitude, rate)
        for later in range(tick + 1, bench.tick + 2):
            trail.samples[later % _TICKS].progress = score.progress
