"""Checks of the actuators against each other and the settings. Each kind adds its own."""

import functools
from collections.abc import Collection, Iterator
from typing import Any

from ground.devices.kind import Actuator
from ground.devices.registry import ACTUATORS, SENSORS
from ground.errors import KeyedError
from ground.scenario.modes import mode_mistakes
from ground.scenario.requirements import OF_APPROACH
from ground.scenario.review import Mistakes, Review
from ground.scenario.schema import Scenario
from ground.scenario.values import Section

# How the keys and choices begin that need a kind of actuator, or a craft that translates.
_MARKS = {
    kind: (*kind.marks, f"model.{kind.table}", f"open_loop.{kind.open_loop or kind.table}")
    for kind in ACTUATORS
}
_ALL_MARKS = sum(_MARKS.values(), ())
_TRANSLATING = (
    *("sensors.lidar", "initial.position", "initial.velocity", "model.mass", "control.position"),
    *("unknown-input", "diagnosis.check_period", "diagnosis.rate_bound", "diagnosis.likelihood"),
    *(f"requirements.{name}" for name in OF_APPROACH),
)
_PER_UNIT_TABLES = [
    side + table
    for table in dict.fromkeys(
        [*(k.table for k in ACTUATORS), *(f"sensors.{s}" for k in ACTUATORS for s in k.sensors)]
    )
    for side in ("", "model.")
]


def check_devices(review: Review, varied: Collection[str] | None) -> None:
    def fitted() -> list[Actuator]:
        """A table is withheld once it is refused."""
        return [kind for kind in ACTUATORS if review.has(kind.table)]

    for kind in fitted():
        review.check(lambda scenario, table: getattr(scenario, table).mistakes(), kind.table)
    review.check(_settings_for_other_kinds, varied)
    review.check(_allocator)
    if not review.check(_counts):
        return  # the rest goes unit by unit
    review.check(_real_without_emulated)
    for device in (*fitted(), *SENSORS):
        device.check(review)
    review.check(mode_mistakes)


def _in_words(scenario: Scenario, kinds: Collection[Actuator] = ()) -> str:
    sheets = scenario.actuators
    chosen = kinds or [kind for kind in sheets if kind.points]
    return " and ".join(f"{sheets[kind].count} {kind.noun}" for kind in chosen) or "no actuators"


def _real_without_emulated(scenario: Scenario) -> Mistakes:
    if scenario.real_wheels and not scenario.wheels:
        yield KeyedError("real_wheels", "a real wheel needs [wheels] and the flight software")


def _settings_for_other_kinds(scenario: Scenario, varied: Collection[str] | None) -> Mistakes:
    """A setting for what the craft lacks is refused, not ignored."""
    # A bare body takes the first kind's settings, as it does when it inherits them.
    fitted = [kind for kind in scenario.actuators if kind.points] or ACTUATORS[:1]
    usable = sum((_MARKS[kind] for kind in fitted), ())
    for key, choice in (
        ("control.method", scenario.control.method),
        ("allocation.method", scenario.allocation.method),
        *(("diagnosis.methods", method) for method in scenario.diagnosis.methods or ()),
        *((key, None) for key in sorted(_stated_keys(scenario, only=varied))),
    ):
        name = choice or key.replace("model.sensors.", "sensors.")
        what = f"'{choice}' is" if choice else "is"
        if name.startswith(_ALL_MARKS) and not name.startswith(usable):
            users = " or ".join(kind.noun for kind in ACTUATORS if name.startswith(_MARKS[kind]))
            yield KeyedError(key, f"{what} for {users}, and this craft has {_in_words(scenario)}")
        elif name.startswith(_TRANSLATING) and not scenario.translates:
            users = "thrusters that move the craft, alone or on an [approach]"
            yield KeyedError(key, f"{what} for {users}, and this craft has {_in_words(scenario)}")


def _allocator(scenario: Scenario) -> Mistakes:
    method = scenario.allocation.method
    if method not in (None, "bounded") and sum(kind.points for kind in scenario.actuators) > 1:
        cause = f"allocates to one kind of actuator, and this craft has {_in_words(scenario)}"
        yield KeyedError("allocation.method", f"'{method}' {cause}; use 'bounded'")


def _stated_keys(
    section: Section, prefix: str = "", only: Collection[str] | None = None
) -> Iterator[str]:
    """Those that differ from their defaults. A list's entries are not numbered."""
    fields = type(section).model_fields
    stated = section.model_fields_set.intersection(only or fields, vars(section))
    for name in stated - {"faults", "dispersions", "guidance"}:
        value = getattr(section, name)
        for entry in value if name == "open_loop" else [value]:
            if isinstance(entry, Section):
                if fields[name].default is None:
                    yield prefix + name
                yield from _stated_keys(entry, f"{prefix}{name}.")
            elif entry != fields[name].default:
                yield prefix + name


def _per_unit_sections(scenario: Scenario) -> Iterator[tuple[str, Section]]:
    for key in _PER_UNIT_TABLES:
        section: Any = scenario
        for name in key.split("."):
            section = getattr(section, name, None)  # one withheld table does not hide the others
        if section is not None:
            yield key, section
    for number, entry in enumerate(getattr(scenario, "open_loop", ()), 1):
        yield f"open_loop.{number}", entry


@functools.cache
def kinds_counted(path: tuple[str, ...]) -> list[Actuator]:
    """The kinds of actuator for whose units a key's list has one value each."""
    return [k for k in ACTUATORS if not {k.table, k.open_loop, *k.sensors}.isdisjoint(path)]


def _is_copy(section: Section, name: str) -> bool:
    """A mistake in `bias_speed` is not one in the `initial_speed` that is filled in from it."""
    return name == "initial_speed" and vars(section)[name] is vars(section).get("bias_speed")


def _counts(scenario: Scenario) -> Mistakes:
    fitted = scenario.actuators
    for prefix, section in _per_unit_sections(scenario):
        for name, value in vars(section).items():
            if not isinstance(value, list) or name == "gimbal_inertia" or _is_copy(section, name):
                continue
            kinds = [kind for kind in kinds_counted((*prefix.split("."), name)) if kind in fitted]
            if kinds and len(value) != sum(fitted[kind].count for kind in kinds):
                cause = f"has {len(value)} values for {_in_words(scenario, kinds)}"
                yield KeyedError(f"{prefix}.{name}", f"{cause}; give one value, or one each")
