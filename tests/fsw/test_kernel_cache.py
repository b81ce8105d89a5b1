"""What is kept on disk, who shares it, and when it goes."""

import os
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from fsw.core.kernel_store import prune
from tests.support import ROOT

SAMPLE = """
import numpy as np
from fsw.core.kernel import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def first(x):
    return double(x) + 1

@kernel
def second(x):
    return double(x) + 2

def adding(step):
    return kernel(lambda x: x + step)

def adding_first(steps):
    return kernel(lambda x: x + steps[0])
"""
# Prints the value, and then the kernels that were compiled from Python to get it.
PROBE = """
import sys
from numba.core import event
from fsw.core.kernel import is_compiled
from fsw.sample import *
with event.install_recorder("numba:run_pass") as passes:
    value = eval(sys.argv[1])
print(value, *sorted({found.data["qualname"] for _, found in passes.buffer}))
"""


class Checkout:
    def __init__(self, folder):
        self.folder, self.kernels = folder, folder.parent / "cache/kernels"
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "fsw", folder / "fsw", ignore=ignored, copy_function=shutil.copy)
        (folder / "fsw/sample.py").write_text(SAMPLE)

    def start(self, expression, **environment):
        environment = os.environ | environment | {"POLHODE_CACHE": str(self.kernels.parent)}
        command = [sys.executable, "-c", PROBE, expression]
        return subprocess.Popen(
            command, cwd=self.folder, env=environment, stdout=subprocess.PIPE, text=True
        )

    def __call__(self, expression, **environment):
        return self.start(expression, **environment).communicate()[0].strip()


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path / "one")


def test_another_checkout_compiles_only_what_is_new(checkout, tmp_path):
    assert checkout("first(3), is_compiled(double)") == "(7, False) double first"
    other = Checkout(tmp_path / "two")
    assert other("is_compiled(first), first(3), second(3)") == "(True, 7, 8) second"


def test_another_processor_does_not_share_the_code(checkout):
    checkout("first(3)")
    assert checkout("first(3)", NUMBA_CPU_NAME="generic") == "7 double first"


def test_kernels_from_one_factory_are_told_apart(checkout):
    checkout("adding(1)(0), adding_first((1,))(0), adding_first(np.ones(1))(0)")
    assert checkout("adding(1)(0), adding(1)(1), adding_first((1,))(2)") == "(1, 2, 3)"
    others = "adding(2)(0), adding_first((3,))(0), adding_first(np.zeros(1))(0)"
    assert checkout(others).startswith("(2, 3, 0.0)")


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: data[:-99] + bytes(99)]
)
def test_damaged_files_are_compiled_again(checkout, damage):
    checkout("first(3)")
    for file in (*checkout.kernels.glob("*/double*"), *checkout.kernels.glob("*/*.o")):
        file.write_bytes(damage(file.read_bytes()))
    assert [checkout("first(3)") for _ in range(2)] == ["7 double first", "7"]


def test_processes_may_fill_the_cache_at_once(checkout):
    processes = [checkout.start("first(3) + second(3)") for _ in range(3)]
    assert [process.communicate()[0].split()[0] for process in processes] == ["15"] * 3
    assert checkout("first(3) + second(3)") == "15"
    assert len(list(checkout.kernels.glob("*/*"))) == 5


def test_a_cache_that_cannot_be_written_costs_only_time(checkout):
    checkout.kernels.parent.mkdir()
    checkout.kernels.touch()
    assert checkout("first(3)") == "7 double first"


def days_ago(days):
    return (datetime.now() - timedelta(days=days)).timestamp()


def aged(folder, file, written=40, read=40):
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    (folder / file).touch()
    os.utime(folder / file, (days_ago(read), days_ago(written)))
    os.utime(folder, (days_ago(written),) * 2)
    return folder


def test_use_keeps_a_folder_and_compiling_prunes_the_others(checkout):
    checkout("first(3)")
    (used,) = checkout.kernels.iterdir()
    os.utime(used, (days_ago(40),) * 2)
    unused = aged(checkout.kernels / f"fsw.sample-{'0' * 16}", "first.ir")
    assert (checkout("first(3)"), unused.exists()) == ("7", True)
    prune(checkout.kernels)
    assert list(checkout.kernels.iterdir()) == [used]
    aged(unused, "first.ir")
    assert (checkout("second(3)"), unused.exists()) == ("8 second", False)


@pytest.mark.parametrize(
    ("mount", "read", "is_kept"), [("", 40, False), ("", 2, True), ("ST_NOATIME", 40, True)]
)
def test_the_first_releases_kernels_go_when_they_are_known_to_be_unread(
    tmp_path, monkeypatch, mount, read, is_kept
):
    monkeypatch.setattr(os, "ST_NOATIME", 1024, raising=False)
    monkeypatch.setattr(os, "statvfs", lambda _: SimpleNamespace(f_flag=getattr(os, mount, 0)))
    folder = aged(tmp_path / f"hil.bench-{'a' * 16}", "hil_5c1f/bench.step-9.py311.nbi", read=read)
    prune(tmp_path)
    assert folder.exists() == is_kept


def test_pruning_leaves_what_is_not_ours_and_never_fails(tmp_path):
    root = tmp_path / "kernels"
    prune(root)
    others = [aged(root / "notes", "file"), aged(tmp_path / "elsewhere", "file")]
    (root / f"fsw.linked-{'0' * 16}").symlink_to(others[1])
    (root / f"fsw.dangling-{'0' * 16}").symlink_to(tmp_path / "nothing")
    unused = aged(root / f"fsw.unused-{'0' * 16}", "file")
    prune(root)
    assert [(folder / "file").exists() for folder in (*others, unused)] == [True, True, False]
