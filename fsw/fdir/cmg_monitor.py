"""Each CMG's health: its gimbal's effectiveness and bias apart, and its rotor's speed.

A Kalman filter on each gimbal always feeds the steering. Isolation does not lean on it, but on a
balance of angle against command whose threshold is the most that noise and model error explain.
"""

import math
from typing import Annotated

from fsw.core.events import Event, EventLog, log_event
from fsw.core.kernel import kernel
from fsw.core.records import MAX_CMGS, Record
from fsw.devices.cmg.tracking import CmgTrack, CmgTracks
from fsw.devices.lag import lag_doubt
from fsw.devices.model import CmgModel, Model
from fsw.estimation.conclusions import (
    FIRST_GIMBAL,
    FIRST_ROTOR,
    Conclusions,
    exclude,
    flagged,
    isolate,
)
from fsw.fdir.effectiveness import AMOUNT, BIAS, EFFECTIVENESS
from fsw.fdir.wheel_monitor import SCALE_MARGIN, MonitorSettings
from fsw.maths.kalman import Filter, carry, measure_first
from fsw.maths.vectors import clip

_MEMORY_S = 0.5
_UNMODELLED = 0.002  # share of the rate limit
_GATE_SQUARED = 6.0**2
# Variances: at the start, per second, and added when a fault appears. Biases are over the limit.
_FIRST, _WALK, _JUMP = (1e-4, 4e-6), (1e-10, 4e-12), (0.1, 0.01)
_ROTOR_TOLERANCE = 0.03


class CmgWatch(Record):
    started: bool
    filter: Filter
    balance_rad: float
    allowance_rad: float
    doubt_rad: float
    exceedance: float
    # For how long each condition has held.
    gimbal_odd_s: float
    rotor_odd_s: float
    still_s: float
    suspect_s: float
    rest_s: float
    # Since the gimbal last moved: its angle, and the lowest and highest rate asked of it.
    still_rad: float
    lowest_rad_s: float
    highest_rad_s: float


class CmgMonitor(Record, per="gimbal"):
    cmgs: Annotated[list[CmgWatch], MAX_CMGS]


@kernel
def _estimate(cmg: CmgModel, track: CmgTrack, state: Filter, elapsed_s: float) -> None:
    p, limit_squared = state.covariance, cmg.typical_rate_rad_s**2
    carry(state, AMOUNT, (1.0, track.travel_rad, elapsed_s, 0.0), 0.0)
    p[EFFECTIVENESS, EFFECTIVENESS] += _WALK[0] * elapsed_s
    p[BIAS, BIAS] += _WALK[1] * limit_squared * elapsed_s
    innovation = track.reading_rad - state.estimate[AMOUNT]
    doubt_rad = 0.5 * lag_doubt(track.lag) * max(state.estimate[EFFECTIVENESS], 0.1)
    noise_variance = cmg.angle_sigma_rad**2 + doubt_rad**2
    if innovation**2 > _GATE_SQUARED * (p[AMOUNT, AMOUNT] + noise_variance):
        p[AMOUNT, AMOUNT] += innovation**2
        p[EFFECTIVENESS, EFFECTIVENESS] = min(p[EFFECTIVENESS, EFFECTIVENESS], 1.0) + _JUMP[0]
        p[BIAS, BIAS] += _JUMP[1] * limit_squared
    measure_first(state, innovation, noise_variance)
    track.angle_rad = state.estimate[AMOUNT]


@kernel
def _weigh(
    model: Model, sigmas: float, cmg: CmgModel, track: CmgTrack, watch: CmgWatch, elapsed_s: float
) -> None:
    kept = _MEMORY_S / (_MEMORY_S + elapsed_s)
    turned_rad = track.reading_rad - track.previous_rad
    watch.balance_rad = kept * watch.balance_rad + turned_rad - track.travel_rad
    watch.allowance_rad *= kept
    watch.allowance_rad += SCALE_MARGIN * model.torque_error * abs(track.travel_rad)
    watch.allowance_rad += _UNMODELLED * cmg.typical_rate_rad_s * elapsed_s
    # The balance remembers the lag's past error as well as holding its present one.
    doubt_rad = lag_doubt(track.lag) * (1.0 + model.torque_error)
    watch.doubt_rad = kept * watch.doubt_rad + (1.0 - kept) * doubt_rad
    noise_rad = sigmas * math.sqrt(2.0) * cmg.angle_sigma_rad
    threshold_rad = noise_rad + watch.allowance_rad + doubt_rad + watch.doubt_rad
    watch.exceedance = abs(watch.balance_rad) / threshold_rad


@kernel
def _exclude(health: Conclusions, log: EventLog, part: int, effectiveness: float) -> None:
    if flagged(health.isolated, part):
        exclude(health, log, Event.CMG_EXCLUDED.value, part, effectiveness)


@kernel
def _seems_stuck(
    settings: MonitorSettings, cmg: CmgModel, track: CmgTrack, watch: CmgWatch, elapsed_s: float
) -> bool:
    """It must stand still under different commands: under one, a bias could be what holds it.

    The filter's word is not enough, since two ramps at once can mislead it.
    """
    rate_rad_s = track.mean_rate_rad_s
    if abs(track.reading_rad - watch.still_rad) > 2.0 * settings.sigmas * cmg.angle_sigma_rad:
        watch.still_rad, watch.still_s = track.reading_rad, 0.0
        watch.lowest_rad_s = watch.highest_rad_s = rate_rad_s
    watch.still_s += elapsed_s
    watch.lowest_rad_s = min(watch.lowest_rad_s, rate_rad_s)
    watch.highest_rad_s = max(watch.highest_rad_s, rate_rad_s)
    varied = watch.highest_rad_s - watch.lowest_rad_s > 0.02 * cmg.typical_rate_rad_s
    weak = watch.filter.estimate[EFFECTIVENESS] < settings.exclude_below
    return bool(weak and varied and watch.still_s > 3.0 * settings.persistence * settings.period_s)


@kernel
def _judge_gimbal(
    settings: MonitorSettings,
    cmg: CmgModel,
    track: CmgTrack,
    watch: CmgWatch,
    health: Conclusions,
    log: EventLog,
    index: int,
    elapsed_s: float,
) -> None:
    part, state = FIRST_GIMBAL + index, watch.filter
    patience_s = settings.persistence * settings.period_s - 1e-9
    watch.gimbal_odd_s = watch.gimbal_odd_s + elapsed_s if watch.exceedance > 1.0 else 0.0
    if watch.gimbal_odd_s >= patience_s:
        fault_rad_s = (state.estimate[EFFECTIVENESS] - 1.0) * track.mean_rate_rad_s
        isolate(health, log, Event.GIMBAL_ISOLATED.value, part, fault_rad_s + state.estimate[BIAS])

    effectiveness = clip(state.estimate[EFFECTIVENESS], 0.0, 1.5)
    health.gimbal_effectiveness[index] = effectiveness
    health.gimbal_bias_rad_s[index] = state.estimate[BIAS]
    health.revision += 1
    # Steering can hold a gimbal still against a growing bias, so a suspect must also pass a rest.
    rest_s, suspect = (
        0.1 + 3.0 * cmg.lag.time_s,
        _seems_stuck(settings, cmg, track, watch, elapsed_s),
    )
    watch.suspect_s = watch.suspect_s + elapsed_s if suspect else 0.0
    if watch.suspect_s > 2.0 * rest_s:
        _exclude(health, log, part, effectiveness)

    # As for a wheel: under a steady command only a rest tells a loss from a bias.
    watch.rest_s = max(watch.rest_s - elapsed_s, 0.0)
    ambiguous = state.covariance[BIAS, BIAS] > (0.02 * cmg.typical_rate_rad_s) ** 2
    if watch.rest_s == 0.0 and ambiguous and watch.gimbal_odd_s >= patience_s:
        watch.rest_s = 5.0 * rest_s
    if (watch.rest_s > 4.0 * rest_s or 0.0 < watch.suspect_s < 3.0 * rest_s) != flagged(
        health.resting, part
    ):
        health.resting ^= 1 << part


@kernel
def monitor_cmgs(
    model: Model,
    settings: MonitorSettings,
    tracks: CmgTracks,
    monitor: CmgMonitor,
    health: Conclusions,
    log: EventLog,
    elapsed_s: float,
) -> None:
    for index in range(model.cmg_count):
        cmg, track, watch = model.cmgs[index], tracks.cmgs[index], monitor.cmgs[index]
        if not watch.started:
            watch.started = True
            estimate, p = watch.filter.estimate, watch.filter.covariance
            estimate[AMOUNT], estimate[EFFECTIVENESS] = track.reading_rad, 1.0
            p[AMOUNT, AMOUNT], p[EFFECTIVENESS, EFFECTIVENESS] = cmg.angle_sigma_rad**2, _FIRST[0]
            p[BIAS, BIAS] = _FIRST[1] * cmg.typical_rate_rad_s**2
            continue
        _estimate(cmg, track, watch.filter, elapsed_s)
        _weigh(model, settings.sigmas, cmg, track, watch, elapsed_s)
        _judge_gimbal(settings, cmg, track, watch, health, log, index, elapsed_s)

        share = track.rotor_speed_rad_s / cmg.speed_rad_s
        odd = abs(share - 1.0) > _ROTOR_TOLERANCE + cmg.speed_doubt_rad_s / cmg.speed_rad_s
        watch.rotor_odd_s = watch.rotor_odd_s + elapsed_s if odd else 0.0
        if watch.rotor_odd_s >= settings.persistence * settings.period_s - 1e-9:
            isolate(health, log, Event.ROTOR_ISOLATED.value, FIRST_ROTOR + index, share)
            if abs(share) < settings.exclude_below:
                _exclude(health, log, FIRST_ROTOR + index, share)
        # Unlike a stuck gimbal, a rotor can be seen to recover without being used.
        if (
            flagged(health.excluded, FIRST_ROTOR + index)
            and abs(share) > 2 * settings.exclude_below
        ):
            health.excluded ^= 1 << (FIRST_ROTOR + index)
            log_event(log, Event.ROTOR_RESTORED.value, FIRST_ROTOR + index, share)
