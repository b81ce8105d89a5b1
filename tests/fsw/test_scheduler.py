import pytest

from fsw.executive.scheduler import Histogram, Pacer, RateGroup, RateGroups


class Clock:
    """Each reading takes a microsecond, and each sleep overshoots by a hundred."""

    def __init__(self):
        self.now_ns = 0

    def read(self):
        self.now_ns += 1000
        return self.now_ns

    def sleep(self, seconds):
        self.now_ns += round(seconds * 1e9) + 100_000


@pytest.fixture
def paced():
    clock = Clock()
    return clock, Pacer(0.02, 0, clock.read, clock.sleep)


def test_deadlines_are_absolute_so_nothing_drifts(paced):
    clock, pacer = paced
    for tick in range(500):
        assert pacer.wait() == tick
        clock.now_ns += 3_000_000
    assert clock.now_ns == pytest.approx(10.003e9, abs=5000)
    assert pacer.overruns == 0
    assert pacer.lateness.percentile_us(99) < 1.1


def test_a_short_stall_is_counted_and_caught_up(paced):
    clock, pacer = paced
    pacer.wait()
    clock.now_ns += 45_000_000
    assert [pacer.wait() for _ in range(4)] == [1, 2, 3, 4]
    assert (pacer.overruns, pacer.skipped) == (2, 0)
    assert clock.now_ns == pytest.approx(100e6, abs=5000)


def test_a_long_stall_is_one_overrun_and_its_ticks_are_skipped(paced):
    clock, pacer = paced
    pacer.wait()
    clock.now_ns += 500_000_000
    assert [pacer.wait() for _ in range(3)] == [25, 26, 27]
    assert (pacer.overruns, pacer.skipped) == (1, 24)


def test_rate_groups_are_staggered_and_do_not_replay_skipped_slots():
    ran, tick = [], 0
    groups = RateGroups(
        *(RateGroup(5, lambda name=name: ran.append((name, tick))) for name in "ab")
    )
    for tick in [*range(8), 52, 53, 54, 55, 56]:
        groups.run(tick)
    assert [tick for name, tick in ran if name == "a"] == [0, 5, 52, 55]
    assert [tick for name, tick in ran if name == "b"] == [1, 6, 52, 56]


def test_percentiles_are_within_the_bin_width():
    histogram = Histogram()
    assert histogram.percentile_us(50) is None
    for duration_us in range(1, 1001):
        histogram.add(1000 * duration_us)
    assert histogram.percentile_us(50) == pytest.approx(500, rel=0.02)
    assert histogram.percentile_us(99) == pytest.approx(990, rel=0.02)
