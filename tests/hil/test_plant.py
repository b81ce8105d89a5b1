import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from fsw.core.records import new
from ground.scenario.loading import validate
from hil.devices.noise import Stream, normal, seed_stream
from tests.support import DATA, RPM, Run, fault, fly, rotation, seeds

CUBE = {"axes": np.eye(3).tolist(), "inertia": 0.01}


def open_loop(torques, wheels=None, duration=10, **more):
    """A body so heavy that the wheels' speeds follow the textbook."""
    entries = [{"at": at, "wheel_torque": [torque, 0, 0]} for at, torque in torques.items()]
    document = {"duration": duration, "body": {"inertia": [1e9] * 3}, "open_loop": entries}
    return Run(validate(document | {"wheels": CUBE | (wheels or {})} | more))


@pytest.mark.parametrize(
    ("name", "rate", "tolerance_rad"),
    [
        ("a_tumble", 50, 1e-8),
        ("a_tumble", 1, 1e-8),
        ("b_wheels", 50, 1e-8),
        ("c_friction", 50, 1e-8),
        ("d_gravity_gradient", 2, 1e-6),
    ],
)
def test_matches_basilisk(name, rate, tolerance_rad):
    case = json.loads((DATA / "basilisk" / f"{name}.json").read_text())
    expected = np.loadtxt(DATA / "basilisk" / f"{name}.csv", delimiter=",", skiprows=1)
    document = {
        "duration": case["duration"],
        "rate": rate,
        "body": {"inertia": case["J"]},
        "initial": {"attitude": case["q0"], "rate": case["w0"]},
        "orbit": case.get("orbit"),
        "environment": {"gravity_gradient": case.get("gravity_gradient", False)},
        "open_loop": [
            {"at": e["t"], "wheel_torque": e["value"]} for e in case.get("wheel_torque", [])
        ],
    }
    if wheels := case.get("wheels"):
        names = {"axes": "axes", "inertia": "Js", "initial_speed": "speed0"}
        names |= {"coulomb_friction": "coulomb", "viscous_friction": "viscous"}
        document["wheels"] = {ours: wheels[theirs] for ours, theirs in names.items()}

    run = Run(validate(document))

    rows = np.rint(expected[:, 0] * rate).astype(int)
    error_rad = (run.attitude()[rows].inv() * rotation(expected[:, 1:5])).magnitude().max()
    print(f"{name}: {error_rad:.1e} rad")
    assert error_rad < tolerance_rad
    rates = run.columns("truth", "_rad_s")[rows]
    assert_allclose(rates, expected[:, 5 : 5 + rates.shape[1]], atol=1e-8)


@settings(max_examples=30)
@given(seeds, st.integers(3, 8))
def test_momentum_is_conserved_through_friction_stiction_limits_and_seizure(seed, count):
    random = np.random.default_rng(seed)
    wheels = {"axes": random.normal(size=(count, 3)).tolist(), "inertia": 0.02, "lag": 0.05}
    wheels |= {"initial_speed": random.uniform(-10, 10, count).tolist(), "max_speed": 20}
    wheels |= {"coulomb_friction": 0.02, "stiction": 0.04, "viscous_friction": 1e-3}
    torques = random.uniform(-0.1, 0.1, (6, count)).tolist()
    document = {
        "duration": 60,
        "body": {"inertia": [[10, 1.2, 0.5], [1.2, 19, 1.5], [0.5, 1.5, 25]]},
        "initial": {"rate": [0.05, -0.02, 0.03]},
        "wheels": wheels,
        "open_loop": [{"at": 10 * i, "wheel_torque": row} for i, row in enumerate(torques)],
        "faults": [fault("wheel2", "stuck", at=25, until=40), fault("wheel1", "bias", 0.03, at=7)],
    }
    momentum = Run(validate(document)).inertial_momentum()
    assert np.abs(momentum - momentum[0]).max() < 1e-10 * np.linalg.norm(momentum[0])


@pytest.mark.parametrize("friction", [0, 2e-3])
def test_wheels_do_not_creep_and_momentum_holds_through_a_slew_and_ten_minutes(friction):
    """Wheels once crept to 50 rad/s in standby while the attitude looked fine."""
    changes = {"wheels.initial_speed": [60, -40, 50, -30], "wheels.coulomb_friction": friction}
    run = fly(
        changes | {"wheels.viscous_friction": friction / 100},
        environment={},
        faults=[],
        duration=700,
    )
    momentum, speeds = run.inertial_momentum(), run.columns("truth", "speed")
    assert np.abs(momentum - momentum[0]).max() < 1e-6 * np.linalg.norm(momentum[0])
    assert run["settling_time_s"] < 100
    # Saturation in the slew sets the wheels against one another, and the hold must undo that.
    opposed = np.abs((speeds - speeds[0]) @ [1, -1, 1, -1])
    assert opposed[-1] < 0.1 * opposed[2500]


@given(st.floats(1e-4, 2), st.floats(0, 3))
def test_a_step_follows_the_lag_from_exactly_its_time(lag_s, at_s):
    run = open_loop({at_s: 0.1}, {"lag": lag_s}, duration=4)
    elapsed = np.maximum(run.columns("truth", "time") - at_s, 0)
    expected = 10 * (elapsed + lag_s * np.expm1(-elapsed / lag_s))
    assert_allclose(run.columns("truth", "wheel1_speed"), expected, atol=1e-8)


def test_torque_and_speed_limits_hold():
    run = open_loop({0: 5}, {"max_torque": "1000 mN m", "max_speed": "6000 rpm"})
    speed = run.columns("truth", "wheel1_speed")
    assert speed[50] == pytest.approx(100)
    assert speed.max() == speed[-1] == pytest.approx(628.3, abs=0.02)


def test_stiction_holds_until_breakaway_and_friction_brings_the_wheel_to_rest():
    run = open_loop({0: 0.029, 2: 0.031, 4: 0}, {"coulomb_friction": 0.02, "stiction": 0.03})
    speed = run.columns("truth", "wheel1_speed")
    assert not speed[:101].any()
    assert speed[200] == pytest.approx(2.2)
    assert speed[250] == pytest.approx(0.2)
    assert not speed[256:].any()


def test_disturbances_add_their_impulse():
    environment = {"torque": [1, 0, 0], "periodic_torque": [0, 0, 2], "period": 20}
    momentum = open_loop({0: 0}, environment=environment).inertial_momentum()[-1]
    assert_allclose(momentum, [10, 0, 40 / np.pi], atol=1e-5)


def test_a_torque_pulse_adds_its_impulse_and_only_while_it_lasts():
    pulse = {"at": 2, "duration": 1.5, "torque": [0, 0, 2]}
    run = open_loop({0: 0}, environment={"torque_pulse": pulse})
    times_s, momentum = run.columns("truth", "time_s"), run.inertial_momentum()
    assert not momentum[times_s < 1.99].any()
    assert_allclose(momentum[times_s > 3.51] - [0, 0, 3], 0, atol=0.01)


def test_noise_is_gaussian_and_streams_are_independent():
    samples = []
    for number in (0, 1):
        stream = new(Stream)
        seed_stream(stream, 5, number)
        samples.append([normal(stream) for _ in range(100_000)])
    assert stats.kstest(samples[0], "norm").pvalue > 0.01
    assert np.mean(np.abs(samples) > 3.7) == pytest.approx(2 * stats.norm.sf(3.7), rel=0.4)
    assert abs(np.corrcoef(*samples)[0, 1]) < 0.02
    assert abs(np.corrcoef(samples[0][1:], samples[0][:-1])[0, 1]) < 0.02


def test_sensors_have_their_own_rate_noise_bias_and_quantisation():
    sensors = {
        "gyro": {"rate": 25, "noise": 1e-3, "bias": [0.01, 0, 0]},
        "tracker": {"rate": 4, "noise": [1e-4, 1e-4, 1e-3], "bias": [0, 2e-3, 0]},
        "tachometer": {"noise": 0.01, "bias": "10 rpm", "quantisation": "1 rpm"},
    }
    changes = {
        "executive.mode": "standby",
        "control.method": "pd",
        "wheels.initial_speed": "1000 rpm",
    }
    run = fly(changes, sensors=sensors, faults=[], environment={}, duration=300)

    gyro = run.columns("sensors", "gyro1")
    assert len(set(gyro)) == 25 * 300
    assert (gyro.mean(), gyro.std()) == pytest.approx((0.01, 1e-3), rel=0.03)
    errors = (run.attitude()[:-1].inv() * run.attitude("sensors")).as_rotvec()
    assert len(set(run.columns("sensors", "qw"))) == 4 * 300
    assert_allclose(errors.std(axis=0), [1e-4, 1e-4, 1e-3], rtol=0.08)
    assert errors[:, 1].mean() == pytest.approx(2e-3, rel=0.01)
    assert_allclose(run.columns("sensors", "tachometer") / RPM, 1010)


def test_one_sensors_settings_do_not_disturb_anothers_noise():
    quiet = {"executive.mode": "standby", "duration": 2, "control.method": "pd"}
    runs = [fly(quiet | {"sensors.tracker.rate": rate}) for rate in (10, 25)]
    assert (runs[0].columns("sensors", "gyro") == runs[1].columns("sensors", "gyro")).all()
