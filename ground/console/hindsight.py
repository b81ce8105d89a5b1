"""The status that each side would have reported, worked out from a recording's events."""

from collections.abc import Iterable
from typing import Any

from fsw.core.kinds import NO_PART, PART_NAMES
from ground.console.source import Event

_BENCH_EVENTS = {
    "fault_injected",
    "fault_cleared",
    "drive_cut",
    "drive_restored",
    "command_rejected",
    "isolation_reported",
    "exclusion_reported",
    "target_reached",
}
_ISOLATIONS = ("_isolated", "sensor_stuck", "sensor_noisy", "isolation_reported")
_EXCLUSIONS = ("_excluded", "valve_shut", "exclusion_reported")


def side_of(event: Event) -> str:
    return "bench" if event["event"] in _BENCH_EVENTS else "flight"


def _label(event: Event) -> str:
    """The mode or the kind of fault, with which such an event's text ends."""
    return str(event["text"].rpartition(" ")[2])


def _suspects(event: Event) -> set[str]:
    others = (int(value) for value in event.get("values", ()) if value != NO_PART)
    return {event["target"], *(PART_NAMES[part] for part in others)}


def status_after(events: Iterable[Event]) -> dict[str, Any]:
    mode, link_is_lost = None, False
    faults: list[dict[str, str]] = []
    parts: dict[str, set[str]] = {"isolated": set(), "excluded": set(), "stale": set()}
    doubts: list[set[str]] = []
    switched_off: set[str] = set()  # by the operator, who alone can undo that
    for event in events:
        name, target = event["event"], event["target"]
        if name == "mode_changed":
            mode = _label(event)
        elif name == "fault_injected":
            faults.append({"target": target, "kind": _label(event)})
        elif name == "fault_cleared":
            if (fault := {"target": target, "kind": _label(event)}) in faults:
                faults.remove(fault)
        elif name in ("link_lost", "link_restored"):
            link_is_lost = name == "link_lost"
        elif name == "fault_narrowed":
            doubts.append(_suspects(event))
        elif name.endswith(_ISOLATIONS):
            parts["isolated"].add(target)
            if name == "user_isolated":
                parts["excluded"].add(target)
            doubts = [suspects for suspects in doubts if target not in suspects]
        elif name == "part_excluded":
            switched_off.add(target)
        elif name.endswith(_EXCLUSIONS):
            parts["excluded"].add(target)
        elif name == "sensor_stale":
            parts["stale"].add(target)
        elif name == "sensor_restored":
            parts["stale"].discard(target)
        elif name in ("part_readmitted", "rotor_restored"):
            parts["excluded"].discard(target)
        elif name in ("part_restored", "part_recovered"):
            for names in (parts["isolated"], parts["excluded"], *doubts):
                names.discard(target)
            if name == "part_restored":
                switched_off.discard(target)
    parts["excluded"] |= switched_off
    parts["suspected"] = set().union(*doubts)
    return {
        "flight": {"mode": mode} | {key: sorted(names) for key, names in parts.items()},
        "bench": {"faults": faults},
        "link_lost": link_is_lost,
    }
