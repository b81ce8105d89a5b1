import json
import re

import numpy as np
import pyarrow.parquet
import pytest
from scipy import stats

from ground.campaign.campaign import Crew, measure, run_campaign
from ground.campaign.cases import Cases
from ground.campaign.tally import Envelopes, rate, spread_of
from ground.errors import InputError
from ground.scenario.loading import load_scenario
from tests.ground.test_every_key_matters import CHANGES, base_for
from tests.support import fault, rotation, scenario

ALONE = Crew(workers=1)


def draws(*dispersions, count=300, **changes):
    cases = Cases(scenario(changes, dispersions=list(dispersions)))
    return [cases.draw(number) for number in range(1, count + 1)]


def test_the_built_in_dispersions_are_the_papers_table():
    cases = [Cases(scenario()).draw(number).plant for number in range(1, 400)]
    angles = np.array([rotation(c.initial.attitude).as_euler("ZYX", degrees=True) for c in cases])
    assert stats.kstest(angles.ravel(), "uniform", (-25, 50)).pvalue > 0.01
    assert stats.kstest([c.initial.rate[1] for c in cases], "uniform", (-5e-3, 1e-2)).pvalue > 0.01
    assert {(c.faults[0].target, c.faults[0].at) for c in cases} == {
        (f"wheel{n}", 0) for n in "1234"
    }
    assert len({case.seed for case in cases}) == len(cases)


def test_a_normal_law_centres_on_the_nominal_value_and_is_cut_where_it_is_nonsense():
    lags = np.array(
        [c.plant.wheels.lag for c in draws({"key": "wheels.lag", "normal": {"sigma": "10 ms"}})]
    )
    assert stats.kstest(lags.ravel(), "norm", (0.1, 0.01)).pvalue > 0.01
    assert abs(np.corrcoef(lags.T)[0, 1]) < 0.2
    wide = draws({"key": "wheels.lag.2", "normal": {"sigma": 1}, "relative": True})
    assert all(case.plant.wheels.lag[1] >= 0 and case.plant.wheels.lag[0] == 0.1 for case in wide)


def test_the_flight_side_is_told_of_a_change_to_its_model_but_not_of_one_to_the_plant():
    law = {"relative": True, "uniform": ["90 %", "110 %"], "together": True}
    (plant_only,) = draws({"key": "body.inertia"} | law, count=1)
    (both,) = draws({"key": "body.inertia"} | law, {"key": "model.wheels.lag"} | law, count=1)
    assert plant_only.flight is None
    assert np.diag(plant_only.plant.body.inertia) / [25, 50, 50] == pytest.approx(
        [plant_only.drawn["body.inertia.1"] / 25] * 3
    )
    assert both.flight.body.inertia == scenario().body.inertia
    assert both.flight.model.wheels.lag == [both.drawn["model.wheels.lag.1"]] * 4 != [0.1] * 4


def test_each_kind_of_fault_gets_its_own_size():
    cases = draws(
        {"key": "faults.1.kind", "choice": ["dead", "loss", "bias"]},
        {"key": "faults.1.value", "uniform": [0.2, 0.9], "when": {"faults.1.kind": "loss"}},
        {"key": "faults.1.value", "choice": ["-20 mN m"], "when": {"faults.1.kind": "bias"}},
    )
    sizes = {(c.plant.faults[0].kind, c.plant.faults[0].value) for c in cases}
    assert {size for size in sizes if size[0] != "loss"} == {("dead", None), ("bias", -0.02)}
    assert all(0.2 <= value <= 0.9 for kind, value in sizes if kind == "loss")


def test_every_numeric_key_can_be_dispersed():
    fixed = (
        "seed",
        "recording.",
        "control.pole_radius",
        "control.decay",
        "control.momentum",
        "control.band",
        "control.damp",
        "environment.sun",  # scaling a direction leaves it as it was
        "guidance.1.axis",
    )
    for key, value in CHANGES.items():
        is_fixed = key.startswith(fixed) or key.endswith(".boresight")  # a direction too
        if np.array(value).dtype.kind in "if" and value != [] and not is_fixed:
            base = base_for(key) | {key: value}
            (case,) = draws({"key": key, "relative": True, "uniform": [0.7, 0.8]}, count=1, **base)
            assert case.plant.model_dump(exclude={"seed", "dispersions"}) != scenario(
                base
            ).model_dump(exclude={"seed", "dispersions"}), key


@pytest.mark.parametrize(
    ("dispersion", "message"),
    [
        ('{key="wheels.lagg", choice=[1]}', "dispersions.1.key: .* did you mean 'lag'"),
        ('{key="wheels", choice=[1]}', "is a table"),
        ('{key="faults.at", choice=[1]}', "number the entry"),
        ('{key="wheels.lag"}', "exactly one of"),
        ('{key="wheels.lag", uniform=[2, 1]}', "lowest value comes first"),
        ('{key="wheels.lag", uniform=["1 kg", "2 kg"]}', "does not convert to s"),
        ('{key="wheels.lag", uniform=[-2, -1]}', "never valid: wheels.lag"),
        ('{key="wheels.lag.6", choice=[1]}', "no unit 6"),
        ('{key="control.pole_radius", uniform=[1, 2]}', "gains are designed once"),
        ('{key="faults.1.target", uniform=[1, 2]}', "takes a plain choice"),
        ('{key="faults.1.target", choice=["wheel1", "wheel7"]}', "no wheel7"),
        ('{key="wheels.stiction", relative=true, uniform=[1, 2]}', "no nominal value"),
        ('{key="faults.1.kind", choice=["dead", "loss"]}', "'loss' needs a value"),
        ('{key="faults.1.at", choice=[1], when={"faults.1.kind"="daed"}}', "is never 'daed'"),
        ('{key="faults.1.target", choice=[1.5]}', "faults.1.target"),
    ],
)
def test_a_bad_dispersion_is_refused_before_anything_is_written(dispersion, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run_campaign(
            load_scenario("wheel-failure", [f"dispersions=[{dispersion}]"]), 20, ALONE, tmp_path
        )
    assert not list(tmp_path.iterdir())


def test_a_gyros_fault_is_not_flown_as_a_wheels_in_another_unit():
    edited = scenario(faults=[fault("gyro1", "bias", "1 deg/s")])
    with pytest.raises(InputError, match="gyro1 bias, into wheel1 bias, whose value has another"):
        Cases(edited).check()


@pytest.mark.parametrize(("count", "total"), [(0, 1000), (7, 20), (1000, 1000)])
def test_intervals_are_wilsons(count, total):
    expected = stats.binomtest(count, total).proportion_ci(method="wilson")
    assert (rate(count, total)["low"], rate(count, total)["high"]) == pytest.approx(
        expected, abs=1e-7
    )


def test_a_case_that_never_settles_is_the_slowest_not_left_out():
    assert spread_of([3, 1, np.inf]) == {"median": 3, "p95": None, "max": None}


def test_envelopes_are_percentiles_to_a_percent():
    histories, envelopes = (
        np.random.default_rng(1).lognormal(size=(700, 2, 121)).astype("<f4"),
        Envelopes(),
    )
    for history in histories:
        envelopes.add(history.tobytes())
    for percent in (5, 50, 100):
        expected = np.percentile(histories, percent, axis=0, method="inverted_cdf")
        assert envelopes.percentile(percent) == pytest.approx(expected, rel=0.012)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"isolated": 4, "passed": 4}),
        ({"faults": []}, {"passed": 4}),
        ({"faults": [fault("wheel1", "loss", 0.01)]}, {"missed": 4, "passed": 4}),
        (
            {
                "faults": [fault("wheel1", "loss", 0.01)],
                "dispersions": [],
                "wheels.torque_scale": [1, 0.5, 1, 1],
            },
            {"wrong": 4, "false_alarms": 4},
        ),
        ({"faults": [], "wheels.torque_scale": 0.5}, {"false_alarms": 4}),
    ],
)
def test_each_outcome_is_counted_as_itself(changes, expected):
    summary = measure(scenario(changes), 4, ALONE)
    names = ("passed", "isolated", "wrong", "missed", "false_alarms")
    assert {name: summary[name] for name in names if summary[name]} == expected


def test_a_diverged_case_counts_as_failed(tmp_path):
    shrink = {"key": "body.inertia", "relative": True, "together": True, "choice": [1, 1e-3]}
    changes = {"wheels.inertia": 1e-3, "wheels.max_torque": None, "wheels.max_speed": None}
    summary = run_campaign(
        scenario(changes, requirements={}, faults=[], dispersions=[shrink]), 12, ALONE, tmp_path
    )
    table = pyarrow.parquet.read_table(tmp_path / "cases.parquet").to_pydict()
    assert table["passed"] == [inertia > 1 for inertia in table["body.inertia.1"]]
    assert 0 < summary["diverged"] == 12 - summary["passed"] == summary["unsettled"] < 12
    assert "diverged at tick" in summary["worst"][0]["error"]


def test_results_agree_between_summary_table_and_report(tmp_path):
    size = {"key": "faults.1.value", "uniform": [0, 0.5]}
    flown = scenario(name="<b>x</b>", faults=[fault("wheel4", "loss", 0.5)], dispersions=[size])
    summary = run_campaign(flown, 60, ALONE, tmp_path)
    table = pyarrow.parquet.read_table(tmp_path / "cases.parquet").to_pydict()
    page = (tmp_path / "report.html").read_text().partition("</main>")[0]

    assert table["case"] == list(range(1, 61))
    assert table["fault_value"] == table["faults.1.value"]
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert summary["settling_time_s"]["max"] == max(table["settling_time_s"])
    right = [
        v
        for v, verdict in zip(table["fault_value"], table["isolation"], strict=True)
        if verdict == "right"
    ]
    assert 0.065 < summary["fault_sizes"][0]["smallest_isolated"] == min(right) < 0.15
    assert summary["effectiveness_error"]["p95"] < 0.05
    assert re.findall(r'class="(hit|miss)">(\d+)', page) == [
        ("hit", str(len(right))),
        ("miss", str(60 - len(right))),
    ]
    assert summary["worst"][0]["command"] in page
    assert "<b>x" not in page


def test_a_torn_journal_resumes_and_another_campaign_is_refused(tmp_path):
    whole = run_campaign(scenario(), 9, ALONE, tmp_path / "whole")
    run_campaign(scenario(), 5, ALONE, tmp_path / "part")
    journal, notes = tmp_path / "part/journal.msgpack", []
    journal.write_bytes(journal.read_bytes()[:-100])

    resumed = run_campaign(scenario(), 9, Crew(1, notify=notes.append), tmp_path / "part")

    assert resumed["digest"] == whole["digest"]
    assert "Resuming: 4 cases" in notes[-1]
    for other, runs, message in (
        (scenario(seed=2), 9, "another scenario"),
        (scenario(), 3, "holds 9"),
    ):
        with pytest.raises(InputError, match=message):
            run_campaign(other, runs, ALONE, tmp_path / "part")
    tables = (folder / "cases.parquet" for folder in (journal.parent, tmp_path / "whole"))
    assert len({table.read_bytes() for table in tables}) == 1
