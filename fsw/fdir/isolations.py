"""Every isolation of a run, with its kind and its end, as read from the actuator frames."""

from typing import Annotated, Any, cast

from fsw.core.frames import ActuatorFrame
from fsw.core.health import FINDING_COUNT, Finding
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Integers, Record
from fsw.parts import PART_COUNT, PART_NAMES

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
    isolated: int  # the parts that are isolated now
    in_force: Annotated[Integers, FINDING_COUNT + 1]  # and those of each kind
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
def _change(history: Isolations, finding: int, parts: int, tick: int) -> int:
    out_of_line()
    begun, ended = parts & ~history.in_force[finding], history.in_force[finding] & ~parts
    history.in_force[finding] = parts
    for part in range(PART_COUNT):
        if (begun >> part) & 1:
            _begin(history, part, finding, tick)
        elif (ended >> part) & 1:
            _end(history, part, finding, tick)
    return int(begun)


@kernel
def note_isolations(history: Isolations, frame: ActuatorFrame) -> int:
    """Return the parts of which an isolation begins with this frame."""
    if not (frame.isolated | history.isolated):
        return 0
    history.isolated, unexplained, begun = frame.isolated, frame.isolated, 0
    for finding in range(FINDING_COUNT + 1):
        parts = unexplained if finding == _UNKNOWN else frame.findings[finding] & frame.isolated
        unexplained &= ~parts
        if parts != history.in_force[finding]:
            begun |= _change(history, finding, parts, frame.command_tick)
    return begun


def detections(history: Isolations, period_s: float) -> dict[str, Any]:
    """In time order, and by name within a tick; with the number that there was no room for."""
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
    return {"detections": found, "detections_dropped": int(history.dropped)}
