"""The braking curve's limit for wheels: the fastest turn that each can carry, and stop in time."""

import math

from fsw.allocation.levels import Allocation
from fsw.control.feedback import ControlSettings
from fsw.core.kernel import kernel
from fsw.core.signals import Aim
from fsw.devices.model import Model
from fsw.devices.wheel.columns import SPEED_GUARD, WheelDrives
from fsw.devices.wheel.tracking import WheelTracks
from fsw.maths.vectors import Vec3, apply, cross, dot, norm, scale, vector

# Gyroscopic torque falls with the rate, so over a stop it takes about this share of its peak.
_MEAN_GYROSCOPIC = 0.7


@kernel
def wheel_rate_limit(
    model: Model,
    settings: ControlSettings,
    tracks: WheelTracks,
    drives: WheelDrives,
    allocation: Allocation,
    aim: Aim,
    momentum_body_nms: Vec3,
) -> float:
    error_rad, linear_rad_s = vector(aim.error_rad), aim.approach_speed_rad_s
    angle_rad = norm(error_rad)
    direction = scale(-1.0 / angle_rad, error_rad)
    inertia = apply(model.free_inertia_kg_m2, direction)
    gyroscopic = cross(direction, momentum_body_nms)
    turning_nms = apply(model.free_inertia_kg_m2, vector(aim.rate_error_rad_s))
    limit_rad_s = min(settings.max_rate_rad_s, linear_rad_s)
    approach_per_s = linear_rad_s / angle_rad
    for index in range(model.wheel_count):
        wheel, drive = model.wheels[index], drives.wheels[index]
        row = scale(-1.0, vector(allocation.columns[drives.first_wheel + index].inverse_row))
        load = dot(row, inertia)
        if drive.effectiveness == 0.0:
            continue
        torque_nm = settings.braking_share * drive.spare_nm
        drag = _MEAN_GYROSCOPIC * abs(dot(row, gyroscopic))
        # The curve touches the linear law where it allows twice that law's rate, and ends there.
        if 2.0 * linear_rad_s * (abs(load) * approach_per_s + drag) > torque_nm:
            # The positive root of  |load| rate^2 / (2 angle) + drag rate = torque.
            root = math.sqrt(drag * drag + 2.0 * abs(load) * torque_nm / angle_rad)
            stoppable = 2.0 * torque_nm / (drag + root)
            limit_rad_s = min(limit_rad_s, stoppable - stoppable**2 / (4.0 * linear_rad_s))

        top_nms = SPEED_GUARD * wheel.max_speed_rad_s * wheel.inertia_kg_m2
        at_rest_nms = wheel.inertia_kg_m2 * tracks.wheels[index].speed_rad_s + dot(row, turning_nms)
        room_nms = top_nms + math.copysign(1.0, load) * at_rest_nms
        # A full wheel does not stall the slew, since the others may have room.
        room_nms = max(room_nms, 0.1 * top_nms)
        if limit_rad_s * abs(load) > room_nms:
            limit_rad_s = room_nms / abs(load)
    return limit_rad_s
