"""The flight side's model of the craft, as the fields of `fsw.devices.model.Model`."""

import math
from typing import Any

import numpy as np

from fsw.allocation.span import LOST_BELOW
from fsw.devices.model import UNLIMITED, WheelModel
from fsw.devices.pulse import ENDLESS
from ground.design.belief import Belief, Sensor
from ground.design.thresholds import most_repeats, sigmas
from ground.scenario.flight_sections import PAPER_METHODS

# Even a perfect sensor is given a little noise, so that no filter divides by zero.
_LEAST_SIGMA = 1e-8
# Gives a wheel with no torque limit a scale: the acceleration of a brisk small satellite.
_TYPICAL_ACCELERATION_RAD_S2 = 0.005


def is_filtered(belief: Belief) -> bool:
    default = "raw" if belief.control.method in PAPER_METHODS else "filter"
    return (belief.navigation.method or default) == "filter"


def _sigmas(sensor: Sensor) -> list[float]:
    pairs = zip(sensor.noise, sensor.quantisation, strict=True)
    return [max(math.hypot(noise, step / math.sqrt(12)), _LEAST_SIGMA) for noise, step in pairs]


def _lag(belief: Belief, time_s: float) -> dict[str, Any]:
    lags_s = (time_s * (1 + sign * belief.bounds.lag) for sign in (0, -1, 1))
    decay = [math.exp(-belief.period_s / lag_s) if lag_s else 0.0 for lag_s in lags_s]
    return {"time_s": time_s, "decay": decay}


def _wheels(belief: Belief) -> list[dict[str, Any]]:
    wheels, tachometer = [dict(wheel) for wheel in belief.wheels], belief.tachometer
    gyro_sigma = math.hypot(*_sigmas(belief.gyro)) / math.sqrt(3)
    flaws = tachometer.noise, tachometer.quantisation
    for wheel, sigma, *flaw in zip(wheels, _sigmas(tachometer), *flaws, strict=False):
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
        wheel["lag"] = _lag(belief, wheel.pop("lag_s"))
    for index in belief.reply_timeouts_s:
        wheels[index]["speed_repeats"] = ENDLESS  # at rest a real one may read exactly zero
    known = WheelModel.__annotations__
    return [{name: value for name, value in wheel.items() if name in known} for wheel in wheels]


def _cmgs(belief: Belief) -> list[dict[str, Any]]:
    noises = _sigmas(belief.encoder), _sigmas(belief.tachometer)[len(belief.wheels) :]
    shared = ("spin_axis_body", "rotor_inertia_kg_m2", "speed_rad_s", "max_rate_rad_s")
    return [
        {name: unit[name] for name in shared}
        | {
            "across_axis_body": np.cross(unit["gimbal_axis_body"], unit["spin_axis_body"]).tolist(),
            "typical_rate_rad_s": 1.0
            if unit["max_rate_rad_s"] == UNLIMITED
            else unit["max_rate_rad_s"],
            "lag": _lag(belief, unit["lag_s"]),
            "angle_sigma_rad": max(angle_sigma, 10 * _LEAST_SIGMA),
            "speed_doubt_rad_s": 4 * speed_sigma + belief.bounds.tachometer_bias_rad_s,
        }
        for unit, angle_sigma, speed_sigma in zip(belief.cmgs, *noises, strict=True)
    ]


def _thrusters(belief: Belief) -> list[dict[str, Any]]:
    units = [dict(unit) for unit in belief.thrusters]
    for unit in units:
        unit["lag"] = _lag(belief, unit.pop("lag_s"))
    return units


def thruster_scales(model: dict[str, Any]) -> tuple[float, float]:
    """The largest force and torque of one thruster."""
    units = model["thrusters"]
    torque_nm = max(math.hypot(*unit["torque_body_nm"]) for unit in units)
    return max(unit["thrust_n"] for unit in units), torque_nm or 1.0


def torquers(model: dict[str, Any]) -> list[dict[str, Any]]:
    """What the gains are designed for: the actuators that allocation asks first.

    Wheels that span stand for themselves. All else acts like three wheels, one on each axis.
    """
    wheels, cmgs = model["wheels"], model["cmgs"]
    if wheels and not cmgs and spans([wheel["axis_body"] for wheel in wheels]):
        return list(wheels)
    torque_nm = model["cmg_momentum_nms"] * sum(cmg["typical_rate_rad_s"] for cmg in cmgs) / 3
    torque_nm = torque_nm or min((wheel["typical_torque_nm"] for wheel in wheels), default=0.0)
    torque_nm = torque_nm or thruster_scales(model)[1]
    return [
        {"axis_body": axis, "typical_torque_nm": torque_nm, "lag": {"time_s": slowest_lag_s(model)}}
        for axis in np.eye(3).tolist()
    ]


def spans(axes: list[list[float]]) -> bool:
    return bool(np.linalg.eigvalsh(np.transpose(axes) @ axes)[0] >= LOST_BELOW**2)


def slowest_lag_s(model: dict[str, Any]) -> float:
    """Of any actuator, since any may have to take over an axis."""
    units = (*model["wheels"], *model["cmgs"], *model["thrusters"])
    return float(max(unit["lag"]["time_s"] for unit in units))


def _attitude_sensing(belief: Belief) -> dict[str, Any]:
    tracker, directions = belief.tracker, belief.directions
    if directions is None:
        repeats = most_repeats(
            belief, tracker.period_s, max(tracker.noise), tracker.quantisation[0]
        )
        return {"attitude_sigma_rad": _sigmas(tracker), "attitude_repeats": repeats}
    sigma, period_s = max(*directions.noise, _LEAST_SIGMA), directions.period_s
    # The length of three noisy components is about one sigma more than the largest of them.
    gap = (sigmas(belief, period_s) + 1) * math.sqrt(2) * sigma
    return belief.landmarks | {
        "attitude_sigma_rad": [sigma] * 3,
        "attitude_repeats": most_repeats(belief, period_s, max(directions.noise), 0.0),
        "twin_gap": gap if "sensor-monitor" in belief.diagnosis_methods else UNLIMITED,
    }


def model_parameters(belief: Belief) -> dict[str, Any]:
    gyro, free = belief.gyro, belief.free_inertia_kg_m2
    wheels = _wheels(belief) if belief.wheels else []
    cmgs = _cmgs(belief) if belief.cmgs else []
    return {
        "period_s": belief.period_s,
        "inertia_kg_m2": belief.inertia_kg_m2,
        "free_inertia_kg_m2": free,
        "inverse_free_inertia": np.linalg.inv(free).tolist(),
        "wheel_count": len(wheels),
        "wheels": wheels,
        "cmg_count": len(cmgs),
        "cmg_momentum_nms": sum(
            c["rotor_inertia_kg_m2"] * c["speed_rad_s"] / len(cmgs) for c in cmgs
        ),
        "cmgs": cmgs,
        "mass_kg": belief.mass_kg,
        "thruster_count": len(belief.thrusters),
        "thrusters": _thrusters(belief),
        "gyro_sigma_rad_s": _sigmas(gyro),
        "gyro_repeats": most_repeats(belief, gyro.period_s, min(gyro.noise), gyro.quantisation[0]),
        **_attitude_sensing(belief),
        "sky": belief.sky,
        "inertia_error": belief.bounds.inertia,
        "torque_error": belief.bounds.torque,
        "lag_error": belief.bounds.lag,
        "friction_error": belief.bounds.friction,
    }


def disturbance_nm(belief: Belief, model: dict[str, Any]) -> float:
    """The size of outside torque to expect."""
    weakest_nm = min(wheel["typical_torque_nm"] for wheel in torquers(model))
    share = 1e-3 if belief.wheels or belief.cmgs else 1e-4
    usual_nm = max(share * float(weakest_nm), belief.bounds.pressure_torque_nm)
    return belief.bounds.disturbance_nm or usual_nm
