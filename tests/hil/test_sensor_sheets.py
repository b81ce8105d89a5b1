"""Each key of a sensor's data sheet: in the plant, the belief, the checks and a stored table."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.signal import freqs, lsim
from scipy.spatial.transform import Rotation

from ground.campaign.cases import Cases
from ground.design.believing import believe
from ground.design.table import design_table, read_table
from ground.design.thresholds import reading_sigmas
from ground.errors import InputError
from ground.running.assembly import bench_for
from ground.scenario.loading import load_scenario, validate
from hil import bench
from hil.vocabulary import Injection, add_fault
from tests.hil.test_data_sheets import SAMPLES
from tests.hil.test_plant import CUBE
from tests.support import fault, rotation, scenario, seeds

PERIOD_S = 0.02
SKEWED = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0, 0.8]]
# Limits that are never met, so that every test here runs the same compiled bench.
DETAILED = {
    "gyro": {"range": 1e3},
    "tracker": {"max_rate": 1e3},
    "tachometer": {"edges_per_turn": 6},
}


class Sensed:
    """A craft under wheel torques of time, with its true state and its readings at every tick."""

    def __init__(self, sensors, torque=lambda _: 0.0, ticks=100, faults=(), **more):
        sensors = {name: DETAILED.get(name, {}) | own for name, own in (DETAILED | sensors).items()}
        document = {"duration": 99, "body": {"inertia": [2, 2, 2]}, "sensors": sensors}
        flown = validate(document | more | {"wheels": CUBE | more.get("wheels", {})})
        plant, self.names, rows = bench_for(flown), flown.devices.names, []
        for injection in faults:
            add_fault(plant.faults, injection, PERIOD_S, 0)
        bench.start(plant)
        for tick in range(ticks):
            speed = plant.wheels.units[0].speed_rad_s
            state = plant.body.attitude, plant.body.rate_body_rad_s, speed, plant.frame.devices
            rows.append([np.array(part) for part in state])
            plant.wheels.units["command_nm"][:3] = torque(tick * PERIOD_S)
            bench.move(plant, tick * PERIOD_S, PERIOD_S)
            bench.arrive(plant)
        self.attitude, self.rate, self.speed, self.frames = map(np.array, zip(*rows, strict=True))
        self.time = np.arange(ticks) * PERIOD_S

    def value(self, *names):
        return self.frames["value"][:, [self.names.index(name) for name in names], 0].squeeze()

    def fix(self):
        return rotation(self.frames["value"][:, self.names.index("tracker")])

    def age(self, name):
        return 1e-6 * self.frames["age_us"][:, self.names.index(name)]


def shaking(time_s):
    return [0.1 * np.sin(9 * time_s), 0.05 * np.cos(5 * time_s), 0.02]


@settings(max_examples=10)
@given(seeds, st.integers(3, 6))
def test_each_gyro_axis_reads_its_scaled_projection(seed, count):
    random = np.random.default_rng(seed)
    axes = Rotation.random(rng=random).apply(
        [*np.eye(3), *Rotation.random(3, rng=random).apply([1, 0, 0])]
    )[:count]
    errors = random.uniform(-0.1, 0.1, count)
    run = Sensed({"gyro": {"axes": axes.tolist(), "scale_error": errors.tolist()}}, shaking, 20)
    readings = run.value(*(f"gyro{n + 1}" for n in range(count)))
    assert_allclose(readings, run.rate @ axes.T * (1 + errors), atol=1e-15)


def test_misalignment_tilts_each_axis_towards_the_next():
    tilts = [0.01, -0.02, 0.03]
    run = Sensed({"gyro": {"misalignment": tilts}}, shaking)
    axes = Rotation.from_rotvec(np.diag(tilts) @ np.roll(np.eye(3), 2, axis=1)).apply(np.eye(3))
    assert_allclose(run.value("gyro1", "gyro2", "gyro3"), run.rate @ axes.T, atol=1e-15)


@settings(max_examples=10)
@given(st.floats(0.1, 300), st.floats(0, 0.3))
def test_a_gyro_is_scipys_first_order_filter_and_then_late(bandwidth, latency):
    run = Sensed({"gyro": {"bandwidth": bandwidth, "latency": latency}}, shaking)
    corner = 2 * np.pi * bandwidth
    filtered = lsim(([corner], [1, corner]), run.rate[:, 0], run.time)[1]
    assert_allclose(
        run.value("gyro1"), np.interp(run.time - latency, run.time, filtered), atol=1e-12
    )
    assert_allclose(run.age("gyro1"), latency, atol=1e-6)


@pytest.mark.parametrize("spin_hz", [50.5, 83.0, 249.0])
def test_the_filter_meets_jitter_at_its_own_frequency_and_not_at_an_alias(spin_hz):
    spin, corner, latency = 2 * np.pi * spin_hz, 2 * np.pi * 5, 0.013
    wheels = {"initial_speed": [spin, 0, 0], "dynamic_imbalance": 1e-4}
    gyro = {"bandwidth": 5, "latency": latency}
    run = Sensed({"gyro": gyro}, wheels=wheels, body={"inertia": [1e6] * 3})
    tone = run.rate[1:] @ [0, 1, 1j]
    response = freqs([corner], [1, corner], [spin])[1][0] * np.exp(-1j * spin * latency)
    read = run.value("gyro2", "gyro3")[1:] @ [1, 1j]
    assert_allclose(read, tone * response, atol=1e-3 * abs(response * tone[0]))


def test_a_gyro_saturates_with_its_bias_and_its_faults():
    faults = [Injection("gyro2", "bias", -1.0)]
    run = Sensed({"gyro": {"range": 0.01, "bias": 1e-3}}, shaking, faults=faults)
    expected = np.clip(run.rate + np.array([1e-3, -1, 1e-3]), -0.01, 0.01)
    assert_allclose(run.value("gyro1", "gyro2", "gyro3"), expected, atol=1e-15)


def test_a_fault_of_the_whole_gyro_has_a_size_for_each_axis():
    faults = [Injection("gyro", "bias", [1.0, 2.0, 3.0, 4.0]), Injection("gyro4", "bias", 5.0)]
    run = Sensed({"gyro": {"axes": SKEWED}}, ticks=2, faults=faults)
    assert_allclose(run.value("gyro1", "gyro2", "gyro3", "gyro4")[-1], [1, 2, 3, 9])


@settings(max_examples=10)
@given(st.floats(0, 0.5), st.booleans())
def test_a_fix_is_the_attitude_at_its_exposure(latency, time_tagged):
    tracker = {"latency": latency, "time_tagged": time_tagged, "rate": 10}
    run = Sensed({"tracker": tracker}, lambda _: [0, 0, -0.1], initial={"rate": [0, 0, 0.2]})
    acceleration, held = np.diff(run.rate[:2, 2]) / PERIOD_S, np.arange(100) % 5 * PERIOD_S
    exposed = run.time - held - latency
    yaw = 0.2 * exposed + 0.5 * acceleration * np.maximum(exposed, 0) ** 2
    assert (run.fix() * Rotation.from_rotvec(np.outer(yaw, [0, 0, -1]))).magnitude().max() < 1e-9
    assert_allclose(run.age("tracker"), held + latency * time_tagged, atol=1e-6)


def test_a_tracker_gives_no_fix_above_its_rate():
    run = Sensed({"tracker": {"max_rate": 0.02}}, lambda time_s: 0.1 * np.cos(3 * time_s))
    is_slow = np.linalg.norm(run.rate, axis=1) <= 0.02
    assert 0.2 < is_slow.mean() < 0.8
    assert ((run.age("tracker") == 0) == is_slow).all()


def rotor(tachometer, speed, acceleration, ticks=200):
    wheels, torque = {"initial_speed": speed}, acceleration * CUBE["inertia"]
    return Sensed(
        {"tachometer": tachometer},
        lambda _: torque,
        ticks,
        wheels=wheels,
        body={"inertia": [1e12] * 3},
    )


@settings(max_examples=15)
@given(st.floats(-300, 300), st.sampled_from([0.001, 0.02, 0.1, 0.25]))
def test_a_gate_counts_whole_edges_and_holds_at_its_middle(speed, gate):
    run, step = rotor({"gate": gate}, speed, 0), 2 * np.pi / 6 / gate
    counts = run.value("tachometer1") / step
    assert_allclose(counts, counts.round(), atol=1e-9)
    assert np.abs(counts - speed / step).max() <= 1 + 1e-9
    assert_allclose(run.age("tachometer1"), gate / 2, atol=1e-6)


def test_the_believed_noise_is_that_of_the_counts():
    changes = {"sensors.tachometer": {"edges_per_turn": 6, "gate": 0.1}}
    run = rotor({"gate": 0.1}, 50, 7.3, ticks=2000)
    errors = run.value("tachometer1")[5:] - (run.speed[5:] - 7.3 * 0.05)
    believed = reading_sigmas(believe(scenario(changes)).tachometer)
    assert_allclose(believed, errors.std(), rtol=0.05)


@settings(max_examples=15)
@given(st.floats(5, 300), st.floats(0, 50), st.sampled_from([-1, 1]))
def test_timed_edges_give_the_true_speed_at_their_time_of_validity(speed, acceleration, sign):
    run = rotor({}, sign * speed, sign * acceleration)
    valid = (run.time - run.age("tachometer1"))[25:]
    assert_allclose(run.value("tachometer1")[25:], sign * (speed + acceleration * valid), atol=1e-4)
    assert run.age("tachometer1").max() <= 1.5 * 2 * np.pi / 6 / speed + 1e-6


def test_a_timer_changes_sign_only_after_it_has_crossed_an_edge_twice():
    run, pitch = rotor({}, 10, -8), 2 * np.pi / 6
    readings, valid = run.value("tachometer1"), run.time - run.age("tachometer1")
    edge = np.floor(0.5 + 6.25 / pitch) - 0.5
    again, following = (
        brentq(lambda t, n=n: 10 * t - 4 * t * t - n * pitch, 1.25, 4) for n in (edge, edge - 1)
    )
    expected = np.select([run.time < again, run.time < following], [1, 0], -1)
    assert (np.sign(readings) == expected).all()
    assert (np.diff(valid) > -1e-6).all()


@pytest.mark.parametrize("speed", [0, 0.5, -1.0])
def test_a_rotor_too_slow_to_time_reads_zero_and_is_not_silent(speed):
    run = rotor({}, speed, 0)
    assert not run.value("tachometer1").any()
    assert_allclose(run.age("tachometer1"), 0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors.gyro.axes": SKEWED[:2]}, "sensors.gyro.axes: has 2 axes, and a gyro has 3 to 6"),
        ({"sensors.gyro.axes": [SKEWED[0], *SKEWED[2:]]}, "axes: lie too near one plane"),
        ({"model.sensors.gyro.axes": SKEWED}, "model.sensors.gyro.axes: must have 3"),
        ({"sensors.gyro.bias": [1, 2, 3, 4]}, "sensors.gyro.bias: has 4 values for 3 axes"),
        ({"sensors.gyro": {"axes": SKEWED, "noise": [1, 2, 3]}}, "has 3 values for 4 axes"),
        ({"sensors.gyro.latency": 30}, "must be at most 1022 ticks, here 20.44 s"),
        ({"sensors.gyro.axes": SKEWED, "faults": [fault("gyro", "bias", [1, 2, 3])]}, "or 4"),
        ({"faults": [fault("gyro4", "silent")]}, "there is no gyro4"),
        (
            {"sensors": {"tracker": {"rate": 1}, "trackers": [{}]}},
            "trackers: replaces [sensors.tracker]",
        ),
        ({"sensors": {"trackers": [{}] * 4}}, "sensors.trackers: at most 3"),
        ({"sensors": {"trackers": [{}]}, "faults": [fault("tracker", "stuck")]}, "no tracker:"),
        ({"model.sensors.trackers": [{}]}, "has 1 entries, and sensors.trackers has 0"),
        ({"sensors.tracker.sun_exclusion": "30 deg"}, "sun_exclusion cannot be simulated"),
        ({"sensors": {"trackers": [{"earth_exclusion": 1}]}}, "earth_exclusion cannot be"),
        ({"sensors.tachometer.gate": 0.1}, "sensors.tachometer.gate: needs `edges_per_turn`"),
        ({"base": "cmg-faults", "sensors.tachometer.edges_per_turn": 6}, "is for wheels"),
    ],
)
def test_a_sensor_that_cannot_be_had_is_refused(changes, message):
    with pytest.raises(InputError) as refusal:
        scenario(changes)
    assert message in "\n".join(map(str, refusal.value.mistakes))


def test_a_list_of_trackers_replaces_an_inherited_tracker(tmp_path):
    file = tmp_path / "two.toml"
    file.write_text('extends = "wheel-failure"\nsensors.trackers = [{}, {rate = 2}]\n')
    assert load_scenario(str(file)).devices.names[-2:] == ["tracker1", "tracker2"]


def test_the_truth_keys_never_change_the_table():
    truths = {"sensors.gyro.scale_error": 0.1, "sensors.gyro.misalignment": 0.1}
    assert design_table(scenario(truths)) == design_table(scenario())


@pytest.mark.parametrize(
    "setting",
    [
        "sensors.gyro.bandwidth=5",
        "sensors.tracker.latency=0.1",
        "sensors.tachometer.edges_per_turn=6",
        "model.gyro_scale_error=0.01",
    ],
)
def test_a_released_table_is_refused_once_a_new_key_is_stated(setting):
    path, file = SAMPLES / "tables/wheels.json", str(SAMPLES / "scenarios/wheels.toml")
    assert read_table(path, load_scenario(file))
    with pytest.raises(InputError, match=setting.partition("=")[0]):
        read_table(path, load_scenario(file, [setting]))


def test_a_campaign_draws_for_every_gyro_axis():
    draws = [{"key": key, "uniform": [0, 1e-3]} for key in ("sensors.gyro.bias", "faults.1.value")]
    draws.append({"key": "sensors.gyro.scale_error.4", "uniform": [0.01, 0.02]})
    changes = {"sensors.gyro.axes": SKEWED, "faults": [fault("gyro", "bias", 0.1)]}
    cases = Cases(scenario(changes, dispersions=draws), range(1, 2))
    plant = cases.draw(1).plant
    assert len({*plant.sensors.gyro.bias, *plant.faults[0].value}) == 8
    assert np.flatnonzero(plant.sensors.gyro.scale_error).tolist() == [3]
    assert {"sensors.gyro.bias.4", "faults.1.value.4"} <= set(cases.columns())
