"""The registry of device kinds, and the table of the devices that one craft has."""

import functools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

NO_PART = -1


class Role(Enum):
    ROTOR = "trades momentum with the body"
    TORQUER = "brings torque from outside"
    SENSOR = "measures"
    LINK = "carries the frames"


@dataclass(frozen=True)
class DeviceKind:
    """A part's code names it in events and seeds its noise, whatever else the craft has."""

    name: str
    role: Role
    codes: Sequence[int] = ()  # of number 1, 2 and so on
    reports: str = ""  # the values of its measurement
    command: str = ""
    priority: int = 0  # in allocation, from 1
    unnumbered_code: int = NO_PART
    has_valve: bool = False
    is_switchable: bool = True
    accounts: str = ""  # a field of the actuator frame that is sent only for this kind

    @property
    def is_actuator(self) -> bool:
        return self.role in (Role.ROTOR, Role.TORQUER)


# In the order of a device table. Those that take a command come first.
KINDS = {
    kind.name: kind
    for kind in (
        DeviceKind("wheel", Role.ROTOR, range(8), "impulse_nms", "torque_nm", 2),
        DeviceKind(
            *("gimbal", Role.ROTOR, range(21, 29), "angle_rad travel_rad", "rate_rad_s", 1),
            accounts="demand_body_nm",
        ),
        DeviceKind(
            *("thruster", Role.TORQUER, range(42, 58), "on_s open_s", "duty", 4),
            has_valve=True,
            accounts="check_impulse_ns",
        ),
        DeviceKind(
            "dumper",
            Role.TORQUER,
            range(64, 67),
            "impulse_nms",
            "torque_nm",
            3,
            is_switchable=False,
        ),
        DeviceKind("rotor", Role.ROTOR, range(29, 37), "speed_rad_s", is_switchable=False),
        DeviceKind("tachometer", Role.SENSOR, range(8, 16), "speed_rad_s"),
        DeviceKind("gyro", Role.SENSOR, (16, 17, 18, 67, 68, 69), "rate_rad_s", unnumbered_code=41),
        DeviceKind("tracker", Role.SENSOR, range(70, 73), "qw qx qy qz", unnumbered_code=19),
        DeviceKind("direction", Role.SENSOR, range(37, 41), "x y z"),
        DeviceKind(
            "lidar", Role.SENSOR, (), "x_m y_m z_m", unnumbered_code=58, is_switchable=False
        ),
        DeviceKind("link", Role.LINK, unnumbered_code=20, is_switchable=False),
    )
}
MAX_DEVICES = sum(len(kind.codes) or 1 for kind in KINDS.values())


class Device(NamedTuple):
    kind: DeviceKind
    number: int | None  # from 1

    @property
    def name(self) -> str:
        return f"{self.kind.name}{self.number or ''}"

    @property
    def code(self) -> int:
        return self.kind.codes[self.number - 1] if self.number else self.kind.unnumbered_code


# Every part that an event or a fault can name, on any craft.
PARTS = {
    part.name: part
    for kind in KINDS.values()
    for number in (*range(1, len(kind.codes) + 1), None)
    if (part := Device(kind, number)).code != NO_PART
}
PART_NAMES = {part.code: name for name, part in PARTS.items()}


def split_name(name: str) -> tuple[str, int | None]:
    """A part's kind, and its number from 1 if it has one."""
    kind = name.rstrip("0123456789")
    return kind, int(name[len(kind) :]) if kind != name else None


def is_actuator(name: str) -> bool:
    return name in PARTS and PARTS[name].kind.is_actuator


def numbered(kind: str, count: int) -> list[str]:
    return [f"{kind}{number}" for number in range(1, count + 1)]


def either(names: Sequence[str]) -> str:
    """Such as "wheel 2 or 3", or "wheel2 or tachometer2"."""
    kinds, numbers = zip(*map(split_name, names), strict=True)
    if len(set(kinds)) > 1 or len(names) == 1:
        return " or ".join(names)
    return f"{kinds[0]} {' or '.join(map(str, numbers))}"


class DeviceTable(tuple[Device, ...]):
    """Frames, health and allocation are arrays in this order. `device_table` makes one."""

    @functools.cached_property
    def names(self) -> list[str]:
        return [device.name for device in self]

    @functools.cached_property
    def counts(self) -> Mapping[str, int]:
        """By kind; zero for one that the craft lacks."""
        return Counter(device.kind.name for device in self)

    @functools.cached_property
    def commanded(self) -> int:
        return sum(bool(device.kind.command) for device in self)

    def span(self, kind: str) -> range:
        """Of one kind, or of every "sensor"."""
        if kind == "sensor":
            return range(sum(device.kind.is_actuator for device in self), len(self))
        first = next((i for i, device in enumerate(self) if device.kind.name == kind), 0)
        return range(first, first + self.counts[kind])

    def named(self, chosen: Iterable[object]) -> list[str]:
        """Those for which `chosen` holds something true, in the order of their codes."""
        found = (device for device, is_chosen in zip(self, chosen, strict=False) if is_chosen)
        return [device.name for device in sorted(found, key=lambda device: device.code)]

    def describe(self, kinds: Iterable[str] = ()) -> str:
        """Such as "4 wheels and 12 thrusters": of these kinds, or of those that take commands."""
        chosen = list(kinds) or [kind for kind in self.counts if KINDS[kind].command]
        counts = ((self.counts[kind], kind) for kind in chosen)
        words = [f"{count} {kind}{'s' * (count != 1)}" for count, kind in counts]
        return " and ".join(words) or "no actuators"


@functools.lru_cache(256)
def device_table(*names: str) -> DeviceTable:
    order = list(PARTS)
    return DeviceTable(PARTS[name] for name in sorted(names, key=order.index))
