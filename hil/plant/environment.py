"""External torque: disturbances, and gravity gradient on a circular orbit."""

import math

from fsw.kernel import kernel
from fsw.maths.quaternions import Quaternion, to_body
from fsw.maths.vectors import Vec3, add_scaled, apply, cross, vector
from fsw.records import Floats, Record, Stored3


class Environment(Record):
    torque_body_nm: Stored3
    periodic_torque_body_nm: Stored3
    periodic_rad_s: float
    orbit_rad_s: float
    gravity_gradient: bool


@kernel
def external_torque(
    environment: Environment, inertia_kg_m2: Floats, attitude: Quaternion, time_s: float
) -> Vec3:
    torque = vector(environment.torque_body_nm)
    if environment.periodic_rad_s > 0.0:
        swing = math.sin(environment.periodic_rad_s * time_s)
        torque = add_scaled(torque, swing, vector(environment.periodic_torque_body_nm))
    if environment.gravity_gradient:
        anomaly = environment.orbit_rad_s * time_s
        zenith = to_body(attitude, (math.cos(anomaly), math.sin(anomaly), 0.0))
        gradient = cross(zenith, apply(inertia_kg_m2, zenith))
        torque = add_scaled(torque, 3.0 * environment.orbit_rad_s**2, gradient)
    return torque
