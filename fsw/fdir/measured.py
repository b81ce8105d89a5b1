"""The craft by its readings and its table alone, as the papers' detectors take it."""

import math

from fsw.core.kernel import kernel
from fsw.core.signals import Effects
from fsw.devices.model import Model, WheelModel
from fsw.devices.wheel.tracking import WheelTrack
from fsw.maths.vectors import Vec3, add, apply, vector


@kernel
def total_momentum(model: Model, effects: Effects, rate_body_rad_s: Vec3) -> Vec3:
    return add(apply(model.inertia_kg_m2, rate_body_rad_s), vector(effects.measured_body_nms))


@kernel
def stated_friction(wheel: WheelModel, track: WheelTrack) -> tuple[float, bool]:
    """The torque that it takes from a wheel, and whether the sign of the speed is in doubt."""
    speed_rad_s = track.measured_rad_s
    is_resting = abs(speed_rad_s) <= wheel.speed_doubt_rad_s
    dry_nm = math.copysign(wheel.coulomb_nm * (not is_resting), speed_rad_s)
    return dry_nm + wheel.viscous_nm_s * speed_rad_s, is_resting
