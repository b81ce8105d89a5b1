"""What a run's outcome says of its isolations and its plan."""

import pytest

from fsw.executive.operator import Operator
from ground.design.table import design_table
from ground.running.direct import run_direct
from ground.running.monitor import Monitor
from hil.bench import outcome
from tests.support import Loop, fault, scenario

HOLD = [{"mode": "hold"}]


def outcome_of(flown):
    return run_direct(flown, design_table(flown)["parameters"], Monitor(flown.period_s))


def told(result):
    return [
        (found["target"], found["kind"], found["cause"], found["cleared_s"] is not None)
        for found in result["detections"]
    ]


def test_each_isolation_of_a_part_is_kept_with_its_kind_and_its_end():
    faults = [
        fault("gyro1", "silent", at=5, until=8),
        fault("gyro1", "stuck", at=15, until=18),
        fault("gyro1", "bias", 0.02, at=30),
        fault("wheel2", "bias", 0.05, at=50),
    ]
    result = outcome_of(scenario(faults=faults, guidance=HOLD, duration=70))
    assert told(result) == [
        ("gyro1", "silent", "unavailable", True),
        ("gyro1", "stuck", "fault", True),
        ("gyro1", "offset", "fault", False),
        ("wheel2", "torque", "fault", False),
    ]
    assert [d["cleared_s"] for d in result["detections"][:2]] == pytest.approx([8, 18], abs=0.2)
    assert result["detections_dropped"] == 0


def test_restore_ends_an_isolation_and_the_fault_is_found_again():
    flown = scenario(faults=[fault("wheel2", "bias", 0.05, at=1)], guidance=HOLD)
    loop = Loop(flown)
    for tick in range(1000):
        if tick == 500:
            Operator(loop.flight).apply("restore", {"part": "wheel2"})
        loop.step()
    result = outcome(loop.bench)
    assert told(result) == [("wheel2", "torque", "fault", ended) for ended in (True, False)]
    assert result["detections"][0]["cleared_s"] == 10.0


def test_more_isolations_than_one_message_takes_are_the_same_on_every_link_and_replayed(polhode):
    outages = (f'{{target="gyro1", kind="silent", at={n}, until={n}.9}}' for n in range(1, 121, 2))
    run = "run", "wheel-failure", "--set", f"faults=[{','.join(outages)}]", "--set", "rate=10"
    run += "--set", "duration=125", "--set", "requirements={}"
    direct = polhode.json(*run, "--link", "direct", "--no-record")["detections"]
    assert len(direct) == 60
    assert polhode.json(*run, "--link", "serial", "--no-record")["detections"] == direct
    assert polhode.json(*run, "--link", "udp", "--out", "run")["detections"] == direct
    assert polhode.json("replay", "run")["detections"] == direct


@pytest.mark.parametrize(("duration", "ends_s"), [(3, 0), (20, 45), (55, 50)])
def test_the_plan_ends_with_the_last_change_that_began_within_the_run(duration, ends_s):
    guidance = [
        {"at": 5, "mode": "slew", "attitude": {"yaw": 0.1}, "duration": 40},
        {"at": 50, "mode": "slew", "attitude": {"yaw": 0.2}},
    ]
    flown = scenario(guidance=guidance, faults=[], duration=duration)
    assert outcome_of(flown)["plan_ends_s"] == ends_s
