"""The braking curve's limit for CMGs: what the cluster can hold, and how fast it gives it back."""

import math

from fsw.control.feedback import ControlSettings
from fsw.core.kernel import kernel
from fsw.devices.cmg.cluster import Cluster, steerable
from fsw.devices.cmg.tracking import CmgTracks
from fsw.devices.model import Model
from fsw.maths.vectors import Vec3, apply, cross, dot, norm, scale, vector

# Of the torque that all gimbals could give at their best angles, what a stop can count on. A slew
# leaves them near their worst.
_TORQUE_SHARE = 0.16
# Of what the cluster can hold, a slew uses this much, which keeps it off the saturation surface.
_ENVELOPE_SHARE = 0.8


@kernel
def cluster_rate_limit(
    model: Model,
    settings: ControlSettings,
    tracks: CmgTracks,
    cluster: Cluster,
    error_rad: Vec3,
    linear_rad_s: float,
    momentum_body_nms: Vec3,
) -> float:
    angle_rad = norm(error_rad)
    # The cluster's momentum moves this way, against the body's.
    taken = apply(model.free_inertia_kg_m2, scale(1.0 / angle_rad, error_rad))
    load = norm(taken)
    direction = scale(1.0 / load, taken)
    reach_nms = torque_nm = 0.0
    start_nms = dot(momentum_body_nms, direction)
    for index in range(model.cmg_count):
        cmg = model.cmgs[index]
        held_nms = cmg.rotor_inertia_kg_m2 * tracks.cmgs[index].rotor_speed_rad_s
        if steerable(cluster, index):
            gimbal_axis = cross(vector(cmg.spin_axis_body), vector(cmg.across_axis_body))
            swing_nms = abs(held_nms) * norm(cross(gimbal_axis, direction))
            spare_rad_s = cluster.units[index].gain * cmg.typical_rate_rad_s
            reach_nms += swing_nms
            torque_nm += swing_nms * max(spare_rad_s - abs(cluster.units[index].bias_rad_s), 0.0)
        else:
            start_nms -= held_nms * dot(vector(cluster.units[index].spin_axis_body), direction)
    room_nms = max(_ENVELOPE_SHARE * reach_nms - start_nms, 0.1 * reach_nms)
    limit_rad_s = min(settings.max_rate_rad_s, linear_rad_s, room_nms / load)
    stoppable = math.sqrt(
        2.0 * _TORQUE_SHARE * settings.braking_share * torque_nm * angle_rad / load
    )
    if stoppable < 2.0 * linear_rad_s:
        limit_rad_s = min(limit_rad_s, stoppable - stoppable**2 / (4.0 * linear_rad_s))
    return limit_rad_s
