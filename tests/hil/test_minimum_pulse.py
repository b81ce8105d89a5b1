"""An open-loop firing shorter than the minimum pulse, 10 ms here, does not fire."""

import pytest

from ground.scenario.loading import load_scenario
from tests.support import DATA, Run, fly

TRIAL = str(DATA / "inputs" / "pulse-below-minimum-fires.toml")


def fired_ms(*entries):
    def fuel_kg(entries):
        schedule = [{"at": at, "thruster_duty": duty} for at, duty in entries]
        return fly(base=TRIAL, open_loop=schedule)["fuel_kg"]

    return 1000 * fuel_kg(entries) / fuel_kg([(1, 1), (2, 0)])


def test_the_trial_input_does_not_fire():
    assert Run(load_scenario(TRIAL))["fuel_kg"] == 0


@pytest.mark.parametrize(
    ("entries", "expected_ms"),
    [
        ([(1.097, 1), (1.103, 0)], 0),
        ([(1, 1), (1.003, 1), (1.006, 0)], 0),
        ([(1, 1), (1.003, 0.05)], 0),
        ([(1, 0.5), (1.015, 0)], 0),
        ([(4.997, 1)], 0),
        ([(1, 1), (1.006, 0), (1.007, 1), (1.013, 0)], 0),
        ([(1, 1), (1.003, 0), (2, 1), (2.02, 0)], 20),
        ([(1, 1), (1.01, 0)], 10),
        ([(1.094, 1), (1.106, 0)], 12),
        ([(1, 1), (1.006, 0.5), (1.018, 0)], 12),
    ],
)
def test_only_the_whole_firing_counts(entries, expected_ms):
    assert fired_ms(*entries) == pytest.approx(expected_ms)
