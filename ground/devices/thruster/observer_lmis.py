"""Fonod's bank of unknown-input observers, by LMI, and a check of it that needs no solver."""

import itertools
import math
import warnings
from typing import Any

import numpy as np

from fsw.core.records import Floats
from ground.errors import KeyedError

# The paper's disc, in rad/s. The half-plane and the cone touch it.
CENTRE, RADIUS = 0.5, 0.1
_MARGIN = 1e-6


def lipschitz_constant(inertia: Floats, rate_bound_rad_s: float) -> float:
    """Of the gyroscopic acceleration. Its Jacobian is linear in the rate, so a corner is worst."""

    def slope(rate: Floats) -> float:
        jacobian = np.cross(np.eye(3), rate) @ inertia - np.cross(np.eye(3), inertia @ rate)
        return float(np.linalg.norm(np.linalg.solve(inertia, jacobian), 2))

    return max(
        slope(rate_bound_rad_s * np.array(signs)) for signs in itertools.product((-1, 1), repeat=3)
    )


def projection(inertia: Floats, torque_nm: Floats) -> Floats:
    """M. The paper leaves a matrix Y free here, and solvers then choose M = 0, which is blind."""
    blind = np.linalg.solve(inertia, torque_nm)
    found: Floats = np.eye(3) - np.outer(blind, blind) / (blind @ blind or 1.0)
    return found


def solve_gain(projected: Floats, lipschitz: float) -> tuple[Floats, Floats] | None:
    """K and P, or None."""
    import cvxpy

    solver: Any = cvxpy
    p, scaled = solver.Variable((3, 3), symmetric=True), solver.Variable((3, 3))
    x, one, slack = -scaled, np.eye(3), solver.Variable()
    coupling, angle = math.sqrt(lipschitz) * p @ projected, math.asin(RADIUS / CENTRE)
    sine, cosine = math.sin(angle) * (x + x.T), math.cos(angle) * (x - x.T)
    blocks = [
        solver.bmat([[x + x.T + lipschitz * one, coupling], [coupling.T, -one]]),
        x + x.T + 2 * (CENTRE - RADIUS) * p,
        solver.bmat([[-RADIUS * p, CENTRE * p + x], [CENTRE * p + x.T, -RADIUS * p]]),
        solver.bmat([[sine, cosine], [cosine.T, sine]]),
    ]
    constraints = [block << -slack * np.eye(block.shape[0]) for block in blocks]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its opinion of the answer is replaced by verification
            solver.Problem(solver.Maximize(slack), [*constraints, p << 10 * one]).solve(
                solver="CLARABEL"
            )
    except solver.SolverError:
        return None
    if p.value is None or slack.value < _MARGIN:
        return None
    return np.linalg.solve(p.value, scaled.value), p.value


def verify_observer(
    accelerations: Floats,
    group: list[int],
    projected: Floats,
    gain: Floats,
    p: Floats,
    lipschitz: float,
) -> dict[str, float]:
    """`accelerations` has a row for each thruster. Raises if the observer is unsound."""
    sizes = np.linalg.norm(accelerations, axis=1)
    seen = np.linalg.norm(accelerations @ projected.T, axis=1) / np.where(sizes > 0, sizes, np.nan)
    own, others = np.nan_to_num(seen[group]), np.delete(seen, group)
    poles, coupling = np.linalg.eigvals(-gain), p @ projected
    decrease = -p @ gain - gain.T @ p + lipschitz * (np.eye(3) + coupling @ coupling.T)
    found = {
        "leak": float(own.max()),
        "least_seen": float(np.nan_to_num(others, nan=1.0).min(initial=1.0)),
        "furthest_pole_rad_s": float(np.abs(poles + CENTRE).max()),
    }
    members = ", ".join(str(index + 1) for index in group)
    for broken, cause in (
        (found["leak"] > 0.35, "is not blind to them"),
        (found["least_seen"] < 0.02, "cannot see another group"),
        (found["furthest_pole_rad_s"] >= RADIUS, "has a pole outside its region"),
        (
            np.linalg.eigvalsh(decrease)[-1] >= 0 or np.linalg.eigvalsh(p)[0] <= 0,
            "may not converge",
        ),
    ):
        if broken:
            raise KeyedError("diagnosis.methods", f"the observer for thrusters {members} {cause}")
    return found


def design_bank(
    inertia: Floats, wrenches: Floats, groups: list[list[int]], rate_bound_rad_s: float
) -> dict[str, Any]:
    lipschitz, observers = lipschitz_constant(inertia, rate_bound_rad_s), []
    accelerations: Any = np.linalg.solve(inertia, wrenches[:, 3:].T).T
    for group in groups:
        projected = projection(inertia, wrenches[group[0], 3:])
        if (solved := solve_gain(projected, lipschitz)) is None:
            enough = rate_bound_rad_s * CENTRE / lipschitz
            cause = f"no observer converges at rates up to this; lower it to {enough:.2g} rad/s"
            raise KeyedError("diagnosis.rate_bound", cause)
        checked = verify_observer(accelerations, group, projected, *solved, lipschitz)
        observers.append(
            {
                "projection": projected.tolist(),
                "gain_per_s": solved[0].tolist(),
                "verification": checked,
            }
        )
    return {"lipschitz_per_s": lipschitz, "observers": observers}
