import json
import re
import shlex
import signal
import subprocess
import sys

import psutil
import pyarrow.parquet
import pytest

from tests.support import ROOT, await_line

MODEL_ERROR = (
    ROOT / "ground/reproduce/model-error.toml",
    "--set",
    "duration=30",
    "--set",
    "requirements={}",
)
LONG = ("campaign", "wheel-failure", "--runs", 600, "--seed", 4)


def table(polhode, folder):
    return pyarrow.parquet.read_table(polhode.folder / folder / "cases.parquet")


def test_a_case_is_the_same_on_any_number_of_workers_and_alone_over_any_link(polhode):
    """Elsewhere seeds belonged to workers, so a case depended on which worker took it."""
    for workers in (1, 2, 3):
        summary = polhode.json(
            "campaign",
            *MODEL_ERROR,
            "--runs",
            16,
            "--seed",
            7,
            "--workers",
            workers,
            "--out",
            workers,
        )
        assert table(polhode, str(workers)) == table(polhode, "1")
    digests = table(polhode, "1")["digest"].to_pylist()
    assert len(set(digests)) == 16
    alone = polhode.json(
        "run", *MODEL_ERROR, "--seed", 7, "--case", 11, "--link", "direct", "--no-record"
    )
    assert alone["digest"] == digests[10]
    worst = summary["worst"][0]
    for link in ("udp", "serial"):
        rerun = polhode.json(*shlex.split(worst["command"])[1:], "--link", link, "--no-record")
        assert rerun["digest"] == worst["digest"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_campaign_resumes_and_loses_no_finished_case(polhode, number):
    process = polhode.start(*LONG, "--workers", 2, "--runs", 100_000, "--out", "cut")
    journal = polhode.folder / "cut/journal.msgpack"
    while not (journal.exists() and journal.stat().st_size):
        assert process.poll() is None
        psutil.wait_procs([psutil.Process(process.pid)], 0.02)
    workers, kept = psutil.Process(process.pid).children(), journal.read_bytes()
    assert "another campaign is running" in polhode(*LONG, "--out", "cut").stderr
    process.send_signal(number)
    polhode.finish(process)
    assert all(p.status() == psutil.STATUS_ZOMBIE for p in psutil.wait_procs(workers, 3)[1])

    refusal = polhode(*LONG, "--runs", 1, "--out", "cut").stderr
    runs = int(re.search(r"already holds (\d+)", refusal)[1]) + 30
    resumed = polhode(*LONG, "--runs", runs, "--out", "cut", "--json")
    assert f"Resuming: {runs - 30} cases" in resumed.stderr
    assert journal.read_bytes().startswith(kept)
    assert json.loads(resumed.stdout)["digest"] == polhode.json(*LONG, "--runs", runs)["digest"]


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, on loopback."""
    file, started = tmp_path / "scheduler.json", []

    def start(module, *arguments):
        common = ["--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard"]
        common += ["--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.{module}", *common, *arguments]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        return started[-1]

    try:
        address = await_line(start("dask_scheduler", "--port", "0"), "Scheduler at").split()[-1]
        workers = [start("dask_worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        for worker in workers:
            await_line(worker, "Registered to")
        yield address, workers, started[0]
    finally:
        for process in started:
            process.kill()
            process.communicate()


def test_a_cluster_gives_the_same_results_with_a_worker_killed_midway(polhode, cluster):
    address, workers, _ = cluster
    process = polhode.start(*LONG, "--cluster", address, "--out", "cluster")
    await_line(process, "of 600 cases")
    workers[0].kill()
    assert process.poll() is None
    assert polhode.finish(process).returncode == 0
    polhode.json(*LONG, "--out", "local")
    assert table(polhode, "cluster") == table(polhode, "local")


def test_a_lost_scheduler_is_named_with_no_traceback(polhode, cluster):
    address, _, scheduler = cluster
    process = polhode.start(*LONG, "--cluster", address, "--out", "cluster")
    await_line(process, "of 600 cases")
    scheduler.kill()
    done = polhode.finish(process)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith(
        f"error: the Dask scheduler at {address} was lost"
    )
    assert "distributed." not in done.stderr


def test_reproduce_sets_published_ours_and_goal_side_by_side(polhode):
    def rows(seed):
        return json.loads(
            polhode("reproduce", "ruggiero", "--runs", 12, "--seed", seed, "--json").stdout
        )

    first, second = ({row["figure"]: row for row in rows(seed)} for seed in (1, 2))
    ours, corrected = first["Default: median settling, s"], first["Corrected: median settling, s"]
    assert {"paper", "figure", "published", "measured", "goal", "met"} <= set(ours)
    assert (ours["goal"], ours["met"]) == ("at most 30", ours["measured"] <= 30)
    assert ours["measured"] < corrected["measured"] != second[corrected["figure"]]["measured"]
    assert first["Momentum-only: cases settled, %"]["note"] == "does not reproduce"
    assert first["Model error, healthy: false alarms"]["met"]
