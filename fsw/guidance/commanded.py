"""A slew or a hold that the operator commands, checked and put into the plan."""

import math
from typing import Any

from fsw.core.refusal import RefusedError
from fsw.guidance.reference import Plan, redirect

# Any quicker, and the acceleration could overflow.
_INSTANT_S = 1e-6
# An argument of `hold`. False freezes the reference alone, wherever the craft is; a recording in
# which a hold does not have it was flown so.
STOPS = "stops"


def _numbers(value: Any, count: int) -> list[float]:
    if (
        type(value) is not list
        or len(value) != count
        or not all(type(v) in (int, float) and abs(v) < 1e9 for v in value)
    ):
        raise RefusedError(f"expected {count} finite numbers")
    return [float(number) for number in value]


def steer_plan(plan: Plan, time_s: float, arguments: dict[str, Any]) -> None:
    """For `slew` and `hold`. The bench's judge follows the same command."""
    (duration_s,), goal = _numbers([arguments.get("duration") or 0.0], 1), arguments.get("attitude")
    w, x, y, z = [0.0] * 4 if goal is None else _numbers(goal, 4)
    if duration_s < 0 or (goal is not None and abs(math.hypot(w, x, y, z) - 1) > 1e-6):
        raise RefusedError("a slew takes a unit quaternion, and a duration that is not negative")
    redirect(plan, time_s, (w, x, y, z), duration_s if duration_s > _INSTANT_S else 0.0)
    is_hold = goal is None and not plan.segments[0].moves
    plan.segments[0].stops = is_hold and arguments.get(STOPS) is not False
