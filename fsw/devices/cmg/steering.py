"""Our CMG steering: the unknowns are the rates that the gimbals will really have.

A cost on the command would let a bias turn the gimbals along the null space into a singularity.
Here the null space is used to climb away from singularity instead.
"""

import math

from fsw.allocation.levels import Allocation, Level, level_of
from fsw.allocation.span import LEAST_EFFECTIVENESS, LOST_BELOW, report_lost_axis
from fsw.core.events import Event, EventLog, log_event, log_values
from fsw.core.frames import ActuatorFrame
from fsw.core.health import EXCLUDED, Health
from fsw.core.kernel import kernel
from fsw.core.kinds import NO_PART
from fsw.core.pipeline import POINTING, Clock
from fsw.core.records import Record, Stored3x3
from fsw.core.signals import Aim, Estimate
from fsw.devices.cmg.cluster import (
    LEAST_DAMPING,
    Cluster,
    damping,
    measure_singularity,
    nearness,
    set_dither,
    steerable,
)
from fsw.devices.cmg.escape import Escape, cross_over, plan_escape
from fsw.devices.cmg.tracking import CmgTracks, cmg_axes
from fsw.devices.model import Model
from fsw.maths.matrices import copy, diagonalise, invert, row_of, set_diagonal
from fsw.maths.quaternions import quaternion, to_rotation
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add_scaled,
    clip,
    cross,
    dot,
    mostly_positive,
    norm,
    scale,
    store,
    vector,
)

_CLIMB = 0.5
# With no null space, the square root of the measure is kept above this, and nears it at this rate.
_FLOOR, _APPROACH_PER_S = 0.15, 2.0


class Steering(Record):
    singular: bool
    saturated: bool
    usable: int
    error_rad: float  # when it last pointed
    escape: Escape
    spread: Stored3x3
    axes: Stored3x3


@kernel
def _weakest_axis(cluster: Cluster, steering: Steering) -> Vec3:
    weakest = 0
    copy(steering.spread, cluster.spread)
    diagonalise(steering.spread, steering.axes)
    for row in range(3):
        if steering.spread[row, row] < steering.spread[weakest, weakest]:
            weakest = row
    return row_of(steering.axes, weakest)


@kernel
def _watch_momentum(model: Model, tracks: CmgTracks, steering: Steering, log: EventLog) -> None:
    """Report a cluster that holds nearly all it could in that direction."""
    stored = vector(tracks.momentum_body_nms)
    held_nms, reach = norm(stored), 0.0
    for index in range(model.cmg_count):
        cmg = model.cmgs[index]
        gimbal_axis = cross(vector(cmg.spin_axis_body), vector(cmg.across_axis_body))
        rotor_nms = cmg.rotor_inertia_kg_m2 * abs(tracks.cmgs[index].rotor_speed_rad_s)
        reach += rotor_nms * norm(cross(gimbal_axis, stored))
    saturated = held_nms * held_nms > (0.7 if steering.saturated else 0.92) * reach
    if saturated and not steering.saturated:
        log_event(log, Event.CLUSTER_FULL.value, NO_PART, held_nms)
    steering.saturated = saturated


@kernel
def survey(
    model: Model,
    tracks: CmgTracks,
    cluster: Cluster,
    steering: Steering,
    health: Health,
    allocation: Allocation,
    log: EventLog,
) -> None:
    """Work out the geometry that the next command will act on, and report an axis out of reach."""
    level, steering.usable = level_of(allocation, tracks.first_gimbal), 0
    for index in range(model.cmg_count):
        cmg, track, unit = model.cmgs[index], tracks.cmgs[index], cluster.units[index]
        gimbal = health.devices[tracks.first_gimbal + index]
        is_usable = (
            not (gimbal.status | health.devices[tracks.first_rotor + index].status) & EXCLUDED
        )
        unit.gain, unit.bias_rad_s = max(gimbal.gain, LEAST_EFFECTIVENESS) * is_usable, gimbal.bias
        ahead_rad = unit.actual_rad_s * (1.5 * model.period_s + cmg.lag.time_s)
        spin, across = cmg_axes(cmg, track.angle_rad + clip(ahead_rad, -0.1, 0.1))
        share = cmg.rotor_inertia_kg_m2 * track.rotor_speed_rad_s / model.cmg_momentum_nms
        unit.strength = share * is_usable
        store(unit.spin_axis_body, spin)
        store(unit.torque_body, scale(unit.strength, across))
        steering.usable += is_usable
    for index in range(model.cmg_count):
        others = steering.usable - steerable(cluster, index)
        allocation.columns[tracks.first_gimbal + index].is_spare = others >= 3
    measure_singularity(cluster, model.cmg_count)

    # The measure is about the weakest singular value squared, times two that are near one.
    singular = cluster.measure < (40.0 if steering.singular else 4.0) * LOST_BELOW**2
    disabled = steering.usable < 3
    if (singular and not steering.singular) or (disabled and level.lost_count == 0):
        axis = _weakest_axis(cluster, steering)
        if disabled:
            report_lost_axis(allocation, level, log, axis)
        else:
            log_values(log, Event.GIMBALS_SINGULAR.value, NO_PART, mostly_positive(axis))
    # What two gimbals can reach turns with them, so no axis can be counted on.
    steering.singular, level.lost_count = singular, 3 * disabled
    set_diagonal(level.lost_axes_body, 1.0)
    _watch_momentum(model, tracks, steering, log)


@kernel
def _uphill(cluster: Cluster, index: int) -> float:
    """The slope of the measure's square root, which does not vanish at a singularity."""
    unit, spread = cluster.units[index], cluster.spread
    a, b, c = row_of(spread, 0), row_of(spread, 1), row_of(spread, 2)
    torque = vector(unit.torque_body)
    adjugate_torque = dot(cross(b, c), torque), dot(cross(c, a), torque), dot(cross(a, b), torque)
    slope = -unit.strength * dot(vector(unit.spin_axis_body), adjugate_torque)
    return slope / math.sqrt(cluster.measure + 1e-6)


@kernel
def weigh_torque(model: Model, level: Level, dither: float, time_s: float) -> None:
    set_dither(level.torque_weight, model.cmg_momentum_nms**2, dither, time_s)
    invert(level.torque_weight)
    level.revision += 1


@kernel
def pose_gimbals(
    model: Model,
    tracks: CmgTracks,
    cluster: Cluster,
    steering: Steering,
    clock: Clock,
    health: Health,
    allocation: Allocation,
) -> None:
    level, drift = level_of(allocation, tracks.first_gimbal), ZERO
    # Away from a singularity the dither would only shake saturated gimbals.
    weigh_torque(model, level, nearness(cluster), clock.time_s)
    factor = max(damping(cluster), LEAST_DAMPING)
    missing_per_s = norm(vector(level.left_body_nm)) / model.cmg_momentum_nms
    for index in range(model.cmg_count):
        cmg, unit, device = model.cmgs[index], cluster.units[index], tracks.first_gimbal + index
        column = allocation.columns[device]
        if health.devices[tracks.first_rotor + index].is_accommodated:
            # A rotor that is changing speed gives a torque of its own.
            torque_nm = cmg.rotor_inertia_kg_m2 * tracks.cmgs[index].rotor_acceleration_rad_s2
            drift = add_scaled(drift, -torque_nm, vector(unit.spin_axis_body))
        store(column.torque_body_nm, scale(-model.cmg_momentum_nms, vector(unit.torque_body)))
        reach_rad_s = unit.gain * cmg.max_rate_rad_s
        column.lower, column.upper = unit.bias_rad_s - reach_rad_s, unit.bias_rad_s + reach_rad_s
        # While torque is missing, a gimbal that chases it turns its own axis away within the loop's
        # delay. Without this much more damping it would reverse on every tick.
        column.cost = 6.0 * missing_per_s * (1.5 * model.period_s + cmg.lag.time_s)
        column.cost += factor / max(unit.gain, LEAST_EFFECTIVENESS)
        column.barrier = _uphill(cluster, index)
        # With no null space to climb along, the wish to would only be a torque error.
        climb_rad_s = _CLIMB * unit.gain * cmg.typical_rate_rad_s * column.barrier
        column.preferred = climb_rad_s * (steering.usable > 3)
        unit.probe_rad_s = health.devices[device].probe * cmg.typical_rate_rad_s
        if unit.probe_rad_s > 0.0:
            column.lower = column.upper = (
                unit.bias_rad_s + health.devices[device].gain * unit.probe_rad_s
            )
    store(level.drift_body_nm, drift)
    # Three gimbals that pass through a singularity may not find the way back, so they stop short.
    floor = min(_FLOOR, 0.3 * math.sqrt(steering.escape.goal_measure or 1.0))
    level.has_barrier = steering.usable == 3
    level.least_barrier = _APPROACH_PER_S * (floor - math.sqrt(cluster.measure))


@kernel
def seek_escape(
    model: Model,
    tracks: CmgTracks,
    cluster: Cluster,
    steering: Steering,
    clock: Clock,
    estimate: Estimate,
    aim: Aim,
    allocation: Allocation,
    log: EventLog,
) -> None:
    """While the gimbals cross a singular surface, allocation has no say in their rates."""
    level, escape = level_of(allocation, tracks.first_gimbal), steering.escape
    if clock.cues & POINTING:
        steering.error_rad = norm(to_rotation(quaternion(aim.error)))
    blocked, momentum = steering.singular or level.was_barred, vector(estimate.momentum_body_nms)
    if steering.usable >= 3 and plan_escape(
        model, cluster, tracks, escape, log, blocked, steering.error_rad, momentum
    ):
        cross_over(model, cluster, tracks, escape)
        for index in range(model.cmg_count):
            unit, column = cluster.units[index], allocation.columns[tracks.first_gimbal + index]
            column.lower = column.upper = clip(unit.actual_rad_s, column.lower, column.upper)


@kernel
def drive_gimbals(
    model: Model, tracks: CmgTracks, cluster: Cluster, allocation: Allocation, frame: ActuatorFrame
) -> None:
    for index in range(model.cmg_count):
        unit, limit_rad_s = cluster.units[index], model.cmgs[index].max_rate_rad_s
        device, command = tracks.first_gimbal + index, unit.probe_rad_s
        if steerable(cluster, index) and command == 0.0:
            command = (allocation.columns[device].amount - unit.bias_rad_s) / unit.gain
        command = unit.wanted_rad_s = clip(command, -limit_rad_s, limit_rad_s)
        unit.actual_rad_s = unit.gain * command + unit.bias_rad_s
        frame.devices[device].value = command
