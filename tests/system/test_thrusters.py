"""Thrusters and direction sensors go through every link, live injection, report and campaign."""

import shlex

import pytest

from tests.support import await_line
from tests.system.test_realtime import stop


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        (
            "mars-rendezvous",
            ("Corridor and capture target", "Thruster duty", "Fuel", "observer bank"),
        ),
        ("leo-diagnosis", ("Drag-decoupled residuals", "Signature matrix")),
        ("cubesat-diagnosis", ("Observer bank", "Signature matrix", "Dumping")),
    ],
)
def test_every_link_gives_the_same_digest_and_a_full_report(polhode, name, titles):
    digests = {
        polhode.json("run", name, "--link", link, "--no-record")["digest"]
        for link in ("direct", "serial")
    }
    assert digests == {polhode.json("run", name, "--out", "udp")["digest"]}
    page = (polhode.folder / "udp/report.html").read_text().partition("</main>")[0]
    assert all(title in page for title in titles)


def test_a_thruster_is_stuck_open_live(polhode):
    process = polhode.start(
        "run", "mars-rendezvous", "--realtime", "--set=faults=[]", "--no-record", "--json"
    )
    address = await_line(process, "Running in real time").split()[-1]
    assert "has 12 thrusters" in polhode("inject", "thruster13", "dead", "--to", address).stderr
    polhode.json("inject", "thruster10", "open", "--to", address)
    await_line(process, "thruster10 excluded")
    assert stop(polhode, process)["false_alarms"] == 0


def test_a_campaign_case_reruns_alone(polhode):
    summary = polhode.json("campaign", "mars-rendezvous", "--runs", 8)
    worst = summary["worst"][0]
    assert (
        polhode.json(*shlex.split(worst["command"])[1:], "--no-record")["digest"] == worst["digest"]
    )
    assert summary["lateral_offset_m"]["max"] < 0.05
