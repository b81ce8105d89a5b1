"""Outside a kind's own files, nothing asks which kind of actuator a craft has."""

import ast

import pytest

from ground.devices.registry import ACTUATORS
from tests.support import ROOT

WORDS = {word for kind in ACTUATORS for word in (kind.table, kind.noun, *kind.unit_parts[:1])}
WORDS |= {"cmg", "gimbals", "wheel_count", "cmg_count", "thruster_count"}
# A folder, a file, or a function in one.
EXEMPT = {
    "devices/": "the kinds' own files, and their registry",
    "design/table.py:_migrated": "a migration",
    "running/hardware.py": "only a wheel can be real",
    "scenario/actuator_checks.py:_real_without_emulated": "likewise",
    "console/craft.py:describe_craft": "`has_wheels` is a released key",
    "report/diagnosis_report.py:_geometric": "one paper's detector, which is for wheels",
}


def _conditions(node):
    if isinstance(node, ast.If | ast.IfExp | ast.While):
        return [node.test]
    if isinstance(node, ast.BoolOp):
        return node.values[:-1]
    if isinstance(node, ast.comprehension):
        return node.ifs
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "bool":
        return node.args
    return [node] if isinstance(node, ast.Compare | ast.MatchValue) else []


def _names_a_kind(node):
    if isinstance(node, ast.Constant):
        return node.value in WORDS
    # A singular attribute or variable is one unit, and says nothing of the craft.
    name = getattr(node, "attr", None) or getattr(node, "id", "")
    return name in WORDS and name.endswith(("s", "ing", "count"))


def branches(source):
    """The top-level definition and the line of each condition that names a kind."""
    return {
        (getattr(top, "name", ""), condition.lineno)
        for top in ast.parse(source).body
        for node in ast.walk(top)
        for condition in _conditions(node)
        if any(map(_names_a_kind, ast.walk(condition)))
    }


def branches_in(package):
    return [
        f"{path.relative_to(ROOT / package)}:{name}:{line}"
        for path in sorted((ROOT / package).rglob("*.py"))
        for name, line in sorted(branches(path.read_text()))
    ]


@pytest.mark.parametrize(
    "line",
    [
        "if scenario.wheels: pass",
        "x = 1 if counts['thruster'] else 2",
        "x = belief.cmgs and design()",
        "x = [part for part in parts if part.startswith('gimbal')]",
        "x = kind.table == 'dumping'",
        "x = bool(model.wheel_count)",
    ],
)
def test_a_branch_is_seen(line):
    assert branches(line)


def test_only_the_exempt_branch_and_each_of_them_does():
    found = branches_in("ground")
    assert [place for place in found if not place.startswith(tuple(EXEMPT))] == []
    assert [name for name in EXEMPT if not any(place.startswith(name) for place in found)] == []
