import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from fsw.control.feedback import ControlSettings
from ground.design import solving, synthesis
from ground.design.believing import believe
from ground.design.gains import design_gains
from ground.design.problem import design_problem
from ground.design.table import design_table, read_table, write_table
from ground.design.verification import peak_gain, verify
from ground.errors import InputError, KeyedError
from tests.support import Loop, fault, fly, scenario, seeds


def test_the_papers_design_gives_the_gains_found_independently():
    design = design_gains(believe(scenario({"control.method": "fault-aware"})))
    gain = np.array(design["gain"])
    assert_allclose(np.diag(gain[:, :3]), [10.261, 14.558, 18.852], rtol=0.01)
    assert_allclose(np.diag(gain[:, 3:]), [26.811, 48.181, 51.156], rtol=0.01)
    assert design["gamma"] == pytest.approx(0.532, rel=0.01)
    assert design["verification"]["vertices"] == 40


@settings(max_examples=25)
@given(seeds)
def test_the_norm_agrees_with_a_frequency_sweep(seed):
    random = np.random.default_rng(seed)
    state, inputs, outputs = (random.normal(size=size) for size in ((6, 6), (6, 3), (4, 6)))
    state -= (np.linalg.eigvals(state).real.max() + 0.2) * np.eye(6)
    frequencies = np.linspace(0, 8, 4000)[:, None, None]
    response = outputs @ np.linalg.solve(1j * frequencies * np.eye(6) - state, inputs)
    swept = np.linalg.norm(response, 2, axis=(1, 2)).max()
    assert peak_gain(state, inputs, outputs) == pytest.approx(swept, rel=1e-3)


@pytest.mark.parametrize("factor", [10, 40])
def test_the_sampled_check_predicts_whether_the_real_loop_grows(factor):
    changes = {"control.method": "fault-aware", "wheels.max_torque": None, "control.pole_radius": 1}
    start = {"attitude": [1, 1e-12, 1e-12, 1e-12]}
    sensors = {"tracker": {"rate": 10}}
    flown = scenario(changes, sensors=sensors, initial=start, environment={}, faults=[])
    gain = np.array(design_gains(believe(flown))["gain"]) * np.repeat([factor**2 / 5, factor], 3)
    loop = Loop(flown)
    control = loop.flight.memory[ControlSettings]
    control.attitude_gain_nm[:], control.rate_gain_nm_s[:] = np.hsplit(gain, 2)
    peaks = [max(np.abs(loop.step()).max() for _ in range(100)) for _ in range(3)]

    problem = replace(design_problem(believe(flown)), momentum_nms=0.0, health_cases=[[1.0] * 4])
    predicted = verify(problem, gain)["sampled_radius"]
    assert (peaks[2] / peaks[1]) ** (1 / 100) == pytest.approx(predicted, abs=0.005)
    assert (predicted > 1) == (factor == 40)


def test_a_wrong_answer_from_the_solver_is_not_believed(monkeypatch):
    problem = design_problem(believe(scenario()))
    design = design_gains(believe(scenario()))
    for gain, gamma in ((1e4, 1), (-1, 1), (1, 0.1)):
        answer = np.array(design["gain"]) * gain, design["gamma"] * gamma
        monkeypatch.setattr(synthesis, "synthesise", lambda _, answer=answer: answer)
        with pytest.raises(KeyedError, match="no gain meets"):
            solving.solve(problem)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        (
            {"control.method": "fault-aware", "control.momentum": 8},
            "momentum: .* from 8 to 4 N m s",
        ),
        ({"control.method": "fault-aware", "control.decay": 0.9}, "decay: .* lower it from 0.9 to"),
        ({"control.pole_radius": 40}, "pole_radius: .* unstable with its real delay"),
        ({"control.method": "pd", "control.bandwidth": 30}, "bandwidth: .* unstable"),
    ],
)
def test_an_infeasible_design_says_what_to_relax(changes, advice):
    with pytest.raises(InputError, match=advice):
        design_gains(believe(scenario(changes)))


def test_the_table_holds_nothing_of_the_truth_or_the_faults():
    hidden = {
        "wheels.torque_scale": 0.9,
        "sensors.gyro.bias": 1e-3,
        "environment.torque": [1, 2, 3],
    }
    hidden |= {
        "model.inertia": [25, 50, 50],
        "body.inertia": [30, 40, 50],
        "initial.rate": [0.01, 0, 0],
    }
    assert design_table(scenario(hidden, faults=[], seed=9)) == design_table(scenario())


def test_a_table_is_refused_for_another_craft_or_after_an_edit(tmp_path):
    path, table = tmp_path / "table.json", design_table(scenario())
    write_table(table, path)
    assert read_table(path, scenario(faults=[])) == table
    with pytest.raises(InputError, match=r"rate is 50.0 in the table and 20.0 in the scenario"):
        read_table(path, scenario(rate=20))
    with pytest.raises(InputError, match=r"body\.inertia"):
        read_table(path, scenario({"body.inertia": [26, 50, 50]}))
    table["parameters"]["control"]["rate_gain_nm_s"][0][0] *= 100
    path.write_text(json.dumps(table))
    with pytest.raises(InputError, match="changed since it was verified"):
        read_table(path, scenario())


CRAFT = {
    "cubesat": {
        "body.inertia": [0.035, 0.035, 0.007],
        "wheels": {
            "axes": [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]],
            "inertia": 2e-6,
            "max_torque": "0.2 mN m",
            "max_speed": "8000 rpm",
            "lag": 0.02,
            "coulomb_friction": 5e-6,
        },
        "sensors.tachometer": {"noise": "5 rpm", "quantisation": "1 rpm"},
        "sensors.gyro": {"noise": 1e-3, "bias": 5e-3},
        "environment.torque": [1e-7, 0, 1e-7],
        "rate": 10,
    },
    "heavy, eight unequal wheels": {
        "body.inertia": [[3000, 120, -80], [120, 4200, 60], [-80, 60, 2500]],
        "wheels.axes": [[np.cos(a), np.sin(a), 0.6] for a in np.arange(8) * np.pi / 4],
        "wheels.max_torque": [0.4, 0.2] * 4,
        "wheels.inertia": 0.1,
        "sensors.gyro.noise": 5e-6,
        "duration": 500,
    },
    "no noise and no limits": {
        "sensors": {},
        "wheels.max_torque": None,
        "wheels.max_speed": None,
        "wheels.lag": 0,
        "control.max_rate": 0.1,
    },
}


@pytest.mark.parametrize("craft", CRAFT)
def test_other_craft_design_isolate_and_settle_with_default_settings(craft):
    run = fly(CRAFT[craft], faults=[fault("wheel2", "dead", at=0)])
    assert (run["excluded"], run["false_alarms"]) == (["wheel2"], 0)
    assert run["settling_time_s"] < 0.7 * run.scenario.duration
