"""Guidance steps, turned into the segments that the flight side and the judge both follow."""

from typing import Any

from fsw.maths.quaternions import IDENTITY, difference, to_rotation, turn
from fsw.maths.vectors import ZERO
from ground.scenario.flight_sections import Guidance
from ground.scenario.schema import Scenario


def plan_parameters(scenario: Scenario) -> dict[str, Any]:
    steps = scenario.guidance or [Guidance(mode="hold", attitude=list(IDENTITY))]
    if steps[0].at > 0:
        steps = [Guidance(mode="hold"), *steps]
    attitude: Any = tuple(scenario.initial.attitude)
    rate: Any = ZERO
    since_s, segments = 0.0, []
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        if any(rate):
            attitude = turn(attitude, tuple(part * (step.at - since_s) for part in rate))
        goal: Any = tuple(step.attitude or attitude)
        segment: dict[str, Any] = {"start_s": step.at, "attitude": list(goal)}
        since_s, next_rate = step.at + (step.duration or 0.0), step.rate or ZERO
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
