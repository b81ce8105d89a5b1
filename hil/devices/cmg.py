"""A body that carries single-gimbal CMGs, integrated by RK4 on its attitude and total momentum.

Gimbal rates and rotor momenta are first-order lags, known exactly through each step, so the body's
rate at any instant follows from what momentum is left for it.
"""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import MAX_CMGS, Record, Stored3, Stored3x3
from fsw.maths.matrices import add_outer, copy, determinant, invert, set_diagonal
from fsw.maths.quaternions import normalise, quaternion, store_quaternion
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    scale,
    store,
    subtract,
    vector,
)
from fsw.parts import FIRST_GIMBAL, FIRST_ROTOR
from hil.devices.faults import Faults
from hil.devices.wheel import MAX_STEP_S
from hil.dynamics.body import Body, along, attitude_slope
from hil.dynamics.environment import external_torque


class Cmg(Record):
    gimbal_axis_body: Stored3
    spin_axis_body: Stored3  # at zero angle
    rotor_inertia_kg_m2: float
    # About the spin, across and gimbal axes: all that turns with the gimbal but the rotor's spin.
    carried_inertia_kg_m2: Stored3
    max_rate_rad_s: float
    rate_scale: float
    lag_s: float
    rotor_lag_s: float

    angle_rad: float
    rate_rad_s: float
    speed_rad_s: float  # of the rotor, relative to its gimbal
    momentum_nms: float  # the rotor's, about its axis, in inertial space
    nominal_nms: float
    command_rad_s: float
    travel_rad: float  # integral of the command
    healthy_rad_s: float  # the rate with no fault
    stuck: bool
    spin_now_body: Stored3


class Cmgs(Record):
    count: int
    units: Annotated[list[Cmg], MAX_CMGS]
    inertia: Stored3x3  # of everything, as the gimbals now stand
    stored_body_nms: Stored3
    rotors_body_nms: Stored3
    torque_body_nm: Stored3  # what the rotors gave the body over the last tick
    spread: Stored3x3
    singularity: float


@kernel
def _pose(body: Body, cmgs: Cmgs) -> None:
    stored = rotors = ZERO
    copy(cmgs.inertia, body.inertia_kg_m2)
    for index in range(cmgs.count):
        cmg = cmgs.units[index]
        gimbal, first = vector(cmg.gimbal_axis_body), vector(cmg.spin_axis_body)
        turned = scale(math.sin(cmg.angle_rad), cross(gimbal, first))
        spin = add_scaled(turned, math.cos(cmg.angle_rad), first)
        store(cmg.spin_now_body, spin)
        about_spin, across, about_gimbal = vector(cmg.carried_inertia_kg_m2)
        if about_spin + across + about_gimbal > 0.0:
            add_outer(cmgs.inertia, about_spin, spin)
            add_outer(cmgs.inertia, across, cross(gimbal, spin))
            add_outer(cmgs.inertia, about_gimbal, gimbal)
        rotors = add_scaled(rotors, cmg.momentum_nms, spin)
        stored = add_scaled(stored, about_gimbal * cmg.rate_rad_s, gimbal)
    store(cmgs.rotors_body_nms, rotors)
    store(cmgs.stored_body_nms, add(stored, rotors))
    copy(body.inverse_inertia, cmgs.inertia)
    invert(body.inverse_inertia)


@kernel
def _rate(body: Body, cmgs: Cmgs, momentum: Vec3) -> Vec3:
    return apply(body.inverse_inertia, subtract(momentum, vector(cmgs.stored_body_nms)))


@kernel
def _observe(body: Body, cmgs: Cmgs) -> None:
    rate, spread = _rate(body, cmgs, vector(body.momentum_body_nms)), cmgs.spread
    store(body.rate_body_rad_s, rate)
    set_diagonal(spread, 0.0)
    for index in range(cmgs.count):
        cmg = cmgs.units[index]
        spin = vector(cmg.spin_now_body)
        cmg.speed_rad_s = cmg.momentum_nms / cmg.rotor_inertia_kg_m2 - dot(spin, rate)
        strength = 0.0 if cmg.stuck else cmg.momentum_nms / cmg.nominal_nms
        add_outer(spread, strength * strength, cross(vector(cmg.gimbal_axis_body), spin))
    cmgs.singularity = determinant(spread)


@kernel
def start_cmgs(body: Body, cmgs: Cmgs) -> None:
    rate = vector(body.rate_body_rad_s)
    _pose(body, cmgs)
    for index in range(cmgs.count):
        cmg = cmgs.units[index]
        speed_rad_s = cmg.speed_rad_s + dot(vector(cmg.spin_now_body), rate)
        cmg.momentum_nms = cmg.nominal_nms = cmg.rotor_inertia_kg_m2 * speed_rad_s
    _pose(body, cmgs)
    store(body.momentum_body_nms, add(apply(cmgs.inertia, rate), vector(cmgs.stored_body_nms)))
    _observe(body, cmgs)


@kernel
def _left(lag_s: float, elapsed_s: float) -> float:
    return math.exp(-elapsed_s / lag_s) if lag_s > 0.0 else 0.0


@kernel
def _move(body: Body, cmgs: Cmgs, faults: Faults, elapsed_s: float) -> None:
    for index in range(cmgs.count):
        cmg = cmgs.units[index]
        gimbal, rotor = faults.effects[FIRST_GIMBAL + index], faults.effects[FIRST_ROTOR + index]
        healthy = cmg.rate_scale * cmg.command_rad_s
        goal = gimbal.powered * (gimbal.factor * healthy + gimbal.offset)
        left, cmg.stuck = _left(cmg.lag_s, elapsed_s), gimbal.powered == 0.0
        cmg.angle_rad += goal * elapsed_s + (cmg.rate_rad_s - goal) * cmg.lag_s * (1.0 - left)
        cmg.rate_rad_s = goal + (cmg.rate_rad_s - goal) * left
        cmg.healthy_rad_s = healthy + (cmg.healthy_rad_s - healthy) * left
        cmg.travel_rad += cmg.command_rad_s * elapsed_s
        goal = rotor.powered * (
            rotor.factor * cmg.nominal_nms + rotor.offset * cmg.rotor_inertia_kg_m2
        )
        if cmg.momentum_nms != goal:
            cmg.momentum_nms = goal + (cmg.momentum_nms - goal) * _left(cmg.rotor_lag_s, elapsed_s)
    _pose(body, cmgs)


@kernel
def _runge_kutta(body: Body, cmgs: Cmgs, faults: Faults, time_s: float, step_s: float) -> None:
    first_attitude, first_momentum = quaternion(body.attitude), vector(body.momentum_body_nms)
    attitude = last_attitude = first_attitude
    momentum = last_momentum = first_momentum
    offset_s = 0.0
    for stage in range(4):
        if stage != 2:
            # The move of no length lets a drive with no lag take up its new command.
            _move(body, cmgs, faults, 0.5 * step_s if stage else 0.0)
        weight_s = step_s * (1 / 3 if stage == 1 or stage == 2 else 1 / 6)
        rate = _rate(body, cmgs, momentum)
        torque = external_torque(body.environment, cmgs.inertia, attitude, time_s + offset_s)
        turning, changing = attitude_slope(attitude, rate), add(torque, cross(momentum, rate))
        last_attitude = along(last_attitude, weight_s, turning)
        last_momentum = add_scaled(last_momentum, weight_s, changing)
        offset_s = step_s if stage == 2 else 0.5 * step_s
        attitude = along(first_attitude, offset_s, turning)
        momentum = add_scaled(first_momentum, offset_s, changing)
    store_quaternion(body.attitude, normalise(last_attitude))
    store(body.momentum_body_nms, last_momentum)


@kernel
def integrate_cmgs(
    body: Body, cmgs: Cmgs, faults: Faults, time_s: float, interval_s: float
) -> None:
    steps = max(math.ceil(interval_s / MAX_STEP_S - 1e-9), 1)
    before = vector(cmgs.rotors_body_nms)
    for step in range(steps):
        _runge_kutta(body, cmgs, faults, time_s + step * interval_s / steps, interval_s / steps)
    change = subtract(before, vector(cmgs.rotors_body_nms))
    store(cmgs.torque_body_nm, scale(1.0 / interval_s, change))
    _observe(body, cmgs)
