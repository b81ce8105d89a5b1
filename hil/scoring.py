"""The judge: true pointing against the plan, and what the flight side concluded and when.

It runs on the bench, on every tick, with its own copy of the plan, so the flight side does not mark
its own work and the figures do not depend on what is recorded.
"""

import math
from typing import Annotated, Any

from fsw.core.events import Event, EventLog, Mode, log_event
from fsw.core.frames import ActuatorFrame, fold_commands
from fsw.core.health import EXCLUDED
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import MAX_DEVICES, NO_PART, PART_NAMES
from fsw.core.records import Bytes, Integers, Record
from fsw.guidance.reference import Plan, reference
from fsw.guidance.stopping import Progress, follow_plan
from fsw.link.isolations import MAX_ISOLATIONS, Isolations, detections, note_status
from fsw.maths.quaternions import multiply, quaternion, vector_part
from fsw.maths.vectors import dot, vector
from hil.dynamics.body import Body


class Score(Record):
    """Errors are kept as the squared sine of half the angle, which needs no arctangent."""

    plan: Plan
    tolerance: float
    steady_from_tick: int
    logs_status: bool  # for a bench whose ground side does not hear the flight side's own events

    progress: Progress
    error: float
    peak_error: float
    steady_sum: float
    settled_tick: int
    check_impulse_ns: float
    mode: int
    command_hash: int
    isolations: Isolations
    excused_until: Annotated[Integers, MAX_DEVICES]  # a sound sensor may be silent before this tick
    is_excused: Annotated[Bytes, MAX_ISOLATIONS]


@kernel
def error_angle_rad(error: float) -> float:
    return 2.0 * math.asin(math.sqrt(min(error, 1.0)))


@kernel
def follow_truth(score: Score, body: Body, time_s: float) -> None:
    """Where a hold stops a slew comes from the true motion, and not from the flight side."""
    if time_s >= score.plan.sample_s:
        attitude, rate = quaternion(body.attitude), vector(body.rate_body_rad_s)
        follow_plan(score.plan, score.progress, time_s, attitude, rate)


@kernel
def score_state(score: Score, body: Body, tick: int, period_s: float) -> None:
    target, _, _ = reference(score.plan, tick * period_s)
    undone = target[0], -target[1], -target[2], -target[3]
    offset = vector_part(multiply(undone, quaternion(body.attitude)))
    score.error = dot(offset, offset)
    score.peak_error = max(score.peak_error, score.error)
    if not score.error <= score.tolerance:
        score.settled_tick = tick + 1
    if tick >= score.steady_from_tick:
        score.steady_sum += score.error


@kernel
def _take_status(score: Score, frame: ActuatorFrame, log: EventLog) -> None:
    out_of_line()
    for index in range(frame.count):
        status, part = frame.devices[index].status, score.isolations.codes[index]
        is_excluded = status & ~score.isolations.statuses[index] & EXCLUDED
        earlier = score.isolations.count
        if note_status(score.isolations, index, status, frame.command_tick) and score.logs_status:
            log_event(log, Event.ISOLATION_REPORTED.value, part, 0.0)
        for entry in range(earlier, score.isolations.count):
            score.is_excused[entry] = frame.command_tick < score.excused_until[index]
        if is_excluded and score.logs_status:
            log_event(log, Event.EXCLUSION_REPORTED.value, part, 0.0)
    if frame.mode != score.mode and 0 <= frame.mode <= Mode.SAFE and score.logs_status:
        log_event(log, Event.MODE_CHANGED.value, NO_PART, float(frame.mode))
    score.mode = frame.mode


@kernel
def score_commands(score: Score, frame: ActuatorFrame, log: EventLog) -> None:
    score.command_hash = fold_commands(score.command_hash + frame.command_tick, frame)
    score.check_impulse_ns, changes = frame.check_impulse_ns, frame.mode ^ score.mode
    for index in range(frame.count):
        changes |= frame.devices[index].status ^ score.isolations.statuses[index]
    if changes:
        _take_status(score, frame, log)


def isolations_seen(score: Score, period_s: float) -> dict[str, Any]:
    """A silence is marked `expected` if the sensor's own limits account for it."""
    seen, history = detections(score.isolations, period_s), score.isolations
    entries = (history.entries[index] for index in score.is_excused.nonzero()[0])
    excused = {(PART_NAMES[e.part], round(int(e.tick) * period_s, 9)) for e in entries}
    for found in seen["detections"]:
        if found["cause"] == "unavailable" and (found["target"], found["time_s"]) in excused:
            found["expected"] = True
    return seen
