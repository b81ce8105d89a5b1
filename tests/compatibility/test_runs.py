"""`design`, `run`, `fly`, `bench` and `key`, and the tables that the release designed."""

import json
import os
import socket

import pytest

from tests.compatibility.released import ACTUATORS, named
from tests.compatibility.shapes import as_released
from tests.compatibility.shell import exercises, free_port

# A peer that the machine has starved is not dead.
PATIENT = "--set link.peer_timeout=60"


@exercises("design: scenario --out --set --force --allow-code --json")
def test_design_writes_a_table_for_each_kind_of_actuator(shell):
    outputs = shell.batch(*(f"design scenarios/{name}.toml --json" for name in ACTUATORS))
    for name, output in zip(ACTUATORS, outputs, strict=True):
        assert as_released(f"design-{name}", json.loads(output))["table"] == f"{name}.table.json"
    table = shell.folder / "wheels.table.json"
    before = table.read_bytes()
    line = f"design scenarios/kernel.toml --set rate=25 --allow-code --out {table.name}"
    shell.refused(line)
    shell(f"{line} --force")
    assert table.read_bytes() != before


@exercises("run: scenario --link --seed --set --out --force --no-record --json")
def test_run_gives_one_result_over_every_link(shell):
    line = f"run scenarios/wheels.toml --seed 7 --set recording.period=1 {PATIENT} --json"
    summary = as_released("run", shell(f"{line} --out mine").json)
    assert (summary["passed"], summary["seed"], named(summary)) == (True, 7, {"wheel3"})
    folder = shell.folder / summary["out"]
    assert json.loads((folder / "summary.json").read_text()) == summary
    for name in ("report.html", "recording.mcap", "table.json"):
        assert (folder / name).stat().st_size
    assert shell("replay mine --json").json["identical"] is True

    as_released("error", shell.refused(f"{line} --out mine").json)
    direct = shell(f"{line} --link direct --out mine --force").json
    serial = shell(f"{line} --link serial --no-record").json
    assert summary["digest"] == direct["digest"] == serial["digest"]
    assert list(shell.folder.glob("runs/*/recording.mcap")) == []


@exercises("run: --allow-code")
def test_a_missed_requirement_gives_status_1(shell):
    line = "run scenarios/kernel.toml --link direct --no-record --set duration=16"
    shell.refused(line)
    assert "FAILED" in shell(f"{line} --allow-code", 1).stdout


@exercises("fly: scenario --table --port --set --json", "bench: scenario --port --no-record --json")
@pytest.mark.parametrize("name", [*ACTUATORS, "directions"])
def test_a_stored_table_flies_against_a_bench(shell, name):
    both = f"scenarios/{name}.toml --port 127.0.0.1:{free_port(socket.SOCK_DGRAM)} {PATIENT} --json"
    bench = shell.start(f"bench {both} --no-record --wait 900")
    flown = as_released(f"fly-{name}", shell(f"fly {both} --table tables/{name}.json").json)
    summary = as_released(f"bench-{name}", bench.ends().json)
    assert (summary["passed"], summary["false_alarms"]) == (True, 0)
    assert named(summary) == {fault["target"] for fault in summary["faults"]}
    assert flown["ticks"] == pytest.approx(summary["ticks"], abs=1)


def test_a_stored_table_is_refused_for_another_craft(shell):
    line = "fly scenarios/wheels.toml --table tables/wheels.json --wait 0"
    assert "max_torque" in shell.refused(f"{line} --set wheels.max_torque=0.2").stderr


@exercises(
    "key: file",
    "fly: --link --key-file --wait --allow-code",
    "bench: --link --key-file --wait --seed --set --out --force --allow-code",
)
def test_a_users_kernel_flies_from_its_stored_table_over_a_signed_link(shell):
    shell("key link.key")
    assert os.stat(shell.folder / "link.key").st_mode & 0o077 == 0
    both = (
        f"scenarios/kernel.toml --link udp --port 127.0.0.1:{free_port(socket.SOCK_DGRAM)} "
        f"--key-file link.key --wait 900 --allow-code {PATIENT}"
    )
    bench = shell.start(f"bench {both} --seed 3 --out recordings/wheels --force --json")
    shell(f"fly {both} --table tables/kernel.json")
    summary = bench.ends().json
    assert (summary["seed"], named(summary), summary["passed"]) == (3, {"wheel3"}, True)
    assert (shell.folder / "recordings" / "wheels" / "report.html").exists()
