"""An exception in the plant fails the run, in a bench process and in a campaign."""

import json
import os

import pytest

from hil.standins.server import Server
from tests.system.test_real_wheels import LOOP, through
from tests.wheels.support import device

# Every Python that the command starts loads this first.
BREAKAGE = """
import hil.bench
from fsw.core.slots import address_of
from fsw.core.kernel import kernel

@kernel
def _move(bench, time_s, interval_s):
    assert time_s < 0.99

address_of(_move, hil.bench.Bench, float, float)
kernels = hil.bench.bench_kernels
hil.bench.bench_kernels = lambda bench: kernels(bench) | {"move": _move}
"""
FAILURE = "the bench's dynamics stage raised an exception"


@pytest.fixture
def broken(polhode, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(BREAKAGE)
    paths = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
    polhode.environment["PYTHONPATH"] = os.pathsep.join(paths)
    return polhode


def assert_failed(done):
    summary = json.loads(done.stdout)
    assert (done.returncode > 0, summary["passed"]) == (True, False)
    assert summary["error"].startswith(FAILURE)


def test_a_linked_run_fails_and_says_why(broken):
    assert_failed(broken("run", "wheel-failure", "--link", "udp", "--no-record", "--json"))


def test_a_real_wheel_with_no_watchdog_is_switched_off(broken):
    with Server(device("nsp")) as server:
        assert_failed(broken(*LOOP, *through("nsp", server.name), "--arm", "--no-record", "--json"))
        assert not server.device.rotors[0].driven


def test_every_case_of_a_campaign_fails(broken):
    done = broken("campaign", "wheel-failure", "--runs", "3", "--workers", "1", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["passed"], summary["diverged"]) == (1, 0, 3)
