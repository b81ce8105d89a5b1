"""Which side of the link each key belongs to. A campaign applies a draw to that side alone."""

from collections.abc import Sequence
from enum import StrEnum

from ground.devices.registry import ACTUATORS


class Side(StrEnum):
    TRUTH = "truth"  # the plant's or the judge's; the flight side keeps its nominal belief
    TOLD = "told"  # the flight side is given it, and so is the plant where it has a use for it
    FIXED = "fixed"  # the same in every case


def _in(table: str, names: str) -> list[str]:
    return [f"{table}.{name}" for name in names.split()]


# A table's name stands for all of its keys. One that has keys on two sides lists every key, so
# that a new key has no side until it is given one.
_TRUTH = [
    *("duration", "body", "faults", "open_loop", "requirements"),
    *(f"{k.table}.{key}" for k in ACTUATORS for key in k.sheet.model_fields if key not in k.told),
    *_in("initial", "rate velocity"),
    *_in("environment", "torque periodic_torque period drag sunlight torque_pulse"),
    *_in("sensors", "gyro tracker trackers tachometer encoder lidar"),
    *_in("sensors.directions", "rate noise"),
]
_TOLD = [
    *("rate", "orbit", "guidance", "approach", "model", "navigation", "diagnosis", "allocation"),
    *("executive", "link.timeout"),
    *(f"{kind.table}.{key}" for kind in ACTUATORS for key in kind.told),
    # Only through the plan, where that starts from them.
    *_in("initial", "attitude frame position"),
    *_in("environment", "sun gravity_gradient"),
    *_in("sensors.directions", "first second"),
    *_in("control", "max_torque max_rate position_bandwidth"),
]
_FIXED_BECAUSE = {
    "gains are designed once for each belief; fly a campaign for each design": _in(
        "control", "method pole_radius decay momentum bandwidth damping"
    ),
    "every case already has its own": ["seed"],
    "it is not part of the craft": ["format", "name", "description", "dispersions"],
    "every case flies the same code, with the same parameters": ["code"],
    "a campaign uses no real wheel": ["real_wheels"],
    "a campaign's cases use no link": _in("link", "baud peer_timeout"),
    "a campaign's cases are not recorded": ["recording"],
}
WHY_FIXED = {key: reason for reason, keys in _FIXED_BECAUSE.items() for key in keys}
DECLARED = [
    *((key, Side.TRUTH) for key in _TRUTH),
    *((key, Side.TOLD) for key in _TOLD),
    *((key, Side.FIXED) for key in WHY_FIXED),
]
_SIDES = dict(DECLARED)


def declared_name(path: Sequence[str]) -> str:
    """The key itself, or the table that stands for it."""
    names = [part for part in path if not part.isdecimal()]
    for length in range(len(names), 0, -1):
        if (name := ".".join(names[:length])) in _SIDES:
            return name
    raise LookupError(f"{'.'.join(path)} is on no side")


def side_of(path: Sequence[str]) -> Side:
    return _SIDES[declared_name(path)]
