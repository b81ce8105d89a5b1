import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from fsw.allocation.authority import update_authority
from fsw.allocation.pseudo_inverse import allocate_by_inverse
from fsw.allocation.wheels import allocate_bounded
from fsw.core.records import new
from fsw.executive.state import Flight
from tests.support import fault, fly, seeds, vectors


class Cluster:
    def __init__(self, axes, limits, effectiveness=1.0, excluded=0, reconfigure=True):
        self.axes = np.array(axes) / np.linalg.norm(axes, axis=1, keepdims=True)
        self.flight = flight = new(Flight)
        model, self.count = flight.table.model, len(axes)
        model.wheel_count, model.period_s = self.count, 0.02
        for wheel, axis, limit in zip(model.wheels, self.axes, limits, strict=False):
            wheel.axis_body[:], wheel.inertia_kg_m2, wheel.max_speed_rad_s = axis, 0.02, 600
            wheel.max_torque_nm = wheel.typical_torque_nm = limit
        flight.health.effectiveness[: self.count] = self.effectiveness = effectiveness
        flight.health.excluded, flight.health.revision = excluded, 1
        update_authority(model, flight.health, flight.authority, flight.log, reconfigure)

    def allocate(self, demand):
        f, commands = self.flight, np.zeros(8)
        arguments = f.table.model, f.health, f.tracks, f.authority, f.allocator
        left = allocate_bounded(*arguments, tuple(map(float, demand)), commands)
        commands = commands[: self.count]
        return commands, -(commands * self.effectiveness) @ self.axes, np.array(left)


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


@given(seeds, vectors)
def test_the_pseudo_inverse_is_numpys(seed, demand):
    cluster = Cluster(np.random.default_rng(seed).normal(size=(5, 3)), [5.0] * 5, reconfigure=False)
    flight, commands = cluster.flight, np.zeros(8)
    assume(flight.authority.lost_count == 0)
    allocate_by_inverse(flight.table.model, flight.authority, demand, (0.0, 0.0, 0.0), commands)
    expected = np.clip(-np.linalg.pinv(cluster.axes.T) @ demand, -5, 5)
    assert_allclose(commands[:5], expected, atol=1e-9)


@given(vectors, st.floats(570, 600))
def test_a_wheel_at_its_guard_is_never_sped_up(demand, speed):
    cluster = Cluster([[1, 0, 1], [0, 1, 1], [-1, 0, 1], [0, -1, 1]], [0.1] * 4)
    cluster.flight.tracks.wheels[1].speed_rad_s = speed
    assert cluster.allocate(demand)[0][1] <= 0


def test_three_wheels_nearly_in_a_plane_keep_small_commands_and_name_the_lost_axis():
    tilt = np.tan(np.radians(1))
    axes = [[0, 0, 1], [1, 0, tilt], [-0.5, 0.866, tilt], [-0.5, -0.866, -tilt]]
    cluster = Cluster(axes, [1.0] * 4, np.array([0.0, 1, 1, 1]), excluded=1)

    commands, given_nm, left = cluster.allocate([0.01, -0.02, 0.01])

    assert np.abs(commands).max() < 0.03
    assert_allclose(given_nm[:2], [0.01, -0.02], atol=3e-4)
    assert left[2] == pytest.approx(0.01, abs=1e-3)
    assert_allclose(cluster.flight.authority.lost_axes_body[0], [0, 0, 1], atol=0.03)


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
