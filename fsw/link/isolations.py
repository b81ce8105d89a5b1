"""Every isolation of a run, with its kind and its end, as read from the actuator frames."""

from typing import Annotated, Any, cast

from fsw.core.health import EXCLUDED, FINDING_COUNT, FOUND, ISOLATED, SUSPECT, Finding
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import MAX_DEVICES, PART_NAMES
from fsw.core.records import Integers, Record

MAX_ISOLATIONS = 4096
# The kind of an isolation by a flight program that does not say what it found.
_UNKNOWN = FINDING_COUNT
_KINDS = (*(finding.name.lower() for finding in Finding), "unknown")
_LASTING = -1


class Isolation(Record):
    part: int
    finding: int
    tick: int
    cleared_tick: int


class Isolations(Record):
    codes: Annotated[Integers, MAX_DEVICES]
    statuses: Annotated[Integers, MAX_DEVICES]  # in the last frame
    count: int
    dropped: int
    entries: Annotated[list[Isolation], MAX_ISOLATIONS]


@kernel
def _begin(history: Isolations, part: int, finding: int, tick: int) -> None:
    if history.count == MAX_ISOLATIONS:
        history.dropped += 1
        return
    entry = history.entries[history.count]
    entry.part, entry.finding, entry.tick, entry.cleared_tick = part, finding, tick, _LASTING
    history.count += 1


@kernel
def _end(history: Isolations, part: int, finding: int, tick: int) -> None:
    for index in range(history.count - 1, -1, -1):
        entry = history.entries[index]
        if entry.part == part and entry.finding == finding and entry.cleared_tick == _LASTING:
            entry.cleared_tick = tick
            return


@kernel
def _findings(status: int) -> int:
    """A bit for each kind of isolation that is in force."""
    found = status // FOUND & (1 << FINDING_COUNT) - 1
    return (found or 1 << _UNKNOWN) if status & ISOLATED else 0


@kernel
def note_status(history: Isolations, device: int, status: int, tick: int) -> bool:
    """Return whether an isolation of the device begins with this status."""
    out_of_line()
    before, now = _findings(history.statuses[device]), _findings(status)
    part = history.codes[device]
    history.statuses[device] = status
    for finding in range(FINDING_COUNT + 1 if before != now else 0):
        if (now & ~before) >> finding & 1:
            _begin(history, part, finding, tick)
        elif (before & ~now) >> finding & 1:
            _end(history, part, finding, tick)
    return now & ~before != 0


def detections(history: Isolations, period_s: float) -> dict[str, Any]:
    """In time order, and by name within a tick; and the parts that are excluded or suspect now."""
    entries = cast(Any, history.entries)[: history.count].tolist()
    found = [
        {
            "target": PART_NAMES[part],
            "time_s": round(tick * period_s, 9),
            "kind": _KINDS[finding],
            "cleared_s": None if cleared == _LASTING else round(cleared * period_s, 9),
            "cause": "unavailable" if finding == Finding.SILENT else "fault",
        }
        for part, finding, tick, cleared in sorted(entries, key=lambda e: (e[2], PART_NAMES[e[0]]))
    ]
    return {"detections": found, "detections_dropped": int(history.dropped)} | {
        name: [PART_NAMES[code] for code in sorted(history.codes[history.statuses & flag != 0])]
        for name, flag in (("excluded", EXCLUDED), ("suspects", SUSPECT))
    }
