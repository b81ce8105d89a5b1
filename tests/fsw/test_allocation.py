import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from fsw.allocation.levels import Allocation, arrange_levels
from fsw.allocation.stages import allocate, allocate_outside
from fsw.core.frames import ActuatorFrame
from fsw.core.health import EXCLUDED, Health
from fsw.core.kinds import device_table, numbered
from fsw.core.pipeline import Memory, records_of
from fsw.core.signals import Demand
from fsw.devices.model import Model
from fsw.devices.wheel.columns import drive_wheels, review_wheels
from fsw.devices.wheel.stages import offer_wheels
from fsw.devices.wheel.tracking import WheelTracks
from tests.support import Loop, fault, fly, scenario, seeds, vectors

STAGES = review_wheels, offer_wheels, allocate, drive_wheels


class Cluster:
    def __init__(self, axes, limits, effectiveness=1.0, excluded=0):
        self.axes = np.array(axes) / np.linalg.norm(axes, axis=1, keepdims=True)
        devices = device_table(*numbered("wheel", len(axes)))
        kinds = dict.fromkeys(kind for stage in STAGES for kind in records_of(stage))
        self.memory = memory = Memory(kinds, devices, {})
        arrange_levels(memory[Allocation], devices, True)
        model = memory[Model]
        model.wheel_count, model.period_s = len(axes), 0.02
        for wheel, axis, limit in zip(model.wheels, self.axes, limits, strict=False):
            wheel.axis_body[:], wheel.inertia_kg_m2, wheel.max_speed_rad_s = axis, 0.02, 600
            wheel.max_torque_nm = wheel.typical_torque_nm = limit
        memory[Health].devices["gain"] = self.effectiveness = effectiveness
        memory[Health].devices[0].status = EXCLUDED * excluded

    def allocate(self, demand):
        memory = self.memory
        memory[Demand].torque_body_nm[:] = demand
        assert all(memory.callable(stage)() for stage in STAGES)
        commands, left = (
            memory[ActuatorFrame].devices["value"],
            memory[Allocation].unallocated_body_nm,
        )
        return commands, -(commands * self.effectiveness) @ self.axes, left


@given(seeds, st.integers(3, 8), vectors)
def test_gives_the_demand_whenever_a_linear_programme_can_and_reports_the_rest(seed, count, demand):
    random, demand = np.random.default_rng(seed), np.array(demand) / 50
    limits, effectiveness = random.uniform(0.05, 0.3, count), random.uniform(0.3, 1, count)
    effectiveness[0] *= count == 3
    cluster = Cluster(random.normal(size=(count, 3)), limits, effectiveness, int(count > 3))
    assume(np.linalg.svd(cluster.axes[count > 3 :], compute_uv=False)[2] > 0.1)

    commands, given_nm, left = cluster.allocate(demand)

    assert (np.abs(commands) <= limits).all()
    assert count == 3 or commands[0] == 0
    assert_allclose(given_nm + left, demand, atol=1e-12)
    bounds = list(zip(-0.98 * limits, 0.98 * limits, strict=True))
    if linprog(
        np.zeros(count), A_eq=-cluster.axes.T * effectiveness, b_eq=demand, bounds=bounds
    ).success:
        assert np.abs(left).max() < 2e-4


@pytest.fixture(scope="module")
def hybrid():
    loop = Loop(scenario(base="hybrid"))
    for _ in range(3):
        loop.step()
    loop.flight.memory[Allocation].levels["drift_body_nm"] = 0  # no demand is carried over
    return loop.flight.memory


@given(vectors, vectors, st.sets(st.integers(0, 3), max_size=3))
def test_thrusters_give_only_the_unloading_and_what_the_wheels_cannot(hybrid, demand, push, lost):
    demand, unloading = np.array(demand) / 60, np.array(push) / 1000
    hybrid[Health].devices["status"][:4] = [EXCLUDED * (index in lost) for index in range(4)]
    wanted = hybrid[Demand]
    wanted.torque_body_nm[:], wanted.unloading_body_nm[:] = demand, unloading
    wanted.optional_body_nm[:] = 0

    for stage in (review_wheels, offer_wheels, allocate_outside, allocate):
        assert hybrid.callable(stage)()

    columns = hybrid[Allocation].columns
    amounts, torques = columns["amount"], columns["torque_body_nm"]
    assert ((columns["lower"] <= amounts) & (amounts <= columns["upper"])).all()
    assert_allclose(amounts @ torques, demand, atol=1e-5)
    assert_allclose(amounts @ columns["force_body_n"], 0, atol=1e-3)
    bounds = list(zip(columns["lower"][:4], columns["upper"][:4], strict=True))
    if linprog(np.zeros(4), A_eq=torques[:4].T, b_eq=demand - unloading, bounds=bounds).success:
        assert_allclose(amounts[4:] @ torques[4:], unloading, atol=1e-5)


def test_the_pseudo_inverse_is_numpys():
    axes = np.random.default_rng(1).normal(size=(5, 3))
    run = fly({"wheels.axes": axes.tolist(), "control.method": "momentum-only"}, duration=60)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    expected = -run.columns("flight", "demand") @ np.linalg.pinv(axes)
    assert 0 < (np.abs(expected) > 0.1).mean() < 1
    assert_allclose(run.columns("flight", "command"), np.clip(expected, -0.1, 0.1), atol=1e-9)


@given(vectors, st.floats(570, 600))
def test_a_wheel_at_its_guard_is_never_sped_up(demand, speed):
    cluster = Cluster([[1, 0, 1], [0, 1, 1], [-1, 0, 1], [0, -1, 1]], [0.1] * 4)
    cluster.memory[WheelTracks].wheels[1].speed_rad_s = speed
    assert cluster.allocate(demand)[0][1] <= 0


def test_three_wheels_nearly_in_a_plane_keep_small_commands_and_name_the_lost_axis():
    tilt = np.tan(np.radians(1))
    axes = [[0, 0, 1], [1, 0, tilt], [-0.5, 0.866, tilt], [-0.5, -0.866, -tilt]]
    cluster = Cluster(axes, [1.0] * 4, np.array([0.0, 1, 1, 1]), excluded=1)

    commands, given_nm, left = cluster.allocate([0.01, -0.02, 0.01])

    assert np.abs(commands).max() < 0.03
    assert_allclose(given_nm[:2], [0.01, -0.02], atol=3e-4)
    assert left[2] == pytest.approx(0.01, abs=1e-3)
    assert_allclose(cluster.memory[Allocation].levels[0].lost_axes_body[0], [0, 0, 1], atol=0.03)


def test_full_wheels_are_reported_and_kept_off_their_limit():
    run = fly(
        {"environment.torque": [0, 0, 0.05], "wheels.max_speed": "1000 rpm"},
        faults=[],
        duration=300,
    )
    assert len({event["target"] for event in run.events if event["event"] == "wheel_full"}) == 4
    assert run["peak_wheel_speed_rad_s"] < 0.96 * 1000 * np.pi / 30
    assert run["detections"] == []


def test_a_second_failure_is_survived_while_three_axes_remain():
    axes = [[np.cos(a), np.sin(a), 0.7] for a in np.arange(5) * 2 * np.pi / 5]
    faults = [fault("wheel3", "dead", at=5), fault("wheel1", "dead", at=15)]
    run = fly({"wheels.axes": axes}, faults=faults, duration=150)
    assert run["excluded"] == ["wheel1", "wheel3"]
    assert (run["mode"], run["lost_axes"], run["passed"]) == ("pointing", [], True)


def test_losing_an_axis_names_it_and_goes_to_safe_mode():
    run = fly(faults=[fault("wheel3", "dead", at=10), fault("wheel1", "dead", at=20)])
    assert (run["mode"], run["passed"]) == ("safe", False)
    assert_allclose(run["lost_axes"], [[1, 0, 0]], atol=1e-9)
    assert np.abs(run.columns("truth", "wy", "wz")[-1]).max() < 1e-3
