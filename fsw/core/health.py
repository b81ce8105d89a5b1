"""The one health array: what FDIR has concluded of each device, for the other stages to act on."""

from enum import IntEnum
from typing import Annotated

from fsw.core.kinds import MAX_DEVICES
from fsw.core.records import Record


class Finding(IntEnum):
    """Why a device is isolated. Each has a bit on the wire, so new ones go at the end."""

    SILENT = 0
    STUCK = 1
    NOISY = 2
    OFFSET = 3
    TORQUE = 4
    RATE = 5
    SPEED = 6
    THRUST = 7
    LEAK = 8
    USER = 9


FINDING_COUNT = len(Finding)

# The bits of a device's status. A finding's bit is `FOUND << finding`.
SUSPECT, ISOLATED, EXCLUDED, FOUND = 1, 2, 4, 8
STALE = FOUND << Finding.SILENT | FOUND << Finding.STUCK


class Condition(Record):
    """An actuator gives, and a sensor reads, `gain` times what a sound one would, plus `bias`."""

    status: int
    gain: float
    bias: float
    is_accommodated: bool  # isolated, and FDIR may act on that
    is_resting: bool  # to be left idle for a moment, so that its fault shows


class Health(Record, per="device"):
    devices: Annotated[list[Condition], MAX_DEVICES]
