"""Checks a table from outside, since records are cut to size and no kernel checks an index."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fsw.core.events import Mode
from fsw.core.kinds import KINDS, DeviceTable
from fsw.core.pipeline import Parameters, section_of
from fsw.core.records import MAX_THRUSTERS, Record
from fsw.core.refusal import RefusedError
from fsw.guidance.reference import MAX_SEGMENTS

# What reading anything but a table raises.
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)

# The most that a whole number of this name may be. None may be negative.
_MOST = {
    "check_count": MAX_THRUSTERS,
    "group_count": MAX_THRUSTERS,
    "group_of": MAX_THRUSTERS - 1,
    "segment_count": MAX_SEGMENTS,
    "goal": max(Mode),
}


def _require_in_range(name: str, value: Any, devices: DeviceTable) -> None:
    for inner in value.dtype.names or ():
        _require_in_range(inner, value[inner], devices)
    if value.dtype.kind == "f" and not np.isfinite(value).all():
        raise RefusedError(f"the table's {name} is not finite")
    if value.dtype.kind == "i":
        kind = name.removesuffix("_count").replace("cmg", "gimbal")
        least, most = [devices.counts[kind]] * 2 if kind in KINDS else (0, _MOST.get(name, np.inf))
        if not least <= value.min() <= value.max() <= most:
            raise RefusedError(f"the table's {name} is out of range")


def checked_records(
    parameters: Parameters, kinds: Iterable[type[Record]], devices: DeviceTable, period_s: float
) -> dict[type[Record], Any]:
    """Those of `kinds` that the table fills, if it is fit to fly this craft."""
    if parameters["devices"] != devices.names or parameters["model"]["period_s"] != period_s:
        raise RefusedError("the table is for another craft or rate")
    records = {kind: section_of(kind, parameters) for kind in kinds if kind.section is not None}
    for record in records.values():
        _require_in_range("", record, devices)
    return records
