import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.enumeration import Workspace, enumerate_patterns
from fsw.allocation.levels import Allocation
from fsw.core.pipeline import Clock
from fsw.core.records import new
from fsw.core.signals import Demand
from fsw.devices.cmg.cluster import Cluster
from fsw.devices.cmg.tracking import CmgTracks
from fsw.devices.cmg.weighted_steering import PublishedSteering, steer_as_published
from ground.campaign.campaign import Crew, measure
from ground.errors import InputError
from ground.reproduce import shen
from ground.scenario.loading import load_scenario
from tests.support import ROOT, Loop, fault, fly, scenario, seeds

LIMIT = np.radians(30)
# All four torque axes lie in one plane here, with the cluster well short of full.
INTERNAL_SINGULARITY = np.radians([-90, 0, 90, 0])


def cmg(changes=None, **top_level):
    return fly(changes, base="cmg-faults", **top_level)


def targets(run):
    return [found["target"] for found in run["detections"]]


def published_steering(angles, demand, time_s, bounded=True):
    loop = Loop(scenario({"control.method": "tracking-pd"}, base="cmg-faults"))
    memory = loop.flight.memory
    memory[CmgTracks].cmgs["reading_rad"], memory[Demand].torque_body_nm[:] = angles, demand
    memory[PublishedSteering].is_weighted, memory[Clock].time_s = bounded, time_s
    assert memory.callable(steer_as_published)()
    return memory, loop.commands("gimbal")


@given(seeds, st.booleans(), st.floats(-2, 0.7))
def test_the_papers_steering_agrees_with_enumeration_and_daqp_in_rates_and_cost(
    seed, singular, size
):
    random = np.random.default_rng(seed)
    angles = INTERNAL_SINGULARITY + random.normal(size=4) * (0.02 if singular else 3)
    demand, time_s = random.normal(size=3) * 10**size, random.uniform(0, 9)

    memory, rates = published_steering(angles, demand, time_s)

    jacobian = memory[Cluster].units["torque_body"].T
    gamma = 0.01 * np.exp(-10 * np.linalg.det(jacobian @ jacobian.T))
    z1, z2, z3 = 0.01 * np.sin(10 * time_s + np.array([0, np.pi / 2, np.pi]))
    weight = np.linalg.inv([[1, z3, z2], [z3, 1, z1], [z2, z1, 1]])
    effort = np.linalg.inv(np.diag(np.array([20, 30, 50, 10]) - gamma) + gamma)
    hessian = jacobian.T @ weight @ jacobian + max(gamma, 1e-6) * effort
    gradient, bounds = -jacobian.T @ weight @ demand, np.full(4, LIMIT)
    theirs = daqp.solve(
        hessian, -gradient, np.zeros((0, 4)), bounds, -bounds, primal_tol=1e-10, eps_prox=0
    )[0]
    space = new(Workspace)
    enumerate_patterns(memory[Allocation].problem, space)
    for other in (theirs, space.best[:4]):
        assert_allclose(rates, other, atol=1e-6)
        costs = [x @ hessian @ x / 2 - gradient @ x for x in (rates, other)]
        assert costs[0] == pytest.approx(costs[1], abs=1e-10)


def test_the_baseline_asks_for_too_much_but_is_never_given_it():
    memory, rates = published_steering(INTERNAL_SINGULARITY + 0.1, [1.0, 0, 0], 0.0, bounded=False)
    assert np.abs(memory[Cluster].units["wanted_rad_s"]).max() > 2 * LIMIT
    assert np.abs(rates).max() == pytest.approx(LIMIT)


def test_the_papers_figures_and_ours_meet_their_goals():
    rows = {row["figure"]: row for row in shen.reproduce(1, 4, Crew(workers=1))}
    assert [figure for figure, row in rows.items() if row["met"] is False] == []
    assert rows["Paper: true torque error within 2e-4 N m from, s"]["measured"] is None
    assert rows["Paper: settling, s"]["measured"] == pytest.approx(126, abs=2)


def test_each_faulty_gimbal_is_named_and_its_loss_and_bias_are_told_apart():
    run = cmg()
    assert (targets(run), run["excluded"], run["passed"]) == (
        ["gimbal1", "gimbal3", "gimbal2"],
        [],
        True,
    )
    assert_allclose(run.columns("flight", "effectiveness")[-1], [0.5, 1, 0.3, 1], atol=0.02)
    assert_allclose(
        run.columns("flight", "fault")[-1], run.columns("bench", "fault")[-2], atol=1e-4
    )


@settings(max_examples=12)
@given(st.integers(1, 4), st.floats(0.5, 12))
def test_a_stuck_gimbal_is_taken_out_and_the_slew_completes(number, at):
    run = cmg({"cmgs.lag": 0.02}, faults=[fault(f"gimbal{number}", "dead", at=at)], duration=200)
    assert targets(run) == run["excluded"] == [f"gimbal{number}"]
    assert run["final_error_deg"] < 0.1
    assert not run.columns("flight", f"gimbal{number}_command")[-1000:].any()


def test_a_slow_rotor_is_named_and_fed_into_the_jacobian():
    run = cmg(faults=[fault("rotor2", "loss", 0.5, at=3)])
    assert (targets(run), run["passed"]) == (["rotor2"], True)
    assert run.columns("flight", "rotor2")[-1] == pytest.approx(250, rel=1e-3)
    assert run.columns("bench", "torque_error")[6000:].max() < 2e-4


def test_a_healthy_rotors_tachometer_noise_does_not_reach_the_pointing():
    assert cmg({"sensors.tachometer.noise": 5}, faults=[])["steady_error_deg"] < 0.02


def test_a_rotor_that_turns_again_is_put_back_in_use():
    run = cmg(faults=[fault("rotor1", "dead", at=3, until=40)])
    assert (run["excluded"], run["passed"]) == ([], True)
    assert run.times_of("cmg_excluded")[0] < 40 < run.times_of("rotor_restored")[0]


def test_a_full_cluster_is_reported_and_a_slew_does_not_fill_it():
    assert cmg({"environment.torque": [0, 0, 0.1]}, faults=[], duration=60)["cluster_full"]
    assert not cmg()["cluster_full"]


def test_with_two_of_four_gimbals_stuck_the_axis_is_named_and_the_mode_is_safe():
    run = cmg(faults=[fault(f"gimbal{number}", "dead", at=0) for number in (1, 3)], duration=30)
    assert (run["mode"], run["excluded"], len(run["lost_axes"])) == (
        "safe",
        ["gimbal1", "gimbal3"],
        1,
    )
    assert run["least_singularity"] == pytest.approx(0, abs=1e-12)
    assert run.times_of("gimbals_crossing") == []


@pytest.mark.parametrize("method", ["braking", "tracking-pd"])
@pytest.mark.parametrize("roll", ["40 deg", "-40 deg"])
def test_it_escapes_from_exactly_on_an_internal_singularity(method, roll):
    changes = {"cmgs.initial_angle": INTERNAL_SINGULARITY.tolist(), "control.method": method}
    changes |= {"initial.attitude": {"roll": roll}, "guidance.1.attitude": [1, 0, 0, 0]}
    run = cmg(changes, faults=[], environment={}, sensors={})
    singularity = run.columns("bench", "singularity")
    assert singularity[0] < 1e-20 < 0.5 < singularity[:2000].max()
    assert np.abs(run.columns("flight", "wanted")).max() <= LIMIT
    assert run["settling_time_s"] < 80


def test_a_tenth_of_a_degree_from_singular_commands_are_bounded_and_the_axis_is_reported():
    """Elsewhere, nearly collinear actuators raised the gains a thousandfold."""
    angles = INTERNAL_SINGULARITY + np.radians([0.1, 0, -0.1, 0])
    changes = {
        "cmgs.initial_angle": angles.tolist(),
        "control.method": "pd",
        "control.bandwidth": 0.1,
    }
    changes |= {"initial.attitude": [1, 0.1, 0.1, -0.1], "guidance.1.attitude": [1, 0, 0, 0]}
    run = cmg(changes, faults=[], environment={}, duration=0.1)
    demand, left = (run.columns("flight", name)[0] for name in ("demand", "unallocated"))
    assert np.abs(run.columns("flight", "command")).max() <= LIMIT
    assert np.abs(left[1:]).max() < 0.05 * np.abs(demand[1:]).min()
    assert left[0] == pytest.approx(demand[0], rel=0.15)
    (event,) = (event for event in run.events if event["event"] == "gimbals_singular")
    assert_allclose(event["values"], [1, 0, 0], atol=0.01)


def test_no_alarm_from_lag_and_scale_error_noise_or_lost_frames():
    dispersions = (
        '[{key="initial.attitude", uniform=[-3, 3]},'
        '{key="cmgs.lag", relative=true, uniform=[0.7, 1.3]},'
        '{key="cmgs.rate_scale", uniform=[0.95, 1.05]},'
        '{key="body.inertia", relative=true, uniform=[0.9, 1.1]}]'
    )
    settings = [
        f"dispersions={dispersions}",
        "cmgs.lag=0.05",
        "sensors.encoder.noise=1e-4",
        "duration=80",
    ]
    settings += ['faults=[{target="link", kind="drop", value=0.1}]', "sensors.tachometer.noise=1"]
    settings += ["sensors.gyro.noise=1e-4", "sensors.tracker.noise=5e-5"]
    summary = measure(load_scenario("cmg-faults", settings), 40, Crew(workers=1))
    assert (summary["false_alarms"], summary["passed"]) == (0, 40)


def test_random_slews_and_faults_settle_with_no_wrong_isolation():
    stress = load_scenario(str(ROOT / "ground/reproduce/cmg-stress.toml"))
    summary = measure(stress, 40, Crew(workers=1))
    assert (summary["passed"], summary["wrong"], summary["healthy_excluded"]) == (40, 0, 0)


def test_a_cluster_of_six_unequal_units_on_other_axes_needs_no_tuning():
    gimbals = np.array([[np.cos(a), np.sin(a), 0.5] for a in np.arange(6) * np.pi / 3])
    cmgs = {"gimbal_axes": gimbals.tolist(), "spin_axes": np.cross([0, 0, 1], gimbals).tolist()}
    cmgs |= {
        "rotor_inertia": [0.05, 0.08] * 3,
        "rotor_speed": "6000 rpm",
        "max_rate": 1,
        "lag": 0.05,
    }
    cmgs |= {"gimbal_inertia": 0.03, "rotor_transverse_inertia": 0.04}
    run = cmg(
        {"body.inertia": [900, 1200, 700]},
        cmgs=cmgs,
        rate=20,
        faults=[fault("gimbal2", "dead", at=2)],
    )
    assert (targets(run), run["excluded"], run["passed"]) == (["gimbal2"], ["gimbal2"], True)


@pytest.mark.parametrize(
    ("name", "setting", "message"),
    [
        ("cmg-faults", "control.method=fault-aware", "'fault-aware' is for wheels"),
        ("cmg-faults", "faults.1.target=wheel1", "no wheel1: this craft has 4 gimbals"),
        ("cmg-faults", "cmgs.lag=[0.1, 0.1]", "has 2 values for 4 CMGs"),
        ("cmg-faults", "cmgs.spin_axes=[[1,0,0],[0,1,0],[0,0,1]]", "either `pyramid`, or both"),
        ("cmg-faults", "model.wheels.lag=1", "model.wheels.lag: is for wheels"),
        ("wheel-failure", "allocation.method=weighted", "'weighted' is for CMGs"),
        ("wheel-failure", "faults.1.target=gimbal1", "no gimbal1"),
    ],
)
def test_a_setting_for_the_other_kind_of_actuator_is_refused(name, setting, message):
    with pytest.raises(InputError, match=message):
        load_scenario(name, [setting])
