"""The `[model]` tables: what the flight side believes, and how wrong that may be."""

from typing import Annotated

from ground.devices.cmg.keys import ModelCmgs
from ground.devices.gyro import ModelGyro
from ground.devices.sensors import ModelDirections, ModelEncoder, ModelLidar
from ground.devices.tachometer import ModelTachometer
from ground.devices.thruster.keys import ModelThrusters
from ground.devices.tracker import ModelTracker
from ground.devices.wheel.keys import ModelWheels
from ground.scenario import values
from ground.scenario.units import Quantity
from ground.scenario.values import Section


class ModelSensors(Section):
    gyro: ModelGyro = ModelGyro()
    tracker: ModelTracker = ModelTracker()
    trackers: list[ModelTracker] = []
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
    """The most that it may be off; 3% of the thrusters' arm if left out."""
    torque_error: values.Fraction = 0.05
    """The most that a healthy actuator's torque, rate or thrust may differ."""
    lag_error: Annotated[float, Quantity("", least=0, most=0.99)] = 0.3
    """The most that a drive's lag may differ."""
    friction_error: Annotated[float, Quantity("", least=0, most=100)] = 0.5
    """The most that a wheel's friction may differ."""
    gyro_bias: values.AngularRate | None = None
    """Expected size of the gyro's bias at the start; 1 mrad/s, or the stated bias if larger."""
    gyro_scale_error: values.Fraction = 0.0
    """The most that a gyro axis's scale factor may be off."""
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
