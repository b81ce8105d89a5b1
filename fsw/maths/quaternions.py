"""Hamilton quaternions, scalar first, that take body vectors to inertial axes."""

import math

from fsw.core.kernel import kernel
from fsw.core.records import Floats
from fsw.maths.vectors import Vec3, add, add_scaled, cross, dot, norm, scale

Quaternion = tuple[float, float, float, float]
IDENTITY = (1.0, 0.0, 0.0, 0.0)


@kernel
def quaternion(stored: Floats) -> Quaternion:
    return stored[0], stored[1], stored[2], stored[3]


@kernel
def store_quaternion(stored: Floats, value: Quaternion) -> None:
    stored[0], stored[1], stored[2], stored[3] = value


@kernel
def vector_part(q: Quaternion) -> Vec3:
    return q[1], q[2], q[3]


@kernel
def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        (a[0] * b[0] - a[1] * b[1]) - (a[2] * b[2] + a[3] * b[3]),
        (a[0] * b[1] + a[1] * b[0]) + (a[2] * b[3] - a[3] * b[2]),
        (a[0] * b[2] + a[2] * b[0]) + (a[3] * b[1] - a[1] * b[3]),
        (a[0] * b[3] + a[3] * b[0]) + (a[1] * b[2] - a[2] * b[1]),
    )


@kernel
def squared_length(q: Quaternion) -> float:
    return (q[0] * q[0] + q[1] * q[1]) + (q[2] * q[2] + q[3] * q[3])


@kernel
def normalise(q: Quaternion) -> Quaternion:
    squared = squared_length(q)
    # This close to unit length, one Newton step is exact to rounding and needs no division.
    factor = 1.5 - 0.5 * squared if abs(squared - 1.0) < 1e-8 else 1.0 / math.sqrt(squared)
    return factor * q[0], factor * q[1], factor * q[2], factor * q[3]


@kernel
def to_body(q: Quaternion, inertial: Vec3) -> Vec3:
    twice = scale(2.0, cross(inertial, vector_part(q)))
    return add(add_scaled(inertial, q[0], twice), cross(twice, vector_part(q)))


@kernel
def to_inertial(q: Quaternion, body: Vec3) -> Vec3:
    return to_body((q[0], -q[1], -q[2], -q[3]), body)


@kernel
def difference(reference: Quaternion, attitude: Quaternion) -> Quaternion:
    """The short rotation from `reference` to `attitude`, whichever sign either one carries."""
    q = multiply((reference[0], -reference[1], -reference[2], -reference[3]), attitude)
    # At exactly half a turn the scalar is zero, and the first non-zero component decides.
    lead = q[0] if q[0] != 0.0 else q[1] if q[1] != 0.0 else q[2] if q[2] != 0.0 else q[3]
    return q if lead > 0.0 else (-q[0], -q[1], -q[2], -q[3])


@kernel
def from_rotation(rotation_rad: Vec3) -> Quaternion:
    squared = dot(rotation_rad, rotation_rad)
    if squared < 1e-4:
        # One tick's rotation is small, and there the series is exact to rounding.
        cosine = 1.0 - squared * (1 / 8 - squared * (1 / 384 - squared * (1 / 46080)))
        factor = 0.5 - squared * (1 / 48 - squared * (1 / 3840))
    else:
        angle = math.sqrt(squared)
        cosine, factor = math.cos(0.5 * angle), math.sin(0.5 * angle) / angle
    return cosine, factor * rotation_rad[0], factor * rotation_rad[1], factor * rotation_rad[2]


@kernel
def to_rotation(q: Quaternion) -> Vec3:
    """The rotation vector of a unit quaternion whose scalar is not negative."""
    axis = vector_part(q)
    squared = dot(axis, axis)
    if squared < 1e-6:
        return scale(2.0 + squared * (1 / 3 + squared * (3 / 20)), axis)
    sine = norm(axis)
    return scale(2.0 * math.atan2(sine, q[0]) / sine, axis)


@kernel
def turn(q: Quaternion, rotation_body_rad: Vec3) -> Quaternion:
    return normalise(multiply(q, from_rotation(rotation_body_rad)))
