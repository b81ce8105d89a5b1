"""The tables that configure the flight software."""

import math
from typing import Annotated, Literal

from pydantic import Field

from ground.scenario import values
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


class Guidance(Section):
    at: values.Time = 0.0
    """When this step begins. Before the first step the initial attitude is held."""
    mode: Literal["hold", "slew", "track", "nadir", "sun"]
    """Stay put, turn to `attitude`, turn at `rate`, follow the orbit's frame, or face the Sun.

    A hold in mid-slew [stops the slew](methods/guidance.md#hold)."""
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
    """What control [is given](methods/estimation.md#what-control-is-given).

    If left out, `raw` for the papers' laws and otherwise `filter`."""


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
    """Natural frequency of the position loop; 0.05 rad/s if left out."""


class Diagnosis(Section):
    methods: list[Diagnoser] | None = None
    """What runs; if left out, the craft's [monitors](methods/fdir.md#settings).

    `geometric` and `unknown-input-bank` then run too, where they apply."""
    period: values.Interval | None = None
    """Of one check of an actuator; 0.1 s if left out. A shorter one is also the filter's step."""
    false_alarm_rate: Annotated[float, Quantity("", least=1e-12, most=100)] = 1e-3
    """False alarms an hour, at most, from the stated noise. It sets the faults' priors."""
    accommodate: bool = True
    """With false, faults are named and estimated, but nothing acts on that."""
    persistence: Annotated[int, Field(ge=1, le=100)] = 3
    """A sensor's readings, or an actuator's checks, that a fault must last to be isolated."""
    exclude_below: Annotated[float, Quantity("", above=0, most=1)] = 0.1
    """An actuator less effective than this is taken out of use, if the others can do without it."""
    check_firing: bool = True
    """Fire sets of thrusters that cancel one another, so that an idle one can show a loss."""
    check_period: values.Interval = 20.0
    """Time in which every thruster is checked once, on a craft that translates."""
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
    """If left out, `bounded`; but a paper's method on one kind of actuator brings its own."""
    unload_above: Annotated[float, Quantity("N m s", above=0)] | None = None
    """Momentum at which thrusters unload the rotors; 40% of what those hold if left out."""


class Executive(Section):
    mode: Literal["pointing", "detumble", "standby"] = "pointing"
    """The mode to reach and stay in."""
    detumble_above: values.AngularRate = 0.035
    """A faster craft is slowed to a quarter of this before it points."""
    attitude_doubt: Annotated[float, Quantity("rad", above=0, most=1)] = 0.035
    """Without fixes, pointing goes on by gyro until the attitude is this uncertain; 2 deg."""


class Approach(Section):
    speed: Annotated[float, Quantity("m/s", above=0, most=100)]
    """Of closing. The run ends at the target. With no such table, the craft keeps station."""
    direction: values.Direction = [1.0, 0.0, 0.0]
    """Of travel, in the orbit's frame."""
    corridor: Annotated[float, Quantity("rad", above=0, most=1.5)] = math.radians(10)
    """Half-angle of a cone that widens from `requirements.lateral_offset` at the target; 10 deg."""
