"""A way out when no local move helps: find gimbal angles that hold the craft still, and go there.

With a gimbal stuck there is no null space, and a singular surface can lie between the gimbals and
every state of rest that they could reach smoothly. Crossing it costs a few seconds of wrong torque.
"""

import math
from enum import IntEnum

from fsw.core.events import Event, EventLog, log_event
from fsw.core.kernel import kernel
from fsw.core.kinds import NO_PART
from fsw.core.records import PerCmg, Record, Stored3x3
from fsw.devices.cmg.cluster import Cluster, steerable
from fsw.devices.cmg.tracking import CmgTracks, cmg_axes
from fsw.devices.model import Model
from fsw.maths.matrices import add_outer, determinant, invert, set_diagonal
from fsw.maths.vectors import Vec3, add_scaled, apply, clip, dot, norm, scale

_PATIENCE_S = 4.0
_STARTS, _ITERATIONS = 64, 20  # one start a tick, so that a tick's work stays bounded
_ARRIVED_RAD = 0.03
# Irrational steps spread the starts evenly over all the gimbals' angles.
_STRIDES = (0.8192, 0.6710, 0.5497, 0.4142, 0.7321, 0.2361, 0.6458, 0.3166)


class Phase(IntEnum):
    WATCHING = 0
    SEARCHING = 1
    CROSSING = 2


class Escape(Record):
    phase: int
    blocked_s: float
    failures: int  # searches in a row that found nothing
    goal_miss: float
    error_rad: float  # when the wait began
    starts: int
    best_score: float
    time_left_s: float
    goal_measure: float
    goal_rad: PerCmg
    trial_rad: PerCmg
    spread: Stored3x3


@kernel
def _shortfall(
    model: Model, cluster: Cluster, tracks: CmgTracks, escape: Escape, wanted: Vec3
) -> Vec3:
    """What the trial angles leave of the wanted momentum. Their AA' is left in `spread`."""
    set_diagonal(escape.spread, 0.0)
    for index in range(model.cmg_count):
        cmg = model.cmgs[index]
        share = (
            cmg.rotor_inertia_kg_m2 * tracks.cmgs[index].rotor_speed_rad_s / model.cmg_momentum_nms
        )
        spin, across = cmg_axes(cmg, escape.trial_rad[index])
        wanted = add_scaled(wanted, -share, spin)
        add_outer(escape.spread, share * share * steerable(cluster, index), across)
    return wanted


@kernel
def _try_start(
    model: Model, cluster: Cluster, tracks: CmgTracks, escape: Escape, wanted: Vec3
) -> None:
    escape.starts += 1
    for index in range(model.cmg_count):
        turn_rad = math.tau * (escape.starts * _STRIDES[index] % 1.0)
        escape.trial_rad[index] = tracks.cmgs[index].angle_rad + turn_rad * steerable(
            cluster, index
        )
    for _ in range(_ITERATIONS):
        shortfall = _shortfall(model, cluster, tracks, escape, wanted)
        for axis in range(3):
            escape.spread[axis, axis] += 0.01 + 0.3 * norm(shortfall)
        invert(escape.spread)
        pull = apply(escape.spread, shortfall)
        for index in range(model.cmg_count):
            cmg = model.cmgs[index]
            share = (
                cmg.rotor_inertia_kg_m2
                * tracks.cmgs[index].rotor_speed_rad_s
                / model.cmg_momentum_nms
            )
            across = cmg_axes(cmg, escape.trial_rad[index])[1]
            escape.trial_rad[index] += share * dot(across, pull) * steerable(cluster, index)

    miss, travel_s = norm(_shortfall(model, cluster, tracks, escape, wanted)), 0.0
    for index in range(model.cmg_count):
        now_rad = tracks.cmgs[index].angle_rad
        turn_rad = (escape.trial_rad[index] - now_rad + math.pi) % math.tau - math.pi
        escape.trial_rad[index] = now_rad + turn_rad
        if steerable(cluster, index):
            speed_rad_s = cluster.units[index].gain * model.cmgs[index].typical_rate_rad_s
            travel_s = max(travel_s, abs(turn_rad) / speed_rad_s)
    measure = max(determinant(escape.spread), 0.0)
    score = math.sqrt(measure) - 10.0 * miss - 0.003 * travel_s
    if score > escape.best_score:
        escape.best_score, escape.goal_measure, escape.goal_miss = score, measure, miss
        escape.time_left_s = 2.0 * travel_s + 3.0
        for index in range(model.cmg_count):
            escape.goal_rad[index] = escape.trial_rad[index]


@kernel
def plan_escape(
    model: Model,
    cluster: Cluster,
    tracks: CmgTracks,
    escape: Escape,
    log: EventLog,
    blocked: bool,
    error_rad: float,
    momentum_body_nms: Vec3,
) -> bool:
    """Return whether the gimbals are crossing. A block is no trouble while the error falls."""
    if escape.phase == Phase.WATCHING:
        if escape.blocked_s == 0.0:
            escape.error_rad = error_rad
        escape.blocked_s = max(escape.blocked_s + model.period_s * (1.0 if blocked else -0.25), 0.0)
        if escape.blocked_s > _PATIENCE_S * (1 << min(escape.failures, 4)):
            escape.blocked_s = 0.0
            if error_rad > 0.95 * escape.error_rad:
                escape.phase, escape.starts, escape.best_score = Phase.SEARCHING.value, 0, -math.inf
    elif escape.phase == Phase.SEARCHING:
        wanted = scale(1.0 / model.cmg_momentum_nms, momentum_body_nms)
        _try_start(model, cluster, tracks, escape, wanted)
        if escape.starts == _STARTS:
            # No angles hold the craft still if it has more momentum than the cluster can take.
            found = escape.goal_miss < 0.01 and escape.goal_measure > 0.002
            escape.phase = Phase.CROSSING.value if found else Phase.WATCHING.value
            if found:
                log_event(log, Event.GIMBALS_CROSSING.value, NO_PART, escape.goal_measure)
            elif escape.failures == 0:
                log_event(log, Event.CANNOT_HOLD.value, NO_PART, 0.0)
            escape.failures = 0 if found else escape.failures + 1
    return bool(escape.phase == Phase.CROSSING)


@kernel
def cross_over(model: Model, cluster: Cluster, tracks: CmgTracks, escape: Escape) -> None:
    farthest_rad = 0.0
    for index in range(model.cmg_count):
        cmg, gap_rad = model.cmgs[index], escape.goal_rad[index] - tracks.cmgs[index].angle_rad
        gap_rad *= steerable(cluster, index)
        limit_rad_s = cmg.typical_rate_rad_s
        closing_s = 0.1 + 3.0 * (cmg.lag.time_s + model.period_s)
        cluster.units[index].actual_rad_s = clip(gap_rad / closing_s, -limit_rad_s, limit_rad_s)
        farthest_rad = max(farthest_rad, abs(gap_rad))
    escape.time_left_s -= model.period_s
    if farthest_rad < _ARRIVED_RAD or escape.time_left_s < 0.0:
        escape.phase = Phase.WATCHING.value
