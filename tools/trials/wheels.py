"""A cluster of catalogue wheels with their tachometers, and the faults of both."""

import math
from typing import NamedTuple

import numpy as np

from fsw.core.records import Floats
from tools.trials.craft import Craft, Document, Fault, ring
from tools.trials.draws import DEG, RPM, Draws, normalised


class Rating(NamedTuple):
    momentum_nms: float
    torque_nm: float
    speed_rpm: float


_CATALOGUE = [
    Rating(0.002, 0.0002, 8000),
    Rating(0.003, 0.0001, 10000),
    Rating(0.01, 0.001, 6000),
    Rating(0.015, 0.004, 6500),
    Rating(0.03, 0.002, 6000),
    Rating(0.05, 0.007, 6500),
    Rating(0.06, 0.02, 6500),
    Rating(0.1, 0.007, 6500),
    Rating(0.2, 0.02, 5000),
    Rating(0.5, 0.025, 6000),
    Rating(1, 0.1, 5000),
    Rating(2, 0.03, 5000),
    Rating(4, 0.075, 6000),
    Rating(4, 0.25, 6000),
    Rating(12, 0.075, 6000),
    Rating(12, 0.2, 6000),
    Rating(25, 0.2, 6000),
    Rating(45, 0.25, 4000),
    Rating(68, 0.075, 6000),
    Rating(100, 0.3, 6000),
]


def _layout(draws: Draws) -> tuple[str, Floats]:
    tilt_rad = draws.between(45, 65) * DEG
    layouts = {
        "orthogonal-3": np.eye(3),
        "skewed-3": np.eye(3) + draws.within(0.25, 9).reshape(3, 3),
        "orthogonal-3-and-skew": np.vstack([np.eye(3), np.ones(3)]),
        "pyramid-4": ring(4, tilt_rad, draws.one_of((0, 45)) * DEG),
        "tetrahedron-4": np.vstack([ring(3, math.acos(-1 / 3)), [0, 0, 1]]),
        "skewed-4": ring(4, tilt_rad) + draws.within(0.25, 12).reshape(4, 3),
        "pyramid-5": ring(5, tilt_rad),
        "pyramid-6": ring(6, tilt_rad),
    }
    name = draws.one_of([*layouts, "orthogonal-3", "pyramid-4"])
    return name, normalised(layouts[name])


def _shares(axes: Floats, vector: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(axes.T) @ vector)


def _speeds_rad_s(craft: Craft, axes: Floats, top_rad_s: float) -> tuple[str, Floats]:
    """The key that sets them, and the speeds. Spare wheels let them add up to no momentum."""
    draws, is_held = craft.draws, len(axes) > 3 and craft.has("bias_speed")
    pattern = draws.direction(len(axes))
    if len(axes) > 3:
        pattern -= _shares(axes, axes.T @ pattern)
    share = draws.between(0.1, 0.3 if len(axes) > 3 else 0.15) * (is_held or draws.chance(0.65))
    speeds_rad_s = share * top_rad_s * pattern / abs(pattern).max()
    return "bias_speed" if is_held else "initial_speed", speeds_rad_s


def _drive(craft: Craft, count: int, torque_nm: float, top_rad_s: float) -> Document:
    """Each wheel differs from the belief, within the default `_error` bounds."""
    draws = craft.draws
    coulomb_nm = draws.log_between(0.01, 0.07) * torque_nm
    believed = craft.document["model"]["wheels"] = {
        "lag": draws.log_between(0.01, 0.2),
        "coulomb_friction": coulomb_nm,
        "stiction": draws.between(1.05, 1.5) * coulomb_nm,
        "viscous_friction": draws.log_between(0.01, 0.08) * torque_nm / top_rad_s,
    }
    bearings = 1 + draws.within(0.4, count)
    drive: Document = {
        "lag": believed["lag"] * (1 + draws.within(0.25, count)),
        "coulomb_friction": believed["coulomb_friction"] * bearings,
        "stiction": believed["stiction"] * bearings,
        "viscous_friction": believed["viscous_friction"] * (1 + draws.within(0.4, count)),
        "torque_scale": 1 + draws.within(0.045, count),
    }
    sheet = {
        "min_torque": draws.log_between(0.002, 0.02) * torque_nm,
        "torque_step": torque_nm / draws.one_of((127, 511, 2047)),
        "torque_at_max_speed": draws.between(0.5, 0.9) * torque_nm,
        "stribeck_speed": draws.log_between(2, 30) * RPM,
    }
    return drive | {key: value for key, value in sheet.items() if craft.has(key)}


def _fit_tachometers(craft: Craft) -> float:
    """Return the sigma of a reading, in rad/s."""
    draws = craft.draws
    sheet = craft.document["sensors"]["tachometer"] = {
        "rate": min(craft.document["rate"], draws.one_of((4, 5, 10, 20, 100))),
        "noise": draws.log_between(0.1, 5 if craft.mass_kg < 50 else 1.5) * RPM,
        "quantisation": draws.one_of((0, 0.1, 0.5, 1, 2)) * RPM,
    }
    hall_rad_s = 0.0
    if craft.has("hall_tachometer"):
        sheet["edges_per_turn"] = edges = draws.one_of((12, 18, 24, 48))
        hall_rad_s = math.tau / edges / math.sqrt(3)
        if draws.chance(0.5):
            sheet["gate"] = gate_s = max(1 / sheet["rate"], 0.25)
            hall_rad_s = math.tau / edges / (gate_s * math.sqrt(6))
    return math.hypot(sheet["noise"], sheet["quantisation"] / math.sqrt(12), hall_rad_s)


def _tachometer_faults(
    draws: Draws, part: str, sigma_rad_s: float, top_rad_s: float, full_rad_s2: float
) -> list[Fault]:
    clear_rad_s = max(30 * sigma_rad_s, 0.03 * top_rad_s)
    return [
        Fault(part, "bias", draws.either_sign(1, 3) * clear_rad_s),
        Fault(part, "scale", 1 + draws.either_sign(0.3, 0.6)),
        # Faster than friction and its error could explain.
        Fault(part, "drift", draws.either_sign(0.2, 0.4) * full_rad_s2),
        Fault(part, "stuck"),
        Fault(part, "noise", draws.between(15, 40) * sigma_rad_s),
        Fault(part, "silent"),
        Fault(part, "spike", draws.either_sign(2, 10) * clear_rad_s),
    ]


def fit_wheels(craft: Craft) -> None:
    draws, impulse_kg_m2 = craft.draws, craft.slew_impulse_kg_m2
    wanted_nms = np.trace(craft.inertia_kg_m2) / 3 * draws.log_between(0.5, 1.6)
    wanted_nms /= math.sqrt(craft.mass_kg)
    nearest = sorted(_CATALOGUE, key=lambda own: abs(math.log(own.momentum_nms / wanted_nms)))
    momentum_nms, torque_nm, speed_rpm = draws.one_of(nearest[:2])
    top_rad_s, (layout, axes) = speed_rpm * RPM, _layout(draws)
    rotor_kg_m2 = momentum_nms / top_rad_s
    speed_key, speeds_rad_s = _speeds_rad_s(craft, axes, top_rad_s)
    craft.facts |= {"layout": layout, "momentum_nms": momentum_nms, "torque_nm": torque_nm}
    craft.document["wheels"] = {
        "axes": axes,
        "max_momentum": momentum_nms,
        "max_speed": top_rad_s,
        "max_torque": torque_nm,
        speed_key: speeds_rad_s,
        **_drive(craft, len(axes), torque_nm, top_rad_s),
    }

    shares_kg_m2 = abs(_shares(axes, impulse_kg_m2))
    faulty, load_kg_m2 = draws.working(shares_kg_m2), shares_kg_m2.max()
    craft.quickest_slew_s = craft.slew_s(torque_nm / load_kg_m2, momentum_nms / load_kg_m2)
    others = np.delete(axes, faulty, 0)
    has_spare = len(others) >= 3 and bool(np.linalg.svd(others)[1].min() > 0.25)
    # The slowest slew is on the other wheels alone, or on one that has lost most of its torque.
    worst_kg_m2 = max(load_kg_m2, abs(_shares(others, impulse_kg_m2)).max() * has_spare)
    left_nm = (0.6 if has_spare else 0.2) * torque_nm
    slowest_s = craft.slew_s(left_nm / worst_kg_m2, 0.5 * momentum_nms / worst_kg_m2)
    spin_down_s = rotor_kg_m2 * abs(speeds_rad_s).max() / torque_nm
    craft.allowance_s = 2.5 * slowest_s + 2 * spin_down_s + 150
    craft.choose_rate((2, 4, 5, 10, 10, 20, 25, 50))
    craft.disturb(momentum_nms)
    craft.pulse_nm = min(torque_nm, 0.1 * momentum_nms)

    peak_nms = min(momentum_nms, torque_nm * craft.quickest_slew_s / 2)
    busy_rad_s = max(
        peak_nms * shares_kg_m2[faulty] / load_kg_m2 / rotor_kg_m2, 2 * abs(speeds_rad_s[faulty])
    )
    wheel, can_lose = f"wheel{faulty + 1}", has_spare or craft.kind == "mixed"
    loss = Fault(wheel, "loss", draws.between(0.4, 0.7))
    craft.faults += [
        Fault(wheel, "dead", can_settle=can_lose),
        loss,
        Fault(wheel, "bias", draws.either_sign(0.2, 0.4) * torque_nm),
        Fault(wheel, "stuck", can_settle=can_lose),
        Fault(wheel, "friction", draws.between(0.2, 0.4) * torque_nm),
        Fault(wheel, "viscous", draws.between(0.3, 0.5) * torque_nm / busy_rad_s),
        Fault(wheel, "reversed"),
    ]
    second = draws.one_of([index for index in range(len(axes)) if index != faulty])
    bias_nm = draws.either_sign(0.2, 0.3) * torque_nm
    craft.actuator_pair = Fault(f"wheel{second + 1}", "bias", bias_nm), loss
    tachometer = f"tachometer{draws.working(shares_kg_m2) + 1}"
    craft.faults += _tachometer_faults(
        draws, tachometer, _fit_tachometers(craft), top_rad_s, torque_nm / rotor_kg_m2
    )
