"""The table that puts a real wheel in place of an emulated one."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from fsw.core.records import MAX_WHEELS
from ground.devices.wheel.keys import Wheels
from ground.errors import KeyedError
from ground.scenario.plant_sections import Sensors
from ground.scenario.units import Quantity, to_si
from ground.scenario.values import Section, each
from hil.drivers.interface import check_options
from hil.drivers.registry import driver_class, standin_class

STANDIN_PORT = "standin"
MEASURED_KEYS = (
    "inertia",
    "max_torque",
    "max_speed",
    "lag",
    "coulomb_friction",
    "viscous_friction",
)


def read_options(declared: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Check a protocol's options. One that has a unit may be written with it."""
    converted = dict(given)
    for name, value in given.items():
        if name in declared and declared[name].kind is float and isinstance(value, str):
            try:
                converted[name] = to_si(value, declared[name].unit)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from error
    check_options(declared, converted)
    return converted


class RealWheel(Section):
    wheel: Annotated[int, Field(ge=1, le=MAX_WHEELS)]
    """Which of the craft's wheels it is. See [the bench guide](bench.md)."""
    protocol: str
    """`native`, `nsp`, `odrive`, `vesc`, `moteus`, or a driver of your own."""
    port: Annotated[str, Field(min_length=1)]
    """A device, `udp://HOST:PORT`, `tcp://HOST:PORT`, or `standin` to rehearse."""
    options: Annotated[dict[str, Any], Field(validate_default=True)] = {}
    """The protocol's own settings."""
    baud: Annotated[int, Field(ge=50, le=100_000_000)] | None = None
    """The protocol's usual rate if left out."""
    command: Literal["torque", "speed"] = "torque"
    """What the device is sent."""
    sign: Literal[1, -1] = 1
    """-1 if positive torque lowers the reported speed."""
    torque_scale: Annotated[float, Quantity("", least=0.01, most=100)] = 1.0
    """True torque over the device's own figure. The bench corrects for it."""
    inertia: Annotated[float, Quantity("kg m^2", above=0)]
    """This and the next five replace the wheel's values in `[wheels]`."""
    max_torque: Annotated[float, Quantity("N m", above=0, most=1e3)]
    """No more is commanded, whatever is asked or injected."""
    max_speed: Annotated[float, Quantity("rad/s", above=0, most=1e5)]
    """Torque fades out at this speed, and the bench stops at 10% over."""
    lag: Annotated[float, Quantity("s", least=0, most=100)] | None = None
    """From command to torque."""
    coulomb_friction: Annotated[float, Quantity("N m", least=0)] | None = None
    """As measured."""
    viscous_friction: Annotated[float, Quantity("N m s", least=0)] | None = None
    """As measured."""
    noise: Annotated[float, Quantity("rad/s", least=0)] | None = None
    """Of its speed reading, one sigma; replaces `sensors.tachometer.noise`."""
    max_temperature_celsius: Annotated[float, Quantity("", least=-100, most=200)] = 70.0
    """The bench stops above this."""
    max_bus_rise: Annotated[float, Quantity("V", above=0)] | None = None
    """The bench stops if the bus rises this far after arming; if left out, 15% and at least 1 V."""
    timeout: Annotated[float, Quantity("s", least=0.001, most=2)] = 0.1
    """For one reply."""
    watchdog: Annotated[float, Quantity("s", least=0.05, most=5)] = 0.5
    """Silence after which the device cuts drive, if it can be told."""
    stop: Literal["coast", "spin-down"] = "coast"
    """How a run ends: drive off, or braked at half torque first."""

    @field_validator("protocol")
    @classmethod
    def _check_protocol(cls, protocol: str) -> str:
        driver_class(protocol)
        return protocol

    @field_validator("options")
    @classmethod
    def _read_options(cls, options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if "protocol" not in info.data:
            return options
        try:
            return read_options(driver_class(info.data["protocol"]).OPTIONS, options)
        except ValueError as error:
            name, _, cause = str(error).partition(": ")
            raise KeyedError(name, cause) from error


def real_wheel_mistakes(
    real_wheels: list[RealWheel], number: int, wheel_count: int
) -> Iterator[KeyedError]:
    real, earlier, key = real_wheels[number - 1], real_wheels[: number - 1], f"real_wheels.{number}"
    if real.port == STANDIN_PORT:
        try:
            standin_class(real.protocol)
        except ValueError as error:
            yield KeyedError(f"{key}.protocol", str(error))
    if real.wheel > wheel_count:
        yield KeyedError(f"{key}.wheel", f"this craft has {wheel_count} wheels")
    elif any(other.wheel == real.wheel for other in earlier):
        yield KeyedError(f"{key}.wheel", f"wheel {real.wheel} is already real")
    for other in earlier if real.port != STANDIN_PORT else ():
        if other.port != real.port:
            continue
        if (other.protocol, other.baud, other.timeout) != (real.protocol, real.baud, real.timeout):
            yield KeyedError(f"{key}.port", "wheels on one port share protocol, baud and timeout")
            return
        declared = driver_class(real.protocol).OPTIONS
        addresses = {check_options(declared, w.options).get("address") for w in (other, real)}
        if len(addresses) == 1 and ("address" in declared or other.options == real.options):
            yield KeyedError(f"{key}.options", "wheels on one port each need their own address")


def with_measured_values(
    wheels: Wheels, sensors: Sensors, real_wheels: list[RealWheel], rotors: int
) -> dict[str, Section]:
    """The `wheels` and `sensors` tables, with each real wheel's own figures in its place."""

    def merged(values: Any, name: str, more: int = 0) -> list[float]:
        numbers = list(each(values, len(wheels.axes) + more))
        for real in real_wheels:
            if getattr(real, name) is not None:
                numbers[real.wheel - 1] = getattr(real, name)
        return numbers

    wheels = wheels.with_inertia()
    noise = {"noise": merged(sensors.tachometer.noise, "noise", rotors)}
    tachometer = {"tachometer": sensors.tachometer.model_copy(update=noise)}
    return {
        "wheels": wheels.model_copy(
            update={k: merged(getattr(wheels, k), k) for k in MEASURED_KEYS}
        ),
        "sensors": sensors.model_copy(update=tachometer),
    }
