"""What the wheels offer to allocation, as they are now, and the motor commands that follow.

An amount is the net torque on a rotor. Its bounds hold the motor's limit, the estimated fault,
friction and the speed limit. The freedom that is left steers wheel speeds.
"""

import math
from typing import Annotated

from fsw.allocation.levels import Allocation, level_of
from fsw.allocation.span import LEAST_EFFECTIVENESS, find_lost_axes, invert_level, spans
from fsw.core.events import EventLog
from fsw.core.frames import ActuatorFrame
from fsw.core.health import EXCLUDED, ISOLATED, Health
from fsw.core.kernel import kernel
from fsw.core.records import MAX_WHEELS, Index, Record
from fsw.devices.model import Model, WheelModel
from fsw.devices.wheel.breakaway import Breakaway, breakaway_nm
from fsw.devices.wheel.tracking import WheelTrack, WheelTracks, friction_nm
from fsw.maths.vectors import ZERO, Vec3, add_scaled, clip, norm, scale, store, vector

SPEED_GUARD = 0.95  # share of the top speed that a wheel is kept below
_SPEED_COMFORT = 0.7  # above this share, spare torque is spent on slowing it
_HOMING_TIME_S = 200.0


class Drive(Record):
    effectiveness: float  # as used here; zero for an excluded wheel
    spare_nm: float  # torque available in both directions
    offset_nm: float  # the net torque with no command
    probe_nm: float  # the command, while FDIR is trying it
    breakaway: Breakaway
    is_homed: bool
    home_speed_rad_s: float


class WheelDrives(Record, per="wheel"):
    first_wheel: Index
    usable: int  # a bit for each
    wheels: Annotated[list[Drive], MAX_WHEELS]


@kernel
def review_wheels(
    model: Model, drives: WheelDrives, health: Health, allocation: Allocation, log: EventLog
) -> None:
    level, usable = level_of(allocation, drives.first_wheel), 0
    has_changed = level.revision == 0
    for index in range(model.wheel_count):
        wheel, drive, device = model.wheels[index], drives.wheels[index], drives.first_wheel + index
        motor, column = health.devices[device], allocation.columns[device]
        is_usable = not motor.status & EXCLUDED
        usable |= is_usable << index
        drive.effectiveness = max(abs(motor.gain), LEAST_EFFECTIVENESS) * is_usable
        full_nm = drive.effectiveness * wheel.max_torque_nm
        lost_nm = abs(motor.bias) + wheel.coulomb_nm + motor.friction_nm * motor.is_accommodated
        drive.spare_nm = max(full_nm - lost_nm, 0.05 * full_nm)
        share_nm = drive.effectiveness * wheel.typical_torque_nm
        column.share, has_changed = share_nm, has_changed or share_nm != column.share
        store(column.torque_body_nm, scale(-1.0, vector(wheel.axis_body)))
    for index in range(model.wheel_count):
        if health.devices[drives.first_wheel + index].status & ISOLATED:
            others = usable & ~(1 << index)
            allocation.columns[drives.first_wheel + index].is_spare = spans(
                allocation, level, others
            )
    if not has_changed:
        return
    if usable != drives.usable or level.revision == 0:
        drives.usable = usable
        find_lost_axes(allocation, level, log, usable)
    invert_level(allocation, level)
    level.capacity_nms = math.inf
    for index in range(model.wheel_count):
        wheel, column = model.wheels[index], allocation.columns[drives.first_wheel + index]
        room_nms = wheel.inertia_kg_m2 * (wheel.max_speed_rad_s - abs(wheel.bias_speed_rad_s))
        load = norm(vector(column.inverse_row)) + 1e-300
        level.capacity_nms = min(level.capacity_nms, room_nms / load)


@kernel
def _preferred_torque(wheel: WheelModel, speed_rad_s: float, home_rad_s: float) -> float:
    """A weak pull back to its home speed stops the wheels creeping against one another."""
    comfort = _SPEED_COMFORT * wheel.max_speed_rad_s
    pull_nm = (home_rad_s - speed_rad_s) * wheel.inertia_kg_m2 * (1.0 / _HOMING_TIME_S)
    limit_nm = 0.05 * wheel.typical_torque_nm
    pull_nm = clip(pull_nm, -limit_nm, limit_nm)
    if abs(speed_rad_s) > comfort:
        excess = (speed_rad_s - math.copysign(comfort, speed_rad_s)) / wheel.max_speed_rad_s
        pull_nm -= 2.0 * excess * wheel.typical_torque_nm
    return pull_nm


@kernel
def _net_bounds(
    model: Model, wheel: WheelModel, track: WheelTrack, full_nm: float, offset_nm: float
) -> tuple[float, float]:
    lowest, highest = offset_nm - full_nm, offset_nm + full_nm
    # Closing on the guard over four times the loop's delay does not overshoot it.
    gain = wheel.inertia_kg_m2 / (4.0 * (wheel.lag.time_s + 2.0 * model.period_s))
    guard_rad_s = SPEED_GUARD * wheel.max_speed_rad_s
    return (
        clip(gain * (-guard_rad_s - track.speed_rad_s), lowest, highest),
        clip(gain * (guard_rad_s - track.speed_rad_s), lowest, highest),
    )


@kernel
def bound_wheels(
    model: Model, tracks: WheelTracks, drives: WheelDrives, health: Health, allocation: Allocation
) -> None:
    for index in range(model.wheel_count):
        wheel, track, drive = model.wheels[index], tracks.wheels[index], drives.wheels[index]
        device = drives.first_wheel + index
        motor, column = health.devices[device], allocation.columns[device]
        if track.has_reading and not drive.is_homed:
            half = 0.5 * wheel.max_speed_rad_s
            drive.is_homed, drive.home_speed_rad_s = True, clip(track.measured_rad_s, -half, half)
        drive.offset_nm = motor.bias - friction_nm(wheel, motor, track)
        full_nm = drive.effectiveness * wheel.max_torque_nm
        column.lower, column.upper = _net_bounds(model, wheel, track, full_nm, drive.offset_nm)
        # A coasting wheel still drags on the body, and the others make up for it.
        column.preferred = drive.offset_nm
        if drive.effectiveness > 0.0:
            home_rad_s = wheel.bias_speed_rad_s if wheel.has_bias_speed else drive.home_speed_rad_s
            pull_nm = _preferred_torque(wheel, track.speed_rad_s, home_rad_s)
            column.preferred = drive.effectiveness * pull_nm
        if motor.probe > 0.0:
            drive.probe_nm = drive.probe_nm or -track.direction or 1.0
            drive.probe_nm = math.copysign(motor.probe * wheel.typical_torque_nm, drive.probe_nm)
            column.lower = column.upper = drive.offset_nm + motor.gain * drive.probe_nm
            column.preferred = column.lower
        else:
            drive.probe_nm = 0.0


@kernel
def find_rest(
    model: Model, tracks: WheelTracks, drives: WheelDrives, allocation: Allocation
) -> None:
    """Unloading leaves each wheel at its bias speed, and can take nothing from one that coasts."""
    rest: Vec3 = ZERO
    for index in range(model.wheel_count):
        wheel, is_driven = model.wheels[index], drives.wheels[index].effectiveness > 0.0
        speed_rad_s = wheel.bias_speed_rad_s if is_driven else tracks.wheels[index].speed_rad_s
        rest = add_scaled(rest, wheel.inertia_kg_m2 * speed_rad_s, vector(wheel.axis_body))
    store(level_of(allocation, drives.first_wheel).rest_body_nms, rest)


@kernel
def drive_wheels(
    model: Model,
    tracks: WheelTracks,
    drives: WheelDrives,
    health: Health,
    allocation: Allocation,
    frame: ActuatorFrame,
) -> None:
    for index in range(model.wheel_count):
        wheel, track, drive = model.wheels[index], tracks.wheels[index], drives.wheels[index]
        device, command_nm = drives.first_wheel + index, drive.probe_nm
        motor, net_nm = health.devices[device], allocation.columns[device].amount
        if drive.effectiveness > 0.0 and command_nm == 0.0:
            dry_nm = max(wheel.coulomb_nm + motor.friction_nm, 0.0)
            if track.direction == 0.0 and dry_nm + wheel.stiction_nm > 0.0:
                net_nm += breakaway_nm(model, wheel, track, drive.breakaway, net_nm, dry_nm)
            else:
                drive.breakaway.direction, drive.breakaway.owed_nms = track.direction, 0.0
            command_nm = (net_nm - drive.offset_nm) / math.copysign(
                drive.effectiveness, motor.gain + LEAST_EFFECTIVENESS
            )
        drive.breakaway.speed_rad_s = track.speed_rad_s
        frame.devices[device].value = clip(command_nm, -wheel.max_torque_nm, wheel.max_torque_nm)
