"""What follows from where the thrusters are: torque groups, authority, and firings that cancel."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from fsw.core.records import Floats

_PARALLEL = math.cos(math.radians(10))
_NOTHING = 1e-6


def torque_groups(wrenches: Floats) -> list[list[int]]:
    """Thrusters whose torques lie along one line, or that have none. A gyro cannot part them."""
    sizes = np.linalg.norm(wrenches[:, 3:], axis=1)
    axes = wrenches[:, 3:] / np.where(sizes > 0, sizes, 1)[:, None]
    alike = (np.abs(axes @ axes.T) > _PARALLEL) | np.outer(sizes == 0, sizes == 0)
    count, labels = connected_components(alike, directed=False)
    return sorted(np.flatnonzero(labels == label).tolist() for label in range(count))


def _scaled(wrenches: Floats) -> tuple[Floats, Floats]:
    scales = np.repeat([np.abs(part).max() or 1.0 for part in np.hsplit(wrenches, 2)], 3)
    return (wrenches / scales).T, scales


def authority(wrenches: Floats, lost: int | None = None) -> list[float]:
    """The largest pure force along, and torque about, each axis, in its weaker direction."""
    matrix, scales = _scaled(wrenches)
    count, found = len(wrenches), np.full(6, math.inf)
    bounds = [(0.0, 1.0 * (index != lost)) for index in range(count)] + [(0.0, math.inf)]
    for row, sign in itertools.product(range(6), (1, -1)):
        equalities = np.column_stack([matrix, -sign * np.eye(6)[row]])
        best = linprog(-np.eye(count + 1)[-1], A_eq=equalities, b_eq=np.zeros(6), bounds=bounds)
        found[row] = min(found[row], -best.fun if best.success and -best.fun > _NOTHING else 0.0)
    return [float(f"{value:.6g}") for value in found * scales]


def check_sets(wrenches: Floats, groups: list[list[int]]) -> list[list[float]]:
    """Sets of duties with no net force or torque, that between them fire every thruster.

    Each is as cheap as can be, and leaves out its thruster's own group where it can.
    """
    matrix, _ = _scaled(wrenches)
    count, sets = len(wrenches), list[Floats]()
    for index in range(count):
        if any(duties[index] >= 0.5 for duties in sets):
            continue
        alike = next(group for group in groups if index in group)
        costs = [10.0 if other in alike else 1.0 for other in range(count)]
        bounds = [(1, 1) if other == index else (0, None) for other in range(count)]
        best = linprog(costs, A_eq=matrix, b_eq=np.zeros(6), bounds=bounds, method="highs-ds")
        if best.success:
            sets.append(np.where(best.x > _NOTHING, best.x, 0.0))
    return [np.round(duties, 12).tolist() for duties in sets]
