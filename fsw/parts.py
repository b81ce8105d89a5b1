"""One numbering of the parts that can fail, shared by faults, events and status words."""

from typing import NamedTuple

from fsw.records import MAX_CMGS, MAX_WHEELS

FIRST_WHEEL = 0
FIRST_TACHOMETER = FIRST_WHEEL + MAX_WHEELS
FIRST_GYRO = FIRST_TACHOMETER + MAX_WHEELS
TRACKER = FIRST_GYRO + 3
LINK = TRACKER + 1
FIRST_GIMBAL = LINK + 1
FIRST_ROTOR = FIRST_GIMBAL + MAX_CMGS
NO_PART = -1

PART_NAMES = (
    *(f"wheel{number}" for number in range(1, MAX_WHEELS + 1)),
    *(f"tachometer{number}" for number in range(1, MAX_WHEELS + 1)),
    *(f"gyro{number}" for number in (1, 2, 3)),
    "tracker",
    "link",
    *(f"gimbal{number}" for number in range(1, MAX_CMGS + 1)),
    *(f"rotor{number}" for number in range(1, MAX_CMGS + 1)),
)
PART_COUNT = len(PART_NAMES)
ACTUATORS = ("wheel", "gimbal", "rotor")

# Passed to the ticks as True or None. Numba leaves out the branches that None cannot take, so a
# wheel craft compiles and runs no CMG code.
WithCmgs = bool | None


class Counts(NamedTuple):
    """How many of each actuator a craft has."""

    wheels: int
    cmgs: int = 0

    def of(self, name: str) -> int | None:
        """How many there are of the part that a name begins with; None if it is not numbered so."""
        if name.startswith(("wheel", "tachometer")):
            return self.wheels
        return self.cmgs if name.startswith(("gimbal", "rotor")) else None

    @property
    def with_cmgs(self) -> WithCmgs:
        return True if self.cmgs else None

    def __str__(self) -> str:
        return f"{self.cmgs} CMGs" if self.cmgs else f"{self.wheels} wheels"
