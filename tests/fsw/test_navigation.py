import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import Loop, fault, fly, scenario, seeds, vectors


def attitude_error_rad(run):
    return (run.attitude()[:-1].inv() * run.attitude("flight")).magnitude()


@settings(max_examples=15)
@given(seeds, vectors)
def test_the_filter_finds_the_gyro_bias_and_beats_both_sensors(seed, bias):
    bias = [part * 3e-4 for part in bias]
    run = fly({"sensors.gyro.bias": bias}, seed=seed)
    rate_error = (
        run.columns("flight", "wx", "wy", "wz") - run.columns("truth", "wx", "wy", "wz")[1:]
    )
    assert_allclose(run.columns("flight", "bias")[-1], bias, atol=2e-5)
    assert rate_error[-2000:].std() < 2.06e-4 / 4
    assert np.sqrt(np.mean(attitude_error_rad(run)[-2000:] ** 2)) < np.radians(10 / 3600)


def test_the_filter_finds_a_steady_disturbance():
    run = fly({"environment.torque": [2e-3, -1e-3, 3e-3]}, faults=[])
    estimate = run.columns("flight", "disturbance")[-2000:].mean(axis=0)
    assert_allclose(estimate, [2e-3, -1e-3, 3e-3], atol=1e-4)


@pytest.mark.parametrize("target", ["gyro1", "tracker", "tachometer2"])
def test_a_single_spike_does_not_move_the_craft(target):
    size = 100 if target == "tachometer2" else 0.3
    run = fly(faults=[fault(target, "spike", size, at=80)])
    assert run.columns("bench", "error")[4000:].max() < np.radians(0.01)
    assert run["detections"] == []


@pytest.mark.parametrize(
    ("target", "sigma"), [("tracker", 3e-4), ("tracker", 1e-3), ("gyro1", 2e-3)]
)
def test_a_sensor_that_turns_noisy_is_given_less_weight_and_not_chased(target, sigma):
    assert fly(faults=[fault(target, "noise", sigma, at=10)])["steady_error_deg"] < 0.02


@settings(max_examples=12)
@given(
    st.sampled_from(["gyro", "tracker", "tachometer", "wheel"]),
    st.sampled_from([np.nan, np.inf, -np.inf]),
)
def test_a_non_finite_reading_is_ignored(kind, value):
    loop = Loop(scenario(faults=[]))
    span = loop.devices.span(kind)
    spoilt = loop.bench.link.sensors.devices["value"][span.start : span.stop]
    for tick in range(60):
        torques = loop.step(lambda _, tick=tick: tick == 20 and spoilt.fill(value))
        assert np.abs(torques).max() <= 0.1
    assert np.abs(torques).max() == pytest.approx(0.1)
    assert not loop.flight.commands.devices["status"].any()
