"""The inventory of the release, against what is offered today."""

import inspect
import pkgutil
import re

from ground import api
from hil.drivers.interface import Driver, DriverError, PortError, ReplyError
from tests.compatibility.released import SURFACE
from tests.compatibility.shapes import as_released
from tests.compatibility.shell import exercises


def test_every_flag_is_offered_with_its_choices_and_its_default(shell):
    commands = SURFACE["commands"]
    pages = shell.batch(*(f"{name} --help" for name in commands))
    for (name, entries), page in zip(commands.items(), pages, strict=True):
        blocks = re.split(r"\n(?=  --)", page)
        for entry in entries:
            if entry["positional"] or entry["hidden"]:
                continue
            flag = entry["names"][0]
            text = " ".join(b for b in blocks if re.match(rf"  (\S+[,/ ]+)?{flag}[ ,\n]", b))
            text = "".join(text.split())
            assert text, f"polhode {name} has no {flag}"
            assert all(choice in text for choice in entry["choices"]), f"{name} {flag}"
            if entry["type"] != "flag" and entry["default"] is not None:
                default = "".join(str(entry["default"]).split())
                assert re.search(rf"default:{re.escape(default)}[];]", text), f"{name} {flag}"


def test_every_python_name_takes_the_calls_that_it_took():
    for name, released in SURFACE["python"].items():
        value = pkgutil.resolve_name(name)
        if released is None:
            continue
        today = inspect.signature(value).parameters
        for place, old in enumerate(released):
            if old["kind"].startswith("VAR_"):
                assert old["kind"] in [new.kind.name for new in today.values()], name
                continue
            new = today[old["name"]]
            assert new.kind.name in (old["kind"], "POSITIONAL_OR_KEYWORD"), name
            assert old["kind"] == "KEYWORD_ONLY" or list(today)[place] == old["name"], name
            assert old.get("default") in (None, repr(new.default)), name
        for added in set(today) - {old["name"] for old in released}:
            new = today[added]
            assert new.default is not new.empty or new.kind.name.startswith("VAR_"), name


def test_a_driver_has_no_more_to_fill_in_and_the_same_errors_to_catch():
    assert Driver.__abstractmethods__ <= set(SURFACE["abstract_methods"])
    assert issubclass(ReplyError, DriverError)
    assert issubclass(PortError, DriverError)


@exercises(": --version", "list: --json", "init: name file --force")
def test_the_built_in_scenarios_are_listed_and_copied(shell):
    names = SURFACE["built_in"]
    copies = (f"init {name} {name}.toml" for name in names)
    version, text, *_ = shell.batch("--version", "list", *copies)
    assert re.fullmatch(r"polhode \d+\.\d+\S*\n", version)
    listed = as_released("list", shell("list --json").json)
    assert set(names) <= {entry["name"] for entry in listed}
    for name in names:
        assert name in text
        assert api.load(shell.folder / f"{name}.toml").as_dict()["duration"] > 0

    shell.refused("init cmg-faults wheel-failure.toml")
    shell("init cmg-faults wheel-failure.toml --force")
    assert api.load(shell.folder / "wheel-failure.toml").as_dict()["cmgs"]
