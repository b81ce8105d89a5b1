"""The flight side's model of the craft, as the fields of `fsw.model.Model`."""

import math
from typing import Any

import numpy as np

from fsw.model import UNLIMITED
from ground.scenario.craft import believed_inertia, believed_wheels, free_inertia, wheel_fields
from ground.scenario.flight_sections import PAPER_METHODS
from ground.scenario.schema import Scenario
from ground.scenario.values import each

# Even a perfect sensor is given a little noise, so that no filter divides by zero.
_LEAST_SIGMA = 1e-8
# Gives a wheel with no torque limit a scale: the acceleration of a brisk small satellite.
_TYPICAL_ACCELERATION_RAD_S2 = 0.005


def is_filtered(scenario: Scenario) -> bool:
    default = "raw" if scenario.control.method in PAPER_METHODS else "filter"
    return (scenario.navigation.method or default) == "filter"


def check_period_s(scenario: Scenario) -> float:
    """The time between the wheel monitor's checks."""
    lags_s = each(believed_wheels(scenario).lag, 1) if scenario.wheels else []
    asked_s = scenario.diagnosis.period or max([0.1, *lags_s])
    return max(asked_s, scenario.sample_period_s(scenario.sensors.tachometer.rate))


def tachometer_bias(scenario: Scenario) -> float:
    """A bound, as a data sheet gives. The flight side is not told the sign, or which wheel."""
    stated = scenario.model.tachometer_bias
    return max(map(abs, each(scenario.sensors.tachometer.bias, 1))) if stated is None else stated


def _sigmas(sensor: Any, count: int) -> list[float]:
    pairs = zip(each(sensor.noise, count), each(sensor.quantisation, count), strict=True)
    return [max(math.hypot(noise, step / math.sqrt(12)), _LEAST_SIGMA) for noise, step in pairs]


def model_parameters(scenario: Scenario) -> dict[str, Any]:
    stated, sensors, period_s = scenario.model, scenario.sensors, scenario.period_s
    inertia, cluster = believed_inertia(scenario), believed_wheels(scenario)
    free = free_inertia(inertia, cluster)
    wheels = wheel_fields(cluster)
    for wheel, sigma in zip(wheels, _sigmas(sensors.tachometer, len(wheels)), strict=True):
        typical_nm = wheel["max_torque_nm"]
        if typical_nm == UNLIMITED:
            typical_nm = _TYPICAL_ACCELERATION_RAD_S2 * float(np.trace(free)) / 3
        lags_s = (wheel["lag_s"] * (1 + sign * stated.lag_error) for sign in (0, -1, 1))
        wheel["typical_torque_nm"], wheel["speed_sigma_rad_s"] = typical_nm, sigma
        wheel["speed_doubt_rad_s"] = 4 * sigma + tachometer_bias(scenario)
        wheel["inverse_inertia"] = 1 / wheel["inertia_kg_m2"]
        wheel["lag_decay"] = [math.exp(-period_s / lag_s) if lag_s else 0.0 for lag_s in lags_s]
    return {
        "period_s": period_s,
        "inertia_kg_m2": inertia,
        "free_inertia_kg_m2": free.tolist(),
        "inverse_free_inertia": np.linalg.inv(free).tolist(),
        "wheel_count": len(wheels),
        "wheels": wheels,
        "gyro_sigma_rad_s": _sigmas(sensors.gyro, 3),
        "tracker_sigma_rad": _sigmas(sensors.tracker, 3),
        "inertia_error": stated.inertia_error,
        "torque_error": stated.torque_error,
        "lag_error": stated.lag_error,
        "friction_error": stated.friction_error,
    }
