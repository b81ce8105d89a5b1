"""The table that describes a cluster of single-gimbal CMGs."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from fsw.devices.model import UNLIMITED
from ground.errors import KeyedError
from ground.scenario import values
from ground.scenario.units import Quantity
from ground.scenario.values import OneOrEach, Section, each

ServoLag = Annotated[OneOrEach, Quantity("s", "per unit", least=0, most=100)]


class Cmgs(Section):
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
        elif self.gimbal_axes and self.spin_axes and len(self.spin_axes) == self.count:
            for number, pair in enumerate(zip(self.gimbal_axes, self.spin_axes, strict=True), 1):
                if abs(np.dot(*pair)) > 0.05:
                    yield KeyedError("cmgs.spin_axes", f"axis {number} is not square to its gimbal")
            if np.linalg.svd(self.gimbal_axes, compute_uv=False)[1] < 0.05:
                cause = "all are parallel, and give no torque about that axis"
                yield KeyedError("cmgs.gimbal_axes", cause)


def cmg_fields(cmgs: Cmgs) -> list[dict[str, Any]]:
    """Each unit, as the fields of `hil.devices.cmg.Cmg`."""
    spin, across, gimbal = cmgs.gimbal_inertia
    transverse = each(cmgs.rotor_transverse_inertia, cmgs.count)
    columns: dict[str, Any] = dict(
        zip(("gimbal_axis_body", "spin_axis_body"), cmgs.axes(), strict=True)
    )
    columns["carried_inertia_kg_m2"] = [[spin, across + t, gimbal + t] for t in transverse]
    for name, value in (
        ("rotor_inertia_kg_m2", cmgs.rotor_inertia),
        ("speed_rad_s", cmgs.rotor_speed),
        ("angle_rad", cmgs.initial_angle),
        ("max_rate_rad_s", cmgs.max_rate or UNLIMITED),
        ("lag_s", cmgs.lag),
        ("rotor_lag_s", cmgs.rotor_lag),
        ("rate_scale", cmgs.rate_scale),
    ):
        columns[name] = each(value, cmgs.count)
    return [
        {name: column[index] for name, column in columns.items()} for index in range(cmgs.count)
    ]


def mean_inertia(cmgs: Cmgs) -> Any:
    """What the units add to the body's inertia, averaged over a turn of their gimbals."""
    total = np.zeros((3, 3))
    for unit in cmg_fields(cmgs):
        spin, across, gimbal = unit["carried_inertia_kg_m2"]
        along = np.outer(unit["gimbal_axis_body"], unit["gimbal_axis_body"])
        total += gimbal * along + (spin + across) / 2 * (np.eye(3) - along)
    return total
