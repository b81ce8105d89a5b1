"""Every case of one craft, each a whole scenario."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tools.trials.craft import Craft, Document, Fault
from tools.trials.plans import Plan, approach_plan, slew_plan, starting_attitude, unloading_plan

_SLEW_AT_S, _LATE_SLEW_AT_S, _HOLD_ONSET_S = 30, 90, (35, 45)
_NOISE_KEYS = ("noise", "angle_random_walk")


@dataclass(frozen=True)
class Case:
    fault: str  # such as `wheel-dead`, `healthy` or `stress-noise`
    plan: str
    document: Document
    can_settle: bool = True


def _plain(value: Any) -> Any:
    """As a file would hold it. Rounding hides the last bits, which differ between computers."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in value]
    return float(f"{round(value, 14):.9g}") + 0.0 if isinstance(value, float) else value


def _entry(craft: Craft, fault: Fault, onset_s: tuple[float, float]) -> Document:
    at_s = round(craft.draws.between(*onset_s), 2)
    entry = {"at": at_s, "target": fault.target, "kind": fault.kind}
    return entry if fault.value is None else entry | {"value": fault.value}


def _single_faults(craft: Craft, plans: dict[str, Plan]) -> Iterator[Case]:
    for name, (document, onset_s) in plans.items():
        for fault in craft.unloading_faults if name == "unloading" else craft.faults:
            # An approach has no slew, and a gyro that reads next to nothing shows no scale.
            if name == "approach" and fault.name in ("gyro-scale", "tracker-scale"):
                continue
            entry = _entry(craft, fault, onset_s)
            if fault.kind == "spike" and name != "slew":
                entry["every"] = round(craft.draws.between(10, 30))
            yield Case(fault.name, name, document | {"faults": [entry]}, fault.can_settle)


def _compound_faults(craft: Craft, plans: dict[str, Plan], late_slew: Plan) -> Iterator[Case]:
    named = {fault.name: fault for fault in craft.faults}
    sensor = "tracker" if "tracker-bias" in named else "direction"
    steady, weak = craft.actuator_pair
    # A thruster may be idle for as long as a passing fault lasts, unless that opens it.
    outage = named.get("wheel-dead") or named.get("gimbal-dead") or steady
    for fault in (outage, named[f"{sensor}-silent"], named["gyro-bias"]):
        entry, lasts_s = _entry(craft, fault, plans["slew"].onset_s), craft.draws.between(15, 30)
        if fault is outage:
            lasts_s = max(lasts_s, 0.7 * craft.quickest_slew_s)
        entry["until"] = round(entry["at"] + lasts_s, 2)
        document = copy.deepcopy(plans["slew"].document)
        document["faults"] = [entry]
        document["duration"] += round(lasts_s)
        document["requirements"]["settling_time"] += round(lasts_s)
        yield Case(f"passing-{fault.name}", "slew", document, fault.can_settle or fault != steady)
    for label, first, second in (
        ("two-actuators", steady, weak),
        ("two-sensor-then-actuator", named["gyro-bias"], weak),
        ("two-actuator-then-sensor", steady, named[f"{sensor}-bias"]),
    ):
        entries = [_entry(craft, first, _HOLD_ONSET_S), _entry(craft, second, late_slew.onset_s)]
        document = late_slew.document | {"faults": entries}
        yield Case(label, "hold", document, first.can_settle and second.can_settle)


def _doubled_noise(sheet: Document) -> Document:
    """Double the sheet's noise in place, and return what it was."""
    believed = {key: sheet[key] for key in _NOISE_KEYS if key in sheet}
    sheet |= {key: 2 * sigma for key, sigma in believed.items()}
    return believed


def _stresses(craft: Craft, plan: Plan) -> Iterator[Case]:
    noisy = copy.deepcopy(plan.document)
    noisy["model"]["sensors"] = {
        name: list(map(_doubled_noise, sheet)) if isinstance(sheet, list) else _doubled_noise(sheet)
        for name, sheet in noisy["sensors"].items()
    }
    noisy["requirements"]["tolerance"] *= 2
    yield Case("stress-noise", "hold", noisy)
    pushed, draws = copy.deepcopy(plan.document), craft.draws
    pushed["environment"]["torque_pulse"] = {
        "at": round(draws.between(*plan.onset_s), 2),
        "duration": draws.between(0.8, 1.2),
        "torque": draws.between(0.3, 1) * craft.pulse_nm * draws.direction(),
    }
    yield Case("stress-torque", "hold", pushed)


def cases_of(craft: Craft) -> list[Case]:
    """It goes on with the craft's draws, so call it once for each craft generated."""
    start = starting_attitude(craft)
    late_slew = slew_plan(craft, start, _LATE_SLEW_AT_S)
    plans = {
        "slew": slew_plan(craft, start, _SLEW_AT_S),
        "hold": Plan(late_slew.document, _HOLD_ONSET_S),
    }
    if craft.kind == "thruster":
        plans["approach"] = approach_plan(craft)
    if craft.unloading_faults:
        plans["unloading"] = unloading_plan(craft, start)
    # A long rest gives false alarms and limit cycles time to show.
    healthy = plans | {"slew": slew_plan(craft, start, _SLEW_AT_S, rest_s=500)}
    cases = [
        *(Case("healthy", name, plan.document) for name, plan in healthy.items()),
        *_stresses(craft, plans["hold"]),
        *_single_faults(craft, plans),
        *_compound_faults(craft, plans, late_slew),
    ]
    return [Case(own.fault, own.plan, _finished(own), own.can_settle) for own in cases]


def _finished(case: Case) -> Document:
    document: Document = _plain(case.document)
    asked = document["requirements"]
    if not case.can_settle:
        asked = {"tolerance": asked["tolerance"]}
    return document | {"requirements": asked | {"false_alarms": 0}}
