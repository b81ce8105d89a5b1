"""Flexible modes, against Basilisk's hinged panels and the textbook."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

from ground.running.assembly import bench_for
from ground.scenario.loading import validate
from hil import bench
from tests.support import DATA, Run, fault, rotation, seeds

CUBE = {"axes": np.eye(3).tolist(), "inertia": 0.02}


def modal_form(case):
    """The inertia and modes of a hub with hinged plates, as docs/methods/plant.md derives them."""
    panels = case["panels"]
    size = 6 + len(panels)
    mass = linalg.block_diag(case["hub_mass"] * np.eye(3), case["J"], np.zeros((size - 6,) * 2))
    for index, panel in enumerate(panels):
        frame, velocity, spin = np.array(panel["frame"]), np.zeros((3, size)), np.zeros((3, size))
        centre = panel["hinge"] - panel["arm"] * frame[0]
        velocity[:, :6] = np.hstack([np.eye(3), np.cross(np.eye(3), centre).T])
        velocity[:, 6 + index] = panel["arm"] * frame[2]
        spin[:, 3:6], spin[:, 6 + index] = np.eye(3), frame[1]
        own = frame.T @ np.diag(panel["inertia"]) @ frame
        mass += panel["mass"] * velocity.T @ velocity + spin.T @ own @ spin
    mass = mass[3:, 3:] - mass[3:, :3] @ np.linalg.solve(mass[:3, :3], mass[:3, 3:])
    squares, shapes = linalg.eigh(np.diag([p["stiffness"] for p in panels]), mass[3:, 3:])
    modes = [
        {
            "frequency": np.sqrt(square) / (2 * np.pi),
            "damping": shape**2 @ [p["damper"] for p in panels] / (2 * np.sqrt(square)),
            "participation": (mass[:3, 3:] @ shape).tolist(),
        }
        for square, shape in zip(squares, shapes.T, strict=True)
    ]
    return {"inertia": mass[:3, :3].tolist(), "modes": modes}


def ringing_hz(signals, period_s, count):
    """The frequencies in a free response, by the matrix pencil."""
    windows = np.vstack([linalg.hankel(s[:-40], s[-41:]) for s in np.diff(signals, axis=0).T])
    basis = np.linalg.svd(windows, full_matrices=False)[2][: 2 * count].T
    poles = np.linalg.eigvals(np.linalg.pinv(basis[:-1]) @ basis[1:])
    return np.sort(np.angle(poles))[count:] / (2 * np.pi * period_s)


def test_matches_basilisk_with_two_hinged_panels():
    case = json.loads((DATA / "basilisk/h_panels.json").read_text())
    expected = np.loadtxt(DATA / "basilisk/h_panels.csv", delimiter=",", skiprows=1)
    document = {
        "duration": case["duration"],
        "body": modal_form(case),
        "initial": {"attitude": case["q0"]},
        "wheels": CUBE
        | {"inertia": case["wheels"]["Js"], "initial_speed": case["wheels"]["speed0"]},
        "open_loop": [{"at": e["t"], "wheel_torque": e["value"]} for e in case["wheel_torque"]],
    }
    rates = Run(validate(document)).columns("truth", "wx", "wy", "wz")[::5]

    error = np.abs(rates - expected[:, 5:8]).max(axis=0) / np.abs(expected[:, 5:8]).max(axis=0)
    ours, theirs = ringing_hz(rates[10:], 0.1, 2), ringing_hz(expected[10:, -2:], 0.1, 2)
    print(f"h_panels: rate {error.max():.1e} of its peak; {ours} Hz against {theirs} Hz")
    assert error.max() < 0.02
    assert_allclose(ours, theirs, rtol=0.01)
    # The panels matter: a rigid craft is far outside the bound.
    document["body"]["modes"] = []
    rigid = Run(validate(document)).columns("truth", "wy")[::5]
    assert np.abs(rigid - expected[:, 6]).max() > 0.2 * np.abs(expected[:, 6]).max()


@settings(max_examples=25)
@given(st.floats(-1, 2.5), st.floats(0.01, 0.95), st.floats(0, 1))
def test_a_step_of_torque_rings_as_the_textbook_says_however_stiff(decade, share, damping):
    mode = {
        "frequency": 10**decade,
        "damping": damping,
        "participation": [(10 * share) ** 0.5, 0, 0],
    }
    body, environment = {"inertia": [10, 12, 14], "modes": [mode]}, {"torque": [0.1, 0, 0]}
    run = Run(validate({"duration": 0.2, "body": body, "environment": environment}))

    held, time = 2 * np.pi * 10**decade, run.columns("truth", "time")
    system = np.array([[0, 1 - share], [-(held**2), -2 * damping * held]]) / (1 - share)
    # Under a step of torque the rate of flexing has the shape of an impulse response.
    flexing = np.array([linalg.expm(system * t)[0, 1] for t in time]) * share / (1 - share)
    swing = 0.01 * share / (held * np.sqrt(1 - share))
    cycles = held * 0.2 / np.sqrt(1 - share)
    assert_allclose(
        run.columns("truth", "wx"), 0.01 * (time + flexing), atol=swing * 1e-4 * (1 + cycles)
    )


@settings(max_examples=15)
@given(seeds)
def test_momentum_is_conserved_with_modes_and_imbalance(seed):
    random, inertia = np.random.default_rng(seed), np.diag([10.0, 19, 25])
    shapes, axes = random.uniform(-1, 1, (3, 3)), random.normal(size=(4, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    modes = [
        {"frequency": hertz, "damping": 0.01, "participation": shape.tolist()}
        for hertz, shape in zip((0.1, 1.3, 9), shapes, strict=True)
    ]
    places = random.uniform(-0.5, 0.5, (4, 3))
    wheels = {"axes": axes.tolist(), "inertia": 0.02, "positions": places.tolist()}
    wheels |= {"static_imbalance": 5e-6, "dynamic_imbalance": 2e-6, "viscous_friction": 1e-5}
    wheels |= {"coulomb_friction": 0.01, "stiction": 0.02, "stribeck_speed": 1}
    wheels |= {"initial_speed": [0.5, *random.uniform(-600, 600, 3).tolist()]}
    document = {"duration": 9, "body": {"inertia": inertia.tolist(), "modes": modes}}
    document |= {"wheels": wheels, "initial": {"rate": [0.05, -0.02, 0.03]}}
    plant = bench_for(validate(document | {"faults": [fault("wheel1", "stuck", at=2)]}))
    bench.start(plant)
    units, flexible = plant.wheels.units[:4], plant.modes.units[:3]
    units["command_nm"] = random.uniform(-0.1, 0.1, 4)
    heavy = np.eye(3)[np.abs(axes).argmin(axis=1)]
    heavy -= axes * (heavy * axes).sum(axis=1, keepdims=True)
    heavy /= np.linalg.norm(heavy, axis=1, keepdims=True)

    totals = [inertia @ plant.body.rate_body_rad_s + 0.02 * units["speed_rad_s"] @ axes]
    for tick in range(200):
        bench.move(plant, 0.02 * tick, 0.02)
        bench.arrive(plant)
        rate, angles = plant.body.rate_body_rad_s, units["angle_rad"][:, None]
        spot = np.cos(angles) * heavy + np.sin(angles) * np.cross(axes, heavy)
        rotors = 0.02 * axes + 2e-6 * spot + 5e-6 * np.cross(places, np.cross(axes, spot))
        flexing = flexible["momentum"] - shapes @ rate
        total = inertia @ rate + units["speed_rad_s"] @ rotors + flexing @ shapes
        totals.append(rotation(plant.body.attitude).apply(total))
    assert np.abs(flexible["displacement"]).min() > 0
    drift = np.abs(np.array(totals) - totals[0]).max()
    assert drift < 1e-7  # imbalance alone holds up to 1e-3 N m s


def shaken(speed_rad_s, modes=(), **wheels):
    wheels = CUBE | {"initial_speed": [0, 0, speed_rad_s], "inertia": 1e-4} | wheels
    body = {"inertia": [1e3] * 3, "modes": list(modes)}
    return Run(validate({"duration": 20, "body": body, "wheels": wheels, "open_loop": [{}]}))


@pytest.mark.parametrize("speed_rad_s", [3, 100 * np.pi, 100 * np.pi + 0.1, 600, 5000])
@pytest.mark.parametrize(
    ("imbalance", "across"),
    [
        ({"dynamic_imbalance": 1e-5}, 1),
        ({"static_imbalance": 2e-5, "positions": [[0, 0, 0.5]] * 3}, -1),
    ],
)
def test_imbalance_swings_the_body_and_does_not_alias(speed_rad_s, imbalance, across):
    """At 100 pi rad/s the rotor is at the same angle on every step."""
    run = shaken(speed_rad_s, **imbalance)
    time, size = run.columns("truth", "time"), across * 1e-8
    # About x and y as one complex number, with the slow nutation about the wheel's momentum.
    nutation = 1e-7 * speed_rad_s
    gain = size * speed_rad_s / (speed_rad_s - nutation)
    fast, slow = np.exp(1j * speed_rad_s * time), np.exp(1j * nutation * time)
    turned = 1j * gain * (fast - slow)
    assert_allclose(run.attitude().as_rotvec()[:, :2] @ [1, 1j], turned, atol=1e-10)
    rates = run.columns("truth", "wx", "wy") @ [1, 1j]
    expected = gain * (nutation * slow - speed_rad_s * fast)
    assert_allclose(rates[1:], expected[1:], atol=1e-11 * speed_rad_s)


@pytest.mark.parametrize(("turns_per_step", "rings"), [(0, True), (1, False)])
def test_imbalance_rings_a_mode_at_its_frequency_and_not_at_an_alias(turns_per_step, rings):
    mode = {"frequency": 1, "participation": [200**0.5, 0, 0]}
    speed_rad_s = 2 * np.pi / 0.8**0.5 + turns_per_step * 100 * np.pi
    run = shaken(speed_rad_s, [mode], dynamic_imbalance=1e-5)
    time, angle = run.columns("truth", "time"), run.attitude().as_rotvec()[:, 0]
    swing = np.abs(angle - np.polyval(np.polyfit(time, angle, 3), time)).max()
    # At resonance it grows by a half of the flexible inertia over the rest, each radian.
    assert swing == pytest.approx(1e-8 * (0.125 * speed_rad_s * 20 if rings else 1.25), rel=0.1)
