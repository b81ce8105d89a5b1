"""What FDIR concluded of a part that it isolated, as the actuator frame reports it."""

from enum import IntEnum


class Finding(IntEnum):
    """Each is the index of a status word on the wire, so new ones go at the end."""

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
