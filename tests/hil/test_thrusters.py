import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ground.scenario.loading import validate
from tests.support import DATA, Run, fault, rotation

# From Basilisk's radial, along-track and normal axes to ours.
TO_ORBIT_FRAME = np.array([[0, 1, 0], [0, 0, -1], [-1, 0, 0]])


def test_matches_basilisk_in_relative_orbit():
    case = json.loads((DATA / "basilisk/e_relative_orbit.json").read_text())
    expected = np.loadtxt(DATA / "basilisk/e_relative_orbit.csv", delimiter=",", skiprows=1)
    chaser = case["chaser"]
    initial = {
        name: (TO_ORBIT_FRAME @ chaser[f"{name}0"]).tolist() for name in ("position", "velocity")
    }
    thruster = {"positions": [[0, 0, 0]], "exhausts": [[-part for part in chaser["thrust"]]]}
    document = {
        "duration": case["duration"],
        "rate": 1,
        "body": {"inertia": case["J"], "mass": chaser["mass"]},
        "initial": initial | {"attitude": case["q0"], "rate": case["w0"]},
        "orbit": case["orbit"],
        "thrusters": thruster | {"thrust": float(np.linalg.norm(chaser["thrust"]))},
        "open_loop": [{"thruster_duty": 1}],
    }
    run, rows = Run(validate(document)), np.rint(expected[:, 0]).astype(int)
    state = run.columns("truth", "_m")[rows]
    error_m = np.abs(state[:, :3] - expected[:, 8:11] @ TO_ORBIT_FRAME.T).max()
    print(f"e_relative_orbit: {error_m:.1e} m")
    assert error_m < 1e-4
    assert_allclose(state[:, 3:], expected[:, 11:] @ TO_ORBIT_FRAME.T, atol=1e-7)
    assert (run.attitude()[rows].inv() * rotation(expected[:, 1:5])).magnitude().max() < 1e-8


def pulse(duty, faults=(), **thruster):
    """One second of firing, far from any planet."""
    document = {
        "duration": 4,
        "rate": 10,
        "body": {"inertia": [1e4] * 3, "mass": 100, "centre_of_mass": [0, 0.5, 0]},
        "orbit": {"radius": 1e11},
        "initial": {"frame": "orbit"},
        "thrusters": {"positions": [[0, 2, 0]], "exhausts": [[-1, 0, 0]], "thrust": 10} | thruster,
        "open_loop": [{"at": 1, "thruster_duty": duty}, {"at": 2}],
        "faults": list(faults),
    }
    return Run(validate(document))


@pytest.mark.parametrize(
    ("faults", "seconds"),
    [
        ([], 0.5),
        ([fault("thruster1", "loss", 0.2)], 0.4),
        ([fault("thruster1", "dead")], 0),
        ([fault("thruster1", "open", at=3)], 1.5),
    ],
)
def test_impulse_torque_and_fuel_follow_the_time_on(faults, seconds):
    run = pulse(0.5, faults, delay=0.13, rise_time=0.05, specific_impulse=200)
    assert run.columns("truth", "vx")[-1] == pytest.approx(0.1 * seconds, abs=1e-6)
    assert run.columns("truth", "wz")[-1] == pytest.approx(-1.5e-3 * seconds, abs=1e-9)
    assert run["fuel_kg"] == pytest.approx(10 * seconds / (200 * 9.80665))


def test_delay_and_rise_time_each_hold_the_impulse_back_by_their_length():
    travelled = [
        pulse(1, **more).columns("truth", "x_m")[-1, 0]
        for more in ({}, {"delay": 0.23}, {"rise_time": 0.2})
    ]
    assert_allclose(travelled, 0.1 * (2.5 - np.array([0, 0.23, 0.2])), rtol=3e-3)


def test_a_pulse_below_the_minimum_does_not_fire():
    assert [pulse(duty, minimum_pulse=0.02)["fuel_kg"] > 0 for duty in (0.19, 0.2)] == [False, True]
