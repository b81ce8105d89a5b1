"""Reaction wheels: each drive's lag and limits, and each bearing's friction.

A free rotor stores its own momentum, and its spin inertia is not the body's. A locked one is body.
"""

import math
from typing import Annotated, Any

from fsw.core.channels import Signal
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import MAX_WHEELS, Index, Record, Stored3
from fsw.maths.matrices import add_outer
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, clip, dot, store, vector
from hil.devices.faults import Effect, Faults, Word
from hil.devices.model import Craft, DeviceModel
from hil.dynamics.body import END, MAX_STEP_S, Body, Effector, Interval, Motion, Share, Stage

_STRIBECK_REACH = 6.0  # in Stribeck speeds, past which what is left of stiction is below rounding


class Wheel(Record):
    axis_body: Stored3
    inertia_kg_m2: float
    max_torque_nm: float
    max_speed_rad_s: float
    torque_scale: float
    lag_s: float
    coulomb_nm: float
    stiction_nm: float
    viscous_nm_s: float
    is_detailed: bool  # otherwise the next four need no reading
    min_torque_nm: float
    torque_step_nm: float
    torque_at_max_speed_nm: float
    stribeck_speed_rad_s: float
    # What imbalance stores per rad/s, in body axes, by the cosine and the sine of the angle.
    imbalance_cosine_kg_m2: Stored3
    imbalance_sine_kg_m2: Stored3

    speed_rad_s: float  # relative to the body
    momentum_nms: float  # about the axis, in inertial space
    angle_rad: float  # kept only on a craft with imbalance
    locked: bool
    command_nm: float
    impulse_nms: float  # integral of the command as sent: a drive does not report its dead band
    lagged_nm: float
    healthy_nm: float  # over the last step, as is the next
    motor_nm: float
    effectiveness: float
    fault_nm: float

    # A real wheel is not modelled: the body is made to follow what it is measured to do.
    is_real: bool
    goal_rad_s: float  # the speed to have at the end of this tick
    following_nm: float
    reading_rad_s: float
    reading_time_s: float
    reading_is_new: bool

    # For the integration step in hand.
    lag_end: float
    lag_middle: float
    lag_mean: float
    inverse_inertia: float
    torque_nm: Stored3  # all but viscous friction: at the start, middle and end of the step
    damping_per_s: float
    direction: float
    earlier_rad_s: float  # the speed a step ago
    stage_nms: float
    change_nms: float


class Wheels(Record):
    first: Index
    count: int
    has_real: bool
    is_unbalanced: bool
    shakes_modes: bool
    units: Annotated[list[Wheel], MAX_WHEELS]

    peak_speed_rad_s: float
    locked: int  # the set of wheels, one bit each, that the body's inertia was made for
    step_s: float  # that the lags were worked out for
    is_viscous: bool
    # Sums over the free rotors: momentum at the step's start, and at the stage in hand,
    first_body_nms: Stored3
    stored_body_nms: Stored3
    # and torque at its start and its middle.
    early_body_nm: Stored3
    midway_body_nm: Stored3


@kernel
def _set_step(wheel: Wheel, step_s: float) -> None:
    out_of_line()
    wheel.lag_end = wheel.lag_middle = wheel.lag_mean = 0.0
    if wheel.lag_s > 0.0:
        wheel.lag_end = math.exp(-step_s / wheel.lag_s)
        wheel.lag_mean = -math.expm1(-step_s / wheel.lag_s) * wheel.lag_s / step_s
        # The middle value that makes RK4's quadrature give the exact impulse, for any lag.
        wheel.lag_middle = (6.0 * wheel.lag_mean - 1.0 - wheel.lag_end) / 4.0


@kernel
def _accepted_nm(wheel: Wheel) -> float:
    command, step = wheel.command_nm, wheel.torque_step_nm
    if abs(command) < wheel.min_torque_nm:
        return 0.0
    size = math.floor(abs(command) / step + 0.5) * step if step > 0.0 else abs(command)
    return math.copysign(min(size, wheel.max_torque_nm), command)


@kernel
def _at_speed(wheel: Wheel) -> tuple[float, float]:
    """The accelerating torque limit and the dry friction, at the speed expected in mid-step."""
    speed = abs(1.5 * wheel.speed_rad_s - 0.5 * wheel.earlier_rad_s)
    wheel.earlier_rad_s = wheel.speed_rad_s
    lost_nm = wheel.max_torque_nm - wheel.torque_at_max_speed_nm
    limit_nm = wheel.max_torque_nm - lost_nm * min(speed / wheel.max_speed_rad_s, 1.0)
    friction_nm = wheel.coulomb_nm
    if speed < _STRIBECK_REACH * wheel.stribeck_speed_rad_s:
        kept = math.exp(-((speed / wheel.stribeck_speed_rad_s) ** 2))
        friction_nm += kept * (wheel.stiction_nm - wheel.coulomb_nm)
    return limit_nm, friction_nm


@kernel
def _begin_step(wheel: Wheel, effect: Effect, step_s: float) -> None:
    """Fix the torques for one step, and whether the rotor is held still through it."""
    if wheel.is_real:
        wheel.torque_nm[0] = wheel.torque_nm[1] = wheel.torque_nm[2] = wheel.following_nm
        wheel.stage_nms, wheel.change_nms = wheel.momentum_nms, wheel.following_nm * step_s
        return
    command = _accepted_nm(wheel) if wheel.is_detailed else wheel.command_nm
    behind = wheel.lagged_nm - command if wheel.lag_s > 0.0 else 0.0
    # Left to decay, it would end among the subnormal numbers, which are slow.
    wheel.lagged_nm = command + behind * wheel.lag_end if abs(behind) > 1e-100 else command
    wheel.impulse_nms += wheel.command_nm * step_s
    gain, offset, coulomb = wheel.torque_scale, 0.0, wheel.coulomb_nm
    if wheel.is_detailed:
        (limit_nm, coulomb), driven = _at_speed(wheel), command + behind * wheel.lag_mean
        # Back-EMF opposes only a current that speeds the rotor up, however the motor is wired.
        if abs(driven) > limit_nm and driven * effect.factor * wheel.speed_rad_s >= 0.0:
            command, behind = math.copysign(limit_nm, driven), 0.0
    viscous, breakaway = wheel.viscous_nm_s, wheel.stiction_nm
    if effect.is_faulty:
        gain, offset = effect.powered * effect.factor * gain, effect.powered * effect.offset
        coulomb, breakaway = coulomb + effect.friction_nm, breakaway + effect.friction_nm
        viscous += effect.viscous_nm_s
    steady, passing = gain * command + offset, gain * behind
    start, end = steady + passing, steady + passing * wheel.lag_end
    middle = steady + passing * wheel.lag_middle
    mean = steady + passing * wheel.lag_mean
    wheel.healthy_nm = wheel.torque_scale * (command + behind * wheel.lag_mean)

    speed = wheel.speed_rad_s
    wheel.locked = effect.stuck or (speed == 0.0 and breakaway > 0.0 and abs(mean) <= breakaway)
    wheel.direction = math.copysign(1.0, speed if speed != 0.0 else mean)
    if speed * mean > 0.0:
        # Near its top speed the drive gives only what holds that speed.
        room_nms = (wheel.max_speed_rad_s - abs(speed)) * wheel.inertia_kg_m2
        most_nms = room_nms + (coulomb + viscous * abs(speed)) * step_s
        if abs(mean) * step_s > most_nms:
            start = middle = end = mean = wheel.direction * max(most_nms, 0.0) / step_s
    wheel.motor_nm = mean
    drag = coulomb * wheel.direction
    wheel.torque_nm[0], wheel.torque_nm[1] = start - drag, middle - drag
    wheel.torque_nm[2] = end - drag
    wheel.stage_nms = wheel.momentum_nms
    wheel.change_nms = (mean - drag) * step_s
    # RK4 is unstable on stiffer damping, and this much already stops the rotor within steps.
    wheel.damping_per_s = min(viscous * wheel.inverse_inertia, 1.0 / MAX_STEP_S)


@kernel
def _comes_to_rest(wheel: Wheel, effect: Effect) -> bool:
    """Whether the step just taken carried the rotor through zero, where friction catches it."""
    breakaway = wheel.stiction_nm + effect.friction_nm
    crossed = wheel.speed_rad_s * wheel.direction <= 0.0
    return crossed and breakaway > 0.0 and abs(wheel.motor_nm) <= breakaway and not wheel.is_real


@kernel
def _fault_nm(wheel: Wheel, effect: Effect) -> float:
    """The torque on the rotor over the last step, less what it would be with no fault."""
    healthy = wheel.healthy_nm
    if wheel.is_real:
        return wheel.motor_nm - healthy
    if wheel.locked and (effect.stuck or effect.friction_nm > 0.0):
        return -healthy
    motor = effect.powered * (effect.factor * healthy + effect.offset)
    drag = effect.friction_nm * wheel.direction + effect.viscous_nm_s * wheel.speed_rad_s
    return motor - healthy - drag


@kernel
def _start(wheels: Wheels, body: Body, faults: Faults, rate: Vec3, momentum: Vec3) -> Vec3:
    for index in range(wheels.count):
        wheel = wheels.units[index]
        axis = vector(wheel.axis_body)
        momentum = add_scaled(momentum, wheel.inertia_kg_m2 * wheel.speed_rad_s, axis)
        wheel.momentum_nms = wheel.inertia_kg_m2 * (wheel.speed_rad_s + dot(axis, rate))
        wheel.inverse_inertia, wheel.earlier_rad_s = 1.0 / wheel.inertia_kg_m2, wheel.speed_rad_s
    return momentum


@kernel
def _hold(
    wheels: Wheels, body: Body, faults: Faults, interval: Interval, longest_s: float
) -> float:
    for index in range(wheels.count if wheels.has_real else 0):
        wheel = wheels.units[index]
        behind_rad_s = wheel.goal_rad_s - wheel.speed_rad_s
        wheel.following_nm = behind_rad_s * wheel.inertia_kg_m2 / interval[1]
    return min(longest_s, MAX_STEP_S)


@kernel
def _begin(wheels: Wheels, faults: Faults, step_s: float) -> None:
    for index in range(wheels.count if step_s != wheels.step_s else 0):
        _set_step(wheels.units[index], step_s)
    early = midway = ZERO
    wheels.step_s, wheels.is_viscous = step_s, False
    for index in range(wheels.count):
        wheel = wheels.units[index]
        _begin_step(wheel, faults.effects[wheels.first + index], step_s)
        if not wheel.locked:
            early = add_scaled(early, wheel.torque_nm[0], vector(wheel.axis_body))
            midway = add_scaled(midway, wheel.torque_nm[1], vector(wheel.axis_body))
            wheels.is_viscous |= wheel.damping_per_s > 0.0
    store(wheels.early_body_nm, early)
    store(wheels.midway_body_nm, midway)


@kernel
def _add_share(wheels: Wheels, body: Body, faults: Faults, stage: Stage, total: Share) -> Share:
    stored = vector(wheels.stored_body_nms)
    if stage.number == 0:
        _begin(wheels, faults, stage.step_s)
    if stage.number == 0 or stage.number == END:
        stored, locked = ZERO, 0
        for index in range(wheels.count):
            wheel = wheels.units[index]
            if wheel.locked:
                locked |= 1 << index
                continue
            if stage.number == END:
                wheel.momentum_nms, wheel.change_nms = wheel.momentum_nms + wheel.change_nms, 0.0
            stored = add_scaled(stored, wheel.momentum_nms, vector(wheel.axis_body))
        if locked != wheels.locked:
            wheels.locked, body.inertia_changed = locked, True
        store(wheels.first_body_nms, stored)
    return add(total[0], stored), total[1], total[2]


@kernel
def _add_inertia(wheels: Wheels, body: Body, faults: Faults, given: None, total: None) -> None:
    for index in range(wheels.count):
        wheel = wheels.units[index]
        if not wheel.locked:
            add_outer(body.inverse_inertia, -wheel.inertia_kg_m2, vector(wheel.axis_body))


@kernel
def _viscous_stage(wheels: Wheels, stage: Stage, rate: Vec3) -> Vec3:
    """The one torque that depends on the state, so that each rotor needs stages of its own."""
    drag: Vec3 = ZERO
    for index in range(wheels.count):
        wheel = wheels.units[index]
        if not wheel.locked:
            axis = vector(wheel.axis_body)
            relative_nms = wheel.stage_nms - wheel.inertia_kg_m2 * dot(axis, rate)
            drag_nm = -wheel.damping_per_s * relative_nms
            wheel.change_nms += stage.weight_s * drag_nm
            slope = wheel.torque_nm[(stage.number + 1) // 2] + drag_nm
            wheel.stage_nms = wheel.momentum_nms + stage.ahead_s * slope
            drag = add_scaled(drag, drag_nm, axis)
    return drag


@kernel
def _respond(wheels: Wheels, body: Body, faults: Faults, motion: Motion, again: bool) -> bool:
    stage, rate, _ = motion
    if stage.number != END:
        torque = vector(wheels.midway_body_nm) if stage.number else vector(wheels.early_body_nm)
        stored = add_scaled(vector(wheels.first_body_nms), stage.ahead_s, torque)
        if wheels.is_viscous:
            stored = add_scaled(stored, stage.ahead_s, _viscous_stage(wheels, stage, rate))
        store(wheels.stored_body_nms, stored)
        return again
    for index in range(wheels.count):
        wheel = wheels.units[index]
        carried = dot(vector(wheel.axis_body), rate)
        if wheel.locked:
            wheel.speed_rad_s, wheel.momentum_nms = 0.0, wheel.inertia_kg_m2 * carried
        else:
            wheel.speed_rad_s = wheel.momentum_nms * wheel.inverse_inertia - carried
            # Catching a rotor moves its momentum to the body, so the rates are worked out again.
            if _comes_to_rest(wheel, faults.effects[wheels.first + index]):
                wheel.locked = again = True
    return again


@kernel
def _obey(wheels: Wheels, craft: Craft) -> None:
    for index in range(wheels.count):
        wheel, order = wheels.units[index], craft.drive.commands.devices[wheels.first + index]
        wheel.command_nm = clip(order.value, -wheel.max_torque_nm, wheel.max_torque_nm)


@kernel
def _sense(wheels: Wheels, craft: Craft) -> None:
    for index in range(wheels.count):
        wheel = wheels.units[index]
        craft.frame.devices[wheels.first + index].value[0] = wheel.impulse_nms
        wheels.peak_speed_rad_s = max(wheels.peak_speed_rad_s, abs(wheel.speed_rad_s))


@kernel
def _report(wheels: Wheels, craft: Craft) -> None:
    for index in range(wheels.count):
        wheel, effect = wheels.units[index], craft.faults.effects[wheels.first + index]
        gain = effect.powered * effect.factor * wheel.torque_scale
        wheel.effectiveness, wheel.fault_nm = (
            0.0 if effect.stuck else gain,
            _fault_nm(wheel, effect),
        )


def _figures(wheels: Wheels, craft: Craft) -> dict[str, Any]:
    return {"peak_wheel_speed_rad_s": float(wheels.peak_speed_rad_s) if wheels.count else None}


def _signal(name: str, unit: str, text: str, field: str) -> Signal:
    return Signal(f"wheel{{}}_{name}", unit, text, [(Wheels, f"units.{field}")], "wheel")


_WORDS = {
    "dead": Word("no motor torque; the rotor coasts"),
    "loss": Word("fraction of motor torque lost", "", 0.0, 1.0),
    "bias": Word("added to the motor torque", "N m"),
    "stuck": Word("the bearing seizes and the body takes the momentum", ramps=False),
    "friction": Word("added Coulomb friction", "N m", 0.0),
    "viscous": Word("added viscous friction", "N m s", 0.0),
    "reversed": Word("the motor turns against its command; the speed reads true", ramps=False),
}
WHEELS = Effector(
    "wheels", lambda own: own.count, _start, _hold, _add_share, _add_inertia, _respond
)
# fmt: off
MODEL = DeviceModel(
    "wheels", Wheels, "wheel", WHEELS, obey=_obey, sense=_sense, report=_report,
    words={"wheel": _WORDS}, figures=_figures,
    digested=lambda own: own.units["speed_rad_s"][: own.count],
    truth=[_signal("speed_rad_s", "rad/s", "speed relative to the body", "speed_rad_s")],
    signals=[
        _signal("torque_nm", "N m", "motor torque", "motor_nm"),
        _signal("effectiveness", "", "share of its command that the motor gives", "effectiveness"),
        _signal("fault_nm", "N m", "torque on the rotor due to injected faults", "fault_nm"),
    ],
)
