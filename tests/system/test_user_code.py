import json
import os
import shutil
import subprocess
import sys

import pytest

from ground import api
from ground.campaign.campaign import Crew, run_campaign
from tests.support import ROOT, Run, scenario

EXAMPLE = ROOT / "examples" / "my-code.toml"


def with_code(source, **names):
    code = {"file": "mine.py", "source": f"from fsw.plugin import kernel\n{source}", **names}
    document = {"format": 1, "extends": "wheel-failure", "duration": 2, "code": code}
    return api.build(document, allow_code=True)


def with_code_of(source, **names):
    code = {"file": "mine.py", "source": f"from fsw.plugin import kernel\n{source}", **names}
    return scenario(code=code, duration=2, faults=[])


def test_the_example_flies_alike_everywhere_and_replays_without_its_file(polhode, tmp_path):
    shutil.copytree(EXAMPLE.parent, tmp_path / "mine")
    run = ("run", "mine/my-code.toml", "--allow-code")
    fused = polhode.json(*run, "--link", "direct", "--no-record")
    assert [found["target"] for found in fused["detections"]] == ["wheel3"]
    assert polhode.json(*run, "--out", "run")["digest"] == fused["digest"]
    short = ("--set", "duration=2", "--set", "faults.1.at=0", "--set", "requirements={}")
    assert polhode.json(*run, "--realtime", "--no-record", *short)["excluded"] == ["wheel3"]
    cases = polhode.json("campaign", *run[1:], "--runs", "8", "--workers", "2")
    assert (cases["isolated"], cases["wrong"]) == (8, 0)

    shutil.rmtree(tmp_path / "mine")
    assert "--allow-code" in polhode("replay", "run").stderr
    assert polhode.json("replay", "run", "--allow-code")["identical"]


def test_no_code_runs_without_the_flag(polhode, tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    (tmp_path / "my_code.py").write_text("open('ran', 'w').close()")
    for command in ("run", "design", "fly", "campaign"):
        refused = polhode(command, EXAMPLE.name, *["--runs", "2"] * (command == "campaign"))
        assert (refused.returncode, "--allow-code" in refused.stderr) == (2, True)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("1 / 0", "line 2: ZeroDivisionError"),
        ("def control(view): return 0, 0, 0", "marked @kernel"),
        ("@kernel\ndef control(view): return view.nothing", "does not compile"),
    ],
)
def test_a_mistake_is_bad_input(source, message):
    with pytest.raises(api.InputError, match=message):
        api.run(with_code(source, controller="control"))


def test_a_torque_that_is_not_finite_never_reaches_a_wheel():
    source = "import math\n@kernel\ndef control(view): return math.nan, 0.0, 0.0"
    result = api.run(with_code(source, controller="control"))
    assert not result.channel("bench")["wheel1_torque_nm"].any()
    assert result.summary["mode"] == "safe"


def test_another_file_replaces_the_text_that_was_kept_and_needs_leave_too(tmp_path):
    (tmp_path / "other.py").write_text("# other")
    changes = {"code.file": str(tmp_path / "other.py"), "code.controller": "control"}
    kept = api.load(EXAMPLE, allow_code=True)
    assert kept.changed(changes).as_dict()["code"]["source"] == "# other"
    with pytest.raises(api.InputError, match="--allow-code"):
        api.load("wheel-failure").changed(changes)


RAISING = """
import numba

@numba.njit("void(float64)")  # compiled at once, so with the runtime that kernels lack
def complain(time_s):
    raise ValueError("too late", time_s)

@kernel
def asserts(view):
    assert view.time_s < 1, "too late"
    return 0.01, 0.0, 0.0

@kernel
def raises_with_a_value(view):
    if view.time_s >= 1:
        complain(view.time_s)
    return 0
"""


@pytest.mark.parametrize(
    ("role", "name"), [("controller", "asserts"), ("detector", "raises_with_a_value")]
)
def test_an_exception_ends_in_zero_torque_safe_mode_and_an_event(role, name):
    run = Run(with_code_of(RAISING, **{role: name}))
    commands = run.columns("flight", "command")
    assert (commands[49].any(), commands[50:].any(), run["mode"]) == (True, False, "safe")
    (event,) = [event for event in run.events if event["event"] == "stage_failed"]
    assert (event["time_s"], f"user {role}" in event["text"]) == (1.0, True)


def test_an_exception_is_handled_alike_in_a_flight_process_and_in_replay(polhode, tmp_path):
    (tmp_path / "mine.py").write_text(f"from fsw.plugin import kernel\n{RAISING}")
    code = f'code={{file="{tmp_path}/mine.py", controller="asserts"}}'
    run = "run", "wheel-failure", "--allow-code", "--set", code, "--set", "faults=[]"
    done = polhode(*run, "--set", "duration=2", "--link", "udp", "--out", "run", "--json")
    assert json.loads(done.stdout)["mode"] == "safe"
    assert "the user controller stage raised an exception" in done.stderr
    assert polhode.json("replay", "run", "--allow-code")["identical"]


def test_an_exception_that_carries_a_value_is_freed():
    script = """
from numba.core.runtime import rtsys
from tests.system.test_user_code import RAISING, Run, with_code_of
Run(with_code_of(RAISING, detector="raises_with_a_value"))
print(*rtsys.get_allocation_stats()[:2])
"""
    environment = os.environ | {"NUMBA_NRT_STATS": "1"}
    counts = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment)
    allocated, freed = map(int, counts.split())
    assert allocated == freed > 0


def test_an_exception_is_a_warning_of_the_run_and_of_its_campaign(tmp_path):
    flown = with_code_of(RAISING, controller="asserts")
    (warning,) = Run(flown, record=False)["warnings"]
    assert warning.startswith("the user controller stage: it raised an exception")
    alone = flown.model_copy(update={"dispersions": []})
    assert run_campaign(alone, 2, Crew(1), tmp_path)["warnings"] == [f"{warning} (in 2 of 2 cases)"]


def test_a_detector_numbers_thrusters_after_wheels():
    source = (
        "from fsw.plugin import kernel\n@kernel\ndef detect(view): return view.actuator_count - 11"
    )
    code = {"file": "mine.py", "source": source, "detector": "detect"}
    run = Run(scenario(base="hybrid", code=code, duration=1, faults=[], dispersions=[]))
    assert [(d["target"], d["kind"]) for d in run["detections"]] == [("thruster1", "user")]
    assert run["excluded"] == ["thruster1"]
