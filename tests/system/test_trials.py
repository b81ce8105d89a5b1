import json
import tomllib

import pytest

import polhode
from tools.trials.__main__ import main
from tools.trials.cases import cases_of
from tools.trials.generator import KINDS, generate
from tools.trials.report import report
from tools.trials.scoring import count, failures, outcomes

SENSOR_FAULTS = {"bias", "scale", "drift", "stuck", "noise", "silent", "spike"}
DEAD = {"target": "wheel1", "time_s": 40, "outcome": "isolated", "isolation_time_s": 2.0}
UNNAMED = DEAD | {"outcome": "not isolated", "isolation_time_s": None}
SPIKE = UNNAMED | {"outcome": "nothing to isolate"}
ENDING = {"error": None, "final_error_deg": 0.01, "position_error_m": None}
ON_STATION = {"position_tolerance_m": 0.5, "unaccommodated": ENDING | {"position_error_m": 0.1}}


def row(**changes):
    return {
        **{"seed": 1, "kind": "wheel", "craft": 0, "fault": "wheel-dead", "plan": "slew"},
        **{"can_settle": True, "duration_s": 200, "tolerance_deg": 0.1, "effects": []},
        **{"position_tolerance_m": None, "settling_time_s": 90, "cpu_s": 1, **ENDING},
        **{"faults": [DEAD], "false_detections": [], "suspects": [], "healthy_excluded": False},
        "unaccommodated": ENDING,
    } | changes


@pytest.mark.parametrize("kind", KINDS)
def test_a_craft_follows_from_its_seed_and_number(kind):
    first = cases_of(generate(3, kind, 5))
    assert first == cases_of(generate(3, kind, 5))
    assert first != cases_of(generate(4, kind, 5))
    assert first != cases_of(generate(3, kind, 6))


@pytest.mark.parametrize("kind", KINDS)
def test_every_case_is_accepted_with_no_warning(kind):
    for number in range(3):
        cases = cases_of(generate(1, kind, number))
        assert len({(case.fault, case.plan) for case in cases}) == len(cases)
        for case in cases:
            assert not polhode.build(case.document).warnings


def test_every_fault_of_every_part_is_flown_in_a_slew_and_in_a_hold():
    cases = [case for kind in KINDS for n in range(8) for case in cases_of(generate(1, kind, n))]
    kinds = dict.fromkeys(("gyro", "tracker", "direction", "tachometer", "lidar"), SENSOR_FAULTS)
    kinds |= dict.fromkeys(("gimbal", "rotor"), ("dead", "loss", "bias"))
    kinds["wheel"] = "dead", "loss", "bias", "stuck", "friction", "viscous", "reversed"
    kinds["thruster"] = "dead", "loss", "open"
    for plan in ("slew", "hold"):
        flown = {case.fault for case in cases if case.plan == plan}
        assert {f"{part}-{kind}" for part in kinds for kind in kinds[part]} <= flown


def test_the_noise_stress_doubles_the_truth_and_keeps_the_belief():
    cases = {(case.fault, case.plan): case.document for case in cases_of(generate(1, "cmg", 1))}
    usual, noisy = cases["healthy", "hold"], cases["stress-noise", "hold"]
    walk = usual["sensors"]["gyro"]["angle_random_walk"]
    assert noisy["model"]["sensors"]["gyro"]["angle_random_walk"] == walk
    assert noisy["sensors"]["gyro"]["angle_random_walk"] == pytest.approx(2 * walk)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, set()),
        ({"refused": "no"}, {"refused"}),
        ({"error": "diverged"}, {"diverged", "not settled", "harmed"}),
        ({"false_detections": [{"time_s": 39}]}, {"false alarm"}),
        ({"false_detections": [{"time_s": 41}]}, {"wrong part named"}),
        ({"false_detections": [{"time_s": 41}], "faults": [SPIKE]}, {"false alarm"}),
        ({"healthy_excluded": True}, {"healthy part excluded"}),
        ({"faults": [DEAD, UNNAMED]}, {"missed"}),
        ({"faults": [UNNAMED], "suspects": ["wheel1", "wheel2"]}, {"only suspected"}),
        ({"settling_time_s": 190}, {"not settled"}),
        ({"settling_time_s": None, "can_settle": False}, set()),
        ({"final_error_deg": 0.09}, set()),
        ({"final_error_deg": 0.2, "can_settle": False}, {"harmed"}),
        (
            {"final_error_deg": 0.2, "unaccommodated": ENDING | {"final_error_deg": 0.11}},
            {"not settled"},
        ),
        (ON_STATION | {"position_error_m": 3}, {"not settled", "harmed"}),
        (ON_STATION | {"position_error_m": 3, "can_settle": False}, set()),
        (ON_STATION | {"plan": "approach"}, {"not settled"}),
    ],
)
def test_a_row_is_scored(changes, expected):
    assert {name for name, happened in outcomes(row(**changes)).items() if happened} == expected


def test_a_rate_counts_only_the_runs_where_it_could_happen():
    rows = [row(), row(faults=[UNNAMED]), row(faults=[]), row(can_settle=False), row(refused="no")]
    assert count(rows, "refused") == (1, 5)
    assert count(rows, "missed") == (1, 3)
    assert count(rows, "not settled") == (0, 3)
    assert "| 1/3, 33.3% (6.1-79.2) |" in report(rows)


def test_the_trial_fails_on_harm_or_on_an_exclusion_under_stress():
    harmed = row(final_error_deg=5)
    assert not failures([harmed] + [row()] * 200)
    assert failures([harmed] + [row()] * 199)
    assert not failures([row(healthy_excluded=True)])
    assert failures([row(fault="stress-torque", healthy_excluded=True)])


def test_a_printed_case_flies_as_its_row_says_and_its_log_scores_alike(tmp_path, capsys):
    name, log, file = "wheel-2/wheel-loss/slew", tmp_path / "log.jsonl", tmp_path / "case.toml"
    status = main(f"--first 2 --craft 1 --workers 1 --only {name} --log {log}".split())
    printed = capsys.readouterr().out
    assert main(["--score", str(log)]) == status
    assert capsys.readouterr().out == printed

    assert main(["--toml", name]) == 0
    file.write_text(capsys.readouterr().out)
    assert tomllib.loads(file.read_text())["faults"][0]["kind"] == "loss"
    summary = polhode.run(polhode.load(file)).summary
    assert summary["final_error_deg"] == json.loads(log.read_text())["final_error_deg"]
