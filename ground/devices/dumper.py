"""`[dumping]`: an ideal outside torque about each body axis."""

from typing import Annotated

from ground.design.belief import Fields
from ground.design.capability import TORQUE_SHARE, Craft, Designer
from ground.devices.kind import Actuator, Plot, Sheet
from ground.errors import KeyedError
from ground.scenario.review import Mistakes, Scenario
from ground.scenario.units import Quantity


class Dumping(Sheet):
    max_torque: Annotated[float, Quantity("N m", above=0, most=1e6)]
    """Of an outside torque actuator, such as thrusters, that can act about any axis."""
    start_above: Annotated[float, Quantity("N m s", above=0)]
    """Total momentum at which dumping starts."""
    stop_below: Annotated[float, Quantity("N m s", above=0)] | None = None
    """And at which it stops; a fifth of that if left out."""
    torque_scale: Annotated[list[float], Quantity("", "per axis", above=0, most=10)] = [1.0] * 3
    """True torque over commanded torque. The flight side never knows it."""

    @property
    def count(self) -> int:
        return 3

    def mistakes(self) -> Mistakes:
        if (self.stop_below or 0.0) >= self.start_above:
            yield KeyedError("dumping.stop_below", "must be below start_above")

    def units(self, scenario: Scenario) -> list[Fields]:
        unloading = {"max_torque_nm": self.max_torque, "start_above_nms": self.start_above}
        return [unloading | {"stop_below_nms": self.stop_below or self.start_above / 5}]


def _bench(scenario: Scenario) -> Fields:
    dumping = scenario.dumping
    assert dumping is not None
    return {"dumper": {"max_torque_nm": dumping.max_torque, "torque_scale": dumping.torque_scale}}


def _settings(craft: Craft, design: Fields) -> Fields:
    (unloading,) = craft.belief.actuators["dumping"]
    torque_nm = unloading["max_torque_nm"]
    turning = TORQUE_SHARE * torque_nm * min(craft.inverse_inertia.tolist())
    dumpers = {"max_torque_nm": torque_nm, "turning_rad_s2": turning}
    return {"unloading": unloading, "dumpers": dumpers}


KIND = Actuator(
    table="dumping",
    noun="dumpers",
    unit_parts=("dumper",),
    sheet=Dumping,
    told=("max_torque", "start_above", "stop_below"),
    bench=_bench,
    design=Designer(settings=_settings),
    plots=[Plot("Dumping", "The outside torque commanded.", "flight", "dump_{}_nm", "N m")],
)
