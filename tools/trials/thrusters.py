"""Thrusters, alone with a LIDAR or beside wheels, and their faults."""

import itertools
import math

import numpy as np
from scipy.optimize import nnls

from fsw.core.records import Floats
from tools.trials.craft import Craft, Fault
from tools.trials.draws import DEG, Draws, normalised

CAPTURE_M, STATION_M = 0.2, 0.5
_X, _Y, _Z = np.eye(3)


def _layout(draws: Draws) -> tuple[str, Floats, Floats]:
    """Positions, in arms, and exhausts."""
    cant_rad, senses, pods = draws.between(20, 40) * DEG, (1, -1), (_Y, _Z, -_Y, -_Z)
    along, across = math.cos(cant_rad), math.sin(cant_rad)
    layouts = {
        "couples-12": [
            (side * arm, sense * axis)
            for axis, arm in ((_X, _Y), (_Y, _Z), (_Z, _X))
            for side, sense in itertools.product(senses, senses)
        ],
        "quads-16": [
            (pod, sense * axis)
            for pod in pods
            for axis in (_X, np.cross(_X, pod))
            for sense in senses
        ],
        "triads-12": [
            (pod, exhaust)
            for pod, tangent in zip(pods, (_Z, -_Y, -_Z, _Y), strict=True)
            for hand in [1 if pod[1] else -1]
            for exhaust in (
                along * _X + hand * across * tangent,
                -along * _X + hand * across * tangent,
                -hand * tangent,
            )
        ],
        "corners-8": [
            (0.7 * corner, corner * [across, along, -0.25])
            for corner in np.array(list(itertools.product(senses, repeat=3)))
        ],
    }
    name = draws.one_of(list(layouts))
    positions, exhausts = np.array(layouts[name]).swapaxes(0, 1)
    return name, positions, normalised(exhausts)


def _gives_every_wrench(wrenches: Floats) -> bool:
    """With thrust that is one-sided, and not wasted many times over."""
    fits = (nnls(wrenches.T, wanted) for wanted in np.vstack([np.eye(6), -np.eye(6)]))
    return all(residual < 1e-6 and thrusts.max() < 10 for thrusts, residual in fits)


def _fit(craft: Craft, thrust_n: float, arm_m: float, longest_pulse_s: float) -> Floats:
    """Return each thruster's force and torque, for a unit thrust and arm."""
    draws = craft.draws
    while True:
        layout, positions, exhausts = _layout(draws)
        wrenches = -np.hstack([exhausts, np.cross(positions, exhausts)])
        if _gives_every_wrench(wrenches):
            break
    craft.facts["thruster_layout"] = layout
    craft.document["thrusters"] = {
        "positions": arm_m * positions,
        "exhausts": exhausts,
        "thrust": thrust_n,
        "minimum_pulse": draws.log_between(0.004, longest_pulse_s),
        "valve_time": draws.log_between(0.03, 0.2),
        "thrust_scale": 1 + draws.within(0.04, len(positions)),
    }
    believed = {key: draws.log_between(0.003, 0.02) for key in ("delay", "rise_time")}
    for key, time_s in believed.items():
        craft.document["thrusters"][key] = time_s * (1 + draws.within(0.25, len(positions)))
    craft.document["model"] |= {"thrusters": believed, "centre_of_mass": [0, 0, 0]}
    centre_m = draws.between(0, 0.025) * arm_m * draws.direction()
    craft.document["body"]["centre_of_mass"] = centre_m
    return wrenches


def _fit_lidar(craft: Craft) -> None:
    draws = craft.draws
    rate_hz = min(craft.document["rate"], draws.one_of((1, 2, 5, 10)))
    sigma_m = draws.log_between(0.005, 0.03)
    craft.document["sensors"]["lidar"] = {"rate": rate_hz, "noise": sigma_m}
    noisy_m = draws.between(10, 20) * sigma_m
    # Nothing else gives the position, so only an offset or noise can be flown through.
    craft.faults += [
        Fault("lidar", "bias", (draws.between(1, 3) * draws.direction()).tolist()),
        Fault("lidar", "scale", 1 + draws.either_sign(0.15, 0.3), False),
        Fault("lidar", "drift", draws.either_sign(0.05, 0.15), False),
        Fault("lidar", "stuck", can_settle=False),
        Fault("lidar", "noise", noisy_m, 4 * noisy_m / math.sqrt(20 * rate_hz) < CAPTURE_M),
        Fault("lidar", "silent", can_settle=False),
        Fault("lidar", "spike", draws.either_sign(2, 10)),
    ]


def fit_thrusters_alone(craft: Craft) -> None:
    draws, arm_m = craft.draws, craft.draws.between(0.45, 0.6) * craft.side_m
    thrust_n = craft.mass_kg * draws.log_between(0.002, 0.02)
    wrenches = _fit(craft, thrust_n, arm_m, 0.02)
    craft.document["model"]["mass"] = craft.mass_kg
    craft.document["body"]["mass"] = craft.mass_kg * draws.between(0.92, 1.08)
    # The slew follows a smooth path at a usual rate, since the quickest would waste fuel.
    weak_rad_s2 = 0.05 * thrust_n * arm_m / float(np.linalg.norm(craft.slew_impulse_kg_m2))
    craft.quickest_slew_s = craft.slew_s(weak_rad_s2, draws.between(1, 2) * DEG)
    craft.allowance_s, craft.tolerance_rad = craft.quickest_slew_s + 200, 2 * DEG
    craft.choose_rate((2, 5, 10, 10, 20))
    craft.pulse_nm = 0.5 * thrust_n * arm_m

    faulty = draws.one_of(range(len(wrenches)))
    second = draws.one_of([index for index in range(len(wrenches)) if index != faulty])
    can_lose = [_gives_every_wrench(np.delete(wrenches, own, 0)) for own in (faulty, second)]
    thruster = f"thruster{faulty + 1}"
    loss = Fault(thruster, "loss", draws.between(0.4, 0.7))
    craft.faults += [
        Fault(thruster, "dead", can_settle=can_lose[0]),
        loss,
        Fault(thruster, "open", can_settle=can_lose[0]),
    ]
    craft.actuator_pair = Fault(f"thruster{second + 1}", "open", can_settle=can_lose[1]), loss
    _fit_lidar(craft)


def fit_thrusters_beside_wheels(craft: Craft) -> None:
    draws, wheels = craft.draws, craft.document["wheels"]
    arm_m = draws.between(0.45, 0.6) * craft.side_m
    thrust_n = draws.log_between(2, 8) * wheels["max_torque"] / arm_m
    torques = _fit(craft, thrust_n, arm_m, 0.01)[:, 3:]
    craft.tolerance_rad = 0.5 * DEG  # an axis may be left to the thrusters
    faulty = draws.one_of(range(len(torques)))
    thruster = f"thruster{faulty + 1}"
    craft.faults.append(Fault(thruster, "open"))
    craft.unloading_faults = [
        Fault(thruster, "dead"),
        Fault(thruster, "loss", draws.between(0.5, 0.7)),
    ]
    # The wheels hold momentum that this thruster is best placed to take out.
    shares = np.linalg.pinv(wheels["axes"].T) @ -normalised(torques[faulty])
    load = 0.6 / abs(shares).max()
    usual_rad_s = wheels.get("bias_speed", wheels.get("initial_speed"))
    craft.loaded_speeds_rad_s = usual_rad_s + load * wheels["max_speed"] * shares
    craft.document["allocation"] = {"unload_above": 0.5 * load * wheels["max_momentum"]}
