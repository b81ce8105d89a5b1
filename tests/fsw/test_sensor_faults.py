"""The default isolation logic, on the craft with a tracker."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ground.design.table import design_table
from tests.support import Run, fault, fly, mismodelled, scenario, seeds, targets

SENSOR_FAULTS = [
    *(("gyro2", *rest) for rest in [("bias", 2e-3), ("bias", -0.3), ("noise", 2e-3)]),
    *(("tracker", *rest) for rest in [("bias", 2e-3), ("bias", 1.0), ("noise", 1e-3)]),
    *(("tachometer2", *rest) for rest in [("bias", 2), ("bias", -100), ("noise", 3)]),
    *(
        (part, kind, None)
        for part in ("gyro2", "tracker", "tachometer2")
        for kind in ("stuck", "silent")
    ),
    ("gyro2", "drift", 1e-4),
]


def quick(changes=None, **top_level):
    return Run(scenario(changes, **top_level), record=False)


@pytest.mark.parametrize("at", [10, 80])
@pytest.mark.parametrize(("target", "kind", "value"), SENSOR_FAULTS)
def test_a_faulty_sensor_is_named_and_pointing_goes_on(target, kind, value, at):
    run = quick(mismodelled(at), faults=[fault(target, kind, value, at=at)])
    assert targets(run) == [target]
    assert set(run["excluded"]) <= {target}
    # Without fixes the gyro's noise adds up, to about 0.1 deg by the end.
    lost_fixes = target == "tracker" and value is None
    assert (run["mode"], run["final_error_deg"] < (0.4 if lost_fixes else 0.03)) == (
        "pointing",
        True,
    )


@pytest.mark.parametrize("target", ["gyro1", "tracker", "tachometer4"])
def test_a_sensor_with_no_noise_is_found_stuck_by_the_others(target):
    run = quick(sensors={}, faults=[fault(target, "stuck", at=5)])
    assert (targets(run), run["excluded"], run["mode"]) == ([target], [], "pointing")


@pytest.mark.parametrize("at", [0, 3, 10, 30])
@pytest.mark.parametrize("factor", [0.85, 1.15])
def test_a_tachometer_that_is_15_percent_off_in_a_slew_is_not_called_a_dead_motor(factor, at):
    """A team measured 1,200 rpm of difference at 8,000, against an optical tachometer."""
    run = quick(faults=[fault("tachometer2", "scale", factor, at=at)])
    assert targets(run) == ["tachometer2"] or (targets(run), run["suspects"]) == (
        [],
        ["wheel2", "tachometer2"],
    )
    assert "wheel2" not in run["excluded"]
    assert run["passed"]


@settings(max_examples=10)
@given(seeds, st.floats(2e-3, 0.05), st.floats(0.8, 1.2))
def test_a_gyros_bias_and_scale_are_both_measured(seed, bias, factor):
    faults = [fault("gyro3", "bias", bias, at=4), fault("gyro3", "scale", factor, at=4)]
    run = fly(seed=seed, faults=faults)
    errors = run.columns("flight", "gyro3_offset") - run.columns("bench", "gyro3_offset")[:-1]
    assert np.abs(errors[1500:]).max() < 1.5e-4


def test_a_trackers_offset_is_measured_and_is_dropped_when_the_fault_clears():
    run = fly(faults=[fault("tracker", "bias", 0.03, at=50, until=90)])
    offsets = run.columns("flight", "tracker_offset")
    assert_allclose(offsets[4000], [0.03 / np.sqrt(3)] * 3, atol=1.5e-4)
    assert_allclose(offsets[-1], 0, atol=2e-4)


def test_a_trackers_slow_drift_is_told_from_the_gyros_bias_and_taken_off():
    run = quick(faults=[fault("tracker", "drift", 5e-4, at=10)])
    assert (targets(run), run["final_error_deg"] < 0.4) == (["tracker"], True)


def test_a_wheel_that_dies_after_its_tachometer_is_found_from_the_body():
    run = quick(faults=[fault("tachometer3", "silent", at=3), fault("wheel3", "dead", at=12)])
    assert (targets(run), run["passed"]) == (["tachometer3", "wheel3"], True)


MICROSAT = {"sensors.tracker.rate": 2, "sensors.gyro.noise": 2e-5, "wheels.coulomb_friction": 1e-3}
BLIND = fault("tachometer2", "silent", at=10)


@pytest.mark.parametrize(
    ("base", "changes", "faults"),
    [
        ("wheel-failure", MICROSAT, [BLIND, fault("gyro2", "bias", 2e-3, at=40)]),
        ("cubesat-diagnosis", {"control": {}}, [BLIND, fault("wheel2", "loss", 0.5, at=40)]),
        ("leo-diagnosis", {}, [BLIND, fault("wheel2", "loss", 0.5, at=40)]),
        ("cubesat-diagnosis", {}, [fault("tachometer1", "bias", 20, at=120, ramp=10)]),
        ("leo-diagnosis", {}, [fault("tachometer2", "drift", 0.5, at=120)]),
        ("leo-diagnosis", {}, [fault("tachometer1", "scale", -1, at=10)]),
        (
            "cubesat-diagnosis",
            {},
            [fault("tracker", "bias", 0.01, at=t, until=t + 10) for t in (120, 140)],
        ),
        (
            "leo-diagnosis",
            {},
            [fault("direction1", "silent", at=20), fault("direction2", "drift", 1e-4, at=60)],
        ),
    ],
)
def test_no_healthy_part_is_named_and_no_working_one_excluded(base, changes, faults):
    for seed in range(3):
        run = Run(scenario(changes, base, faults=faults, seed=seed), record=False)
        assert (run["false_alarms"], run["mode"]) == (0, "pointing")
        assert all(name.startswith(("tachometer", "direction")) for name in run["excluded"])


@settings(max_examples=25)
@given(seeds, st.sampled_from(["gyro1", "tracker"]), st.floats(-0.5, 0.5), st.floats(0, 60))
def test_no_alarm_from_model_error_an_unknown_push_and_spikes(seed, target, size, at):
    changes = mismodelled(seed) | {
        "environment.periodic_torque": [5e-3, 0, -5e-3],
        "environment.period": 7,
    }
    run = quick(changes, faults=[fault(target, "spike", size, at=at + 2, every=3)])
    assert (run["detections"], run["suspects"]) == ([], [])


@pytest.mark.parametrize(
    "sensors",
    [
        {},
        {
            "gyro": {"quantisation": 1e-4},
            "tracker": {"quantisation": 1e-4},
            "tachometer": {"quantisation": 0.1},
        },
        {"gyro": {"noise": 1e-7, "rate": 5}, "tracker": {"noise": 1e-6, "rate": 1, "bias": 3e-3}},
        {"gyro": {"noise": 3e-3, "bias": 0.02}, "tracker": {"noise": 5e-3, "rate": 7}},
    ],
)
def test_thresholds_follow_the_stated_sensors(sensors):
    run = quick(sensors=sensors, faults=[fault("link", "drop", 0.1, at=20, until=30)], duration=400)
    assert (run["detections"], run["suspects"]) == ([], [])


@pytest.mark.parametrize("base", ["wheel-failure", "leo-diagnosis", "cubesat-diagnosis"])
def test_the_smallest_faults_that_design_prints_are_isolated_and_far_smaller_ones_are_not(base):
    holding = {"guidance": [{"mode": "nadir" if "leo" in base else "hold"}], "duration": 200}
    for size in design_table(scenario(holding, base))["smallest_faults"]:
        target = size["part"] + "1" * (size["part"] != "tracker")
        for factor, expected in ((1, [target]), (0.05, [])) if size["kind"] == "bias" else ():
            faults = [fault(target, "bias", factor * size["value"], at=60)]
            assert targets(Run(scenario(holding, base, faults=faults), record=False)) == expected, (
                size
            )


def test_a_rarer_false_alarm_costs_sensitivity():
    def smallest(rate):
        table = design_table(scenario({"diagnosis.false_alarm_rate": rate}))
        return next(size["value"] for size in table["smallest_faults"] if size["part"] == "gyro")

    assert smallest(1e-9) > smallest(1e-3) > smallest(10)


def test_diagnosis_can_observe_without_acting():
    faults = [fault("wheel3", "dead", at=10), fault("tracker", "bias", 0.02, at=20)]
    watched, unwatched = (
        quick({key: value}, faults=faults)
        for key, value in (("diagnosis.accommodate", False), ("diagnosis.methods", []))
    )
    assert (targets(watched), watched["excluded"]) == (["wheel3", "tracker"], [])
    assert watched["digest"] == unwatched["digest"]


@pytest.mark.parametrize("spike_rad_s", [-100, 20, -1])
def test_a_spike_in_the_first_reading_is_not_held_against_the_tachometer_later(spike_rad_s):
    run = fly(faults=[fault("tachometer2", "spike", spike_rad_s), fault("wheel2", "dead", at=4)])
    assert targets(run) == run["excluded"] == ["wheel2"]
