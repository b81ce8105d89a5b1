"""Each detector's settings, from the craft's stated noise and model error."""

import math
from typing import Any

import numpy as np

from fsw.fdir.observer_bank import SMOOTHING_S
from ground.design.capability import Craft
from ground.design.thresholds import sensor_period_s, sigmas

# The share of the drag torque that escapes decoupling, as the centre of pressure is never exact.
_DRAG_LEAK = 0.12
# Checks for which the error of a sensor with coarse counts and no noise may keep its sign.
_COUNT_MEMORY = 30


def _most_acceleration_rad_s2(craft: Craft) -> float:
    wheels = craft.fixed_units + craft.torquers * (not craft.lead.has_fixed_axes)
    torques_nm = np.array([np.multiply(w["axis_body"], w["typical_torque_nm"]) for w in wheels])
    return float(np.abs(torques_nm @ craft.model["inverse_free_inertia"]).sum(axis=0).max())


def _sensor_monitor(craft: Craft) -> dict[str, Any]:
    belief, model = craft.belief, craft.model
    gyro, tracker, period_s = (belief.gyro, belief.tracker, sensor_period_s(belief))
    samples = _COUNT_MEMORY * period_s / gyro.period_s
    lasting_rad_s = (
        gyro.quantisation[0] / 2 * math.sqrt(samples) * (min(gyro.noise) < gyro.quantisation[0] / 2)
    )
    is_coarse = min(tracker.noise) < tracker.quantisation[0] / 2
    spreads = (wheel["inertia_kg_m2"] * wheel["speed_sigma_rad_s"] for wheel in model["wheels"])
    return {
        "enabled": "sensor-monitor" in belief.diagnosis_methods,
        "period_s": period_s,
        "sigmas": sigmas(belief, period_s),
        "gyro_sigma_rad_s": [max(sigma, lasting_rad_s) for sigma in model["gyro_sigma_rad_s"]],
        "fix_latency_s": tracker.latency_s,
        "attitude_noise_factor": math.sqrt(_COUNT_MEMORY) if is_coarse else 1.0,
        "alignment_error_rad": belief.bounds.alignment_rad + belief.bounds.gyro_scale,
        "most_acceleration_rad_s2": _most_acceleration_rad_s2(craft),
        "lightness": float(np.linalg.eigvalsh(model["inverse_free_inertia"])[-1]),
        "momentum_sigma_nms": math.hypot(*spreads) / math.sqrt(2),
        "inverse_inertia": np.linalg.inv(model["inertia_kg_m2"]).tolist(),
    }


def _geometric(craft: Craft) -> dict[str, Any]:
    belief, model = craft.belief, craft.model
    return {
        "enabled": True,
        "sigmas": sigmas(belief, belief.attitude_period_s),
        "pressure_centre_body_m": belief.centre_of_pressure_m,
        "largest_inertia_kg_m2": float(np.linalg.eigvalsh(model["inertia_kg_m2"])[-1]),
        "gyro_bias_rad_s": 3 * belief.bounds.gyro_bias_rad_s,
        "alignment_error_rad": belief.bounds.alignment_rad + belief.bounds.gyro_scale,
        "leak_nm": _DRAG_LEAK * craft.disturbance_nm + belief.bounds.other_torque_nm,
    }


def _bank(craft: Craft) -> dict[str, Any]:
    belief, model = craft.belief, craft.model
    period_s = belief.gyro.period_s
    # What a lag of one second, then the smoothing, leave of the derivative of the gyro's noise.
    passed = math.sqrt(period_s / (2 * SMOOTHING_S * (1 + SMOOTHING_S)))
    noise = (
        sigmas(belief, max(period_s, SMOOTHING_S)) * passed * np.array(model["gyro_sigma_rad_s"])
    )
    pushed = craft.disturbance_nm * craft.inverse_inertia
    # Super-twisting's gains suit a craft that can reach 0.04 rad/s^2, and scale from there.
    share = _most_acceleration_rad_s2(craft) / 0.04
    return {
        "enabled": True,
        "reach_rad_s2": 0.01,
        "boundary_rad_s": 0.01,
        "floor_rad_s2": (noise + pushed).tolist(),
        "twisting_gains": [0.03 * math.sqrt(share), 6e-4 * share],
    }


def detector_settings(craft: Craft) -> dict[str, Any]:
    belief, model = craft.belief, craft.model
    diagnosis, wheels = belief.diagnosis, craft.fixed_units or craft.torquers
    methods = belief.diagnosis_methods
    torques_nm = [wheel["typical_torque_nm"] for wheel in wheels]
    tachometer_s = max(belief.tachometer.period_s, 0.1)
    least_inertia = float(np.linalg.eigvalsh(model["inertia_kg_m2"])[0])
    in_a_row = min(diagnosis.persistence, max(kind.excesses for kind in craft.capabilities))
    return {
        "accommodate": diagnosis.accommodate,
        "sensors": _sensor_monitor(craft),
        "geometric": _geometric(craft) if "geometric" in methods else {},
        "bank": _bank(craft) if "observer-bank" in methods else {},
        "monitor": {
            "enabled": "wheel-monitor" in methods,
            "period_s": belief.check_period_s,
            "sigmas": sigmas(belief, belief.check_period_s, in_a_row),
            "persistence": diagnosis.persistence,
            "exclude_below": diagnosis.exclude_below,
        },
        "cmg_monitor": {"enabled": "cmg-monitor" in methods},
        # On the paper's craft these four gains are 0.15, 0.5, 0.004 and 0.2.
        "wheel_observer": {
            "enabled": "wheel-sliding-mode" in methods,
            "momentum_gain_nm": [1.5 * torque for torque in torques_nm],
            "fault_gain_nm_s": [0.5 * torque / tachometer_s for torque in torques_nm],
        },
        # The paper's gains, with the first slowed where the loop is too slow to carry it.
        "gimbal_estimator": {
            "enabled": "gimbal-adaptive" in methods,
            "angle_gain_per_s": min(20.0, 0.5 * belief.rate_hz),
            "fault_gain_per_s": 0.2,
        },
        "body_observer": {
            "enabled": "body-sliding-mode" in methods,
            "rate_gain_rad_s2": max(torques_nm) / least_inertia,
            "disturbance_gain_nm_s": max(torques_nm) * min(2.0, 0.2 * belief.rate_hz),
        },
    }
