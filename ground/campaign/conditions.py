"""A dispersion's `when`: in which cases it applies, and whether there can be any."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ground.scenario.dispersions import Target, in_si, target_of
from ground.scenario.documents import value_at
from ground.scenario.loading import Document
from ground.scenario.schema import Dispersion
from ground.scenario.units import to_si
from ground.scenario.values import to_angles
from hil.vocabulary import word_for


def are_equal(value: Any, wanted: Any) -> bool:
    """One number stands for the same on every unit."""
    if isinstance(value, list) and isinstance(wanted, list):
        return len(value) == len(wanted) and all(map(are_equal, value, wanted))
    if isinstance(value, list) and isinstance(wanted, float):
        return all(are_equal(part, wanted) for part in value)
    if isinstance(value, float) and isinstance(wanted, list):
        return are_equal(wanted, value)
    if isinstance(value, float) and isinstance(wanted, float):
        return math.isclose(value, wanted, rel_tol=1e-12, abs_tol=1e-15)
    return bool(value == wanted)


def _read(document: Document, target: Target, written: Any) -> Any:
    if target.unit is None:
        fault = value_at(document, target.path[:-1]) or {}
        unit = word_for(fault.get("target", ""), fault.get("kind", "")).unit or ""
        return to_si(written, unit)
    return in_si(target, written) if target.element is None else to_si(written, target.unit)


def _options(document: Document, target: Target, wanted: Any) -> list[Any]:
    """A list may be one value, or several to choose among. Each may carry a unit."""
    options = []
    for written in [wanted, *wanted] if isinstance(wanted, list) else [wanted]:
        with suppress(ValueError):
            written = _read(document, target, written)
        options.append(written)
    return options


def _current(document: Document, target: Target) -> Any:
    value, index = value_at(document, target.path), target.element
    if index is None or not isinstance(value, list):
        return value
    if target.shape == "attitude":
        return to_angles(value)[index]
    if index >= len(value):
        return None
    return value[index][index] if target.shape == "inertia" else value[index]


def _matches(document: Document, target: Target, value: Any, wanted: Any) -> bool:
    return any(are_equal(value, option) for option in _options(document, target, wanted))


def applies(dispersion: Dispersion, document: Document) -> bool:
    for key, wanted in dispersion.when.items():
        target = target_of(key)
        if not _matches(document, target, _current(document, target), wanted):
            return False
    return True


def _offered(key: str, earlier: Sequence[Dispersion], nominal: Document) -> list[Any]:
    """The values that a key can have, leaving out continuous draws, which equal nothing."""
    target = target_of(key)
    offered = [_current(nominal, target)]
    for number, other in enumerate(earlier):
        varied = target_of(other.key)
        if varied.path != target.path or varied.element not in (None, target.element):
            continue
        if other.same_as:
            values = _offered(other.same_as, earlier[:number], nominal)
        else:
            choices = () if other.relative else other.choice or ()
            values = [_options(nominal, target, choice)[0] for choice in choices]
        offered = offered + values if other.when else values
    return offered


def never_met(
    dispersion: Dispersion, earlier: Sequence[Dispersion], nominal: Document
) -> str | None:
    """The key of a condition that no case can meet."""
    for key, wanted in dispersion.when.items():
        values = _offered(key, earlier, nominal)
        if not any(_matches(nominal, target_of(key), value, wanted) for value in values):
            return key
    return None
