"""Single-gimbal CMGs.

Gimbal rates and rotor momenta are first-order lags, known exactly through each step, so the body's
rate at any instant follows from what momentum is left for it.
"""

import math
from typing import Annotated, Any

from fsw.core.channels import Signal
from fsw.core.kernel import kernel
from fsw.core.records import MAX_CMGS, Index, Record, Stored3, Stored3x3
from fsw.maths.matrices import add_outer, determinant, set_diagonal
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    apply,
    clip,
    cross,
    dot,
    norm,
    scale,
    store,
    subtract,
    vector,
)
from hil.devices.faults import Faults, Word
from hil.devices.model import Craft, DeviceModel
from hil.devices.sampling import Channel, read_sound, start_channel
from hil.dynamics.body import END, MAX_STEP_S, Body, Effector, Interval, Motion, Share, Stage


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
    effectiveness: float
    fault_rad_s: float


class Cmgs(Record):
    first: Index
    first_rotor: Index
    count: int
    units: Annotated[list[Cmg], MAX_CMGS]
    encoders: Annotated[list[Channel], MAX_CMGS]
    tachometers: Annotated[list[Channel], MAX_CMGS]
    inertia_kg_m2: Stored3x3  # that the gimbals carry, as they now stand
    stored_body_nms: Stored3
    rotors_body_nms: Stored3
    interval_s: float
    before_body_nms: Stored3  # the rotors' sum when that interval began
    demand_body_nm: Stored3  # what the commands in force are meant to give
    spread: Stored3x3
    singularity: float
    least_singularity: float
    peak_rate_rad_s: float
    torque_error_nm: float
    momentum_nms: float


@kernel
def _pose(body: Body, cmgs: Cmgs) -> None:
    stored = rotors = ZERO
    set_diagonal(cmgs.inertia_kg_m2, 0.0)
    for index in range(cmgs.count):
        cmg = cmgs.units[index]
        gimbal, first = vector(cmg.gimbal_axis_body), vector(cmg.spin_axis_body)
        turned = scale(math.sin(cmg.angle_rad), cross(gimbal, first))
        spin = add_scaled(turned, math.cos(cmg.angle_rad), first)
        store(cmg.spin_now_body, spin)
        about_spin, across, about_gimbal = vector(cmg.carried_inertia_kg_m2)
        if about_spin + across + about_gimbal > 0.0:
            add_outer(cmgs.inertia_kg_m2, about_spin, spin)
            add_outer(cmgs.inertia_kg_m2, across, cross(gimbal, spin))
            add_outer(cmgs.inertia_kg_m2, about_gimbal, gimbal)
            body.inertia_changed = True
        rotors = add_scaled(rotors, cmg.momentum_nms, spin)
        stored = add_scaled(stored, about_gimbal * cmg.rate_rad_s, gimbal)
    store(cmgs.rotors_body_nms, rotors)
    store(cmgs.stored_body_nms, add(stored, rotors))


@kernel
def _observe(cmgs: Cmgs, rate: Vec3) -> None:
    spread = cmgs.spread
    set_diagonal(spread, 0.0)
    for index in range(cmgs.count):
        cmg = cmgs.units[index]
        spin = vector(cmg.spin_now_body)
        cmg.speed_rad_s = cmg.momentum_nms / cmg.rotor_inertia_kg_m2 - dot(spin, rate)
        strength = 0.0 if cmg.stuck else cmg.momentum_nms / cmg.nominal_nms
        add_outer(spread, strength * strength, cross(vector(cmg.gimbal_axis_body), spin))
    cmgs.singularity = determinant(spread)


@kernel
def _start(cmgs: Cmgs, body: Body, faults: Faults, rate: Vec3, momentum: Vec3) -> Vec3:
    _pose(body, cmgs)
    for index in range(cmgs.count):
        cmg = cmgs.units[index]
        speed_rad_s = cmg.speed_rad_s + dot(vector(cmg.spin_now_body), rate)
        cmg.momentum_nms = cmg.nominal_nms = cmg.rotor_inertia_kg_m2 * speed_rad_s
    _pose(body, cmgs)
    _observe(cmgs, rate)
    return add(add(momentum, apply(cmgs.inertia_kg_m2, rate)), vector(cmgs.stored_body_nms))


@kernel
def _left(lag_s: float, elapsed_s: float) -> float:
    return math.exp(-elapsed_s / lag_s) if lag_s > 0.0 else 0.0


@kernel
def _move(body: Body, cmgs: Cmgs, faults: Faults, elapsed_s: float) -> None:
    for index in range(cmgs.count):
        cmg = cmgs.units[index]
        gimbal, rotor = faults.effects[cmgs.first + index], faults.effects[cmgs.first_rotor + index]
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
def _hold(cmgs: Cmgs, body: Body, faults: Faults, interval: Interval, longest_s: float) -> float:
    cmgs.interval_s = interval[1]
    store(cmgs.before_body_nms, vector(cmgs.rotors_body_nms))
    return min(longest_s, MAX_STEP_S)


@kernel
def _add_share(cmgs: Cmgs, body: Body, faults: Faults, stage: Stage, total: Share) -> Share:
    if stage.number != 2 and stage.number != END:
        # The move of no length lets a drive with no lag take up its new command.
        _move(body, cmgs, faults, 0.5 * stage.step_s if stage.number else 0.0)
    return add(total[0], vector(cmgs.stored_body_nms)), total[1], total[2]


@kernel
def _add_inertia(cmgs: Cmgs, body: Body, faults: Faults, given: None, total: None) -> None:
    for row in range(3):
        for column in range(3):
            body.whole_inertia_kg_m2[row, column] += cmgs.inertia_kg_m2[row, column]
            body.inverse_inertia[row, column] += cmgs.inertia_kg_m2[row, column]


@kernel
def _respond(cmgs: Cmgs, body: Body, faults: Faults, motion: Motion, again: bool) -> bool:
    if motion[0].number == END:
        _observe(cmgs, motion[1])
    return again


@kernel
def _torque_error_nm(cmgs: Cmgs) -> float:
    """What the rotors gave the body over the last interval, less the demand: the largest part."""
    change = subtract(vector(cmgs.before_body_nms), vector(cmgs.rotors_body_nms))
    missed = subtract(scale(1.0 / cmgs.interval_s, change), vector(cmgs.demand_body_nm))
    return max(abs(missed[0]), abs(missed[1]), abs(missed[2]))


@kernel
def _switch_on(cmgs: Cmgs, craft: Craft) -> None:
    cmgs.least_singularity = math.inf
    for index in range(cmgs.count):
        start_channel(cmgs.encoders[index], craft, cmgs.first + index, 0)
        start_channel(cmgs.tachometers[index], craft, cmgs.first_rotor + index, 0)


@kernel
def _obey(cmgs: Cmgs, craft: Craft) -> None:
    for index in range(cmgs.count):
        cmg, order = cmgs.units[index], craft.drive.commands.devices[cmgs.first + index]
        cmg.command_rad_s = clip(order.value, -cmg.max_rate_rad_s, cmg.max_rate_rad_s)


@kernel
def _sense(cmgs: Cmgs, craft: Craft) -> None:
    readings = craft.frame.devices
    for index in range(cmgs.count):
        cmg, gimbal = cmgs.units[index], readings[cmgs.first + index].value
        gimbal[0], gimbal[1] = read_sound(cmgs.encoders[index], cmg.angle_rad), cmg.travel_rad
        rotor = readings[cmgs.first_rotor + index].value
        rotor[0] = read_sound(cmgs.tachometers[index], cmg.speed_rad_s)
        cmgs.peak_rate_rad_s = max(cmgs.peak_rate_rad_s, abs(cmg.rate_rad_s))
    cmgs.least_singularity = min(cmgs.least_singularity, cmgs.singularity)
    cmgs.torque_error_nm = _torque_error_nm(cmgs) if craft.tick else 0.0
    store(cmgs.demand_body_nm, vector(craft.drive.demand_body_nm))


@kernel
def _report(cmgs: Cmgs, craft: Craft) -> None:
    for index in range(cmgs.count):
        cmg, effect = cmgs.units[index], craft.faults.effects[cmgs.first + index]
        cmg.effectiveness = effect.powered * effect.factor * cmg.rate_scale
        cmg.fault_rad_s = cmg.rate_rad_s - cmg.healthy_rad_s
    cmgs.momentum_nms = norm(vector(cmgs.rotors_body_nms))


def _figures(cmgs: Cmgs, craft: Craft) -> dict[str, Any]:
    return {
        "peak_gimbal_rate_rad_s": float(cmgs.peak_rate_rad_s) if cmgs.count else None,
        "least_singularity": float(cmgs.least_singularity) if cmgs.count else None,
    }


def _signal(names: str, unit: str, text: str, path: str = "") -> Signal:
    return Signal(names, unit, text, [(Cmgs, path or names)], "gimbal")


_WORDS = {
    "gimbal": {
        "dead": Word("the gimbal sticks where it is"),
        "loss": Word("fraction of the commanded rate lost", "", 0.0, 1.0),
        "bias": Word("added to the gimbal's rate", "rad/s"),
    },
    "rotor": {
        "dead": Word("the rotor runs down to rest"),
        "loss": Word("fraction of its speed lost", "", 0.0, 1.0),
        "bias": Word("added to its speed", "rad/s"),
    },
}
_CMGS = Effector("cmgs", lambda own: own.count, _start, _hold, _add_share, _add_inertia, _respond)
# fmt: off
MODEL = DeviceModel(
    "cmgs", Cmgs, "gimbal", _CMGS, _switch_on, _obey, _sense, report=_report, words=_WORDS,
    figures=_figures, digested=lambda own: own.units["angle_rad"][: own.count],
    truth=[
        _signal("gimbal{}_angle_rad", "rad", "gimbal angle", "units.angle_rad"),
        _signal("gimbal{}_rate_rad_s", "rad/s", "gimbal rate", "units.rate_rad_s"),
        _signal("rotor{}_speed_rad_s", "rad/s", "relative to the gimbal", "units.speed_rad_s"),
    ],
    signals=[
        _signal("gimbal{}_effectiveness", "", "share of its command that the gimbal turns",
                "units.effectiveness"),
        _signal("gimbal{}_fault_rad_s", "rad/s", "rate due to injected faults",
                "units.fault_rad_s"),
        _signal("singularity", "", "det(AA'), with stuck gimbals left out and slow rotors scaled"),
        _signal("momentum_nms", "N m s", "size of the rotors' sum"),
        _signal("torque_error_nm", "N m", "torque given less torque meant, largest component"),
    ],
)
