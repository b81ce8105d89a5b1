"""A cluster of single-gimbal CMGs, and the faults of its gimbals and rotors."""

import math

import numpy as np

from fsw.core.records import Floats
from tools.trials.craft import Craft, Fault, ring
from tools.trials.draws import DEG, RPM, Draws, normalised


def _layout(draws: Draws) -> tuple[str, Floats, Floats]:
    """Gimbal axes and spin axes, with no net momentum at zero gimbal angles."""
    count = draws.one_of((4, 4, 4, 5, 6))
    if count == 5 or draws.chance(0.6):
        gimbals = ring(count, draws.between(48, 62) * DEG)
        return f"pyramid-{count}", gimbals, normalised(np.cross([0, 0, 1], gimbals))
    # Each half fans out about the ridge, and the halves oppose each other along it.
    gimbals = np.repeat(ring(2, draws.between(30, 45) * DEG), count // 2, axis=0)
    ridge = np.repeat([[0, 1.0, 0], [0, -1.0, 0]], count // 2, axis=0)
    fan_rad = np.tile(np.linspace(-1, 1, count // 2), 2)[:, None] * (45 if count == 4 else 60) * DEG
    spins = np.cos(fan_rad) * ridge + np.sin(fan_rad) * np.cross(gimbals, ridge)
    return f"roof-{count}", gimbals, spins


def fit_cmgs(craft: Craft) -> None:
    draws = craft.draws
    craft.facts["layout"], gimbals, spins = _layout(draws)
    count, speed_rad_s = len(gimbals), draws.between(4000, 8000) * RPM
    momentum_nms = float(np.trace(craft.inertia_kg_m2)) / 3 * draws.log_between(0.8, 4) * DEG
    gimbal_rad_s, lag_s = draws.log_between(0.3, 1.5), draws.log_between(0.01, 0.15)
    craft.document["cmgs"] = {
        "gimbal_axes": gimbals,
        "spin_axes": spins,
        "rotor_inertia": momentum_nms / speed_rad_s,
        "rotor_speed": speed_rad_s,
        "max_rate": gimbal_rad_s,
        "lag": lag_s * (1 + draws.within(0.25, count)),
        "rotor_lag": draws.log_between(3, 20),
        "rate_scale": 1 + draws.within(0.04, count),
    }
    craft.document["model"]["cmgs"] = {"lag": lag_s}
    craft.document["sensors"] |= {
        "encoder": {"quantisation": math.tau / 2 ** draws.one_of((12, 14, 16, 18))},
        "tachometer": {"noise": draws.log_between(0.3, 3) * RPM},
    }

    # The body rate that one rotor's momentum gives.
    unit_rad_s = momentum_nms / float(np.linalg.norm(craft.slew_impulse_kg_m2))
    craft.quickest_slew_s = craft.slew_s(
        0.5 * count * unit_rad_s * gimbal_rad_s, 0.6 * count * unit_rad_s
    )
    slowest_s = craft.slew_s(0.25 * unit_rad_s * gimbal_rad_s, 0.4 * (count - 2) * unit_rad_s)
    craft.allowance_s = 3 * slowest_s + 150
    craft.choose_rate((5, 10, 10, 20, 25, 50))
    craft.disturb(momentum_nms)
    craft.pulse_nm = 0.2 * momentum_nms * min(gimbal_rad_s, 1)

    faulty = draws.working(np.linalg.pinv(np.cross(gimbals, spins).T) @ craft.slew_impulse_kg_m2)
    gimbal, rotor = f"gimbal{faulty + 1}", f"rotor{draws.one_of(range(count)) + 1}"
    loss = Fault(gimbal, "loss", draws.between(0.4, 0.7))
    craft.faults += [
        Fault(gimbal, "dead"),
        loss,
        Fault(gimbal, "bias", draws.either_sign(0.1, 0.25) * gimbal_rad_s),
        Fault(rotor, "dead"),
        Fault(rotor, "loss", draws.between(0.2, 0.5)),
        Fault(rotor, "bias", draws.either_sign(0.1, 0.25) * speed_rad_s),
    ]
    second = draws.one_of([index for index in range(count) if index != faulty])
    craft.actuator_pair = Fault(f"rotor{second + 1}", "loss", draws.between(0.2, 0.4)), loss
