"""The tables that describe the true craft and what happens to it."""

from typing import Annotated, Any

from pydantic import model_validator

from ground.errors import KeyedError
from ground.scenario import values
from ground.scenario.units import Quantity, to_si
from ground.scenario.values import OneOrEach, Section
from hil.vocabulary import FaultError, Injection, word_for


class Body(Section):
    inertia: values.Inertia
    """Three principal moments or a 3x3 matrix, in kg m^2, with the wheels locked."""


class Initial(Section):
    attitude: values.Attitude = [1.0, 0.0, 0.0, 0.0]
    """A quaternion, scalar first, or a table of 3-2-1 angles `yaw`, `pitch` and `roll`."""
    rate: values.RateVector = [0.0, 0.0, 0.0]
    """Body rate."""


class Wheels(Section):
    axes: values.Axes
    """3 to 8 spin axes in the body frame, normalised on reading."""
    inertia: values.WheelInertia
    """About the spin axis."""
    max_torque: values.WheelTorqueLimit | None = None
    """Limit on the commanded motor torque."""
    max_speed: values.WheelSpeedLimit | None = None
    """The drive gives no torque that would take the wheel past this."""
    initial_speed: Annotated[OneOrEach, Quantity("rad/s", "per unit")] = 0.0
    """Relative to the body."""
    lag: values.WheelLag = 0.0
    """Time constant from command to torque."""
    coulomb_friction: values.WheelFriction = 0.0
    """Friction while turning."""
    viscous_friction: values.WheelDamping = 0.0
    """Friction per rad/s."""
    stiction: values.WheelFriction | None = None
    """Torque needed to start from rest; the Coulomb friction if left out."""
    torque_scale: Annotated[OneOrEach, Quantity("", "per unit", above=0, most=10)] = 1.0
    """True torque over commanded torque. The flight side never knows it."""


class Orbit(Section):
    mu: Annotated[float, Quantity("m^3/s^2", above=0)] = 3.986004418e14
    """Gravitational parameter."""
    radius: Annotated[float, Quantity("m", least=1)]
    """From the planet's centre. The orbit starts at (radius, 0, 0), moving along +y."""


class Environment(Section):
    gravity_gradient: bool = False
    """Needs an orbit."""
    torque: values.TorqueVector = [0.0, 0.0, 0.0]
    """Constant disturbance, in body axes."""
    periodic_torque: values.TorqueVector = [0.0, 0.0, 0.0]
    """Amplitude of a sinusoidal disturbance, in body axes."""
    period: values.Interval | None = None
    """Of that sinusoid; one orbit if left out."""


class Gyro(Section):
    rate: values.Frequency | None = None
    """Samples per second; every tick if left out or faster than the loop."""
    noise: Annotated[list[float], Quantity("rad/s", "per axis", least=0)] = [0.0, 0.0, 0.0]
    """One sigma, per sample."""
    bias: Annotated[list[float], Quantity("rad/s", "per axis")] = [0.0, 0.0, 0.0]
    """At the start."""
    bias_walk: Annotated[float, Quantity("rad/s", least=0)] = 0.0
    """One sigma of the bias's random walk after one hour."""
    quantisation: Annotated[float, Quantity("rad/s", least=0)] = 0.0
    """Size of one count."""


class Tracker(Section):
    rate: values.Frequency | None = None
    """Samples per second."""
    noise: Annotated[list[float], Quantity("rad", "per axis", least=0)] = [0.0, 0.0, 0.0]
    """One sigma, per sample, about each body axis."""
    bias: Annotated[list[float], Quantity("rad", "per axis")] = [0.0, 0.0, 0.0]
    """Misalignment about each body axis."""
    quantisation: Annotated[float, Quantity("rad", least=0, most=0.1)] = 0.0
    """Angle of one count of a quaternion component."""


class Tachometer(Section):
    rate: values.Frequency | None = None
    """Samples per second."""
    noise: Annotated[OneOrEach, Quantity("rad/s", "per unit", least=0)] = 0.0
    """One sigma, per sample."""
    bias: Annotated[OneOrEach, Quantity("rad/s", "per unit")] = 0.0
    """Added to every reading."""
    quantisation: Annotated[OneOrEach, Quantity("rad/s", "per unit", least=0)] = 0.0
    """Size of one count."""


class Encoder(Section):
    noise: Annotated[OneOrEach, Quantity("rad", "per unit", least=0)] = 0.0
    """Of a gimbal's angle, one sigma. Gimbals, and rotors' tachometers, are read on every tick."""
    quantisation: Annotated[OneOrEach, Quantity("rad", "per unit", least=0, most=0.1)] = 0.0
    """Size of one count."""


class Sensors(Section):
    gyro: Gyro = Gyro()
    tracker: Tracker = Tracker()
    tachometer: Tachometer = Tachometer()
    encoder: Encoder = Encoder()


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
    value: float | None = None
    """Its size, for the kinds that take one."""

    @model_validator(mode="before")
    @classmethod
    def _convert_value(cls, raw: Any) -> Any:
        if not isinstance(raw, dict) or not all(
            type(raw.get(k)) is str for k in ("target", "kind")
        ):
            return raw
        try:
            unit = word_for(raw["target"], raw["kind"]).unit
            if raw.get("value") is None:
                return raw
            return raw | {"value": 0.0 if unit is None else to_si(raw["value"], unit)}
        except FaultError as error:
            raise KeyedError(error.key, error.cause) from error
        except ValueError as error:
            raise KeyedError("value", str(error)) from error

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
