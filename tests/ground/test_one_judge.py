"""A campaign's case and `reproduce` get the verdict of the run itself."""

import pytest

from ground.campaign.campaign import Crew, measure, run_campaign
from ground.campaign.cases import Cases
from ground.campaign.tally import Tally
from ground.report import campaign_wording
from ground.report.campaign_report import write_campaign_report
from ground.reproduce import fonod, shen
from tests.support import Run, fault, fly, scenario

ALONE = Crew(workers=1)
WHEELS = ["wheel1", "wheel2", "wheel3", "wheel4"]
TIMED = {"isolation_time": 1, "sensor_isolation_time": 1, "false_alarms": 0}
CAMPAIGNS = {
    "two faults that may share a part": {
        "faults": [fault("wheel1", "loss", 0.02, at=1), fault("wheel2", "dead", at=8, until=500)],
        "dispersions": [{"key": "faults.1.target", "choice": WHEELS[:2]}],
    },
    "alike faults, of which the later clears first": {
        "faults": [fault("wheel1", "bias", 1e-6, at=1.01, until=2.005)] * 2,
        "dispersions": [
            {"key": "faults.1.at", "uniform": [0, 1]},
            {"key": "faults.1.until", "uniform": [3, 40]},
            {"key": "faults.1.value", "uniform": [0, 0.03]},
        ],
    },
    "spikes and silences": {
        "faults": [
            fault("tachometer1", "spike", 20, at=1, every=0.1),
            fault("tracker", "silent", at=3, until=5),
            fault("tracker", "stuck", at=9, until=12),
            fault("link", "drop", 0.1),
        ],
        "dispersions": [{"key": "faults.1.every", "choice": [0.02, 0.3, 7]}],
    },
    "a false alarm before the fault": {
        "wheels.torque_scale": [0.5, 1, 1, 1],
        "faults": [fault("wheel3", "dead", at=12)],
        "dispersions": [{"key": "faults.1.target", "choice": WHEELS}],
    },
}


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_each_case_has_the_verdict_of_its_own_run(name):
    flown, rows = scenario(CAMPAIGNS[name], duration=25, requirements=TIMED), []
    measure(flown, 6, ALONE, rows)
    for case in rows:
        run = Run(Cases(flown).draw(case["case"]).plant, record=False, told=flown)
        same = "digest", "passed", "judged", "isolation", "healthy_excluded", "mode"
        assert {key: case[key] for key in same} == {key: run[key] for key in same}
        assert case["actuator_isolation_time_s"] == run["isolation_time_s"]
        assert case["sensor_isolation_time_s"] == run["sensor_isolation_time_s"]
        assert case["false_alarm"] == bool(run["false_alarms"])
        failed = [row["name"] for row in run["requirements"] if row["met"] is False]
        assert (case["failed"] or "") == "+".join(failed)


def test_of_two_faults_alike_the_one_that_was_due_is_cleared():
    faults = [fault("gyro1", "bias", 1e-6, at=at, until=until) for at, until in ((1, 9), (2, 3))]
    run = fly(duration=5, faults=faults)
    assert [entry["cleared_s"] for entry in run["faults"]] == [None, 3]


def test_a_case_that_blamed_a_healthy_part_before_the_fault_is_not_isolated_rightly():
    flown = scenario(CAMPAIGNS["a false alarm before the fault"], dispersions=[], duration=25)
    summary = measure(flown, 3, ALONE)
    assert (summary["false_alarms"], summary["isolated"], summary["wrong"]) == (3, 0, 3)


def test_a_campaign_names_what_failed(tmp_path):
    flown = scenario({"requirements.settling_time": 1, "requirements.sensor_isolation_time": 1})
    summary = run_campaign(flown, 3, ALONE, tmp_path)
    page = (tmp_path / "report.html").read_text().partition("</main>")[0]
    assert summary["failed_requirements"] == {"settling_time": 3}
    assert summary["unmeasured_requirements"] == {"sensor_isolation_time": 3}
    assert "Not met: settling time in 3." in page
    assert "MISSED" not in page


def test_a_campaign_with_no_requirement_is_not_judged(tmp_path):
    summary = run_campaign(scenario(duration=5, requirements={}), 2, ALONE, tmp_path)
    assert (summary["passed"], campaign_wording.verdict(summary)) == (2, "NOT JUDGED")
    assert "every requirement" not in (tmp_path / "report.html").read_text().partition("</main>")[0]


def test_shen_shows_the_gap_to_the_paper_and_claims_no_goal():
    rows = shen.reproduce(1, 1, ALONE)
    for published in (0.71, 0.26, 5.6):
        row = next(rows)
        assert (row["published"], row["goal"], row["met"]) == (published, None, None)
        assert row["gap"] == row["measured"] - published


def test_fonod_flies_the_scenarios_own_requirements(monkeypatch):
    def stop_at_the_first_campaign(flown, *_):
        raise LookupError(flown.requirements)

    monkeypatch.setattr(fonod, "_allocation", lambda _: ())
    monkeypatch.setattr(fonod, "measure", stop_at_the_first_campaign)
    with pytest.raises(LookupError) as stopped:
        next(fonod.reproduce(1, 1, ALONE))
    assert stopped.value.args[0] == scenario(base="mars-rendezvous").requirements


def test_a_campaigns_report_says_what_varied_and_warns_as_text(tmp_path):
    flown, rows, tally = scenario(duration=5), [], Tally()
    measure(flown, 1, ALONE, rows)
    tally.add(rows[0])
    said = {"warnings": ["<i>skewed"], "varied": ["<i>pinned"], "redrawn": 7, "worst": []}
    write_campaign_report(flown, tally.summary() | said, tally, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text().partition("</main>")[0]
    assert all(text in page for text in ("&lt;i&gt;skewed", "&lt;i&gt;pinned", "drawn again: 7"))
