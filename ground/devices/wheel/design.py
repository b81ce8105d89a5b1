"""Wheels, as the flight side models them and the gains see them."""

import numpy as np

from fsw.devices.model import UNLIMITED, WheelModel
from ground.design.belief import Belief, Fields
from ground.design.capability import Capability, Designer
from ground.design.thresholds import reading_sigmas

# Gives a wheel with no torque limit a scale: the acceleration of a brisk small satellite.
_TYPICAL_ACCELERATION_RAD_S2 = 0.005


def _model(belief: Belief) -> Fields:
    wheels = [dict(wheel) for wheel in belief.actuators.get("wheels", ())]
    tachometer = belief.tachometer
    for wheel, sigma in zip(wheels, reading_sigmas(tachometer), strict=False):
        typical_nm = wheel["max_torque_nm"]
        if typical_nm == UNLIMITED:
            typical_nm = (
                _TYPICAL_ACCELERATION_RAD_S2 * float(np.trace(belief.free_inertia_kg_m2)) / 3
            )
        wheel["typical_torque_nm"], wheel["speed_sigma_rad_s"] = typical_nm, sigma
        wheel["speed_doubt_rad_s"] = 4 * sigma + belief.bounds.tachometer_bias_rad_s
        wheel["has_bias_speed"] = "bias_speed_rad_s" in wheel
        wheel["inverse_inertia"] = 1 / wheel["inertia_kg_m2"]
        wheel["lag"] = {"time_s": wheel.pop("lag_s")}
        wheel["droop_nm"] = wheel["max_torque_nm"] - wheel["torque_at_max_speed_nm"]
    known = WheelModel.__annotations__
    units = [{name: value for name, value in wheel.items() if name in known} for wheel in wheels]
    return {"wheel_count": len(units), "wheels": units}


def _capability(model: Fields) -> Capability:
    wheels = model["wheels"]
    return Capability(
        wheels,
        torque_nm=min(wheel["typical_torque_nm"] for wheel in wheels),
        fastest_rad_s=3.0,
        disturbance_share=1e-3,
        has_fixed_axes=True,
        reaches_nms=[
            [part * (wheel["inertia_kg_m2"] * top_rad_s) for part in wheel["axis_body"]]
            for wheel in wheels
            if (top_rad_s := wheel["max_speed_rad_s"]) < UNLIMITED
        ],
        momentum_sigmas_nms=[w["inertia_kg_m2"] * w["speed_sigma_rad_s"] for w in wheels],
    )


DESIGNER = Designer(_model, _capability)
