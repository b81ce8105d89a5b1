"""What design asks of each kind of actuator, and the craft that it makes of the answers."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fsw.allocation.span import LOST_BELOW
from fsw.core.records import Floats
from ground.design.belief import Belief, Fields

# Of the rotors' torque, and of the outside torque's own, what is spent on unloading or counted on
# to stop a turn.
TORQUE_SHARE = 0.25


class Capability(NamedTuple):
    """Of one kind of actuator that can hold the attitude."""

    units: list[Fields]  # of the flight model, each with its `lag`
    torque_nm: float  # about any axis that it serves
    fastest_rad_s: float  # the most that the braking law's poles may be, with it first in line
    disturbance_share: float  # of that torque, to expect from outside if nothing else is known
    has_fixed_axes: bool = False  # each unit then has `axis_body` and `typical_torque_nm`
    reaches_nms: Sequence[Any] = ()  # vectors that bound the momentum it holds, if anything does
    momentum_sigmas_nms: Sequence[float] = ()  # of each rotor, as measured


@dataclass(frozen=True)
class Craft:
    belief: Belief
    model: Fields  # of `fsw.devices.model.Model`
    capabilities: list[Capability]  # in the order in which allocation asks them

    @property
    def lead(self) -> Capability:
        return self.capabilities[0]

    @property
    def fixed_units(self) -> list[Fields]:
        return [unit for kind in self.capabilities if kind.has_fixed_axes for unit in kind.units]

    @property
    def inverse_inertia(self) -> Floats:
        """Its diagonal."""
        return np.diag(self.model["inverse_free_inertia"])

    @property
    def slowest_lag_s(self) -> float:
        """Of any actuator, since any may have to take over an axis."""
        units = (unit for kind in self.capabilities for unit in kind.units)
        return float(max(unit["lag"]["time_s"] + unit.get("delay_s", 0.0) for unit in units))

    @functools.cached_property
    def torquers(self) -> list[Fields]:
        """What the gains are designed for: the actuators that allocation asks first.

        Fixed axes that span stand for themselves. All else acts like one wheel on each axis.
        """
        if self.lead.has_fixed_axes:
            axes = np.array([unit["axis_body"] for unit in self.lead.units])
            if np.linalg.eigvalsh(axes.T @ axes)[0] >= LOST_BELOW**2:
                return self.lead.units
        unit = {"typical_torque_nm": self.lead.torque_nm, "lag": {"time_s": self.slowest_lag_s}}
        return [unit | {"axis_body": axis} for axis in np.eye(3).tolist()]

    @property
    def disturbance_nm(self) -> float:
        """The size of outside torque to expect."""
        bounds, usual_nm = self.belief.bounds, self.lead.disturbance_share * self.lead.torque_nm
        return bounds.disturbance_nm or max(usual_nm, bounds.pressure_torque_nm)


class Offline(NamedTuple):
    """A design that is solved once, kept on disk, and stored in the table under its kind's name."""

    problem: Callable[[Belief], Fields]  # all that it depends on
    solve: Callable[[Fields], Fields]
    rows: Callable[[Fields], Iterable[tuple[str, str]]]  # the result, in words


class Designer(NamedTuple):
    """None of these can reach the truth, since they are given only what follows from a belief."""

    model: Callable[[Belief], Fields] = lambda _: {}  # its part of the model, even with no units
    capability: Callable[[Fields], Capability] | None = None  # from the model
    settings: Callable[[Craft, Fields], Fields] = lambda *_: {}  # for the table, from the design
    offline: Offline | None = None


def ball_radius(reaches: Sequence[Any]) -> float:
    """Of the largest ball that sums of these vectors, each times -1 to 1, fill in their span."""
    vectors = np.array(reaches)
    _, sizes, basis = np.linalg.svd(vectors)
    vectors = vectors @ basis[: np.sum(sizes > 1e-6 * sizes[0])].T
    rank = vectors.shape[1]
    # Each face of that solid is parallel to `rank - 1` of the vectors.
    faces = itertools.combinations(vectors, rank - 1)
    normals = [np.linalg.svd(np.array(face))[2][-1] if face else np.ones(1) for face in faces]
    return float(min(np.abs(vectors @ normal).sum() for normal in normals))
