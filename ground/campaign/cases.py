"""Case N of a scenario. It depends on the scenario, its seed and N, and on nothing else."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ground.errors import InputError, KeyedError
from ground.scenario.dispersions import Target, spread, target_of
from ground.scenario.loading import Document, validate, with_value
from ground.scenario.schema import MAX_SEED, Dispersion, Scenario
from ground.scenario.units import to_si
from ground.scenario.values import ANGLES, from_angles, to_angles
from hil.vocabulary import word_for

# The flight side is told of changes to these tables. Any other change is an error in its model.
_KNOWN_IN_FLIGHT = {"rate", "guidance", "model", "navigation", "control", "diagnosis"}
_KNOWN_IN_FLIGHT |= {"allocation", "executive", "link", "approach"}
_MAX_DRAWS = 200


class Case(NamedTuple):
    plant: Scenario
    flight: Scenario | None  # None where the flight side's parameters are the nominal ones
    drawn: dict[str, Any]


def _value_at(document: Any, path: tuple[str, ...]) -> Any:
    for part in path:
        if isinstance(document, list):
            document = document[int(part) - 1] if int(part) <= len(document) else None
        elif document is not None:
            document = document.get(part)
    return document


def _nominal(document: Document, target: Target) -> Any:
    value = _value_at(document, target.path)
    if value is None and target.path[0] == "model" and target.path[1] in document["body"]:
        return document["body"][target.path[1]]
    if value is None and target.path[:2] in (("model", "wheels"), ("model", "cmgs")):
        return _value_at(document, target.path[1:])
    return value


def _unit_count(document: Document) -> int:
    if document["thrusters"]:
        return len(document["thrusters"]["positions"])
    if document["wheels"]:
        return len(document["wheels"]["axes"])
    return len(document["cmgs"]["gimbal_axes"] or range(4))


def _as_numbers(document: Document, target: Target) -> list[Any]:
    value = _nominal(document, target)
    if target.shape == "attitude":
        return to_angles(value or [1.0, 0.0, 0.0, 0.0])
    if target.shape == "inertia":
        return [value[axis][axis] for axis in range(3)]
    if target.shape == "axes":
        return [part for axis in value for part in axis]
    if isinstance(value, list):
        return list(value)
    return [value] * {"vector": 3, "per unit": _unit_count(document)}.get(target.shape, 1)


def _as_value(document: Document, target: Target, numbers: list[Any]) -> Any:
    if target.shape == "attitude":
        return from_angles(*numbers)
    if target.shape == "inertia":
        # Scaling rows and columns alike keeps the products in proportion, and the matrix valid.
        old = _nominal(document, target)
        roots = [math.sqrt(max(numbers[axis], 0) / old[axis][axis]) for axis in range(3)]
        return [[old[i][j] * (roots[i] * roots[j]) for j in range(3)] for i in range(3)]
    if target.shape == "axes":
        return [numbers[start : start + 3] for start in range(0, len(numbers), 3)]
    if target.shape in ("vector", "per unit"):
        return numbers
    return round(numbers[0]) if target.shape == "whole" else numbers[0]


def _column(target: Target, index: int) -> str:
    suffix = {
        "attitude": f".{ANGLES[index % 3]}",
        "axes": f".{index // 3 + 1}.{'xyz'[index % 3]}",
        "one": "",
        "whole": "",
    }.get(target.shape, f".{index + 1}")
    return ".".join(target.path) + suffix


def _indices(target: Target, count: int) -> range:
    if target.element is None:
        return range(count)
    width = 3 if target.shape == "axes" else 1
    if width * target.element >= count:
        raise ValueError(f"this craft has no unit {target.element + 1}")
    return range(width * target.element, width * (target.element + 1))


def _matches(value: Any, wanted: Any) -> bool:
    return value == wanted or (isinstance(wanted, list) and value in wanted)


class Cases:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        # Tables that do not vary stay as they were checked, which is far quicker than reading them.
        self._nominal = {name: value for name, value in scenario if name != "dispersions"}
        self._full = scenario.model_dump(exclude={"dispersions"})
        self._dispersions: list[tuple[int, Dispersion, Target]] = []
        self.skipped: list[str] = []
        for number, dispersion in enumerate(scenario.dispersions, 1):
            target = target_of(dispersion.key)
            # With the faults taken out, the same dispersions give the healthy campaign.
            if _value_at(self._full, target.path[:-1]) is None:
                self.skipped += [dispersion.key] * (dispersion.key not in self.skipped)
            else:
                self._dispersions.append((number, dispersion, target))
        self._in_flight = {target.path[0] for *_, target in self._dispersions} & _KNOWN_IN_FLIGHT
        targets = [fault.target for fault in scenario.faults]
        targets += [value for _, found, _ in self._dispersions for value in found.choice or ()]
        self._has_vectors = (
            "gyro" in targets or "lidar" in targets or scenario.sensors.directions is not None
        )
        if scenario.thrusters and not scenario.approach:
            self._in_flight |= {"initial"}  # it keeps station where it starts
        first = scenario.guidance[0] if scenario.guidance else None
        if first is not None and (first.at > 0 or first.duration or not first.attitude):
            self._in_flight |= {"initial"}  # the plan starts from the initial attitude

    def check(self) -> None:
        """Refuse a choice or a condition that redrawing would quietly leave out of every case."""
        for number, dispersion, _ in self._dispersions:
            earlier = self.scenario.dispersions[: number - 1]
            for key, want in dispersion.when.items():
                offered = [
                    value for other in earlier if other.key == key for value in other.choice or ()
                ]
                offered = offered or [_value_at(self._full, tuple(key.split(".")))]
                if not any(_matches(value, want) for value in offered):
                    cause = f"{key} is never {want!r}"
                    raise InputError(f"{self.scenario.name}: dispersions.{number}.when: {cause}")
            for value in (dispersion.choice or ())[:_MAX_DRAWS]:
                narrowed = [*self.scenario.dispersions]
                narrowed[number - 1] = dispersion.model_copy(update={"choice": [value]})
                Cases(self.scenario.model_copy(update={"dispersions": narrowed})).draw(1)

    def columns(self) -> dict[str, type]:
        """The name and type of everything that can be drawn."""
        found: dict[str, type] = {}
        for _, dispersion, target in self._dispersions:
            if dispersion.same_as:
                continue
            if self._picks_whole(dispersion, target):
                found[dispersion.key] = str
            elif target.unit is None:
                endings = ("", ".1", ".2", ".3") if self._has_vectors else ("",)
                found |= {f"{dispersion.key}{ending}": float for ending in endings}
            else:
                indices = _indices(target, len(_as_numbers(self._full, target)))
                found |= {_column(target, index): float for index in indices}
        return found

    @staticmethod
    def _picks_whole(dispersion: Dispersion, target: Target) -> bool:
        choices = dispersion.choice or ()
        return target.shape == "word" or any(isinstance(c, list | dict) for c in choices)

    def _vary(
        self,
        document: Document,
        dispersion: Dispersion,
        target: Target,
        random: np.random.Generator,
    ) -> tuple[Any, dict[str, Any]]:
        """The field's new value, and what was drawn."""
        choices = dispersion.choice or []
        if dispersion.same_as:
            return _value_at(document, target_of(dispersion.same_as).path), {}
        if self._picks_whole(dispersion, target):
            if target.element is not None or dispersion.relative:
                raise ValueError("a choice of lists or tables replaces the whole key")
            value = choices[random.integers(len(choices))]
            return value, {dispersion.key: str(value)}
        unit = target.unit
        if unit is None:
            fault = _value_at(document, target.path[:-1])
            word = word_for(fault["target"], fault["kind"])
            if (unit := word.unit) is None:
                return None, {}
            target = target._replace(shape="vector" if word.per_axis else "one")
        unit = "" if dispersion.relative else unit
        numbers = _as_numbers(document, target)[: 1 if target.shape == "one" else None]
        indices = _indices(target, len(numbers))
        count = 1 if dispersion.together else len(indices)
        centre: float | None = 0.0
        if choices:
            draws = [to_si(choices[i], unit) for i in random.integers(len(choices), size=count)]
        else:
            centre, width = spread(dispersion, unit)
            draws = (
                width * (random.standard_normal if dispersion.normal else random.random)(count)
            ).tolist()
        for index, draw in zip(indices, draws * len(indices), strict=False):
            old = numbers[index]
            if old is None and (dispersion.relative or centre is None):
                raise ValueError(f"'{dispersion.key}' has no nominal value to vary around")
            if dispersion.relative:
                numbers[index] = old * (draw + (1.0 if centre is None else centre))
            else:
                numbers[index] = draw + (old if centre is None else centre)
        drawn = {_column(target, index): numbers[index] for index in indices}
        return _as_value(document, target, numbers), drawn

    def _require_same_units(self, faults: list[dict[str, Any]], drawn: dict[str, Any]) -> None:
        """A gyro's bias in rad/s must not be flown as a wheel's, in N m."""
        for number, (old, new) in enumerate(zip(self._full["faults"], faults, strict=False), 1):
            key = f"faults.{number}.value"
            if (
                new["value"] is None
                or new["value"] != old["value"]
                or any(name.startswith(key) for name in drawn)
            ):
                continue
            with suppress(ValueError):  # validation names the cause
                if len({word_for(f["target"], f["kind"]).unit for f in (old, new)}) > 1:
                    raise InputError(
                        f"{self.scenario.name}: dispersions: they turn fault {number}, "
                        f"{old['target']} {old['kind']}, into {new['target']} {new['kind']}, whose "
                        f"value has another unit; edit them, or disperse {key} too"
                    )

    def _attempt(self, random: np.random.Generator) -> Case:
        document = self._full
        drawn: dict[str, Any] = {}
        for number, dispersion, target in self._dispersions:
            conditions = dispersion.when.items()
            if not all(
                _matches(_value_at(document, tuple(key.split("."))), want)
                for key, want in conditions
            ):
                continue
            try:
                value, more = self._vary(document, dispersion, target, random)
            except (ValueError, TypeError) as error:
                raise InputError(f"{self.scenario.name}: dispersions.{number}: {error}") from error
            document = with_value(document, target.path, value, dispersion.key)
            drawn |= more
        changed = {name: value for name, value in document.items() if value is not self._full[name]}
        if "faults" in changed:
            changed["faults"] = [_without_idle_value(fault) for fault in changed["faults"]]
            self._require_same_units(changed["faults"], drawn)
        changed["seed"] = int(random.integers(MAX_SEED))
        plant = validate(self._nominal | changed, changed)
        told = {name: getattr(plant, name) for name in self._in_flight}
        return Case(plant, self.scenario.model_copy(update=told) if told else None, drawn)

    def draw(self, number: int) -> Case:
        """A draw that is not a valid scenario, such as a negative lag, is drawn again."""
        random = np.random.default_rng([self.scenario.seed, number])
        for _ in range(_MAX_DRAWS):
            try:
                return self._attempt(random)
            except KeyedError as error:
                problem = error
        raise InputError(f"{self.scenario.name}: dispersions: a draw is never valid: {problem}")


def _without_idle_value(fault: dict[str, Any]) -> dict[str, Any]:
    try:
        takes_value = word_for(fault["target"], fault["kind"]).unit is not None
    except (ValueError, AttributeError):
        return fault  # validation names the cause
    return fault if takes_value else fault | {"value": None}
