"""The `[model]` tables: what the flight side believes, and how wrong that may be."""

from typing import Annotated

from ground.devices.cmg.keys import ModelCmgs
from ground.devices.thruster.keys import ModelThrusters
from ground.devices.wheel.keys import ModelWheels
from ground.scenario import values
from ground.scenario.units import Quantity
from ground.scenario.values import OneOrEach, Section


class ModelGyro(Section):
    rate: values.Frequency | None = None
    """The flight side's belief, where it differs from `sensors.gyro`."""
    noise: Annotated[list[float], Quantity("rad/s", "per axis", least=0)] | None = None
    """As above."""
    bias_walk: Annotated[float, Quantity("rad/s", least=0)] | None = None
    """As above."""
    angle_random_walk: Annotated[float, Quantity("rad/s^0.5", least=0)] | None = None
    """As above."""
    bias_instability: Annotated[float, Quantity("rad/s", least=0)] | None = None
    """As above."""
    correlation_time: values.Interval | None = None
    """As above."""
    quantisation: Annotated[float, Quantity("rad/s", least=0)] | None = None
    """As above."""


class ModelTracker(Section):
    rate: values.Frequency | None = None
    """The flight side's belief, where it differs from `sensors.tracker`."""
    noise: Annotated[list[float], Quantity("rad", "per axis", least=0)] | None = None
    """As above."""
    quantisation: Annotated[float, Quantity("rad", least=0, most=0.1)] | None = None
    """As above."""


class ModelDirections(Section):
    rate: values.Frequency | None = None
    """The flight side's belief, where it differs from `sensors.directions`."""
    noise: Annotated[float, Quantity("", least=0, most=0.1)] | None = None
    """As above."""


class ModelTachometer(Section):
    rate: values.Frequency | None = None
    """The flight side's belief, where it differs from `sensors.tachometer`."""
    noise: Annotated[OneOrEach, Quantity("rad/s", "per unit", least=0)] | None = None
    """As above."""
    quantisation: Annotated[OneOrEach, Quantity("rad/s", "per unit", least=0)] | None = None
    """As above."""


class ModelEncoder(Section):
    noise: Annotated[OneOrEach, Quantity("rad", "per unit", least=0)] | None = None
    """The flight side's belief, where it differs from `sensors.encoder`."""
    quantisation: Annotated[OneOrEach, Quantity("rad", "per unit", least=0, most=0.1)] | None = None
    """As above."""


class ModelLidar(Section):
    rate: values.Frequency | None = None
    """The flight side's belief, where it differs from `sensors.lidar`."""
    noise: Annotated[list[float], Quantity("m", "per axis", least=0)] | None = None
    """As above."""


class ModelSensors(Section):
    gyro: ModelGyro = ModelGyro()
    tracker: ModelTracker = ModelTracker()
    directions: ModelDirections = ModelDirections()
    tachometer: ModelTachometer = ModelTachometer()
    encoder: ModelEncoder = ModelEncoder()
    lidar: ModelLidar = ModelLidar()


class Model(Section):
    inertia: values.Inertia | None = None
    """The flight side's belief, where it differs from `body.inertia`."""
    inertia_error: values.Fraction = 0.1
    """The most that the true inertia may differ. It sets the braking margin."""
    lowest_mode: values.ModeFrequency | None = None
    """No structural mode lies below this; 0.8 of the lowest of `body.modes` if left out."""
    flexible_share: Annotated[float, Quantity("", least=0, most=0.99)] | None = None
    """The most of the inertia that the modes hold; 1.25 times that of `body.modes` if left out."""
    mass: values.Mass | None = None
    """The flight side's belief, where it differs from `body.mass`."""
    mass_error: values.Fraction = 0.1
    """The most that the true mass may differ."""
    centre_of_mass: values.Position | None = None
    """The flight side's belief, where it differs from `body.centre_of_mass`."""
    centre_of_mass_error: Annotated[float, Quantity("m", least=0)] | None = None
    """The most that it may be off; 3% of the thrusters' arm if left out. It sets thresholds."""
    torque_error: values.Fraction = 0.05
    """The most that a healthy actuator's torque, rate or thrust may differ. It sets thresholds."""
    lag_error: Annotated[float, Quantity("", least=0, most=0.99)] = 0.3
    """The most that a drive's lag may differ. It sets thresholds."""
    friction_error: Annotated[float, Quantity("", least=0, most=100)] = 0.5
    """The most that a wheel's friction may differ. It sets thresholds."""
    gyro_bias: values.AngularRate | None = None
    """Expected size of the gyro's bias at the start; 1 mrad/s, or the stated bias if larger."""
    alignment_error: values.Angle | None = None
    """The most that the gyro's and attitude sensor's axes may differ; 1 mrad, or a larger bias."""
    centre_of_pressure: values.Position | None = None
    """The flight side's belief, where it differs from that of `environment.drag`."""
    tachometer_bias: Annotated[float, Quantity("rad/s", least=0)] | None = None
    """The most that a tachometer may be off; the largest stated bias if left out."""
    disturbance: Annotated[float, Quantity("N m", above=0)] | None = None
    """Expected size of outside torques; drag and sunlight, or 0.1% of a wheel's if more."""
    other_torque: Annotated[float, Quantity("N m", least=0)] | None = None
    """The most that is neither drag nor gravity, which `geometric` must allow for.

    If left out: `disturbance` if that is given, or else sunlight and the `environment` torques."""
    wheels: ModelWheels = ModelWheels()
    cmgs: ModelCmgs = ModelCmgs()
    thrusters: ModelThrusters = ModelThrusters()
    sensors: ModelSensors = ModelSensors()
