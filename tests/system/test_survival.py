"""Kills and full disks: what was finished still opens, and nothing is left running."""

import json
import resource
import signal
import time

import psutil
import pytest

from ground.recording.reader import open_recording
from tests.support import await_line
from tests.wheels.support import eventually

ENDLESS = ("wheel-failure", "--set", "duration=1e6", "--out", "out")


def recorded_s(polhode):
    batches = open_recording(polhode.folder / "out").batches()
    return max(batch["time_s"][-1] for channel, batch in batches if channel == "truth")


def all_end(processes):
    _, alive = psutil.wait_procs(processes, 10)
    return all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


def test_a_killed_run_keeps_all_but_its_last_second_and_no_older_verdict(polhode):
    polhode.json("run", "wheel-failure", "--link", "direct", "--out", "out")
    run = polhode.start("run", *ENDLESS, "--realtime", "--force", "--set", "faults.1.at=3")
    await_line(run, "wheel3 fault injected")
    children = psutil.Process(run.pid).children()
    time.sleep(1)
    run.kill()
    polhode.finish(run)
    assert recorded_s(polhode) >= 2.9
    assert [file.name for file in (polhode.folder / "out").iterdir()] == ["recording.mcap"]
    assert all_end(children)
    assert polhode("report", "out").returncode == 0
    assert "INCOMPLETE" in (polhode.folder / "out/report.html").read_text()
    assert polhode.json("replay", "out")["identical"]


def test_a_second_run_cannot_take_a_folder_that_is_being_recorded_in(polhode):
    first = polhode.start("run", *ENDLESS, "--realtime", "--set", "faults.1.at=1")
    await_line(first, "wheel3 fault injected")
    second = polhode("run", "wheel-failure", "--link", "direct", "--out", "out", "--force")
    assert (second.returncode, "another run is recording" in second.stderr) == (1, True)
    first.terminate()
    polhode.finish(first)
    assert recorded_s(polhode) >= 1


def on_a_small_disk(polhode, most_bytes, *arguments):
    """A limit on the size of a file fails a write just as a full disk does, and needs no root."""
    process = polhode.start(*arguments, "--json")
    psutil.Process(process.pid).rlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    done = polhode.finish(process)
    assert (done.returncode, "cannot write" in done.stderr) == (1, True), done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("link", ["direct", "udp"])
def test_a_full_disk_stops_a_run_and_what_was_written_opens(polhode, link):
    on_a_small_disk(polhode, 5_000_000, "run", *ENDLESS, "--link", link)
    assert recorded_s(polhode) > 60
    assert polhode("export", "out", "--csv", "truth.csv").returncode == 0


def test_the_figures_are_printed_even_if_the_report_does_not_fit(polhode):
    brief = "--set", "duration=12", "--link", "direct", "--out", "out"
    summary = on_a_small_disk(polhode, 1_000_000, "run", "wheel-failure", *brief)
    assert summary["excluded"] == ["wheel3"]
    names = {file.name for file in (polhode.folder / "out").iterdir()}
    assert names == {"recording.mcap", "summary.json", "table.json"}


def test_a_campaign_resumes_once_there_is_room_again(polhode):
    campaign = "campaign", "wheel-failure", "--runs", 200, "--set", "requirements={}"
    campaign += "--set", "duration=2"
    on_a_small_disk(polhode, 200_000, *campaign, "--out", "out")
    resumed = polhode(*campaign, "--out", "out", "--json")
    assert "Resuming" in resumed.stderr
    assert json.loads(resumed.stdout)["digest"] == polhode.json(*campaign)["digest"]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_nothing_is_left_compiling(polhode, tmp_path, number):
    polhode.environment["POLHODE_CACHE"] = str(tmp_path / "cache")
    run = polhode.start("run", *ENDLESS, "--set", "control.method=pd", "--json")
    await_line(run, "Compiling")
    eventually(lambda: len(psutil.Process(run.pid).children()) == 2)
    time.sleep(3)
    children = psutil.Process(run.pid).children()
    run.send_signal(number)
    done = polhode.finish(run)
    assert all_end(children)
    if number == signal.SIGINT:
        assert (done.returncode, json.loads(done.stdout)["error"]) == (1, "interrupted")
