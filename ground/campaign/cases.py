"""Case N of a scenario. It depends on the scenario, its seed and N, and on nothing else."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ground.campaign.conditions import applies, are_equal, never_met
from ground.campaign.draws import Draft, column_name, drawn_indices, nominal_value, width_of
from ground.errors import InputError, KeyedError
from ground.scenario.craft import NO_REAL_BODY, is_real_body
from ground.scenario.dispersions import Target, picks_whole, target_of
from ground.scenario.documents import value_at
from ground.scenario.fault_changes import refitted_fault
from ground.scenario.loading import Document, validate, with_value
from ground.scenario.plan import approach_parameters, plan_parameters
from ground.scenario.schema import MAX_SEED, Dispersion, Scenario
from ground.scenario.sides import WHY_FIXED, Side, declared_name, side_of
from hil.vocabulary import word_for

_MAX_DRAWS = 200
_INERTIAS = ("body", "inertia"), ("model", "inertia")


class Case(NamedTuple):
    plant: Scenario
    flight: Scenario | None  # what the flight side is designed from; None for the nominal scenario
    drawn: dict[str, Any]
    moved: tuple[str, ...] = ()  # the keys that differ from their nominal values
    thrown_away: tuple[str, ...] = ()  # why each earlier draw of this case was not flown


def _plans(scenario: Scenario) -> Any:
    return plan_parameters(scenario), scenario.translates and approach_parameters(scenario)


class Cases:
    def __init__(self, scenario: Scenario, numbers: Sequence[int] = ()) -> None:
        """`numbers` are the dispersions' places in the user's file, if some were taken out."""
        self.scenario = scenario
        self.numbers = numbers or range(1, len(scenario.dispersions) + 1)
        # Tables that do not vary stay as they were checked, which is far quicker than reading them.
        self._nominal = {name: value for name, value in scenario if name != "dispersions"}
        self._full = scenario.model_dump(exclude={"dispersions"})
        self._plans = _plans(scenario)
        self._dispersions: list[tuple[int, Dispersion, Target]] = []
        self.skipped: list[str] = []
        for number, dispersion in enumerate(scenario.dispersions, 1):
            target = target_of(dispersion.key)
            if reason := WHY_FIXED.get(declared_name(target.path)):
                raise self._refusal(f"'{dispersion.key}' cannot vary: {reason}", number, "key")
            # With the faults taken out, the same dispersions give the healthy campaign.
            if value_at(self._full, target.path[:-1]) is None:
                self.skipped += [dispersion.key] * (dispersion.key not in self.skipped)
            else:
                self._dispersions.append((number, dispersion, target))
        paths = dict.fromkeys(target.path for *_, target in self._dispersions)
        self._told = [path for path in paths if side_of(path) == Side.TOLD]
        # A nominal body that is itself impossible has been warned of, and is flown as typed.
        inertia = {path: value_at(self._full, path) or scenario.body.inertia for path in _INERTIAS}
        self._bodies = [path for path in _INERTIAS if path in paths and is_real_body(inertia[path])]
        self._texts = {found.key for _, found, _ in self._dispersions if picks_whole(found)}

    def _refusal(self, cause: str, number: int = 0, name: str = "") -> InputError:
        place = f"dispersions.{self.numbers[number - 1]}.{name}" if number else "dispersions"
        return InputError(f"{self.scenario.name}: {place.rstrip('.')}: {cause}")

    def meant_to_move(self) -> list[str]:
        """The keys for which a draw that equals the nominal value cannot be what was meant."""
        paths = (t.path for _, d, t in self._dispersions if not d.choice or len(d.choice) > 1)
        return list(dict.fromkeys(map(".".join, paths)))

    def varied(self, side: Side) -> list[str]:
        keys = (found.key for _, found, target in self._dispersions if side_of(target.path) == side)
        return list(dict.fromkeys(keys))

    def check(self) -> None:
        """Refuse a choice or a condition that redrawing would quietly leave out of every case."""
        for number, dispersion, _ in self._dispersions:
            if key := never_met(dispersion, self.scenario.dispersions[: number - 1], self._full):
                raise self._refusal(f"{key} is never {dispersion.when[key]!r}", number, "when")
            for value in (dispersion.choice or ())[:_MAX_DRAWS]:
                narrowed = [*self.scenario.dispersions]
                narrowed[number - 1] = dispersion.model_copy(update={"choice": [value]})
                alone = self.scenario.model_copy(update={"dispersions": narrowed})
                Cases(alone, self.numbers).draw(1)

    def columns(self) -> dict[str, type]:
        """The name and type of everything that can be drawn."""
        targets = [fault.target for fault in self.scenario.faults]
        targets += [value for _, found, _ in self._dispersions for value in found.choice or ()]
        has_vectors = "gyro" in targets or "lidar" in targets or self.scenario.sensors.directions
        names: list[str] = []
        for _, dispersion, target in self._dispersions:
            if dispersion.same_as:
                continue
            if picks_whole(dispersion):
                names.append(dispersion.key)
            elif target.unit is None:
                axes = self.scenario.devices.counts["gyro"] if has_vectors else 0
                endings = ["", *(f".{axis + 1}" for axis in range(axes))]
                names += [f"{dispersion.key}{ending}" for ending in endings]
            else:
                indices = drawn_indices(target, width_of(self._full, target))
                names += [column_name(target, index) for index in indices]
        return {name: str if name in self._texts else float for name in names}

    def _refitted(self, number: int, fault: Document, draft: Draft) -> Document:
        """A drawn kind or target sheds what it cannot take, as one from `--set` does."""
        old, key = self._full["faults"][number - 1], f"faults.{number}"
        stated = [name for name in fault if ("faults", str(number), name) in draft.paths]
        sized = draft.valued.get(str(number)) or old
        with suppress(ValueError, TypeError):  # validation names the cause
            units = [word_for(entry["target"], entry["kind"]).unit for entry in (sized, fault)]
            if units[1] is None:
                fault = fault | {"value": None}
                draft.forget(("faults", str(number), "value"))
            elif units[0] not in (None, units[1]):
                raise self._refusal(
                    f"they turn fault {number}, {sized['target']} {sized['kind']}, into "
                    f"{fault['target']} {fault['kind']}, whose value has another unit; set its "
                    f"target and kind too, or disperse {key}.value after them",
                )
        refitted: Document = refitted_fault(old, fault, stated)
        return refitted

    def _changed(self, document: Document) -> Document:
        return {name: value for name, value in document.items() if value is not self._full[name]}

    def _flight(self, document: Document, plant: Scenario) -> Scenario | None:
        """The nominal scenario, with the draws that the flight side is told of."""
        if all(path[0] == "initial" for path in self._told) and (
            not self._told or _plans(plant) == self._plans
        ):
            return None
        told = self._full
        for path in self._told:
            told = with_value(told, path, value_at(document, path), ".".join(path))
        changed = self._changed(told)
        return validate(self._nominal | changed, changed)

    def _attempt(self, random: np.random.Generator) -> Case:
        draft = Draft(self._full, random)
        for number, dispersion, target in self._dispersions:
            try:
                if applies(dispersion, draft.document):
                    draft.apply(dispersion, target)
            except KeyedError:
                raise
            except (ValueError, TypeError) as error:
                raise self._refusal(str(error), number) from error
        changed = self._changed(draft.document)
        if "faults" in changed:
            faults = enumerate(changed["faults"], 1)
            changed["faults"] = [self._refitted(number, fault, draft) for number, fault in faults]
        changed["seed"] = int(random.integers(MAX_SEED))
        plant = validate(self._nominal | changed, changed)
        for table, name in self._bodies:
            if not is_real_body(getattr(plant, table).inertia or plant.body.inertia):
                raise KeyedError(f"{table}.{name}", NO_REAL_BODY)
        drawn = {
            name: str(value) if name in self._texts else value
            for name, value in draft.drawn.items()
        }
        moved = tuple(
            ".".join(path)
            for path in sorted(draft.paths)
            if not are_equal(value_at(changed, path), nominal_value(self._full, path))
        )
        return Case(plant, self._flight(draft.document, plant), drawn, moved)

    def draw(self, number: int) -> Case:
        """A draw that is not a valid scenario or a possible body is drawn again."""
        random, thrown_away = np.random.default_rng([self.scenario.seed, number]), list[str]()
        for _ in range(_MAX_DRAWS):
            try:
                return self._attempt(random)._replace(thrown_away=tuple(thrown_away))
            except KeyedError as error:
                thrown_away.append(f"{error.key}: {error.cause}")
        raise self._refusal(f"a draw is never valid: {thrown_away[-1]}")
