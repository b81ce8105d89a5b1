"""The offline design for a thruster craft, and the flight settings that follow from it."""

import math
from typing import Any

import numpy as np

from fsw.diagnosis.unknown_input import WINDOW
from fsw.records import MAX_THRUSTERS
from ground.design.model import disturbance_nm, thruster_scales
from ground.design.thresholds import most_repeats, sigmas, timeout_s
from ground.errors import KeyedError
from ground.scenario.craft import believed_inertia, believed_wrenches
from ground.scenario.plan import POSITION_DAMPING, approach_parameters, position_bandwidth
from ground.scenario.schema import Scenario
from ground.scenario.values import each

# A check pulse is sized so that losing 30% of it changes the rate by this many gyro sigmas.
_CHECK_SIGMAS, _CHECK_LOSS = 6.0, 0.3
_COAST_S = 10.0


def thruster_problem(scenario: Scenario) -> dict[str, Any]:
    """All that the design depends on."""
    has_bank = "unknown-input-bank" in scenario.diagnosis_methods
    return {
        "inertia": believed_inertia(scenario),
        "wrenches": believed_wrenches(scenario).tolist(),
        "rate_bound": scenario.diagnosis.rate_bound if has_bank else None,
    }


def solve_thrusters(problem: dict[str, Any]) -> dict[str, Any]:
    from ground.design.observer_lmis import design_bank
    from ground.design.thruster_geometry import authority, check_sets, torque_groups

    wrenches = np.array(problem["wrenches"])
    healthy, groups = authority(wrenches), torque_groups(wrenches)
    if min(healthy) == 0:
        row = healthy.index(0)
        missing = f"{'torque about' if row > 2 else 'force along'} {'xyz'[row % 3]}"
        raise KeyedError(
            "thrusters.exhausts", f"the thrusters give no pure {missing} in one direction"
        )
    design = {
        "groups": groups,
        "authority": healthy,
        "authority_after_loss": [authority(wrenches, lost) for lost in range(len(wrenches))],
        "check_sets": check_sets(wrenches, groups),
    }
    if problem["rate_bound"] is not None:
        design |= design_bank(np.array(problem["inertia"]), wrenches, groups, problem["rate_bound"])
    return design


def _check_firing(
    scenario: Scenario, model: dict[str, Any], sets: list[list[float]]
) -> dict[str, Any]:
    diagnosis, units = scenario.diagnosis, model["thrusters"]
    if not diagnosis.check_firing or not scenario.diagnosis_methods or not sets:
        return {}
    torques = np.array([unit["torque_body_nm"] for unit in units])
    felt = np.linalg.norm(
        torques @ model["inverse_free_inertia"] / model["gyro_sigma_rad_s"], axis=1
    )
    least_s, pulses = np.array([unit["least_pulse_s"] for unit in units]), []
    for duties in map(np.array, sets):
        fired = duties > 0
        main = (duties >= 0.5) & (felt > 0)
        needed_s = (_CHECK_SIGMAS / _CHECK_LOSS / (felt * duties)[main]).max(initial=0.0)
        pulse_s = max(diagnosis.check_pulse or needed_s, (least_s[fired] / duties[fired]).max())
        pulses.append((duties * min(pulse_s, 10 * scenario.period_s / duties.max())).tolist())
    return {
        "check_count": len(sets),
        "check_interval_s": diagnosis.check_period / len(sets),
        "check_pulses_s": [row + [0.0] * (MAX_THRUSTERS - len(row)) for row in pulses],
    }


def _position(scenario: Scenario) -> dict[str, Any]:
    lidar, stated = scenario.sensors.lidar, scenario.model
    sigma_m = [max(noise, 1e-4) for noise in lidar.noise]
    # The filter's own bandwidth is the sixth root of this walk over the noise's density.
    bandwidth_rad_s = 2 * position_bandwidth(scenario)
    density_m2_s = max(sigma_m) ** 2 * scenario.sample_period_s(lidar.rate)
    return {
        "sigma_m": sigma_m,
        "repeats": most_repeats(scenario, lidar.rate, max(lidar.noise), 0.0),
        "timeout_s": timeout_s(scenario, lidar.rate),
        "coast_s": _COAST_S + timeout_s(scenario, lidar.rate),
        "thrust_error": stated.mass_error + stated.torque_error,
        "push_sigma_m_s2": math.sqrt(density_m2_s * bandwidth_rad_s**5),
        "push_walk_m2_s5": density_m2_s * bandwidth_rad_s**6,
    }


def _unknown_input(scenario: Scenario, design: dict[str, Any]) -> dict[str, Any]:
    if "unknown-input-bank" not in scenario.diagnosis_methods:
        return {}
    groups, period_s = design["groups"], scenario.sample_period_s(scenario.sensors.lidar.rate)
    group_of = {member: number for number, group in enumerate(groups) for member in group}
    # Twice an axis's statistic is at most chi-squared, and each axis weighs a third.
    calibrated = sigmas(scenario, period_s / WINDOW) ** 2 / 4
    return {
        "enabled": True,
        "threshold": scenario.diagnosis.likelihood_threshold or calibrated,
        "group_count": len(groups),
        "groups": [
            {key: found[key] for key in ("projection", "gain_per_s")}
            for found in design["observers"]
        ],
        "group_of": [group_of[index] for index in sorted(group_of)],
    }


def thruster_settings(
    scenario: Scenario, model: dict[str, Any], design: dict[str, Any]
) -> dict[str, Any]:
    assert scenario.thrusters is not None
    (force_n, torque_nm), stated = thruster_scales(model), scenario.model
    lightness = np.diag(model["inverse_free_inertia"])
    thrusts = each(scenario.thrusters.thrust, scenario.thrusters.count)
    arms = [
        math.hypot(*unit["torque_body_nm"]) / thrust
        for unit, thrust in zip(model["thrusters"], thrusts, strict=True)
    ]
    centre_error_m = (
        0.03 * max(arms) if stated.centre_of_mass_error is None else stated.centre_of_mass_error
    )
    gyro = scenario.sensors.gyro
    return {
        "approach": approach_parameters(scenario),
        "speed_gain_per_s": 2 * POSITION_DAMPING * position_bandwidth(scenario),
        "turning_rad_s2": 0.25 * float(min(design["authority"][3:] * lightness)),
        "position": _position(scenario),
        "thrusters": {
            "fixed_point": scenario.allocation_method == "fixed-point",
            "force_n": force_n,
            "torque_nm": torque_nm,
            **_check_firing(scenario, model, design["check_sets"]),
        },
        "thruster_monitor": {
            "enabled": "thruster-monitor" in scenario.diagnosis_methods,
            "sigmas": sigmas(scenario, scenario.sample_period_s(scenario.sensors.gyro.rate)),
            "least_loss": stated.torque_error + centre_error_m / max(arms),
            "centre_error_m": centre_error_m,
            "bias_walk_rad2_s3": gyro.bias_walk**2 / 3600
            + 2 * gyro.bias_instability**2 / gyro.correlation_time,
            "push_sigma_rad_s2": (disturbance_nm(scenario, model) * lightness).tolist(),
        },
        "unknown_input": _unknown_input(scenario, design),
    }
