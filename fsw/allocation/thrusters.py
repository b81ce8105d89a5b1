"""Duties that give a force and a torque: least squares within bounds, and then whole pulses."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import MAX_THRUSTERS, Floats, PerThruster, Record
from fsw.devices.model import Model
from fsw.estimation.conclusions import Health, flagged
from fsw.maths.bounded import BoundedProblem, solve_bounded
from fsw.maths.vectors import ZERO, Vec3, add_scaled, clip, dot, scale, vector
from fsw.parts import FIRST_THRUSTER

# Fonod's gamma: how much more the demand matters than the fuel.
_DEMAND_WEIGHT = 1e6
_ITERATIONS = 200
# Controllability is tried with this share of one thruster's force, to within a hundredth of it.
_TRIAL_DEMAND = 0.01

Wrench = tuple[Vec3, Vec3]


class ThrusterSettings(Record):
    fixed_point: bool
    force_n: float  # the two scales that make force and torque comparable
    torque_nm: float
    # Sets of thrusters whose firing together gives no force and no torque.
    check_count: int
    check_interval_s: float
    check_pulses_s: Annotated[Floats, (MAX_THRUSTERS, MAX_THRUSTERS)]


class ThrusterAllocator(Record):
    problem: BoundedProblem
    step_size: float
    uncontrollable: bool
    owed_s: PerThruster
    checks: int
    next_check_s: float


@kernel
def _weighted(
    model: Model, settings: ThrusterSettings, health: Health, index: int, wrench: Wrench
) -> float:
    """A thruster's column of the weighted matrix, times a weighted wrench."""
    thruster = model.thrusters[index]
    product = dot(vector(thruster.force_body_n), wrench[0]) / settings.force_n**2
    product += dot(vector(thruster.torque_body_nm), wrench[1]) / settings.torque_nm**2
    return float(health.thruster_effectiveness[index] * product)


@kernel
def pose(
    model: Model, settings: ThrusterSettings, health: Health, allocator: ThrusterAllocator
) -> None:
    problem, squares = allocator.problem, 0.0
    problem.unknowns = model.thruster_count
    for row in range(model.thruster_count):
        thruster, share = model.thrusters[row], health.thruster_effectiveness[row]
        own = (
            scale(share, vector(thruster.force_body_n)),
            scale(share, vector(thruster.torque_body_nm)),
        )
        for column in range(model.thruster_count):
            entry = (
                _weighted(model, settings, health, column, own) + (row == column) / _DEMAND_WEIGHT
            )
            problem.hessian[row, column] = entry
            squares += entry * entry
    allocator.step_size = squares**-0.5


@kernel
def _iterate(allocator: ThrusterAllocator) -> None:
    """Fonod's projected gradient. From the last answer it would burn three times the fuel."""
    problem = allocator.problem
    for row in range(problem.unknowns):
        problem.solution[row] = 0.0
    for _ in range(_ITERATIONS):
        for row in range(problem.unknowns):
            slope = -problem.gradient[row]
            for column in range(problem.unknowns):
                slope += problem.hessian[row, column] * problem.solution[column]
            problem.trial[row] = problem.solution[row] - allocator.step_size * slope
        for row in range(problem.unknowns):
            problem.solution[row] = clip(problem.trial[row], 0.0, problem.upper[row])


@kernel
def allocate_thrust(
    model: Model,
    settings: ThrusterSettings,
    health: Health,
    allocator: ThrusterAllocator,
    shut: int,
    demand: Wrench,
    exactly: bool,
) -> Wrench:
    """Leave the duties in the problem's solution, and return what they fall short by."""
    problem, (force, torque) = allocator.problem, demand
    for index in range(model.thruster_count):
        problem.gradient[index] = _weighted(model, settings, health, index, demand)
        problem.upper[index] = 0.0 if flagged(shut, FIRST_THRUSTER + index) else 1.0
        if not 0.0 <= problem.solution[index] <= 1.0:
            problem.solution[index] = 0.0
    if exactly:
        solve_bounded(problem)
    else:
        _iterate(allocator)
    for index in range(model.thruster_count):
        thruster = model.thrusters[index]
        given = health.thruster_effectiveness[index] * problem.solution[index]
        force = add_scaled(force, -given, vector(thruster.force_body_n))
        torque = add_scaled(torque, -given, vector(thruster.torque_body_nm))
    return force, torque


@kernel
def is_controllable(
    model: Model,
    settings: ThrusterSettings,
    health: Health,
    allocator: ThrusterAllocator,
    shut: int,
) -> bool:
    """Six unit demands and the negative of their sum reach every demand between them."""
    for trial in range(7):
        axis: Vec3 = 1.0 * (trial % 3 == 0), 1.0 * (trial % 3 == 1), 1.0 * (trial % 3 == 2)
        force, torque = (axis, ZERO) if trial < 3 else (ZERO, axis)
        if trial == 6:
            force = torque = (-1.0, -1.0, -1.0)
        force_n, torque_nm = _TRIAL_DEMAND * settings.force_n, _TRIAL_DEMAND * settings.torque_nm
        demand = scale(force_n, force), scale(torque_nm, torque)
        force, torque = allocate_thrust(model, settings, health, allocator, shut, demand, True)
        if dot(force, force) / force_n**2 + dot(torque, torque) / torque_nm**2 > 1e-4:
            return False
    return True


@kernel
def add_check_firing(
    model: Model, settings: ThrusterSettings, allocator: ThrusterAllocator, shut: int, time_s: float
) -> float:
    """A thruster that is not firing cannot show a loss. Return the impulse that this spends."""
    if settings.check_count == 0 or time_s < allocator.next_check_s - 1e-9:
        return 0.0
    pulses_s, impulse_ns = settings.check_pulses_s[allocator.checks % settings.check_count], 0.0
    allocator.checks, allocator.next_check_s = (
        allocator.checks + 1,
        time_s + settings.check_interval_s,
    )
    for index in range(model.thruster_count):
        if pulses_s[index] > 0.0 and flagged(shut, FIRST_THRUSTER + index):
            return 0.0
    for index in range(model.thruster_count):
        allocator.owed_s[index] += pulses_s[index]
        impulse_ns += pulses_s[index] * model.thrusters[index].thrust_n
    return impulse_ns


@kernel
def check_soon(
    settings: ThrusterSettings, allocator: ThrusterAllocator, index: int, time_s: float
) -> None:
    """Fire this thruster's set next, and within a second."""
    for row in range(settings.check_count):
        if settings.check_pulses_s[row, index] > 0.0:
            allocator.checks, allocator.next_check_s = row, time_s + 1.0
            return


@kernel
def modulate(model: Model, allocator: ThrusterAllocator, shut: int, duties: Floats) -> None:
    """A demand too short for a pulse is saved up until it makes one."""
    for index in range(model.thruster_count):
        owed_s = allocator.owed_s[index] + allocator.problem.solution[index] * model.period_s
        owed_s = 0.0 if flagged(shut, FIRST_THRUSTER + index) else owed_s
        pulse_s = (
            0.0
            if owed_s < model.thrusters[index].least_pulse_s
            else clip(owed_s, 0.0, model.period_s)
        )
        duties[index], allocator.owed_s[index] = pulse_s / model.period_s, owed_s - pulse_s
