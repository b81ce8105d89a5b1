"""The kinds of value that scenario keys take."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator

from fsw.records import MAX_WHEELS
from ground.scenario.units import Quantity, to_si

OneOrEach = float | list[float]


class Section(BaseModel):
    """A table of a scenario. The string under each field is its entry in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


def _unit_length(values: list[float]) -> list[float]:
    length = math.hypot(*values)
    if length == 0:
        raise ValueError("cannot be all zeros")
    # Leaving a unit vector alone makes reading a scenario twice give the same bits.
    return values if abs(length - 1) < 1e-15 else [value / length for value in values]


def _attitude(value: Any) -> list[float]:
    if isinstance(value, list) and len(value) == 4:
        return _unit_length([to_si(item, "") for item in value])
    if not isinstance(value, dict):
        raise ValueError("expected a quaternion [w, x, y, z], or a table of yaw, pitch and roll")
    if unknown := set(value) - {"yaw", "pitch", "roll"}:
        raise ValueError(f"unknown key '{min(unknown)}'; the angles are yaw, pitch and roll")
    halves = [to_si(value.get(name, 0), "rad") / 2 for name in ("yaw", "pitch", "roll")]
    (cy, cp, cr), (sy, sp, sr) = map(math.cos, halves), map(math.sin, halves)
    return [
        cy * cp * cr + sy * sp * sr,
        cy * cp * sr - sy * sp * cr,
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
    ]


def _inertia(value: Any) -> list[list[float]]:
    moments = Quantity("kg m^2", "vector")
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError("expected three principal moments, or a 3x3 matrix")
    is_matrix = isinstance(value[0], list)
    matrix = np.array([*map(moments.read, value)]) if is_matrix else np.diag(moments.read(value))
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise ValueError("the matrix is not symmetric")
    if np.linalg.eigvalsh(matrix)[0] <= 1e-12:
        raise ValueError("not positive definite: every principal moment must be above zero")
    rows: list[list[float]] = ((matrix + matrix.T) / 2).tolist()
    return rows


def _axes(value: Any) -> list[list[float]]:
    if not isinstance(value, list) or not 3 <= len(value) <= MAX_WHEELS:
        raise ValueError(f"expected 3 to {MAX_WHEELS} axes, each [x, y, z]")
    if not all(isinstance(axis, list) and len(axis) == 3 for axis in value):
        raise ValueError("each axis is a list [x, y, z]")
    return [_unit_length([to_si(part, "") for part in axis]) for axis in value]


Attitude = Annotated[list[float], PlainValidator(_attitude)]
Inertia = Annotated[list[list[float]], PlainValidator(_inertia)]
Axes = Annotated[list[list[float]], PlainValidator(_axes)]

Time = Annotated[float, Quantity("s", least=0, most=1e8)]
Interval = Annotated[float, Quantity("s", above=0, most=1e8)]
Frequency = Annotated[float, Quantity("Hz", least=0.01, most=10_000)]
Angle = Annotated[float, Quantity("rad", least=0)]
AngularRate = Annotated[float, Quantity("rad/s", above=0)]
Fraction = Annotated[float, Quantity("", least=0, most=1)]
RateVector = Annotated[list[float], Quantity("rad/s", "vector")]
TorqueVector = Annotated[list[float], Quantity("N m", "vector")]

WheelInertia = Annotated[OneOrEach, Quantity("kg m^2", "per wheel", above=0)]
WheelTorqueLimit = Annotated[OneOrEach, Quantity("N m", "per wheel", above=0, most=1e6)]
WheelSpeedLimit = Annotated[OneOrEach, Quantity("rad/s", "per wheel", above=0, most=1e6)]
WheelLag = Annotated[OneOrEach, Quantity("s", "per wheel", least=0, most=100)]
WheelFriction = Annotated[OneOrEach, Quantity("N m", "per wheel", least=0)]
WheelDamping = Annotated[OneOrEach, Quantity("N m s", "per wheel", least=0)]


def each(value: OneOrEach, count: int) -> list[float]:
    return value if isinstance(value, list) else [value] * count
