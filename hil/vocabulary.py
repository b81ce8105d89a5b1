"""The one fault vocabulary: which target can have which fault, and what its value means."""

import difflib
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from fsw.core.kinds import KINDS, PART_NAMES, PARTS, DeviceTable, split_name
from hil.devices.faults import FOREVER, MAX_FAULTS, FaultKind, Faults, Word, tick_at
from hil.devices.link import LINK_WORDS, MAX_DELAY_TICKS
from hil.devices.registry import MODELS

_WORDS = {kind: words for model in MODELS for kind, words in model.words.items()} | LINK_WORDS
VOCABULARY = {kind: _WORDS[kind] for kind in KINDS if kind in _WORDS}
# A kind's bare name is a target too, where its devices are the axes of one instrument.
WHOLE_WORDS = {model.kind: model.whole_words for model in MODELS if model.whole_words}


class FaultError(ValueError):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


class Injection(NamedTuple):
    """A fault in SI units. The fields are those of the INJECT message."""

    target: str
    kind: str
    value: float | list[float] | None = None
    at_s: float | None = None
    duration_s: float | None = None
    ramp_s: float = 0.0
    every_s: float | None = None


def targets(devices: DeviceTable | None = None) -> list[str]:
    """The parts that can have a fault: on this craft, or on any."""
    wholes = [kind for kind in WHOLE_WORDS if devices and devices.counts[kind]]
    names = PARTS if devices is None else (*devices.names, *wholes, *LINK_WORDS)
    return [name for name in names if PARTS[name].kind.name in VOCABULARY]


def part_of(target: str, devices: DeviceTable | None = None) -> int:
    fitted = targets(devices)
    if target in fitted:
        return PARTS[target].code
    if devices is not None and target in targets():
        kind = PARTS[target].kind
        alike = [name for name in fitted if PARTS[name].kind.is_actuator == kind.is_actuator]
        has = devices.describe([kind.name] if devices.counts[kind.name] else ())
        has = (
            has if kind.is_actuator else ", ".join(name for name in alike if name in devices.names)
        )
        raise FaultError("target", f"there is no {target}: this craft has {has}")
    nearest = difflib.get_close_matches(str(target).lower(), fitted, 1)
    guess = f" Did you mean {min(nearest)}?" if nearest else ""
    forms = ", ".join(dict.fromkeys(re.sub(r"\d+", "N", name) for name in fitted))
    raise FaultError(
        "target", f"'{target}' is not a target.{guess} Targets are {forms}, numbered from 1"
    )


def words_of(target: str) -> Mapping[str, Word]:
    return WHOLE_WORDS.get(target) or VOCABULARY[split_name(target)[0]]


def word_for(target: str, kind: str) -> Word:
    part_of(target)
    words = words_of(target)
    if kind not in words:
        raise FaultError("kind", f"{target} cannot have '{kind}'; it can have {', '.join(words)}")
    return words[kind]


def check(fault: Injection, devices: DeviceTable, period_s: float) -> None:
    """Refuse a fault that this craft cannot have, or that would have no effect as written."""
    part_of(fault.target, devices)
    word = word_for(fault.target, fault.kind)
    if word.unit is None and fault.value is not None:
        raise FaultError("value", f"'{fault.kind}' takes no value")
    if word.unit is not None:
        if fault.value is None:
            raise FaultError("value", f"'{fault.kind}' needs a value ({word.text})")
        sizes = fault.value if isinstance(fault.value, list) else [fault.value]
        axes = devices.counts[fault.target] if fault.target in WHOLE_WORDS else 3
        if isinstance(fault.value, list) and not (word.per_axis and len(sizes) == axes):
            each = f", or {'three' if axes == 3 else axes}" * word.per_axis
            raise FaultError("value", f"'{fault.kind}' takes one value{each}")
        if not all(
            isinstance(size, int | float)
            and math.isfinite(size)
            and word.lowest <= size <= word.highest
            for size in sizes
        ):
            span = f"from {word.lowest:g} to {word.highest:g}"
            raise FaultError("value", f"'{fault.kind}' takes a finite value {span}")
        if fault.kind == "delay" and not 1 <= round(sizes[0] / period_s) <= MAX_DELAY_TICKS:
            span = f"{period_s:g} to {MAX_DELAY_TICKS * period_s:g} s"
            raise FaultError("value", f"a delay is 1 to {MAX_DELAY_TICKS} ticks, here {span}")
    times = {"at": fault.at_s, "until": fault.duration_s, "ramp": fault.ramp_s}
    for key, time_s in (times | {"every": fault.every_s}).items():
        if time_s is not None and not 0.0 <= time_s < 1e9:
            raise FaultError(key, "must be a time from 0 to 1e9 s, and `until` comes after `at`")
    if fault.duration_s is not None and fault.duration_s < period_s * (1 - 1e-9):
        raise FaultError("until", f"a fault lasts at least one tick ({period_s:g} s)")
    if fault.ramp_s and not word.ramps:
        raise FaultError("ramp", f"'{fault.kind}' cannot ramp")
    if fault.every_s is not None and (fault.kind != "spike" or fault.every_s < period_s):
        raise FaultError("every", "only a spike repeats, and at most once a tick")


def add_fault(faults: Faults, injection: Injection, period_s: float, earliest_tick: int) -> int:
    """Schedule a checked fault, and return the tick at which it starts."""
    used = faults.schedule[: faults.count]
    spent = (i for i, old in enumerate(used) if old.end_tick < earliest_tick and not old.active)
    slot = faults.count if faults.count < MAX_FAULTS else next(spent, None)
    if slot is None:
        raise FaultError("target", f"{MAX_FAULTS} faults are already active or waiting")
    start_tick = max(tick_at(injection.at_s or 0.0, period_s), earliest_tick)
    fault, duration_s = faults.schedule[slot], injection.duration_s
    fault.part, fault.kind = part_of(injection.target), FaultKind[injection.kind.upper()]
    names = [PART_NAMES[code] for code in faults.codes[: faults.link + 1]]
    hit = [i for i, name in enumerate(names) if injection.target in (name, split_name(name)[0])]
    values = injection.value if isinstance(injection.value, list) else []
    fault.first, fault.count = hit[0], len(hit)
    fault.per_axis, fault.start_tick = bool(values), start_tick
    fault.values[: len(values) or None] = values or injection.value or 0.0
    fault.end_tick = FOREVER if duration_s is None else start_tick + tick_at(duration_s, period_s)
    fault.ramp_ticks = injection.ramp_s / period_s
    fault.every_ticks = round((injection.every_s or 0.0) / period_s)
    faults.count, faults.next_change_tick = max(faults.count, slot + 1), 0
    return start_tick


def clear_faults(faults: Faults, target: str, kind: str | None, tick: int) -> None:
    """End at `tick` the target's faults, or those of one kind, and drop those still to come."""
    part, cleared = part_of(target), False
    if kind is not None:
        word_for(target, kind)
    for fault in faults.schedule[: faults.count]:
        chosen = fault.part == part and (kind is None or fault.kind == FaultKind[kind.upper()])
        if chosen and tick < fault.end_tick:
            fault.end_tick, cleared = tick, True
    if not cleared:
        raise FaultError("target", f"{target} has no {f'{kind} ' if kind else ''}fault to clear")
    faults.next_change_tick = 0
