"""A CMG in the filter, and its faults.

A gimbal's amount is its angle. A rotor's is its change of speed, as a share of the stated one.
"""

import math

from fsw.core.events import Event
from fsw.core.health import Fault, Finding
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Parameters
from fsw.devices.cmg.tracking import cmg_axes
from fsw.devices.model import CmgModel, Model
from fsw.kalman.effectors import (
    add_effect,
    depend,
    depend_on_drive,
    set_direction,
    set_noise,
    sound_profile,
    steady_profile,
)
from fsw.kalman.fusion import begin_reading, end_reading, fuse
from fsw.kalman.hypotheses import (
    Chance,
    Description,
    FilterModel,
    Hypothesis,
    Prior,
    Shift,
    drive_hypotheses,
    drive_priors,
    erratic,
)
from fsw.kalman.interval import AFTER_GYRO, END, MEAN, Interval
from fsw.kalman.state import ABSENT, AMOUNT, BIAS, GAIN, SURGE, Filter, extra_row, unit_of
from fsw.kalman.workspace import PERSISTENCE, UNMODELLED, Workspace, add_term, begin_row, part_of
from fsw.maths.vectors import Vec3, add_scaled, dot, scale, store, subtract, vector

# How far a sound rotor may be from its stated speed, as a share of it; and how fast, per second, a
# faulty one leaves it.
_SPEED_SIGMA, _RUNDOWN_PER_S = 0.01, 0.2


@kernel
def _move_rotor(
    work: Workspace, state: Filter, interval: Interval, device: int, spin_nms: Vec3, swept_nms: Vec3
) -> Vec3:
    """Return the profile of its share of the stated speed."""
    unit, part, length_s = unit_of(state, device), part_of(work, device), interval.length_s
    profile = scale(unit.values[BIAS], steady_profile(interval))
    set_direction(work, part, scale(-1.0, spin_nms), length_s, True)
    begin_row(work, unit, AMOUNT)
    add_term(work, state, unit, AMOUNT, 1.0)
    add_effect(work, state, unit.places[AMOUNT], length_s, scale(-1.0, swept_nms), spin_nms)
    depend(work, state, device, BIAS, steady_profile(interval))
    set_noise(state, unit, part, interval.inputs[device], profile[END], length_s)
    if unit.places[BIAS] != ABSENT:
        part.amount_variance += (
            PERSISTENCE**2 * extra_row(state, SURGE)[unit.places[BIAS]] * length_s**3 / 3.0
        )
    unit.values[AMOUNT] += profile[END]
    unit.effect = 1.0 + unit.values[AMOUNT]
    return profile


@kernel
def _mean_axis(
    cmg: CmgModel, angle_rad: float, share: float, turn_rad: float, change: float, spread: float
) -> Vec3:
    """Of the speed's share times the spin axis, over moments whose mean has this angle and share.

    `spread` is one for moments that span the step evenly, and zero for a single one.
    """
    spin, across = cmg_axes(cmg, angle_rad)
    mean = scale(share * (1.0 - spread * turn_rad**2 / 24.0), spin)
    return add_scaled(mean, spread * turn_rad * change / 12.0, across)


@kernel
def move(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    length_s, steady = interval.length_s, steady_profile(interval)
    spanned = 2.0 * (interval.gyro_age_s - interval.gyro_late_s) / length_s
    for device in range(first, end):
        cmg, unit, part = model.cmgs[device - first], unit_of(state, device), part_of(work, device)
        given, angle_rad, full_nms = (
            interval.inputs[device],
            unit.values[AMOUNT],
            cmg.rotor_inertia_kg_m2 * cmg.speed_rad_s,
        )
        turn = add_scaled(
            scale(1.0 + unit.values[GAIN], sound_profile(unit, given)), unit.values[BIAS], steady
        )
        before, after = cmg_axes(cmg, angle_rad)[0], cmg_axes(cmg, angle_rad + turn[END])[0]
        spin, across = cmg_axes(cmg, angle_rad + turn[MEAN])
        share, swept = 1.0 + unit_of(state, part.partner).values[AMOUNT], subtract(after, before)
        change = _move_rotor(
            work, state, interval, part.partner, scale(full_nms, spin), scale(full_nms, swept)
        )

        before, after = scale(share, before), scale(share + change[END], after)
        mean = _mean_axis(
            cmg, angle_rad + turn[MEAN], share + change[MEAN], turn[END], change[END], 1.0
        )
        angle_rad, sampled_share = (
            angle_rad + turn[END] - turn[AFTER_GYRO],
            share + change[END] - change[AFTER_GYRO],
        )
        sampled = _mean_axis(
            cmg, angle_rad, sampled_share, turn[END], change[END], spanned * (2.0 - spanned)
        )
        store(state.stored_nms, add_scaled(vector(state.stored_nms), full_nms, before))
        for moment, held in enumerate(
            (subtract(after, before), subtract(mean, before), subtract(after, sampled))
        ):
            for axis in range(3):
                work.stored_nms[moment, axis] += full_nms * held[axis]
                work.impulse_nms[moment, axis] -= full_nms * held[axis]

        held_nms = full_nms * (share + change[MEAN])
        set_direction(work, part, scale(-held_nms, across), length_s, True)
        begin_row(work, unit, AMOUNT)
        add_term(work, state, unit, AMOUNT, 1.0)
        bent = add_scaled(scale(held_nms * turn[END], spin), -full_nms * change[END], across)
        add_effect(work, state, unit.places[AMOUNT], length_s, bent, scale(held_nms, across))
        depend_on_drive(work, state, device, given)
        depend(work, state, device, BIAS, steady)
        set_noise(state, unit, part, given, turn[END], length_s)
        # A doubt of the angle on the way is, to second order, one of the momentum along the spin.
        bent_rad = abs(turn[END]) + given.timing_sigma
        part_of(work, part.partner).timing_variance += part.timing_variance * bent_rad**2
        unit.values[AMOUNT] += turn[END]


@kernel
def measure(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    """Its encoder, and its rotor's tachometer."""
    for device in range(first, end):
        cmg, given, gimbal = (
            model.cmgs[device - first],
            interval.inputs[device],
            unit_of(state, device),
        )
        if begin_reading(work, state, device, given):
            add_term(work, state, gimbal, AMOUNT, 1.0)
            fuse(work, state, device, given, given.reading[0] - gimbal.values[AMOUNT], 0.0, 1)
            end_reading(work, state, device)
        own = part_of(work, device).partner
        given, rotor = interval.inputs[own], unit_of(state, own)
        if begin_reading(work, state, own, given):
            add_term(work, state, rotor, AMOUNT, cmg.speed_rad_s)
            residual = given.reading[0] - cmg.speed_rad_s * (1.0 + rotor.values[AMOUNT])
            # The body's rate is in the reading, and a sound rotor's speed loop ripples.
            variance = (
                dot(vector(work.rate_rad_s), vector(work.rate_rad_s))
                + (UNMODELLED * cmg.speed_rad_s) ** 2
            )
            fuse(work, state, own, given, residual, variance, 1)
            end_reading(work, state, own)


def _describe_gimbal(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    model, number = parameters["model"], device - devices.span("gimbal").start
    cmg = model["cmgs"][number]
    priors = [Prior(AMOUNT, 10 * math.tau, is_dynamic=True), *drive_priors(model, cmg)]
    lag_s = cmg["lag"]["time_s"]
    full_rad_s, rotor = cmg["typical_rate_rad_s"], devices.span("rotor")[number]
    return Description(priors, list(drive_hypotheses(full_rad_s)), rotor, full_rad_s, lag_s, lag_s)


def _describe_rotor(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    gimbal = devices.span("gimbal")[device - devices.span("rotor").start]
    hypotheses = [
        Hypothesis(Fault.LOSS, [erratic(BIAS, _RUNDOWN_PER_S)]),
        # One that was off speed before its first reading.
        Hypothesis(Fault.LOSS, [Shift(AMOUNT, 1.0), erratic(BIAS, _RUNDOWN_PER_S)]),
        Hypothesis(Fault.NONE, [Shift(AMOUNT, _SPEED_SIGMA, 0.0)], Chance.RECOVERY),
    ]
    priors = [Prior(AMOUNT, _SPEED_SIGMA, is_dynamic=True)]
    return Description(priors, hypotheses, gimbal, _RUNDOWN_PER_S, strength_role=AMOUNT)


GIMBAL = FilterModel(
    _describe_gimbal,
    move,
    measure,
    "cmgs",
    (Event.GIMBAL_ISOLATED, Finding.RATE),
    Event.CMG_EXCLUDED,
)
ROTOR = FilterModel(
    _describe_rotor,
    monitor="cmgs",
    isolation=(Event.ROTOR_ISOLATED, Finding.SPEED),
    exclusion=Event.CMG_EXCLUDED,
    readmission=Event.ROTOR_RESTORED,
)
