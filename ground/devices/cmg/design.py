"""CMGs, as the flight side models them and the gains see them."""

import numpy as np

from fsw.devices.model import UNLIMITED
from ground.design.belief import Belief, Fields
from ground.design.capability import Capability, Designer
from ground.design.thresholds import LEAST_SIGMA, reading_sigmas


def _model(belief: Belief) -> Fields:
    units, first = belief.actuators.get("cmgs", []), len(belief.actuators.get("wheels", ()))
    noises = reading_sigmas(belief.encoder), reading_sigmas(belief.tachometer)[first:]
    shared = ("spin_axis_body", "rotor_inertia_kg_m2", "speed_rad_s", "max_rate_rad_s")
    cmgs = [
        {name: unit[name] for name in shared}
        | {
            "across_axis_body": np.cross(unit["gimbal_axis_body"], unit["spin_axis_body"]).tolist(),
            "typical_rate_rad_s": 1.0
            if unit["max_rate_rad_s"] == UNLIMITED
            else unit["max_rate_rad_s"],
            "lag": {"time_s": unit["lag_s"]},
            "angle_sigma_rad": max(angle_sigma, 10 * LEAST_SIGMA),
            "speed_doubt_rad_s": 4 * speed_sigma + belief.bounds.tachometer_bias_rad_s,
        }
        for unit, angle_sigma, speed_sigma in zip(units, *noises, strict=True)
    ]
    momentum_nms = sum(c["rotor_inertia_kg_m2"] * c["speed_rad_s"] / len(units) for c in units)
    return {"cmg_count": len(cmgs), "cmg_momentum_nms": momentum_nms, "cmgs": cmgs}


def _capability(model: Fields) -> Capability:
    cmgs, momentum_nms = model["cmgs"], model["cmg_momentum_nms"]
    return Capability(
        cmgs,
        torque_nm=momentum_nms * sum(cmg["typical_rate_rad_s"] for cmg in cmgs) / 3,
        fastest_rad_s=1.0,
        disturbance_share=1e-3,
        reaches_nms=(momentum_nms * np.eye(3)).tolist(),  # so much has no singular state
        momentum_sigmas_nms=[momentum_nms * cmg["angle_sigma_rad"] for cmg in cmgs],
    )


DESIGNER = Designer(_model, _capability)
