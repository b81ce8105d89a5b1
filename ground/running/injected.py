"""The faults that a run had: those of its schedule, or those that its bench reported."""

import itertools
from collections import defaultdict
from typing import Any

from fsw.core.kinds import split_name
from ground.scenario.schema import Scenario
from hil.devices.faults import tick_at
from hil.vocabulary import Injection

Fault = dict[str, Any]


def planned(injection: Injection, period_s: float) -> Fault:
    """On the ticks at which the bench begins and ends it."""
    start = tick_at(injection.at_s or 0.0, period_s)
    end = None if injection.duration_s is None else start + tick_at(injection.duration_s, period_s)
    every = round((injection.every_s or 0.0) / period_s)
    return {
        "target": injection.target,
        "kind": injection.kind,
        "time_s": round(start * period_s, 9),
        "cleared_s": None if end is None else round(end * period_s, 9),
        "value": injection.value,
        "every_s": round(every * period_s, 9) or None,
    }


def schedule(scenario: Scenario) -> list[Fault]:
    faults = (planned(fault.injection(), scenario.period_s) for fault in scenario.faults)
    return sorted(faults, key=lambda fault: fault["time_s"])


def faults_flown(scenario: Scenario, ticks: int) -> list[Fault]:
    """What a `FaultLog` gives after so many ticks, if nobody injects or clears by hand."""
    end_s = round(ticks * scenario.period_s, 9)
    return [
        fault | {"cleared_s": None} if (fault["cleared_s"] or 0.0) > end_s else fault
        for fault in schedule(scenario)
        if fault["time_s"] <= end_s
    ]


def strikes(fault: Fault, part: str) -> bool:
    """Whether it changes that part. One of the whole gyro has a size on each axis."""
    name, number = split_name(part)
    if fault["target"] not in (part, name):
        return False
    value = fault.get("value")
    sizes = value if isinstance(value, list) else [value]
    if fault["target"] != part and number and len(sizes) > 1:
        sizes = [sizes[number - 1]]
    return any(size != (1.0 if fault["kind"] == "scale" else 0.0) for size in sizes)


def is_lasting(fault: Fault) -> bool:
    """Whether it is to be isolated. Spikes and link faults are to be ridden out."""
    target = fault["target"]
    return target != "link" and fault["kind"] != "spike" and strikes(fault, target)


class FaultLog:
    """The bench's events give a fault's part, kind and time. The rest comes from its plan."""

    def __init__(self) -> None:
        self._events: list[tuple[bool, Fault]] = []
        self._live: list[Fault] = []

    def expect(self, fault: Fault) -> None:
        self._live.append(fault)

    def add(self, begins: bool, target: str, kind: str, time_s: float) -> None:
        self._events.append((begins, {"target": target, "kind": kind, "time_s": time_s}))

    def faults(self, scenario: Scenario) -> list[Fault]:
        waiting, faults = schedule(scenario) + self._live, list[Fault]()
        active: dict[tuple[str, str], list[Fault]] = defaultdict(list)
        for begins, seen in self._events:
            alike = active[seen["target"], seen["kind"]]
            if begins:
                plan = next((fault for fault in waiting if fault.items() >= seen.items()), None)
                if plan is not None:
                    waiting.remove(plan)
                faults.append(
                    seen | dict.fromkeys(("cleared_s", "value", "every_s")) | (plan or {})
                )
                alike.append(faults[-1])
            elif alike:
                # The one that was due to end; or else the latest, which leaves the longest wait.
                due = (i for i, fault in enumerate(alike) if fault["cleared_s"] == seen["time_s"])
                alike.pop(next(due, -1))["cleared_s"] = seen["time_s"]
        for fault in itertools.chain(*active.values()):
            fault["cleared_s"] = None
        return faults
