"""What every wheel driver does. What `__all__` lists is public, as is `hil.drivers.port.Port`.

Torque and speed are the rotor's, in SI, in the device's own positive direction. A driver holds no
thread and never waits longer than a few of its port's `timeout_s`.
"""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

if TYPE_CHECKING:
    from hil.drivers.port import Port

__all__ = [
    "Driver",
    "DriverError",
    "Identity",
    "Limits",
    "Option",
    "PortError",
    "Reading",
    "ReplyError",
]

Result = TypeVar("Result")

# Supplies and their capacitors are seldom rated for more than this over their working voltage.
_HIGHEST_SOUND_TRIP = 1.4


class DriverError(Exception):
    """The device refused, or is not one that can be driven safely. Trying again will not help."""


class ReplyError(DriverError):
    """No sound reply came in time. The next exchange may work."""


class DeviceRefusedError(DriverError):
    """The device answered, and lacks or declines what was asked."""


class PortError(DriverError):
    """The port cannot be opened, or is gone."""


class Option(NamedTuple):
    """A setting that one protocol needs. It may be left out unless it is `required`."""

    kind: type[int] | type[float] | type[str] | type[bool]
    text: str
    default: Any = None
    required: bool = False
    choices: tuple[str, ...] = ()
    lowest: float = -math.inf
    highest: float = math.inf
    unit: str = ""


class Identity(NamedTuple):
    firmware: str
    # The watchdog that `arm` will leave in force: "set" to the time asked for, "fixed" by the
    # device's own configuration, or "none".
    watchdog: str
    if_host_dies: str  # one sentence for the user
    warnings: tuple[str, ...] = ()


class _ReadingTuple(NamedTuple):
    speed_rad_s: float
    current_a: float | None = None
    temperature_c: float | None = None
    faults: tuple[str, ...] = ()  # in words; any at all stops the bench


class Reading(_ReadingTuple):
    """A tuple of four, as users' code unpacks it. The other two are there by name only."""

    bus_voltage_v: float | None = None
    # The rotor's mechanical turns as the device reckons them, with the user's pole pairs applied.
    # They count from an arbitrary start, so only a difference means anything.
    turns: float | None = None

    def __new__(
        cls,
        speed_rad_s: float,
        current_a: float | None = None,
        temperature_c: float | None = None,
        faults: tuple[str, ...] = (),
        bus_voltage_v: float | None = None,
        turns: float | None = None,
    ) -> Self:
        reading = super().__new__(cls, speed_rad_s, current_a, temperature_c, faults)
        reading.bus_voltage_v, reading.turns = bus_voltage_v, turns
        return reading

    def by_name(self) -> dict[str, Any]:
        return self._asdict() | {"bus_voltage_v": self.bus_voltage_v, "turns": self.turns}

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self.by_name() | changes)


class Limits(NamedTuple):
    max_torque_nm: float
    max_speed_rad_s: float
    watchdog_s: float
    by_speed: bool = False  # whether set-points will be speeds


def check_options(declared: Mapping[str, Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options with defaults filled in, or a ValueError that begins with the bad one."""
    for name in given:
        if name not in declared:
            raise ValueError(
                f"{name}: not an option here; there is {', '.join(declared) or 'none'}"
            )
    checked = {}
    for name, option in declared.items():
        value = given.get(name, option.default)
        if option.kind is float and type(value) is int:
            value = float(value)
        if value is None:
            if option.required:
                choices = f" ({', '.join(option.choices)})" if option.choices else ""
                raise ValueError(f"{name}: is required: {option.text}{choices}")
        elif type(value) is not option.kind:
            raise ValueError(f"{name}: expected {option.kind.__name__}, not {value!r}")
        elif option.choices and value not in option.choices:
            raise ValueError(f"{name}: must be one of {', '.join(option.choices)}")
        elif isinstance(value, int | float) and not (
            math.isfinite(value) and option.lowest <= value <= option.highest
        ):
            raise ValueError(f"{name}: must be from {option.lowest:g} to {option.highest:g}")
        checked[name] = value
    return checked


class Driver(ABC):
    """One wheel. Several may share a port, and are then called one at a time.

    Subclasses fill in the abstract methods. Callers move a wheel only through `arm` and the two
    `command_` methods, which let nothing unarmed, non-finite or out of range through.
    """

    OPTIONS: ClassVar[Mapping[str, Option]] = {}

    def __init__(self, port: "Port", options: Mapping[str, Any]) -> None:
        self.port = port
        self.options = check_options(self.OPTIONS, options)
        self.limits: Limits | None = None

    @classmethod
    def default_baud(cls, options: Mapping[str, Any]) -> int:
        return 115_200

    @abstractmethod
    def connect(self) -> Identity:
        """Identify the device and get ready to `read`. It sends nothing that can move the wheel."""

    @abstractmethod
    def read(self) -> Reading:
        """A fresh reading. A missing or garbled one is a ReplyError, never a guess."""

    @abstractmethod
    def enable(self, limits: Limits) -> None:
        """Set the watchdog, clear old faults and enable the drive at zero torque, or refuse."""

    @abstractmethod
    def send_torque(self, torque_nm: float) -> None:
        """Also feeds the watchdog."""

    @abstractmethod
    def send_speed(self, speed_rad_s: float) -> None:
        """Also feeds the watchdog."""

    @abstractmethod
    def disable(self) -> None:
        """Switch the drive off, so that the wheel coasts. It must work without `connect`."""

    def arm(self, limits: Limits) -> None:
        self.enable(limits)
        self.limits = limits

    def command_torque(self, torque_nm: float) -> None:
        self.send_torque(_within(torque_nm, self._armed().max_torque_nm, "N m"))

    def command_speed(self, speed_rad_s: float) -> None:
        self.send_speed(_within(speed_rad_s, self._armed().max_speed_rad_s, "rad/s"))

    def coast(self) -> None:
        self.limits = None
        self.disable()

    def _armed(self) -> Limits:
        if self.limits is None:
            raise DriverError("the wheel is not armed")
        return self.limits


def persistently(attempt: Callable[..., Result], *arguments: Any) -> Result:
    """For steps outside the loop, where one lost reply should not end the job."""
    for _ in range(3):
        with contextlib.suppress(ReplyError):
            return attempt(*arguments)
    return attempt(*arguments)


@contextlib.contextmanager
def confirming_stop() -> Iterator[None]:
    """A stop is repeated until it is confirmed, so no refusal within it may be final."""
    try:
        yield
    except (ReplyError, PortError):
        raise
    except DriverError as error:
        raise ReplyError(f"the stop is not confirmed: {error}") from error


def trip_warnings(setting: str, trip_v: float | None, supply_v: float | None) -> list[str]:
    """A factory's over-voltage trip protects its board, and not the supply that braking pumps."""
    if trip_v is None or not supply_v:
        return [f"its over-voltage trip could not be checked; set {setting} just above the supply"]
    if trip_v <= _HIGHEST_SOUND_TRIP * supply_v:
        return []
    return [
        f"its over-voltage trip is {trip_v:.3g} V on a supply of {supply_v:.3g} V, and braking can"
        f" pump the supply that high; set {setting} just above the supply"
    ]


def limited(value: float, limit: float) -> float:
    return max(min(value, limit), -limit)


def _within(value: float, limit: float, unit: str) -> float:
    if not (math.isfinite(value) and abs(value) <= limit):
        raise DriverError(f"refused a command of {value:g} {unit}; the limit is {limit:g}")
    return float(value)
