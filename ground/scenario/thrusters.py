"""The tables that describe thrusters and an approach, and the geometry that follows from them."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from fsw.core.records import MAX_THRUSTERS, Floats
from ground.scenario import values
from ground.scenario.units import Quantity
from ground.scenario.values import OneOrEach, Section, each

STANDARD_GRAVITY_M_S2 = 9.80665
ThrusterTime = Annotated[OneOrEach, Quantity("s", "per unit", least=0, most=10)]


def _one_each(value: Any) -> list[Any]:
    if not isinstance(value, list) or not 1 <= len(value) <= MAX_THRUSTERS:
        raise ValueError(f"expected 1 to {MAX_THRUSTERS} entries, each [x, y, z]")
    return value


Places = Annotated[
    list[list[float]], PlainValidator(lambda v: [*map(Quantity("m", "vector").read, _one_each(v))])
]
Exhausts = Annotated[
    list[list[float]], PlainValidator(lambda v: [*map(values.direction, _one_each(v))])
]


class Thrusters(Section):
    positions: Places
    """Of up to 16 thrusters, in metres along the body axes."""
    exhausts: Exhausts
    """The direction in which each one's gas leaves, which is opposite to its force."""
    thrust: Annotated[OneOrEach, Quantity("N", "per unit", above=0, most=1e6)]
    """At full duty."""
    specific_impulse: Annotated[OneOrEach, Quantity("s", "per unit", above=0)] = 220.0
    """For the fuel used. The craft's mass stays constant."""
    delay: ThrusterTime = 0.0
    """From command to thrust, at most 30 ticks."""
    rise_time: ThrusterTime = 0.0
    """Time constant of the thrust after that."""
    minimum_pulse: ThrusterTime = 0.0
    """A shorter command does not fire. At most one tick."""
    valve_time: ThrusterTime = 0.0
    """For a latch valve to shut or open."""
    thrust_scale: Annotated[OneOrEach, Quantity("", "per unit", above=0, most=10)] = 1.0
    """True thrust over stated thrust. The flight side never knows it."""

    @property
    def count(self) -> int:
        return len(self.positions)

    def wrenches(self, centre_of_mass: list[float]) -> Floats:
        """A row for each thruster: its force, then its torque."""
        forces = -np.array(self.exhausts) * np.array(each(self.thrust, self.count))[:, None]
        return np.hstack([forces, np.cross(np.subtract(self.positions, centre_of_mass), forces)])


class Approach(Section):
    speed: Annotated[float, Quantity("m/s", above=0, most=100)]
    """Of closing. The run ends at the target. With no such table, the craft keeps station."""
    direction: values.Direction = [1.0, 0.0, 0.0]
    """Of travel, in the orbit's frame."""
    corridor: Annotated[float, Quantity("rad", above=0, most=1.5)] = math.radians(10)
    """Half-angle of a cone that widens from `requirements.lateral_offset` at the target; 10 deg."""


class Lidar(Section):
    rate: values.Frequency | None = None
    """Samples per second, of the position relative to the target, in the orbit's frame."""
    noise: Annotated[list[float], Quantity("m", "per axis", least=0)] = [0.0, 0.0, 0.0]
    """One sigma, per sample."""
    bias: Annotated[list[float], Quantity("m", "per axis")] = [0.0, 0.0, 0.0]
    """Added to every reading."""


def thruster_fields(
    thrusters: Thrusters, centre_of_mass: list[float], period_s: float
) -> list[dict[str, Any]]:
    """For the plant."""
    count, fields = thrusters.count, []
    names = (
        "thrust",
        "thrust_scale",
        "specific_impulse",
        "delay",
        "rise_time",
        "minimum_pulse",
        "valve_time",
    )
    columns = zip(*(each(getattr(thrusters, name), count) for name in names), strict=True)
    for wrench, (thrust, scale, impulse_s, delay, rise, pulse, valve) in zip(
        thrusters.wrenches(centre_of_mass), columns, strict=True
    ):
        fields.append(
            {
                "force_body_n": (scale * wrench[:3]).tolist(),
                "torque_body_nm": (scale * wrench[3:]).tolist(),
                "flow_kg_s": scale * thrust / (impulse_s * STANDARD_GRAVITY_M_S2),
                "delay_s": delay,
                "rise_s": rise,
                "least_duty": pulse / period_s,
                "valve_s": valve,
            }
        )
    return fields
