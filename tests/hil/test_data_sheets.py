"""Each key of a wheel's data sheet: in the plant, the belief, the checks and a stored table."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from ground.campaign.cases import Cases
from ground.design.believing import believe
from ground.design.table import read_table
from ground.errors import InputError
from ground.running.assembly import bench_for
from ground.scenario.loading import from_document, load_scenario, validate
from ground.scenario.warnings import warnings_for
from hil import bench
from tests.hil.test_plant import CUBE, open_loop
from tests.support import ROOT, fault, scenario

SAMPLES = ROOT / "tests/compatibility/samples"
MOTOR = {"max_torque": 0.2, "max_speed": 100, "torque_at_max_speed": 0.05}
MODE = {"frequency": 2, "participation": [0, 0, 10**0.5]}


def speed(run):
    return run.columns("truth", "wheel1_speed")


@pytest.mark.parametrize(
    ("command", "given_nm"),
    [(0.019, 0), (-0.019, 0), (0.02, 0.024), (0.05, 0.048), (-0.053, -0.056), (9, 0.102)],
)
def test_the_drive_drops_a_small_command_and_rounds_the_rest(command, given_nm):
    drive = {"min_torque": 0.02, "torque_step": 0.008, "max_torque": 0.102}
    assert speed(open_loop({0: command}, drive))[-1] == pytest.approx(1000 * given_nm, abs=1e-6)


def test_the_drive_echoes_a_command_that_it_drops():
    document = {"duration": 1, "body": {"inertia": [9] * 3}, "wheels": CUBE | {"min_torque": 0.02}}
    plant = bench_for(validate(document))
    bench.start(plant)
    wheel = plant.wheels.units[0]
    wheel.command_nm = 0.01
    bench.move(plant, 0.0, 1.0)
    assert (wheel.impulse_nms, wheel.speed_rad_s) == (pytest.approx(0.01), 0)


@pytest.mark.parametrize("faults", [[], [fault("wheel1", "reversed")]])
def test_back_emf_limits_speeding_up_and_not_braking(faults):
    run = open_loop({0: 1, 6: -1}, MOTOR, duration=9, faults=faults)
    time, found = run.columns("truth", "time"), speed(run) * (-1 if faults else 1)
    rising = 400 / 3 * -np.expm1(-0.15 * np.minimum(time, 6))
    assert_allclose(found, rising - 20 * np.maximum(time - 6, 0), atol=1e-3)


def test_stiction_fades_along_the_stribeck_curve():
    bearing = {"coulomb_friction": 0.02, "stiction": 0.04, "stribeck_speed": 3}
    run = open_loop({0: 0.039, 1: 0.045}, bearing)
    time = run.columns("truth", "time")[50:]
    expected = solve_ivp(
        lambda _, w: 2.5 - 2 * np.exp(-((w / 3) ** 2)), (1, 10), [0], t_eval=time, rtol=1e-10
    )
    assert not speed(run)[:51].any()
    assert_allclose(speed(run)[50:], expected.y[0], atol=1e-3)


@given(st.floats(-50, 50), st.floats(0.01, 30))
def test_friction_never_speeds_a_coasting_wheel_up(initial_rad_s, stribeck_rad_s):
    bearing = {"coulomb_friction": 0.1, "stiction": 0.3, "stribeck_speed": stribeck_rad_s}
    found = speed(open_loop({0: 0}, bearing | {"initial_speed": initial_rad_s}, duration=6))
    assert np.diff(np.abs(found)).max() <= 0
    assert found[-1] == 0


def test_rated_momentum_gives_the_inertia():
    rated = {"inertia": None, "max_momentum": "400 mN m s", "max_speed": 200}
    assert speed(open_loop({0: 0.01}, rated))[-1] == pytest.approx(50)


def test_rated_momentum_and_inertia_replace_one_another():
    def believed(document, *settings):
        flown = from_document({"extends": "wheel-failure"} | document, "mine", settings, False)
        return believe(flown).actuators["wheels"][0]["inertia_kg_m2"]

    rated = {"wheels": {"max_momentum": 4, "max_speed": 200}}
    assert believed(rated) == believed({}, "wheels.max_momentum=4", "wheels.max_speed=200") == 0.02
    assert believed(rated, "wheels.inertia=0.03") == 0.03
    assert believed(rated, "model.wheels.inertia=0.04") == 0.04
    assert believed(rated, "wheels.inertia=0.03", "model.wheels.max_momentum=2") == 0.01


def test_a_campaign_can_scatter_the_inertia_of_a_rated_wheel():
    doubled = {"key": "wheels.inertia", "choice": [2], "relative": True}
    rated = scenario({"wheels.max_momentum": 4, "wheels.max_speed": 200}, dispersions=[doubled])
    assert Cases(rated).draw(1).plant.wheels.inertia == [0.04] * 4


def test_wheels_start_at_their_bias_speed_unless_told_otherwise():
    assert speed(open_loop({0: 0}, {"bias_speed": [30, -30, 30]}))[0] == 30
    assert speed(open_loop({0: 0}, {"bias_speed": 30, "initial_speed": 0}))[0] == 0
    assert (
        believe(scenario({"wheels.bias_speed": 30})).actuators["wheels"][3]["bias_speed_rad_s"]
        == 30
    )
    assert "bias_speed_rad_s" not in believe(scenario()).actuators["wheels"][3]


def test_the_belief_bounds_the_modes_with_a_margin_unless_the_model_says():
    def bounds(changes):
        belief = believe(scenario(changes))
        return belief.lowest_mode_hz, belief.flexible_share

    flexible = {"body.modes": [MODE, MODE | {"frequency": 5}]}
    assert bounds({}) == bounds(flexible | {"model.flexible_share": 0}) == (None, 0)
    assert bounds(flexible) == pytest.approx((1.6, 0.5))
    assert bounds(flexible | {"model": {"lowest_mode": 3, "flexible_share": 0.1}}) == (3, 0.1)


@pytest.mark.parametrize(
    ("wheels", "modes", "message"),
    [
        ({"inertia": None}, [], "wheels.inertia: is required, or `max_momentum`"),
        ({"max_momentum": 1, "max_speed": 9}, [], "max_momentum: is in place of `inertia`"),
        ({"max_momentum": 1, "inertia": None}, [], "max_momentum: needs `max_speed`"),
        (MOTOR | {"min_torque": 0.3}, [], "wheels.min_torque: is above max_torque"),
        (MOTOR | {"torque_step": 0.3}, [], "wheels.torque_step: is above max_torque"),
        (MOTOR | {"torque_at_max_speed": 1}, [], "torque_at_max_speed: is above max_torque"),
        ({"torque_at_max_speed": 0}, [], "needs `max_torque` and `max_speed`"),
        (MOTOR | {"bias_speed": -101}, [], "wheels.bias_speed: is above max_speed"),
        ({"bias_speed": [1, 2]}, [], "wheels.bias_speed: has 2 values for 3 wheels"),
        ({"static_imbalance": "0.48 g cm"}, [], "static_imbalance: turns the craft only through"),
        ({"dynamic_imbalance": 15.4}, [], "dynamic_imbalance: is not below the wheel's inertia"),
        ({"positions": [[0, 0, 1]]}, [], "wheels.positions: has 1 values for 3 wheels"),
        (
            {},
            [MODE, MODE],
            "body.modes: about one axis their participations, squared, come to 1.33",
        ),
        ({}, [MODE | {"frequency": 900, "damping": 1}], "body.modes: with the body free one is"),
        ({}, [MODE] * 13, "body.modes: at most 12 entries"),
        ({}, [MODE | {"frequency": 0}], "body.modes.1.frequency: must be above 0"),
        ({"inertia": 20}, [MODE], "body.inertia: is less than the wheels' own"),
    ],
)
def test_a_mistake_is_named_once(wheels, modes, message):
    document = {
        "duration": 1,
        "body": {"inertia": [15] * 3, "modes": modes},
        "wheels": CUBE | wheels,
    }
    with pytest.raises(InputError) as refusal:
        from_document(document, "mine", (), False)
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    "changes",
    [
        {"wheels.stribeck_speed": 1},
        {"wheels.static_imbalance": 1e-6, "wheels.positions": [[0, 0, 0]] * 4},
        {"model.lowest_mode": 1},
    ],
)
def test_a_key_that_can_have_no_effect_is_warned_of(changes):
    (warning,) = warnings_for(scenario(changes))
    assert warning.startswith(next(iter(changes)))


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("wheels.min_torque", 1e-3, "wheels.min_torque"),
        ("model.wheels.torque_at_max_speed", 0, "wheels.torque_at_max_speed"),
        ("wheels.bias_speed", 0, "wheels.bias_speed"),
        ("wheels.max_momentum", 3, "wheels.inertia"),
        ("body.modes", [MODE], "model.lowest_mode"),
    ],
)
def test_a_released_table_is_refused_for_a_key_that_it_lacks(key, value, named):
    table, file = SAMPLES / "tables/wheels.json", str(SAMPLES / "scenarios/wheels.toml")
    assert read_table(table, load_scenario(file))
    with pytest.raises(InputError, match=named):
        read_table(table, load_scenario(file, [(key, value)]))
