import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_array_equal

from tests.support import RPM, Loop, Run, fly, quaternions, scenario

METHODS = ("braking", "momentum-only", "fault-aware", "fault-aware-corrected", "pd")
HALF_TURNS = ([0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, -1], [0, 0.6, 0, 0.8])
NO_NOISE = {"sensors": {}, "environment": {}, "faults": []}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_survives_the_dead_wheel(method):
    start = {"yaw": "20 deg", "pitch": "-15 deg", "roll": "25 deg"}
    run = fly({"control.method": method, "initial.attitude": start}, duration=400)
    assert run["settling_time_s"] < 250
    assert run["steady_error_deg"] < 0.03
    assert [found["target"] for found in run["detections"]] == ["wheel3"]


def test_the_default_is_quicker_than_the_papers_best():
    paper = fly({"control.method": "fault-aware-corrected"}, duration=600)
    assert fly()["settling_time_s"] < 0.6 * paper["settling_time_s"]


@settings(max_examples=25)
@given(quaternions)
def test_braking_arrives_without_overshoot_from_any_attitude(attitude):
    run = fly({"initial.attitude": list(attitude)}, faults=[], duration=150)
    error = np.degrees(run.columns("bench", "error"))
    assert run["settling_time_s"] < 110
    assert (error - np.minimum.accumulate(error)).max() < 0.1


def test_converges_between_every_pair_of_awkward_attitudes():
    attitudes = [[1, 0, 0, 0], [-1, 0, 0, 0], [0.5, 0.5, 0.5, 0.5], [0.01, 1, 0, 0], *HALF_TURNS]
    for start, goal in itertools.product(attitudes, repeat=2):
        flown = scenario({"initial.attitude": start, "guidance.1.attitude": goal}, duration=200)
        assert Run(flown, record=False)["final_error_deg"] < 0.02, (start, goal)


def test_the_rate_limit_holds():
    run = fly({"control.max_rate": "1 deg/s"})
    rates = np.linalg.norm(run.columns("truth", "wx", "wy", "wz"), axis=1)
    assert np.degrees(rates.max()) == pytest.approx(1, rel=0.05)
    assert run["settling_time_s"] is not None


def test_a_slew_is_paced_to_what_the_wheels_can_store():
    run = fly({"wheels.max_speed": "400 rpm"}, duration=200)
    assert 350 * RPM < run["peak_wheel_speed_rad_s"] < 0.96 * 400 * RPM
    assert run["settling_time_s"] < 120
    assert run["false_alarms"] == 0


class TestUnwinding:
    """Large-angle control once ignored the error quaternion's sign and went the long way round."""

    @pytest.mark.parametrize("method", ["braking", "fault-aware", "pd"])
    @pytest.mark.parametrize("start", [[0.8, 0.2, -0.4, 0.4], *HALF_TURNS[:2]])
    @pytest.mark.parametrize("every", [1, 2])
    def test_negating_the_measurement_changes_nothing(self, method, start, every):
        flown = scenario({"control.method": method, "initial.attitude": start}, **NO_NOISE)
        plain, flipped = Loop(flown), Loop(flown)

        def negate(frame):
            if frame.sample_tick % every == 0:
                flipped.reading("tracker").value[:] *= -1

        for _ in range(40):
            torques = plain.step()
            assert_array_equal(flipped.step(negate), torques)
        assert np.abs(torques).max() > 0.05

    def test_181_degrees_turns_179(self):
        changes = {"initial.attitude": [1, 0, 0, 0], "guidance.1.attitude": {"yaw": "181 deg"}}
        run = fly(changes, faults=[])
        turned = np.degrees(run.columns("truth", "wz").sum() * 0.02)
        assert turned == pytest.approx(-179, abs=0.1)

    @pytest.mark.parametrize("start", HALF_TURNS)
    def test_exactly_half_a_turn_converges_with_no_noise_to_help(self, start):
        assert fly({"initial.attitude": start}, **NO_NOISE)["final_error_deg"] < 1e-3
