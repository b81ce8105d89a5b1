"""A scenario and a gain, as the fields of `fsw.executive.table.Table`."""

from typing import Any

import numpy as np

from fsw.control.feedback import Law
from fsw.events import Mode
from fsw.model import UNLIMITED
from ground.design.model import check_period_s, is_filtered, model_parameters
from ground.scenario.flight_sections import PAPER_METHODS
from ground.scenario.plan import plan_parameters
from ground.scenario.schema import Scenario

_LAWS = {"braking": Law.BRAKING, "fault-aware-corrected": Law.CORRECTED}


def _navigation(scenario: Scenario, model: dict[str, Any]) -> dict[str, Any]:
    weakest_nm = min(wheel["typical_torque_nm"] for wheel in model["wheels"])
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
    diagnosis, wheels = scenario.diagnosis, model["wheels"]
    methods = set(diagnosis.methods)
    if scenario.control.method == "fault-aware-corrected":
        methods |= {"wheel-sliding-mode", "body-sliding-mode"}
    torques_nm = [wheel["typical_torque_nm"] for wheel in wheels]
    tachometer_s = max(scenario.sample_period_s(scenario.sensors.tachometer.rate), 0.1)
    least_inertia = float(np.linalg.eigvalsh(model["inertia_kg_m2"])[0])
    return {
        "monitor": {
            "enabled": "wheel-monitor" in methods,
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
        "body_observer": {
            "enabled": "body-sliding-mode" in methods,
            "rate_gain_rad_s2": max(torques_nm) / least_inertia,
            "disturbance_gain_nm_s": max(torques_nm) * min(2.0, 0.2 * scenario.rate),
        },
    }


def _control(scenario: Scenario, gain: list[list[float]]) -> dict[str, Any]:
    attitude_gain, rate_gain = np.hsplit(np.array(gain), 2)
    stated = scenario.model
    return {
        "law": _LAWS.get(scenario.control.method, Law.FEEDBACK).value,
        "attitude_gain_nm": attitude_gain.tolist(),
        "rate_gain_nm_s": rate_gain.tolist(),
        "approach_gain_per_s": (np.linalg.solve(rate_gain, attitude_gain) / 2).tolist(),
        # Half the worst case is held back. The rare craft that needs it all overshoots a little,
        # which costs less than braking early in every slew.
        "braking_share": min(max(1 - (stated.torque_error + stated.inertia_error) / 2, 0.3), 0.95),
        "max_rate_rad_s": scenario.control.max_rate or UNLIMITED,
    }


def flight_parameters(scenario: Scenario, gain: list[list[float]]) -> dict[str, Any]:
    model, sensors = model_parameters(scenario), scenario.sensors

    # One lost reply from a real wheel costs a whole timeout, and is no failed sensor.
    reply_s = max((real.timeout for real in scenario.real_wheels), default=0.0)

    def timeout_s(rate_hz: float | None) -> float:
        return max(4.5 * scenario.sample_period_s(rate_hz), 0.25)

    default_allocation = "pseudo-inverse" if scenario.control.method in PAPER_METHODS else "bounded"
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
        "bounded_allocation": (scenario.allocation.method or default_allocation) == "bounded",
        "modes": {
            "goal": Mode[scenario.executive.mode.upper()].value,
            "detumble_above_rad_s": scenario.executive.detumble_above,
        },
        "plan": plan_parameters(scenario),
    }
