"""The tables that configure the flight software."""

from typing import Annotated, Literal

from pydantic import Field

from ground.scenario import values
from ground.scenario.cmgs import ServoLag
from ground.scenario.units import Quantity
from ground.scenario.values import Section

WHEEL_PAPER_METHODS = ("momentum-only", "fault-aware", "fault-aware-corrected")
PAPER_METHODS = (*WHEEL_PAPER_METHODS, "tracking-pd")
PD_METHODS = ("pd", "tracking-pd")
Diagnoser = Literal[
    "wheel-monitor",
    "sensor-monitor",
    "geometric",
    "observer-bank",
    "wheel-sliding-mode",
    "body-sliding-mode",
    "cmg-monitor",
    "gimbal-adaptive",
    "thruster-monitor",
    "unknown-input-bank",
]


class ModelWheels(Section):
    axes: values.Axes | None = None
    """The flight side's belief, where it differs from `wheels`."""
    inertia: values.WheelInertia | None = None
    """As above."""
    max_torque: values.WheelTorqueLimit | None = None
    """As above."""
    max_speed: values.WheelSpeedLimit | None = None
    """As above."""
    lag: values.WheelLag | None = None
    """As above."""
    coulomb_friction: values.WheelFriction | None = None
    """As above."""
    viscous_friction: values.WheelDamping | None = None
    """As above."""
    stiction: values.WheelFriction | None = None
    """As above."""


class ModelCmgs(Section):
    lag: ServoLag | None = None
    """The flight side's belief, where it differs from `cmgs.lag`."""


class Model(Section):
    inertia: values.Inertia | None = None
    """The flight side's belief, where it differs from `body.inertia`."""
    inertia_error: values.Fraction = 0.1
    """The most that the true inertia may differ. It sets the braking margin."""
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
    wheels: ModelWheels = ModelWheels()
    cmgs: ModelCmgs = ModelCmgs()


class Guidance(Section):
    at: values.Time = 0.0
    """When this step begins. Before the first step the initial attitude is held."""
    mode: Literal["hold", "slew", "track", "nadir", "sun"]
    """Stay put, turn to `attitude`, turn at `rate`, follow the orbit's frame, or face the Sun."""
    attitude: values.Attitude | None = None
    """Where to go, or to start from; where the last step had reached if left out.

    For `nadir` it is relative to the orbit's frame."""
    duration: values.Interval | None = None
    """Makes the turn follow a smooth path of this length. Without it, as fast as possible."""
    rate: values.RateVector | None = None
    """Of a track, in the target's own axes."""
    axis: values.Direction | None = None
    """The body axis that `sun` turns to the Sun; +z if left out."""


class Navigation(Section):
    method: Literal["filter", "raw"] | None = None
    """Kalman filter, or readings as they come. `raw` for the paper's designs if left out."""


class Control(Section):
    method: Literal[
        "braking", "momentum-only", "fault-aware", "fault-aware-corrected", "pd", "tracking-pd"
    ] = "braking"
    """See [the wheel methods](methods/wheels.md) and [the CMG methods](methods/cmgs.md)."""
    pole_radius: values.AngularRate | None = None
    """Limit on the closed loop's poles; from lag, rate and noise if left out."""
    decay: values.AngularRate | None = None
    """Slowest decay allowed of any pole; a fiftieth of the radius if left out."""
    momentum: Annotated[float, Quantity("N m s", least=0)] | None = None
    """Half-width of the momentum polytope; 0.08 x radius x least inertia if left out."""
    bandwidth: values.AngularRate | None = None
    """Natural frequency of the two PD laws; up to 0.1 rad/s if left out."""
    damping: Annotated[float, Quantity("", above=0, most=10)] = 0.9
    """Their damping ratio."""
    max_torque: Annotated[float, Quantity("N m", above=0)] | None = None
    """Limit on the size of the torque that `tracking-pd` asks for."""
    max_rate: values.AngularRate | None = None
    """Limit on the rate at which `braking` closes an error."""
    position_bandwidth: values.AngularRate | None = None
    """Natural frequency of a thruster craft's position loop; 0.05 rad/s if left out."""


class Diagnosis(Section):
    methods: list[Diagnoser] | None = None
    """What runs; [by default](methods/sensors.md), the monitors that the craft's sensors allow."""
    period: values.Interval | None = None
    """Time between checks of an actuator; its lag, but at least 0.1 s, if left out."""
    false_alarm_rate: Annotated[float, Quantity("", least=1e-12, most=100)] = 1e-3
    """False alarms an hour, at most, from the stated noise. It sets every threshold."""
    accommodate: bool = True
    """With false, faults are named and estimated, but nothing acts on that."""
    persistence: Annotated[int, Field(ge=1, le=100)] = 3
    """Checks in a row that must fail before it is isolated."""
    exclude_below: Annotated[float, Quantity("", above=0, most=1)] = 0.1
    """An actuator less effective than this is taken out of use."""
    check_firing: bool = True
    """Fire sets of thrusters that cancel one another, so that an idle one can show a loss."""
    check_period: values.Interval = 20.0
    """Time in which every thruster is checked once."""
    check_pulse: values.Interval | None = None
    """Length of those pulses; if left out, enough for the gyro to show a 30% loss."""
    rate_bound: values.AngularRate = 0.1
    """The body rate, on each axis, up to which `unknown-input-bank` must converge."""
    likelihood_threshold: Annotated[float, Quantity("", above=0)] | None = None
    """Of that method's alarm; from `false_alarm_rate` if left out. The paper's is 300."""


class Allocation(Section):
    method: (
        Literal["bounded", "pseudo-inverse", "weighted", "singularity-robust", "fixed-point"] | None
    ) = None
    """The paper's own for a paper's method if left out, otherwise `bounded`."""


class Executive(Section):
    mode: Literal["pointing", "detumble", "standby"] = "pointing"
    """The mode to reach and stay in."""
    detumble_above: values.AngularRate = 0.035
    """A faster craft is slowed to a quarter of this before it points."""
    attitude_doubt: Annotated[float, Quantity("rad", above=0, most=1)] = 0.035
    """Without fixes, pointing goes on by gyro until the attitude is this uncertain; 2 deg."""
