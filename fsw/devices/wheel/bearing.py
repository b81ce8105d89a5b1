"""A wheel's dry friction over one step of the filter: whether it slides, stops or stays at rest."""

import math

from fsw.core.kernel import kernel
from fsw.devices.model import Model, WheelModel
from fsw.kalman.state import BIAS, FRICTION, Filter, Unit, variance_of
from fsw.kalman.workspace import PERSISTENCE
from fsw.maths.vectors import clip

NEVER = math.inf


@kernel
def stribeck_nm(wheel: WheelModel, speed_rad_s: float) -> float:
    """What is left of stiction, beyond the Coulomb friction."""
    if abs(speed_rad_s) >= 4.0 * wheel.stribeck_speed_rad_s:
        return 0.0
    kept = math.exp(-((speed_rad_s / wheel.stribeck_speed_rad_s) ** 2))
    return kept * (wheel.stiction_nm - wheel.coulomb_nm)


@kernel
def stribeck_variance(model: Model, excess_nm: float, length_s: float) -> float:
    return (PERSISTENCE * model.friction_error * excess_nm * length_s) ** 2


@kernel
def mean_sign(
    first_nms: float, motor_nm: float, dry_nm: float, breakaway_nm: float, length_s: float
) -> tuple[float, float]:
    """Of the speed, under a steady torque; and the share of the step after which it rests."""
    sign = math.copysign(1.0, first_nms)
    braking_nms = (dry_nm - sign * motor_nm) * length_s
    if abs(first_nms) > braking_nms and (first_nms != 0.0 or abs(motor_nm) > breakaway_nm):
        return sign, NEVER
    share = abs(first_nms) / braking_nms if braking_nms > 0.0 else 0.0
    if abs(motor_nm) <= breakaway_nm:
        return 0.0, share
    return sign * share + math.copysign(1.0 - share, motor_nm), NEVER


@kernel
def stiction_band(
    model: Model, wheel: WheelModel, state: Filter, unit: Unit, motor_nm: float, swing_nm: float
) -> tuple[float, float]:
    """The most by which the motor may exceed the least friction, and the range of that friction."""
    unsure_nm = 3.0 * math.sqrt(variance_of(state, unit, FRICTION))
    unsure_nm = min(unsure_nm, model.friction_error * wheel.coulomb_nm)
    most_nm = (abs(motor_nm) + swing_nm) * (1.0 + model.torque_error)
    most_nm += 3.0 * math.sqrt(variance_of(state, unit, BIAS))
    least_nm = max(wheel.coulomb_nm + unit.values[FRICTION], 0.0) - unsure_nm
    sticking_nm = (1.0 + model.friction_error) * (wheel.stiction_nm - wheel.coulomb_nm)
    return most_nm - least_nm, sticking_nm + 2.0 * unsure_nm


@kernel
def resting_variance(
    spare_nm: float, band_nm: float, dry_nm: float, sigma_nms: float, length_s: float
) -> float:
    """Of the impulse, where stiction may or may not hold, and the speed may have either sign."""
    stuck_nms = PERSISTENCE * clip(spare_nm, 0.0, band_nm) * length_s
    return stuck_nms**2 + min(sigma_nms, PERSISTENCE * 2.0 * dry_nm * length_s) ** 2


@kernel
def sound_resting_variance(
    model: Model, wheel: WheelModel, command_nm: float, swing_nm: float, length_s: float
) -> float:
    """The same for a sound wheel, under a command that its stiction may hold; otherwise zero."""
    most_nm = (1.0 + model.friction_error) * wheel.stiction_nm
    if abs(command_nm) * (1.0 - model.torque_error) > most_nm:
        return 0.0
    least_nm = (1.0 - model.friction_error) * wheel.coulomb_nm
    spare_nm = (abs(command_nm) + swing_nm) * (1.0 + model.torque_error) - least_nm
    return resting_variance(spare_nm, most_nm - least_nm + swing_nm, 0.0, 0.0, length_s)
