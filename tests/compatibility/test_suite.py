"""The suite's own promises."""

import ast
import hashlib
import importlib
import re
from pathlib import Path

import pytest

from ground import api
from tests.compatibility.released import ROOT, SAMPLES, SUITE, SURFACE
from tests.compatibility.shapes import breaks, shape_of


def test_every_sample_has_its_checksum():
    lines = (SAMPLES / "SHA256SUMS").read_text().splitlines()
    found = {
        str(path.relative_to(SAMPLES)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in SAMPLES.rglob("*")
        if path.is_file() and path.name != "SHA256SUMS" and "__pycache__" not in path.parts
    }
    assert found == {name: digest for digest, name in map(str.split, lines)}


def test_the_code_under_test_is_this_checkout(shell):
    child = shell.python("-P", "-c", "from ground import api; print(api.__file__)").ends()
    for file in (api.__file__, child.stdout.strip()):
        assert Path(file).resolve().is_relative_to(ROOT)


def test_every_command_argument_and_flag_is_exercised():
    claimed = set()
    for path in SUITE.glob("test_*.py"):
        for test in vars(importlib.import_module(f"tests.compatibility.{path.stem}")).values():
            claimed |= getattr(test, "claims", set())
    released = {
        (name, word)
        for name, entries in SURFACE["commands"].items()
        for word in ("", *(word for entry in entries for word in entry["names"]))
    }
    assert released - claimed == {("wheel", "")}  # which only groups three commands


def test_the_stored_kernel_reads_every_field_of_the_view():
    source = (SAMPLES / "scenarios" / "kernel.py").read_text()
    assert set(re.findall(r"view\.(\w+)", source)) == set(SURFACE["view"])


def test_the_suite_imports_only_what_is_public():
    public = {name.replace(":", ".") for name in SURFACE["python"]} | {"ground.api"}
    imported = set()
    for path in SUITE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {prefix + alias.name for alias in node.names}
    ours = {name for name in imported if (ROOT / name.split(".")[0]).is_dir()}
    assert {name for name in ours - public if not name.startswith("tests.compatibility.")} == set()


@pytest.mark.parametrize(
    ("today", "found"),
    [
        ({"n": 2, "rows": [{"a.b": None, "new": 1}], "new": 1}, []),
        ({"n": 2, "rows": []}, []),
        ({"rows": [{"a.b": 1.5}, {}]}, ["$.n is gone", "$.rows[].a.b is gone"]),
        ({"n": 2.0, "rows": []}, ["$.n was integer, and is number"]),
        ({"n": 2, "rows": None}, ["$.rows was list, and is null"]),
    ],
)
def test_a_shape_allows_added_keys_and_nothing_else(today, found):
    assert list(breaks(shape_of([{"n": 1, "rows": [{"a.b": 0.5}]}]), today)) == found
