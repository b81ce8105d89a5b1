import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from fsw.maths.triad import triad
from tests.support import Run, fault, quaternions, rotation, scenario, seeds

ORBIT_RAD_S = np.sqrt(3.986004418e14 / 6728140**3)


def orbit_axes(run):
    anomaly = ORBIT_RAD_S * run.columns("truth", "time")
    zenith = np.column_stack([np.cos(anomaly), np.sin(anomaly), 0 * anomaly])
    return np.cross([0, 0, 1], zenith), -zenith


@given(quaternions, seeds)
def test_triad_agrees_with_scipy(q, seed):
    random = np.random.default_rng(seed)
    inertial = Rotation.random(rng=random).apply([[1, 0, 0], [0.6, 0.8, 0]])
    body = rotation(q).inv().apply(inertial) + random.normal(0, 0.01, (2, 3))
    body /= np.linalg.norm(body, axis=1, keepdims=True)
    expected, _ = Rotation.align_vectors(inertial, body, weights=[np.inf, 1])
    found = rotation(triad(*map(tuple, body), *map(tuple, inertial)))
    assert (found.inv() * expected).magnitude() < 1e-9


def test_drag_and_sunlight_change_the_momentum_by_their_textbook_torques():
    light = {"area": 40, "reflectivity": 0.5, "centre_of_pressure": [0.3, 0, 0.1]}
    changes = {
        "environment.sunlight": light,
        "environment.sun": [0, 3, 4],
        "environment.gravity_gradient": False,
    }
    run = Run(scenario(changes, "leo-diagnosis", faults=[]))
    attitude, time = run.attitude(), run.columns("truth", "time")
    density = 9.158e-12 * (1 + 0.5 * np.sin(2 * np.pi * time / 63))
    drag = -0.5 * density[:, None] * 8187.63**2 * 5 * 2.2 * orbit_axes(run)[0]
    torque = np.cross(attitude.apply([0.10, 0.15, -0.25]), drag)
    torque += np.cross(attitude.apply([0.3, 0, 0.1]), -4.56e-6 * 60 * np.array([0, 0.6, 0.8]))
    momentum = run.inertial_momentum()
    assert_allclose(momentum[-1] - momentum[0], np.trapezoid(torque, time, axis=0), atol=1e-6)


def test_nadir_guidance_keeps_z_down_and_x_forward_and_the_sensors_see_it():
    run = Run(
        scenario({"guidance": [{"mode": "nadir"}], "duration": 1500}, "leo-diagnosis", faults=[])
    )
    velocity, nadir = orbit_axes(run)
    assert_allclose(run.attitude().apply([0, 0, 1]), nadir, atol=5e-4)
    assert_allclose(run.attitude().apply([1, 0, 0]), velocity, atol=5e-4)
    assert_allclose(
        run.columns("sensors", "direction1", "direction4").mean(axis=0),
        [0, 0, 0, -1, 1, 0],
        atol=3e-4,
    )


@pytest.mark.parametrize("sun", [[1, 2, -1], [0, -1, 0]])
def test_sun_guidance_turns_the_chosen_axis_to_the_sun(sun):
    step = {"mode": "sun", "axis": [0, 1, 0], "duration": 100}
    changes = {"environment.sun": sun, "guidance": [step], "initial.attitude": [1, 0, 0, 0]}
    run = Run(scenario(changes, "cubesat-diagnosis", faults=[]))
    assert_allclose(run.attitude()[-1].apply([0, 1, 0]), sun / np.linalg.norm(sun), atol=4e-3)


def test_a_mems_gyro_has_its_data_sheets_noise_and_wander():
    def errors(gyro):
        changes = {"sensors.gyro": gyro, "duration": 3000, "executive.mode": "standby"}
        run = Run(scenario(changes, "cubesat-diagnosis", faults=[]))
        return run.columns("sensors", "gyro") - run.columns("truth", "wx", "wy", "wz")[:-1]

    white = errors({"angle_random_walk": "0.15 deg/sqrt(h)"})
    assert white.std() == pytest.approx(np.radians(0.15) / 60 / np.sqrt(0.1), rel=0.02)
    wander = errors({"bias_instability": 1e-4, "correlation_time": 2})
    assert wander.std() == pytest.approx(1e-4, rel=0.05)
    assert np.mean(wander[20:] * wander[:-20]) == pytest.approx(1e-8 / np.e, rel=0.15)


def test_a_fault_with_three_values_acts_on_each_axis():
    faults = [fault("gyro", "scale", [1, 2, 3]), fault("direction3", "bias", [0.1, 0, -0.2])]
    changes = {"sensors": {"directions": {}}, "initial.rate": [0.01, 0.02, 0.03], "duration": 1}
    run = Run(scenario(changes, "leo-diagnosis", faults=faults))
    assert_allclose(
        run.columns("sensors", "gyro")[0], run.columns("truth", "wx", "wy", "wz")[0] * [1, 2, 3]
    )
    assert_allclose(run.columns("sensors", "direction3")[0], [0.1, -1, -0.2], atol=1e-12)
