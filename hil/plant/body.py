"""The rigid body and its wheels, integrated by RK4.

The states are the total momentum and each rotor's own. No torque between a rotor and the body
appears in the total's equation, so friction, stiction and seizure cannot create momentum.
"""

import math
from typing import Annotated

from fsw.kernel import kernel
from fsw.maths.matrices import add_outer, invert
from fsw.maths.quaternions import Quaternion, normalise, quaternion, store_quaternion
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    store,
    subtract,
    vector,
)
from fsw.records import MAX_WHEELS, Record, Stored3, Stored3x3, Stored4
from hil.plant.environment import Environment, external_torque
from hil.plant.faults import Faults
from hil.plant.wheel import Wheel, begin_step, comes_to_rest, set_step

MAX_STEP_S = 0.02


class Body(Record):
    inertia_kg_m2: Stored3x3  # with the wheels locked
    environment: Environment
    wheel_count: int
    wheels: Annotated[list[Wheel], MAX_WHEELS]

    attitude: Stored4
    rate_body_rad_s: Stored3
    momentum_body_nms: Stored3  # body and wheels together

    locked: int  # the set of wheels, one bit each, that `inverse_inertia` was made for
    inverse_inertia: Stored3x3  # without the spin inertia of the wheels that are free
    interval_s: float
    steps: int
    step_s: float


@kernel
def start_body(body: Body) -> None:
    rate = vector(body.rate_body_rad_s)
    momentum = apply(body.inertia_kg_m2, rate)
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        axis = vector(wheel.axis_body)
        momentum = add_scaled(momentum, wheel.inertia_kg_m2 * wheel.speed_rad_s, axis)
        wheel.momentum_nms = wheel.inertia_kg_m2 * (wheel.speed_rad_s + dot(axis, rate))
    store(body.momentum_body_nms, momentum)
    body.locked = -1


@kernel
def _refit_inertia(body: Body, locked: int) -> None:
    body.locked = locked
    for row in range(3):
        for column in range(3):
            body.inverse_inertia[row, column] = body.inertia_kg_m2[row, column]
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        if not wheel.locked:
            add_outer(body.inverse_inertia, -wheel.inertia_kg_m2, vector(wheel.axis_body))
    invert(body.inverse_inertia)


@kernel
def _free_momentum(body: Body) -> Vec3:
    """What the free rotors hold. A locked one is part of the body."""
    stored: Vec3 = ZERO
    locked = 0
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        if wheel.locked:
            locked |= 1 << index
        else:
            stored = add_scaled(stored, wheel.momentum_nms, vector(wheel.axis_body))
    if locked != body.locked:
        _refit_inertia(body, locked)
    return stored


@kernel
def _update_rates(body: Body) -> None:
    stored = _free_momentum(body)
    rate = apply(body.inverse_inertia, subtract(vector(body.momentum_body_nms), stored))
    store(body.rate_body_rad_s, rate)
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        carried = dot(vector(wheel.axis_body), rate)
        if wheel.locked:
            wheel.speed_rad_s, wheel.momentum_nms = 0.0, wheel.inertia_kg_m2 * carried
        else:
            wheel.speed_rad_s = wheel.momentum_nms / wheel.inertia_kg_m2 - carried


@kernel
def _attitude_slope(q: Quaternion, rate: Vec3) -> Quaternion:
    """Twice the derivative."""
    return (
        -q[1] * rate[0] - q[2] * rate[1] - q[3] * rate[2],
        q[0] * rate[0] + q[2] * rate[2] - q[3] * rate[1],
        q[0] * rate[1] + q[3] * rate[0] - q[1] * rate[2],
        q[0] * rate[2] + q[1] * rate[1] - q[2] * rate[0],
    )


@kernel
def _along(q: Quaternion, step_s: float, slope: Quaternion) -> Quaternion:
    half = 0.5 * step_s
    return (
        q[0] + half * slope[0],
        q[1] + half * slope[1],
        q[2] + half * slope[2],
        q[3] + half * slope[3],
    )


@kernel
def _runge_kutta(body: Body, time_s: float, step_s: float) -> None:
    first_attitude, first_momentum = quaternion(body.attitude), vector(body.momentum_body_nms)
    attitude, momentum, stored = first_attitude, first_momentum, _free_momentum(body)
    last_attitude, last_momentum, offset_s = first_attitude, first_momentum, 0.0
    for stage in range(4):
        weight_s = step_s * (1 / 3 if stage == 1 or stage == 2 else 1 / 6)
        rate = apply(body.inverse_inertia, subtract(momentum, stored))
        torque = external_torque(body.environment, body.inertia_kg_m2, attitude, time_s + offset_s)
        attitude_slope = _attitude_slope(attitude, rate)
        momentum_slope = add(torque, cross(momentum, rate))
        last_attitude = _along(last_attitude, weight_s, attitude_slope)
        last_momentum = add_scaled(last_momentum, weight_s, momentum_slope)

        offset_s = step_s if stage == 2 else 0.5 * step_s
        attitude = _along(first_attitude, offset_s, attitude_slope)
        momentum = add_scaled(first_momentum, offset_s, momentum_slope)
        stored = ZERO
        for index in range(body.wheel_count):
            wheel = body.wheels[index]
            if wheel.locked:
                continue
            axis, slope = vector(wheel.axis_body), wheel.torque_nm[(stage + 1) // 2]
            if wheel.damping_per_s:
                relative_nms = wheel.stage_nms - wheel.inertia_kg_m2 * dot(axis, rate)
                slope -= wheel.damping_per_s * relative_nms
            wheel.change_nms += weight_s * slope
            wheel.stage_nms = wheel.momentum_nms + offset_s * slope
            stored = add_scaled(stored, wheel.stage_nms, axis)
    store_quaternion(body.attitude, normalise(last_attitude))
    store(body.momentum_body_nms, last_momentum)


@kernel
def integrate(body: Body, faults: Faults, time_s: float, interval_s: float) -> None:
    """Advance by an interval over which the wheel commands hold."""
    if interval_s != body.interval_s:
        body.interval_s, body.steps = interval_s, max(math.ceil(interval_s / MAX_STEP_S - 1e-9), 1)
        body.step_s = interval_s / body.steps
        for index in range(body.wheel_count):
            set_step(body.wheels[index], body.step_s)
    for step in range(body.steps):
        for index in range(body.wheel_count):
            wheel = body.wheels[index]
            begin_step(wheel, faults.effects[index], body.step_s)
            wheel.stage_nms, wheel.change_nms = wheel.momentum_nms, 0.0
        _runge_kutta(body, time_s + step * body.step_s, body.step_s)
        for index in range(body.wheel_count):
            body.wheels[index].momentum_nms += body.wheels[index].change_nms
        _update_rates(body)
        caught = False
        for index in range(body.wheel_count):
            wheel = body.wheels[index]
            if not wheel.locked and comes_to_rest(wheel, faults.effects[index]):
                wheel.locked = caught = True
        if caught:
            _update_rates(body)
