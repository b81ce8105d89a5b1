"""The tables that describe the true craft and what happens to it."""

from typing import Annotated, Any, Literal

from pydantic import ValidationInfo, field_validator

from fsw.core.kinds import split_name
from ground.devices.gyro import Gyro
from ground.devices.sensors import Directions, Encoder, Lidar
from ground.devices.tachometer import Tachometer
from ground.devices.tracker import Tracker
from ground.scenario import values
from ground.scenario.units import Quantity, to_si
from ground.scenario.values import OneOrEach, Section
from hil.vocabulary import Injection, part_of, word_for


class FlexibleMode(Section):
    frequency: values.ModeFrequency
    """Of a [panel's or a tank's mode](methods/plant.md#flexible-modes), with the hub held still."""
    damping: values.Fraction = 0.0
    """Its damping ratio, likewise."""
    participation: Annotated[list[float], Quantity("kg^0.5 m", "vector")]
    """Its coupling to rotation. The square is the inertia that flexes, a part of `body.inertia`."""


class Body(Section):
    inertia: values.Inertia
    """Three principal moments or a 3x3 matrix, in kg m^2, with the wheels locked."""
    mass: values.Mass | None = None
    """Needed by a craft that translates: one with thrusters alone, or with an `[approach]`."""
    centre_of_mass: values.Position = [0.0, 0.0, 0.0]
    """In the frame of `thrusters.positions`."""
    modes: list[FlexibleMode] = []


class Initial(Section):
    attitude: values.Attitude = [1.0, 0.0, 0.0, 0.0]
    """A quaternion, scalar first, or a table of 3-2-1 angles `yaw`, `pitch` and `roll`."""
    rate: values.RateVector = [0.0, 0.0, 0.0]
    """Body rate."""
    frame: Literal["inertial", "orbit"] = "inertial"
    """What both are relative to. The orbit's frame has x along the velocity and z to nadir."""
    position: values.Position = [0.0, 0.0, 0.0]
    """Of a translating craft from its target, always in the orbit's frame."""
    velocity: Annotated[list[float], Quantity("m/s", "vector")] = [0.0, 0.0, 0.0]
    """Likewise."""


class Orbit(Section):
    mu: Annotated[float, Quantity("m^3/s^2", above=0)] = 3.986004418e14
    """Gravitational parameter."""
    radius: Annotated[float, Quantity("m", least=1)]
    """From the planet's centre. The orbit starts at (radius, 0, 0), moving along +y."""


class Drag(Section):
    density: Annotated[float, Quantity("kg/m^3", least=0, most=1e-3)]
    """Of the air, on average. The flight side never knows it."""
    area: Annotated[float, Quantity("m^2", above=0)]
    """Facing the flow, at any attitude."""
    centre_of_pressure: values.Position
    """From the centre of mass, in body axes."""
    coefficient: Annotated[float, Quantity("", above=0, most=100)] = 2.2
    """Drag coefficient."""
    airspeed: Annotated[float, Quantity("m/s", above=0, most=1e5)] | None = None
    """The orbit's speed if left out."""
    variation: values.Fraction = 0.0
    """Amplitude of a sinusoid in the density, as a share of it."""
    period: values.Interval | None = None
    """Of that sinusoid; one orbit if left out."""


class Sunlight(Section):
    area: Annotated[float, Quantity("m^2", above=0)]
    """Facing the Sun, at any attitude. There are no eclipses."""
    centre_of_pressure: values.Position
    """From the centre of mass, in body axes."""
    reflectivity: Annotated[float, Quantity("", least=0, most=1)] = 0.0
    """Share of the light that is sent back."""
    pressure: Annotated[float, Quantity("Pa", least=0, most=1)] = 4.56e-6
    """On a black surface; this value holds at Earth."""


class TorquePulse(Section):
    at: Annotated[float, Quantity("s", least=0)] = 0.0
    """When it starts. Its edges are resolved to one step of the integrator."""
    duration: values.Interval
    """How long it lasts."""
    torque: values.TorqueVector
    """In body axes. The flight side never knows it, and no bound follows its size."""


class Environment(Section):
    gravity_gradient: bool = False
    """Needs an orbit."""
    torque: values.TorqueVector = [0.0, 0.0, 0.0]
    """Constant disturbance, in body axes."""
    periodic_torque: values.TorqueVector = [0.0, 0.0, 0.0]
    """Amplitude of a sinusoidal disturbance, in body axes."""
    period: values.Interval | None = None
    """Of that sinusoid; one orbit if left out."""
    sun: values.Direction = [1.0, 0.0, 0.0]
    """Towards the Sun, in inertial axes."""
    drag: Drag | None = None
    sunlight: Sunlight | None = None
    torque_pulse: TorquePulse | None = None


class Sensors(Section):
    gyro: Gyro = Gyro()
    tracker: Tracker = Tracker()
    trackers: list[Tracker] = []
    directions: Directions | None = None
    tachometer: Tachometer = Tachometer()
    encoder: Encoder = Encoder()
    lidar: Lidar = Lidar()

    def sheet_of(self, part: str) -> Section | None:
        kind, number = split_name(part)
        if kind == "tracker" and number:
            return self.trackers[number - 1]
        return getattr(self, "directions" if kind == "direction" else kind, None)


def fault_value(target: str, kind: str, written: Any) -> float | list[float] | None:
    """In SI. A value that the kind does not take is kept, for the check to refuse."""
    unit = word_for(target, kind).unit
    if written is None or unit is None:
        return None if written is None else 0.0
    if isinstance(written, list):
        return [to_si(part, unit) for part in written]
    return to_si(written, unit)


class Fault(Section):
    at: values.Time = 0.0
    """It starts on the first tick at or after this time."""
    until: values.Time | None = None
    """When it clears; never if left out."""
    ramp: values.Time = 0.0
    """Time to grow to its full size."""
    every: values.Interval | None = None
    """Time between repeats of a spike."""
    target: str
    """See [faults](faults.md)."""
    kind: str
    """See [faults](faults.md)."""
    value: float | list[float] | None = None
    """Its size, for the kinds that take one."""

    @field_validator("target")
    @classmethod
    def _check_target(cls, target: str) -> str:
        part_of(target)
        return target

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str, info: ValidationInfo) -> str:
        if "target" in info.data:
            word_for(info.data["target"], kind)
        return kind

    @field_validator("value", mode="before")
    @classmethod
    def _convert_value(cls, value: Any, info: ValidationInfo) -> Any:
        if "target" in info.data and "kind" in info.data:
            return fault_value(info.data["target"], info.data["kind"], value)
        return None  # one of them is refused, so the value's unit is not known

    def injection(self) -> Injection:
        duration_s = None if self.until is None else self.until - self.at
        return Injection(
            self.target, self.kind, self.value, self.at, duration_s, self.ramp, self.every
        )


class OpenLoop(Section):
    at: values.Time = 0.0
    """The entry holds from exactly this time until the next entry."""
    wheel_torque: Annotated[OneOrEach, Quantity("N m", "per unit")] | None = None
    """Motor commands; zero if left out."""
    gimbal_rate: Annotated[OneOrEach, Quantity("rad/s", "per unit")] | None = None
    """Rate commands; zero if left out."""
    thruster_duty: Annotated[OneOrEach, Quantity("", "per unit", least=0, most=1)] | None = None
    """Share of each tick for which it fires; zero if left out."""
