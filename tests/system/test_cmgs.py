"""CMGs go through every link, live injection, recording, report and campaign, as wheels do."""

import shlex

from tests.support import await_line
from tests.system.test_realtime import stop

SHORT = ("cmg-faults", "--set", "duration=35")


def test_every_link_gives_the_same_digest_and_a_full_report(polhode):
    links = ("direct", "udp", "serial")
    summaries = [polhode.json("run", *SHORT, "--link", link, "--out", link) for link in links]
    assert len({summary["digest"] for summary in summaries}) == 1
    assert [found["target"] for found in summaries[1]["detections"]] == [
        "gimbal1",
        "gimbal3",
        "gimbal2",
    ]
    page = (polhode.folder / "udp/report.html").read_text().partition("</main>")[0]
    assert all(
        title in page
        for title in ("Gimbal angle", "Gimbal rate", "Singularity", "True torque error")
    )
    assert "Wheel speed" not in page
    assert polhode("export", "serial", "--csv", "truth.csv").returncode == 0
    assert "wz_rad_s,gimbal1_angle_rad," in (polhode.folder / "truth.csv").read_text()


def test_a_gimbal_fault_is_injected_live(polhode):
    process = polhode.start(
        "run", "cmg-faults", "--realtime", "--set=faults=[]", "--no-record", "--json"
    )
    address = await_line(process, "Running in real time").split()[-1]
    assert "has 4 gimbals" in polhode("inject", "wheel1", "dead", "--to", address).stderr
    polhode.json("inject", "gimbal4", "bias", "5 deg/s", "--to", address)
    await_line(process, "gimbal4 isolated")
    assert stop(polhode, process)["false_alarms"] == 0


def test_a_campaign_case_reruns_alone(polhode):
    summary = polhode.json(
        "campaign", "cmg-faults", "--runs", 8, "--set=duration=60", "--set=requirements={}"
    )
    worst = summary["worst"][0]
    assert (
        polhode.json(*shlex.split(worst["command"])[1:], "--no-record")["digest"] == worst["digest"]
    )
    # Most of this is each later fault, in the two steps of the filter that it takes to show.
    assert summary["estimate_error_rad_s"]["median"] < 2e-3
