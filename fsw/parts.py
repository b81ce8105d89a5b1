"""One numbering of the parts that can fail, shared by faults, events and status words."""

from collections.abc import Sequence
from typing import NamedTuple

from fsw.core.records import DIRECTIONS, MAX_CMGS, MAX_THRUSTERS, MAX_WHEELS

FIRST_WHEEL = 0
FIRST_TACHOMETER = FIRST_WHEEL + MAX_WHEELS
FIRST_GYRO = FIRST_TACHOMETER + MAX_WHEELS
TRACKER = FIRST_GYRO + 3
LINK = TRACKER + 1
FIRST_GIMBAL = LINK + 1
FIRST_ROTOR = FIRST_GIMBAL + MAX_CMGS
FIRST_DIRECTION = FIRST_ROTOR + MAX_CMGS
WHOLE_GYRO = FIRST_DIRECTION + DIRECTIONS  # a target for faults; the flight side names axes
FIRST_THRUSTER = WHOLE_GYRO + 1
LIDAR = FIRST_THRUSTER + MAX_THRUSTERS
NO_PART = -1

WHEEL_BITS = (1 << MAX_WHEELS) - 1
GYRO_BITS = 0b111 << FIRST_GYRO
TRACKER_BIT = 1 << TRACKER
THRUSTER_BITS = (1 << LIDAR) - (1 << FIRST_THRUSTER)
DIRECTION_BITS = 0b1111 << FIRST_DIRECTION


def _numbered(kind: str, count: int) -> list[str]:
    return [f"{kind}{number}" for number in range(1, count + 1)]


PART_NAMES = (
    *_numbered("wheel", MAX_WHEELS),
    *_numbered("tachometer", MAX_WHEELS),
    *_numbered("gyro", 3),
    "tracker",
    "link",
    *_numbered("gimbal", MAX_CMGS),
    *_numbered("rotor", MAX_CMGS),
    *_numbered("direction", DIRECTIONS),
    "gyro",
    *_numbered("thruster", MAX_THRUSTERS),
    "lidar",
)
PART_COUNT = len(PART_NAMES)
ACTUATORS = ("wheel", "gimbal", "rotor", "thruster")


def split_name(name: str) -> tuple[str, int | None]:
    """A part's kind, and its number from 1 if it has one."""
    kind = name.rstrip("0123456789")
    return kind, int(name[len(kind) :]) if kind != name else None


def names_in(word: int) -> list[str]:
    return [name for part, name in enumerate(PART_NAMES) if (word >> part) & 1]


def either(names: Sequence[str]) -> str:
    """Such as "wheel 2 or 3", or "wheel2 or tachometer2"."""
    kinds, numbers = zip(*map(split_name, names), strict=True)
    if len(set(kinds)) > 1 or len(names) == 1:
        return " or ".join(names)
    return f"{kinds[0]} {' or '.join(map(str, numbers))}"


class Counts(NamedTuple):
    """How many of each thing a craft has. Frames and channels carry only those."""

    wheels: int
    cmgs: int = 0
    directions: int = 0
    dumpers: int = 0  # one for each body axis
    thrusters: int = 0
    # Detectors, which only the flight side's telemetry shows.
    has_sensor_monitor: bool = False
    has_geometric: bool = False
    has_bank: bool = False

    def of(self, name: str) -> int | None:
        """How many there are of what a name begins with; None if every craft has the same."""
        for beginnings, count in (
            (("wheel", "tachometer"), self.wheels),
            (("gimbal", "rotor"), self.cmgs),
            (("cluster", "demand_body"), 3 * bool(self.cmgs)),
            (("direction",), self.directions),
            (("dump",), self.dumpers),
            (("thruster",), self.thrusters),
            (("lidar_age", "check"), 1 * bool(self.thrusters)),
            (("lidar", "chaser"), 3 * bool(self.thrusters)),
            (("monitor",), 3 * self.has_sensor_monitor),
            (("residual",), 16 * self.has_geometric),
            (("geometric",), self.wheels * self.has_geometric),
            (("bank",), self.wheels * self.has_bank),
        ):
            if name.startswith(beginnings):
                return count
        return None

    def fits(self, part: str) -> bool:
        count, (_, number) = self.of(part), split_name(part)
        if part == "tracker":
            return not self.directions
        return count is None or (number or 1) <= count

    @property
    def hardware(self) -> dict[str, int]:
        pairs = zip(self._fields, self, strict=True)
        return {name: count for name, count in pairs if count and not name.startswith("has_")}

    @property
    def actuators(self) -> int:
        return self.wheels or self.cmgs or self.thrusters

    def __str__(self) -> str:
        if self.thrusters:
            return f"{self.thrusters} thrusters"
        return f"{self.cmgs} CMGs" if self.cmgs else f"{self.wheels} wheels"
