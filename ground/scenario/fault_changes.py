"""What a fault keeps when a setting or a draw changes its kind or its target."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from ground.scenario.plant_sections import fault_value
from hil.devices.faults import Word
from hil.vocabulary import FaultError, word_for

Entry = dict[str, Any]


def _word(fault: Any) -> Word | None:
    """None for a fault that names none, which validation will explain."""
    if not (
        isinstance(fault, dict) and type(fault.get("target")) is type(fault.get("kind")) is str
    ):
        return None
    try:
        return word_for(fault["target"], fault["kind"])
    except FaultError:
        return None


def _keeps_value(fault: Entry, old: Word | None, new: Word) -> bool:
    if new.unit is None or (old and old.unit not in (None, new.unit)):
        return False
    try:
        value = fault_value(fault["target"], fault["kind"], fault.get("value"))
    except ValueError:
        return True  # it was never a value, and validation says why
    if isinstance(value, list):
        return new.per_axis
    return value is None or new.lowest <= value <= new.highest


def refitted_fault(before: Any, after: Any, stated: Collection[str] = ()) -> Any:
    """`after`, less what it inherits from `before` and its new kind or target cannot take.

    Both are entries of `faults` in a document. `stated` names the keys that were set along with the
    change, which are kept for validation to judge. A value is also dropped if its unit would
    change: a loss of 0.5 is no bias of 0.5 N m.
    """
    old, new = _word(before), _word(after)
    if new is None or (old and all(before[name] == after[name] for name in ("target", "kind"))):
        return after
    return after | {
        name: nothing
        for name, nothing, keeps in (
            ("value", None, _keeps_value(after, old, new)),
            ("ramp", 0.0, new.ramps),
            ("every", None, after["kind"] == "spike"),
        )
        if not (keeps or name in stated) and after.get(name) is not None
    }


class FaultChanges:
    """Follows a series of settings, so that their order does not decide what is dropped."""

    def __init__(self, document: dict[str, Any]) -> None:
        self._inherited: dict[int, Any] = {}
        self._stated: dict[int, set[str]] = defaultdict(set)
        self.note("faults", document)

    def note(self, key: str, document: dict[str, Any]) -> None:
        """`document` is as the setting of `key` left it."""
        table, *rest = key.split(".")
        faults = document.get("faults")
        if table != "faults" or not isinstance(faults, list):
            return
        if not rest:
            self._inherited = dict(enumerate(faults, 1))
            self._stated.clear()
        elif len(rest) == 1:
            number = int(rest[0])
            self._inherited[number], self._stated[number] = faults[number - 1], set()
        elif len(rest) == 2:
            self._stated[int(rest[0])].add(rest[1])

    def refitted(self, document: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """Also return the keys that were dropped."""
        if not isinstance(document.get("faults"), list):
            return document, []
        faults, dropped = list(document["faults"]), []
        for number, stated in self._stated.items():
            if not stated.isdisjoint(("target", "kind")):
                fault = faults[number - 1]
                kept = faults[number - 1] = refitted_fault(self._inherited[number], fault, stated)
                dropped += [
                    f"faults.{number}.{key}" for key in fault if kept[key] is not fault[key]
                ]
        return document | {"faults": faults}, dropped
