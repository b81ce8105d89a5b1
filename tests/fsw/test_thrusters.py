import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fsw.allocation.levels import Allocation
from fsw.allocation.stages import allocate
from fsw.core.frames import new_frames
from fsw.core.health import EXCLUDED, Health
from fsw.core.signals import Demand
from fsw.devices.thruster.columns import allocate_by_fixed_point, review_thrusters
from fsw.executive.assembly import Flight
from fsw.executive.inputs import fingerprint
from ground.design.table import design_table
from ground.devices.thruster.geometry import authority
from ground.devices.thruster.observer_lmis import (
    lipschitz_constant,
    projection,
    solve_gain,
    verify_observer,
)
from ground.errors import InputError, KeyedError
from tests.support import Run, fault, fly, scenario, seeds, targets

MARS = scenario(base="mars-rendezvous")
WRENCHES, INERTIA = MARS.thrusters.wrenches(MARS.body.centre_of_mass), np.array(MARS.body.inertia)
PAPER = {"diagnosis.methods": ["unknown-input-bank"], "allocation.method": "fixed-point"}
PAPER |= {"diagnosis.check_period": 0.8, "diagnosis.check_pulse": 0.008}


def mars(*faults, changes=None, record=False):
    return Run(scenario(changes, "mars-rendezvous", faults=list(faults)), record=record)


@pytest.fixture(scope="module")
def memory():
    return Flight(design_table(MARS)["parameters"]).memory


def review(memory, lost):
    memory[Health].devices["status"] = 0
    memory[Health].devices["status"][list(lost)] = EXCLUDED
    assert memory.callable(review_thrusters)()
    memory[Allocation].columns["upper"] = [index not in lost for index in range(12)]


def duties_for(memory, demand, solver):
    memory[Demand].force_body_n[:], memory[Demand].torque_body_nm[:] = demand[:3], demand[3:]
    assert memory.callable(solver)()
    return memory[Allocation].columns["amount"].copy()


@given(seeds, st.integers(0, 11), st.floats(0.01, 60))
def test_allocation_after_a_loss_agrees_with_daqp(memory, seed, lost, size):
    demand = np.random.default_rng(seed).normal(size=6)
    demand *= size / np.linalg.norm(demand)
    review(memory, [lost])
    duties, matrix = duties_for(memory, demand, allocate), WRENCHES / 22
    left = demand - duties @ WRENCHES
    hessian, gradient = 1e6 * matrix @ matrix.T + np.eye(12), -1e6 * matrix @ demand / 22
    upper = 1.0 * (np.arange(12) != lost)
    expected, _, status, _ = daqp.solve(
        hessian, gradient, np.zeros((0, 12)), upper, np.zeros(12), primal_tol=1e-12
    )
    assert status == 1
    assert_allclose(duties, expected, atol=1e-6)
    assert_allclose(memory[Allocation].unallocated_body_nm, left[3:], atol=1e-9)
    if size < 19:
        assert np.linalg.norm(left) < 2e-3 * size
        rough = duties_for(memory, demand, allocate_by_fixed_point)
        assert np.linalg.norm(demand - rough @ WRENCHES) < 0.01 * size


@settings(max_examples=25)
@given(st.sets(st.integers(0, 11), max_size=3))
def test_controllability_on_board_agrees_with_linear_programming(memory, lost):
    review(memory, lost)
    assert (memory[Allocation].levels[0].lost_count == 0) == (
        min(authority(np.delete(WRENCHES, list(lost), axis=0))) > 0
    )


def test_the_design_finds_the_papers_groups_and_survives_any_loss():
    design = design_table(MARS)["design"]["thrusters"]
    assert design["groups"] == [[0, 10], [1, 9], [2, 5, 8, 11], [3, 7], [4, 6]]
    assert_allclose(
        np.min(design["authority_after_loss"], axis=0), [38.1, 22, 22, 44, 19.05, 19.05], rtol=1e-3
    )
    assert_allclose(np.array(design["check_sets"]) @ WRENCHES, 0, atol=1e-6)
    assert np.sum(design["check_sets"], axis=0).min() > 0.5


@given(seeds)
def test_the_lipschitz_constant_bounds_the_gyroscopic_term(seed):
    rates = np.random.default_rng(seed).uniform(-0.47, 0.47, (2, 3))
    first, second = np.linalg.solve(INERTIA, np.cross(rates @ INERTIA, rates).T).T
    assert np.linalg.norm(first - second) <= lipschitz_constant(INERTIA, 0.47) * np.linalg.norm(
        rates[0] - rates[1]
    )


def test_an_observer_that_sees_nothing_solves_the_lmis_and_is_refused():
    accelerations = np.linalg.solve(INERTIA, WRENCHES[:, 3:].T).T
    sound = projection(INERTIA, WRENCHES[0, 3:])
    assert (
        verify_observer(accelerations, [0, 10], sound, *solve_gain(sound, 0.2), 0.2)["least_seen"]
        > 0.7
    )
    for wrong, cause in ((np.zeros((3, 3)), "cannot see another"), (np.eye(3), "is not blind")):
        with pytest.raises(KeyedError, match=cause):
            verify_observer(accelerations, [0, 10], wrong, *solve_gain(wrong, 0.2), 0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"diagnosis.rate_bound": 2}, "rate_bound: .* lower it to"),
        ({"thrusters.exhausts": [[1, 0, 0]] * 12}, "no pure force along x"),
    ],
)
def test_an_impossible_design_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        design_table(scenario(changes, "mars-rendezvous"))


@pytest.mark.parametrize(("kind", "value", "within_s"), [("loss", 0.3, 60), ("open", None, 3)])
@pytest.mark.parametrize("number", range(1, 13))
def test_any_thruster_is_isolated_and_a_leak_is_latched_and_the_target_is_captured(
    number, kind, value, within_s
):
    run = mars(fault(f"thruster{number}", kind, value, at=100 + number / 7))
    assert targets(run) == [f"thruster{number}"]
    assert run["excluded"] == targets(run) * (kind == "open")
    assert (run["passed"], run["isolation_time_s"] < within_s, run["lateral_offset_m"] < 0.05) == (
        True,
    ) * 3


@pytest.mark.parametrize(("number", "kind"), [(2, "dead"), (5, "dead"), (9, "dead"), (12, "open")])
def test_the_papers_chain_names_the_thruster(number, kind):
    assert targets(mars(fault(f"thruster{number}", kind, at=100), changes=PAPER))[:1] == [
        f"thruster{number}"
    ]


def test_check_firing_exposes_an_idle_thruster_for_less_than_the_fuel_again():
    idle = {"diagnosis.check_firing": False, "initial.position": [-30, 0, 0], "duration": 150}
    losses = [fault(f"thruster{number}", "loss", 0.3, at=100) for number in (2, 6, 9, 12)]
    assert not all(targets(mars(loss, changes=idle)) for loss in losses)
    checked, unchecked = mars(), mars(changes={"diagnosis.check_firing": False})
    assert checked["fuel_kg"] - unchecked["fuel_kg"] == pytest.approx(
        checked["check_fuel_kg"], rel=0.1
    )
    assert checked["fuel_kg"] < 2 * unchecked["fuel_kg"]


def test_an_uncontrollable_craft_aborts_and_backs_away():
    run = mars(fault("thruster1", "dead", at=50), fault("thruster11", "dead", at=100), record=True)
    assert (run["mode"], run["reached"], run["passed"], len(run.times_of("approach_aborted"))) == (
        "safe",
        False,
        False,
        1,
    )
    distance = run.columns("bench", "distance")
    assert distance.min() > 15
    assert distance[-1] > 29


def test_a_weak_thruster_that_the_craft_needs_is_kept():
    run = mars(fault("thruster1", "dead", at=50), fault("thruster11", "loss", 0.5, at=100))
    assert (targets(run), run["excluded"], run["passed"]) == (
        ["thruster1", "thruster11"],
        ["thruster1"],
        True,
    )


def test_without_the_lidar_the_approach_waits_and_then_goes_on():
    run = mars(fault("lidar", "silent", at=50, until=80), changes={"duration": 500}, record=True)
    assert (targets(run), run.modes(), run["passed"]) == (
        ["lidar"],
        ["pointing", "safe", "pointing"],
        True,
    )


@pytest.mark.parametrize(
    "trouble",
    [
        fault("link", "drop", 0.2, at=30),
        fault("link", "silent", at=30, until=33),
        fault("gyro2", "spike", 0.01, at=30, every=7),
        fault("lidar", "spike", 3, at=30, every=7),
    ],
)
def test_other_trouble_blames_no_thruster(trouble):
    run = mars(trouble)
    assert (run["detections"], run["passed"]) == ([], True)


@pytest.mark.parametrize(
    ("target", "kind", "value"),
    [
        ("gyro1", "bias", 1e-3),
        ("tracker", "bias", 0.01),
        ("lidar", "bias", 0.5),
        ("lidar", "noise", 0.1),
    ],
)
def test_a_faulty_sensor_is_named_and_the_target_is_captured(target, kind, value):
    run = mars(fault(target, kind, value, at=30))
    assert (targets(run), run["passed"]) == ([target], True)


def test_with_no_approach_the_craft_keeps_station():
    run = mars(
        changes={"approach": None, "requirements": {}, "initial.velocity": [0.02, 0, 0]},
        record=True,
    )
    assert_allclose(run.columns("truth", "_m")[-1], [-30, 0.2, -0.2, 0, 0, 0], atol=0.01)


@pytest.mark.parametrize("ramp_s", [30, 100, 1000])
@pytest.mark.parametrize("name", ["thruster3", "thruster5", "thruster7"])
def test_a_growing_leak_is_not_blamed_on_a_twin(name, ramp_s):
    run = fly(base="mars-rendezvous", faults=[fault(name, "open", at=50, ramp=ramp_s)])
    assert (targets(run), run["passed"]) == ([name], True)


@pytest.mark.parametrize(
    "changes",
    [
        {"faults": [fault("gyro1", "noise", 3e-5, at=100)]},
        {"faults": [fault("gyro1", "noise", 1e-3, at=100)]},
        {"faults": [fault("gyro3", "bias", 1e-4, at=100)]},
        {"faults": [fault("gyro3", "bias", 0.01, at=100, ramp=5)]},
        {"faults": [fault("lidar", "noise", 0.1, at=100)]},
        {"sensors.gyro.bias_instability": "20 deg/h", "sensors.gyro.correlation_time": 20},
    ],
)
def test_a_poor_sensor_costs_no_thruster_and_not_the_capture(changes):
    run = fly({"faults": []} | changes, base="mars-rendezvous")
    assert (run["excluded"], run["lateral_offset_m"] < 0.05) == ([], True)


def test_a_replay_would_notice_a_latch_valve():
    _, commands = new_frames(MARS.devices)
    before = fingerprint(commands)
    commands.devices[11].shut = 1
    assert fingerprint(commands) != before
