"""Each detector's settings, from the craft's stated noise and model error."""

import math
from typing import Any

import numpy as np

from fsw.diagnosis.observer_bank import SMOOTHING_S
from ground.design.model import alignment_error, disturbance_nm, gyro_bias, torquers
from ground.design.thresholds import check_period_s, sensor_period_s, sigmas
from ground.scenario.craft import believed_centre, noisy_gyro
from ground.scenario.schema import Scenario
from ground.scenario.surroundings import pressure_torques_nm

# The share of the drag torque that escapes decoupling, as the centre of pressure is never exact.
_DRAG_LEAK = 0.12
# Checks for which the error of a sensor with coarse counts and no noise may keep its sign.
_COUNT_MEMORY = 30


def _most_acceleration_rad_s2(model: dict[str, Any]) -> float:
    wheels = torquers(model)
    torques_nm = np.array([np.multiply(w["axis_body"], w["typical_torque_nm"]) for w in wheels])
    return float(np.abs(torques_nm @ model["inverse_free_inertia"]).sum(axis=0).max())


def _sensor_monitor(scenario: Scenario, model: dict[str, Any]) -> dict[str, Any]:
    gyro, tracker, period_s = (
        noisy_gyro(scenario),
        scenario.sensors.tracker,
        sensor_period_s(scenario),
    )
    samples = _COUNT_MEMORY * period_s / scenario.sample_period_s(gyro.rate)
    lasting_rad_s = (
        gyro.quantisation / 2 * math.sqrt(samples) * (min(gyro.noise) < gyro.quantisation / 2)
    )
    is_coarse = min(tracker.noise) < tracker.quantisation / 2
    spreads = (wheel["inertia_kg_m2"] * wheel["speed_sigma_rad_s"] for wheel in model["wheels"])
    return {
        "enabled": "sensor-monitor" in scenario.diagnosis_methods,
        "period_s": period_s,
        "sigmas": sigmas(scenario, period_s),
        "gyro_sigma_rad_s": [max(sigma, lasting_rad_s) for sigma in model["gyro_sigma_rad_s"]],
        "attitude_noise_factor": math.sqrt(_COUNT_MEMORY) if is_coarse else 1.0,
        "alignment_error_rad": alignment_error(scenario),
        "most_acceleration_rad_s2": _most_acceleration_rad_s2(model),
        "lightness": float(np.linalg.eigvalsh(model["inverse_free_inertia"])[-1]),
        "momentum_sigma_nms": math.hypot(*spreads) / math.sqrt(2),
        "inverse_inertia": np.linalg.inv(model["inertia_kg_m2"]).tolist(),
    }


def _geometric(scenario: Scenario, model: dict[str, Any]) -> dict[str, Any]:
    environment = scenario.environment
    others_nm = math.hypot(*environment.torque) + math.hypot(*environment.periodic_torque)
    others_nm += pressure_torques_nm(scenario).get("sunlight", 0.0)
    return {
        "enabled": True,
        "sigmas": sigmas(scenario, scenario.sample_period_s(scenario.sensors.attitude_rate)),
        "pressure_centre_body_m": believed_centre(scenario),
        "largest_inertia_kg_m2": float(np.linalg.eigvalsh(model["inertia_kg_m2"])[-1]),
        "gyro_bias_rad_s": 3 * gyro_bias(scenario),
        "alignment_error_rad": alignment_error(scenario),
        "leak_nm": _DRAG_LEAK * disturbance_nm(scenario, model) + others_nm,
    }


def _bank(scenario: Scenario, model: dict[str, Any]) -> dict[str, Any]:
    period_s = scenario.sample_period_s(scenario.sensors.gyro.rate)
    # What a lag of one second, then the smoothing, leave of the derivative of the gyro's noise.
    passed = math.sqrt(period_s / (2 * SMOOTHING_S * (1 + SMOOTHING_S)))
    noise = (
        sigmas(scenario, max(period_s, SMOOTHING_S)) * passed * np.array(model["gyro_sigma_rad_s"])
    )
    pushed = disturbance_nm(scenario, model) * np.diag(model["inverse_free_inertia"])
    # Super-twisting's gains suit a craft that can reach 0.04 rad/s^2, and scale from there.
    share = _most_acceleration_rad_s2(model) / 0.04
    return {
        "enabled": True,
        "reach_rad_s2": 0.01,
        "boundary_rad_s": 0.01,
        "floor_rad_s2": (noise + pushed).tolist(),
        "twisting_gains": [0.03 * math.sqrt(share), 6e-4 * share],
    }


def detector_settings(scenario: Scenario, model: dict[str, Any]) -> dict[str, Any]:
    diagnosis, wheels = scenario.diagnosis, torquers(model)
    methods = scenario.diagnosis_methods
    torques_nm = [wheel["typical_torque_nm"] for wheel in wheels]
    tachometer_s = max(scenario.sample_period_s(scenario.sensors.tachometer.rate), 0.1)
    least_inertia = float(np.linalg.eigvalsh(model["inertia_kg_m2"])[0])
    # Two of a ledger's three excesses in a row could be spikes, so only two are counted on.
    in_a_row = min(diagnosis.persistence, 2) if scenario.wheels else 1
    return {
        "diagnoses": bool(methods - {"wheel-sliding-mode", "body-sliding-mode"}),
        "accommodate": diagnosis.accommodate,
        "sensors": _sensor_monitor(scenario, model),
        "geometric": _geometric(scenario, model) if "geometric" in methods else {},
        "bank": _bank(scenario, model) if "observer-bank" in methods else {},
        "monitor": {
            "enabled": bool(methods & {"wheel-monitor", "cmg-monitor"}),
            "period_s": check_period_s(scenario),
            "sigmas": sigmas(scenario, check_period_s(scenario), in_a_row),
            "persistence": diagnosis.persistence,
            "exclude_below": diagnosis.exclude_below,
        },
        # On the paper's craft these four gains are 0.15, 0.5, 0.004 and 0.2.
        "wheel_observer": {
            "enabled": "wheel-sliding-mode" in methods,
            "momentum_gain_nm": [1.5 * torque for torque in torques_nm],
            "fault_gain_nm_s": [0.5 * torque / tachometer_s for torque in torques_nm],
        },
        # The paper's gains, with the first slowed where the loop is too slow to carry it.
        "gimbal_estimator": {
            "enabled": "gimbal-adaptive" in methods,
            "angle_gain_per_s": min(20.0, 0.5 * scenario.rate),
            "fault_gain_per_s": 0.2,
        },
        "body_observer": {
            "enabled": "body-sliding-mode" in methods,
            "rate_gain_rad_s2": max(torques_nm) / least_inertia,
            "disturbance_gain_nm_s": max(torques_nm) * min(2.0, 0.2 * scenario.rate),
        },
    }
