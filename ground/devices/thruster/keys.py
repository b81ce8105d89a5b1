"""The `[thrusters]` table, and the geometry that follows from it."""

from typing import Annotated, Any

import numpy as np

from fsw.core.records import Floats
from ground.devices.kind import Sheet
from ground.scenario import values
from ground.scenario.review import Scenario
from ground.scenario.units import Quantity
from ground.scenario.values import OneOrEach, believable, each

STANDARD_GRAVITY_M_S2 = 9.80665
ThrusterTime = Annotated[OneOrEach, Quantity("s", "per unit", least=0, most=10)]


class Thrusters(Sheet):
    positions: values.Places
    """Of up to 16 thrusters, in metres along the body axes."""
    exhausts: values.Exhausts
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

    def _columns(self, names: str) -> list[list[float]]:
        return [each(getattr(self, name), self.count) for name in names.split()]

    def units(self, scenario: Scenario) -> list[dict[str, Any]]:
        centre_m = scenario.model.centre_of_mass or scenario.body.centre_of_mass
        columns = self._columns("thrust delay rise_time minimum_pulse valve_time")
        return [
            {
                "force_body_n": wrench[:3],
                "torque_body_nm": wrench[3:],
                "thrust_n": thrust_n,
                "lag_s": delay_s + rise_s,
                "delay_s": delay_s,
                "least_pulse_s": pulse_s,
                "valve_s": valve_s,
            }
            for wrench, thrust_n, delay_s, rise_s, pulse_s, valve_s in zip(
                self.wrenches(centre_m).tolist(), *columns, strict=True
            )
        ]

    def plant_units(self, centre_of_mass: list[float], period_s: float) -> list[dict[str, Any]]:
        names = "thrust thrust_scale specific_impulse delay rise_time minimum_pulse valve_time"
        return [
            {
                "force_body_n": (scale * wrench[:3]).tolist(),
                "torque_body_nm": (scale * wrench[3:]).tolist(),
                "flow_kg_s": scale * thrust / (impulse_s * STANDARD_GRAVITY_M_S2),
                "delay_s": delay,
                "rise_s": rise,
                "least_duty": pulse / period_s,
                "valve_s": valve,
            }
            for wrench, thrust, scale, impulse_s, delay, rise, pulse, valve in zip(
                self.wrenches(centre_of_mass), *self._columns(names), strict=True
            )
        ]


ModelThrusters: Any = believable(
    Thrusters, "thrusters", "positions exhausts thrust delay rise_time minimum_pulse valve_time"
)
