"""What a user sees of a craft with several kinds of actuator."""

import json
import re

import numpy as np
import pytest

from ground.campaign.campaign import Crew, measure
from ground.campaign.worker import SAMPLES, enveloped
from ground.console.charts import charts_for
from ground.console.craft import describe_craft
from ground.design.table import design_table
from ground.devices.kind import matching
from ground.errors import MistakesError
from ground.report import wording
from ground.report.design_wording import design_rows
from ground.running.launching import Wiring
from ground.running.run import run_scenario
from ground.running.summary import summarise
from tests.support import Run, fault, scenario

CMGS = {"pyramid": 0.955, "rotor_inertia": 0.005, "rotor_speed": 600, "max_rate": 0.5}
DUMPING = {"max_torque": 0.05, "start_above": 1.5}
NO_WHEELS = {"wheels": None, "sensors.tachometer": {}, "faults": []}
TWO_WHEELS = {"wheels": {"axes": [[1, 0, 0], [0, 1, 0]], "inertia": 0.01}, "faults": []}
DEATHS = [fault("wheel1", "dead", at=2), fault("wheel2", "dead", at=6)]


def hybrid(changes=None):
    return scenario({"dispersions": [], "duration": 30} | (changes or {}), base="hybrid")


def test_the_summary_and_the_report_show_each_kind_and_the_hand_over(tmp_path):
    flown = hybrid({"faults": DEATHS, "allocation.unload_above": 0.1})
    summary = run_scenario(flown, Wiring("direct", False), record=True, folder=tmp_path)
    assert summary["lost_axes"] == []
    assert "The thrusters took over the axis (0.5, 0.5, 0.71) from the wheels." in wording.story(
        summary
    )
    assert {"Peak wheel speed", "Fuel"} <= set(dict(wording.figure_rows(summary)))
    page = (tmp_path / "report.html").read_text().partition("</main>")[0]
    titles = set(re.findall("<h2>(.*?)</h2>", page))
    assert {"Wheel speed", "Thruster duty", "Fuel used", "Stored momentum"} <= titles
    assert not {"Position", "Gimbal angle", "Dumping"} & titles
    momentum = json.loads(re.search(r'Stored momentum.*?json">(.*?)</script>', page)[1])
    assert [line["name"] for line in momentum["data"]] == ["x", "y", "z", "size"]
    assert any(shape["type"] == "rect" for shape in momentum["layout"]["shapes"])


@pytest.mark.parametrize(
    ("changes", "outcome", "taker"),
    [
        ({}, {}, "thrusters"),
        ({"thrusters": None, "cmgs": CMGS}, {}, "CMGs"),
        ({"dumping": DUMPING}, {}, "dumpers"),
        ({"thrusters": None}, {}, None),
        ({}, {"is_uncontrollable": True}, None),
        ({"thrusters": None, "dumping": DUMPING, "allocation.method": "pseudo-inverse"}, {}, None),
    ],
)
def test_an_axis_is_lost_only_if_nothing_takes_it_over(changes, outcome, taker):
    summary = summarise(hybrid(changes), outcome | {"excluded": ["wheel1", "wheel2"]}, [])
    assert [found["to"] for found in summary["handed_over"]] == [taker] * bool(taker)
    assert len(summary["lost_axes"]) == (taker is None)


def test_two_wheels_fly_beside_thrusters():
    run = Run(hybrid(TWO_WHEELS | {"control.method": "pd", "duration": 1}))
    assert run["mode"] == "pointing"
    assert run["handed_over"] == [{"axis": [0, 0, 1], "from": "wheels", "to": "thrusters"}]


def test_stored_momentum_balances_the_bodys():
    commands = [{"wheel_torque": [0.01, 0.02, 0, -0.01], "gimbal_rate": [0.1, -0.2, 0.3, 0]}]
    changes = {"cmgs": CMGS, "open_loop": commands, "environment": {}, "faults": [], "duration": 3}
    run = Run(hybrid(changes))
    truth = dict(zip(run.names("truth"), run.matrix("truth").T, strict=True))
    stored = sum(sheet.momentum_nms(truth) for sheet in run.scenario.rotors)
    body = run.columns("truth", "wx", "wy", "wz") @ run.scenario.body.inertia
    assert np.abs(stored[-1]).max() > 1
    assert np.abs(stored + body).max() < 2e-3  # less the CMGs' own inertia, which turns too


def test_the_design_says_who_is_first_and_when_rotors_are_unloaded():
    rows = dict(design_rows(design_table(hybrid({"allocation.unload_above": 2}))))
    assert rows["Allocation"] == "wheels, then thrusters"
    assert rows["Unloading"].startswith("from 2 to 0.4 N m s")
    assert rows["After one loss"] == "controllable, with at least 0.2 N m"


def test_the_console_shows_what_is_fitted():
    flown = hybrid({"cmgs": CMGS, "dumping": DUMPING})
    charts = {chart.plot.title: len(chart.columns) for chart in charts_for(flown)}
    wanted = {"Wheel speed": 4, "Gimbal angle": 4, "Thruster duty": 12, "Dumping": 3}
    assert wanted.items() <= charts.items()
    assert "Position" not in charts
    craft = describe_craft(flown)
    assert {"wheel4", "gimbal4", "thruster12"} <= set(craft["switchable"]) & set(craft["faults"])
    assert "rotor1" in set(craft["actuators"]) - set(craft["switchable"])


def test_a_plot_takes_as_many_parts_as_there_are():
    names = ["gyro1_rad_s", "gyro6_rad_s", "gyro6_offset_rad_s", "wx_rad_s"]
    assert matching("gyro{}_rad_s", names) == {"1": "gyro1_rad_s", "6": "gyro6_rad_s"}


def test_a_campaign_keeps_figures_and_a_history_for_each_kind():
    flown, rows = hybrid({"faults": DEATHS}), []
    measure(flown, 1, Crew(workers=1), rows)
    assert rows[0]["fuel_kg"] > 0 < rows[0]["peak_wheel_speed_rad_s"]
    titles = [plot.title for plot in enveloped(flown)]
    assert titles == ["Pointing error", "Wheel speed", "Fuel used"]
    history = np.frombuffer(rows[0]["history"], "<f4").reshape(3, SAMPLES + 1)
    assert history[2, -1] == pytest.approx(rows[0]["fuel_kg"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"thrusters": None, "allocation.unload_above": 1}, "unload_above: is for thrusters, and"),
        ({"dumping": DUMPING, "allocation.unload_above": 1}, "set dumping.start_above instead"),
        ({"diagnosis.check_period": 5}, "check_period: is for thrusters that move the craft"),
        ({"diagnosis.rate_bound": 1}, "rate_bound: is for thrusters that move the craft"),
        ({"diagnosis.methods": ["unknown-input-bank"]}, "is for thrusters that move the craft"),
        ({"allocation.method": "pseudo-inverse"}, "this craft has 4 wheels and 12 thrusters"),
        (TWO_WHEELS | {"thrusters": None}, "wheels.axes: expected 3 to 8 axes, unless"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(changes, message):
    with pytest.raises(MistakesError, match=re.escape(message)):
        hybrid(changes)


@pytest.mark.parametrize(
    ("key", "value"), [("allocation.unload_above", 1), ("dumping", DUMPING)], ids=str
)
def test_unloading_needs_rotors_of_either_kind(key, value):
    assert hybrid(NO_WHEELS | {"cmgs": CMGS, key: value}).rotors
    with pytest.raises(MistakesError, match=f"{key}: is for .*wheels or CMGs"):
        scenario({key: value}, base="mars-rendezvous")
