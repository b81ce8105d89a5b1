"""A generated craft: its scenario so far, and what the cases must know to be fair to it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from fsw.core.records import Floats
from tools.trials.draws import DEG, Draws

Document = dict[str, Any]
_INERTIA_ERROR = 0.09  # the default `model.inertia_error` is 0.1
_MOST_TICKS = 12_000


@dataclass(frozen=True)
class Fault:
    target: str
    kind: str
    value: float | list[float] | None = None
    can_settle: bool = True  # whether any flight code could end within tolerance

    @property
    def name(self) -> str:
        return f"{self.target.rstrip('0123456789')}-{self.kind}"


@dataclass
class Craft:
    kind: str
    draws: Draws
    mass_kg: float
    side_m: float
    inertia_kg_m2: Floats  # as believed
    slew_rad: Floats  # a rotation vector in body axes
    effect_chance: float
    document: Document
    effects: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    quickest_slew_s: float = 0.0
    allowance_s: float = 0.0  # from the start of the slew to the end of the run
    tolerance_rad: float = 0.1 * DEG
    pulse_nm: float = 0.0  # an outside torque that the actuators can soon take up
    faults: list[Fault] = field(default_factory=list)
    # On two different actuators: one that shows in a hold, and one that shows in a slew.
    actuator_pair: tuple[Fault, ...] = ()
    # Thrusters beside wheels work only to unload them, from these speeds.
    unloading_faults: list[Fault] = field(default_factory=list)
    loaded_speeds_rad_s: Floats | None = None

    def has(self, effect: str, weight: float = 1.0) -> bool:
        """Draw whether it has a data-sheet effect, and record that."""
        if found := self.draws.chance(weight * self.effect_chance):
            self.effects.append(effect)
        return found

    @property
    def slew_impulse_kg_m2(self) -> Floats:
        """The momentum that the slew takes, for each rad/s."""
        return np.asarray(self.inertia_kg_m2 @ self.slew_rad / self.slew_angle_rad)

    @property
    def slew_angle_rad(self) -> float:
        return float(np.linalg.norm(self.slew_rad))

    def slew_s(self, acceleration_rad_s2: float, top_rate_rad_s: float) -> float:
        """The time-optimal slew under those limits."""
        peak_rad_s = min(top_rate_rad_s, math.sqrt(self.slew_angle_rad * acceleration_rad_s2))
        return self.slew_angle_rad / peak_rad_s + peak_rad_s / acceleration_rad_s2

    def choose_rate(self, rates_hz: tuple[int, ...]) -> None:
        """Long runs go with slow loops, which bounds the cost of each."""
        affordable = [hz for hz in rates_hz if hz * self.allowance_s <= _MOST_TICKS]
        self.document["rate"] = self.facts["rate_hz"] = self.draws.one_of(
            affordable or rates_hz[:1]
        )

    def disturb(self, capacity_nms: float) -> None:
        """A steady outside torque, too small to saturate the rotors within a run."""
        usual_nm = self.draws.log_between(1e-5, 2e-4) * self.side_m**3
        torque_nm = min(usual_nm, 0.05 * capacity_nms / (self.allowance_s + 600))
        self.document["environment"]["torque"] = torque_nm * self.draws.direction()
        self.document["model"]["disturbance"] = self.draws.between(1.1, 3) * torque_nm


def quaternion(rotation: Rotation) -> Floats:
    return np.asarray(np.roll(rotation.as_quat(), 1))


def _inertias(draws: Draws, mass_kg: float, side_m: float) -> tuple[Floats, Floats]:
    """Believed, of a box a little off the body's axes; and true, which a real body can have."""
    sides = np.exp(draws.within(0.5, 3))
    squares_m2 = (side_m * sides / sides.prod() ** (1 / 3)) ** 2
    turn = Rotation.from_rotvec(draws.within(0.2, 3)).as_matrix()
    moments = mass_kg / 12 * (squares_m2.sum() - squares_m2)
    root = turn * np.sqrt(moments)
    while True:
        error_axes = Rotation.from_rotvec(math.pi * draws.direction()).as_matrix()
        factor = (error_axes * (1 + draws.within(_INERTIA_ERROR, 3))) @ error_axes.T
        believed, true = root @ root.T, root @ factor @ root.T
        if 2.02 * np.linalg.eigvalsh(true).max() < np.trace(true):
            return (believed + believed.T) / 2, (true + true.T) / 2


def bare_craft(kind: str, draws: Draws, least_kg: float) -> Craft:
    """A body in low orbit, with a slew to fly and no devices yet."""
    mass_kg = draws.log_between(least_kg, 3000)
    # A CubeSat is packed solid, and a large bus is mostly empty.
    side_m = (mass_kg / (1350 * mass_kg**-0.22)) ** (1 / 3)
    believed, true = _inertias(draws, mass_kg, side_m)
    document = {
        "format": 1,
        "seed": draws.one_of(range(1, 10**6)),
        "body": {"inertia": true},
        "orbit": {"radius": draws.between(6.8e6, 7.3e6)},
        "environment": {"gravity_gradient": True},
        "sensors": {},
        "model": {"inertia": believed},
    }
    slew_rad = draws.between(30, 150) * DEG * draws.direction()
    # Some have no effect at all, to show what the effects cost.
    effect_chance = 0.0 if draws.chance(0.25) else 0.4
    craft = Craft(kind, draws, mass_kg, side_m, believed, slew_rad, effect_chance, document)
    craft.facts["mass_kg"] = round(mass_kg, 1)
    return craft


def ring(count: int, tilt_rad: float, phase_rad: float = 0.0) -> Floats:
    """Axes evenly spaced about z, each at that angle from it."""
    turns = Rotation.from_rotvec(
        np.outer(phase_rad + np.arange(count) * math.tau / count, [0, 0, 1])
    )
    return np.asarray(turns.apply([math.sin(tilt_rad), 0, math.cos(tilt_rad)]))
