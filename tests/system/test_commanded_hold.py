"""The operator's hold stops a slew, and the judge finds the same place by itself."""

import numpy as np
import pytest

from fsw.core.records import new
from fsw.guidance.commanded import steer_plan
from fsw.guidance.reference import Plan
from ground.running import replay as replay_module
from ground.running.listing import find_system
from ground.running.replay import replay
from hil.bench import outcome
from hil.trail import Trail, backdate, extend_trail
from tests.support import DATA, Loop, await_line, rotation, scenario

TRIAL = str(DATA / "inputs" / "hold-does-not-stop-a-slew.toml")


@pytest.mark.parametrize("smoothly", [[], ["duration=20"]])
def test_a_commanded_hold_stops_a_commanded_slew(polhode_live, smoothly):
    craft = polhode_live(TRIAL, {"guidance": []})
    craft.send("slew", "yaw=170 deg", *smoothly)
    craft.step(10)
    craft.send("hold")
    craft.step(0.1)
    here = craft.value("truth", "qz")
    craft.step(120)
    assert 0.1 < here < 0.3
    assert craft.value("truth", "qz") == pytest.approx(here, abs=5e-3)
    assert craft.value("bench", "error_rad") < np.radians(0.1)


@pytest.mark.parametrize("late_ticks", [1, 2, 30])
def test_a_hold_that_reaches_the_bench_late_has_the_same_target(late_ticks):
    def judged(late_ticks):
        slew = [{"mode": "slew", "attitude": {"yaw": 3}}]
        loop, trail = Loop(scenario(base=TRIAL, guidance=slew)), new(Trail)
        for tick in range(200):
            extend_trail(trail, loop.bench)
            if tick == 100:
                steer_plan(loop.flight.memory[Plan], 10.0, {})
            if tick == 99 + late_ticks:
                steer_plan(loop.bench.score.plan, 10.0, {})
                backdate(trail, loop.bench, 100)
            loop.step()
        assert outcome(loop.bench)["plan_ends_s"] == 10
        return rotation(loop.bench.score.plan.segments[0].attitude)

    assert judged(late_ticks).approx_equal(judged(0), atol=1e-12)
    assert 0.2 < judged(0).magnitude() < 0.5


def test_a_hold_sent_in_real_time_stops_the_slew_and_replays(polhode, monkeypatch):
    quick = "--set", "body.inertia=[0.25, 0.5, 0.5]", "--set", "control.max_rate=5 deg/s"
    steps = 'guidance=[{mode="slew", attitude={yaw="170 deg"}}]'
    run = "run", TRIAL, *quick, "--set", steps, "--set", "link.timeout=2", "--set", "duration=600"
    process = polhode.start(*run, "--realtime", "--out", "run", "--json")
    system = find_system(await_line(process, "reach it at").split()[-1])
    held_s = None
    for update in system.watch():
        now_s = update.content["time_s"][-1] if update.source == "truth" else 0
        if held_s is None and now_s > 1:
            held_s = system.send("hold")
        elif held_s is not None and now_s > held_s + 6:
            break
    system.send("stop")
    assert polhode.summary(process)["final_error_deg"] < 1
    assert replay(polhode.folder / "run")["identical"]

    # A recorded hold that does not say that it stops a slew was flown without doing so.
    filed = replay_module._commands

    def unmarked(path):
        return {step: [c | {"arguments": {}} for c in found] for step, found in filed(path).items()}

    monkeypatch.setattr(replay_module, "_commands", unmarked)
    assert not replay(polhode.folder / "run")["identical"]
