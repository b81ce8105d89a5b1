"""A scenario and a gain, as the fields of `fsw.executive.table.Table`."""

import hashlib
from typing import Any

import numpy as np

from fsw.allocation.cluster import SteeringLaw
from fsw.control.feedback import Law
from fsw.events import Mode
from fsw.model import UNLIMITED
from ground.design.detectors import detector_settings
from ground.design.model import disturbance_nm, gyro_bias, is_filtered, model_parameters
from ground.design.thresholds import timeout_s
from ground.design.thrusters import thruster_settings
from ground.scenario.plan import plan_parameters
from ground.scenario.schema import Scenario

_LAWS = {
    "braking": Law.BRAKING,
    "fault-aware-corrected": Law.CORRECTED,
    "tracking-pd": Law.TRACKING,
}
# Of the torque that all gimbals could give at their best angles, what a stop can count on. A slew
# leaves them near their worst.
_CLUSTER_SHARE = 0.16
_STEERING = {"weighted": SteeringLaw.WEIGHTED, "singularity-robust": SteeringLaw.SINGULARITY_ROBUST}


def _navigation(scenario: Scenario, model: dict[str, Any]) -> dict[str, Any]:
    gyro, lightness = scenario.sensors.gyro, np.diag(model["inverse_free_inertia"])
    # Some walk is always allowed for, or the filter would stop following the bias at all.
    walk_rad2_s3 = max(gyro.bias_walk, 0.02 * gyro_bias(scenario)) ** 2 / 3600
    return {
        "filtered": is_filtered(scenario),
        "fix_timeout_s": timeout_s(scenario, scenario.sensors.attitude_rate),
        "gyro_bias_sigma_rad_s": gyro_bias(scenario),
        "gyro_bias_walk_rad2_s3": walk_rad2_s3
        + 2 * gyro.bias_instability**2 / gyro.correlation_time,
        "disturbance_sigma_rad_s2": (disturbance_nm(scenario, model) * lightness).tolist(),
    }


def _dumping(scenario: Scenario) -> dict[str, Any]:
    dumping = scenario.dumping
    if dumping is None:
        return {}
    return {
        "max_torque_nm": dumping.max_torque,
        "start_above_nms": dumping.start_above,
        "stop_below_nms": dumping.stop_below or dumping.start_above / 5,
    }


def _control(scenario: Scenario, gain: list[list[float]]) -> dict[str, Any]:
    attitude_gain, rate_gain = np.hsplit(np.array(gain), 2)
    # Half the worst case is held back. The rare craft that needs it all overshoots a little, which
    # costs less than braking early in every slew.
    share = min(
        max(1 - (scenario.model.torque_error + scenario.model.inertia_error) / 2, 0.3), 0.95
    )
    return {
        "law": _LAWS.get(scenario.control.method, Law.FEEDBACK).value,
        "attitude_gain_nm": attitude_gain.tolist(),
        "rate_gain_nm_s": rate_gain.tolist(),
        "approach_gain_per_s": (np.linalg.solve(rate_gain, attitude_gain) / 2).tolist(),
        "braking_share": share * (_CLUSTER_SHARE if scenario.cmgs else 1),
        "max_rate_rad_s": scenario.control.max_rate or UNLIMITED,
        "max_torque_nm": scenario.control.max_torque or UNLIMITED,
    }


def _code(scenario: Scenario) -> dict[str, Any]:
    code = scenario.code
    if code is None:
        return {}
    digest = hashlib.sha256(repr((code.source, code.controller, code.detector)).encode())
    return {"code": int(digest.hexdigest()[:12], 16), "user_parameters": code.parameters}


def flight_parameters(scenario: Scenario, design: dict[str, Any]) -> dict[str, Any]:
    model, sensors = model_parameters(scenario), scenario.sensors

    # One lost reply from a real wheel costs a whole timeout, and is no failed sensor.
    reply_s = max((real.timeout for real in scenario.real_wheels), default=0.0)

    return {
        "model": model,
        "navigation": _navigation(scenario, model),
        "timeouts": {
            "gyro_s": timeout_s(scenario, sensors.gyro.rate),
            "attitude_s": timeout_s(scenario, sensors.attitude_rate),
            "tachometer_s": timeout_s(scenario, sensors.tachometer.rate) + reply_s,
            "link_s": scenario.link_timeout_s,
        },
        **detector_settings(scenario, model),
        "dumping": _dumping(scenario),
        "control": _control(scenario, design["gain"]),
        "bounded_allocation": scenario.allocation_method == "bounded",
        "steering_law": _STEERING.get(scenario.allocation_method, SteeringLaw.BOUNDED).value,
        "modes": {
            "goal": Mode[scenario.executive.mode.upper()].value,
            "detumble_above_rad_s": scenario.executive.detumble_above,
            "most_doubt_rad": scenario.executive.attitude_doubt,
        },
        "plan": plan_parameters(scenario),
        **_code(scenario),
    } | (thruster_settings(scenario, model, design["thrusters"]) if scenario.thrusters else {})
