"""The table that describes a cluster of single-gimbal CMGs."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np

from fsw.core.records import Floats
from fsw.devices.model import UNLIMITED
from ground.devices.kind import Rotors
from ground.errors import KeyedError
from ground.scenario import values
from ground.scenario.review import Scenario
from ground.scenario.units import Quantity
from ground.scenario.values import OneOrEach, believable, each

_BELIEVED = (
    *("gimbal_axis_body", "spin_axis_body", "rotor_inertia_kg_m2"),
    *("speed_rad_s", "max_rate_rad_s", "lag_s"),
)
ServoLag = Annotated[OneOrEach, Quantity("s", "per unit", least=0, most=100)]


class Cmgs(Rotors):
    pyramid: Annotated[float, Quantity("rad", above=0, most=math.pi / 2)] | None = None
    """The skew angle of the usual four-unit pyramid, in place of the next two."""
    gimbal_axes: values.Axes | None = None
    """3 to 8 axes in the body frame."""
    spin_axes: values.Axes | None = None
    """Of each rotor at zero gimbal angle, square to its gimbal axis."""
    rotor_inertia: Annotated[OneOrEach, Quantity("kg m^2", "per unit", above=0)]
    """About the spin axis. `body.inertia` leaves the CMGs out."""
    rotor_speed: Annotated[OneOrEach, Quantity("rad/s", "per unit", above=0, most=1e6)]
    """Held by the rotor's own loop."""
    rotor_transverse_inertia: Annotated[OneOrEach, Quantity("kg m^2", "per unit", least=0)] = 0.0
    """About a diameter."""
    gimbal_inertia: Annotated[list[float], Quantity("kg m^2", "per axis", least=0)] = [
        0.0,
        0.0,
        0.0,
    ]
    """Of the frame, about the spin, across and gimbal axes."""
    initial_angle: Annotated[OneOrEach, Quantity("rad", "per unit")] = 0.0
    """Of each gimbal."""
    max_rate: Annotated[OneOrEach, Quantity("rad/s", "per unit", above=0, most=20)] | None = None
    """Limit on the commanded gimbal rate."""
    lag: ServoLag = 0.0
    """Time constant of the gimbal's rate servo."""
    rotor_lag: ServoLag = 0.0
    """Time constant with which a faulty rotor changes speed."""
    rate_scale: Annotated[OneOrEach, Quantity("", "per unit", above=0, most=10)] = 1.0
    """True rate over commanded rate. The flight side never knows it."""

    @property
    def count(self) -> int:
        return len(self.gimbal_axes) if self.gimbal_axes else 4

    def axes(self) -> tuple[list[list[float]], list[list[float]]]:
        """Gimbal axes, and spin axes made exactly square to them."""
        if self.pyramid is not None:
            sine, cosine = math.sin(self.pyramid), math.cos(self.pyramid)
            sides = ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))
            return [[sine * x, sine * y, cosine] for x, y in sides], [
                [-y, x, 0.0] for x, y in sides
            ]
        gimbals, spins = np.array(self.gimbal_axes), np.array(self.spin_axes)
        spins = spins - gimbals * (spins * gimbals).sum(axis=1, keepdims=True)
        return gimbals.tolist(), (spins / np.linalg.norm(spins, axis=1, keepdims=True)).tolist()

    def mistakes(self) -> Iterator[KeyedError]:
        given = [self.pyramid is None, self.gimbal_axes is not None, self.spin_axes is not None]
        if any(given) and not all(given):
            yield KeyedError("cmgs", "give either `pyramid`, or both `gimbal_axes` and `spin_axes`")
        elif self.count < 3:
            yield KeyedError("cmgs.gimbal_axes", "expected 3 to 8 axes, each [x, y, z]")
        elif self.gimbal_axes and self.spin_axes and len(self.spin_axes) == self.count:
            for number, pair in enumerate(zip(self.gimbal_axes, self.spin_axes, strict=True), 1):
                if abs(np.dot(*pair)) > 0.05:
                    yield KeyedError("cmgs.spin_axes", f"axis {number} is not square to its gimbal")
            if np.linalg.svd(self.gimbal_axes, compute_uv=False)[1] < 0.05:
                cause = "all are parallel, and give no torque about that axis"
                yield KeyedError("cmgs.gimbal_axes", cause)

    def plant_units(self) -> list[dict[str, Any]]:
        """Each unit, as the fields of `hil.devices.cmg.Cmg`."""
        spin, across, gimbal = self.gimbal_inertia
        transverse = each(self.rotor_transverse_inertia, self.count)
        columns: dict[str, Any] = dict(
            zip(("gimbal_axis_body", "spin_axis_body"), self.axes(), strict=True)
        )
        columns["carried_inertia_kg_m2"] = [[spin, across + t, gimbal + t] for t in transverse]
        for name, value in (
            ("rotor_inertia_kg_m2", self.rotor_inertia),
            ("speed_rad_s", self.rotor_speed),
            ("angle_rad", self.initial_angle),
            ("max_rate_rad_s", self.max_rate or UNLIMITED),
            ("lag_s", self.lag),
            ("rotor_lag_s", self.rotor_lag),
            ("rate_scale", self.rate_scale),
        ):
            columns[name] = each(value, self.count)
        return [
            {name: column[index] for name, column in columns.items()} for index in range(self.count)
        ]

    def added_inertia(self) -> Floats:
        """Averaged over a turn of the gimbals."""
        total = np.zeros((3, 3))
        for unit in self.plant_units():
            spin, across, gimbal = unit["carried_inertia_kg_m2"]
            along = np.outer(unit["gimbal_axis_body"], unit["gimbal_axis_body"])
            total += gimbal * along + (spin + across) / 2 * (np.eye(3) - along)
        return total

    def overlaid(self, model: Any) -> Self:
        """The two ways of giving the axes exclude each other, so the model's is the one used."""
        axes: dict[str, Any] = {}
        if model.pyramid is not None:
            axes = {"gimbal_axes": None, "spin_axes": None}
        elif self.pyramid is not None and (model.gimbal_axes or model.spin_axes):
            gimbals, spins = self.axes()
            axes = {"pyramid": None, "gimbal_axes": gimbals, "spin_axes": spins}
        return Rotors.overlaid(self.model_copy(update=axes), model)

    def units(self, scenario: Scenario) -> list[dict[str, Any]]:
        return [{name: unit[name] for name in _BELIEVED} for unit in self.plant_units()]

    def momentum_nms(self, truth: Mapping[str, Floats]) -> Floats:
        total: Any = 0.0
        for number, unit in enumerate(self.plant_units(), 1):
            angle, spin = truth[f"gimbal{number}_angle_rad"], unit["spin_axis_body"]
            across = np.cross(unit["gimbal_axis_body"], spin)
            size = unit["rotor_inertia_kg_m2"] * truth[f"rotor{number}_speed_rad_s"]
            total += np.outer(size * np.cos(angle), spin) + np.outer(size * np.sin(angle), across)
        return np.asarray(total)


ModelCmgs: Any = believable(
    Cmgs,
    "cmgs",
    "pyramid gimbal_axes spin_axes rotor_inertia rotor_speed rotor_transverse_inertia "
    "gimbal_inertia max_rate lag",
)
