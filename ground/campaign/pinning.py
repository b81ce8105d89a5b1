"""What `--set` does to the dispersions: a key that is set is flown as set."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ground.campaign.conditions import never_met
from ground.campaign.draws import width_of
from ground.scenario.dispersions import Target, is_about_nominal, picks_whole, target_of
from ground.scenario.loading import Document, Settings, parse_setting
from ground.scenario.schema import Dispersion, Scenario
from ground.scenario.values import ANGLES


class Pinned(NamedTuple):
    scenario: Scenario
    notes: list[str]
    numbers: list[int]  # of the dispersions that are left, as they were typed


def _targets(key: str, value: Any) -> Iterator[Target]:
    """What a setting gives a value to: its key, or each key typed in its table or list."""
    with suppress(ValueError):
        yield target_of(key)
        return
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _targets(f"{key}.{name}", item)
    elif "." in key:
        yield from _targets(key.rpartition(".")[0], None)  # a part of an axis, or of a matrix


def _set_since_dispersed(settings: Settings, count: int) -> list[list[Target]]:
    """For each dispersion. One that is itself typed after a key is meant to vary that key."""
    found: list[list[Target]] = [[] for _ in range(count)]
    for setting in settings:
        key, value = parse_setting(setting) if isinstance(setting, str) else setting
        table, number, *_ = *key.split("."), None
        targets = [] if table == "dispersions" else list(_targets(key, value))
        for index, earlier in enumerate(found):
            if table == "dispersions" and number in (None, str(index + 1)):
                earlier.clear()
            earlier += targets
    return found


def _others(dispersion: Dispersion, pinned: set[int | None], nominal: Document) -> list[Dispersion]:
    """What is left of a dispersion, once these elements of its key are pinned."""
    target = target_of(dispersion.key)
    is_one_draw = dispersion.same_as or dispersion.together or picks_whole(dispersion)
    if None in pinned or target.element is not None or is_one_draw:
        return []
    count = width_of(nominal, target) // (3 if target.shape == "axes" else 1)
    names: Sequence[str | int] = ANGLES if target.shape == "attitude" else range(1, count + 1)
    keys = (f"{dispersion.key}.{name}" for index, name in enumerate(names) if index not in pinned)
    return [dispersion.model_copy(update={"key": key}) for key in keys]


def pin(scenario: Scenario, settings: Settings) -> Pinned:
    """`scenario` already has the settings. A dispersion about the nominal value stays."""
    nominal, before = scenario.model_dump(exclude={"dispersions"}), scenario.dispersions
    kept, numbers = list[Dispersion](), list[int]()
    pinned, centred, unreached = list[str](), list[str](), list[str]()
    for index, targets in enumerate(_set_since_dispersed(settings, len(before))):
        dispersion, target = before[index], target_of(before[index].key)
        elements = {found.element for found in targets if found.path == target.path}
        if target.element is not None:
            elements &= {None, target.element}
        unmet = never_met(dispersion, kept, nominal)
        # A condition that fails for any other reason is a mistake, and stays to be refused.
        if unmet and (
            target_of(unmet).path in {t.path for t in targets}
            or not never_met(dispersion, before[:index], nominal)
        ):
            unreached.append(dispersion.key)
        elif not elements or is_about_nominal(dispersion):
            centred += [dispersion.key] * bool(elements)
            kept.append(dispersion)
        else:
            others = _others(dispersion, elements, nominal)
            apart = f" (but for {', '.join(other.key for other in others)})" if others else ""
            pinned.append(dispersion.key + apart)
            kept += others
        numbers += [index + 1] * (len(kept) - len(numbers))
    varied = {dispersion.key for dispersion in kept}
    notes = [
        f"{text}: {', '.join(dict.fromkeys(keys))}"
        for text, keys in (
            ("Pinned by --set, and not varied", [key for key in pinned if key not in centred]),
            ("Still varied, about the value from --set", centred),
            (
                "Not varied, since --set rules out its `when`",
                [key for key in unreached if key not in varied],
            ),
        )
        if keys
    ]
    return Pinned(scenario.model_copy(update={"dispersions": kept}), notes, numbers)
