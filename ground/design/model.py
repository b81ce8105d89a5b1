"""The flight side's model of the craft, as the fields of `fsw.model.Model`."""

import math
from typing import Any

import numpy as np

from fsw.model import UNLIMITED
from fsw.navigation.pulse import ENDLESS
from fsw.records import Floats
from ground.design.thresholds import most_repeats, sigmas
from ground.scenario.cmgs import cmg_fields
from ground.scenario.craft import (
    believed_cmgs,
    believed_inertia,
    believed_wheels,
    believed_wrenches,
    free_inertia,
    noisy_gyro,
    wheel_fields,
)
from ground.scenario.flight_sections import PAPER_METHODS
from ground.scenario.schema import Scenario
from ground.scenario.surroundings import direction_fields, pressure_torques_nm, sky_fields
from ground.scenario.values import each

# Even a perfect sensor is given a little noise, so that no filter divides by zero.
_LEAST_SIGMA = 1e-8
# Gives a wheel with no torque limit a scale: the acceleration of a brisk small satellite.
_TYPICAL_ACCELERATION_RAD_S2 = 0.005


def is_filtered(scenario: Scenario) -> bool:
    default = "raw" if scenario.control.method in PAPER_METHODS else "filter"
    return (scenario.navigation.method or default) == "filter"


def tachometer_bias(scenario: Scenario) -> float:
    """A bound, as a data sheet gives. The flight side is not told the sign, or which wheel."""
    stated = scenario.model.tachometer_bias
    return max(map(abs, each(scenario.sensors.tachometer.bias, 1))) if stated is None else stated


def gyro_bias(scenario: Scenario) -> float:
    gyro = scenario.sensors.gyro
    return scenario.model.gyro_bias or max(1e-3, gyro.bias_instability, *map(abs, gyro.bias))


def alignment_error(scenario: Scenario) -> float:
    stated = scenario.model.alignment_error
    return max(1e-3, math.hypot(*scenario.sensors.tracker.bias)) if stated is None else stated


def _sigmas(sensor: Any, count: int) -> list[float]:
    pairs = zip(each(sensor.noise, count), each(sensor.quantisation, count), strict=True)
    return [max(math.hypot(noise, step / math.sqrt(12)), _LEAST_SIGMA) for noise, step in pairs]


def _lag(scenario: Scenario, time_s: float) -> dict[str, Any]:
    lags_s = (time_s * (1 + sign * scenario.model.lag_error) for sign in (0, -1, 1))
    decay = [math.exp(-scenario.period_s / lag_s) if lag_s else 0.0 for lag_s in lags_s]
    return {"time_s": time_s, "decay": decay}


def _wheels(scenario: Scenario, free: Floats) -> list[dict[str, Any]]:
    wheels = wheel_fields(believed_wheels(scenario))
    tachometer, count = scenario.sensors.tachometer, len(wheels)
    gyro_sigma = math.hypot(*_sigmas(noisy_gyro(scenario), 3)) / math.sqrt(3)
    flaws = each(tachometer.noise, count), each(tachometer.quantisation, count)
    for wheel, sigma, *flaw in zip(wheels, _sigmas(tachometer, count), *flaws, strict=True):
        wheel["momentum_sigma_nms"] = wheel["inertia_kg_m2"] * math.hypot(sigma, gyro_sigma)
        wheel["speed_repeats"] = most_repeats(scenario, tachometer.rate, *flaw)
        typical_nm = wheel["max_torque_nm"]
        if typical_nm == UNLIMITED:
            typical_nm = _TYPICAL_ACCELERATION_RAD_S2 * float(np.trace(free)) / 3
        wheel["typical_torque_nm"], wheel["speed_sigma_rad_s"] = typical_nm, sigma
        wheel["speed_doubt_rad_s"] = 4 * sigma + tachometer_bias(scenario)
        wheel["inverse_inertia"] = 1 / wheel["inertia_kg_m2"]
        wheel["lag"] = _lag(scenario, wheel.pop("lag_s"))
    for real in scenario.real_wheels:
        wheels[real.wheel - 1]["speed_repeats"] = ENDLESS  # at rest it may read exactly zero
    return wheels


def _cmgs(scenario: Scenario) -> list[dict[str, Any]]:
    units, sensors = cmg_fields(believed_cmgs(scenario)), scenario.sensors
    noises = (_sigmas(sensor, len(units)) for sensor in (sensors.encoder, sensors.tachometer))
    shared = ("spin_axis_body", "rotor_inertia_kg_m2", "speed_rad_s", "max_rate_rad_s")
    return [
        {name: unit[name] for name in shared}
        | {
            "across_axis_body": np.cross(unit["gimbal_axis_body"], unit["spin_axis_body"]).tolist(),
            "typical_rate_rad_s": 1.0
            if unit["max_rate_rad_s"] == UNLIMITED
            else unit["max_rate_rad_s"],
            "lag": _lag(scenario, unit["lag_s"]),
            "angle_sigma_rad": max(angle_sigma, 10 * _LEAST_SIGMA),
            "speed_doubt_rad_s": 4 * speed_sigma + tachometer_bias(scenario),
        }
        for unit, angle_sigma, speed_sigma in zip(units, *noises, strict=True)
    ]


def _thrusters(scenario: Scenario) -> list[dict[str, Any]]:
    thrusters = scenario.thrusters
    if thrusters is None:
        return []
    names = "thrust", "delay", "rise_time", "minimum_pulse", "valve_time"
    columns = (each(getattr(thrusters, name), thrusters.count) for name in names)
    return [
        {
            "force_body_n": wrench[:3],
            "torque_body_nm": wrench[3:],
            "thrust_n": thrust_n,
            "lag": _lag(scenario, delay_s + rise_s),
            "least_pulse_s": pulse_s,
            "valve_s": valve_s,
        }
        for wrench, thrust_n, delay_s, rise_s, pulse_s, valve_s in zip(
            believed_wrenches(scenario).tolist(), *columns, strict=True
        )
    ]


def thruster_scales(model: dict[str, Any]) -> tuple[float, float]:
    """The largest force and torque of one thruster."""
    units = model["thrusters"]
    torque_nm = max(math.hypot(*unit["torque_body_nm"]) for unit in units)
    return max(unit["thrust_n"] for unit in units), torque_nm or 1.0


def torquers(model: dict[str, Any]) -> list[dict[str, Any]]:
    """The wheels or, for CMGs and thrusters, the three that they act like: one on each axis."""
    if model["wheels"]:
        return list(model["wheels"])
    torque_nm = (
        model["cmg_momentum_nms"] * sum(cmg["typical_rate_rad_s"] for cmg in model["cmgs"]) / 3
    )
    torque_nm = torque_nm or thruster_scales(model)[1]
    lag = {"time_s": max(unit["lag"]["time_s"] for unit in model["cmgs"] or model["thrusters"])}
    return [
        {"axis_body": axis, "typical_torque_nm": torque_nm, "lag": lag}
        for axis in np.eye(3).tolist()
    ]


def _attitude_sensing(scenario: Scenario) -> dict[str, Any]:
    tracker, directions = scenario.sensors.tracker, scenario.sensors.directions
    if directions is None:
        repeats = most_repeats(scenario, tracker.rate, max(tracker.noise), tracker.quantisation)
        return {"attitude_sigma_rad": _sigmas(tracker, 3), "attitude_repeats": repeats}
    sigma, period_s = max(directions.noise, _LEAST_SIGMA), scenario.sample_period_s(directions.rate)
    # The length of three noisy components is about one sigma more than the largest of them.
    gap = (sigmas(scenario, period_s) + 1) * math.sqrt(2) * sigma
    return direction_fields(scenario) | {
        "attitude_sigma_rad": [sigma] * 3,
        "attitude_repeats": most_repeats(scenario, directions.rate, directions.noise, 0.0),
        "twin_gap": gap if "sensor-monitor" in scenario.diagnosis_methods else UNLIMITED,
    }


def model_parameters(scenario: Scenario) -> dict[str, Any]:
    stated, gyro, period_s = scenario.model, noisy_gyro(scenario), scenario.period_s
    inertia = believed_inertia(scenario)
    free = (
        free_inertia(inertia, believed_wheels(scenario)) if scenario.wheels else np.array(inertia)
    )
    wheels = _wheels(scenario, free) if scenario.wheels else []
    cmgs = _cmgs(scenario) if scenario.cmgs else []
    return {
        "period_s": period_s,
        "inertia_kg_m2": inertia,
        "free_inertia_kg_m2": free.tolist(),
        "inverse_free_inertia": np.linalg.inv(free).tolist(),
        "wheel_count": len(wheels),
        "wheels": wheels,
        "cmg_count": len(cmgs),
        "cmg_momentum_nms": sum(
            c["rotor_inertia_kg_m2"] * c["speed_rad_s"] / len(cmgs) for c in cmgs
        ),
        "cmgs": cmgs,
        "mass_kg": stated.mass or scenario.body.mass or 0.0,
        "thruster_count": scenario.counts.thrusters,
        "thrusters": _thrusters(scenario),
        "gyro_sigma_rad_s": _sigmas(gyro, 3),
        "gyro_repeats": most_repeats(scenario, gyro.rate, min(gyro.noise), gyro.quantisation),
        **_attitude_sensing(scenario),
        "sky": sky_fields(scenario),
        "can_dump": scenario.dumping is not None,
        "inertia_error": stated.inertia_error,
        "torque_error": stated.torque_error,
        "lag_error": stated.lag_error,
        "friction_error": stated.friction_error,
    }


def disturbance_nm(scenario: Scenario, model: dict[str, Any]) -> float:
    """The size of outside torque to expect."""
    weakest_nm = min(wheel["typical_torque_nm"] for wheel in torquers(model))
    share = 1e-4 if scenario.thrusters else 1e-3
    pressing_nm = sum(pressure_torques_nm(scenario).values())
    return scenario.model.disturbance or max(share * float(weakest_nm), pressing_nm)
