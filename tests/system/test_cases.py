"""Scenarios that each show one way for FDIR to go wrong. A file's header gives the right result."""

import re

import pytest

import polhode
from fsw.core.kinds import PARTS
from tests.support import ROOT

CASES = sorted((ROOT / "tests/data/cases").glob("*.toml"))


def must_name(path):
    (line,) = re.findall(r"^# Must name: (.+)$", path.read_text(), re.MULTILINE)
    if line == "nothing in particular":
        return set()
    parts = set(re.split(r"[, ]+", line))
    assert parts <= set(PARTS), line
    return parts


def test_every_case_is_found():
    assert len(CASES) >= 20


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_the_case_holds(path):
    due = must_name(path)
    scenario = polhode.load(path, {"recording": {"period": 1e5, "inputs": False}})

    summary = polhode.run(scenario).summary

    # Parts are compared here, so that a lenient count of false alarms cannot hide a wrong one.
    named = {found["target"] for found in summary["detections"]}
    faulty = due | {fault["target"] for fault in summary["faults"]}
    assert named <= faulty, "a healthy part is named"
    assert set(summary["excluded"]) <= faulty, "a healthy part is excluded"
    assert due <= named, "the faulty part is not named"
    assert summary["passed"], summary["error"] or [
        row for row in summary["requirements"] if not row["met"]
    ]
