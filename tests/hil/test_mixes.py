"""Several kinds of actuator on one craft."""

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from ground.errors import MistakesError
from ground.running.assembly import bench_for
from ground.scenario.bench_parameters import bench_parameters
from ground.scenario.loading import validate, with_value
from hil import bench
from tests.support import Run, fault, seeds

INERTIA = np.array([[10, 1.2, 0.5], [1.2, 19, 1.5], [0.5, 1.5, 25]])
WHEELS = {"axes": np.eye(3).tolist(), "inertia": 0.02}
CMGS = {"pyramid": 0.9, "rotor_inertia": 0.01, "rotor_speed": 100}
THRUSTERS = {"positions": [[0, 2, 0], [0, 0, 1]], "exhausts": [[-1, 0, 0]] * 2, "thrust": 0.1}
MIX = {"duration": 10, "body": {"inertia": INERTIA.tolist()}}
MIX |= {"wheels": WHEELS, "cmgs": CMGS, "thrusters": THRUSTERS}


def mix(changes):
    document = MIX
    for key, value in changes.items():
        document = with_value(document, key.split("."), value, key)
    return validate(document)


@settings(max_examples=15)
@given(seeds)
def test_only_the_thrusters_change_the_total_momentum(seed):
    random = np.random.default_rng(seed)
    commands = {"wheel_torque": random.uniform(-0.1, 0.1, 3).tolist()}
    commands |= {"gimbal_rate": random.uniform(-0.5, 0.5, 4).tolist()}
    changes = {
        "initial.rate": [0.02, 0.01, -0.03],
        "wheels": WHEELS | {"coulomb_friction": 0.02, "viscous_friction": 1e-3, "lag": 0.05},
        "cmgs": CMGS | {"lag": 0.05, "rotor_lag": 0.5, "gimbal_inertia": [0.1, 0.2, 0.3]},
        "open_loop": [commands, commands | {"at": 8, "thruster_duty": [1, 0]}],
        "faults": [fault("wheel2", "stuck", at=3), fault("rotor2", "loss", 0.6, at=2)],
    }
    run = Run(mix(changes))

    gimbals, first = map(np.array, run.scenario.cmgs.axes())
    rates, angles = run.columns("truth", "wx", "wy", "wz"), run.columns("truth", "angle")[..., None]
    spins = np.cos(angles) * first + np.sin(angles) * np.cross(gimbals, first)
    total = rates @ INERTIA + 0.02 * run.columns("truth", "wheel")
    for axes, inertia, relative in (
        (spins, 0.1, 0),
        (spins, 0.01, run.columns("truth", "rotor")),
        (np.cross(gimbals, spins), 0.2, 0),
        (gimbals + 0 * spins, 0.3, run.columns("truth", "_rate_")),
    ):
        about = np.einsum("tuk,tk->tu", axes, rates) + relative
        total += inertia * np.einsum("tu,tuk->tk", about, axes)
    total = run.attitude().apply(total)
    assert np.abs(total[:401] - total[0]).max() < 1e-8
    impulse = np.trapezoid(run.attitude()[400:].apply([0, 0, -0.2]), dx=0.02, axis=0)
    assert_allclose(total[-1] - total[0], impulse, atol=1e-6)
    assert run["fuel_kg"] == pytest.approx(0.2 / (220 * 9.80665))


def test_wheels_ride_along_on_a_craft_that_translates():
    changes = {"cmgs": None, "orbit": {"radius": 1e11}, "body.mass": 10, "approach": {"speed": 1}}
    changes |= {"initial": {"frame": "orbit", "position": [-9, 0, 0]}}
    plant = bench_for(mix(changes | {"body.inertia": [1e9] * 3}))
    bench.start(plant)
    plant.thrusters.units[0].duty, plant.wheels.units[0].command_nm = 1, 0.02
    bench.move(plant, 0.0, 2.0)
    assert plant.chaser.position_m[0] == pytest.approx(-9 + 0.02)
    assert plant.wheels.units[0].speed_rad_s == pytest.approx(2)


def test_the_dumper_adds_its_limited_and_scaled_torque():
    dumping = {"max_torque": 0.1, "start_above": 1, "torque_scale": [0.9, 1, 1]}
    changes = {"cmgs": None, "thrusters": None, "dumping": dumping, "body.inertia": [1e9] * 3}
    plant = bench_for(mix(changes))
    bench.start(plant)
    plant.drive.commands.devices["value"][3:6] = 5.0, -0.05, 0.0
    bench.obey(plant)
    bench.move(plant, 0.0, 2.0)
    assert_allclose(plant.body.momentum_body_nms, [0.18, -0.1, 0], atol=1e-9)


def test_a_list_of_tachometers_has_the_wheels_and_then_the_rotors():
    sensors = bench_parameters(mix({"sensors.tachometer.bias": list(range(7))}))
    assert [channel["bias"] for channel in sensors["tachometers"]["channels"]] == [0, 1, 2]
    assert [channel["bias"] for channel in sensors["cmgs"]["tachometers"]] == [3, 4, 5, 6]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("wheels.lag", [0.1] * 4, "wheels.lag: has 4 values for 3 wheels;"),
        ("model.cmgs.lag", [0.1] * 3, "model.cmgs.lag: has 3 values for 4 CMGs;"),
        ("sensors.tachometer.noise", [0.1] * 3, "has 3 values for 3 wheels and 4 CMGs;"),
        ("open_loop", [{"thruster_duty": [1] * 3}], "has 3 values for 2 thrusters;"),
        ("allocation.method", "weighted", "'weighted' allocates to one kind of actuator"),
        ("allocation.method", "fixed-point", "has 3 wheels and 4 CMGs and 2 thrusters"),
        ("sensors.lidar.noise", 0.1, "sensors.lidar.noise: is for thrusters that move the craft"),
        ("initial.velocity", [1, 0, 0], "initial.velocity: is for thrusters that move the craft"),
        ("requirements.lateral_offset", 1, "is for thrusters that move the craft"),
        ("approach", {"speed": 1}, "body.mass: is required"),
    ],
)
def test_a_mix_is_checked_kind_by_kind(key, value, message):
    with pytest.raises(MistakesError) as refusal:
        mix({key: value})
    assert message in "\n".join(map(str, refusal.value.mistakes))


def test_a_papers_law_on_a_mix_takes_the_bounded_allocator():
    assert mix({"control.method": "fault-aware"}).allocation_method == "bounded"
