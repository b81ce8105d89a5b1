"""Gyros and attitude sensors of a grade that suits the craft, and their faults."""

import math
from typing import NamedTuple

import numpy as np

from tools.trials.craft import Craft, Document, Fault, ring
from tools.trials.draws import DEG

_ARCSEC = DEG / 3600  # also one deg/h, in rad/s


class Grade(NamedTuple):
    walk_deg_root_h: tuple[float, float]
    bias_deg_h: tuple[float, float]
    instability_deg_h: tuple[float, float]
    scale_error: float


_GRADES = {
    "mems": Grade((0.3, 1), (100, 1000), (4, 25), 5e-3),
    "tactical": Grade((0.08, 0.3), (10, 200), (0.3, 3), 1e-3),
    "fibre-optic": Grade((0.002, 0.02), (0.1, 2), (0.01, 0.1), 2e-4),
}


def _by_size(craft: Craft) -> int:
    return (craft.mass_kg > 15) + (craft.mass_kg > 200)


def _fit_gyro(craft: Craft) -> Document:
    draws, model = craft.draws, craft.document["model"]
    usual = list(_GRADES)[_by_size(craft)]
    neighbour = draws.one_of(("mems", "fibre-optic")) if usual == "tactical" else "tactical"
    craft.facts["gyro"] = name = usual if draws.chance(0.65) else neighbour
    grade = _GRADES[name]
    gyro: Document = {"axes": ring(4, 54.74 * DEG, 45 * DEG)} if craft.has("skewed_gyro") else {}
    count = 4 if gyro else 3
    gyro |= {
        "angle_random_walk": draws.log_between(*grade.walk_deg_root_h) * DEG / 60,
        "bias": draws.within(draws.log_between(*grade.bias_deg_h) * _ARCSEC, count),
        "bias_instability": draws.log_between(*grade.instability_deg_h) * _ARCSEC,
    }
    if craft.has("gyro_bandwidth"):
        gyro["bandwidth"] = draws.log_between(5, 100)
    if craft.has("gyro_latency"):
        gyro["latency"] = draws.log_between(0.002, 0.03)
    if craft.has("gyro_scale_error"):
        model["gyro_scale_error"] = grade.scale_error
        gyro["scale_error"] = draws.within(grade.scale_error, count)
    if craft.has("gyro_misalignment"):
        model["alignment_error"] = bound_rad = draws.log_between(5e-4, 3e-3)
        gyro["misalignment"] = draws.within(bound_rad / math.sqrt(3), count)
    craft.document["sensors"]["gyro"] = gyro
    return gyro


def _gyro_faults(craft: Craft, gyro: Document) -> list[Fault]:
    draws = craft.draws
    part = f"gyro{draws.working(gyro.get('axes', np.eye(3)) @ craft.slew_rad) + 1}"
    sigma_rad_s = gyro["angle_random_walk"] * math.sqrt(craft.document["rate"])
    clear_rad_s = max(draws.log_between(0.1, 0.7) * DEG, 10 * sigma_rad_s)
    return [
        Fault(part, "bias", draws.either_sign(1, 1.5) * clear_rad_s),
        Fault(part, "scale", 1 + draws.either_sign(0.3, 0.6)),
        Fault(part, "drift", clear_rad_s / draws.either_sign(20, 60)),
        Fault(part, "stuck"),
        Fault(part, "noise", draws.between(15, 40) * sigma_rad_s),
        Fault(part, "silent"),
        Fault(part, "spike", draws.either_sign(5, 20) * clear_rad_s),
    ]


def _coasting_error_rad(craft: Craft, gyro: Document) -> float:
    """Three sigma at the end of a run on gyros alone, their bias learned in its first 30 s."""
    span_s = craft.allowance_s + 60
    walk_rad = gyro["angle_random_walk"] * math.sqrt(span_s + span_s**2 / 30)
    geometry = sum(np.linalg.norm(gyro.get(key, 0.0)) for key in ("scale_error", "misalignment"))
    drift_rad = 3 * math.sqrt(3) * math.hypot(walk_rad, gyro["bias_instability"] * span_s)
    return float(drift_rad + geometry * craft.slew_angle_rad)


def _attitude_faults(
    craft: Craft, gyro: Document, part: str, sigma_rad: float, rate_hz: float
) -> list[Fault]:
    draws, has_spare = craft.draws, part != "tracker"
    craft.tolerance_rad = max(craft.tolerance_rad, 5 * sigma_rad)
    step_rad = gyro["angle_random_walk"] / math.sqrt(rate_hz)
    clear_rad = max(0.5 * DEG, 30 * math.hypot(sigma_rad, step_rad))
    drift_rad_s = max(clear_rad / 30, 30 * gyro["bias_instability"])
    noisy_rad = draws.between(10, 30) * sigma_rad
    # A steady Kalman filter's variance is the product of the two sigmas.
    can_filter = 4 * math.sqrt(3 * step_rad * noisy_rad) < craft.tolerance_rad
    can_coast = _coasting_error_rad(craft, gyro) < craft.tolerance_rad
    # One factor on all of a unit vector, or one offset along it, would not turn it.
    is_vector = part.startswith("direction")
    scale = [1 + draws.either_sign(0.1, 0.2) * weight for weight in (1, 0.5, 0.25)]
    bias = draws.either_sign(1, 4) * clear_rad
    return [
        Fault(part, "bias", (bias * draws.direction()).tolist() if is_vector else bias),
        Fault(part, "scale", scale if is_vector else scale[0], has_spare),
        Fault(part, "drift", draws.either_sign(1, 3) * drift_rad_s, has_spare),
        Fault(part, "stuck", can_settle=has_spare or can_coast),
        Fault(part, "noise", noisy_rad, has_spare or can_filter),
        Fault(part, "silent", can_settle=has_spare or can_coast),
        Fault(part, "spike", draws.either_sign(2, 10) * clear_rad),
    ]


def fit_sensors(craft: Craft) -> None:
    draws, sensors, gyro = craft.draws, craft.document["sensors"], _fit_gyro(craft)
    rate_hz = min(craft.document["rate"], draws.one_of((1, 2, 4, 5, 10)))
    if "wheels" in craft.document and craft.has("direction_sensors", 0.5):
        sigma_rad, part = draws.log_between(5e-5, 1e-3), f"direction{draws.one_of((1, 2, 3, 4))}"
        sensors["directions"] = {"rate": rate_hz, "noise": sigma_rad}
    else:
        across_rad = draws.log_between(*((6, 30), (2, 15), (1, 6))[_by_size(craft)]) * _ARCSEC
        sigma_rad, boresight = draws.between(3, 7) * across_rad, draws.one_of(range(3))
        sheet: Document = {"rate": rate_hz}
        if craft.has("tracker_latency"):
            sheet["latency"] = draws.log_between(0.05, 0.4)
        first, second = (
            sheet | {"noise": np.roll([sigma_rad, across_rad, across_rad], axis)}
            for axis in (boresight, boresight + 1)
        )
        if craft.has("two_trackers"):
            sensors["trackers"], part = [first, second], f"tracker{draws.one_of((1, 1, 2))}"
        else:
            sensors["tracker"], part = first, "tracker"
    craft.faults += _gyro_faults(craft, gyro)
    craft.faults += _attitude_faults(craft, gyro, part, sigma_rad, rate_hz)
