import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fsw.core.records import build
from fsw.guidance.reference import Plan, reference
from ground.scenario.plan import plan_parameters
from ground.scenario.schema import Scenario
from tests.support import fly, quaternions, rotation, vectors


def plan_between(first_rate, goal, second_rate):
    steps = [
        {"mode": "track", "rate": [part / 100 for part in first_rate]},
        {"mode": "slew", "at": 10, "attitude": list(goal), "duration": 40},
        {"mode": "track", "at": 50, "rate": [part / 100 for part in second_rate]},
    ]
    document = {"duration": 1, "body": {"inertia": [1, 1, 1]}, "guidance": steps}
    return build(Plan, plan_parameters(Scenario.model_validate(document)))


@given(vectors, quaternions, vectors, st.floats(1, 60) | st.sampled_from([10.0, 50.0]))
def test_rate_and_acceleration_are_the_derivatives_even_across_joins(first, goal, second, time_s):
    plan, step_s = plan_between(first, goal, second), 1e-4
    before, now, after = (reference(plan, time_s + offset) for offset in (-step_s, 0, step_s))
    turned = (rotation(before[0]).inv() * rotation(after[0])).as_rotvec()
    assert_allclose(now[1], turned / (2 * step_s), atol=1e-7)
    assert_allclose(now[2], np.subtract(after[1], before[1]) / (2 * step_s), atol=1e-6)


@given(vectors, quaternions, vectors)
def test_a_slew_arrives_on_time(first, goal, second):
    arrived = reference(plan_between(first, goal, second), 50 - 1e-7)[0]
    assert rotation(arrived).approx_equal(rotation(goal), atol=1e-6)


def test_hold_keeps_the_initial_attitude():
    run = fly(guidance=[{"mode": "hold"}], faults=[], duration=30)
    assert (run.attitude()[0].inv() * run.attitude()).magnitude().max() < np.radians(0.02)


def test_track_turns_at_the_rate_asked():
    run = fly(guidance=[{"mode": "track", "rate": [0, "0.5 deg/s", 0]}], faults=[], duration=60)
    turned = (run.attitude()[0].inv() * run.attitude()[-1]).as_rotvec(degrees=True)
    assert_allclose(turned, [0, 30, 0], atol=0.02)
