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
from fsw.devices.wheel.bearing import (
    NEVER,
    mean_sign,
    resting_variance,
    sound_resting_variance,
    stiction_band,
    stribeck_nm,
    stribeck_variance,
)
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
    SHARES,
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


@kernel
def _slide(
    wheel: WheelModel,
    work: Workspace,
    state: Filter,
    interval: Interval,
    device: int,
    free: Vec3,
    mean_nms: float,
    sign: float,
    learns: bool,
) -> Vec3:
    """Without viscous drag, `free` is the profile and `mean_nms` the relative momentum."""
    unit, steady, length_s = unit_of(state, device), steady_profile(interval), interval.length_s
    # An estimate may have less than no drag, and must still act as it is linearised.
    per_s = (wheel.viscous_nm_s + unit.values[VISCOUS]) * wheel.inverse_inertia
    per_s = clip(per_s, -1.0 / length_s, 2.0 / length_s)
    kept = 1.0 / (1.0 + 0.5 * per_s * length_s)
    depend(work, state, device, AMOUNT, scale(-per_s * kept, steady))
    if learns:
        depend_on_drive(work, state, device, interval.inputs[device])
        depend(work, state, device, BIAS, steady)
        depend(work, state, device, FRICTION, scale(-sign, steady))
        depend(
            work, state, device, VISCOUS, scale(-kept * mean_nms * wheel.inverse_inertia, steady)
        )
    return add_scaled(free, -per_s * kept * mean_nms, steady)


@kernel
def _limit_speed(
    wheel: WheelModel, profile: Vec3, first_nms: float, sigma_nms: float
) -> tuple[Vec3, float]:
    """Near its top speed a drive gives only what holds that speed. Return a variance too."""
    excess_nms = abs(first_nms + profile[END]) - wheel.max_speed_rad_s * wheel.inertia_kg_m2
    if excess_nms < -3.0 * sigma_nms - abs(profile[END]) or first_nms * profile[END] <= 0.0:
        return profile, 0.0
    return scale(1.0 - clip(excess_nms / abs(profile[END]), 0.0, 1.0), profile), profile[END] ** 2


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
    motor_nm, coulomb_nm = motor[END] / length_s, max(wheel.coulomb_nm + unit.values[FRICTION], 0.0)
    breakaway_nm, is_seized = (
        coulomb_nm + wheel.stiction_nm - wheel.coulomb_nm,
        has_fault(unit, _SEIZED),
    )
    excess_nm = stribeck_nm(
        wheel,
        (first_nms + 0.5 * motor[END] * (abs(motor_nm) > breakaway_nm)) * wheel.inverse_inertia,
    )
    dry_nm, variance = coulomb_nm + excess_nm, stribeck_variance(model, excess_nm, length_s)

    sign, stops_after, is_held, learns = math.copysign(1.0, first_nms), NEVER, is_seized, True
    if is_seized:
        stops_after, variance = 1.0, 0.0
    elif (
        breakaway_nm > 0.0
        and abs(first_nms) < 3.0 * sigma_nms + (abs(motor_nm) + given.swing + dry_nm) * length_s
    ):
        sign, stops_after = mean_sign(
            first_nms, motor_nm - carried_nm, dry_nm, breakaway_nm, length_s
        )
        spare_nm, band_nm = stiction_band(model, wheel, state, unit, motor_nm, given.swing)
        is_held = stops_after <= 1.0 and abs(first_nms) + 3.0 * sigma_nms < -spare_nm * length_s
        last_nms = first_nms + (motor_nm - sign * dry_nm) * length_s
        if is_held:
            variance = 0.0
        elif abs(sign) < 1.0 or min(abs(first_nms), abs(last_nms)) < 3.0 * sigma_nms:
            variance += resting_variance(
                spare_nm, band_nm + given.swing, dry_nm, sigma_nms, length_s
            )
            # Stiction that lasts would otherwise be learnt as friction.
            learns = unit.faults != 0 or abs(motor_nm) > coulomb_nm + band_nm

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
            # The body takes the rotor along, at a rate that is not yet known.
            struck_rad_s = first_nms * dot(axis, vector(part.turning_body))
            variance = wheel.inertia_kg_m2**2 * (
                (state.jolt_rad_s2 * length_s) ** 2 + struck_rad_s**2
            )
    else:
        free, timing_nms = (
            add_scaled(motor, -sign * dry_nm, steady),
            (1.0 - abs(sign)) * dry_nm * length_s,
        )
        mean_nms = first_nms + free[MEAN] - 0.5 * carried_nm * length_s
        profile = _slide(wheel, work, state, interval, device, free, mean_nms, sign, learns)
        profile, limited = _limit_speed(wheel, profile, first_nms, sigma_nms)
        variance += limited
    if unit.faults != 0 and not is_seized and abs(first_nms) < 3.0 * sigma_nms:
        # A fault must gain nothing by foretelling a rest that stiction explains as well.
        command_nm = given.given[END] / length_s
        variance = max(
            variance, sound_resting_variance(model, wheel, command_nm, given.swing, length_s)
        )
    set_noise(state, unit, part, given, profile[END], length_s)
    part.amount_variance = part.amount_variance * (not is_seized) + variance
    part.timing_variance += timing_nms**2 / 3.0
    unit.is_held = abs(first_nms) <= 3.0 * sigma_nms + wheel.inertia_kg_m2 * wheel.speed_doubt_rad_s
    if stops_after > 1.0:
        unit.effect += (
            wheel.coulomb_nm * sign + wheel.viscous_nm_s * wheel.inverse_inertia * first_nms
        )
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
    for size_nm in (share * full_nm for share in SHARES):
        shifts = Shift(FRICTION, size_nm, size_nm), Shift(VISCOUS, size_nm / top_rad_s)
        hypotheses.append(Hypothesis(Fault.FRICTION, shifts))
    # Viscous drag that is gross at a slight share of the top speed.
    drag = Shift(VISCOUS, max(SHARES) * full_nm / (min(SHARES) * top_rad_s))
    hypotheses.append(Hypothesis(Fault.VISCOUS, [drag]))
    tachometer = devices.span("tachometer")[number]
    return Description(priors, hypotheses, tachometer, full_nm, wheel["lag"]["time_s"])


FILTER = FilterModel(
    _describe,
    move,
    monitor="wheels",
    isolation=(Event.WHEEL_ISOLATED, Finding.TORQUE),
    exclusion=Event.WHEEL_EXCLUDED,
)
