import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ground.scenario.loading import validate
from tests.support import DATA, Run, fault, rotation, seeds

PYRAMID = {"pyramid": "54.74 deg", "rotor_inertia": 0.01, "rotor_speed": 100}


def open_loop(cmgs=None, rate=0.2, **more):
    document = {
        "duration": 10,
        "body": {"inertia": [1e9] * 3},
        "open_loop": [{"gimbal_rate": rate}],
    }
    return Run(validate(document | {"cmgs": PYRAMID | (cmgs or {})} | more))


def test_matches_basilisk():
    case = json.loads((DATA / "basilisk/g_cmg_rate.json").read_text())
    expected, units = (
        np.loadtxt(DATA / "basilisk/g_cmg_rate.csv", delimiter=",", skiprows=1),
        case["cmgs"],
    )
    document = {
        "duration": case["duration"],
        "body": {"inertia": case["J"]},
        "initial": {"attitude": case["q0"], "rate": case["w0"]},
        "open_loop": [{"at": e["t"], "gimbal_rate": e["value"]} for e in case["gimbal_rate"]],
        "cmgs": {
            "gimbal_axes": units["gimbal_axes"],
            "spin_axes": units["spin_axes0"],
            "rotor_inertia": units["rotor_inertia"][0],
            "rotor_transverse_inertia": units["rotor_inertia"][1],
            "gimbal_inertia": units["gimbal_inertia"],
            "rotor_speed": units["speed0"],
            "initial_angle": units["angle0"],
            "lag": case["lag"],
        },
    }

    run = Run(validate(document))

    error_rad = (run.attitude()[::5].inv() * rotation(expected[:, 1:5])).magnitude().max()
    print(f"g_cmg_rate: {error_rad:.1e} rad")
    assert error_rad < 1e-5
    assert_allclose(
        run.columns("truth", "w", "gimbal", "rotor")[::5, 1:], expected[:, 5:], atol=1e-6
    )


def test_the_pyramid_is_the_textbooks():
    run = open_loop({"initial_angle": [0.3, -1, 2, 0.5]}, rate=0)
    (s1, s2, s3, s4), (c1, c2, c3, c4) = np.sin([0.3, -1, 2, 0.5]), np.cos([0.3, -1, 2, 0.5])
    sb, cb = np.sin(np.radians(54.74)), np.cos(np.radians(54.74))
    jacobian = np.array(
        [
            [-cb * c1, s2, cb * c3, -s4],
            [-s1, -cb * c2, s3, cb * c4],
            [sb * c1, sb * c2, sb * c3, sb * c4],
        ]
    )
    assert run.columns("bench", "singularity")[0] == pytest.approx(
        np.linalg.det(jacobian @ jacobian.T)
    )


@settings(max_examples=20)
@given(seeds, st.integers(3, 8))
def test_momentum_is_conserved_through_gimbal_and_rotor_faults(seed, count):
    random = np.random.default_rng(seed)
    gimbals = random.normal(size=(count, 3))
    gimbals /= np.linalg.norm(gimbals, axis=1, keepdims=True)
    spins = np.cross(gimbals, random.normal(size=3))
    spins /= np.linalg.norm(spins, axis=1, keepdims=True)
    cmgs = {"pyramid": None, "gimbal_axes": gimbals.tolist(), "spin_axes": spins.tolist()}
    faults = [fault("rotor2", "loss", 0.6, at=2), fault("gimbal1", "dead", at=4, ramp=3)]
    run = open_loop(
        cmgs | {"lag": 0.05, "rotor_lag": 0.5},
        random.uniform(-0.5, 0.5, count).tolist(),
        body={"inertia": [10, 19, 25]},
        initial={"rate": [0.02, 0.01, -0.03]},
        faults=faults,
    )
    angles, rates = run.columns("truth", "angle")[..., None], run.columns("truth", "wx", "wy", "wz")
    axes = np.cos(angles) * spins + np.sin(angles) * np.cross(gimbals, spins)
    speeds = run.columns("truth", "speed") + np.einsum("tuk,tk->tu", axes, rates)
    momentum = run.attitude().apply(
        rates * [10, 19, 25] + 0.01 * np.einsum("tu,tuk->tk", speeds, axes)
    )
    assert np.abs(momentum - momentum[0]).max() < 1e-8


@pytest.mark.parametrize(
    ("entry", "column", "expected"),
    [
        (fault("gimbal2", "dead"), "gimbal2_angle", 0.4),
        (fault("gimbal2", "loss", 0.25), "gimbal2_angle", 0.4 + 1.2),
        (fault("gimbal2", "bias", -0.05), "gimbal2_angle", 0.4 + 1.2),
        (fault("rotor2", "dead"), "rotor2", 100 * np.exp(-2)),
        (fault("rotor2", "loss", 0.5), "rotor2", 50 + 50 * np.exp(-2)),
        (fault("rotor2", "bias", 10), "rotor2", 110 - 10 * np.exp(-2)),
    ],
)
def test_faults_give_the_textbook_state(entry, column, expected):
    run = open_loop({"rotor_lag": 4}, faults=[entry | {"at": 2}])
    assert run.columns("truth", column)[-1] == pytest.approx(expected)


def test_the_rate_limit_and_the_lag_hold():
    run = open_loop({"max_rate": "30 deg/s", "lag": 0.5}, rate=9)
    assert run.columns("truth", "gimbal1_angle")[-1] == pytest.approx(np.radians(30) * 9.5)
