"""The kinds of value that scenario keys take."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, create_model
from pydantic.fields import FieldInfo

from fsw.core.records import MAX_THRUSTERS, MAX_WHEELS
from ground.scenario.units import Quantity, to_si

OneOrEach = float | list[float]
ANGLES = ("yaw", "pitch", "roll")


class Section(BaseModel):
    """A table of a scenario. The string under each field is its entry in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    def overlaid(self, model: Any) -> Self:
        """With what its table under `[model]` states."""
        stated = {name: value for name, value in vars(model).items() if value is not None}
        return self.model_copy(update=stated) if stated else self


def believable(sheet: type[Section], table: str, names: str, **deniable: Any) -> Any:
    """A table under `[model]`, in which any of these keys of a data sheet may be restated.

    `deniable` has the types of keys for an effect that a zero there says the device lacks.
    """
    fields: dict[str, Any] = {}
    for name in names.split():
        key = sheet.model_fields[name]
        kind: Any = Annotated[key.annotation, *key.metadata] if key.metadata else key.annotation
        text = f"The flight side's belief, where it differs from `{table}`."
        fields[name] = kind | None, Field(None, description="As above." if fields else text)
    for name, kind in deniable.items():
        fields[name] = kind | None, Field(None, description="As above; 0 to believe in none.")
    return create_model(f"Model{sheet.__name__}", __base__=Section, **fields)


@dataclass(frozen=True)
class Typing:
    """What is doubtful in how a scenario was typed. It has no say in whether two are equal."""

    bare_angles: dict[str, float] = field(default_factory=dict, compare=False)


def section_of(annotation: Any) -> type[Section] | None:
    """The table type inside an annotation such as `list[Fault]` or `Orbit | None`."""
    for kind in (annotation, *get_args(annotation)):
        if isinstance(kind, type) and issubclass(kind, Section):
            return kind
    return None


def parts_of(annotation: Any) -> Iterator[Any]:
    """An annotation, and all the types and marks inside it."""
    yield annotation
    for part in get_args(annotation):
        yield from parts_of(part)


def marks_of(declared: FieldInfo) -> list[Any]:
    return [*declared.metadata, *parts_of(declared.annotation)]


def unit_of(declared: FieldInfo) -> str | None:
    """Of a key that is a quantity."""
    return next((mark.unit for mark in marks_of(declared) if isinstance(mark, Quantity)), None)


def is_attitude(declared: FieldInfo) -> bool:
    return any(getattr(mark, "func", None) is attitude for mark in marks_of(declared))


def _unit_length(values: list[float]) -> list[float]:
    length = math.hypot(*values)
    if length == 0:
        raise ValueError("cannot be all zeros")
    # Leaving a unit vector alone makes reading a scenario twice give the same bits.
    return values if abs(length - 1) < 1e-15 else [value / length for value in values]


def from_angles(yaw: float, pitch: float, roll: float) -> list[float]:
    halves = yaw / 2, pitch / 2, roll / 2
    (cy, cp, cr), (sy, sp, sr) = map(math.cos, halves), map(math.sin, halves)
    return [
        cy * cp * cr + sy * sp * sr,
        cy * cp * sr - sy * sp * cr,
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
    ]


def to_angles(attitude: list[float]) -> list[float]:
    """Yaw, pitch and roll. At a pitch of 90 deg the other two are one turn, given as yaw."""
    w, x, y, z = attitude
    across, along = 2 * (w * x + y * z), 1 - 2 * (x * x + y * y)
    sine, cosine = 2 * (w * y - x * z), math.hypot(across, along)
    if cosine < 1e-7:
        yaw = math.atan2(2 * (w * z - x * y), 1 - 2 * (x * x + z * z))
        return [yaw, math.copysign(math.pi / 2, sine), 0.0]
    yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return [yaw, math.asin(max(min(sine, 1.0), -1.0)), math.atan2(across, along)]


def attitude(value: Any) -> list[float]:
    if isinstance(value, list) and len(value) == 4:
        return _unit_length([to_si(item, "") for item in value])
    if not isinstance(value, dict):
        raise ValueError("expected a quaternion [w, x, y, z], or a table of yaw, pitch and roll")
    if unknown := set(value) - set(ANGLES):
        raise ValueError(f"unknown key '{min(unknown)}'; the angles are yaw, pitch and roll")
    return from_angles(*(to_si(value.get(name, 0), "rad") for name in ANGLES))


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
    if not isinstance(value, list) or not 1 <= len(value) <= MAX_WHEELS:
        raise ValueError(f"expected 1 to {MAX_WHEELS} axes, each [x, y, z]")
    if not all(isinstance(axis, list) and len(axis) == 3 for axis in value):
        raise ValueError("each axis is a list [x, y, z]")
    return [_unit_length([to_si(part, "") for part in axis]) for axis in value]


def _one_each(value: Any) -> list[Any]:
    if not isinstance(value, list) or not 1 <= len(value) <= MAX_THRUSTERS:
        raise ValueError(f"expected 1 to {MAX_THRUSTERS} entries, each [x, y, z]")
    return value


def direction(value: Any) -> list[float]:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError("expected a list [x, y, z]")
    return _unit_length([to_si(part, "") for part in value])


Direction = Annotated[list[float], PlainValidator(direction)]
Attitude = Annotated[list[float], PlainValidator(attitude)]
Inertia = Annotated[list[list[float]], PlainValidator(_inertia)]
Axes = Annotated[list[list[float]], PlainValidator(_axes)]

Time = Annotated[float, Quantity("s", least=0, most=1e8)]
Interval = Annotated[float, Quantity("s", above=0, most=1e8)]
Frequency = Annotated[float, Quantity("Hz", least=0.01, most=10_000)]
Angle = Annotated[float, Quantity("rad", least=0)]
AngularRate = Annotated[float, Quantity("rad/s", above=0)]
Fraction = Annotated[float, Quantity("", least=0, most=1)]
RateVector = Annotated[list[float], Quantity("rad/s", "vector")]
Mass = Annotated[float, Quantity("kg", above=0)]
Position = Annotated[list[float], Quantity("m", "vector")]
Places = Annotated[
    list[list[float]], PlainValidator(lambda v: [*map(Quantity("m", "vector").read, _one_each(v))])
]
Exhausts = Annotated[list[list[float]], PlainValidator(lambda v: [*map(direction, _one_each(v))])]
TorqueVector = Annotated[list[float], Quantity("N m", "vector")]

ModeFrequency = Annotated[float, Quantity("Hz", above=0, most=1000)]


def each(value: OneOrEach, count: int) -> list[float]:
    return value if isinstance(value, list) else [value] * count
