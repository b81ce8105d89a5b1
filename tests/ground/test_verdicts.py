"""The judge, on outcomes written by hand: what explains an alarm, and what passes."""

import pytest

from ground.report import wording
from ground.running.summary import summarise
from ground.scenario.library import BUILT_IN_FOLDER
from ground.scenario.loading import load_scenario
from tests.support import ROOT, scenario


def injected(target, kind, time_s, cleared_s=None, **more):
    return {"target": target, "kind": kind, "time_s": time_s, "cleared_s": cleared_s, **more}


def named(target, time_s, cleared_s=None, cause="fault"):
    kind = "silent" if cause == "unavailable" else "offset"
    return injected(target, kind, time_s, cleared_s, cause=cause)


def judged(faults=(), detections=(), changes=None, **outcome):
    flown = scenario(changes)
    usual = {"ticks": flown.ticks, "mode": "pointing", "settling_time_s": 30.0}
    return summarise(flown, usual | {"detections": [*detections]} | outcome, [*faults])


def row(summary, name):
    (found,) = (entry for entry in summary["requirements"] if entry["name"] == name)
    return found


TIMED = {"requirements.isolation_time": 2}


@pytest.mark.parametrize(
    ("fault", "found", "is_false"),
    [
        (injected("gyro1", "spike", 1), named("gyro1", 90), True),
        (injected("gyro1", "spike", 1), named("gyro1", 1.1), True),
        (injected("gyro1", "spike", 1, every_s=20), named("gyro1", 1.1), True),
        (injected("gyro1", "spike", 1, every_s=20), named("gyro1", 21.1), False),
        (injected("gyro1", "spike", 1, every_s=20), named("gyro1", 30), True),
        (injected("gyro1", "spike", 1, 21, every_s=20), named("gyro1", 21.1), True),
        (injected("gyro1", "spike", 1, 5, every_s=0.02), named("gyro1", 9), True),
        (injected("wheel1", "dead", 1, 2), named("wheel1", 2.2), False),
        (injected("wheel1", "dead", 1, 2), named("wheel1", 60), True),
        (injected("wheel1", "loss", 1, value=0.0), named("wheel1", 2), True),
        (injected("gyro", "bias", 1, value=[0.0, 0.1, 0.0]), named("gyro2", 2), False),
        (injected("gyro", "bias", 1, value=[0.0, 0.1, 0.0]), named("gyro1", 2), True),
        (injected("gyro", "scale", 1, value=[1.0, 1.0, 0.0]), named("gyro3", 2), False),
        (injected("link", "silent", 1), named("tracker", 2, cause="unavailable"), True),
        (injected("tracker", "silent", 1), named("tracker", 2, cause="unavailable"), False),
        (injected("tracker", "silent", 1, 1.1), named("tracker", 9, cause="unavailable"), True),
        (injected("tracker", "bias", 1), named("tracker", 2, cause="unavailable"), True),
    ],
)
def test_what_explains_an_isolation(fault, found, is_false):
    summary = judged([fault], [found])
    assert (summary["false_alarms"], summary["passed"]) == (is_false, not is_false)
    assert (summary["faults"][0]["isolation_time_s"] is None) == is_false
    assert (f"false alarm: {found['target']} at" in wording.story(summary)) == is_false


def test_a_fault_that_was_isolated_and_has_cleared_excuses_no_second_alarm():
    summary = judged(
        [injected("gyro1", "stuck", 1, 3)], [named("gyro1", 1.1, 3), named("gyro1", 9)]
    )
    assert summary["false_alarms"] == 1
    assert "gyro1 at 9 s, when its fault was over" in wording.story(summary)


def test_a_silence_that_is_noticed_does_not_isolate_the_sensors_bias():
    faults = [injected("tracker", "bias", 1), injected("tracker", "silent", 5)]
    summary = judged(faults, [named("tracker", 5.5, cause="unavailable")])
    assert [fault["outcome"] for fault in summary["faults"]] == ["not isolated", "isolated"]
    assert (summary["sensor_isolation_time_s"], summary["isolation"]) == (None, "missed")


def test_a_spell_of_being_stuck_does_not_isolate_the_sensors_bias():
    faults = [injected("tracker", "bias", 1), injected("tracker", "stuck", 5, 8)]
    summary = judged(faults, [named("tracker", 5.5, 8) | {"kind": "stuck"}])
    assert [fault["outcome"] for fault in summary["faults"]] == ["not isolated", "isolated"]


def test_a_later_fault_does_not_shorten_the_wait_for_an_earlier_one():
    faults = [injected("wheel1", "loss", 5), injected("wheel1", "bias", 50)]
    summary = judged(faults, [named("wheel1", 50.5)], TIMED)
    assert (summary["isolation_time_s"], summary["passed"]) == (45.5, False)


@pytest.mark.parametrize(
    ("detections", "slowest_s"),
    [
        ([named("wheel1", 6)], 1),
        ([named("wheel1", 6, 20)], None),
        ([named("wheel1", 6, 20), named("wheel1", 57)], 7),
    ],
)
def test_a_second_fault_needs_its_own_isolation_once_the_part_is_restored(detections, slowest_s):
    faults = [injected("wheel1", "dead", 5, 10), injected("wheel1", "dead", 50)]
    summary = judged(faults, detections, TIMED)
    assert (summary["isolation_time_s"], summary["passed"]) == (slowest_s, slowest_s == 1)


def test_a_healthy_part_that_is_blamed_early_or_excluded_is_not_a_right_isolation():
    dead, found = [injected("wheel3", "dead", 10)], named("wheel3", 10.4)
    assert judged(dead, [found], excluded=["wheel3"])["isolation"] == "right"
    assert judged(dead, [named("gyro1", 2), found])["isolation"] == "wrong"
    assert judged(dead, [found], excluded=["wheel1"])["isolation"] == "wrong"
    early = judged(dead, [named("wheel3", 2)], excluded=["wheel3"])
    assert (early["healthy_excluded"], early["isolation_time_s"]) == (True, None)


@pytest.mark.parametrize("name", ["isolation_time", "sensor_isolation_time", "false_alarms"])
def test_isolations_that_were_dropped_let_no_requirement_on_them_pass(name):
    summary = judged(changes={"requirements": {name: 9}}, detections_dropped=1)
    assert (row(summary, name)["met"], summary["passed"]) == (False, False)


def test_a_requirement_with_nothing_to_measure_keeps_its_row():
    summary = judged(changes=TIMED)
    assert (row(summary, "isolation_time")["judged"], wording.verdict(summary)) == (False, "PASSED")
    assert all(found["met"] for found in summary["requirements"])
    shown = "isolation time", "at most 2 s", "no actuator had a lasting fault", "nothing to measure"
    assert shown in wording.requirement_rows(summary)
    alone = judged(changes={"requirements": {"isolation_time": 2}})
    assert (alone["passed"], wording.verdict(alone)) == (True, "NOT JUDGED")


def test_a_fault_that_was_found_late_is_not_called_missed():
    summary = judged([injected("wheel1", "dead", 5)], [named("wheel1", 9)], TIMED)
    assert ("isolation time", "at most 2 s", "4 s", "NOT MET") in wording.requirement_rows(summary)


def test_a_sensors_isolation_is_timed_apart_from_an_actuators():
    faults = [injected("wheel1", "dead", 5), injected("gyro1", "bias", 5)]
    changes = TIMED | {"requirements.sensor_isolation_time": 2}
    summary = judged(faults, [named("wheel1", 6), named("gyro1", 9)], changes)
    assert row(summary, "isolation_time")["met"]
    assert row(summary, "sensor_isolation_time").items() >= {"measured": 4, "met": False}.items()


@pytest.mark.parametrize(("speed_rad_s", "met"), [(104.0, True), (105.0, False), (None, False)])
def test_wheel_speed_is_limited_and_needs_wheels(speed_rad_s, met):
    changes = {"requirements.wheel_speed": "1000 rpm"}
    summary = judged(changes=changes, peak_wheel_speed_rad_s=speed_rad_s)
    assert summary["passed"] == met
    assert wording.requirement_rows(summary)[1][:2] == ("wheel speed", "at most 1000 rpm")


@pytest.mark.parametrize(
    ("changes", "mode"),
    [({"executive.mode": "detumble"}, "detumble"), ({"open_loop": [{}], "faults": []}, None)],
)
def test_an_inherited_final_mode_that_cannot_be_met_fails_and_says_how_to_lift_it(changes, mode):
    summary = judged(changes=changes, mode=mode)
    assert not summary["passed"]
    assert "set requirements.final_mode" in row(summary, "final_mode")["note"]
    assert judged(changes=changes | {"requirements.final_mode": "any"}, mode=mode)["passed"]


def test_every_scenario_of_ours_must_end_pointing():
    folders = BUILT_IN_FOLDER, ROOT / "ground/reproduce", ROOT / "examples"
    paths = [path for folder in folders for path in folder.glob("*.toml")]
    modes = {load_scenario(str(path), allow_code=True).requirements.final_mode for path in paths}
    assert modes == {"pointing"}
