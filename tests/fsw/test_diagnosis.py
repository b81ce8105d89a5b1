import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import Run, fault, fly, mismodelled, scenario, seeds, targets

FRICTION = {
    "wheels.coulomb_friction": 2e-3,
    "wheels.viscous_friction": 2e-5,
    "wheels.stiction": 3e-3,
}


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_dead_wheel_is_named_within_half_a_second_and_the_slew_completes(seed):
    run = fly(seed=seed)
    assert targets(run) == run["excluded"] == ["wheel3"]
    assert 0 < run["isolation_time_s"] <= 0.5
    assert run["settling_time_s"] < 50
    assert run["final_error_deg"] < 0.01


@pytest.mark.parametrize("wheel", ["wheel1", "wheel2", "wheel3", "wheel4"])
def test_a_healthy_wheel_is_never_blamed_whenever_in_a_saturated_slew_another_dies(wheel):
    for at in np.linspace(0, 38, 20):
        run = Run(scenario(FRICTION, faults=[fault(wheel, "dead", at=float(at))]), record=False)
        assert targets(run) == run["excluded"] == [wheel], at
        assert run["passed"], at


@settings(max_examples=40)
@given(seeds, st.floats(-100, 100), st.floats(0, 40), st.sampled_from([0.1, 0.2, 0.3, 5.0]))
def test_no_alarm_from_model_error_and_any_two_spikes(seed, size, at, gap_s):
    spikes = [fault("tachometer1", "spike", size, at=at + later) for later in (0, gap_s)]
    assert Run(scenario(mismodelled(seed), faults=spikes), record=False)["detections"] == []


@settings(max_examples=20)
@given(seeds, st.floats(0.2, 0.8))
def test_a_weak_wheel_is_measured_and_kept_in_use(seed, loss):
    run = fly(seed=seed, faults=[fault("wheel4", "loss", loss, at=5)])
    assert (targets(run), run["excluded"], run["passed"]) == (["wheel4"], [], True)
    assert run.columns("flight", "wheel4_effectiveness")[2000] == pytest.approx(1 - loss, abs=0.03)
    assert np.abs(run.columns("bench", "wheel4_torque")[500:]).max() > 0.09 * (1 - loss)


@pytest.mark.parametrize("bias", [-0.04, 0.02])
def test_a_bias_is_told_from_a_loss_and_cancelled(bias):
    run = fly(faults=[fault("wheel2", "bias", bias, at=5)])
    assert (targets(run), run["excluded"], run["passed"]) == (["wheel2"], [], True)
    assert run.columns("flight", "wheel2_fault")[-500:].mean() == pytest.approx(bias, rel=0.03)
    # What is left of the command is the pull back to the starting speed, at most 5 mN m.
    assert run.columns("flight", "wheel2_command")[-500:].mean() == pytest.approx(-bias, abs=5e-3)


def test_a_weak_wheel_that_later_dies_is_excluded():
    run = fly(faults=[fault("wheel4", "loss", 0.4, at=3), fault("wheel4", "dead", at=25)])
    assert (run["excluded"], run["passed"]) == (["wheel4"], True)
    assert 25 < run.times_of("wheel_excluded")[0] < 30


def test_a_slow_reversal_through_stiction_raises_nothing():
    changes = FRICTION | {"wheels.initial_speed": 3, "environment.torque": [0, 0, -2e-3]}
    run = fly(changes, guidance=[{"mode": "hold"}], faults=[], duration=300)
    speed = run.columns("truth", "wheel1_speed")
    assert speed[0] > 0 > speed[-1]
    assert run["detections"] == []


def test_a_biased_tachometer_near_zero_speed_raises_nothing():
    changes = {"sensors.tachometer.bias": "2 rpm", "wheels.coulomb_friction": 5e-3}
    assert Run(scenario(changes, faults=[], duration=3000), record=False)["detections"] == []


def test_a_tachometer_back_from_a_long_silence_does_not_blame_its_wheel():
    silence = fault("tachometer1", "silent", at=1, until=50)
    assert targets(fly({"wheels.viscous_friction": 5e-5}, faults=[silence])) == ["tachometer1"]


def test_a_detection_is_put_down_to_the_fault_that_was_active():
    faint = fault("wheel3", "bias", 1e-6, at=2, until=3)
    run = fly(faults=[faint, fault("wheel3", "dead", at=10)])
    assert [entry["isolation_time_s"] for entry in run["faults"]] == [None, 0.3]


def test_a_monitor_alone_does_not_blame_its_parts_for_the_faults_of_others():
    alone = {"diagnosis.methods": ["wheel-monitor"]}
    assert targets(fly(alone, faults=[fault("tachometer3", "drift", 2, at=40)])) == []
    assert targets(fly(alone, faults=[fault("wheel3", "bias", 0.04, at=40)])) == ["wheel3"]


@pytest.mark.parametrize(("kind", "value"), [("drop", 0.3), ("delay", 0.1), ("silent", None)])
def test_link_trouble_blames_no_part(kind, value):
    run = fly(faults=[fault("link", kind, value, at=15, until=22)])
    assert (run["detections"], run["passed"]) == ([], True)


def test_a_wheel_held_at_its_top_speed_is_not_called_faulty():
    run = fly({"wheels.max_speed": "300 rpm", "control.method": "fault-aware"}, faults=[])
    assert run["peak_wheel_speed_rad_s"] == pytest.approx(300 * np.pi / 30, rel=1e-3)
    assert run["detections"] == []


@settings(max_examples=10)
@given(st.floats(-0.05, 0.05), st.floats(-0.02, 0.02))
def test_the_sliding_mode_observers_reconstruct_fault_and_disturbance(bias, disturbance):
    changes = {"control.method": "fault-aware-corrected", "environment.torque": [0, disturbance, 0]}
    faults = [fault("wheel1", "bias", bias, at=5)]
    run = fly(changes, guidance=[{"mode": "hold"}], faults=faults, duration=40)
    assert_allclose(run.columns("flight", "fault")[-500:].mean(axis=0), [bias, 0, 0, 0], atol=2e-4)
    estimate = run.columns("flight", "disturbance")[-1000:].mean(axis=0)
    assert_allclose(estimate, [0, disturbance, 0], atol=1.5e-3)
