"""A wheel in the filter, and its faults. Its amount is its momentum in inertial space.

h' = (1 + gain) lagged command + bias - Coulomb friction * sign(speed) - viscous * speed
"""

import math
from typing import Any

from fsw.core.events import Event
from fsw.core.health import Fault, Finding
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Parameters
from fsw.devices.model import UNLIMITED, Model, WheelModel
from fsw.kalman.effectors import (
    accumulate,
    add_effect,
    depend,
    depend_on_drive,
    set_direction,
    set_noise,
    sound_profile,
    steady_profile,
)
from fsw.kalman.hypotheses import (
    Description,
    FilterModel,
    Hypothesis,
    Prior,
    Shift,
    bounded,
    drive_hypotheses,
    drive_priors,
)
from fsw.kalman.interval import END, MEAN, Interval
from fsw.kalman.state import (
    AMOUNT,
    BIAS,
    FRICTION,
    GAIN,
    SCALE,
    VISCOUS,
    Filter,
    has_fault,
    unit_of,
    variance_of,
)
from fsw.kalman.workspace import Workspace, add_term, begin_row, part_of
from fsw.maths.vectors import ZERO, Vec3, add_scaled, clip, dot, scale, store, vector

_SEIZED = Fault.SEIZED.value
# A wheel with no stated limit is taken to turn no faster.
_USUAL_TOP_RAD_S = 1000.0
# Of full torque: the friction of a bearing that drags, and of one that grinds. Each is its own sigma.
_FRICTION_SHARES = 0.04, 0.3
# A wrong sign of the speed errs by twice the friction, and for many steps; so its sigma is this much.
_SIGN_ERROR = 6.0


@kernel
def _mean_sign(
    first_nms: float, motor_nm: float, dry_nm: float, breakaway_nm: float, length_s: float
) -> tuple[float, float]:
    """Of the speed over a step at steady torque; and the share of the step before it stops for good."""
    sign = math.copysign(1.0, first_nms)
    braking_nms = (dry_nm - sign * motor_nm) * length_s
    if abs(first_nms) > braking_nms and (first_nms != 0.0 or abs(motor_nm) > breakaway_nm):
        return sign, math.inf
    share = abs(first_nms) / braking_nms if braking_nms > 0.0 else 0.0
    if abs(motor_nm) <= breakaway_nm:
        return 0.0, share
    return sign * share + math.copysign(1.0 - share, motor_nm), math.inf


@kernel
def _move_wheel(
    model: Model, wheel: WheelModel, work: Workspace, state: Filter, interval: Interval, device: int
) -> Vec3:
    unit, part, given = unit_of(state, device), part_of(work, device), interval.inputs[device]
    length_s, axis, steady = interval.length_s, vector(wheel.axis_body), steady_profile(interval)
    gain, sigma_nms = 1.0 + unit.values[GAIN], math.sqrt(variance_of(state, unit, AMOUNT))
    motor = add_scaled(scale(gain, sound_profile(unit, given)), unit.values[BIAS], steady)
    first_nms = unit.values[AMOUNT] - wheel.inertia_kg_m2 * dot(axis, vector(work.rate_rad_s))
    carried_nm = wheel.inertia_kg_m2 * dot(axis, vector(state.acceleration_rad_s2))
    motor_nm, dry_nm = motor[END] / length_s, max(wheel.coulomb_nm + unit.values[FRICTION], 0.0)
    sticking_nm, is_seized = wheel.stiction_nm - wheel.coulomb_nm, has_fault(unit, _SEIZED)
    sign, stops_after, variance, is_held = math.copysign(1.0, first_nms), math.inf, 0.0, False
    reach_nms = 3.0 * sigma_nms + (abs(motor_nm) + given.swing + dry_nm) * length_s
    if is_seized:
        stops_after, is_held = 1.0, True
    elif dry_nm + sticking_nm > 0.0 and abs(first_nms) < reach_nms:
        sign, stops_after = _mean_sign(
            first_nms, motor_nm - carried_nm, dry_nm, dry_nm + sticking_nm, length_s
        )
        unsure_nm = min(
            3.0 * math.sqrt(variance_of(state, unit, FRICTION)),
            model.friction_error * wheel.coulomb_nm,
        )
        most_nm = (abs(motor_nm) + given.swing) * (1.0 + model.torque_error) + 3.0 * math.sqrt(
            variance_of(state, unit, BIAS)
        )
        # How much of the torque may or may not be held by stiction.
        spare_nm, band_nm = (
            most_nm - dry_nm + unsure_nm,
            (1.0 + model.friction_error) * sticking_nm + 2.0 * unsure_nm,
        )
        is_held = stops_after <= 1.0 and abs(first_nms) + 3.0 * sigma_nms < -spare_nm * length_s
        last_nms = first_nms + (motor_nm - sign * dry_nm) * length_s
        if not is_held and (
            abs(sign) < 1.0 or min(abs(first_nms), abs(last_nms)) < 3.0 * sigma_nms
        ):
            variance = (clip(spare_nm, 0.0, band_nm + given.swing) * length_s) ** 2
            variance += min(sigma_nms, _SIGN_ERROR * dry_nm * length_s) ** 2

    timing_nms = 0.0
    if stops_after <= 1.0:
        stopping = (
            -1.0,
            0.5 * stops_after - 1.0,
            -0.5 * stops_after * interval.gyro_age_s / length_s,
        )
        profile, timing_nms = (
            add_scaled(scale(first_nms, stopping), carried_nm, steady),
            stops_after * first_nms,
        )
        if is_held:
            depend(work, state, device, AMOUNT, stopping)
    else:
        damping = clip(
            (wheel.viscous_nm_s + unit.values[VISCOUS]) * wheel.inverse_inertia * length_s, 0.0, 2.0
        )
        profile = add_scaled(motor, -sign * dry_nm, steady)
        mean_nms = (first_nms + profile[MEAN] - 0.5 * carried_nm * length_s) / (1.0 + 0.5 * damping)
        profile = add_scaled(profile, -damping / length_s * mean_nms, steady)
        depend_on_drive(work, state, device, given, 1.0)
        depend(work, state, device, BIAS, steady)
        depend(work, state, device, FRICTION, scale(-sign, steady))
        depend(work, state, device, VISCOUS, scale(-mean_nms * wheel.inverse_inertia, steady))
        depend(
            work, state, device, AMOUNT, scale(-damping / (1.0 + 0.5 * damping) / length_s, steady)
        )
        timing_nms = (1.0 - abs(sign)) * dry_nm * length_s
        # Near its top speed a drive gives only what holds that speed.
        excess_nms = abs(first_nms + profile[END]) - wheel.max_speed_rad_s * wheel.inertia_kg_m2
        if excess_nms > -3.0 * sigma_nms - abs(profile[END]) and first_nms * profile[END] > 0.0:
            variance += profile[END] ** 2
            profile = scale(1.0 - clip(excess_nms / abs(profile[END]), 0.0, 1.0), profile)
    set_noise(state, unit, part, given, profile[END], length_s)
    unit.is_held = abs(first_nms) <= 3.0 * sigma_nms + wheel.inertia_kg_m2 * wheel.speed_doubt_rad_s
    if unit.faults:
        sound_nm = wheel.coulomb_nm * sign + wheel.viscous_nm_s * wheel.inverse_inertia * first_nms
        unit.effect += sound_nm * (stops_after > 1.0)
    part.amount_variance = part.amount_variance * (not is_seized) + variance
    part.timing_variance += timing_nms**2 / 3.0
    if is_held:
        # The body takes the rotor along, at a rate that is not yet known.
        unsure_rad_s = (
            state.jolt_rad_s2 + abs(first_nms) * dot(axis, vector(part.turning_body)) / -length_s
        ) * length_s
        part.amount_variance += (wheel.inertia_kg_m2 * unsure_rad_s) ** 2
    return profile


@kernel
def move(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    for device in range(first, end):
        wheel, unit = model.wheels[device - first], unit_of(state, device)
        axis = vector(wheel.axis_body)
        set_direction(work, part_of(work, device), scale(-1.0, axis), interval.length_s, True)
        begin_row(work, unit, AMOUNT)
        add_term(work, state, unit, AMOUNT, 1.0)
        add_effect(work, state, unit.places[AMOUNT], interval.length_s, ZERO, axis)
        profile = _move_wheel(model, wheel, work, state, interval, device)
        accumulate(work.impulse_nms, scale(-1.0, axis), profile)
        accumulate(work.stored_nms, axis, profile)
        store(state.stored_nms, add_scaled(vector(state.stored_nms), unit.values[AMOUNT], axis))
        unit.values[AMOUNT] += profile[END]


def top_speed_rad_s(wheel: Any) -> float:
    return float(
        wheel["max_speed_rad_s"] if wheel["max_speed_rad_s"] < UNLIMITED else _USUAL_TOP_RAD_S
    )


def _describe(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    model, number = parameters["model"], device - devices.span("wheel").start
    wheel, error = model["wheels"][number], model["friction_error"]
    full_nm, top_rad_s = wheel["typical_torque_nm"], top_speed_rad_s(wheel)
    any_speed = Prior(AMOUNT, wheel["inertia_kg_m2"] * top_rad_s, is_dynamic=True)
    priors = [
        any_speed,
        *drive_priors(model, wheel),
        bounded(FRICTION, error * wheel["coulomb_nm"]),
        bounded(VISCOUS, error * wheel["viscous_nm_s"]),
    ]
    backwards = Shift(GAIN, model["torque_error"], -2.0)
    # Mounted or wired the wrong way round, it also reads the wrong way.
    turned = backwards, Shift(SCALE, 0.0, -2.0, of_partner=True), Shift(AMOUNT, any_speed.sigma)
    hypotheses = [
        *drive_hypotheses(full_nm),
        Hypothesis(Fault.SEIZED, [Shift(GAIN, 0.0, -1.0), Shift(BIAS, 0.0, 0.0)]),
        Hypothesis(Fault.REVERSED, [backwards]),
        Hypothesis(Fault.REVERSED, turned),
    ]
    for size_nm in (share * full_nm for share in _FRICTION_SHARES):
        shifts = Shift(FRICTION, size_nm, size_nm), Shift(VISCOUS, size_nm / top_rad_s)
        hypotheses.append(Hypothesis(Fault.FRICTION, shifts))
    tachometer = devices.span("tachometer")[number]
    return Description(priors, hypotheses, tachometer, full_nm, wheel["lag"]["time_s"])


FILTER = FilterModel(
    _describe,
    move,
    monitor="wheels",
    isolation=(Event.WHEEL_ISOLATED, Finding.TORQUE),
    exclusion=Event.WHEEL_EXCLUDED,
)
