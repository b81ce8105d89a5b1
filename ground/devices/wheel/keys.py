"""The `[wheels]` table, and what follows from it."""

import functools
import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from fsw.allocation.span import LOST_BELOW
from fsw.core.records import Floats
from fsw.devices.model import UNLIMITED
from ground.devices.kind import Rotors
from ground.scenario import values
from ground.scenario.review import Scenario
from ground.scenario.units import Quantity
from ground.scenario.values import OneOrEach, believable, each

WheelFriction = Annotated[OneOrEach, Quantity("N m", "per unit", least=0)]
WheelTorque = Annotated[OneOrEach, Quantity("N m", "per unit", least=0, most=1e6)]
_UNITS = {"inertia": "kg_m2", "lag": "s", "min_torque": "nm", "torque_step": "nm"}
_UNITS |= {"stribeck_speed": "rad_s", "static_imbalance": "kg_m", "dynamic_imbalance": "kg_m2"}


class Wheels(Rotors):
    axes: values.Axes
    """Up to 8 spin axes in the body frame, normalised on reading. Alone, they must span."""
    inertia: Annotated[OneOrEach, Quantity("kg m^2", "per unit", above=0)] | None = None
    """About the spin axis. Either this or the next is required."""
    max_momentum: Annotated[OneOrEach, Quantity("N m s", "per unit", above=0)] | None = None
    """At `max_speed`, in place of `inertia`."""
    max_torque: Annotated[OneOrEach, Quantity("N m", "per unit", above=0, most=1e6)] | None = None
    """Limit on the commanded motor torque."""
    max_speed: Annotated[OneOrEach, Quantity("rad/s", "per unit", above=0, most=1e6)] | None = None
    """The drive gives no torque that would take the wheel past this."""
    initial_speed: Annotated[OneOrEach, Quantity("rad/s", "per unit")] = 0.0
    """Relative to the body; `bias_speed` if that is given and this is left out."""
    bias_speed: Annotated[OneOrEach, Quantity("rad/s", "per unit")] | None = None
    """Speeds for the flight side to hold, away from zero."""
    lag: Annotated[OneOrEach, Quantity("s", "per unit", least=0, most=100)] = 0.0
    """Time constant from command to torque."""
    coulomb_friction: WheelFriction = 0.0
    """Friction while turning."""
    viscous_friction: Annotated[OneOrEach, Quantity("N m s", "per unit", least=0)] = 0.0
    """Friction per rad/s."""
    stiction: WheelFriction | None = None
    """Torque needed to start from rest; the Coulomb friction if left out."""
    torque_scale: Annotated[OneOrEach, Quantity("", "per unit", above=0, most=10)] = 1.0
    """True torque over commanded torque. The flight side never knows it."""
    min_torque: WheelTorque = 0.0
    """A smaller command gives nothing."""
    torque_step: WheelTorque = 0.0
    """A command is rounded to a multiple of this."""
    torque_at_max_speed: WheelTorque | None = None
    """The limit on accelerating torque falls in a line from `max_torque` at rest to this."""
    stribeck_speed: Annotated[OneOrEach, Quantity("rad/s", "per unit", least=0)] = 0.0
    """Over which friction fades from `stiction` to `coulomb_friction`; at once if left out."""
    static_imbalance: Annotated[OneOrEach, Quantity("kg m", "per unit", least=0)] = 0.0
    """The rotor's mass times its offset from the axis. It needs `positions`."""
    dynamic_imbalance: Annotated[OneOrEach, Quantity("kg m^2", "per unit", least=0)] = 0.0
    """The rotor's product of inertia."""
    positions: values.Places | None = None
    """Of the wheels from the centre of mass, in metres along the body axes."""

    @model_validator(mode="after")
    def _start_at_bias(self) -> Self:
        if self.bias_speed is None or "initial_speed" in self.model_fields_set:
            return self
        return self.model_copy(update={"initial_speed": self.bias_speed})

    def with_inertia(self) -> Self:
        """The same wheels, with `inertia` in place of a `max_momentum`."""
        if self.max_momentum is None:
            return self
        assert self.max_speed is not None
        momenta, speeds = (each(v, self.count) for v in (self.max_momentum, self.max_speed))
        inertia = [momentum / speed for momentum, speed in zip(momenta, speeds, strict=True)]
        return self.model_copy(update={"inertia": inertia, "max_momentum": None})

    def by_wheel(self, name: str, left_out: float = 0.0) -> list[float]:
        value = getattr(self.with_inertia() if name == "inertia" else self, name)
        return each(left_out if value is None else value, self.count)

    @property
    def count(self) -> int:
        return len(self.axes)

    def overlaid(self, model: Any) -> Self:
        """The two ways of giving the inertia exclude each other, so the model's is the one used."""
        return Rotors.overlaid(self.with_inertia() if model.inertia else self, model).with_inertia()

    def units(self, scenario: Scenario) -> list[dict[str, Any]]:
        """In the words of the plant's wheel and the flight side's model."""
        column, limits = self.by_wheel, self.by_wheel("max_torque", UNLIMITED)
        columns: dict[str, Any] = {
            "axis_body": self.axes,
            "position_body_m": self.positions or [[0.0] * 3] * len(limits),
            "max_torque_nm": limits,
            "torque_at_max_speed_nm": list(
                map(min, column("torque_at_max_speed", UNLIMITED), limits)
            ),
            "max_speed_rad_s": column("max_speed", UNLIMITED),
            "coulomb_nm": column("coulomb_friction"),
            "stiction_nm": list(map(max, column("stiction"), column("coulomb_friction"))),
            "viscous_nm_s": column("viscous_friction"),
            **{f"{name}_{unit}": column(name) for name, unit in _UNITS.items()},
        }
        if self.bias_speed is not None:
            columns["bias_speed_rad_s"] = column("bias_speed")
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def spin_inertia(self) -> Floats:
        axes = np.array(self.axes)
        return np.asarray((axes.T * self.by_wheel("inertia")) @ axes)

    def momentum_nms(self, truth: Mapping[str, Floats]) -> Floats:
        speeds = np.column_stack([truth[f"wheel{n + 1}_speed_rad_s"] for n in range(self.count)])
        return np.asarray(speeds * self.by_wheel("inertia") @ self.axes)

    def lost_axes(self, excluded: Collection[str] = ()) -> list[list[float]]:
        kept = (tuple(axis) for n, axis in enumerate(self.axes, 1) if f"wheel{n}" not in excluded)
        return [list(axis) for axis in _unspanned(tuple(kept))]


ModelWheels: Any = believable(
    Wheels,
    "wheels",
    "axes inertia max_momentum max_torque max_speed lag coulomb_friction viscous_friction stiction "
    "min_torque torque_step torque_at_max_speed stribeck_speed static_imbalance dynamic_imbalance "
    "positions",
)


@functools.lru_cache(64)
def _unspanned(working: tuple[tuple[float, ...], ...]) -> list[list[float]]:
    axes = np.reshape(working, (-1, 3))
    strengths, directions = np.linalg.eigh(axes.T @ axes)
    lost = (
        axis
        for axis, strength in zip(directions.T.tolist(), strengths, strict=True)
        if strength < LOST_BELOW**2
    )
    return [[math.copysign(1, max(axis, key=abs)) * part + 0.0 for part in axis] for axis in lost]


def fitted_wheels(scenario: Scenario) -> Wheels:
    assert scenario.wheels is not None
    return scenario.wheels


def check_period_s(scenario: Scenario) -> float:
    """The time between an actuator's checks, which a wheel's lag and its tachometer can slow."""
    wheels, rate_hz = scenario.wheels, scenario.model.sensors.tachometer.rate
    lags_s = each(wheels.overlaid(scenario.model.wheels).lag, 1) if wheels else []
    sample_s = scenario.sample_period_s(rate_hz or scenario.sensors.tachometer.rate)
    return max(scenario.diagnosis.period or max([0.1, *lags_s]), sample_s)
