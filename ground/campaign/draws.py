"""One dispersion, drawn and applied to a scenario's document."""

import math
from typing import Any

import numpy as np

from fsw.maths.quaternions import multiply
from ground.devices.registry import ACTUATORS
from ground.errors import KeyedError
from ground.scenario.actuator_checks import kinds_counted
from ground.scenario.dispersions import (
    Target,
    in_si,
    is_about_nominal,
    picks_whole,
    spread,
    target_of,
)
from ground.scenario.documents import value_at
from ground.scenario.loading import Document, with_value
from ground.scenario.plant_sections import fault_value
from ground.scenario.schema import Dispersion
from ground.scenario.typed_angles import angles_of, typed_angles
from ground.scenario.units import to_si
from ground.scenario.values import ANGLES, from_angles, to_angles
from hil.vocabulary import word_for

# Equal scatter on the three angles leaves sqrt(1 - |sin pitch|) of it about the weakest axis, as
# yaw and roll close on one another. Past this pitch that is under half.
_STEEP_PITCH_SINE = 0.75
_TRUE_CENTRE = ("environment", "drag", "centre_of_pressure")


def nominal_value(document: Document, path: tuple[str, ...]) -> Any:
    """A belief that is left out is the true value."""
    value, (table, *rest) = value_at(document, path), path
    if value is None and table == "model":
        if rest == ["centre_of_pressure"]:
            return value_at(document, _TRUE_CENTRE)
        path = tuple(rest) if len(rest) > 1 else ("body", *rest)
        value = value_at(document, path)
    for kind in ACTUATORS if value is None else ():
        if path[:-1] == (kind.table,) and kind.model and document[kind.table]:
            # It may follow from other keys, as a wheel's inertia does from its momentum.
            sheet = kind.sheet.model_validate(document[kind.table])
            return getattr(sheet.overlaid(kind.model()), path[-1])
    return value


def unit_count(document: Document, path: tuple[str, ...]) -> int:
    tables = ((kind.sheet, document[kind.table]) for kind in kinds_counted(path))
    return sum(sheet.model_construct(**keys).count for sheet, keys in tables if keys)


def width_of(document: Document, target: Target) -> int:
    """How many numbers a key has."""
    is_fault = target.path[0] == "faults" and target.shape == "vector"
    named = [value_at(document, (*target.path[:-1], "target"))] if is_fault else target.path
    if "gyro" in named and target.shape in ("vector", "axes"):
        axes = len(document["sensors"]["gyro"]["axes"] or "xyz")
        return axes * (3 if target.shape == "axes" else 1)
    if target.shape in ("per unit", "axes"):
        return unit_count(document, target.path) * (3 if target.shape == "axes" else 1)
    return 3 if target.shape in ("vector", "attitude", "inertia") else 1


def column_name(target: Target, index: int) -> str:
    suffix = {
        "attitude": f".{ANGLES[index % 3]}",
        "axes": f".{index // 3 + 1}.{'xyz'[index % 3]}",
        "one": "",
        "whole": "",
    }.get(target.shape, f".{index + 1}")
    return ".".join(target.path) + suffix


def drawn_indices(target: Target, count: int) -> range:
    if target.element is None:
        return range(count)
    width = 3 if target.shape == "axes" else 1
    if width * target.element >= count:
        raise ValueError(f"this craft has no unit {target.element + 1}")
    return range(width * target.element, width * (target.element + 1))


class Draft:
    """A case in the making. Each dispersion starts from what those before it left."""

    def __init__(self, document: Document, random: np.random.Generator) -> None:
        self.document, self._random = document, random
        self.drawn: dict[str, Any] = {}
        self.paths: set[tuple[str, ...]] = set()  # of the keys that were given a value
        # For each fault whose value was drawn, the fault as it then stood, which gives the unit.
        self.valued: dict[str, Document] = {}
        self._angles: dict[tuple[str, ...], list[float] | None] = {}

    def apply(self, dispersion: Dispersion, target: Target) -> None:
        if dispersion.same_as:
            value = self._copy(target_of(dispersion.same_as), target)
        elif picks_whole(dispersion):
            value = self._pick(dispersion, target)
        else:
            value = self._scatter(dispersion, target)
        if target.unit is None and not is_about_nominal(dispersion):
            source = target_of(dispersion.same_as) if dispersion.same_as else target
            self.valued[target.path[1]] = value_at(self.document, source.path[:-1])
        self.document = with_value(self.document, target.path, value, dispersion.key)
        self.paths.add(target.path)

    def forget(self, path: tuple[str, ...]) -> None:
        """A draw that is replaced or dropped is not flown, so it is not reported."""
        key = ".".join(path)
        self.drawn = {
            name: value
            for name, value in self.drawn.items()
            if not f"{name}.".startswith(f"{key}.")
        }

    def _copy(self, source: Target, target: Target) -> Any:
        self.forget(target.path)
        self._angles[target.path] = self._angles.get(source.path)
        return nominal_value(self.document, source.path)

    def _pick(self, dispersion: Dispersion, target: Target) -> Any:
        if target.element is not None or dispersion.relative:
            raise ValueError("a choice of lists or tables replaces the whole key")
        choices = dispersion.choice or []
        value = choices[self._random.integers(len(choices))]
        self.forget(target.path)
        self.drawn[dispersion.key] = str(value)
        try:
            if target.unit is None:
                fault = value_at(self.document, target.path[:-1])
                return fault_value(fault["target"], fault["kind"], value)
            if target.shape == "attitude":
                self._angles[target.path] = typed_angles(value)
            return in_si(target, value)
        except ValueError as error:
            raise KeyedError(dispersion.key, str(error)) from error

    def _numbers(self, dispersion: Dispersion, target: Target) -> list[Any]:
        """None stands for a number that has no value yet."""
        value, count = nominal_value(self.document, target.path), width_of(self.document, target)
        if target.shape == "attitude" and value is None:
            # Only `nadir` says what is meant without one. Other steps go on from the last.
            mode = value_at(self.document, (*target.path[:-1], "mode"))
            return [0.0 if mode == "nadir" else None] * 3
        if target.shape == "attitude":
            return angles_of(value, self._angles.get(target.path, dispersion.angles))
        if not isinstance(value, list):
            return [value] * count
        if target.shape == "inertia":
            return [value[axis][axis] for axis in range(3)]
        return (
            [part for axis in value for part in axis] if target.shape == "axes" else value[:count]
        )

    def _value(self, target: Target, numbers: list[Any]) -> Any:
        if target.shape == "attitude":
            angles = self._angles[target.path] = [angle or 0.0 for angle in numbers]
            return from_angles(*angles)
        if None in numbers:
            raise ValueError(f"'{'.'.join(target.path)}' has no nominal value for its other parts")
        if target.shape == "inertia":
            # Scaling rows and columns alike keeps the products in proportion, and the matrix valid.
            old = nominal_value(self.document, target.path)
            roots = [math.sqrt(max(numbers[axis], 0) / old[axis][axis]) for axis in range(3)]
            return [[old[i][j] * (roots[i] * roots[j]) for j in range(3)] for i in range(3)]
        if target.shape == "axes":
            return [numbers[start : start + 3] for start in range(0, len(numbers), 3)]
        if target.shape in ("vector", "per unit"):
            return numbers
        return round(numbers[0]) if target.shape == "whole" else numbers[0]

    def _draws(self, dispersion: Dispersion, unit: str, count: int) -> tuple[Any, list[float]]:
        """What the draws are added to, or None for the nominal value; and one for each number."""
        random, choices, own = self._random, dispersion.choice, 1 if dispersion.together else count
        if choices:
            picks = random.integers(len(choices), size=own)
            return 0.0, [to_si(choices[pick], unit) for pick in picks] * (count // own)
        centre, width = spread(dispersion, unit)
        shares = (random.standard_normal if dispersion.normal else random.random)(own)
        return centre, (width * shares).tolist() * (count // own)

    def _scatter(self, dispersion: Dispersion, target: Target) -> Any:
        unit = target.unit
        if unit is None:
            fault = value_at(self.document, target.path[:-1])
            word = word_for(fault["target"], fault["kind"])
            if (unit := word.unit) is None:
                return None
            target = target._replace(shape="vector" if word.per_axis else "one")
        numbers = self._numbers(dispersion, target)
        indices = drawn_indices(target, len(numbers))
        centre, draws = self._draws(dispersion, "" if dispersion.relative else unit, len(indices))
        if None in numbers and (dispersion.relative or centre is None):
            raise ValueError(f"'{dispersion.key}' has no nominal value to vary around")
        if dispersion.relative:
            for index, draw in zip(indices, draws, strict=True):
                numbers[index] *= draw + (1.0 if centre is None else centre)
        elif centre is None and target.shape == "attitude" and target.element is None:
            numbers = _scattered_attitude(numbers, draws)
        else:
            for index, draw in zip(indices, draws, strict=True):
                numbers[index] = draw + (numbers[index] if centre is None else centre)
        value = self._value(target, numbers)
        for index in indices:
            self.drawn[column_name(target, index)] = (
                value if target.shape == "whole" else numbers[index]
            )
        return value


def _scattered_attitude(angles: list[float], draws: list[float]) -> list[float]:
    """At a steep pitch the draws turn the body about its own axes, so that all three scatter."""
    if abs(math.sin(angles[1])) <= _STEEP_PITCH_SINE:
        return [angle + draw for angle, draw in zip(angles, draws, strict=True)]
    nominal: Any = tuple(from_angles(*angles))
    turn: Any = tuple(from_angles(*draws))
    return to_angles(list(multiply(nominal, turn)))
