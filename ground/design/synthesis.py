"""H-infinity state feedback over the polytope, with a pole region, by LMI."""

import warnings
from typing import Any

import cvxpy
import numpy as np

from fsw.core.records import Floats
from ground.design.problem import Problem

# The optimum lies on the region's edge. Aiming just inside leaves room for the solver's tolerance.
_INSIDE = 1e-4


def synthesise(problem: Problem) -> tuple[Floats, float] | None:
    """The gain K, for u = -K x, and the norm that the solver claims; None if it found nothing."""
    # In units of the pole radius and the inertia, a CubeSat and a station are the same problem.
    radius, inertia = problem.radius_rad_s, np.array(problem.inertia_kg_m2)
    to_scaled = problem.output_matrix()
    from_scaled = np.linalg.inv(to_scaled)
    disturbance_unit = radius**2 * np.trace(inertia) / 3
    disturbance = to_scaled @ problem.disturbance_matrix() * disturbance_unit / radius
    decay, reach = problem.decay_rad_s / radius * (1 + _INSIDE), 1 - _INSIDE

    solver: Any = cvxpy
    q, y = solver.Variable((6, 6), symmetric=True), solver.Variable((3, 6))
    gamma_squared = solver.Variable()
    constraints = []
    for momentum, health in problem.vertices():
        state = to_scaled @ problem.state_matrix(momentum) @ from_scaled / radius
        x = state @ q + to_scaled @ problem.input_matrix(health) @ inertia * radius @ y
        # The bounded real lemma, with its disturbance block folded in by a Schur complement.
        corner = x + x.T + disturbance @ disturbance.T
        constraints += [
            solver.bmat([[corner, q], [q, -gamma_squared * np.eye(6)]]) << 0,
            solver.bmat([[-reach * q, x], [x.T, -reach * q]]) << 0,
            x + x.T + 2 * decay * q << 0,
        ]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its opinion of the answer is replaced by verification
            solver.Problem(solver.Minimize(gamma_squared), constraints).solve(solver="CLARABEL")
    except solver.SolverError:
        return None
    if q.value is None or np.linalg.eigvalsh(q.value)[0] <= 0:
        return None
    gain = -(radius**2) * inertia @ y.value @ np.linalg.inv(q.value) @ to_scaled
    return gain, float(np.sqrt(gamma_squared.value) / disturbance_unit)
