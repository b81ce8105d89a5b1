"""What a circular orbit gives from the time alone. It starts on +x, moving along +y."""

import math
from enum import IntEnum

from fsw.core.kernel import kernel
from fsw.core.records import Floats, Record, Stored3
from fsw.maths.quaternions import Quaternion, to_body
from fsw.maths.vectors import Vec3, apply, cross, scale, vector


class Landmark(IntEnum):
    NADIR = 0
    ORBIT_NORMAL = 1
    VELOCITY = 2
    SUN = 3


class Sky(Record):
    orbit_rad_s: float
    gravity_gradient: bool
    sun_inertial: Stored3


@kernel
def landmark_inertial(sky: Sky, landmark: int, time_s: float) -> Vec3:
    if landmark == Landmark.SUN:
        return vector(sky.sun_inertial)
    if landmark == Landmark.ORBIT_NORMAL:
        return 0.0, 0.0, 1.0
    cosine, sine = math.cos(sky.orbit_rad_s * time_s), math.sin(sky.orbit_rad_s * time_s)
    return (-cosine, -sine, 0.0) if landmark == Landmark.NADIR else (-sine, cosine, 0.0)


@kernel
def gradient_torque(sky: Sky, inertia_kg_m2: Floats, attitude: Quaternion, time_s: float) -> Vec3:
    nadir = to_body(attitude, landmark_inertial(sky, Landmark.NADIR.value, time_s))
    return scale(3.0 * sky.orbit_rad_s**2, cross(nadir, apply(inertia_kg_m2, nadir)))


@kernel
def to_orbit_frame(sky: Sky, inertial: Vec3, time_s: float) -> Vec3:
    """The orbit's frame has x along the velocity and z to nadir."""
    cosine, sine = math.cos(sky.orbit_rad_s * time_s), math.sin(sky.orbit_rad_s * time_s)
    x, y, z = inertial
    return cosine * y - sine * x, -z, -cosine * x - sine * y


@kernel
def from_orbit_frame(sky: Sky, local: Vec3, time_s: float) -> Vec3:
    cosine, sine = math.cos(sky.orbit_rad_s * time_s), math.sin(sky.orbit_rad_s * time_s)
    x, y, z = local
    return -sine * x - cosine * z, cosine * x - sine * z, -y


@kernel
def drift_acceleration(orbit_rad_s: float, position_m: Vec3, velocity_m_s: Vec3) -> Vec3:
    """Hill's equations, in the orbit's frame."""
    n = orbit_rad_s
    rising = 3.0 * n * n * position_m[2] - 2.0 * n * velocity_m_s[0]
    return 2.0 * n * velocity_m_s[2], -n * n * position_m[1], rising
