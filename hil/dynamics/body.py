"""The rigid body and its wheels, integrated by RK4.

The states are the total momentum and each rotor's own. No torque between a rotor and the body
appears in the total's equation, so friction, stiction and seizure cannot create momentum.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import MAX_WHEELS, Record, Stored3, Stored3x3, Stored4
from fsw.maths.matrices import add_outer, copy, invert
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
from hil.devices.faults import Faults
from hil.devices.wheel import MAX_STEP_S, Wheel, begin_step, comes_to_rest, set_step
from hil.dynamics.environment import Environment, external_torque

# What the free rotors hold, and the torque on them early and midway. A locked one is body.
Rotors = tuple[Vec3, Vec3, Vec3]


class Body(Record):
    inertia_kg_m2: Stored3x3  # with the wheels locked
    environment: Environment
    wheel_count: int
    has_real_wheels: bool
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
    out_of_line()
    rate = vector(body.rate_body_rad_s)
    momentum = apply(body.inertia_kg_m2, rate)
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        axis = vector(wheel.axis_body)
        momentum = add_scaled(momentum, wheel.inertia_kg_m2 * wheel.speed_rad_s, axis)
        wheel.momentum_nms = wheel.inertia_kg_m2 * (wheel.speed_rad_s + dot(axis, rate))
        wheel.inverse_inertia = 1.0 / wheel.inertia_kg_m2
    store(body.momentum_body_nms, momentum)
    body.locked = -1


@kernel
def _refit_inertia(body: Body, locked: int) -> None:
    out_of_line()
    body.locked = locked
    copy(body.inverse_inertia, body.inertia_kg_m2)
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        if not wheel.locked:
            add_outer(body.inverse_inertia, -wheel.inertia_kg_m2, vector(wheel.axis_body))
    invert(body.inverse_inertia)


@kernel
def _finish_step(body: Body, faults: Faults) -> bool:
    """Take up each rotor's change and work out the rates. Return whether friction caught one."""
    stored: Vec3 = ZERO
    locked = 0
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        if wheel.locked:
            locked |= 1 << index
        else:
            wheel.momentum_nms, wheel.change_nms = wheel.momentum_nms + wheel.change_nms, 0.0
            stored = add_scaled(stored, wheel.momentum_nms, vector(wheel.axis_body))
    if locked != body.locked:
        _refit_inertia(body, locked)
    rate = apply(body.inverse_inertia, subtract(vector(body.momentum_body_nms), stored))
    store(body.rate_body_rad_s, rate)
    caught = False
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        carried = dot(vector(wheel.axis_body), rate)
        if wheel.locked:
            wheel.speed_rad_s, wheel.momentum_nms = 0.0, wheel.inertia_kg_m2 * carried
        else:
            wheel.speed_rad_s = wheel.momentum_nms * wheel.inverse_inertia - carried
            if comes_to_rest(wheel, faults.effects[index]):
                wheel.locked = caught = True
    return caught


@kernel
def attitude_slope(q: Quaternion, rate: Vec3) -> Quaternion:
    """Twice the derivative."""
    return (
        -q[1] * rate[0] - q[2] * rate[1] - q[3] * rate[2],
        q[0] * rate[0] + q[2] * rate[2] - q[3] * rate[1],
        q[0] * rate[1] + q[3] * rate[0] - q[1] * rate[2],
        q[0] * rate[2] + q[1] * rate[1] - q[2] * rate[0],
    )


@kernel
def along(q: Quaternion, step_s: float, slope: Quaternion) -> Quaternion:
    half = 0.5 * step_s
    return (
        q[0] + half * slope[0],
        q[1] + half * slope[1],
        q[2] + half * slope[2],
        q[3] + half * slope[3],
    )


@kernel
def _viscous_stage(body: Body, rate: Vec3, stage: int, weight_s: float, offset_s: float) -> Vec3:
    """The one torque that depends on the state, so that each rotor needs stages of its own."""
    drag: Vec3 = ZERO
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        if not wheel.locked:
            axis = vector(wheel.axis_body)
            relative_nms = wheel.stage_nms - wheel.inertia_kg_m2 * dot(axis, rate)
            drag_nm = -wheel.damping_per_s * relative_nms
            wheel.change_nms += weight_s * drag_nm
            slope = wheel.torque_nm[(stage + 1) // 2] + drag_nm
            wheel.stage_nms = wheel.momentum_nms + offset_s * slope
            drag = add_scaled(drag, drag_nm, axis)
    return drag


@kernel
def _stages(
    body: Body, rotors: Rotors, time_s: float, step_s: float, varies: bool, viscous: bool
) -> None:
    environment, torque = body.environment, vector(body.environment.torque_body_nm)
    first_stored, early, midway = rotors
    first_attitude, first_momentum = quaternion(body.attitude), vector(body.momentum_body_nms)
    attitude, momentum, stored = first_attitude, first_momentum, first_stored
    last_attitude, last_momentum, offset_s = first_attitude, first_momentum, 0.0
    for stage in range(4):
        weight_s = step_s * (1 / 3 if stage == 1 or stage == 2 else 1 / 6)
        rate = apply(body.inverse_inertia, subtract(momentum, stored))
        if varies:
            torque = external_torque(environment, body.inertia_kg_m2, attitude, time_s + offset_s)
        turning = attitude_slope(attitude, rate)
        momentum_slope = add(torque, cross(momentum, rate))
        last_attitude = along(last_attitude, weight_s, turning)
        last_momentum = add_scaled(last_momentum, weight_s, momentum_slope)

        offset_s = step_s if stage == 2 else 0.5 * step_s
        attitude = along(first_attitude, offset_s, turning)
        momentum = add_scaled(first_momentum, offset_s, momentum_slope)
        stored = add_scaled(first_stored, offset_s, early if stage == 0 else midway)
        if viscous:
            drag = _viscous_stage(body, rate, stage, weight_s, offset_s)
            stored = add_scaled(stored, offset_s, drag)
    store_quaternion(body.attitude, normalise(last_attitude))
    store(body.momentum_body_nms, last_momentum)


@kernel
def _runge_kutta(body: Body, faults: Faults, time_s: float, step_s: float) -> None:
    stored = early = midway = ZERO
    locked, viscous = 0, False
    for index in range(body.wheel_count):
        wheel = body.wheels[index]
        begin_step(wheel, faults.effects[index], step_s)
        if wheel.locked:
            locked |= 1 << index
        else:
            axis = vector(wheel.axis_body)
            stored = add_scaled(stored, wheel.momentum_nms, axis)
            early = add_scaled(early, wheel.torque_nm[0], axis)
            midway = add_scaled(midway, wheel.torque_nm[1], axis)
            viscous |= wheel.damping_per_s > 0.0
    if locked != body.locked:
        _refit_inertia(body, locked)
    rotors, varies = (stored, early, midway), body.environment.varies
    if varies or viscous:
        _stages(body, rotors, time_s, step_s, varies, viscous)
    else:
        # The constants give a copy that keeps the whole state in registers.
        _stages(body, rotors, time_s, step_s, False, False)


@kernel
def integrate(body: Body, faults: Faults, time_s: float, interval_s: float) -> None:
    """Advance by an interval over which the wheel commands hold."""
    if interval_s != body.interval_s:
        body.interval_s, body.steps = interval_s, max(math.ceil(interval_s / MAX_STEP_S - 1e-9), 1)
        body.step_s = interval_s / body.steps
        for index in range(body.wheel_count):
            set_step(body.wheels[index], body.step_s)
    for index in range(body.wheel_count if body.has_real_wheels else 0):
        wheel = body.wheels[index]
        wheel.following_nm = (
            (wheel.goal_rad_s - wheel.speed_rad_s) * wheel.inertia_kg_m2 / interval_s
        )
    for step in range(body.steps):
        _runge_kutta(body, faults, time_s + step * body.step_s, body.step_s)
        # Catching a rotor moves its momentum to the body, so the rates are worked out again.
        for _ in range(MAX_WHEELS + 1):
            if not _finish_step(body, faults):
                break
