"""Stancu's bank of rate observers with the pseudo-sliding injection.

The global observer raises the alarm. Each fault observer has one signal replaced, so that its own
fault no longer excites it: a wheel's command by its tachometer, or a gyro axis by the rate that the
momentum implies. The one that stays quiet names the fault.
"""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import MAX_WHEELS, Floats, PerWheel, Record, Stored3
from fsw.core.signals import Effects
from fsw.devices.model import Model
from fsw.devices.wheel.tracking import WheelTracks, other_torque
from fsw.fdir.candidates import FIRST_GYRO, Candidates
from fsw.fdir.measured import stated_friction, total_momentum
from fsw.fdir.reconstruction import Reconstruction, find_onset, reconstruct
from fsw.maths.vectors import (
    Vec3,
    add,
    add_scaled,
    apply,
    basis,
    cross,
    dot,
    norm,
    scale,
    store,
    subtract,
    vector,
)

GLOBAL, FIRST_GYRO_OBSERVER, FIRST_WHEEL_OBSERVER = 0, 1, 4
SMOOTHING_S = 0.5
_MOMENTUM_MEMORY_S = 60.0
_DECIDING_S = 2.0
# The quiet observer must have this share of the global one's energy, or less.
_QUIET = 0.5


class BankSettings(Record, section="bank"):
    enabled: bool
    reach_rad_s2: float  # rho
    boundary_rad_s: float  # epsilon
    floor_rad_s2: Stored3  # the threshold, less the part that grows with the torque
    twisting_gains: Annotated[Floats, 2]


class RateObserver(Record):
    rate_rad_s: Stored3
    gyroscopic_nm: Stored3
    injection_rad_s2: Stored3
    smoothed_rad_s2: Stored3
    ratio: float  # to the threshold
    energy: float


class ObserverBank(Record):
    started: bool
    age_s: float
    elapsed_s: float
    impulse_nms: PerWheel  # that a healthy wheel would have gained since the last sample
    outside_body_nms: Stored3
    wheel_nms: PerWheel
    momentum_body_nms: Stored3
    observers: Annotated[list[RateObserver], FIRST_WHEEL_OBSERVER + MAX_WHEELS]
    slack_rad_s2: Stored3  # what model error could explain, filtered as the injection is
    smoothed_slack_rad_s2: Stored3
    alarm_s: float  # how long the alarm has stood
    reconstruction: Reconstruction
    candidates: Candidates


@kernel
def _sizes(a: Vec3) -> Vec3:
    return abs(a[0]), abs(a[1]), abs(a[2])


@kernel
def _implied_rate(
    model: Model, effects: Effects, bank: ObserverBank, rate: Vec3, axis: int
) -> Vec3:
    missing_nms = bank.momentum_body_nms[axis] - total_momentum(model, effects, rate)[axis]
    return add_scaled(rate, missing_nms / model.inertia_kg_m2[axis, axis], basis(axis))


@kernel
def _observe(
    model: Model,
    settings: BankSettings,
    effects: Effects,
    bank: ObserverBank,
    observer: RateObserver,
    rate: Vec3,
    impulse_nms: Vec3,
) -> Vec3:
    """Return the change of rate that the model expected."""
    elapsed_s = bank.elapsed_s
    # The measured rate goes here. The paper's estimated one leaves a bias of error x momentum.
    gyroscopic = cross(rate, total_momentum(model, effects, rate))
    ends = add(gyroscopic, vector(observer.gyroscopic_nm))
    change = apply(model.inverse_free_inertia, add_scaled(impulse_nms, -0.5 * elapsed_s, ends))
    predicted = add(vector(observer.rate_rad_s), change) if bank.started else rate
    error = subtract(rate, predicted)
    gain = min(settings.reach_rad_s2 / (norm(error) + settings.boundary_rad_s), 1.0 / elapsed_s)
    injection, weight = scale(gain, error), elapsed_s / (SMOOTHING_S + elapsed_s)
    smoothed = vector(observer.smoothed_rad_s2)
    store(observer.rate_rad_s, add_scaled(predicted, elapsed_s, injection))
    store(observer.gyroscopic_nm, gyroscopic)
    store(observer.injection_rad_s2, injection)
    store(observer.smoothed_rad_s2, add_scaled(smoothed, weight, subtract(injection, smoothed)))
    observer.ratio = 0.0
    for axis in range(3):
        threshold = settings.floor_rad_s2[axis] + bank.smoothed_slack_rad_s2[axis]
        observer.ratio = max(observer.ratio, abs(observer.smoothed_rad_s2[axis]) / threshold)
    observer.energy += dot(vector(observer.smoothed_rad_s2), vector(observer.smoothed_rad_s2))
    return change


@kernel
def _follow_slack(
    model: Model, settings: BankSettings, bank: ObserverBank, change: Vec3, doubt_nms: Vec3
) -> None:
    elapsed_s = bank.elapsed_s
    first = min(elapsed_s * settings.reach_rad_s2 / settings.boundary_rad_s, 1.0)
    for axis in range(3):
        slack = model.inertia_error / (1.0 - min(model.inertia_error, 0.5)) * abs(change[axis])
        slack = (slack + doubt_nms[axis] * model.inverse_free_inertia[axis, axis]) / elapsed_s
        bank.slack_rad_s2[axis] += first * (slack - bank.slack_rad_s2[axis])
        gap = bank.slack_rad_s2[axis] - bank.smoothed_slack_rad_s2[axis]
        bank.smoothed_slack_rad_s2[axis] += gap * elapsed_s / (SMOOTHING_S + elapsed_s)


@kernel
def _decide(model: Model, bank: ObserverBank) -> None:
    count, overall = FIRST_WHEEL_OBSERVER + model.wheel_count, bank.observers[GLOBAL]
    bank.age_s += bank.elapsed_s
    # At first the observers still carry the noise of the reading that they started from.
    fires = overall.ratio > (1.0 if bank.age_s > _DECIDING_S else 3.0)
    if bank.alarm_s == 0.0 and fires:
        find_onset(model, bank.reconstruction)
    if bank.alarm_s > 0.0 or fires:
        bank.alarm_s += bank.elapsed_s
    bank.candidates.votes = 0
    if bank.alarm_s >= _DECIDING_S:
        quietest = FIRST_GYRO_OBSERVER
        for index in range(FIRST_GYRO_OBSERVER, count):
            if bank.observers[index].energy < bank.observers[quietest].energy:
                quietest = index
        if bank.observers[quietest].energy < _QUIET * overall.energy:
            is_wheel = quietest >= FIRST_WHEEL_OBSERVER
            first = -FIRST_WHEEL_OBSERVER if is_wheel else FIRST_GYRO - FIRST_GYRO_OBSERVER
            bank.candidates.votes = 1 << first + quietest
        bank.alarm_s = 0.0
    for index in range(count if bank.alarm_s == 0.0 else 0):
        bank.observers[index].energy = 0.0


@kernel
def observe_bank(
    model: Model,
    settings: BankSettings,
    tracks: WheelTracks,
    effects: Effects,
    bank: ObserverBank,
    gyro_rad_s: Vec3,
    is_new: bool,
    gradient_body_nm: Vec3,
    elapsed_s: float,
) -> None:
    bank.elapsed_s += elapsed_s
    outside = add(other_torque(tracks, effects), gradient_body_nm)
    outside = impulse = add_scaled(vector(bank.outside_body_nms), elapsed_s, outside)
    store(bank.outside_body_nms, outside)
    doubt_nms = scale(model.torque_error, _sizes(outside))
    for index in range(model.wheel_count):
        wheel, track = model.wheels[index], tracks.wheels[index]
        friction_nm, is_resting = stated_friction(wheel, track)
        bank.impulse_nms[index] += (track.mean_torque_nm - friction_nm) * elapsed_s
        impulse = add_scaled(impulse, -bank.impulse_nms[index], vector(wheel.axis_body))
        doubt_nm = model.friction_error * abs(friction_nm) + wheel.stiction_nm * is_resting
        along_nms = model.torque_error * abs(bank.impulse_nms[index]) + doubt_nm * bank.elapsed_s
        doubt_nms = add_scaled(doubt_nms, along_nms, _sizes(vector(wheel.axis_body)))
    if not is_new:
        return

    total_nms, momentum = total_momentum(model, effects, gyro_rad_s), vector(bank.momentum_body_nms)
    ends = add(cross(gyro_rad_s, total_nms), vector(bank.observers[GLOBAL].gyroscopic_nm))
    momentum = add_scaled(add(momentum, outside), -0.5 * bank.elapsed_s, ends)
    weight = bank.elapsed_s / _MOMENTUM_MEMORY_S if bank.started else 1.0
    store(bank.momentum_body_nms, add_scaled(momentum, weight, subtract(total_nms, momentum)))
    for index in range(FIRST_WHEEL_OBSERVER + model.wheel_count):
        rate, given = gyro_rad_s, impulse
        if index >= FIRST_WHEEL_OBSERVER:
            number = index - FIRST_WHEEL_OBSERVER
            wheel, axis = model.wheels[number], vector(model.wheels[number].axis_body)
            held_nms = wheel.inertia_kg_m2 * (
                tracks.wheels[number].measured_rad_s + dot(axis, rate)
            )
            missing_nms = (
                bank.impulse_nms[number] - held_nms + bank.wheel_nms[number]
            ) * bank.started
            bank.wheel_nms[number], given = held_nms, add_scaled(impulse, missing_nms, axis)
            bank.reconstruction.missing_nms[number] = missing_nms
        elif index >= FIRST_GYRO_OBSERVER:
            number = index - FIRST_GYRO_OBSERVER
            rate = _implied_rate(model, effects, bank, rate, number)
            bank.candidates.sizes[FIRST_GYRO + number] = gyro_rad_s[number] - rate[number]
        change = _observe(model, settings, effects, bank, bank.observers[index], rate, given)
        if index == GLOBAL and bank.started:
            _follow_slack(model, settings, bank, change, doubt_nms)
            store(bank.reconstruction.expected_rad_s, change)
    reconstruct(
        model,
        settings.twisting_gains,
        bank.reconstruction,
        bank.impulse_nms,
        gyro_rad_s,
        bank.elapsed_s,
        bank.started,
    )
    _decide(model, bank)
    for index in range(model.wheel_count):
        bank.candidates.sizes[index] = bank.reconstruction.wheels[index].fault_nm
        bank.impulse_nms[index] = 0.0
    store(bank.outside_body_nms, (0.0, 0.0, 0.0))
    bank.started, bank.elapsed_s = True, 0.0
