"""What the thrusters offer to allocation. An amount is a duty."""

import math
from typing import Annotated

from fsw.allocation.levels import (
    Allocation,
    Level,
    level_of,
    pose,
    solve_within_bounds,
    torque_left,
)
from fsw.allocation.span import LEAST_EFFECTIVENESS
from fsw.core.events import Event, EventLog, log_event
from fsw.core.frames import ActuatorFrame
from fsw.core.health import EXCLUDED, ISOLATED, Health
from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import NO_PART
from fsw.core.records import MAX_THRUSTERS, Floats, Record
from fsw.core.signals import Aim, Demand
from fsw.devices.model import Model
from fsw.devices.thruster.tracking import ThrusterTracks
from fsw.maths.matrices import set_diagonal
from fsw.maths.vectors import ZERO, Vec3, add_scaled, clip, dot, norm, scale, store, vector

# Fonod's gamma: how much more the demand matters than the fuel.
_DEMAND_WEIGHT = 1e6
# On a craft that only turns, a force matters this much less than a torque, and still far more than
# fuel. So couples fire where there are any.
_IDLE_FORCE_WEIGHT = 1e-3
_ITERATIONS = 200
# Controllability is tried with this share of one thruster's force, to within a hundredth of it.
_TRIAL_DEMAND = 0.01


class ThrusterSettings(Record, section="thrusters"):
    translates: bool
    force_n: float  # the two scales that make force and torque comparable
    torque_nm: float
    turning_rad_s2: float  # the deceleration that a turn by thrusters can count on
    least_pulse_s: float  # that is worth firing
    # Sets of thrusters whose firing together gives no force and no torque.
    check_count: int
    check_interval_s: float  # zero to fire a set only when one of its thrusters is in doubt
    check_pulses_s: Annotated[Floats, (MAX_THRUSTERS, MAX_THRUSTERS)]


@kernel
def is_controllable(
    settings: ThrusterSettings, health: Health, allocation: Allocation, level: Level, without: int
) -> bool:
    """Six unit demands and the negative of their sum reach every demand between them."""
    out_of_line()
    force_n, torque_nm = _TRIAL_DEMAND * settings.force_n, _TRIAL_DEMAND * settings.torque_nm
    for index in range(level.first, level.end):
        is_out = health.devices[index].status & EXCLUDED or index == without
        allocation.columns[index].upper = 0.0 if is_out else 1.0
    # A force that is only unwelcome must not pass for torque that is missing.
    force_weight, is_sound = level.force_weight, True
    level.force_weight, level.revision = force_weight * settings.translates, level.revision + 1
    for trial in range(0 if settings.translates else 3, 7):
        axis: Vec3 = 1.0 * (trial % 3 == 0), 1.0 * (trial % 3 == 1), 1.0 * (trial % 3 == 2)
        force, torque = (axis, ZERO) if trial < 3 else (ZERO, axis)
        if trial == 6:
            force = torque = (-1.0, -1.0, -1.0)
        force, torque = scale(force_n * settings.translates, force), scale(torque_nm, torque)
        solve_within_bounds(allocation, level, torque, force)
        torque = torque_left(allocation, level, torque)
        for index in range(level.first, level.end):
            column = allocation.columns[index]
            force = add_scaled(force, -column.amount, vector(column.force_body_n))
        miss = settings.translates * dot(force, force) / force_n**2
        is_sound &= miss + dot(torque, torque) / torque_nm**2 <= 1e-4
    level.force_weight, level.revision = force_weight, level.revision + 1
    return is_sound


@kernel
def review_thrusters(
    model: Model,
    settings: ThrusterSettings,
    tracks: ThrusterTracks,
    health: Health,
    allocation: Allocation,
    frame: ActuatorFrame,
    log: EventLog,
) -> None:
    """Valves are shut even in standby, so that a leak is stopped."""
    level = level_of(allocation, tracks.first_thruster)
    has_changed = level.revision == 0
    for index in range(model.thruster_count):
        thruster, device = model.thrusters[index], tracks.first_thruster + index
        condition, column = health.devices[device], allocation.columns[device]
        is_excluded = condition.status & EXCLUDED != 0
        frame.devices[device].shut = is_excluded or condition.is_resting
        gain = max(condition.gain, LEAST_EFFECTIVENESS)
        has_changed |= (column.share > 0.0) == is_excluded or condition.status & ISOLATED != 0
        column.share, column.cost = gain * (not is_excluded), 1.0 / _DEMAND_WEIGHT
        store(column.force_body_n, scale(gain, vector(thruster.force_body_n)))
        store(column.torque_body_nm, scale(gain, vector(thruster.torque_body_nm)))
    set_diagonal(level.torque_weight, 1.0 / settings.torque_nm**2)
    level.force_weight = (1.0 if settings.translates else _IDLE_FORCE_WEIGHT) / settings.force_n**2
    level.revision += 1
    if has_changed:
        for device in range(level.first, level.end):
            if health.devices[device].status & ISOLATED:
                is_spare = is_controllable(settings, health, allocation, level, device)
                allocation.columns[device].is_spare = is_spare
        lost = not is_controllable(settings, health, allocation, level, -1)
        if lost and level.lost_count == 0:
            log_event(log, Event.UNCONTROLLABLE.value, NO_PART, 0.0)
        level.lost_count, level.lacks_force = 1 * lost, lost and settings.translates


@kernel
def offer_thrusters(
    settings: ThrusterSettings,
    tracks: ThrusterTracks,
    frame: ActuatorFrame,
    aim: Aim,
    allocation: Allocation,
) -> None:
    level = level_of(allocation, tracks.first_thruster)
    level.rate_limit_rad_s = math.sqrt(2.0 * settings.turning_rad_s2 * norm(vector(aim.error_rad)))
    for index in range(level.first, level.end):
        allocation.columns[index].upper = 1.0 - frame.devices[index].shut


@kernel
def allocate_by_fixed_point(demand: Demand, allocation: Allocation) -> None:
    """Fonod's projected gradient. From the last answer it would burn three times the fuel."""
    level, problem, squares = allocation.levels[0], allocation.problem, 0.0
    pose(allocation, level, vector(demand.torque_body_nm), vector(demand.force_body_n))
    for row in range(problem.unknowns):
        problem.solution[row] = 0.0
        for column in range(problem.unknowns):
            squares += problem.hessian[row, column] ** 2
    step = 1.0 / math.sqrt(squares)
    for _ in range(_ITERATIONS):
        for row in range(problem.unknowns):
            slope = -problem.gradient[row]
            for column in range(problem.unknowns):
                slope += problem.hessian[row, column] * problem.solution[column]
            problem.trial[row] = problem.solution[row] - step * slope
        for row in range(problem.unknowns):
            problem.solution[row] = clip(problem.trial[row], 0.0, problem.upper[row])
    for row in range(problem.unknowns):
        allocation.columns[level.first + row].amount = problem.solution[row]
    left = torque_left(allocation, level, vector(demand.torque_body_nm))
    store(allocation.unallocated_body_nm, left)
