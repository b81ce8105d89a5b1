"""Bounded re-allocation: the nearest torque that the wheels, as they are now, can really give.

The unknowns are net torques on the rotors. Their bounds hold the motor's limit, the estimated
fault, friction and the speed limit. The freedom that is left steers wheel speeds.
"""

import math

from fsw.allocation.authority import Authority
from fsw.core.events import Event, EventLog, log_event
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Floats, PerWheel, Record
from fsw.devices.model import Model, WheelModel, sliding_friction
from fsw.devices.wheel import WheelTrack, WheelTracks
from fsw.estimation.conclusions import Health, flagged
from fsw.maths.bounded import BoundedProblem, solve_bounded
from fsw.maths.vectors import Vec3, add_scaled, clip, dot, scale, vector

SPEED_GUARD = 0.95  # share of the top speed that a wheel is kept below
_SPEED_COMFORT = 0.7  # above this share, spare torque is spent on slowing it
_HOMING_TIME_S = 200.0
_REGULARISATION = 1e-6


class Allocator(Record):
    homed: int  # one bit per wheel
    home_speed_rad_s: PerWheel
    offset_nm: PerWheel
    preferred_nm: PerWheel
    revision: int  # of the authority that the problem was posed for
    stiffness: PerWheel
    was_saturated: bool
    problem: BoundedProblem


@kernel
def _preferred_torque(wheel: WheelModel, speed_rad_s: float, home_rad_s: float) -> float:
    """A weak pull back to the starting speed stops the wheels creeping against one another."""
    comfort = _SPEED_COMFORT * wheel.max_speed_rad_s
    pull_nm = (home_rad_s - speed_rad_s) * wheel.inertia_kg_m2 * (1.0 / _HOMING_TIME_S)
    limit_nm = 0.05 * wheel.typical_torque_nm
    pull_nm = clip(pull_nm, -limit_nm, limit_nm)
    if abs(speed_rad_s) > comfort:
        excess = (speed_rad_s - math.copysign(comfort, speed_rad_s)) / wheel.max_speed_rad_s
        pull_nm -= 2.0 * excess * wheel.typical_torque_nm
    return pull_nm


@kernel
def _net_bounds(
    model: Model, wheel: WheelModel, track: WheelTrack, full_nm: float, offset_nm: float
) -> tuple[float, float]:
    lowest, highest = offset_nm - full_nm, offset_nm + full_nm
    # Closing on the guard over four times the loop's delay does not overshoot it.
    gain = wheel.inertia_kg_m2 / (4.0 * (wheel.lag.time_s + 2.0 * model.period_s))
    guard_rad_s = SPEED_GUARD * wheel.max_speed_rad_s
    return (
        clip(gain * (-guard_rad_s - track.speed_rad_s), lowest, highest),
        clip(gain * (guard_rad_s - track.speed_rad_s), lowest, highest),
    )


@kernel
def _pose(model: Model, authority: Authority, allocator: Allocator) -> None:
    """Weigh the error by what it would cost the wheels, so no axis is starved for another."""
    out_of_line()
    problem = allocator.problem
    problem.unknowns, allocator.revision = model.wheel_count, authority.revision
    for row in range(model.wheel_count):
        share = authority.shares[row]
        stiffness = 1.0 / share.weight_nm**2 if share.weight_nm > 0.0 else 1.0
        allocator.stiffness[row] = stiffness
        for column in range(model.wheel_count):
            other = authority.shares[column]
            coupling = stiffness * dot(vector(share.inverse_row), vector(other.reachable_axis_body))
            problem.hessian[row, column] = coupling if other.weight_nm > 0.0 else 0.0
        problem.hessian[row, row] += _REGULARISATION * stiffness


@kernel
def _solve_saturated(
    model: Model, authority: Authority, allocator: Allocator, wanted_body_nm: Vec3
) -> None:
    if allocator.revision != authority.revision:
        _pose(model, authority, allocator)
    problem = allocator.problem
    for row in range(model.wheel_count):
        pull_nm = dot(vector(authority.shares[row].inverse_row), wanted_body_nm)
        pull_nm += _REGULARISATION * allocator.preferred_nm[row]
        problem.gradient[row] = allocator.stiffness[row] * pull_nm
        if allocator.was_saturated:
            # The wheels that were at a bound a tick ago are most likely still there.
            lower, upper, side = problem.lower[row], problem.upper[row], problem.held[row]
            problem.solution[row] = (
                upper if side > 0 else lower if side < 0 else (lower + upper) / 2
            )
    solve_bounded(problem)


@kernel
def watch_speeds(model: Model, tracks: WheelTracks, health: Health, log: EventLog) -> None:
    out_of_line()
    for index in range(model.wheel_count):
        full = flagged(health.full, index)
        edge_rad_s = (0.85 if full else SPEED_GUARD - 0.01) * model.wheels[index].max_speed_rad_s
        if (abs(tracks.wheels[index].speed_rad_s) > edge_rad_s) != full:
            health.full ^= 1 << index
            if not full:
                log_event(log, Event.WHEEL_FULL.value, index, tracks.wheels[index].speed_rad_s)


@kernel
def allocate_bounded(
    model: Model,
    health: Health,
    tracks: WheelTracks,
    authority: Authority,
    allocator: Allocator,
    demand_body_nm: Vec3,
    commands_nm: Floats,
) -> Vec3:
    """Fill in the motor commands, and return the body torque left unallocated."""
    problem = allocator.problem
    wanted = remainder = scale(-1.0, demand_body_nm)
    for index in range(model.wheel_count):
        wheel, track, share = model.wheels[index], tracks.wheels[index], authority.shares[index]
        if track.has_reading and not (allocator.homed >> index) & 1:
            allocator.homed |= 1 << index
            half = 0.5 * wheel.max_speed_rad_s
            allocator.home_speed_rad_s[index] = clip(track.speed_rad_s, -half, half)
        friction_nm = sliding_friction(wheel, track.speed_rad_s, track.direction)
        offset_nm = allocator.offset_nm[index] = health.bias_nm[index] - friction_nm
        full_nm = share.effectiveness * wheel.max_torque_nm * (not flagged(health.resting, index))
        bounds = _net_bounds(model, wheel, track, full_nm, offset_nm)
        problem.lower[index], problem.upper[index] = bounds
        if share.effectiveness > 0.0:
            home_rad_s = allocator.home_speed_rad_s[index]
            preferred = share.effectiveness * _preferred_torque(
                wheel, track.speed_rad_s, home_rad_s
            )
        else:
            # A coasting wheel still drags on the body, and the others make up for it.
            preferred = offset_nm
            wanted = add_scaled(wanted, -offset_nm, vector(wheel.axis_body))
        allocator.preferred_nm[index] = preferred
        remainder = add_scaled(remainder, -preferred, vector(wheel.axis_body))

    saturated = False
    for index in range(model.wheel_count):
        row = vector(authority.shares[index].inverse_row)
        net_nm = problem.solution[index] = allocator.preferred_nm[index] + dot(row, remainder)
        saturated |= net_nm < problem.lower[index] or net_nm > problem.upper[index]
    if saturated:
        _solve_saturated(model, authority, allocator, wanted)
    allocator.was_saturated = saturated

    unallocated = demand_body_nm
    for index in range(model.wheel_count):
        wheel, share, net_nm = model.wheels[index], authority.shares[index], problem.solution[index]
        unallocated = add_scaled(unallocated, net_nm, vector(wheel.axis_body))
        command = 0.0
        if share.effectiveness > 0.0:
            command = (net_nm - allocator.offset_nm[index]) / share.effectiveness
            if tracks.wheels[index].direction == 0.0:
                command += math.copysign(wheel.coulomb_nm, command)
        commands_nm[index] = clip(command, -wheel.max_torque_nm, wheel.max_torque_nm)
    return unallocated
