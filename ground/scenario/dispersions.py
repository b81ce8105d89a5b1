"""What a dispersion's key refers to, and whether the dispersion makes sense for it."""

import functools
from typing import Annotated, Any, Literal, NamedTuple, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from fsw.core.records import MAX_GYROS
from ground.errors import KeyedError
from ground.scenario import values
from ground.scenario.library import suggestion
from ground.scenario.schema import Dispersion, Scenario
from ground.scenario.units import Quantity, to_si

Shape = Literal["one", "whole", "vector", "per unit", "attitude", "inertia", "axes", "word"]
_SPECIAL: dict[Any, tuple[Shape, str]] = {
    values.Attitude.__metadata__[0]: ("attitude", "rad"),  # type: ignore[attr-defined]
    values.Inertia.__metadata__[0]: ("inertia", "kg m^2"),  # type: ignore[attr-defined]
    values.Direction.__metadata__[0]: ("vector", ""),  # type: ignore[attr-defined]
    values.Places.__metadata__[0]: ("axes", "m"),  # type: ignore[attr-defined]
    values.Exhausts.__metadata__[0]: ("axes", ""),  # type: ignore[attr-defined]
    values.Axes.__metadata__[0]: ("axes", ""),  # type: ignore[attr-defined]
}


class Target(NamedTuple):
    path: tuple[str, ...]  # to the field
    shape: Shape
    unit: str | None  # None for a fault's value, whose unit depends on the case
    element: int | None  # which axis, angle or wheel, if the key names one


def _shape_and_unit(field: Any) -> tuple[Shape, str | None]:
    parts = values.marks_of(field)
    for part in parts:
        if isinstance(part, Quantity):
            return "vector" if part.shape == "per axis" else part.shape, part.unit
        for mark, special in _SPECIAL.items():
            if part is mark:
                return special
    return ("whole", "") if int in parts else ("one", None) if float in parts else ("word", "")


@functools.cache
def target_of(key: str) -> Target:
    section: Any = Scenario
    parts, position = key.split("."), 0
    while section is not None:
        names = [name for name in section.model_fields if name != "dispersions"]
        if position == len(parts):
            raise ValueError(f"'{key}' is a table; name one of its keys: {', '.join(names)}")
        if parts[position] not in names:
            raise ValueError(f"no key '{parts[position]}'; {suggestion(parts[position], names)}")
        field = section.model_fields[parts[position]]
        section, position = values.section_of(field.annotation), position + 1
        if section is not None and get_origin(field.annotation) is list:
            if position == len(parts) or not parts[position].isdecimal() or parts[position] == "0":
                raise ValueError(f"number the entry from 1, as in {parts[position - 1]}.1.at")
            position += 1
    path, rest = tuple(parts[:position]), ".".join(parts[position:])
    shape, unit = _shape_and_unit(field)
    if not rest:
        return Target(path, shape, unit, None)
    count = {"vector": 3, "inertia": 3, "per unit": 16, "axes": 16}.get(shape, 0)
    count = MAX_GYROS if shape == "vector" and "gyro" in path else count
    elements = values.ANGLES if shape == "attitude" else [str(n + 1) for n in range(count)]
    if rest not in elements:
        raise ValueError(f"'{'.'.join(path)}' has no part '{rest}'")
    return Target(path, shape, unit, elements.index(rest))


def declaration_of(key: str) -> FieldInfo | None:
    section: type[values.Section] | None = Scenario
    declared = None
    for part in key.split("."):
        if section is not None and not part.isdecimal():
            declared = section.model_fields.get(part)
            section = declared and values.section_of(declared.annotation)
    return declared


@functools.cache
def _reader(path: tuple[str, ...]) -> TypeAdapter[Any]:
    field = declaration_of(".".join(path))
    assert field is not None
    kind: Any = Annotated[field.annotation, None, *field.metadata]
    return TypeAdapter(kind)


def in_si(target: Target, written: Any) -> Any:
    """A whole key's value, as the scenario holds it once it is read."""
    if target.shape == "word":
        return written
    try:
        return _reader(target.path).validate_python(written, strict=True)
    except ValidationError as failure:
        problem = failure.errors()[0]
        raise ValueError(str(problem.get("ctx", {}).get("error") or problem["msg"])) from failure


def picks_whole(dispersion: Dispersion) -> bool:
    """Whether it picks a word, a list or a table, and not numbers one by one."""
    choices = dispersion.choice or ()
    is_word = target_of(dispersion.key).shape == "word"
    return bool(choices) and (is_word or any(isinstance(c, list | dict) for c in choices))


def is_about_nominal(dispersion: Dispersion) -> bool:
    if dispersion.same_as:
        return False
    return dispersion.relative or (dispersion.normal is not None and dispersion.normal.mean is None)


def check_dispersion(number: int, dispersion: Dispersion) -> None:
    def refuse(name: str, cause: str) -> KeyedError:
        return KeyedError(f"dispersions.{number}.{name}".rstrip("."), cause)

    names = "uniform", "normal", "choice", "same_as"
    laws = [name for name in names if getattr(dispersion, name) is not None]
    if len(laws) != 1:
        raise refuse("", "give exactly one of uniform, normal, choice and same_as")
    copied = [] if dispersion.same_as is None else [dispersion.same_as]
    for name, keys in (("key", [dispersion.key]), ("when", dispersion.when), ("same_as", copied)):
        for key in keys:
            try:
                target_of(key)
            except ValueError as error:
                raise refuse(name, str(error)) from error
    target, (law,) = target_of(dispersion.key), laws
    if copied:
        if target.element is not None or target_of(copied[0])[1:] != target[1:]:
            raise refuse(law, "it copies a whole key to another of the same kind")
        return
    if target.shape == "word" and (law != "choice" or dispersion.relative):
        raise refuse(law, f"'{dispersion.key}' is not a number, so it takes a plain choice")
    if dispersion.choice == []:
        raise refuse(law, "the list is empty")
    if dispersion.uniform is not None and len(dispersion.uniform) != 2:
        raise refuse(law, "expected [lowest, highest]")
    unit = "" if dispersion.relative else target.unit
    try:
        if unit is not None and law != "choice":
            spread(dispersion, unit)
    except ValueError as error:
        raise refuse(law, str(error)) from error


def spread(dispersion: Dispersion, unit: str) -> tuple[float | None, float]:
    """Lowest value and width of a uniform law, or mean and sigma of a normal one, in SI."""
    if dispersion.normal is not None:
        mean, sigma = dispersion.normal.mean, to_si(dispersion.normal.sigma, unit)
        if sigma < 0:
            raise ValueError("sigma cannot be negative")
        return None if mean is None else to_si(mean, unit), sigma
    lowest, highest = (to_si(bound, unit) for bound in dispersion.uniform or ())
    if highest < lowest:
        raise ValueError("the lowest value comes first")
    return lowest, highest - lowest
