"""When outside torque unloads the rotors, and how hard."""

import itertools
from typing import Any

import numpy as np

from fsw.devices.model import UNLIMITED
from ground.design.belief import Belief
from ground.design.model import torquers

# Of what the rotors can hold in their weakest direction. The rest is room for slews, and for the
# loss of a wheel.
_START_SHARE = 0.4
# Of the rotors' torque, and of the outside torque's own, what is spent on unloading or counted on
# to stop a turn.
TORQUE_SHARE = 0.25


def ball_radius(reaches: list[list[float]]) -> float:
    """Of the largest ball that sums of these vectors, each times -1 to 1, fill in their span."""
    vectors = np.array(reaches)
    _, sizes, basis = np.linalg.svd(vectors)
    vectors = vectors @ basis[: np.sum(sizes > 1e-6 * sizes[0])].T
    rank = vectors.shape[1]
    # Each face of that solid is parallel to `rank - 1` of the vectors.
    faces = itertools.combinations(vectors, rank - 1)
    normals = [np.linalg.svd(np.array(face))[2][-1] if face else np.ones(1) for face in faces]
    return float(min(np.abs(vectors @ normal).sum() for normal in normals))


def _capacity_nms(model: dict[str, Any]) -> float:
    if model["cmgs"]:
        return float(model["cmg_momentum_nms"])  # a cluster holds so much with no singular state
    if any(wheel["max_speed_rad_s"] == UNLIMITED for wheel in model["wheels"]):
        return UNLIMITED
    return ball_radius(
        [
            np.multiply(w["axis_body"], w["inertia_kg_m2"] * w["max_speed_rad_s"]).tolist()
            for w in model["wheels"]
        ]
    )


def outside_settings(
    belief: Belief, model: dict[str, Any], design: dict[str, Any]
) -> dict[str, Any]:
    """A craft with `[dumping]` unloads as that says, and spends no fuel on it."""
    if belief.dumping:
        torque_nm = belief.dumping["max_torque_nm"]
        turning = TORQUE_SHARE * torque_nm * min(np.diag(model["inverse_free_inertia"]).tolist())
        dumpers = {"max_torque_nm": torque_nm, "turning_rad_s2": turning}
        return {"unloading": belief.dumping, "dumpers": dumpers}
    if not (belief.thrusters and (belief.wheels or belief.cmgs)):
        return {"unloading": {}}
    rotor_nm = min(wheel["typical_torque_nm"] for wheel in torquers(model))
    start_nms = belief.unload_above_nms or _START_SHARE * _capacity_nms(model)
    return {
        "unloading": {
            "max_torque_nm": TORQUE_SHARE * min(rotor_nm, *design["thrusters"]["authority"][3:]),
            "start_above_nms": start_nms,
            "stop_below_nms": start_nms / 5,
        }
    }
