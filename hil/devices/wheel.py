"""One reaction wheel: its drive's lag and limits, and its bearing's friction."""

import math

from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Record, Stored3
from hil.devices.faults import Effect

MAX_STEP_S = 0.02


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

    speed_rad_s: float  # relative to the body
    momentum_nms: float  # about the axis, in inertial space
    locked: bool
    command_nm: float
    impulse_nms: float  # integral of the command
    lagged_nm: float
    healthy_nm: float  # over the last step, as is the next
    motor_nm: float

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
    stage_nms: float
    change_nms: float


@kernel
def set_step(wheel: Wheel, step_s: float) -> None:
    out_of_line()
    wheel.lag_end = wheel.lag_middle = wheel.lag_mean = 0.0
    if wheel.lag_s > 0.0:
        wheel.lag_end = math.exp(-step_s / wheel.lag_s)
        wheel.lag_mean = -math.expm1(-step_s / wheel.lag_s) * wheel.lag_s / step_s
        # The middle value that makes RK4's quadrature give the exact impulse, for any lag.
        wheel.lag_middle = (6.0 * wheel.lag_mean - 1.0 - wheel.lag_end) / 4.0


@kernel
def begin_step(wheel: Wheel, effect: Effect, step_s: float) -> None:
    """Fix the torques for one step, and whether the rotor is held still through it."""
    if wheel.is_real:
        wheel.torque_nm[0] = wheel.torque_nm[1] = wheel.torque_nm[2] = wheel.following_nm
        wheel.stage_nms, wheel.change_nms = wheel.momentum_nms, wheel.following_nm * step_s
        return
    command = wheel.command_nm
    behind = wheel.lagged_nm - command if wheel.lag_s > 0.0 else 0.0
    # Left to decay, it would end among the subnormal numbers, which are slow.
    wheel.lagged_nm = command + behind * wheel.lag_end if abs(behind) > 1e-100 else command
    wheel.impulse_nms += command * step_s
    gain, offset, coulomb = wheel.torque_scale, 0.0, wheel.coulomb_nm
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
def comes_to_rest(wheel: Wheel, effect: Effect) -> bool:
    """Whether the step just taken carried the rotor through zero, where friction catches it."""
    breakaway = wheel.stiction_nm + effect.friction_nm
    crossed = wheel.speed_rad_s * wheel.direction <= 0.0
    return crossed and breakaway > 0.0 and abs(wheel.motor_nm) <= breakaway and not wheel.is_real


@kernel
def fault_torque(wheel: Wheel, effect: Effect) -> float:
    """The torque on the rotor over the last step, less what it would be with no fault."""
    healthy = wheel.healthy_nm
    if wheel.is_real:
        return wheel.motor_nm - healthy
    if wheel.locked and (effect.stuck or effect.friction_nm > 0.0):
        return -healthy
    motor = effect.powered * (effect.factor * healthy + effect.offset)
    drag = effect.friction_nm * wheel.direction + effect.viscous_nm_s * wheel.speed_rad_s
    return motor - healthy - drag
