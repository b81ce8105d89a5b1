"""The parameters of a format 1 table, as today's flight program takes them."""

import math
from typing import Any

import numpy as np

from fsw.core.kinds import numbered, split_name
from fsw.core.pipeline import Parameters
from fsw.devices.readings import sensor_fields

_STEERING_LAWS = ("bounded", "weighted", "singularity-robust")
# Format 1 had this share of a cluster's torque in `braking_share`.
_CLUSTER_SHARE = 0.16
# It shared the false-alarm rate among so many tests, and kept only their threshold.
_TESTS = 64
_STEP_S = 0.1
_DROPPED = "speed_repeats", "momentum_sigma_nms"
_OF_LIDAR = "repeats", "timeout_s"


def _devices(model: Parameters) -> list[str]:
    wheels, cmgs, thrusters = (model[f"{kind}_count"] for kind in ("wheel", "cmg", "thruster"))
    counts = {"wheel": wheels, "gimbal": cmgs, "thruster": thrusters}
    counts |= {"dumper": 3 * model["can_dump"], "rotor": cmgs, "tachometer": wheels, "gyro": 3}
    names = [name for kind, count in counts.items() for name in numbered(kind, count)]
    names += numbered("direction", model.get("direction_count", 0)) or ["tracker"]
    return names + ["lidar"] * bool(thrusters)


def _known(unit: Parameters) -> dict[str, Any]:
    """An actuator, without what only that format's detectors needed."""
    kept = {name: value for name, value in unit.items() if name not in _DROPPED}
    return kept | {"lag": {"time_s": unit["lag"]["time_s"]}}


def _sensor(old: Parameters, name: str) -> dict[str, Any]:
    model, timeouts, (kind, number) = old["model"], old["timeouts"], split_name(name)
    index = (number or 1) - 1
    if kind in ("gimbal", "rotor"):
        cmg = model["cmgs"][index]
        sigma = cmg["angle_sigma_rad"] if kind == "gimbal" else cmg["speed_doubt_rad_s"] / 4
        return sensor_fields(kind, [sigma], timeout_s=timeouts["tachometer_s"])
    if kind == "tachometer":
        wheel = model["wheels"][index]
        sigmas, own = [wheel["speed_sigma_rad_s"]], {"repeats": wheel["speed_repeats"]}
        own["bias_sigma"] = max(wheel["speed_doubt_rad_s"] - 4 * wheel["speed_sigma_rad_s"], 0.0)
        return sensor_fields(kind, sigmas, timeout_s=timeouts["tachometer_s"], **own)
    if kind == "gyro":
        own = {"repeats": model["gyro_repeats"], "axis_body": np.eye(3)[index].tolist()}
        own |= {
            "bias_sigma": old["navigation"]["gyro_bias_sigma_rad_s"],
            "timeout_s": timeouts["gyro_s"],
        }
        return sensor_fields(kind, [model["gyro_sigma_rad_s"][index]], **own)
    if kind == "lidar":
        own = {key: old["position"][key] for key in _OF_LIDAR}
        return sensor_fields(kind, old["position"]["sigma_m"], **own)
    own = {"repeats": model["attitude_repeats"], "timeout_s": timeouts["attitude_s"]}
    is_sensor = kind in ("tracker", "direction")
    return sensor_fields(kind, model["attitude_sigma_rad"], **own) if is_sensor else {}


def _estimator(old: Parameters) -> dict[str, Any]:
    model, navigation, thrusters = old["model"], old["navigation"], old.get("thruster_monitor", {})
    torques_nm = [wheel["typical_torque_nm"] for wheel in model["wheels"]]
    torques_nm += [model["cmg_momentum_nms"] * cmg["typical_rate_rad_s"] for cmg in model["cmgs"]]
    torques_nm += [math.hypot(*thruster["torque_body_nm"]) for thruster in model["thrusters"]]
    thrust_error = old.get("position", {}).get("thrust_error", 0.0)
    return {
        name: navigation[name] for name in ("filtered", "fix_timeout_s", "gyro_bias_walk_rad2_s3")
    } | {
        "most_doubt_rad": old["modes"]["most_doubt_rad"],
        "averages_gyro": model["period_s"] < _STEP_S,
        "gyro_scale_error": 0.0,
        "alignment_error_rad": old["sensors"]["alignment_error_rad"],
        "disturbance_nm": navigation["disturbance_sigma_rad_s2"][0]
        / model["inverse_free_inertia"][0][0],
        "torque_nm": max(torques_nm),
        "mass_error": max(thrust_error - model["torque_error"], 0.0),
        "centre_error_m": thrusters.get("centre_error_m", 0.0),
    }


def _diagnosis(old: Parameters) -> dict[str, Any]:
    model, monitor, sensors = old["model"], old["monitor"], old["sensors"]
    chance = math.erfc(sensors["sigmas"] / math.sqrt(2))
    return {
        "watches": {
            "wheels": monitor["enabled"] and bool(model["wheels"]),
            "cmgs": monitor["enabled"] and bool(model["cmgs"]),
            "thrusters": old.get("thruster_monitor", {}).get("enabled", False),
            "sensors": sensors["enabled"],
        },
        "faults_per_h": chance * _TESTS * 3600 / sensors["period_s"],
        "step_s": _STEP_S,
        "persistence": monitor["persistence"],
        "actuator_persistence": monitor["persistence"],
        "exclude_below": monitor["exclude_below"],
    }


def migrated(old: Parameters) -> Parameters:
    """Today's parameters are returned as they are."""
    if "devices" in old:
        return old
    model, modes, devices = old["model"], old["modes"], _devices(old["model"])
    new: dict[str, Any] = {
        **old,
        "devices": devices,
        "allocator": "bounded",
        "unloading": old["dumping"],
        "modes": modes | {"link_timeout_s": old["timeouts"]["link_s"]},
        "sensing": {
            "step_s": _STEP_S,
            "latency_s": 0.0,
            "sensors": [_sensor(old, name) for name in devices],
        },
        "estimator": _estimator(old),
        "diagnosis": _diagnosis(old),
    }
    units = {
        kind: [_known(unit) for unit in model[kind]] for kind in ("wheels", "cmgs", "thrusters")
    }
    new["model"] = model | units
    if old["dumping"]:
        torque_nm = old["dumping"]["max_torque_nm"]
        turning_rad_s2 = 0.25 * torque_nm * min(np.diag(model["inverse_free_inertia"]).tolist())
        new["dumpers"] = {"max_torque_nm": torque_nm, "turning_rad_s2": turning_rad_s2}
    if model["wheels"] and not old["bounded_allocation"]:
        axes = np.array([wheel["axis_body"] for wheel in model["wheels"]])
        new |= {"allocator": "pseudo-inverse", "pseudo_inverse": np.linalg.pinv(axes.T).tolist()}
    if model["cmgs"]:
        allocator = _STEERING_LAWS[old["steering_law"]]
        new |= {"allocator": allocator, "is_weighted": allocator == "weighted"}
        share = old["control"]["braking_share"] / _CLUSTER_SHARE
        new["control"] = old["control"] | {"braking_share": share}
    if model["thrusters"]:
        thrusters, gain_per_s = dict(old["thrusters"]), old["speed_gain_per_s"]
        new["allocator"] = "fixed-point" if thrusters.pop("fixed_point") else "bounded"
        new["thrusters"] = thrusters | {"translates": True, "turning_rad_s2": old["turning_rad_s2"]}
        new["position"] = {k: v for k, v in old["position"].items() if k not in _OF_LIDAR}
        new["position_control"] = {
            "speed_gain_per_s": gain_per_s,
            "usable_sigma_m_s": gain_per_s * old["position"]["sigma_m"][0],
            "max_force_n": 0.5 * thrusters["force_n"],
        }
    return new
