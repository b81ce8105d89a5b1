import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsw.control.feedback import ControlSettings
from fsw.core.events import Mode
from fsw.executive.modes import is_tumbling
from fsw.executive.operator import Operator
from tests.support import DATA, Loop, fault, fly, scenario, vectors

SPIN = str(DATA / "inputs" / "planned-spin-is-detumbled.toml")


def test_a_tumbling_craft_is_slowed_before_it_points():
    run = fly({"initial.rate": [0.05, -0.03, 0.04]}, faults=[], duration=250)
    assert run.modes() == ["detumble", "pointing"]
    assert run["final_error_deg"] < 0.01


def test_a_planned_spin_is_not_detumbled():
    run = fly(base=SPIN)
    assert run.modes() == ["pointing"]
    assert run["peak_error_deg"] < 0.1


@pytest.mark.parametrize(
    ("rate_deg_s", "mode"), [(0, "pointing"), (3, "pointing"), (-6, "detumble"), (12, "detumble")]
)
def test_only_a_rate_that_is_not_on_the_way_to_the_plan_is_a_tumble(rate_deg_s, mode):
    run = fly({"initial.rate": [0, 0, np.radians(rate_deg_s)]}, base=SPIN, duration=1)
    assert run.modes() == [mode]


def test_a_planned_spin_goes_on_after_safe_mode():
    run = fly(base=SPIN, faults=[fault("link", "silent", at=5, until=7)], duration=20)
    assert run.modes() == ["pointing", "safe", "pointing"]


@pytest.mark.parametrize("mode", ["standby", "detumble"])
def test_a_planned_spin_goes_on_after_another_mode_was_commanded(mode):
    flown = scenario(base=SPIN)
    loop = Loop(flown)
    for wanted in ("pointing", mode, "pointing"):
        Operator(loop.flight).apply("mode", {"mode": wanted})
        for _ in range(10):
            loop.step()
            assert loop.flight.commands.mode == Mode[wanted.upper()]


@given(vectors, vectors, st.floats(0, 1), st.floats(0.01, 10))
def test_a_plan_never_makes_a_tumble_and_the_way_to_it_is_none(rate, planned, share, limit):
    assert is_tumbling(rate, planned, limit) <= (np.linalg.norm(rate) > limit * (1 - 1e-9))
    assert not is_tumbling(tuple(share * part for part in planned), planned, limit)


def test_standby_commands_nothing():
    run = fly({"executive.mode": "standby"}, faults=[], duration=5)
    assert run["mode"] == "standby"
    assert not run.columns("flight", "command").any()


@pytest.mark.parametrize("method", ["braking", "fault-aware"])
@pytest.mark.parametrize("target", ["gyro2", "tracker"])
def test_a_silent_sensor_is_named_and_pointing_goes_on_without_it(target, method):
    silence = fault(target, "silent", at=10, until=25)
    run = fly({"control.method": method}, faults=[silence], duration=200)
    assert [found["target"] for found in run["detections"]] == [target]
    assert 10 < run.times_of("sensor_stale")[0] < 10.6
    assert run.modes() == ["pointing"]
    assert run["final_error_deg"] < 0.02


def test_without_fixes_pointing_ends_when_the_attitude_is_too_uncertain():
    changes = {"executive.attitude_doubt": "0.05 deg"}
    run = fly(changes, faults=[fault("tracker", "silent", at=10, until=100)], duration=150)
    assert run.modes() == ["pointing", "safe", "pointing"]
    assert 20 < run.times_of("mode_changed")[1] < 100


def test_with_no_rate_from_any_sensor_nothing_is_commanded():
    run = fly(
        faults=[fault(target, "silent", at=5) for target in ("gyro1", "tracker")], duration=10
    )
    assert not run.columns("flight", "command")[300:].any()
    assert (run["ticks"], run["mode"]) == (500, "safe")


def test_a_silent_tachometer_is_named_and_pointing_goes_on():
    run = fly(faults=[fault("tachometer1", "silent", at=10)])
    assert [found["target"] for found in run["detections"]] == ["tachometer1"]
    assert (run.modes(), run["passed"]) == (["pointing"], True)


def test_a_lost_link_cuts_the_drive_and_brings_safe_mode_until_it_returns():
    run = fly(faults=[fault("link", "silent", at=5, until=7)])
    assert run.times_of("drive_cut") == run.times_of("link_lost") == [5.24]
    assert np.abs(run.columns("bench", "torque")[345]).max() < 1e-6
    assert run.modes() == ["pointing", "safe", "pointing"]


def test_a_non_finite_command_is_withheld_and_safe_mode_latches():
    loop = Loop(scenario())
    loop.step()
    loop.flight.memory[ControlSettings].rate_gain_nm_s[0, 0] = np.nan
    assert not loop.step().any()
    loop.flight.memory[ControlSettings].rate_gain_nm_s[0, 0] = 50
    assert not any(loop.step().any() for _ in range(100))
    assert loop.flight.commands.mode == Mode.SAFE


def test_a_plain_loop_still_notices_a_silent_tachometer_and_rides_out_a_silent_tracker():
    plain = {"control.method": "pd", "navigation.method": "raw", "diagnosis.methods": []}
    faults = [
        fault("tachometer2", "silent", at=5, until=8),
        fault("tracker", "silent", at=10, until=25),
    ]
    run = fly(plain | {"allocation.method": "pseudo-inverse"}, faults=faults, duration=300)
    assert run.times_of("sensor_stale") == pytest.approx([5.3, 10.3], abs=0.3)
    assert (run.modes(), run["final_error_deg"] < 0.1) == (["pointing"], True)
