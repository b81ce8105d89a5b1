"""The parameters of a format 1 table, as today's flight program takes them."""

from typing import Any

import numpy as np

from fsw.core.kinds import numbered
from fsw.core.pipeline import Parameters

_STEERING_LAWS = ("bounded", "weighted", "singularity-robust")
# Format 1 had this share of a cluster's torque in `braking_share`.
_CLUSTER_SHARE = 0.16


def _devices(model: Parameters) -> list[str]:
    wheels, cmgs, thrusters = (model[f"{kind}_count"] for kind in ("wheel", "cmg", "thruster"))
    counts = {"wheel": wheels, "gimbal": cmgs, "thruster": thrusters}
    counts |= {"dumper": 3 * model["can_dump"], "rotor": cmgs, "tachometer": wheels, "gyro": 3}
    names = [name for kind, count in counts.items() for name in numbered(kind, count)]
    names += numbered("direction", model.get("direction_count", 0)) or ["tracker"]
    return names + ["lidar"] * bool(thrusters)


def migrated(old: Parameters) -> Parameters:
    """Today's parameters are returned as they are."""
    if "devices" in old:
        return old
    model, monitor, modes = old["model"], old["monitor"], old["modes"]
    new: dict[str, Any] = {
        **old,
        "devices": _devices(model),
        "allocator": "bounded",
        "unloading": old["dumping"],
        "modes": modes | {"link_timeout_s": old["timeouts"]["link_s"]},
        "timeouts": {name: time_s for name, time_s in old["timeouts"].items() if name != "link_s"},
        "navigation": old["navigation"] | {"most_doubt_rad": modes["most_doubt_rad"]},
        "monitor": monitor | {"enabled": monitor["enabled"] and bool(model["wheels"])},
        "cmg_monitor": {"enabled": monitor["enabled"] and bool(model["cmgs"])},
    }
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
        new["position_control"] = {
            "speed_gain_per_s": gain_per_s,
            "usable_sigma_m_s": gain_per_s * old["position"]["sigma_m"][0],
            "max_force_n": 0.5 * thrusters["force_n"],
        }
    return new
