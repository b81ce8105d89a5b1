"""A scenario and a gain, as the fields of `fsw.executive.table.Table`."""

from typing import Any

import numpy as np

from fsw.allocation.cluster import SteeringLaw
from fsw.control.feedback import Law
from fsw.events import Mode
from fsw.model import UNLIMITED
from ground.design.model import check_period_s, is_filtered, model_parameters, torquers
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
    weakest_nm = min(wheel["typical_torque_nm"] for wheel in torquers(model))
    disturbance_nm = scenario.model.disturbance or 1e-3 * weakest_nm
    # Some walk is always allowed for, or the filter would stop following the bias at all.
    walk_rad_s = max(scenario.sensors.gyro.bias_walk, 0.02 * scenario.model.gyro_bias)
    return {
        "filtered": is_filtered(scenario),
        "gyro_bias_sigma_rad_s": scenario.model.gyro_bias,
        "gyro_bias_walk_rad2_s3": walk_rad_s**2 / 3600,
        "disturbance_sigma_rad_s2": (
            disturbance_nm * np.diag(model["inverse_free_inertia"])
        ).tolist(),
    }


def _diagnosis(scenario: Scenario, model: dict[str, Any]) -> dict[str, Any]:
    diagnosis, wheels = scenario.diagnosis, torquers(model)
    methods = scenario.diagnosis_methods
    torques_nm = [wheel["typical_torque_nm"] for wheel in wheels]
    tachometer_s = max(scenario.sample_period_s(scenario.sensors.tachometer.rate), 0.1)
    least_inertia = float(np.linalg.eigvalsh(model["inertia_kg_m2"])[0])
    return {
        "monitor": {
            "enabled": bool(methods & {"wheel-monitor", "cmg-monitor"}),
            "period_s": check_period_s(scenario),
            "sigmas": diagnosis.sigmas,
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


def flight_parameters(scenario: Scenario, gain: list[list[float]]) -> dict[str, Any]:
    model, sensors = model_parameters(scenario), scenario.sensors

    # One lost reply from a real wheel costs a whole timeout, and is no failed sensor.
    reply_s = max((real.timeout for real in scenario.real_wheels), default=0.0)

    def timeout_s(rate_hz: float | None) -> float:
        return max(4.5 * scenario.sample_period_s(rate_hz), 0.25)

    return {
        "model": model,
        "navigation": _navigation(scenario, model),
        "timeouts": {
            "gyro_s": timeout_s(sensors.gyro.rate),
            "tracker_s": timeout_s(sensors.tracker.rate),
            "tachometer_s": timeout_s(sensors.tachometer.rate) + reply_s,
            "link_s": scenario.link_timeout_s,
        },
        **_diagnosis(scenario, model),
        "control": _control(scenario, gain),
        "bounded_allocation": scenario.allocation_method == "bounded",
        "steering_law": _STEERING.get(scenario.allocation_method, SteeringLaw.BOUNDED).value,
        "modes": {
            "goal": Mode[scenario.executive.mode.upper()].value,
            "detumble_above_rad_s": scenario.executive.detumble_above,
        },
        "plan": plan_parameters(scenario),
    }
