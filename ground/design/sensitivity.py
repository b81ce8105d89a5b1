"""The smallest fault of each kind that the monitors can be expected to isolate.

These follow from the thresholds, for a step that comes while the craft holds still.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fsw.devices.model import UNLIMITED
from fsw.fdir.alarm import OUTLIER, QUICK_SIGMA, SLOW_SIGMA
from fsw.fdir.ledger import UNMODELLED
from fsw.fdir.wheel_monitor import SCALE_MARGIN, WINDOWS
from ground.design.belief import Belief

# A fault right at a threshold is found half of the time.
_MARGIN = 1.5

Size = tuple[str, str, float, str]


def _wheels(parameters: dict[str, Any]) -> Iterator[Size]:
    model, monitor, sizes_nm = parameters["model"], parameters["monitor"], []
    for wheel in model["wheels"]:
        noise_nms = monitor["sigmas"] * math.sqrt(2) * wheel["momentum_sigma_nms"]
        # The worse of a wheel at rest, whose friction may have either sign, and one at full speed.
        top_rad_s = wheel["max_speed_rad_s"] if wheel["max_speed_rad_s"] < UNLIMITED else 0.0
        friction_nm = max(
            (1 + model["friction_error"]) * wheel["stiction_nm"],
            model["friction_error"] * (wheel["coulomb_nm"] + wheel["viscous_nm_s"] * top_rad_s),
        )
        floor_nm = noise_nms / (WINDOWS[-1] * monitor["period_s"]) + friction_nm
        floor_nm += UNMODELLED * wheel["typical_torque_nm"]
        sizes_nm.append((_MARGIN * floor_nm, wheel["typical_torque_nm"]))
    yield "wheel", "bias", max(size for size, _ in sizes_nm), "N m"
    share = max(size / full for size, full in sizes_nm)
    yield "wheel", "loss", share + (1 + SCALE_MARGIN) * model["torque_error"], "of full torque"


def _sensors(belief: Belief, parameters: dict[str, Any]) -> Iterator[Size]:
    model, settings = parameters["model"], parameters["sensors"]
    period_s, sigmas = settings["period_s"], settings["sigmas"]
    gyro_s = belief.gyro.period_s
    walk_rad = max(settings["gyro_sigma_rad_s"]) * math.sqrt(gyro_s * period_s)
    fix_rad = settings["attitude_noise_factor"] * max(model["attitude_sigma_rad"])
    fix_rad = math.hypot(fix_rad, settings["most_acceleration_rad_s2"] * belief.period_s**2 / 6)
    # A settled filter on a random walk, whose innovations a bias shifts by bias * T / gain.
    spread_rad2 = (walk_rad**2 + walk_rad * math.hypot(walk_rad, 2 * fix_rad)) / 2
    innovation_rad = math.sqrt(spread_rad2 + fix_rad**2)
    gain = max(spread_rad2 / innovation_rad**2, 0.02)
    yield (
        "gyro",
        "bias",
        2 * _MARGIN * sigmas * SLOW_SIGMA * innovation_rad * gain / period_s,
        "rad/s",
    )
    if model.get("direction_count"):
        yield "direction", "bias", 2 * _MARGIN * QUICK_SIGMA * model["twin_gap"], ""
    else:
        # A fault's value is a turn about (1, 1, 1), of which each axis sees a part.
        yield "tracker", "bias", _MARGIN * OUTLIER * math.sqrt(3) * innovation_rad, "rad"
    if parameters["monitor"]["enabled"]:
        couplings = (
            np.array([w["axis_body"] for w in model["wheels"]]) @ settings["inverse_inertia"]
        )
        moments = [wheel["inertia_kg_m2"] for wheel in model["wheels"]]
        felt = np.linalg.norm(couplings, axis=1) * moments
        noise_rad_s = math.hypot(
            min(walk_rad, fix_rad) / period_s, settings["momentum_sigma_nms"] * couplings.max()
        )
        yield "tachometer", "bias", _MARGIN * OUTLIER * noise_rad_s / float(felt.min()), "rad/s"


def smallest_faults(belief: Belief, parameters: dict[str, Any]) -> list[dict[str, Any]]:
    sizes: list[Size] = []
    if parameters["monitor"]["enabled"]:
        sizes += _wheels(parameters)
    if parameters["sensors"]["enabled"]:
        sizes += _sensors(belief, parameters)
    return [
        {"part": part, "kind": kind, "value": float(f"{value:.2g}"), "unit": unit}
        for part, kind, value, unit in sizes
    ]
