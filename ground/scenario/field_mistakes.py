"""What is wrong with single keys, in our own words, and what of a document is still sound."""

import functools
from collections.abc import Collection
from typing import Any, TypeVar, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from ground.errors import KeyedError
from ground.scenario.library import nearest, suggestion
from ground.scenario.schema import Scenario
from ground.scenario.units import WrongUnitError, converts
from ground.scenario.values import Section, section_of, unit_of
from hil.vocabulary import FaultError

Place = tuple[int | str, ...]  # as Pydantic gives it: entries count from 0
_Table = TypeVar("_Table", bound=Section)


def _dotted(place: Place) -> str:
    return ".".join(str(part + 1 if isinstance(part, int) else part) for part in place)


def _section_at(place: Place) -> type[Section] | None:
    section: type[Section] | None = Scenario
    for part in place:
        if section is not None and isinstance(part, str):
            section = section_of(section.model_fields[part].annotation)
    return section


def _keys_that_take(error: WrongUnitError, place: Place) -> str:
    section = _section_at(place[:-1])
    units = {name: unit_of(key) for name, key in section.model_fields.items()} if section else {}
    names = [f"`{name}`" for name, unit in units.items() if unit and converts(error.written, unit)]
    return f"; that is a unit for {', '.join(names)}" if names else ""


def _mistake(problem: ErrorDetails) -> KeyedError:
    place, error = problem["loc"], problem.get("ctx", {}).get("error")
    key = _dotted(place)
    if isinstance(error, KeyedError):
        return KeyedError(f"{key}.{error.key}".lstrip("."), error.cause)
    if isinstance(error, FaultError):
        return KeyedError(key, error.cause)
    if isinstance(error, WrongUnitError):
        return KeyedError(key, f"{error}{_keys_that_take(error, place)}")
    causes = {
        "missing": "is required",
        "model_type": "must be a table",
        "list_type": f"must be a list; a list of tables is written [[{key}]]",
    }
    usual = problem["msg"].replace("Input should", "must")
    return KeyedError(key, str(error or causes.get(problem["type"], usual)))


def _names(section: type[Section]) -> list[str]:
    return [*section.model_fields, *(["extends"] if section is Scenario else [])]


def _unknown_key(place: Place, document: Any) -> tuple[KeyedError, set[Place]]:
    """Also return the keys that may have been meant, of which nothing is then known."""
    section, word = _section_at(place[:-1]), str(place[-1])
    assert section is not None
    meant, cause = nearest(word, _names(section)), suggestion(word, _names(section))
    if word == "extends":
        meant, cause = word, "it names one scenario, and stands before the first table"
    mistake = KeyedError(_dotted(place), f"unknown key; {cause}")
    if meant == "extends":
        return mistake, {(name,) for name in Scenario.model_fields}  # a whole file is missing
    table = functools.reduce(lambda node, part: node[part], place[:-1], document)
    optional = (name for name, key in section.model_fields.items() if not key.is_required())
    names = [meant] if meant else [name for name in optional if name not in table]
    return mistake, {(*place[:-1], name) for name in names}


def field_mistakes(failure: ValidationError, document: Any) -> tuple[list[KeyedError], set[Place]]:
    """The mistakes, and the keys whose values are not known because of them."""
    mistakes, problems = [], failure.errors()
    meant: set[Place] = set()
    for problem in problems:
        if problem["type"] == "extra_forbidden":
            mistake, places = _unknown_key(problem["loc"], document)
            mistakes.append(mistake)
            meant |= places
    for problem in problems:
        kind, place = problem["type"], problem["loc"]
        # A misspelt key also makes the right one missing, and the misspelling is the better news.
        is_meant = any(place[:depth] in meant for depth in range(1, len(place) + 1))
        if kind != "extra_forbidden" and not (kind == "missing" and is_meant):
            mistakes.append(_mistake(problem))
    return mistakes, meant | {problem["loc"] for problem in problems}


@functools.cache
def _reader(section: type[Section], name: str) -> TypeAdapter[Any]:
    return TypeAdapter(section.model_fields[name].rebuild_annotation())


def _blank(section: type[_Table]) -> _Table:
    table = section.model_construct()
    vars(table).clear()
    return table


def sound_part(section: type[_Table], raw: dict[str, Any], unknown: Collection[Place]) -> _Table:
    """A table with the unknown keys withheld, as `Review` describes. A bad entry has no keys."""
    table = _blank(section)
    for name, key in section.model_fields.items():
        inside = {place[1:] for place in unknown if place[:1] == (name,)}
        inner = section_of(key.annotation)
        if not inside and name not in raw:
            value = key.get_default(call_default_factory=True)
        elif not inside:
            value = _reader(section, name).validate_python(raw[name], strict=True)
        elif () in inside or inner is None:
            continue
        elif get_origin(key.annotation) is list:
            bad = {place[0] for place in inside}
            entries = enumerate(raw[name])
            value = [_blank(inner) if n in bad else inner.model_validate(e) for n, e in entries]
        else:
            value = sound_part(inner, raw[name], inside)
        vars(table)[name] = value
    table.model_fields_set.update(raw.keys() & vars(table))
    return table
