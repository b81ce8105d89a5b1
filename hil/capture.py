"""The judge of an approach: how the craft kept to its corridor, and how it arrived."""

import math
from typing import Any

from fsw.core.kernel import kernel
from fsw.core.records import Record
from fsw.guidance.approach import Approach
from fsw.guidance.reference import Plan, reference
from fsw.maths.quaternions import difference, quaternion, to_body
from fsw.maths.vectors import Vec3, add_scaled, dot, norm, subtract, vector
from hil.dynamics.body import Body


class Capture(Record):
    approach: Approach
    corridor_slope: float
    corridor_radius_m: float  # at the target

    reached: bool
    distance_m: float
    lateral_offset_m: float
    lateral_speed_m_s: float
    closing_speed_m_s: float
    rate_error_rad_s: float
    corridor_excess_m: float


@kernel
def score_approach(
    capture: Capture, position: Vec3, velocity: Vec3, body: Body, plan: Plan, time_s: float
) -> None:
    axis = vector(capture.approach.direction)
    capture.distance_m, capture.closing_speed_m_s = -dot(position, axis), dot(velocity, axis)
    capture.lateral_offset_m = norm(add_scaled(position, capture.distance_m, axis))
    capture.lateral_speed_m_s = norm(add_scaled(velocity, -capture.closing_speed_m_s, axis))
    target, target_rate, _ = reference(plan, time_s)
    target_rate = to_body(difference(target, quaternion(body.attitude)), target_rate)
    capture.rate_error_rad_s = norm(subtract(vector(body.rate_body_rad_s), target_rate))
    room_m = capture.corridor_radius_m + capture.corridor_slope * capture.distance_m
    capture.corridor_excess_m = max(capture.corridor_excess_m, capture.lateral_offset_m - room_m)
    capture.reached = capture.approach.speed_m_s > 0.0 and capture.distance_m <= 0.0


def capture_figures(capture: Capture) -> dict[str, Any]:
    """Those of the arrival are None unless the craft arrived."""
    if capture.approach.speed_m_s == 0.0:
        return {}
    arrival = {
        "lateral_offset_m": capture.lateral_offset_m,
        "lateral_speed_m_s": capture.lateral_speed_m_s,
        "closing_speed_error_m_s": abs(capture.closing_speed_m_s - capture.approach.speed_m_s),
        "rate_error_deg_s": math.degrees(capture.rate_error_rad_s),
    }
    return {name: float(value) if capture.reached else None for name, value in arrival.items()} | {
        "reached": bool(capture.reached),
        "corridor_excess_m": float(capture.corridor_excess_m),
    }
