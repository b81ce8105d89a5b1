"""Guidance steps, turned into the segments that the flight side and the judge both follow."""

from typing import Any

from fsw.core.records import build
from fsw.guidance.reference import Segment, facing, motion_at
from fsw.maths.quaternions import IDENTITY, difference, to_rotation, turn
from fsw.maths.vectors import ZERO, Vec3
from ground.scenario.flight_sections import Guidance
from ground.scenario.schema import Scenario
from ground.scenario.surroundings import in_orbit_frame

POSITION_DAMPING = 0.9


def _axis(step: Guidance) -> Any:
    return tuple(map(float, step.axis or [0, 0, 1]))


def _stopping(step: Guidance, sun: Vec3, follows_stop: bool) -> dict[str, Any]:
    """What the flight side and the judge need, to plan again from where a hold stops the craft."""
    if step.attitude or step.mode == "nadir":
        return {}
    fields: dict[str, Any] = {"stops": True} if step.mode == "hold" else {}
    if follows_stop:
        fields["is_relative"] = True
        if step.mode == "sun":
            fields |= {"axis_body": list(_axis(step)), "facing_inertial": list(sun)}
    return fields


def plan_parameters(scenario: Scenario) -> dict[str, Any]:
    usual = Guidance(mode="nadir" if scenario.translates else "hold", attitude=list(IDENTITY))
    steps = scenario.guidance or [usual]
    if steps[0].at > 0:
        steps = [Guidance(mode="hold"), *steps]
    attitude: Any = tuple(scenario.initial.attitude)
    rate: Any = ZERO
    if scenario.initial.frame == "orbit":
        attitude, rate = in_orbit_frame(scenario, attitude, 0.0)
    sun: Any = tuple(map(float, scenario.environment.sun))
    since_s, follows_stop, segments = 0.0, False, list[dict[str, Any]]()
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        if step.at < since_s - 1e-9:  # a hold that cuts a smooth slew short
            attitude = motion_at(build(Segment, segments[-1]), float(step.at))[0]
        elif any(rate):
            attitude = turn(attitude, tuple(part * (step.at - since_s) for part in rate))
        goal: Any = tuple(step.attitude or attitude)
        since_s, next_rate = step.at + (step.duration or 0.0), step.rate or ZERO
        if step.mode == "nadir":
            goal, next_rate = in_orbit_frame(scenario, step.attitude or IDENTITY, since_s)
        elif step.mode == "sun":
            goal = facing(goal, _axis(step), sun)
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
        if segments:
            segment |= _stopping(step, sun, follows_stop)
            follows_stop |= "stops" in segment
        attitude, rate = goal, tuple(next_rate)
        moves = bool(step.duration or any(rate))
        segments.append(segment | {"rate_rad_s": list(rate), "moves": moves})
    return {"segment_count": len(segments), "segments": segments}


def position_bandwidth(scenario: Scenario) -> float:
    believed_hz = scenario.model.sensors.lidar.rate or scenario.sensors.lidar.rate
    lidar_s = scenario.sample_period_s(believed_hz)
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
