"""Baldi's residuals and Stancu's bank, each on its own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import Run, fault, scenario, targets

ALONE = {"diagnosis.methods": ["geometric"]}
# The paper's Table I: which of a group's four residuals each direction sensor can move.
PAIRS = {"direction1": [1, 1, 0, 0], "direction2": [0, 0, 1, 1]}
PAIRS |= {"direction3": [1, 0, 1, 0], "direction4": [0, 1, 0, 1]}


def leo(faults, changes=ALONE):
    return Run(scenario(changes, "leo-diagnosis", faults=faults))


def cubesat(faults, **changes):
    changes = {"diagnosis.methods": ["observer-bank"], "diagnosis.accommodate": False} | changes
    return Run(scenario(changes, "cubesat-diagnosis", faults=faults))


def fired(run):
    return (run.columns("flight", "residual").max(axis=0) > 1).reshape(4, 4)


def test_drag_does_not_reach_the_residuals_in_a_slew():
    quiet = {"sensors": {"directions": {}}, "faults": []}
    nominal = scenario(quiet, "leo-diagnosis")
    tenfold = Run(
        scenario(quiet | {"environment.drag.density": 9.158e-11}, "leo-diagnosis"), told=nominal
    )
    assert np.abs(tenfold.columns("bench", "outside")).max() > 5e-3
    assert_allclose(
        tenfold.columns("flight", "geometric"),
        Run(nominal).columns("flight", "geometric"),
        atol=1e-6,
    )


@pytest.mark.parametrize("target", PAIRS)
def test_a_direction_sensor_moves_only_its_own_pairs(target):
    run = leo(
        [fault(target, "bias", [0.10, 0.12, -0.07], at=30)], ALONE | {"diagnosis.accommodate": True}
    )
    assert fired(run)[0].tolist() == PAIRS[target]
    assert targets(run) == run["excluded"] == [target]
    estimate = run.columns("flight", f"{target}_offset")[-1]
    assert estimate == pytest.approx(np.linalg.norm([0.10, 0.12, -0.07]), abs=3e-4)


@settings(max_examples=12)
@given(st.integers(0, 2), st.floats(3e-3, 0.02))
def test_a_wheel_leaves_its_own_group_quiet_and_is_estimated(index, size):
    run = leo([fault(f"wheel{index + 1}", "friction", size, at=100)])
    assert fired(run).any(axis=1).tolist() == [False, *(group != index for group in range(3))]
    assert targets(run) == [f"wheel{index + 1}"]
    assert run.columns("flight", "geometric")[-200:, index].mean() == pytest.approx(-size, abs=1e-4)


def test_the_gyro_moves_every_pair_and_is_estimated():
    run = leo([fault("gyro", "bias", [2e-5, 0, -2.8e-5], at=30)])
    assert fired(run)[0].all()
    assert sorted(targets(run)) == ["gyro1", "gyro3"]
    assert_allclose(
        run.columns("flight", "_offset_rad_s")[-300:, :3].mean(axis=0),
        [2e-5, 0, -2.8e-5],
        atol=1e-6,
    )


@pytest.mark.parametrize("wheel", ["wheel2", "wheel3"])
def test_at_nadir_two_wheels_are_named_together_until_a_tachometer_settles_it(wheel):
    faults, nadir = [fault(wheel, "friction", 0.01, at=30)], {"guidance": [{"mode": "nadir"}]}
    run = leo(faults, ALONE | nadir)
    assert (targets(run), run["suspects"]) == ([], ["wheel2", "wheel3"])
    assert any(event["text"].startswith("wheel 2 or 3 is faulty") for event in run.events)
    run = leo(faults, nadir)
    assert (targets(run), run["suspects"]) == ([wheel], [])


@pytest.mark.parametrize("kind", ["stuck", "silent"])
def test_pointing_goes_on_with_one_sensor_of_each_pair(kind):
    run = leo([fault("direction1", kind, at=20), fault("direction4", "scale", 0.9, at=40)], {})
    assert (targets(run), run["passed"]) == (["direction1", "direction4"], True)


def test_the_second_of_two_twins_is_found_by_the_gyro():
    run = leo([fault(f"direction{n}", "bias", 0.01, at=40 * n) for n in (1, 2)], {})
    assert (targets(run), run["mode"]) == (["direction1", "direction2"], "pointing")


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_quiet_observer_names_the_fault(number):
    assert targets(cubesat([fault(f"wheel{number}", "dead", at=5)])) == [f"wheel{number}"]
    assert targets(cubesat([fault(f"gyro{number}", "bias", 2e-3, at=5)])) == [f"gyro{number}"]


def test_the_global_observer_is_a_one_second_lag_on_an_outside_torque():
    changes = {
        "sensors": {},
        "environment": {"torque": [2e-6, -1e-6, 0]},
        "model.disturbance": 1e-5,
    }
    estimate = cubesat([], **changes, guidance=[{"mode": "hold"}]).columns("flight", "sliding")
    assert estimate[10, 0] == pytest.approx(2e-6 * (1 - np.exp(-1)), rel=0.05)
    assert_allclose(estimate[-1], [2e-6, -1e-6, 0], atol=1e-10)


@settings(max_examples=10)
@given(st.floats(0.5, 1))
def test_the_loss_fit_and_super_twisting_reconstruct_a_weak_wheel(loss):
    run = cubesat([fault("wheel2", "loss", loss, at=5)], duration=60, **{"wheels.initial_speed": 0})
    true = run.columns("bench", "wheel2_fault")[80:-1]
    assert np.abs(true).mean() > 1e-5
    assert np.abs(run.columns("flight", "wheel2_fitted")[80:] - true).mean() < 1e-6
    assert np.abs(run.columns("flight", "twisting_y")[80:] + true).mean() < 1.5e-5


def test_dumping_takes_the_momentum_down_and_raises_no_alarm():
    run = Run(scenario({"dumping.torque_scale": 0.98}, "cubesat-diagnosis", faults=[]))
    momentum = np.linalg.norm(run.inertial_momentum(), axis=1)
    assert momentum[0] > 8e-3 > 1.7e-3 > momentum[-1]
    assert np.abs(run.columns("flight", "dump")).max() <= 1e-4
    assert (len(run.times_of("dump_ended")), run["detections"], run["passed"]) == (1, [], True)
