"""Where a chaser should be going: along a line to the target, or back out along it."""

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3
from fsw.maths.vectors import Vec3, add_scaled, clip, dot, norm, scale, subtract, vector


class Approach(Record, section="approach"):
    direction: Stored3  # of travel, in the orbit's frame
    speed_m_s: float  # zero to keep station
    station_m: Stored3  # where it starts, and where it keeps station
    homing_per_s: float  # the speed asked for, per metre of error
    most_speed_m_s: float


@kernel
def wanted_velocity(approach: Approach, position_m: Vec3, aborted: bool) -> Vec3:
    """There is no timetable, so a late craft does not hurry."""
    axis, most_m_s = vector(approach.direction), approach.most_speed_m_s
    error_m = subtract(vector(approach.station_m), position_m)
    closing_m_s = clip(approach.homing_per_s * dot(error_m, axis), -most_m_s, most_m_s)
    if approach.speed_m_s > 0.0:
        error_m = scale(-1.0, position_m)
        closing_m_s = closing_m_s if aborted else approach.speed_m_s
    across_m = add_scaled(error_m, -dot(error_m, axis), axis)
    per_second = min(approach.homing_per_s, most_m_s / (norm(across_m) + 1e-300))
    return add_scaled(scale(per_second, across_m), closing_m_s, axis)
