"""Craft with skewed gyro axes or several trackers: they fly, and name the right part."""

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy.linalg import lstsq
from scipy.spatial.transform import Rotation

from fsw.core.health import EXCLUDED
from fsw.core.refusal import RefusedError
from fsw.devices.readings import Readings
from fsw.executive.operator import Operator
from hil import bench
from tests.support import Loop, fault, fly, scenario, seeds, targets

AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [3**-0.5] * 3]
TRACKER = {"rate": 10, "noise": "10 arcsec"}
# No two have the same bias, and that must not raise an alarm.
CRAFT = {
    "sensors.gyro.axes": AXES,
    "sensors.gyro.bias": [5e-4, -5e-4, 2e-4, -9e-4],
    "sensors.gyro.bandwidth": 10,
    "sensors.tracker": {},
    "sensors.trackers": [
        TRACKER | {"bias": [5e-4, 0, 0]},
        TRACKER | {"bias": [0, -8e-4, 0], "latency": 0.25, "time_tagged": False},
    ],
    "sensors.tachometer.edges_per_turn": 24,
    "sensors.tachometer.gate": 0.1,
}


def flown(*faults, **more):
    run = fly(CRAFT | more, faults=list(faults), duration=80)
    assert (run["mode"], run["false_alarms"]) == ("pointing", 0)
    assert run["final_error_deg"] < 0.1
    return run


@settings(max_examples=10)
@given(seeds)
def test_the_gyros_own_body_rate_is_scipys_least_squares(seed):
    random = np.random.default_rng(seed)
    axes = Rotation.random(rng=random).apply([*AXES, [0.6, -0.8, 0]])
    sigmas = random.uniform(1e-4, 3e-4, 5)
    gyro = {"axes": axes.tolist(), "noise": sigmas.tolist(), "bandwidth": 10}
    changes = {"sensors.gyro": gyro, "initial.rate": [0.01, 0.02, -0.03], "control.method": "pd"}
    loop = Loop(scenario(CRAFT | changes))
    readings = np.array([loop.reading(f"gyro{n}").value[0] for n in range(1, 6)])
    loop.step()
    rate = loop.flight.memory[Readings].rate_body_rad_s
    assert_allclose(rate, lstsq(axes, readings)[0], atol=1e-8)


def test_it_loses_a_wheel_and_blames_no_sensor():
    run = flown(fault("wheel3", "dead", at=10))
    assert (targets(run), run["suspects"]) == (["wheel3"], [])
    assert run.columns("sensors", "gyro").shape[1] == 4
    fixes = [run.columns("sensors", f"tracker{n}_q")[-1] for n in (1, 2)]
    assert_allclose(*fixes, atol=1e-3)
    assert_allclose(run.columns("sensors", "qw", "qx", "qy", "qz")[-1, :4], fixes[0])


@pytest.mark.parametrize("kind", ["silent", "stuck"])
@pytest.mark.parametrize("target", ["gyro1", "gyro4", "tracker1", "tracker2"])
def test_silence_and_sticking_are_named_for_the_real_device(target, kind):
    run = flown(fault(target, kind, at=10, until=60))
    ((found,),) = [run["detections"]]
    assert (found["target"], found["kind"], run["suspects"]) == (target, kind, [])
    assert found["cleared_s"] == pytest.approx(60, abs=0.2)
    named = {e["target"] for e in run.events if e["event"].startswith("sensor_")}
    assert named == {target}


@pytest.mark.parametrize("target", ["gyro1", "gyro2", "gyro3", "gyro4", "tracker1", "tracker2"])
def test_a_biased_device_is_isolated_by_name_and_stays_in_use(target):
    run = flown(fault(target, "bias", 0.01, at=20))
    assert (targets(run), run["excluded"], run["suspects"]) == ([target], [], [])
    assert run["sensor_isolation_time_s"] < 2


def test_a_biased_axis_is_isolated_after_another_has_gone_silent():
    axes = {"sensors.gyro.axes": [AXES[3], *AXES[:3]]}
    run = flown(fault("gyro1", "silent", at=5), fault("gyro4", "bias", 0.01, at=30), **axes)
    assert targets(run) == ["gyro1", "gyro4"]
    assert [e["target"] for e in run.events if e["event"] == "gyro_isolated"] == ["gyro4"]


def test_a_conclusion_is_about_the_tracker_in_use():
    run = flown(fault("tracker1", "silent", at=5), fault("tracker2", "bias", 0.02, at=60))
    assert targets(run) == ["tracker1", "tracker2"]


@pytest.mark.parametrize("target", ["tracker1", "tracker2"])
def test_the_one_of_two_trackers_that_drifts_is_isolated(target):
    assert targets(flown(fault(target, "drift", 2e-3, at=20))) == [target]


def test_a_saturated_gyro_is_not_blamed():
    assert targets(flown(**{"sensors.gyro.range": 0.02})) == []


@pytest.mark.parametrize("part", ["gyro4", "tracker1", "tracker2"])
def test_the_operator_excludes_and_restores_each_device(part):
    loop = Loop(scenario(CRAFT, faults=[]))
    operator, device = Operator(loop.flight), loop.devices.names.index(part)

    def is_in_use():
        taken = 0
        for _ in range(40):
            loop.step()
            taken += loop.flight.memory[Readings].samples[device].is_new
        statuses = loop.flight.commands.devices["status"]
        assert statuses.sum() == statuses[device]
        return taken > 1

    with pytest.raises(RefusedError, match="neither"):
        operator.apply("restore", {"part": part})
    operator.apply("exclude", {"part": part})
    assert not is_in_use()
    assert loop.flight.commands.devices[device].status == EXCLUDED
    operator.apply("restore", {"part": part})
    assert is_in_use()
    assert bench.outcome(loop.bench)["excluded"] == []


def test_a_tracker_above_its_rate_is_unavailable_and_no_false_alarm():
    limits = {f"sensors.trackers.{n}.max_rate": 0.02 for n in (1, 2)}
    run = flown(**limits, **{"model.sensors.tracker.max_rate": 1})
    found = {(d["target"], d["cause"], d["expected"]) for d in run["detections"]}
    assert found == {(f"tracker{n}", "unavailable", True) for n in (1, 2)}
    assert run["isolation"] == "healthy"


def test_a_silence_that_the_rate_does_not_explain_is_not_excused():
    run = flown(fault("tracker1", "silent", at=60), **{"sensors.trackers.1.max_rate": 0.02})
    assert [d.get("expected", False) for d in run["detections"]] == [True, False]
    assert run["sensor_isolation_time_s"] < 1


@pytest.mark.parametrize("latency", [0.31, 0.5])
def test_late_fixes_do_not_unsettle_a_filter_with_a_quiet_gyro(latency):
    changes = {"sensors.gyro.noise": 1e-6, "sensors.trackers": [TRACKER | {"latency": latency}]}
    assert targets(flown(**changes)) == []
