"""What a kind of device declares."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fsw.core.kinds import KINDS
from fsw.core.records import Floats
from ground.design.belief import Fields
from ground.design.capability import Designer
from ground.scenario.review import Mistakes, Review, Scenario
from ground.scenario.values import Section


class Plot(NamedTuple):
    """Drawn wherever the channel has its columns. "{}" stands for a part's number, or an axis."""

    title: str
    caption: str
    channel: str
    columns: str
    unit: str
    factor: float = 1.0  # from SI
    style: str = "lines"  # "pulses" in a lane each, "log", or "least" if a smaller value is worse
    is_live: bool = True  # the console shows it too


def matching(pattern: str, columns: Iterable[str]) -> dict[str, str]:
    """The columns that a `Plot` names, by their part's number or their axis."""
    found = map(re.compile(pattern.replace("{}", r"(\d+|[xyz])")).fullmatch, columns)
    return {match[match.lastindex or 0]: match[0] for match in found if match}


class Figure(NamedTuple):
    """A key of the bench's outcome that summaries and campaigns keep."""

    key: str
    label: str
    unit: str = ""
    factor: float = 1.0  # from the key's unit
    decimals: int = 12
    is_least: bool = False  # a smaller one is worse


class Sheet(Section):
    """The table that holds the data sheet of a kind of actuator."""

    @property
    def count(self) -> int:
        raise NotImplementedError

    def mistakes(self) -> Mistakes:
        """Those within the table, which are looked for before its units are counted."""
        return ()

    def units(self, scenario: Scenario) -> list[Fields]:
        """What design is told of each unit, when this is the believed sheet."""
        raise NotImplementedError


class Rotors(Sheet):
    """Of a kind that stores momentum."""

    def added_inertia(self) -> Floats:
        """What `body.inertia` leaves out."""
        return np.zeros((3, 3))

    def spin_inertia(self) -> Floats:
        """What `body.inertia` includes, but does not turn with the body."""
        return np.zeros((3, 3))

    def momentum_nms(self, truth: Mapping[str, Floats]) -> Floats:
        """In body axes, for each row of the `truth` channel."""
        raise NotImplementedError

    def lost_axes(self, excluded: Collection[str] = ()) -> list[list[float]]:
        """Those about which the other units give no torque, whatever their state."""
        return []


@dataclass(frozen=True, kw_only=True, eq=False)
class Kind:
    """Any kind of device. Its functions are called for every craft."""

    parts: Callable[[Scenario], Sequence[str]] = lambda _: ()  # a sensor's, in the device table
    check: Callable[[Review], Any] = lambda _: None
    bench: Callable[[Scenario], Fields] = lambda _: {}  # fields of `hil.bench.Bench`
    warnings: Callable[[Scenario], Iterable[str]] = lambda _: ()
    plots: Sequence[Plot] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Actuator(Kind):
    """Its functions are called only for a craft that has its table."""

    table: str  # in a scenario, and under `[model]` if it has a `model`
    noun: str  # plural
    unit_parts: Sequence[str]  # kinds of `fsw.core.kinds`; the first takes the unit's command
    sheet: type[Sheet]
    design: Designer
    model: type[Section] | None = None
    told: Sequence[str] = ()  # of its keys; the others are truth, which a campaign hides
    marks: tuple[str, ...] = ()  # how the keys and choices elsewhere that need it begin
    sensors: Sequence[str] = ()  # the tables of those with one reading for each unit
    open_loop: str = ""  # its key in that list
    detectors: Sequence[str] = ()  # that run by default
    allocator: str = "bounded"  # that a paper's control law brings, when it is the only kind
    gives_force: bool = False
    figures: Sequence[Figure] = ()
    fault: Plot | None = None  # a column that the bench has, and the flight side estimates
    strain: Plot | None = None  # of which a campaign draws the envelope

    @property
    def priority(self) -> int:
        return KINDS[self.unit_parts[0]].priority

    @property
    def points(self) -> bool:
        """Whether it can hold the attitude, and not only unload the rotors."""
        return self.design.capability is not None
