"""The bank's bounded work, what the state machine makes of its verdicts, and control after that."""

import json
import zlib

import numpy as np
import pytest

from fsw.core.events import LogReader
from fsw.core.health import EXCLUDED, ISOLATED, Fault
from fsw.executive.operator import Operator
from fsw.fdir.trial import Trial
from ground.console.hindsight import status_after
from ground.design.table import design_table
from ground.running.monitor import described_event
from hil import bench
from tests.support import RPM, Loop, fault, fly, mismodelled, scenario, targets

THREE_WHEELS = {"wheels.axes": np.eye(3).tolist(), "dispersions": []}
AT_REST = {"initial.attitude": [1, 0, 0, 0], "environment": {}, "dispersions": []}


def said(events, part):
    return [e["event"] for e in events if e["target"] == part and e["severity"] != "injection"]


class Operated(Loop):
    def __init__(self, changes):
        self.flown = scenario(changes)
        super().__init__(self.flown)
        self.apply, self._log, self.events = (
            Operator(self.flight).apply,
            LogReader(self.flight.log),
            [],
        )

    def fly_to(self, time_s):
        while self.bench.tick < time_s * self.flown.rate:
            self.step()
        self.events += [described_event(self.flown.period_s, *entry) for entry in self._log.take()]

    def having(self, flag):
        return self.devices.named(self.flight.commands.devices["status"] & flag)

    def upload(self, changes):
        parameters = design_table(scenario(changes))["parameters"]
        self.apply("table", {"parameters": zlib.compress(json.dumps(parameters).encode())})


@pytest.mark.parametrize("rate", [50, 1000])
def test_a_trial_keeps_to_its_steps_in_every_tick_and_still_names_the_part(rate):
    loop = Loop(scenario(rate=rate, faults=[fault("wheel3", "dead", at=3)]))
    trial, totals = loop.flight.memory[Trial], [0]
    for _ in range(5 * rate):
        loop.step()
        totals.append(int(trial.steps))
    steps = np.diff(totals)
    assert 0 < steps.max() <= trial.steps_per_tick
    assert rate < 1000 or np.count_nonzero(steps) > 10 * trial.trials
    (found,) = bench.outcome(loop.bench)["detections"]
    assert found["target"] == "wheel3"
    assert 3 < found["time_s"] < 4


def test_a_wheel_whose_fault_has_passed_is_tried_again_and_cleared():
    run = fly(faults=[fault("wheel3", "dead", at=10, until=40)], duration=200)
    (found,) = run["detections"]
    assert 40 < found["cleared_s"] < 200
    assert (found["target"], run["excluded"], run["isolation"]) == ("wheel3", [], "right")
    assert "wheel_excluded" in said(run.events, "wheel3")
    assert said(run.events, "wheel3")[-1] == "part_recovered"
    assert run["final_error_deg"] < 0.01
    shown = status_after(run.events)["flight"]
    assert (shown["isolated"], shown["excluded"]) == ([], [])


def test_a_spare_wheel_is_not_tried_again_while_a_slew_saturates_the_others():
    def recovered_s(slew_s):
        slew = {"at": slew_s, "mode": "slew", "attitude": {"pitch": "170 deg"}}
        run = fly(
            AT_REST,
            faults=[fault("wheel3", "dead", at=2, until=12)],
            guidance=[{"mode": "slew", "attitude": {"yaw": "20 deg"}}, slew],
            duration=220,
        )
        return next(e["time_s"] for e in run.events if e["event"] == "part_recovered")

    assert recovered_s(slew_s=200) < 125 < 140 < recovered_s(slew_s=120)


def test_a_wheel_that_is_still_dead_stays_out_after_it_is_tried():
    run = fly(duration=200)
    (found,) = run["detections"]
    assert (found["cleared_s"], run["excluded"]) == (None, ["wheel3"])
    times_s, commands = run.columns("flight", "time_s"), run.columns("flight", "wheel3_command")
    assert np.abs(commands[times_s > 20]).max() > 0.05
    assert run["steady_error_deg"] < 0.01


def test_a_weak_wheel_is_excluded_only_if_no_axis_needs_it():
    weak = {"faults": [fault("wheel3", "loss", 0.95, at=2)], "duration": 400}
    needed, spare = fly(THREE_WHEELS | weak), fly(weak)
    assert (targets(needed), needed["excluded"]) == (["wheel3"], [])
    assert (targets(spare), spare["excluded"]) == (["wheel3"], ["wheel3"])
    assert max(needed["final_error_deg"], spare["final_error_deg"]) < 0.05


@pytest.mark.parametrize("friction_nm", [0.005, 0.03])
def test_a_rubbing_wheel_at_rest_is_not_taken_for_dead(friction_nm):
    turn = {"at": 10, "mode": "slew", "attitude": {"yaw": "2 deg"}}
    run = fly(AT_REST, faults=[fault("wheel2", "friction", friction_nm, at=1)], guidance=[turn])
    assert targets(run) == ["wheel2"]
    assert not run.times_of("wheel_excluded")
    assert run["final_error_deg"] < 0.02


@pytest.mark.parametrize(
    ("base", "target", "kind", "size", "named"),
    [
        ("wheel-failure", "wheel1", "dead", None, Fault.DEAD),
        ("wheel-failure", "wheel1", "loss", 0.4, Fault.LOSS),
        ("wheel-failure", "wheel2", "bias", 0.02, Fault.BIAS),
        ("wheel-failure", "gyro2", "bias", -0.01, Fault.OFFSET),
        ("wheel-failure", "tachometer4", "bias", 5.0, Fault.OFFSET),
        ("cmg-faults", "gimbal2", "bias", 0.05, Fault.BIAS),
        ("mars-rendezvous", "thruster5", "open", None, Fault.LEAK),
    ],
)
def test_a_faults_kind_and_size_are_identified(base, target, kind, size, named):
    run = fly(base=base, faults=[fault(target, kind, size, at=8)], dispersions=[], duration=100)
    *_, last = found = [event for event in run.events if event["event"] == "fault_identified"]
    assert {event["target"] for event in found} == {target}
    assert Fault(int(last["values"][0])) == named
    assert last["values"][1] == pytest.approx(size or 1, rel=0.2)


@pytest.mark.parametrize("outage_s", [2.0, 7.5])
@pytest.mark.parametrize("base", ["wheel-failure", "cmg-faults"])
def test_a_link_outage_in_a_slew_raises_no_alarm(base, outage_s):
    outage = fault("link", "silent", at=outage_s + 0.03, until=outage_s + 1.5)
    assert targets(fly(base=base, faults=[outage], duration=30)) == []


def test_a_trackers_scale_error_keeps_its_sign():
    run = fly(faults=[fault("tracker", "scale", 0.9, at=5)], duration=20)
    found = next(e["values"] for e in run.events if e["event"] == "fault_identified")
    assert found[:2] == pytest.approx([Fault.SCALE, 0.9], abs=0.01)


def test_friction_is_told_from_a_bias_once_the_wheel_has_turned_both_ways():
    back = {"at": 100, "mode": "slew", "attitude": {"yaw": "-60 deg"}}
    run = fly(
        AT_REST,
        faults=[fault("wheel3", "friction", 0.02, at=8)],
        guidance=[{"mode": "slew", "attitude": {"yaw": "60 deg"}}, back],
        duration=200,
    )
    first, *_, last = (e["values"] for e in run.events if e["event"] == "fault_identified")
    assert 1 << int(first[0]) | int(first[2]) == 1 << Fault.BIAS | 1 << Fault.FRICTION
    assert last == pytest.approx([Fault.FRICTION, 0.02, 0], rel=0.2)


def test_a_restored_wheel_is_found_again_only_if_it_is_still_dead():
    loop = Operated({"faults": [fault("wheel3", "dead", at=2, until=12)]})
    for time_s, expected in ((5, ["wheel3"]), (13, [])):
        loop.fly_to(time_s)
        assert loop.having(EXCLUDED) == ["wheel3"]
        loop.apply("restore", {"part": "wheel3"})
        loop.fly_to(time_s + 0.05)
        assert loop.having(ISOLATED | EXCLUDED) == []
        loop.fly_to(time_s + 5)
        assert loop.having(ISOLATED) == expected
    assert targets(bench.outcome(loop.bench)) == ["wheel3"] * 2


def test_only_the_operator_takes_back_a_part_that_the_operator_excluded():
    loop = Operated({"faults": [fault("wheel3", "dead", at=2, until=20)], "duration": 200})
    loop.fly_to(5)
    loop.apply("exclude", {"part": "wheel3"})
    while loop.bench.tick < 150 * loop.flown.rate:
        assert loop.step()[2] == 0
    assert loop.having(EXCLUDED) == ["wheel3"]
    loop.apply("restore", {"part": "wheel3"})
    loop.fly_to(160)
    assert loop.having(ISOLATED | EXCLUDED) == []


@pytest.mark.parametrize(
    "changes",
    [
        {"control.max_rate": 0.02},
        {"model.inertia": [26, 48, 52], "model.torque_error": 0.1},
        {"model.inertia_error": 0, "model.gyro_scale_error": 0.01},
        {"diagnosis.period": 0.02},
    ],
    ids=["control", "model", "other states", "step"],
)
def test_a_new_table_keeps_the_faults_that_are_known_and_finds_later_ones(changes):
    faults = [fault("wheel3", "dead", at=2), fault("gyro1", "bias", 0.01, at=6)]
    loop = Operated({"faults": [*faults, fault("wheel1", "loss", 0.5, at=14)]})
    loop.fly_to(10)
    loop.upload(changes)
    loop.fly_to(119)
    outcome = bench.outcome(loop.bench)
    found = [(d["target"], d["cleared_s"]) for d in outcome["detections"]]
    assert found == [("wheel3", None), ("gyro1", None), ("wheel1", None)]
    assert outcome["excluded"] == ["wheel3"]


@pytest.mark.parametrize("seed", range(3))
def test_wheels_at_rest_with_friction_do_not_chatter(seed):
    run = fly(mismodelled(seed) | AT_REST | {"wheels.initial_speed": 0}, faults=[])
    commands = run.columns("flight", "_command")[run.columns("flight", "time_s") > 60]
    reversals = np.count_nonzero(np.diff(np.sign(commands), axis=0), axis=0)
    assert reversals.max() < 90  # in 3000 ticks
    assert (run["detections"], run["steady_error_deg"] < 0.02) == ([], True)


@pytest.mark.parametrize("seed", range(3))
def test_the_bias_speed_is_held_despite_an_error_in_friction(seed):
    bias = 1000 * RPM * np.array([1, -1, 1, -1])
    speeds = dict.fromkeys(("wheels.bias_speed", "wheels.initial_speed"), bias.tolist())
    run = fly(mismodelled(seed) | AT_REST | speeds, faults=[], duration=600)
    assert np.abs(run.columns("truth", "speed") - bias).max() < 3


@pytest.mark.parametrize("seed", range(6))
def test_first_readings_that_are_all_wrong_raise_no_alarm(seed):
    sizes = np.random.default_rng(seed).choice([-1, -0.03, 0.01, 0.2, 20], 4)
    spikes = [fault(f"tachometer{n}", "spike", float(size)) for n, size in enumerate(sizes, 1)]
    assert targets(fly(faults=spikes, seed=seed, duration=30)) == []
