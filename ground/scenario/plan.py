"""Guidance steps, turned into the segments that the flight side and the judge both follow."""

import math
from typing import Any

import numpy as np

from fsw.maths.quaternions import IDENTITY, Quaternion, difference, to_body, to_rotation, turn
from fsw.maths.vectors import ZERO
from ground.scenario.flight_sections import Guidance
from ground.scenario.schema import Scenario
from ground.scenario.surroundings import in_orbit_frame

POSITION_DAMPING = 0.9


def _facing(attitude: Quaternion, axis: list[float], inertial: Any) -> Quaternion:
    """The nearest attitude in which a body axis points along an inertial direction."""
    wanted = to_body(attitude, tuple(inertial))
    normal = np.cross(axis, wanted)
    angle_rad = math.atan2(np.linalg.norm(normal), np.dot(axis, wanted))
    if np.linalg.norm(normal) < 1e-12:
        normal = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))])  # any turn across will do
    return turn(attitude, tuple((angle_rad / np.linalg.norm(normal) * normal).tolist()))


def plan_parameters(scenario: Scenario) -> dict[str, Any]:
    usual = Guidance(mode="nadir" if scenario.thrusters else "hold", attitude=list(IDENTITY))
    steps = scenario.guidance or [usual]
    if steps[0].at > 0:
        steps = [Guidance(mode="hold"), *steps]
    attitude: Any = tuple(scenario.initial.attitude)
    rate: Any = ZERO
    if scenario.initial.frame == "orbit":
        attitude, rate = in_orbit_frame(scenario, attitude, 0.0)
    since_s, segments = 0.0, []
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        if any(rate):
            attitude = turn(attitude, tuple(part * (step.at - since_s) for part in rate))
        goal: Any = tuple(step.attitude or attitude)
        since_s, next_rate = step.at + (step.duration or 0.0), step.rate or ZERO
        if step.mode == "nadir":
            goal, next_rate = in_orbit_frame(scenario, step.attitude or IDENTITY, since_s)
        elif step.mode == "sun":
            goal = _facing(goal, step.axis or [0.0, 0.0, 1.0], scenario.environment.sun)
        segment: dict[str, Any] = {"start_s": step.at, "attitude": list(goal)}
        if step.duration:
            # A slew that leads straight into a track arrives already turning at the track's rate.
            if following and following.rate and abs(following.at - since_s) < 1e-9:
                next_rate = following.rate
            segment |= {
                "attitude": list(attitude),
                "entry_rate_rad_s": list(rate),
                "slew_rad": list(to_rotation(difference(attitude, goal))),
                "slew_duration_s": step.duration,
            }
        attitude, rate = goal, tuple(next_rate)
        moves = bool(step.duration or any(rate))
        segments.append(segment | {"rate_rad_s": list(rate), "moves": moves})
    return {"segment_count": len(segments), "segments": segments}


def position_bandwidth(scenario: Scenario) -> float:
    lidar_s = scenario.sample_period_s(scenario.sensors.lidar.rate)
    return scenario.control.position_bandwidth or min(0.05, 0.05 / lidar_s)


def approach_parameters(scenario: Scenario) -> dict[str, Any]:
    approach = scenario.approach
    return {
        "direction": approach.direction if approach else [1.0, 0.0, 0.0],
        "speed_m_s": approach.speed if approach else 0.0,
        "station_m": scenario.initial.position,
        "homing_per_s": position_bandwidth(scenario) / (2 * POSITION_DAMPING),
        "most_speed_m_s": approach.speed if approach else 0.1,
    }
