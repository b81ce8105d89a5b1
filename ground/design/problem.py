"""The design problem: the linearised craft, its polytope of vertices, and the pole region."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsw.core.records import Floats
from ground.design.belief import Belief
from ground.design.capability import Craft
from ground.design.model import is_filtered, model_craft
from ground.scenario.flight_sections import PAPER_METHODS, PD_METHODS

# A wheel whose death leaves less than this of some axis cannot be designed for with fixed gains.
_LEAST_REMAINING = 0.1


@dataclass(frozen=True)
class Problem:
    """All that the gains depend on. State is (error quaternion's vector, rate), input is torque."""

    method: str
    inertia_kg_m2: list[list[float]]
    axes: list[list[float]]
    lags_s: list[float]
    period_s: float
    hold_ticks: list[int]  # for how long attitude and rate are held between samples
    health_cases: list[list[float]]
    stable_cases: list[list[float]]  # further cases, in which only stability is required
    momentum_nms: float
    radius_rad_s: float
    decay_rad_s: float
    bandwidth_rad_s: float
    damping: float

    def vertices(self, with_stable_cases: bool = False) -> Iterator[tuple[Floats, Floats]]:
        """Each pair of stored momentum, in body axes, and wheel health."""
        corners = sorted(set(itertools.product((-self.momentum_nms, self.momentum_nms), repeat=3)))
        cases = self.health_cases + self.stable_cases * with_stable_cases
        for corner, health in itertools.product(corners, cases):
            yield np.array(corner), np.array(health)

    def state_matrix(self, momentum_nms: Floats) -> Floats:
        matrix = np.zeros((6, 6))
        matrix[:3, 3:] = np.eye(3) / 2
        matrix[3:, 3:] = np.linalg.solve(self.inertia_kg_m2, np.cross(np.eye(3), momentum_nms))
        return matrix

    def torque_matrix(self) -> Floats:
        return np.vstack([np.zeros((3, 3)), np.linalg.inv(self.inertia_kg_m2)])

    def input_matrix(self, health: Floats) -> Floats:
        axes = np.array(self.axes).T
        matrix: Floats = self.torque_matrix() @ (axes * health) @ np.linalg.pinv(axes)
        return matrix

    def disturbance_matrix(self) -> Floats:
        """The paper weighs torque alike on all axes. We weigh acceleration, so none is slow."""
        if self.method in PAPER_METHODS:
            return self.torque_matrix()
        return np.vstack([np.zeros((3, 3)), np.eye(3) * 3 / np.trace(self.inertia_kg_m2)])

    def output_matrix(self) -> Floats:
        """Rates count in units of the pole radius; at 1 rad/s this is the paper's identity."""
        return np.diag([1.0] * 3 + [1 / self.radius_rad_s] * 3)


def usual_momentum_nms(radius_rad_s: float, inertia_kg_m2: Any) -> float:
    return float(0.08 * radius_rad_s * np.linalg.eigvalsh(inertia_kg_m2)[0])


def _health_cases(method: str, axes: Floats) -> tuple[list[list[float]], list[list[float]]]:
    """The cases to design for, and those in which to stay stable."""
    healthy, one_each = [[1.0] * len(axes)], np.eye(len(axes))
    replaceable = 1 - np.diag(axes @ np.linalg.pinv(axes)) >= _LEAST_REMAINING
    if method == "braking":
        # A dead wheel is re-allocated within a second. Gains that performed without that would
        # be overdamped for the rest of the mission, so the design is for half strength.
        return healthy + (1 - one_each / 2).tolist(), (1 - one_each)[replaceable].tolist()
    if method.startswith("fault-aware"):
        return healthy + (1 - one_each * np.where(replaceable, 1.0, 0.5)).tolist(), []
    return healthy, []


def _radius(craft: Craft, hold_ticks: list[int]) -> float:
    """As fast as the loop's delay allows, while noise takes at most a fifth of a wheel's torque."""
    belief, model, wheels = craft.belief, craft.model, craft.torquers
    delay_s = craft.slowest_lag_s + (1 + max(hold_ticks) / 2) * belief.period_s
    angle_sigma, rate_sigma = max(model["attitude_sigma_rad"]), max(model["gyro_sigma_rad_s"])
    if is_filtered(belief):
        mean_period_s = math.sqrt(belief.gyro.period_s * belief.attitude_period_s)
        blended = math.sqrt(angle_sigma * rate_sigma * mean_period_s)
        angle_sigma, rate_sigma = min(angle_sigma, blended), 0.3 * rate_sigma
    axes = np.array([wheel["axis_body"] for wheel in wheels])
    loads = np.linalg.norm(np.linalg.pinv(axes.T) @ model["free_inertia_kg_m2"], axis=1)
    budget = 0.2 / max(loads / [wheel["typical_torque_nm"] for wheel in wheels])
    # The root of  0.2 angle_sigma r^2 + rate_sigma r = budget.
    quiet = 2 * budget / (rate_sigma + math.sqrt(rate_sigma**2 + 0.8 * angle_sigma * budget))
    ceiling = craft.lead.fastest_rad_s if belief.control.method == "braking" else 1.0
    return float(f"{min(0.35 / delay_s, quiet, ceiling):.3g}")


def design_problem(belief: Belief) -> Problem:
    craft, control = model_craft(belief), belief.control
    hold_ticks = [1, 1]
    if not is_filtered(belief):
        periods = belief.attitude_period_s, belief.gyro.period_s
        hold_ticks = [math.ceil(period_s * belief.rate_hz - 1e-6) for period_s in periods]
    radius = control.pole_radius or _radius(craft, hold_ticks)
    axes = [wheel["axis_body"] for wheel in craft.torquers]
    health_cases, stable_cases = _health_cases(control.method, np.array(axes))
    momentum = control.momentum
    if momentum is None:
        momentum = float(f"{usual_momentum_nms(radius, belief.inertia_kg_m2):.3g}")
        momentum *= control.method not in PD_METHODS
    return Problem(
        method=control.method.removesuffix("-corrected").removeprefix("tracking-"),
        inertia_kg_m2=belief.free_inertia_kg_m2,
        axes=axes,
        lags_s=[wheel["lag"]["time_s"] for wheel in craft.torquers],
        period_s=belief.period_s,
        hold_ticks=hold_ticks,
        health_cases=health_cases,
        stable_cases=stable_cases,
        momentum_nms=momentum,
        radius_rad_s=radius,
        decay_rad_s=control.decay or radius / 50,
        bandwidth_rad_s=control.bandwidth or radius / 10,
        damping=control.damping,
    )
