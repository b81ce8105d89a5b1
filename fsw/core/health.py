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


class Fault(IntEnum):
    """What a hypothesis says of a part. Events carry these numbers, so new ones go at the end."""

    NONE = 0
    DEAD = 1
    LOSS = 2
    BIAS = 3
    FRICTION = 4
    SEIZED = 5
    REVERSED = 6
    LEAK = 7
    OFFSET = 8
    SCALE = 9
    DRIFT = 10
    STUCK = 11
    NOISY = 12
    ERRATIC = 13
    VISCOUS = 14

    @property
    def spoken(self) -> str:
        """With a place for its size, if it has one."""
        return _SPOKEN.get(self.name, self.name.lower())


_SPOKEN = {
    "DEAD": "that it gives nothing",
    "LOSS": "a loss of {:.2g} of its output",
    "BIAS": "a bias of {:.3g}",
    "FRICTION": "added friction of {:.3g} N m",
    "VISCOUS": "added viscous friction of {:.3g} N m s",
    "SEIZED": "a seized bearing",
    "REVERSED": "a reversed sign",
    "LEAK": "a leak of {:.2g} of its thrust",
    "OFFSET": "an offset of {:.3g}",
    "SCALE": "a scale factor of {:.3g}",
    "DRIFT": "a drift of {:.3g} a second",
    "NOISY": "noise of {:.2g}",
    "ERRATIC": "one that keeps changing",
}

# The bits of a device's status. A finding's bit is `FOUND << finding`.
SUSPECT, ISOLATED, EXCLUDED, FOUND = 1, 2, 4, 8
STALE = FOUND << Finding.SILENT | FOUND << Finding.STUCK


class Condition(Record):
    """An actuator gives, and a sensor reads, `gain` times what a sound one would, plus `bias`."""

    status: int
    gain: float
    bias: float
    friction_nm: float  # of a wheel, beyond what the table states
    viscous_nm_s: float
    is_accommodated: bool  # it is taken to have a fault, and FDIR may act on that
    # What is to be done so that its fault shows.
    is_resting: bool  # shut its valve
    is_doubted: bool  # use it soon, if it is idle
    probe: float  # give it this share of its full command, whatever allocation wants


class Health(Record, per="device"):
    devices: Annotated[list[Condition], MAX_DEVICES]
