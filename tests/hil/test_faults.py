import numpy as np
import pytest
from numpy.testing import assert_allclose

from hil import bench
from hil.devices.faults import MAX_FAULTS
from hil.vocabulary import VOCABULARY, FaultError, Injection, add_fault, check, clear_faults
from tests.hil.test_plant import open_loop
from tests.support import Loop, fault, fly, scenario

BASES = {"gimbal": "cmg-faults", "rotor": "cmg-faults", "direction": "leo-diagnosis"}
BASES |= {"thruster": "mars-rendezvous", "lidar": "mars-rendezvous"}
EVERY_FAULT = [
    (
        target + "1" * (target not in ("tracker", "lidar", "link")),
        kind,
        None if word.unit is None else 0.04,
    )
    for target, words in VOCABULARY.items()
    for kind, word in words.items()
]


@pytest.mark.parametrize(("target", "kind", "value"), EVERY_FAULT)
def test_every_advertised_fault_has_an_effect_and_can_be_cleared(target, kind, value):
    """Injection commands elsewhere were acknowledged and then did nothing, or would not clear."""
    base = BASES.get(target.rstrip("1"), "wheel-failure")
    # A twin would hide a direction sensor's fault, and an idle thruster its own.
    diagnosis = {"leo-diagnosis": {"accommodate": False}, "mars-rendezvous": {"check_period": 0.4}}
    flown = scenario(base=base, faults=[], diagnosis=diagnosis.get(base, {}))
    healthy, faulty = Loop(flown), Loop(flown)
    faults = faulty.bench.faults
    add_fault(faults, Injection(target, kind, value), 0.02, 20)
    for _ in range(80):
        healthy.step()
        faulty.step()
    assert bench.outcome(faulty.bench)["digest"] != bench.outcome(healthy.bench)["digest"]

    clear_faults(faults, target, kind, 81)
    faulty.step()
    assert (faults.effects == healthy.bench.faults.effects).all()


@pytest.mark.parametrize(
    ("kind", "value", "speed"),
    [
        ("dead", None, 20),
        ("loss", 0.25, 20 + 60),
        ("bias", -0.03, 20 + 56),
        ("stuck", None, 0),
        ("reversed", None, 20 - 80),
        ("friction", 0.04, 20 + 48),
        ("viscous", 1e-3, 100 - 80 * np.exp(-0.8)),
    ],
)
def test_wheel_faults_give_the_textbook_speed(kind, value, speed):
    run = open_loop({0: 0.1}, faults=[fault("wheel1", kind, value, at=2)])
    assert run.columns("truth", "wheel1_speed")[-1] == pytest.approx(speed, abs=1e-6)


def test_a_fault_ramps_and_clears_on_time():
    run = open_loop({0: 0.1}, faults=[fault("wheel1", "loss", 0.8, at=2, ramp=4, until=8)])
    effectiveness = run.columns("bench", "wheel1_effectiveness")
    assert_allclose(effectiveness[[99, 100, 200, 300, 399, 400]], [1, 1, 0.6, 0.2, 0.2, 1])
    assert run.columns("bench", "wheel1_fault")[350] == pytest.approx(-0.08)


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ({"kind": "bias", "value": 3}, [50, 53, 53, 53]),
        ({"kind": "scale", "value": 1.1}, [50, 55, 55, 55]),
        ({"kind": "drift", "value": 10}, [50, 50, 50.2, 60]),
        ({"kind": "spike", "value": 7}, [50, 57, 50, 50]),
        ({"kind": "spike", "value": 7, "every": 1}, [50, 57, 50, 57]),
    ],
)
def test_sensor_faults_give_the_stated_reading(entry, expected):
    changes = {"executive.mode": "standby", "control.method": "pd", "wheels.initial_speed": 50}
    faults = [{"target": "tachometer2", "at": 1, **entry}]
    run = fly(changes, sensors={}, environment={}, faults=faults, duration=3)
    assert_allclose(run.columns("sensors", "tachometer2")[[49, 50, 51, 100]], expected)


def test_link_faults_lose_and_delay_the_stated_share():
    def ages(*fields):
        run = fly(faults=[fault("link", *fields)])
        times = run.columns("sensors", "time_s")[10:]
        return times[:, 0] - times[:, 1]

    assert np.mean(ages("drop", 0.2) > 0) == pytest.approx(0.2, abs=0.02)
    assert np.mean(ages("corrupt", 0.1) > 0) == pytest.approx(0.1, abs=0.02)
    assert_allclose(ages("delay", "60 ms"), 0.06)


@pytest.mark.parametrize(
    ("injection", "cause"),
    [
        (Injection("wheel5", "dead"), "this craft has 4 wheels"),
        (Injection("wheel0", "dead"), "numbered from 1"),
        (Injection("gyro1", "dead"), "gyro1 cannot have 'dead'"),
        (Injection("wheel1", "loss"), "needs a value"),
        (Injection("wheel1", "loss", 50.0), "from 0 to 1"),
        (Injection("wheel1", "bias", np.nan), "finite"),
        (Injection("wheel1", "dead", 1.0), "takes no value"),
        (Injection("wheel1", "stuck", ramp_s=1.0), "cannot ramp"),
        (Injection("wheel1", "dead", duration_s=-1.0), "comes after"),
        (Injection("wheel1", "dead", every_s=1.0), "only a spike"),
        (Injection("link", "delay", 60.0), "1 to 255 ticks"),
    ],
)
def test_a_fault_that_cannot_be_had_is_refused(injection, cause):
    with pytest.raises(FaultError, match=cause):
        check(injection, scenario().devices, 0.02)


def test_a_full_schedule_refuses_more_until_one_is_spent():
    loop = Loop(scenario(faults=[]))
    for _ in range(MAX_FAULTS):
        add_fault(loop.bench.faults, Injection("gyro1", "bias", 0.0, duration_s=0.02), 0.02, 1)
    with pytest.raises(FaultError, match="already"):
        add_fault(loop.bench.faults, Injection("wheel1", "dead"), 0.02, 1)
    loop.step()
    loop.step()
    assert add_fault(loop.bench.faults, Injection("wheel1", "dead"), 0.02, 3) == 3


@pytest.mark.parametrize(("sent", "acted"), [(np.nan, 0), (np.inf, 0), (1e9, 0.1), (-1e9, -0.1)])
def test_no_non_finite_or_out_of_range_command_reaches_a_wheel(sent, acted):
    loop = Loop(scenario())
    loop.flight.commands.command_tick, loop.flight.commands.devices[1].value = 0, sent
    bench.step(loop.bench, loop.flight.commands)
    assert loop.bench.wheels.units[1].command_nm == acted
