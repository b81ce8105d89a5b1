"""Our CMG steering: the unknowns are the rates that the gimbals will really have.

A cost on the command would let a bias turn the gimbals along the null space into a singularity.
Here the null space is used to climb away from singularity instead.
"""

import math

from fsw.allocation.authority import LEAST_EFFECTIVENESS, LOST_BELOW
from fsw.allocation.cluster import (
    LEAST_DAMPING,
    Cluster,
    damping,
    gimbal_gain,
    measure_singularity,
    nearness,
    pose_tracking,
    steerable,
)
from fsw.allocation.escape import Escape
from fsw.core.events import Event, EventLog, log_event, log_values
from fsw.core.kernel import kernel
from fsw.core.records import Floats, PerCmg, Record, Stored3x3
from fsw.devices.cmg import CmgTracks, cmg_axes
from fsw.devices.model import Model
from fsw.estimation.conclusions import Health, flagged
from fsw.maths.bounded import solve_bounded
from fsw.maths.matrices import copy, diagonalise, row_of
from fsw.maths.vectors import (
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
from fsw.parts import FIRST_GIMBAL, FIRST_ROTOR, NO_PART

_CLIMB = 0.5
# With no null space, the square root of the measure is kept above this, and nears it at this rate.
_FLOOR, _APPROACH_PER_S = 0.15, 2.0


class Steering(Record):
    actual_rad_s: PerCmg  # as last predicted
    missing_per_s: float  # the torque last left out, over a rotor's momentum
    singular: bool
    blocked: bool
    full: bool
    disabled: bool
    usable: int
    escape: Escape
    spread: Stored3x3
    axes: Stored3x3


@kernel
def survey(
    model: Model,
    health: Health,
    tracks: CmgTracks,
    cluster: Cluster,
    steering: Steering,
    log: EventLog,
) -> None:
    """Work out the geometry that the next command will act on, and report an axis out of reach."""
    usable = 0
    for index in range(model.cmg_count):
        cmg, track, column = model.cmgs[index], tracks.cmgs[index], cluster.columns[index]
        ahead_rad = steering.actual_rad_s[index] * (1.5 * model.period_s + cmg.lag.time_s)
        spin, across = cmg_axes(cmg, track.angle_rad + clip(ahead_rad, -0.1, 0.1))
        share = cmg.rotor_inertia_kg_m2 * track.rotor_speed_rad_s / model.cmg_momentum_nms
        column.strength = share * steerable(health, index)
        store(column.spin_axis_body, spin)
        store(column.torque_body, scale(column.strength, across))
        usable += steerable(health, index)
    measure_singularity(cluster, model.cmg_count)

    # The measure is about the weakest singular value squared, times two that are near one.
    singular = cluster.measure < (40.0 if steering.singular else 4.0) * LOST_BELOW**2
    disabled = usable < 3
    if (singular and not steering.singular) or (disabled and not steering.disabled):
        weakest = 0
        copy(steering.spread, cluster.spread)
        diagonalise(steering.spread, steering.axes)
        for row in range(3):
            if steering.spread[row, row] < steering.spread[weakest, weakest]:
                weakest = row
        axis = row_of(steering.axes, weakest)
        event = Event.AXIS_LOST if disabled else Event.GIMBALS_SINGULAR
        log_values(log, event.value, NO_PART, mostly_positive(axis))
    steering.singular, steering.disabled, steering.usable = singular, disabled, usable


@kernel
def watch_momentum(
    model: Model, tracks: CmgTracks, steering: Steering, log: EventLog, stored_body_nms: Vec3
) -> None:
    """Report a cluster that holds nearly all it could in that direction."""
    held_nms, reach = norm(stored_body_nms), 0.0
    for index in range(model.cmg_count):
        cmg = model.cmgs[index]
        gimbal_axis = cross(vector(cmg.spin_axis_body), vector(cmg.across_axis_body))
        rotor_nms = cmg.rotor_inertia_kg_m2 * abs(tracks.cmgs[index].rotor_speed_rad_s)
        reach += rotor_nms * norm(cross(gimbal_axis, stored_body_nms))
    full = held_nms * held_nms > (0.7 if steering.full else 0.92) * reach
    if full and not steering.full:
        log_event(log, Event.CLUSTER_FULL.value, NO_PART, held_nms)
    steering.full = full


@kernel
def _uphill(cluster: Cluster, index: int) -> float:
    """The slope of the measure's square root, which does not vanish at a singularity."""
    column, spread = cluster.columns[index], cluster.spread
    a, b, c = row_of(spread, 0), row_of(spread, 1), row_of(spread, 2)
    torque = vector(column.torque_body)
    adjugate_torque = dot(cross(b, c), torque), dot(cross(c, a), torque), dot(cross(a, b), torque)
    slope = -column.strength * dot(vector(column.spin_axis_body), adjugate_torque)
    return slope / math.sqrt(cluster.measure + 1e-6)


@kernel
def _keep_off_the_fold(cluster: Cluster, steering: Steering, count: int) -> bool:
    """Three gimbals that pass through a singularity may not find the way back, so they stop short.

    Return whether they had to.
    """
    problem, root = cluster.problem, math.sqrt(cluster.measure)
    floor = min(_FLOOR, 0.3 * math.sqrt(steering.escape.goal_measure or 1.0))
    least_slope, slope = _APPROACH_PER_S * (floor - root), 0.0
    for index in range(count):
        slope += _uphill(cluster, index) * problem.solution[index]
    if slope >= least_slope:
        return False
    for row in range(count):
        weighted = 1e4 * _uphill(cluster, row)
        problem.gradient[row] += weighted * least_slope
        for column in range(count):
            problem.hessian[row, column] += weighted * _uphill(cluster, column)
    solve_bounded(problem)
    return True


@kernel
def steer(
    model: Model,
    health: Health,
    tracks: CmgTracks,
    cluster: Cluster,
    steering: Steering,
    demand_body_nm: Vec3,
    time_s: float,
) -> Vec3:
    """Choose the rates, and return the change of momentum that they were chosen to give."""
    count, problem = model.cmg_count, cluster.problem
    wanted = scale(-1.0 / model.cmg_momentum_nms, demand_body_nm)
    for index in range(count):
        if flagged(health.isolated, FIRST_ROTOR + index):
            # A rotor that is changing speed gives a torque of its own.
            torque_nm = (
                model.cmgs[index].rotor_inertia_kg_m2 * tracks.cmgs[index].rotor_acceleration_rad_s2
            )
            spin = vector(cluster.columns[index].spin_axis_body)
            wanted = add_scaled(wanted, -torque_nm / model.cmg_momentum_nms, spin)
    # Away from a singularity the dither would only shake saturated gimbals.
    pose_tracking(cluster, count, wanted, nearness(cluster), time_s)
    factor = max(damping(cluster), LEAST_DAMPING)
    for index in range(count):
        cmg, gain = model.cmgs[index], gimbal_gain(health, index)
        bias_rad_s = health.gimbal_bias_rad_s[index]
        reach_rad_s = (
            gain * cmg.max_rate_rad_s * (not flagged(health.resting, FIRST_GIMBAL + index))
        )
        problem.lower[index], problem.upper[index] = (
            bias_rad_s - reach_rad_s,
            bias_rad_s + reach_rad_s,
        )
        # While torque is missing, a gimbal that chases it turns its own axis away within the loop's
        # delay. Without this much more damping it would reverse on every tick.
        stiffness = 6.0 * steering.missing_per_s * (1.5 * model.period_s + cmg.lag.time_s)
        stiffness += factor / max(gain, LEAST_EFFECTIVENESS)
        problem.hessian[index, index] += stiffness
        climb_rad_s = _CLIMB * gain * cmg.typical_rate_rad_s * _uphill(cluster, index)
        # With no null space to climb along, the wish to would only be a torque error.
        problem.gradient[index] += stiffness * climb_rad_s * (steering.usable > 3)
    solve_bounded(problem)
    steering.blocked = steering.singular
    if steering.usable == 3:
        steering.blocked |= _keep_off_the_fold(cluster, steering, count)
    for index in range(count):
        steering.actual_rad_s[index] = problem.solution[index]
    return wanted


@kernel
def command_gimbals(
    model: Model,
    health: Health,
    cluster: Cluster,
    steering: Steering,
    wanted: Vec3,
    rates_rad_s: Floats,
) -> Vec3:
    """Fill in the commands that give the chosen rates, and return the body torque left out."""
    for index in range(model.cmg_count):
        gain, limit_rad_s = gimbal_gain(health, index), model.cmgs[index].max_rate_rad_s
        bias_rad_s = health.gimbal_bias_rad_s[index]
        command = (steering.actual_rad_s[index] - bias_rad_s) / gain if gain > 0.0 else 0.0
        command = cluster.wanted_rad_s[index] = rates_rad_s[index] = clip(
            command, -limit_rad_s, limit_rad_s
        )
        actual_rad_s = steering.actual_rad_s[index] = gain * command + bias_rad_s
        wanted = add_scaled(wanted, -actual_rad_s, vector(cluster.columns[index].torque_body))
    steering.missing_per_s = norm(wanted)
    return scale(-model.cmg_momentum_nms, wanted)
