"""The Kalman filter against SciPy, the plant, finite differences and a batch update."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import sqrtm
from scipy.spatial.transform import Rotation

from fsw.core.pipeline import Clock
from fsw.core.records import new, sized_layout
from fsw.devices.drive import Drives, follow_drive
from fsw.devices.gyro import OWN_BIAS, TILT
from fsw.estimation.pool import Pool
from fsw.estimation.stages import step_alone
from fsw.kalman.fusion import GATE_SIGMAS
from fsw.kalman.interval import END, MEAN, Input, Interval
from fsw.kalman.state import AMOUNT, BODY, INERTIA, MASS, MOMENTUM, OTHER_PARTS, SAMPLING
from fsw.kalman.workspace import Workspace
from tests.fsw.inside import FilterView, bank_filters, record_at
from tests.support import Loop, fault, fly, mismodelled, rotation, scenario, seeds

TICK_S = 0.02
TUMBLING = {"initial.rate": [0.03, -0.02, 0.04], "executive.detumble_above": 1}
# With no bank there is one filter, and with perfect sensors the frames hold the truth.
ALONE = TUMBLING | {"diagnosis.methods": [], "faults": [], "dispersions": [], "environment": {}}
PERFECT = {f"sensors.{name}": {} for name in ("gyro", "tracker", "tachometer")}
WHEELS = {"wheels.initial_speed": [90, -60, 70, 120], "wheels.coulomb_friction": 2e-3}
WHEELS |= {"wheels.viscous_friction": 2e-5}
CRAFT = {
    "wheels": WHEELS,
    "cmgs": {"base": "cmg-faults", "cmgs.lag": 0.05, "sensors.encoder": {}},
    "thrusters": {"base": "mars-rendezvous", "model.centre_of_mass_error": 0.01},
}


def profile(commands, lag_s):
    drives, given, clock = new(Drives), new(Input), new(Clock)
    clock.elapsed_ticks, clock.elapsed_s = 1, TICK_S
    drives.drives[0].lag_s, drives.drives[0].decay = lag_s, np.exp(-TICK_S / lag_s)
    for command in commands:
        follow_drive(drives, 0, given, clock, command, False)
    return given


@settings(max_examples=25)
@given(seeds, st.floats(0.005, 2))
def test_a_drives_profile_is_the_integral_of_its_lagged_command(seed, lag_s):
    commands, state = np.random.default_rng(seed).uniform(-1, 1, 6), np.zeros(3)

    def slopes(_, state, command):
        return (command - state[0]) / lag_s, state[0], state[1]

    for command in commands:
        state = solve_ivp(slopes, (0, TICK_S), state, args=[command], rtol=1e-9, atol=1e-13).y[
            :, -1
        ]
    assert_allclose(profile(commands, lag_s).given[[END, MEAN]], state[1:], atol=1e-10)


@given(seeds, st.floats(0.005, 2))
def test_a_drives_derivative_by_its_lag_is_the_finite_difference(seed, lag_s):
    commands, step_s = np.random.default_rng(seed).uniform(-1, 1, 6), 1e-4 * lag_s
    longer, shorter = (profile(commands, lag_s + sign * step_s).given for sign in (1, -1))
    expected = (longer - shorter) / (2 * step_s)
    assert_allclose(profile(commands, lag_s).per_lag, expected, rtol=1e-5, atol=1e-8)


class Alone:
    """A loop with one filter, whose last step can be taken again from another state."""

    def __init__(self, changes, steps):
        self.loop = Loop(scenario(changes))
        self.memory = self.loop.flight.memory
        for _ in range(steps):
            self.step()
        self.filter = FilterView(self.memory, self.memory[Pool].filters)

    def step(self):
        pool, loop = self.memory[Pool], self.loop
        steps, self.before = pool.steps, FilterView(self.memory, pool.filters).bytes.copy()
        while pool.steps == steps:
            self.read = dict(
                zip(
                    loop.devices.names,
                    loop.bench.link.sensors.devices["value"].copy(),
                    strict=False,
                )
            )
            loop.step()

    def again(self, before, change=lambda _: None, reads=False):
        """Return the attitude, the states and the covariance that follow, and keep no trace."""
        memory, view, kept = self.memory, self.filter, self.memory.data.copy()
        interval = record_at(memory, memory[Pool].ring, sized_layout(Interval, len(memory.devices)))
        interval["inputs"]["samples"] *= reads
        view.bytes[:] = before
        change(view)
        assert memory.callable(step_alone)()
        self.after, self.log_weight = view.bytes.copy(), float(view.fields["log_weight"])
        result = (
            rotation(view.fields["attitude"].copy()),
            view.values.copy(),
            view.covariance.copy(),
        )
        memory.data[:] = kept
        return result

    def rate(self, values):
        """K p, where K = L (I + E) L'."""
        root = sqrtm(self.loop.flight.parameters["model"]["inverse_free_inertia"])
        error = values[MASS + OTHER_PARTS, INERTIA + np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])]
        momentum = values[BODY + OTHER_PARTS, MOMENTUM : MOMENTUM + 3]
        return root @ (np.eye(3) + error) @ root @ momentum

    def apart(self, first, second):
        """The second estimate less the first, over the filter's states."""
        difference = (second[1] - first[1])[self.filter.states]
        difference[:3] = (first[0].inv() * second[0]).as_rotvec()
        return difference

    def moved(self, estimate, place, size):
        attitude, values = estimate[0], estimate[1].copy()
        if place < 3:
            return attitude * Rotation.from_rotvec(size * np.eye(3)[place]), values
        values[tuple(index[place] for index in self.filter.states)] += size
        return attitude, values


@pytest.mark.parametrize("name", CRAFT)
def test_with_no_readings_the_filter_follows_the_plant(name):
    exact = {f"model.{kind}_error": 0 for kind in ("inertia", "torque", "lag", "friction")}
    exact |= {"model.disturbance": 1e-9}
    alone = Alone(CRAFT[name] | ALONE | PERFECT | exact, 10)
    alone.after, first = alone.filter.bytes.copy(), alone.read
    for _ in range(50):
        alone.step()
        attitude, values, _ = alone.again(alone.after)

    def rate(read):
        return np.array([read[f"gyro{n}"][0] for n in (1, 2, 3)])

    true = rotation(alone.read["tracker"])
    turned_rad = (rotation(first["tracker"]).inv() * true).magnitude()
    change_rad_s = np.linalg.norm(rate(alone.read) - rate(first))
    assert (attitude.inv() * true).magnitude() < 2e-3 * turned_rad
    assert np.linalg.norm(alone.rate(values) - rate(alone.read)) < 2e-3 * change_rad_s


@pytest.mark.parametrize("name", CRAFT)
def test_the_covariance_is_carried_by_the_derivative_of_the_step(name):
    alone = Alone(CRAFT[name] | ALONE, 3)
    parts, roles = alone.filter.states
    sigmas = np.sqrt(alone.filter.covariance.diagonal())

    def step(place=0, shift=0.0, sigma=0.0):
        def change(view):
            estimate = rotation(view.fields["attitude"].copy()), view.values
            attitude, view.values[:] = alone.moved(estimate, place, shift)
            view.fields["attitude"] = attitude.as_quat(scalar_first=True)
            view.covariance[:] = 0
            view.covariance[place, place] = sigma**2

        return alone.again(alone.before, change)

    noise, wrong = step()[2], {}
    for place in np.flatnonzero(parts != SAMPLING + OTHER_PARTS):
        size = 1e-2 * sigmas[place]
        expected = alone.apart(step(place, -size), step(place, size)) / (2 * size)
        carried = (step(place, sigma=size)[2] - noise)[place] / size**2
        column = carried / np.sqrt(carried[place])
        # Of what the step adds: to the attitude, to the momentum, and to the devices' own states.
        column[place], expected[place] = column[place] - 1, expected[place] - 1
        for rows in (slice(3), slice(3, 6), slice(6, None)):
            error, whole = (
                np.linalg.norm((x * sigmas[place] / sigmas)[rows])
                for x in (column - expected, expected)
            )
            if error > 0.05 * whole + 1e-3:
                wrong[int(parts[place]) - OTHER_PARTS, int(roles[place]), rows.stop] = error, whole
    assert wrong == {}


@pytest.mark.parametrize("steps", [8, 40])
def test_taking_readings_one_at_a_time_is_the_batch_update(steps):
    sigmas = {"gyro": 2e-4, "tracker": 5e-5, "tachometer": 0.3}
    noisy = {f"sensors.{name}": {"noise": sigma} for name, sigma in sigmas.items()}
    alone = Alone(WHEELS | ALONE | noisy | {"rate": 10}, steps)
    names, wheels = alone.loop.devices.names, alone.loop.flight.parameters["model"]["wheels"]
    # A sensor that may repeat itself is given more than its stated noise.
    alone.memory.view(Workspace)["parts"]["sensor"]["repeats"] = 1

    def as_stated(view):
        view.fields["units"]["noise"], view.fields["log_weight"] = 1, 0

    def residuals(estimate):
        attitude, values = estimate[:2]
        rate, own = alone.rate(values), dict(zip(names, values[OTHER_PARTS:], strict=True))
        found = [*(attitude.inv() * rotation(alone.read["tracker"])).as_rotvec()]
        for n, axis in enumerate(np.eye(3), 1):
            gyro, across = own[f"gyro{n}"], np.cross(axis, np.eye(3)[int(n == 1)])
            tilted = axis + gyro[TILT] * across + gyro[TILT + 1] * np.cross(axis, across)
            found.append(alone.read[f"gyro{n}"][0] - tilted @ rate - gyro[OWN_BIAS])
        for n, wheel in enumerate(wheels, 1):
            speed = own[f"wheel{n}"][AMOUNT] / wheel["inertia_kg_m2"] - rate @ wheel["axis_body"]
            found.append(alone.read[f"tachometer{n}"][0] - speed)
        return np.array(found)

    prior = alone.again(alone.before, as_stated)
    posterior = alone.again(alone.before, as_stated, reads=True)
    p, residual = prior[2], residuals(prior)
    h = (
        np.transpose([residual - residuals(alone.moved(prior, n, 1e-7)) for n in range(len(p))])
        / 1e-7
    )
    r = np.diag(np.repeat([sigmas[n] for n in ("tracker", "gyro", "tachometer")], [3, 3, 4]) ** 2)
    s = h @ p @ h.T + r
    gain = p @ h.T @ np.linalg.inv(s)
    expected = p - gain @ s @ gain.T

    # Not exactly, since each axis that is read also adjusts the estimate of its sensor's noise.
    scale = np.sqrt(expected.diagonal())
    assert_allclose(alone.apart(prior, posterior) / scale, gain @ residual / scale, atol=0.05)
    assert_allclose(*(x / np.outer(scale, scale) for x in (posterior[2], expected)), atol=0.02)
    nats = residual @ np.linalg.solve(s, residual) + np.linalg.slogdet(s @ np.linalg.inv(r))[1]
    assert alone.log_weight == pytest.approx(-nats / 2, abs=0.1)


@pytest.mark.parametrize(
    "changes",
    [
        mismodelled(1)
        | {
            "faults": [
                fault("wheel3", "dead", at=10, until=100),
                fault("gyro2", "bias", 0.01, at=40),
                fault("tracker", "silent", at=60, until=90),
                fault("tachometer1", "stuck", at=130),
            ]
        },
        {"base": "cmg-faults"},
        {"base": "mars-rendezvous"},
        {"base": "hybrid"},
    ],
    ids=["wheels", "cmgs", "thrusters", "hybrid"],
)
def test_every_covariance_stays_symmetric_and_positive_through_faults(changes):
    flown = scenario(changes, duration=200)
    loop, most_faults = Loop(flown), 0
    for tick in range(round(200 * flown.rate)):
        loop.step()
        for view in bank_filters(loop.flight.memory) if tick % round(flown.rate) == 1 else ():
            assert view.covariance.diagonal().min() >= 0
            scale = np.sqrt(view.covariance.diagonal()) + 1e-100
            correlation = view.covariance / np.outer(scale, scale)
            assert_allclose(correlation, correlation.T, atol=1e-9)
            assert np.linalg.eigvalsh(correlation)[0] > -1e-6
            most_faults = max(most_faults, view.fields["units"]["faults"].max())
    assert most_faults > 0


@pytest.mark.parametrize("seed", range(4))
def test_a_sound_craft_with_model_errors_is_within_the_filters_sigmas(seed):
    run = fly(mismodelled(seed) | {"recording.period": 0.1}, faults=[])
    assert run["detections"] == []
    # A tracker's ratio is that of the largest of three axes, whose mean square is 2.1.
    for kind, usual in (("gyro", 1.0), ("tachometer", 1.0), ("tracker", 2.1)):
        names = [n for n in run.names("diagnosis") if n.startswith(kind) and "test_ratio" in n]
        squares = run.columns("diagnosis", *names) * GATE_SIGMAS**2
        assert 0.2 * usual < squares.mean(axis=0).min() <= squares.mean(axis=0).max() < 1.25 * usual
    estimated = run.attitude("flight")
    error_rad = (run.attitude()[: len(estimated)].inv() * estimated).magnitude()
    squares = (error_rad / run.columns("diagnosis", "attitude_sigma"))[1:] ** 2
    assert 0.2 < squares.mean() < 1.3
    assert squares.max() < 3.5**2
