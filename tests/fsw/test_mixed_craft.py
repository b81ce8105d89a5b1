"""Craft with several kinds of actuator, in closed loop."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import RPM, Run, fault, fly, scenario, targets

CMGS = scenario(base="cmg-faults").model_dump()
WITH_CMGS = {"cmgs": CMGS["cmgs"], "sensors.encoder": CMGS["sensors"]["encoder"]}


def hybrid(changes=None, **top_level):
    return fly(changes, base="hybrid", **top_level)


def worst_error_deg(run, after_s=60):
    time_s, error_rad = run.matrix("bench")[:, :2].T
    return np.degrees(error_rad[time_s > after_s].max())


@pytest.mark.parametrize("times", [(5, 5), (100, 130), (290, 150)])
@pytest.mark.parametrize("pair", list(itertools.combinations(range(1, 5), 2)))
def test_any_two_wheels_are_named_and_thrusters_take_over_their_axis(pair, times):
    names = [f"wheel{number}" for number in pair]
    run = hybrid(faults=[fault(n, "dead", at=at) for n, at in zip(names, times, strict=True)])

    assert (sorted(targets(run)), run["excluded"], run["passed"]) == (names, names, True)
    assert (run.modes(), worst_error_deg(run) < 0.5) == (["pointing"], True)
    assert run["peak_wheel_speed_rad_s"] < 0.85 * 6000 * RPM
    (handed,) = [e["values"] for e in run.events if e["event"] == "axis_handed_over"]
    left = np.delete(run.scenario.wheels.axes, np.subtract(pair, 1), axis=0)
    assert_allclose(left @ handed, 0, atol=1e-9)


def test_thrusters_fly_the_craft_when_every_wheel_is_dead():
    run = hybrid(faults=[fault(f"wheel{number}", "dead", at=60 * number) for number in range(1, 5)])
    assert (len(run["excluded"]), run["passed"]) == (4, True)


def test_slews_that_the_wheels_can_fly_cost_no_fuel():
    run = hybrid(environment={}, faults=[])
    assert (run["fuel_kg"], run["passed"]) == (0, True)
    assert np.abs(run.columns("flight", "unallocated")).max() > 0.1  # so the wheels did saturate


def test_unloading_costs_the_fuel_that_the_momentum_calls_for_and_keeps_the_bias_speeds():
    torque_nm = 0.012
    changes = {"environment.torque": [0, torque_nm, 0], "allocation.unload_above": 1.0}
    run = hybrid(changes, faults=[], guidance=[], initial={})

    momentum_nms = run.columns("truth", "speed") @ np.array(run.scenario.wheels.axes)[:, 1]
    momentum_nms *= 4 / (6000 * RPM)
    assert (momentum_nms.max() < 1.05, len(run.times_of("dump_ended")) > 1) == (True, True)
    unloaded_nms = torque_nm * 400 - momentum_nms[-1]
    assert run["fuel_kg"] == pytest.approx(unloaded_nms / 0.4 / (220 * 9.80665), rel=0.02)
    null_rad_s = run.columns("truth", "speed")[-1] @ [1, -1, 1, -1] / 4
    assert null_rad_s == pytest.approx(1000 * RPM, rel=0.02)


def test_wheels_go_to_their_bias_speeds_through_the_null_space():
    run = hybrid({"wheels.initial_speed": 1}, environment={}, faults=[], duration=900)
    null_rad_s = run.columns("truth", "speed")[-1] @ [1, -1, 1, -1] / 4
    assert (null_rad_s, run["fuel_kg"]) == (pytest.approx(1000 * RPM, rel=0.03), 0)


def test_thrusters_hold_against_a_torque_that_the_wheels_cannot():
    run = hybrid({"environment.torque": [0.2, 0, 0], "model.disturbance": 0.2}, faults=[])
    assert (worst_error_deg(run, 100) < 0.1, run["detections"]) == (True, [])


def test_a_leak_beside_wheels_is_named_and_shut():
    run = hybrid(faults=[fault("thruster5", "open", at=200)])
    assert (run["excluded"], targets(run), run["passed"]) == (["thruster5"], ["thruster5"], True)


@pytest.mark.parametrize("delay_s", [0.075, 0.125])
def test_a_pulse_that_comes_early_or_late_is_no_leak(delay_s):
    slow = {"thrusters.delay": delay_s, "model.thrusters.delay": 0.1, "thrusters.thrust": 5}
    assert targets(hybrid(slow | {"thrusters.minimum_pulse": 0.02})) == ["wheel1", "wheel2"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_stated_noise_of_a_tachometer_is_no_leak(seed):
    assert targets(hybrid({"sensors.tachometer.noise": "3 rpm"}, faults=[], seed=seed)) == []


def test_a_dead_thruster_does_not_cost_its_partner():
    assert "thruster5" not in targets(hybrid(faults=[fault("thruster6", "dead", at=100)]))


def test_a_rotor_that_runs_down_is_no_leak():
    craft = WITH_CMGS | {"wheels": None, "sensors.tachometer": {"noise": "1 rpm"}}
    assert targets(hybrid(craft, faults=[fault("rotor1", "dead", at=50)])) == ["rotor1"]


def test_four_canted_thrusters_take_over_though_they_also_push():
    corners = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    canted = {
        "thrusters.positions": [[0.2 * x, 0.4 * y, -0.8] for x, y in corners],
        "thrusters.exhausts": [[-0.5 * x, 0, -1] for x, _ in corners],
    }
    run = hybrid(canted)
    assert (run.times_of("uncontrollable"), run.modes(), run["passed"]) == ([], ["pointing"], True)


def test_an_axis_is_lost_and_not_handed_to_thrusters_that_cannot_take_it():
    faults = [fault(f"thruster{number}", "open", at=40 * number) for number in (1, 2)]
    run = hybrid(faults=[*faults, fault("wheel1", "dead", at=180), fault("wheel3", "dead", at=200)])
    assert (run["mode"], run.times_of("axis_handed_over")) == ("safe", [])
    assert_allclose(run["lost_axes"], [[1, 0, 0]], atol=1e-9)


def test_dumping_takes_over_an_axis_and_is_used_before_fuel():
    run = hybrid(dumping={"max_torque": 0.05, "start_above": 1})
    assert (run["passed"], run["fuel_kg"], len(run.times_of("axis_handed_over"))) == (True, 0, 1)


@pytest.mark.parametrize(
    "others", [{"thrusters": None}, {"wheels": None, "sensors.tachometer": {}}]
)
def test_two_stuck_gimbals_are_survived_on_wheels_or_on_thrusters(others):
    faults = [fault("gimbal1", "dead", at=5), fault("gimbal2", "dead", at=275)]
    run = hybrid(WITH_CMGS | others, environment={}, faults=faults)
    assert (run["excluded"], run["passed"]) == (["gimbal1", "gimbal2"], True)


def test_a_chaser_turns_on_wheels_and_moves_on_thrusters():
    wheels = {"axes": np.eye(3).tolist(), "inertia": 0.1, "max_torque": 0.4, "max_speed": 600}
    changes = {"wheels": wheels, "control.method": "braking", "control.bandwidth": None}
    run = Run(scenario(changes, "mars-rendezvous"))
    assert (targets(run), run["passed"]) == (["thruster6"], True)
    assert run["peak_wheel_speed_rad_s"] > 1
