"""`import polhode`, and what happens when another package has one of our inner names."""

import os
import subprocess
import sys

import pytest

import polhode
from ground import api
from tests.support import ROOT
from tools.lower_bounds import lower_bounds


def python(*arguments, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


def test_it_offers_all_of_the_api():
    assert all(getattr(polhode, name) is getattr(api, name) for name in api.__all__)
    with pytest.raises(AttributeError, match="no attribute 'summarise'"):
        _ = polhode.summarise


def test_importing_it_loads_nothing_heavy(tmp_path):
    script = "import sys, polhode; print({'numpy', 'ground'} & set(sys.modules))"
    done = python("-c", script, folder=tmp_path)
    assert (done.stdout, done.stderr) == ("set()\n", "")


@pytest.mark.parametrize("other", ["ground/__init__.py", "ground.py", "hil/__init__.py"])
def test_a_package_that_hides_ours_is_named(tmp_path, other):
    (tmp_path / other).parent.mkdir(exist_ok=True)
    (tmp_path / other).touch()
    place = f"hidden by another of that name, at {tmp_path / other.partition('/')[0]}"

    used = python("-c", "import polhode; polhode.load", folder=tmp_path)
    assert place in used.stderr.partition("ImportError: ")[2]
    command = python("-m", "polhode", "list", folder=tmp_path)
    assert (command.returncode, place in command.stderr) == (1, True)
    assert "Traceback" not in command.stderr


def test_a_project_with_its_own_ground_can_still_run_its_tests(tmp_path):
    (tmp_path / "ground.py").write_text("LEVEL = 0")
    (tmp_path / "test_own.py").write_text("import ground\ndef test_it(): assert ground.LEVEL == 0")
    assert "1 passed" in python("-m", "pytest", "-W", "error", folder=tmp_path).stdout


def test_every_dependency_has_a_lower_bound_that_the_pinned_version_meets():
    def numbers(version):
        return [int(part) for part in version.split(".") if part.isdecimal()]

    lines = (ROOT / "constraints.txt").read_text().lower().replace("_", "-").splitlines()
    pinned = dict(line.split("==") for line in lines if "==" in line)
    for name, lowest in (pin.split("==") for pin in lower_bounds()):
        assert numbers(lowest) <= numbers(pinned[name]), name
