"""From a name or a file, with `extends` and `--set`, to a checked scenario."""

import re
import tomllib
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ground.errors import InputError, KeyedError
from ground.files import read_text
from ground.scenario.checks import check_scenario, with_real_wheels
from ground.scenario.code import with_source
from ground.scenario.dispersions import check_dispersion
from ground.scenario.letter_case import in_lower_case
from ground.scenario.library import BUILT_IN_FOLDER, locate, suggestion
from ground.scenario.schema import SCENARIO_FORMAT, Scenario
from ground.scenario.values import section_of

_MAX_EXTENDS = _MAX_NESTING = 16
# The parser's work grows with the square of a dotted key's length, so it must not meet a long one.
_LONG_KEY = re.compile(
    r"""(?:^|[{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){99}""", re.M
)

Document = dict[str, Any]
Settings = Sequence[str | tuple[str, Any]]  # each `KEY=VALUE`, or the two apart


def _is_too_deep(node: Any, levels: int = _MAX_NESTING) -> bool:
    if not isinstance(node, dict | list):
        return False
    items = node.values() if isinstance(node, dict) else node
    return levels == 0 or any(_is_too_deep(item, levels - 1) for item in items)


def _parse(text: str) -> Document:
    with suppress(RecursionError):
        if not (_LONG_KEY.search(text) or _is_too_deep(document := tomllib.loads(text))):
            return document
    raise ValueError(f"nested deeper than the limit of {_MAX_NESTING} levels")


def _layers(path: Path, depth: int = 0) -> list[tuple[str, Document]]:
    """The file and those it extends, the most basic first."""
    label = path.stem if path.parent == BUILT_IN_FOLDER else str(path)
    try:
        # Text copied from a web page has no-break spaces, which TOML does not take for spaces.
        document = in_lower_case(_parse(read_text(path).replace("\N{NO-BREAK SPACE}", " ")))
    except KeyedError as error:
        raise InputError(f"{label}: {error}") from error
    except ValueError as error:
        raise InputError(f"{label}: not valid TOML: {error}") from error
    version = document.get("format", SCENARIO_FORMAT)
    if type(version) is not int or version != SCENARIO_FORMAT:
        raise InputError(
            f"{label}: format: this version of Polhode reads format 1, not {version!r}"
        )
    code = document.get("code")
    if depth and isinstance(code, dict) and isinstance(code.get("file"), str):
        code["file"] = str((path.parent / code["file"]).absolute())
    if "extends" not in document:
        return [(label, document)]
    parent = document.pop("extends")
    if not isinstance(parent, str):
        raise InputError(f"{label}: extends: expected a built-in name or a path")
    if depth >= _MAX_EXTENDS:
        raise InputError(f"{label}: extends: a loop, or more than {_MAX_EXTENDS} files deep")
    try:
        parent_path = locate(parent, path.parent)
    except InputError as error:
        raise InputError(f"{label}: extends: {error}") from error
    return [*_layers(parent_path, depth + 1), (label, document)]


def _merge(base: Any, over: Any) -> Any:
    if isinstance(base, dict) and isinstance(over, dict):
        return base | {key: _merge(base.get(key), value) for key, value in over.items()}
    return over


def with_value(node: Any, path: Sequence[str], value: Any, key: str) -> Any:
    """A copy with one value replaced. A list's items are numbered from 1, as wheels are."""
    if not path:
        return value
    head, rest = path[0], path[1:]
    if isinstance(node, list):
        if not (head.isdecimal() and 1 <= int(head) <= len(node)):
            raise KeyedError(key, f"'{head}' is not an item: the list has {len(node)}, from 1")
        index = int(head) - 1
        return [*node[:index], with_value(node[index], rest, value, key), *node[index + 1 :]]
    if head.isdecimal() or not isinstance(node, dict | None):
        raise KeyedError(key, f"there is no '{head}' to set; give the whole value")
    node = node or {}
    return node | {head: with_value(node.get(head), rest, value, key)}


def parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (equals and key):
        raise InputError(f"--set {setting}: expected KEY=VALUE")
    try:
        return key, _parse(f"value = {text}")["value"]
    except ValueError as error:
        if text.startswith(("[", "{")):
            raise InputError(f"--set: {key}: not a valid TOML value: {error}") from error
        return key, text


def _first_problem(failure: ValidationError) -> KeyedError:
    # A misspelt key also makes the right one missing, and the misspelling is the better news.
    problem = min(failure.errors(), key=lambda item: item["type"] != "extra_forbidden")
    place = problem["loc"]
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in place)
    cause = problem.get("ctx", {}).get("error") or problem["msg"].replace("Input should", "must")
    if isinstance(cause, KeyedError):
        key, cause = f"{key}.{cause.key}".lstrip("."), cause.cause
    elif problem["type"] == "extra_forbidden":
        section: Any = Scenario
        for part in place[:-1]:
            if isinstance(part, str):
                section = section_of(section.model_fields[part].annotation)
        names = [*section.model_fields, *(["extends"] if section is Scenario else [])]
        cause = f"unknown key; {suggestion(str(place[-1]), names)}"
    elif problem["type"] == "missing":
        cause = "is required"
    elif problem["type"] == "model_type":
        cause = "must be a table"
    elif problem["type"] == "list_type":
        cause = f"must be a list; a list of tables is written [[{key}]]"
    return KeyedError(key, str(cause))


def validate(document: Document, varied: Collection[str] | None = None) -> Scenario:
    try:
        scenario = Scenario.model_validate(document)
    except ValidationError as failure:
        raise _first_problem(failure) from failure
    if scenario.real_wheels:
        scenario = with_real_wheels(scenario)
    check_scenario(scenario, varied)
    return scenario


def _holds(node: Any, key: str) -> bool:
    for part in key.split("."):
        if not isinstance(node, dict):
            return True  # a list is replaced whole, so all that is in it comes from here
        if part not in node:
            return False
        node = node[part]
    return True


def _without_source(document: Document) -> Document:
    """Text that was kept from one file must not stand in for another."""
    code = document.get("code")
    return document | {"code": code | {"source": None}} if isinstance(code, dict) else document


def _checked(
    layers: list[tuple[str, Document]],
    name: str,
    settings: Settings,
    folder: Path,
    allow_code: bool,
) -> Scenario:
    document: Document = {}
    for _, layer in layers:
        code = layer.get("code")
        if isinstance(code, dict) and "file" in code:
            document = _without_source(document)
        document = _merge(document, layer)
    overrides = [parse_setting(item) if isinstance(item, str) else item for item in settings]
    try:
        for key, value in overrides:
            if key.count(".") >= _MAX_NESTING:
                raise KeyedError(key[:60], f"is nested deeper than the limit of {_MAX_NESTING}")
            document = _without_source(document) if key == "code.file" else document
            document = with_value(document, key.split("."), value, key)
        scenario = validate(with_source(document, folder, allow_code))
        for number, dispersion in enumerate(scenario.dispersions, 1):
            check_dispersion(number, dispersion)
        return scenario
    except KeyedError as error:
        found = f"{error.key}."
        source = next((label for label, layer in layers[::-1] if _holds(layer, error.key)), name)
        if any(found.startswith(f"{key}.") or key.startswith(found) for key, _ in overrides):
            source = f"{name} with --set"
        elif source != layers[-1][0] and source != name:
            source = f"{name}, from {source}"
        raise InputError(f"{source}: {error}") from error


def load_scenario(
    name: str, settings: Settings = (), seed: int | None = None, allow_code: bool = False
) -> Scenario:
    path = locate(name)
    layers = _layers(path)
    layers[-1][1].setdefault("name", path.stem)
    settings = [*settings, *([] if seed is None else [("seed", seed)])]
    return _checked(layers, name, settings, path.parent, allow_code)


def from_document(document: Document, name: str, settings: Settings, allow_code: bool) -> Scenario:
    """For a scenario with no file of its own. Paths in it start from the working folder."""
    parent = document.get("extends")
    layers = _layers(locate(parent), 1) if isinstance(parent, str) else []
    own = {key: value for key, value in document.items() if not (key == "extends" and layers)}
    return _checked([*layers, (name, own)], name, settings, Path(), allow_code)
