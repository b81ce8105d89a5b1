"""Wheels, as the flight side models them and the gains see them."""

import math

import numpy as np

from fsw.devices.model import UNLIMITED, WheelModel
from fsw.devices.pulse import ENDLESS
from ground.design.belief import Belief, Fields
from ground.design.capability import Capability, Designer, lag_model
from ground.design.thresholds import most_repeats, reading_sigmas

# Gives a wheel with no torque limit a scale: the acceleration of a brisk small satellite.
_TYPICAL_ACCELERATION_RAD_S2 = 0.005


def _model(belief: Belief) -> Fields:
    wheels = [dict(wheel) for wheel in belief.actuators.get("wheels", ())]
    tachometer = belief.tachometer
    gyro_sigma = math.hypot(*reading_sigmas(belief.gyro)) / math.sqrt(3)
    flaws = tachometer.noise, tachometer.quantisation
    for wheel, sigma, *flaw in zip(wheels, reading_sigmas(tachometer), *flaws, strict=False):
        wheel["momentum_sigma_nms"] = wheel["inertia_kg_m2"] * math.hypot(sigma, gyro_sigma)
        wheel["speed_repeats"] = most_repeats(belief, tachometer.period_s, *flaw)
        typical_nm = wheel["max_torque_nm"]
        if typical_nm == UNLIMITED:
            typical_nm = (
                _TYPICAL_ACCELERATION_RAD_S2 * float(np.trace(belief.free_inertia_kg_m2)) / 3
            )
        wheel["typical_torque_nm"], wheel["speed_sigma_rad_s"] = typical_nm, sigma
        wheel["speed_doubt_rad_s"] = 4 * sigma + belief.bounds.tachometer_bias_rad_s
        wheel["has_bias_speed"] = "bias_speed_rad_s" in wheel
        wheel["inverse_inertia"] = 1 / wheel["inertia_kg_m2"]
        wheel["lag"] = lag_model(belief, wheel.pop("lag_s"))
    for index in belief.reply_timeouts_s:
        wheels[index]["speed_repeats"] = ENDLESS  # at rest a real one may read exactly zero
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
        excesses=2,  # two of its three in a row could be spikes
    )


DESIGNER = Designer(_model, _capability)
