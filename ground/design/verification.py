"""Checks of a gain that owe nothing to the solver: poles, norm, and the loop as it really runs."""

import math
from typing import TypedDict

import numpy as np
from scipy.linalg import expm

from fsw.core.records import Floats
from ground.design.problem import Problem


class Verification(TypedDict):
    vertices: int
    slowest_decay_rad_s: float
    largest_pole_rad_s: float
    norm: float | None  # None if a vertex is unstable
    sampled_radius: float  # growth per tick; below 1 is stable


def peak_gain(state: Floats, inputs: Floats, outputs: Floats) -> float:
    """The H-infinity norm of a stable system, by bisection on its Hamiltonian's eigenvalues."""

    def is_exceeded(level: float) -> bool:
        drive, weight = inputs @ inputs.T, outputs.T @ outputs
        balance = math.sqrt(np.abs(weight).max() / np.abs(drive).max())
        hamiltonian = np.block(
            [[state, drive * balance / level], [-weight / balance / level, -state.T]]
        )
        roots = np.linalg.eigvals(hamiltonian)
        return bool((np.abs(roots.real) < 1e-8 * np.abs(roots)).any())

    low = high = float(np.linalg.norm(outputs @ np.linalg.solve(state, inputs), 2))
    for _ in range(60):
        low, high = high, 2 * high
        if not is_exceeded(high):
            break
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if is_exceeded(middle) else (low, middle)
    return high


def sampled_radius(problem: Problem, gain: Floats, momentum: Floats, health: Floats) -> float:
    """Spectral radius with wheel lag, held commands, a tick of delay and held readings."""
    axes = np.array(problem.axes).T
    count = axes.shape[1]
    body, lagged = slice(0, 6), slice(6, 6 + count)
    command, seen = slice(6 + count, 6 + 2 * count), slice(6 + 2 * count, 12 + 2 * count)
    flow = np.zeros((seen.stop, seen.stop))
    flow[body, body] = problem.state_matrix(momentum)
    flow[body, lagged] = problem.torque_matrix() @ (axes * health)
    quickness = np.diag(1 / np.maximum(problem.lags_s, 1e-4 * problem.period_s))
    flow[lagged, lagged], flow[lagged, command] = -quickness, quickness
    tick = expm(flow * problem.period_s)
    tick[command] = 0.0
    tick[command, seen] = -np.linalg.pinv(axes) @ gain

    cycle, length = np.eye(seen.stop), min(math.lcm(*problem.hold_ticks), 10_000)
    for index in range(length):
        for row in range(6):
            if index % problem.hold_ticks[row // 3] == 0:
                cycle[seen.start + row] = cycle[row]
        cycle = tick @ cycle
    if not np.isfinite(cycle).all():
        return math.inf
    return float(np.abs(np.linalg.eigvals(cycle)).max() ** (1 / length))


def verify(problem: Problem, gain: Floats) -> Verification:
    vertices = list(problem.vertices())
    loops = [
        problem.state_matrix(h) - problem.input_matrix(health) @ gain for h, health in vertices
    ]
    poles = np.linalg.eigvals(np.array(loops))
    stable = poles.real.max() < 0
    inputs, outputs = problem.disturbance_matrix(), problem.output_matrix()
    return Verification(
        vertices=len(vertices),
        slowest_decay_rad_s=float(-poles.real.max()),
        largest_pole_rad_s=float(np.abs(poles).max()),
        norm=max(peak_gain(loop, inputs, outputs) for loop in loops) if stable else None,
        sampled_radius=max(
            sampled_radius(problem, gain, *vertex)
            for vertex in problem.vertices(with_stable_cases=True)
        ),
    )
