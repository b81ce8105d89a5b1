"""`campaign` and `reproduce`, and campaigns that the release stored."""

import json

import pyarrow.parquet
import pytest

from tests.compatibility.released import ACTUATORS, SAMPLES
from tests.compatibility.shapes import as_released
from tests.compatibility.shell import exercises, free_port


def cases_in(folder):
    return pyarrow.parquet.read_table(folder / "cases.parquet")


@exercises("campaign: scenario --runs --workers --out --json")
@pytest.mark.parametrize("name", ACTUATORS)
def test_a_stored_campaign_draws_the_same_cases_into_the_same_columns(shell, name):
    line = f"campaign campaigns/{name}/scenario.toml --runs 4 --workers 1 --out again --json"
    summary = as_released(f"campaign-{name}", shell(line).json)
    assert (summary["runs"], summary["passed"], summary["false_alarms"]) == (4, 4, 0)
    assert json.loads((shell.folder / "again" / "summary.json").read_text()) == summary
    old, new = cases_in(SAMPLES / "campaigns" / name), cases_in(shell.folder / "again")
    for column in old.schema:
        assert new.schema.field(column.name).type == column.type, column.name
    drawn = [column for column in old.column_names if "." in column]
    assert len(drawn) > 5
    for column in ("case", *drawn):
        for now, then in zip(new[column].to_pylist(), old[column].to_pylist(), strict=True):
            assert now == then or now == pytest.approx(then, rel=1e-9, abs=0), column


@exercises("run: --case")
@pytest.mark.parametrize("name", ACTUATORS)
def test_the_command_for_a_stored_campaigns_worst_case_flies_that_case(shell, name):
    worst = json.loads((SAMPLES / "campaigns" / name / "summary.json").read_text())["worst"][0]
    case = cases_in(SAMPLES / "campaigns" / name).to_pylist()[worst["case"] - 1]
    line = worst["command"].removeprefix("polhode ")
    summary = shell(f"{line} --link direct --no-record --json").json
    assert (summary["passed"], summary["false_alarms"]) == (True, 0)
    assert any(
        fault["target"] == case["faults.1.target"]
        and fault["time_s"] == pytest.approx(case["faults.1.at"], abs=0.11)
        for fault in summary["faults"]
    )


def test_nothing_in_a_stored_campaign_is_lost_by_asking_for_more(shell):
    """The manual lets another version refuse to add to it. It may never start it again unasked."""
    job = shell("campaign scenarios/wheels.toml --runs 5 --workers 1 --out campaigns/wheels", 0, 2)
    old, new = SAMPLES / "campaigns" / "wheels", shell.folder / "campaigns" / "wheels"
    if job.process.returncode == 2:
        assert "--force" in job.stderr
        for path in old.iterdir():
            assert (new / path.name).read_bytes() == path.read_bytes()
    else:
        kept = cases_in(new).select(cases_in(old).column_names)
        assert (kept.num_rows, kept.to_pylist()[:4]) == (5, cases_in(old).to_pylist())


@exercises("campaign: --seed --set --force --allow-code")
def test_a_campaign_with_a_users_kernel_starts_again_when_forced(shell):
    summary = shell(
        "campaign scenarios/kernel.toml --allow-code --runs 2 --workers 2 --seed 5 "
        "--set requirements.settling_time=1 --out campaigns/wheels --force --json",
        1,
    ).json
    assert (summary["runs"], summary["passed"], summary["seed"]) == (2, 0, 5)
    assert cases_in(shell.folder / "campaigns" / "wheels").num_rows == 2


@exercises("campaign: --cluster")
def test_a_cluster_adds_to_a_campaign(shell):
    pytest.importorskip("distributed")
    address = f"tcp://127.0.0.1:{free_port()}"
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    shell.python("-m", "dask", "scheduler", *quiet, "--port", address.rpartition(":")[2])
    worker = shell.python("-m", "dask", "worker", address, *quiet, "--nthreads", "1", "--no-nanny")
    line = "campaign scenarios/wheels.toml --json"
    first = shell(f"{line} --runs 1 --workers 1").json
    worker.says("Registered to")
    more = shell(f"{line} --runs 3 --cluster {address}").json
    assert (more["out"], more["runs"], more["isolated"]) == (first["out"], 3, 3)


@exercises("reproduce: paper --runs --seed --workers --json")
@pytest.mark.parametrize("paper", ["ruggiero", "shen", "baldi", "stancu", "fonod"])
def test_reproduce_gives_every_row_under_the_name_that_it_had(shell, paper):
    """A row has no other key by which a script could find it."""
    job = shell(f"reproduce {paper} --runs 1 --seed 2023 --workers 1 --json", 0, 1)
    assert job.process.returncode == any(row["met"] is False for row in job.json)
    assert {row["paper"] for row in as_released(f"reproduce-{paper}", job.json)} == {paper}
    as_released(f"figures-{paper}", {row["figure"]: None for row in job.json})
