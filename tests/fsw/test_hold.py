"""A hold stops a slew that is under way, and keeps the target of one that is not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fsw.core.records import build, new
from fsw.guidance.reference import Plan, reference
from fsw.guidance.stopping import ARRIVED_RAD, Progress, follow_plan
from ground.scenario.flight_sections import Guidance
from ground.scenario.loading import load_scenario
from ground.scenario.plan import plan_parameters
from tests.support import DATA, Run, fault, fly, quaternions, rotation, scenario

TRIAL = str(DATA / "inputs" / "hold-does-not-stop-a-slew.toml")
FAR = {"mode": "slew", "attitude": {"yaw": "170 deg"}}
NEAR = {"mode": "slew", "attitude": {"yaw": "20 deg"}}


def hold(at):
    return {"mode": "hold", "at": at}


def apart_deg(first, second):
    return np.degrees((first.inv() * second).magnitude())


def attitude_at(run, time_s):
    return run.attitude()[np.searchsorted(run.columns("truth", "time"), time_s - 1e-6)]


def judged_target(run):
    return rotation(run.columns("bench", "target")[-1])


def assert_stopped(run, at_s, within_deg=0.1):
    assert apart_deg(attitude_at(run, at_s), run.attitude()[-1]) < within_deg
    assert run["final_error_deg"] < within_deg


def test_the_trial_input_stops_where_it_is():
    run = Run(load_scenario(TRIAL))
    assert_stopped(run, 10)
    assert run["passed"]
    assert 10 < apart_deg(run.attitude()[0], run.attitude()[-1]) < 30


@pytest.mark.parametrize(
    "steps",
    [
        [FAR, hold(0.5)],
        [FAR, hold(40)],
        [{"mode": "sun", "axis": [-1, 0.1, 0]}, hold(10)],
        [FAR | {"duration": 10}, hold(12)],
        [FAR | {"duration": 10}, hold(7)],
        [FAR, {"at": 20, "mode": "slew", "attitude": {"yaw": "-30 deg"}}, hold(45)],
        [{"mode": "track", "rate": [0, 0, "8 deg/s"]}, hold(12)],
    ],
    ids=["at once", "late", "sun", "behind", "inside", "reversed", "catching up"],
)
def test_the_craft_stops_where_it_is_however_far_the_reference_has_gone(steps):
    assert_stopped(fly(base=TRIAL, guidance=steps, duration=250), steps[-1]["at"])


@pytest.mark.parametrize(
    "step", [FAR | {"duration": 200}, {"mode": "track", "rate": [0, 0, "1 deg/s"]}]
)
def test_a_craft_that_is_on_a_moving_reference_stops_with_it(step):
    assert_stopped(fly(base=TRIAL, guidance=[step, hold(90)], duration=200), 90, 0.5)


@pytest.mark.parametrize(
    ("base", "step", "at_s", "duration_s", "within_deg"),
    [
        ("cmg-faults", FAR, 5, 150, 0.1),
        ("mars-rendezvous", {"mode": "nadir", "attitude": {"yaw": "150 deg"}}, 20, 300, 1.0),
    ],
)
def test_cmgs_and_thrusters_stop_too(base, step, at_s, duration_s, within_deg):
    run = fly(base=base, guidance=[step, hold(at_s)], faults=[], duration=duration_s)
    assert_stopped(run, at_s, within_deg)


def test_a_hold_after_a_finished_slew_changes_nothing():
    held, alone = (fly(base=TRIAL, guidance=[NEAR, *more]) for more in ([hold(100)], []))
    assert held["digest"] == alone["digest"]
    assert held["final_error_deg"] == alone["final_error_deg"]


def test_a_second_hold_keeps_the_target_of_the_first():
    assert_stopped(fly(base=TRIAL, guidance=[FAR, hold(10), hold(15)]), 10)


@pytest.mark.parametrize(
    ("faults", "torque_nm"),
    [
        ([fault(f"wheel{n}", "dead", at=100) for n in range(1, 5)], 1e-3),
        ([fault(f"wheel{n}", "dead", at=0) for n in range(1, 5)], 0),
    ],
    ids=["drifted off", "never turned"],
)
def test_a_hold_does_not_excuse_a_craft_that_has_failed(faults, torque_nm):
    changes = {"environment.torque": [0, 0, torque_nm], "faults": faults, "duration": 200}
    run = fly(changes, base=TRIAL, guidance=[NEAR, hold(199)])
    assert apart_deg(judged_target(run), Rotation.from_euler("z", 20, degrees=True)) < 1e-9
    assert run["final_error_deg"] > 2


def test_a_hold_does_not_excuse_a_tumble_that_no_slew_began():
    run = fly({"initial.rate": [0, 0, "4 deg/s"]}, base=TRIAL, guidance=[hold(10)], duration=11)
    assert apart_deg(judged_target(run), run.attitude()[0]) < 1e-9


def test_a_later_track_starts_from_where_the_craft_stopped():
    track = {"at": 100, "mode": "track", "rate": [0, 0, "0.1 deg/s"]}
    run = fly(base=TRIAL, guidance=[FAR, hold(10), track], duration=200)
    expected = attitude_at(run, 10) * Rotation.from_euler("z", 10, degrees=True)
    assert apart_deg(expected, run.attitude()[-1]) < 0.1
    assert run["final_error_deg"] < 0.1


def plan_of(*steps):
    guidance = [Guidance.model_validate(step) for step in steps]
    return build(Plan, plan_parameters(scenario().model_copy(update={"guidance": guidance})))


def stop_at(plan, attitude, at_s):
    """The craft has been at rest in this attitude from the start."""
    progress = new(Progress)
    for time_s in np.arange(0, at_s + 0.25, 0.5):
        follow_plan(plan, progress, time_s, attitude, (0.0, 0.0, 0.0))
    return rotation(reference(plan, float(at_s))[0])


later_steps = st.sampled_from(
    [
        {"mode": "hold"},
        {"mode": "track", "rate": [0.01, -0.02, 0.03]},
        {"mode": "sun", "axis": [0, 1, 0]},
        {"mode": "sun", "duration": 8},
        {"mode": "sun", "attitude": {"roll": 1}, "duration": 8},
        NEAR,
        NEAR | {"duration": 8},
        NEAR | {"duration": 10},
    ]
)


@given(quaternions, st.lists(later_steps, min_size=1, max_size=4), st.floats(1, 60))
def test_later_steps_are_those_of_a_plan_that_began_where_the_craft_stopped(attitude, later, at_s):
    later = [step | {"at": 10 * number} for number, step in enumerate(later, 1)]
    plan = plan_of(FAR, hold(1), *later)
    stopped = stop_at(plan, attitude, 1).as_quat(scalar_first=True).tolist()
    expected = reference(plan_of({"mode": "hold", "attitude": stopped}, *later), at_s)
    assert apart_deg(rotation(expected[0]), rotation(reference(plan, at_s)[0])) < 1e-6


@given(st.floats(0, 3) | st.floats(0, 4 * ARRIVED_RAD), st.integers(1, 30))
def test_a_small_error_of_estimation_moves_the_target_little(angle_rad, at_s):
    def target(angle_rad):
        plan = plan_of({"mode": "slew", "attitude": [1, 0, 0, 0]}, hold(at_s))
        return stop_at(plan, (np.cos(angle_rad / 2), np.sin(angle_rad / 2), 0.0, 0.0), at_s)

    assert apart_deg(target(angle_rad), target(angle_rad + 1e-4)) <= np.degrees(2.001e-4)


def test_a_hold_only_adds_keys_to_the_segments_that_a_stored_table_is_compared_by():
    slew, held = plan_parameters(load_scenario(TRIAL))["segments"]
    assert set(slew) == {"start_s", "attitude", "rate_rad_s", "moves"}
    assert held == slew | {"start_s": 10, "stops": True}


@pytest.mark.parametrize("at_s", [12, 15, 18])
def test_a_craft_that_has_not_yet_begun_its_slew_stays_where_it_is(at_s):
    late_fix = "faults=[{target='tracker', kind='silent', until=20}]"
    run = Run(load_scenario(TRIAL, [late_fix, f"guidance.2.at={at_s}"]))
    assert run["passed"]
    assert apart_deg(attitude_at(run, 0), attitude_at(run, 149)) < 0.1
