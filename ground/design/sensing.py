"""What the filter is told of each sensor, and of the model's errors."""

import math
from collections.abc import Callable
from typing import Any

from fsw.core.kinds import split_name
from fsw.devices.readings import ENDLESS, sensor_fields
from ground.design.belief import Belief, Fields, Sensor
from ground.design.capability import Craft
from ground.design.model import is_filtered
from ground.design.thresholds import most_repeats, reading_sigmas, sensor_timeout_s

# The filter steps this often, unless `diagnosis.period` is shorter or a tick is longer.
_STEP_S = 0.1
# Where none is stated, the centre of mass may be off by this share of the thrusters' arm.
_CENTRE_SHARE = 0.03


def filter_step_s(belief: Belief) -> float:
    return min(belief.diagnosis.period or _STEP_S, _STEP_S)


def _sensor(belief: Belief, kind: str, sensor: Sensor, units: slice, **more: Any) -> Fields:
    repeats = most_repeats(
        belief, sensor.period_s, max(sensor.noise[units]), sensor.quantisation[units][0]
    )
    stated = {"repeats": repeats, "timeout_s": sensor_timeout_s(sensor)} | more
    return sensor_fields(kind, reading_sigmas(sensor)[units], **stated)


def _tachometer(belief: Belief, index: int) -> Fields:
    bias_sigma = belief.bounds.tachometer_bias_rad_s
    own = _sensor(
        belief, "tachometer", belief.tachometer, slice(index, index + 1), bias_sigma=bias_sigma
    )
    if index in belief.reply_timeouts_s:
        # At rest a real one may read exactly zero. One lost reply costs a whole timeout.
        own |= {"repeats": ENDLESS, "timeout_s": own["timeout_s"] + belief.reply_timeouts_s[index]}
    return own


def _gyro(belief: Belief, index: int) -> Fields:
    own, bias_sigma = belief.gyro_settings[index], belief.bounds.gyro_bias_rad_s
    timeout_s = sensor_timeout_s(belief.gyro)
    return _sensor(
        belief,
        "gyro",
        belief.gyro_axes,
        slice(index, index + 1),
        bias_sigma=bias_sigma,
        timeout_s=timeout_s,
        **own,
    )


def _tracker(belief: Belief, index: int) -> Fields:
    return _sensor(
        belief, "tracker", belief.trackers[index], slice(3), **belief.tracker_settings[index]
    )


def _direction(belief: Belief, index: int) -> Fields:
    assert belief.directions is not None
    own = _sensor(belief, "direction", belief.directions, slice(index, index + 1))
    return own | {"sigma": own["sigma"] * 3}


def _gimbal(belief: Belief, index: int) -> Fields:
    return _sensor(belief, "gimbal", belief.encoder, slice(index, index + 1))


def _rotor(belief: Belief, index: int) -> Fields:
    first = len(belief.actuators.get("wheels", ()))
    return _sensor(belief, "rotor", belief.tachometer, slice(first + index, first + index + 1))


_SENSORS: dict[str, Callable[[Belief, int], Fields]] = {
    "gimbal": _gimbal,
    "rotor": _rotor,
    "tachometer": _tachometer,
    "gyro": _gyro,
    "tracker": _tracker,
    "direction": _direction,
    "lidar": lambda belief, _: _sensor(belief, "lidar", belief.lidar, slice(3)),
}


def sensing_settings(belief: Belief) -> Fields:
    named = map(split_name, belief.devices)
    return {
        "step_s": filter_step_s(belief),
        "latency_s": max(
            sensor.latency_s for sensor in (belief.gyro, belief.tracker, belief.tachometer)
        ),
        "sensors": [
            _SENSORS[kind](belief, (n or 1) - 1) if kind in _SENSORS else {} for kind, n in named
        ],
    }


def estimator_settings(craft: Craft) -> Fields:
    belief, drift, bounds = craft.belief, craft.belief.gyro_drift, craft.belief.bounds
    # Some walk is always allowed for, or the filter would stop following the bias at all.
    walk_rad2_s3 = max(drift.walk_rad_s, 0.02 * bounds.gyro_bias_rad_s) ** 2 / 3600
    arms_m = (
        math.hypot(*unit["torque_body_nm"]) / unit["thrust_n"] for unit in craft.model["thrusters"]
    )
    arm_m, stated_m = max(arms_m, default=0.0), bounds.centre_of_mass_m
    return {
        "filtered": is_filtered(belief),
        "averages_gyro": belief.gyro.period_s < filter_step_s(belief),
        "most_doubt_rad": belief.executive.attitude_doubt,
        "fix_timeout_s": sensor_timeout_s(belief.directions or belief.tracker),
        "gyro_bias_walk_rad2_s3": walk_rad2_s3
        + 2 * drift.instability_rad_s**2 / drift.correlation_s,
        "gyro_scale_error": bounds.gyro_scale,
        "alignment_error_rad": bounds.alignment_rad,
        "disturbance_nm": craft.disturbance_nm,
        "torque_nm": craft.lead.torque_nm,
        "mass_error": bounds.mass * belief.translates,
        "centre_error_m": _CENTRE_SHARE * arm_m if stated_m is None or not arm_m else stated_m,
    }
