"""Each detector's settings, from the craft's stated noise and model error."""

import math
from typing import Any

import numpy as np

from fsw.fdir.observer_bank import SMOOTHING_S
from ground.design.belief import Belief
from ground.design.capability import Craft
from ground.design.sensing import filter_step_s
from ground.design.thresholds import sigmas

# The share of the drag torque that escapes decoupling, as the centre of pressure is never exact.
_DRAG_LEAK = 0.12
_MONITORS = {f"{kind}s": f"{kind}-monitor" for kind in ("wheel", "cmg", "thruster", "sensor")}


def _most_acceleration_rad_s2(craft: Craft) -> float:
    wheels = craft.fixed_units + craft.torquers * (not craft.lead.has_fixed_axes)
    torques_nm = np.array([np.multiply(w["axis_body"], w["typical_torque_nm"]) for w in wheels])
    return float(np.abs(torques_nm @ craft.model["inverse_free_inertia"]).sum(axis=0).max())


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


def _diagnosis(belief: Belief) -> dict[str, Any]:
    """Faults are taken to be as rare as false alarms may be: a thousandfold margin."""
    diagnosis, step_s = belief.diagnosis, filter_step_s(belief)
    steps = max((diagnosis.period or 0.0) / max(step_s, belief.period_s), 1.0)
    return {
        "watches": {kind: name in belief.diagnosis_methods for kind, name in _MONITORS.items()},
        "faults_per_h": diagnosis.false_alarm_rate,
        "step_s": step_s,
        "persistence": diagnosis.persistence,
        "actuator_persistence": round(diagnosis.persistence * steps),
        "exclude_below": diagnosis.exclude_below,
    }


def detector_settings(craft: Craft) -> dict[str, Any]:
    belief, model = craft.belief, craft.model
    diagnosis, wheels = belief.diagnosis, craft.fixed_units or craft.torquers
    methods = belief.diagnosis_methods
    torques_nm = [wheel["typical_torque_nm"] for wheel in wheels]
    tachometer_s = max(belief.tachometer.period_s, 0.1)
    least_inertia = float(np.linalg.eigvalsh(model["inertia_kg_m2"])[0])
    return {
        "accommodate": diagnosis.accommodate,
        "diagnosis": _diagnosis(belief),
        "geometric": _geometric(craft) if "geometric" in methods else {},
        "bank": _bank(craft) if "observer-bank" in methods else {},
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
