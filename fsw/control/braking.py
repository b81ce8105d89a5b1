"""The LMI gains under a braking-curve limit.

State feedback amounts to asking for a rate in proportion to the error. Far from the target that
rate is more than the wheels could stop in time, so the craft overshoots. Here it is capped at what
they can stop; near the target the cap is idle and the loop is the one the LMIs certify.
"""

import math

from fsw.allocation.authority import Authority
from fsw.allocation.wheels import SPEED_GUARD
from fsw.control.feedback import ControlSettings
from fsw.core.kernel import kernel
from fsw.devices.model import Model
from fsw.devices.wheel import WheelTracks
from fsw.maths.vectors import Vec3, add_scaled, apply, cross, dot, norm, scale, vector

# Gyroscopic torque falls with the rate, so over a stop it takes about this share of its peak.
_MEAN_GYROSCOPIC = 0.7


@kernel
def wheel_rate_limit(
    model: Model,
    settings: ControlSettings,
    tracks: WheelTracks,
    authority: Authority,
    error_rad: Vec3,
    linear_rad_s: float,
    rate_error_rad_s: Vec3,
    momentum_body_nms: Vec3,
) -> float:
    """The fastest turn that every wheel can carry, and stop within the error."""
    angle_rad = norm(error_rad)
    direction = scale(-1.0 / angle_rad, error_rad)
    inertia = apply(model.free_inertia_kg_m2, direction)
    gyroscopic = cross(direction, momentum_body_nms)
    turning_nms = apply(model.free_inertia_kg_m2, rate_error_rad_s)
    limit_rad_s = min(settings.max_rate_rad_s, linear_rad_s)
    approach_per_s = linear_rad_s / angle_rad
    for index in range(model.wheel_count):
        wheel, share = model.wheels[index], authority.shares[index]
        row = vector(share.inverse_row)
        load = dot(row, inertia)
        if share.effectiveness == 0.0:
            continue
        torque_nm = settings.braking_share * share.spare_nm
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


@kernel
def limit_approach(linear: Vec3, error_rad: Vec3, limit_rad_s: float) -> Vec3:
    """The gains' own direction gives way to the shortest rotation as the limit takes hold."""
    if limit_rad_s >= norm(linear):
        return linear
    kept = limit_rad_s / norm(linear)
    shortest = (kept - 1.0) * limit_rad_s / norm(error_rad)
    return add_scaled(scale(kept * kept, linear), shortest, error_rad)
