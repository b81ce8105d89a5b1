"""The benchmark measures what it says. No test here depends on how fast the machine is."""

import numpy as np
import pytest

from benchmarks.realtime.arrivals import lateness_ns
from benchmarks.realtime.rounds import c_round, compile_sender, polhode_round
from tests.support import scenario


def test_a_skipped_tick_is_late_until_the_next_command_arrives():
    arrivals = np.array([[0, 7_000_030], [1, 8_000_020], [4, 11_000_050]])
    assert lateness_ns(arrivals, 7_000_000, 1e-3).tolist() == [30, 20, 2_000_050, 1_000_050, 50]


@pytest.mark.parametrize("sender", ["polhode", "c"])
def test_the_bench_takes_and_times_the_commands_of_either_sender(sender, tmp_path):
    short = scenario(duration=2)
    done = c_round(short, compile_sender(tmp_path)) if sender == "c" else polhode_round(short)
    link = done.outcome["link"]["bench"]
    assert link["damaged"] == link["malformed"] == link["unknown"] == 0
    assert 0 < len(done.lateness_ns) <= short.ticks + 1
    assert done.lateness_ns.min() > 0  # nothing arrives before it is due
    if sender == "polhode":
        # The tick's own work lies between the deadline and the arrival.
        assert np.median(done.lateness_ns) / 1e3 > done.outcome["timing"]["lateness_p50_us"]
