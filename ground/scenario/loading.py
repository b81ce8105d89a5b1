"""From a name or a file, with `extends` and `--set`, to a checked scenario."""

import re
import tomllib
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ground.errors import InputError, KeyedError, MistakesError
from ground.files import read_text
from ground.scenario.bare_angles import BareAngles, typed_bare_angles
from ground.scenario.checks import check_scenario
from ground.scenario.code import with_source
from ground.scenario.dispersions import check_dispersion
from ground.scenario.fault_changes import FaultChanges
from ground.scenario.field_mistakes import field_mistakes, sound_part
from ground.scenario.letter_case import in_lower_case
from ground.scenario.library import BUILT_IN_FOLDER, locate
from ground.scenario.review import Mistakes, Review, overlap
from ground.scenario.schema import SCENARIO_FORMAT, Scenario
from ground.scenario.values import Typing

_MAX_EXTENDS = _MAX_NESTING = 16
_MAX_LISTED = 20
_RIVALS = {"wheels.inertia": "max_momentum", "wheels.max_momentum": "inertia"}
_RIVALS |= {"sensors.trackers": "tracker"}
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
        hint = "; write the number without quotes" * isinstance(version, str)
        raise InputError(
            f"{label}: format: this version of Polhode reads format 1, not {version!r}{hint}"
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


def _without_rival(table: Document, key: str, value: Any) -> Document:
    """Of two keys that say the same thing, the one given later replaces the other."""
    rival = _RIVALS.get(key.replace("model.wheels.", "wheels."))
    if rival not in table or value in (None, []):
        return table
    return {name: own for name, own in table.items() if name != rival}


def _merge(base: Any, over: Any, prefix: str = "") -> Any:
    if isinstance(base, dict) and isinstance(over, dict):
        for key, value in over.items():
            base = _without_rival(base, prefix + key, value)
        return base | {k: _merge(base.get(k), value, f"{prefix}{k}.") for k, value in over.items()}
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
    node = (node or {}) if rest else _without_rival(node or {}, key, value)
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


def _reviewed(document: Document, varied: Collection[str] | None = None) -> Review:
    try:
        review = Review(Scenario.model_validate(document))
    except ValidationError as failure:
        mistakes, unknown = field_mistakes(failure, document)
        if varied is not None:
            raise MistakesError(mistakes) from failure  # a draw is thrown away, not mended
        review = Review(sound_part(Scenario, document, unknown), mistakes)
    check_scenario(review, varied)
    return review


def validate(document: Document, varied: Collection[str] | None = None) -> Scenario:
    """With `varied`, only those top-level keys differ from a scenario that has passed."""
    review = _reviewed(document, varied)
    if review.mistakes:
        raise MistakesError(review.mistakes)
    return review.scenario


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


def _merged(layers: list[tuple[str, Document]]) -> Document:
    document: Document = {}
    for _, layer in layers:
        code = layer.get("code")
        if isinstance(code, dict) and "file" in code:
            document = _without_source(document)
        document = _merge(document, layer)
    return document


def _with_settings(
    document: Document, settings: Settings
) -> tuple[Document, list[str], list[KeyedError]]:
    """Also return the keys that they changed, and those that they could not."""
    changes, mistakes = FaultChanges(document), []
    pairs = [parse_setting(item) if isinstance(item, str) else item for item in settings]
    for key, value in pairs:
        try:
            if key.count(".") >= _MAX_NESTING:
                raise KeyedError(key[:60], f"is nested deeper than the limit of {_MAX_NESTING}")
            document = _without_source(document) if key == "code.file" else document
            document = with_value(document, key.split("."), value, key)
            changes.note(key, document)
        except KeyedError as error:
            mistakes.append(error)
    document, dropped = changes.refitted(document)
    return document, [*(key for key, _ in pairs), *dropped], mistakes


def _source(key: str, layers: list[tuple[str, Document]], name: str, set_keys: list[str]) -> str:
    if any(overlap(key, other) for other in set_keys):
        return f"{name} with --set"
    source = next((label for label, layer in layers[::-1] if _holds(layer, key)), name)
    return source if source in (layers[-1][0], name) else f"{name}, from {source}"


def _refusal(name: str, lines: list[str]) -> InputError:
    if len(lines) == 1:
        return InputError(lines[0])
    unlisted = len(lines) - _MAX_LISTED
    listed = [*lines[:_MAX_LISTED], *([f"and {unlisted} more"] if unlisted > 0 else [])]
    return InputError("\n  ".join([f"{name}: {len(lines)} mistakes", *listed]))


def _dispersion(scenario: Scenario, number: int) -> Mistakes:
    try:
        check_dispersion(number, scenario.dispersions[number - 1])
    except KeyedError as error:
        yield error


def _checked(
    layers: list[tuple[str, Document]],
    name: str,
    settings: Settings,
    folder: Path,
    allow_code: bool,
    earlier: BareAngles | None = None,
) -> Scenario:
    document, set_keys, mistakes = _with_settings(_merged(layers), settings)
    try:
        document = with_source(document, folder, allow_code)
    except KeyedError as error:
        mistakes.append(error)
    review = _reviewed(document)
    for number in review.entries("dispersions"):
        review.check(_dispersion, number)
    if mistakes := [*mistakes, *review.mistakes]:
        lines = [f"{_source(found.key, layers, name, set_keys)}: {found}" for found in mistakes]
        raise _refusal(name, lines)
    kept = {
        key: size
        for key, size in (earlier or {}).items()
        if not any(overlap(key, other) for other in set_keys)
    }
    typed = typed_bare_angles(document, [layer for _, layer in layers])
    review.scenario._typing = Typing(kept | typed)
    return review.scenario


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


def from_scenario(scenario: Scenario, settings: Settings, allow_code: bool) -> Scenario:
    """A copy with some keys changed. What was doubtful in how the others were typed still is."""
    layers, earlier = [(scenario.name, scenario.model_dump())], scenario._typing.bare_angles
    return _checked(layers, scenario.name, settings, Path(), allow_code, earlier)
