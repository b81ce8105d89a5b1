"""External torque: disturbances, gravity gradient, drag and sunlight, on a circular orbit."""

import math

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Floats, Record, Stored3
from fsw.maths.orbit import Landmark, Sky, gradient_torque, landmark_inertial
from fsw.maths.quaternions import Quaternion, to_body
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, cross, vector


class Pressure(Record):
    """A force that pushes the craft away from a landmark, at a point fixed in the body."""

    force_n: float
    centre_body_m: Stored3
    variation: float
    variation_rad_s: float


class Environment(Record):
    torque_body_nm: Stored3  # the steady part
    varies: bool
    periodic_torque_body_nm: Stored3
    periodic_rad_s: float
    pulse_torque_body_nm: Stored3
    pulse_start_s: float
    pulse_end_s: float
    sky: Sky
    drag: Pressure
    sunlight: Pressure


@kernel
def _force_n(pressure: Pressure, time_s: float) -> float:
    return pressure.force_n * (
        1.0 + pressure.variation * math.sin(pressure.variation_rad_s * time_s)
    )


@kernel
def external_torque(
    environment: Environment,
    inertia_kg_m2: Floats,
    attitude: Quaternion,
    time_s: float,
    torque: Vec3,
) -> Vec3:
    """`torque`, with the parts that vary added."""
    out_of_line()
    sky = environment.sky
    if environment.periodic_rad_s > 0.0:
        swing = math.sin(environment.periodic_rad_s * time_s)
        torque = add_scaled(torque, swing, vector(environment.periodic_torque_body_nm))
    if environment.pulse_start_s <= time_s < environment.pulse_end_s:
        torque = add(torque, vector(environment.pulse_torque_body_nm))
    if sky.gravity_gradient:
        torque = add(torque, gradient_torque(sky, inertia_kg_m2, attitude, time_s))
    for landmark in (Landmark.VELOCITY.value, Landmark.SUN.value):
        pressure = environment.sunlight if landmark == Landmark.SUN else environment.drag
        if pressure.force_n > 0.0:
            towards = to_body(attitude, landmark_inertial(sky, landmark, time_s))
            arm = cross(towards, vector(pressure.centre_body_m))
            torque = add_scaled(torque, _force_n(pressure, time_s), arm)
    return torque


@kernel
def external_force(environment: Environment, time_s: float) -> Vec3:
    """In inertial axes. The target is taken to feel none."""
    force: Vec3 = ZERO
    for landmark in (Landmark.VELOCITY.value, Landmark.SUN.value):
        pressure = environment.sunlight if landmark == Landmark.SUN else environment.drag
        towards = landmark_inertial(environment.sky, landmark, time_s)
        force = add_scaled(force, -_force_n(pressure, time_s), towards)
    return force
