"""A rigid body that also moves, relative to a target on the circular orbit.

Position and velocity are in the orbit's frame. Gravity is that of a point mass, not linearised.
"""

import math

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3
from fsw.maths.matrices import copy, invert
from fsw.maths.orbit import to_orbit_frame
from fsw.maths.quaternions import Quaternion, normalise, quaternion, store_quaternion, to_inertial
from fsw.maths.vectors import Vec3, add, add_scaled, apply, cross, dot, norm, store, vector
from hil.devices.thruster import Thrusters
from hil.devices.wheel import MAX_STEP_S
from hil.dynamics.body import Body, along, attitude_slope
from hil.dynamics.environment import external_force, external_torque

_LONGEST_STEP_S, _MOST_TURN_RAD = 0.25, 0.01


class Chaser(Record):
    mass_kg: float
    radius_m: float
    position_m: Stored3
    velocity_m_s: Stored3


@kernel
def start_chaser(body: Body) -> None:
    copy(body.inverse_inertia, body.inertia_kg_m2)
    invert(body.inverse_inertia)


@kernel
def _acceleration(
    body: Body,
    chaser: Chaser,
    thrust_n: Vec3,
    q: Quaternion,
    position: Vec3,
    velocity: Vec3,
    time_s: float,
) -> Vec3:
    sky = body.environment.sky
    force = add(to_inertial(q, thrust_n), external_force(body.environment, time_s))
    n, centre = sky.orbit_rad_s, (position[0], position[1], position[2] - chaser.radius_m)
    pull = n * n * (chaser.radius_m**2 / dot(centre, centre)) ** 1.5
    free = (
        (n * n - pull) * centre[0] + 2.0 * n * velocity[2],
        -pull * centre[1],
        (n * n - pull) * centre[2] - 2.0 * n * velocity[0],
    )
    return add_scaled(free, 1.0 / chaser.mass_kg, to_orbit_frame(sky, force, time_s))


@kernel
def _runge_kutta(
    body: Body, chaser: Chaser, thrusters: Thrusters, time_s: float, step_s: float
) -> None:
    q = first_q = last_q = quaternion(body.attitude)
    rate = first_rate = last_rate = vector(body.rate_body_rad_s)
    position = first_position = last_position = vector(chaser.position_m)
    velocity = first_velocity = last_velocity = vector(chaser.velocity_m_s)
    offset_s, inertia = 0.0, body.inertia_kg_m2
    for stage in range(4):
        weight_s, now_s = step_s * (1 / 3 if stage == 1 or stage == 2 else 1 / 6), time_s + offset_s
        torque = add(
            vector(thrusters.torque_body_nm), external_torque(body.environment, inertia, q, now_s)
        )
        spin_up = apply(body.inverse_inertia, add(torque, cross(apply(inertia, rate), rate)))
        thrust_n, turning = vector(thrusters.force_body_n), attitude_slope(q, rate)
        acceleration = _acceleration(
            body, chaser, thrust_n, normalise(q), position, velocity, now_s
        )
        last_q, last_rate = (
            along(last_q, weight_s, turning),
            add_scaled(last_rate, weight_s, spin_up),
        )
        last_position = add_scaled(last_position, weight_s, velocity)
        last_velocity = add_scaled(last_velocity, weight_s, acceleration)
        offset_s = step_s if stage == 2 else 0.5 * step_s
        q, rate = along(first_q, offset_s, turning), add_scaled(first_rate, offset_s, spin_up)
        position = add_scaled(first_position, offset_s, velocity)
        velocity = add_scaled(first_velocity, offset_s, acceleration)
    store_quaternion(body.attitude, normalise(last_q))
    store(body.rate_body_rad_s, last_rate)
    store(chaser.position_m, last_position)
    store(chaser.velocity_m_s, last_velocity)


@kernel
def integrate_chaser(
    body: Body, chaser: Chaser, thrusters: Thrusters, time_s: float, interval_s: float
) -> None:
    spin_up = norm(apply(body.inverse_inertia, vector(thrusters.torque_body_nm)))
    rate_rad_s = norm(vector(body.rate_body_rad_s)) + spin_up * interval_s
    step_s = max(min(_LONGEST_STEP_S, _MOST_TURN_RAD / (rate_rad_s + 1e-300)), MAX_STEP_S)
    steps = max(math.ceil(interval_s / step_s - 1e-9), 1)
    for step in range(steps):
        _runge_kutta(
            body, chaser, thrusters, time_s + step * interval_s / steps, interval_s / steps
        )
