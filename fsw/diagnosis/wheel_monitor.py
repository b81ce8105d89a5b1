"""Isolation with persistence: a wheel whose momentum keeps disagreeing with its commands.

Each wheel is judged on its own tachometer, so one wheel's fault cannot implicate another. The
threshold is the most that the stated noise and model error could explain.
"""

import math
from typing import Annotated

from fsw.diagnosis.effectiveness import (
    BIAS,
    EFFECTIVENESS,
    Effectiveness,
    start_effectiveness,
    update_effectiveness,
)
from fsw.diagnosis.health import Health, flagged
from fsw.diagnosis.ledger import Ledger, entry_before, write_entry
from fsw.events import Event, EventLog, log_event
from fsw.kernel import kernel
from fsw.link.frames import SensorFrame
from fsw.maths.vectors import Vec3, clip, dot, norm, vector
from fsw.model import Model, WheelModel
from fsw.navigation.wheels import WheelTracks
from fsw.records import MAX_WHEELS, Integers, Record

# In ledger steps. The short window is quick on a large fault; the long one finds a small one.
WINDOWS = (2, 8, 32)
SCALE_MARGIN = 1.3
_REST_STEPS, _PAUSE_STEPS = 4, 12


class MonitorSettings(Record):
    enabled: bool
    period_s: float
    sigmas: float
    persistence: int
    exclude_below: float


class WheelWatch(Record):
    ledger: Ledger
    streaks: Annotated[Integers, len(WINDOWS)]  # signed count of exceedances in a row
    exceedance: float  # the largest residual over its threshold
    effectiveness: Effectiveness
    useless_steps: int
    rest_clock: int  # counts down through a rest and the pause after it


class Monitor(Record):
    wheels: Annotated[list[WheelWatch], MAX_WHEELS]


@kernel
def _persists(
    model: Model, settings: MonitorSettings, watch: WheelWatch, noise_nms: float
) -> float:
    """Return the unexplained torque once a window has been over its threshold long enough.

    A spike gives one exceedance of each sign, so any two spikes stay below a persistence of three.
    """
    now, unexplained_nm = entry_before(watch.ledger, 0), 0.0
    watch.exceedance = 0.0
    for index in range(len(WINDOWS) - 1, -1, -1):
        then = entry_before(watch.ledger, WINDOWS[index])
        commanded = now.commanded_nms - then.commanded_nms
        residual = now.gained_nms - then.gained_nms - commanded
        threshold = (
            settings.sigmas * math.sqrt(2.0) * noise_nms
            + SCALE_MARGIN * model.torque_error * abs(commanded)
            + (now.timing_doubt_nms + then.timing_doubt_nms)
            + (now.slack_nms - then.slack_nms)
            + abs(now.carried_nms - then.carried_nms)  # so that a lying gyro blames no wheel
        )
        watch.exceedance = max(watch.exceedance, abs(residual) / threshold)
        streak = watch.streaks[index]
        if residual > threshold:
            streak = max(streak, 0) + 1
        elif residual < -threshold:
            streak = min(streak, 0) - 1
        else:
            streak = 0
        watch.streaks[index] = streak
        # Until the ledger is a window long, every balance starts from the same first reading.
        filled = watch.ledger.written - WINDOWS[index] >= settings.persistence - 1
        if abs(streak) >= settings.persistence and filled:
            unexplained_nm = residual / (now.time_s - then.time_s)
    return unexplained_nm


@kernel
def _rest_if_ambiguous(wheel: WheelModel, watch: WheelWatch, health: Health, index: int) -> None:
    """Under a steady command a loss and a bias look alike. With no command, only a bias is left."""
    ambiguous = watch.effectiveness.covariance[BIAS, BIAS] > (0.02 * wheel.typical_torque_nm) ** 2
    if watch.rest_clock > 0:
        watch.rest_clock -= 1
    elif ambiguous:
        watch.rest_clock = _REST_STEPS + _PAUSE_STEPS
    if (watch.rest_clock > _PAUSE_STEPS) != flagged(health.resting, index):
        health.resting ^= 1 << index


@kernel
def _publish(
    settings: MonitorSettings, watch: WheelWatch, health: Health, log: EventLog, index: int
) -> None:
    state = watch.effectiveness
    effectiveness = clip(state.estimate[EFFECTIVENESS], 0.0, 1.5)
    sigma = math.sqrt(max(state.covariance[EFFECTIVENESS, EFFECTIVENESS], 0.0))
    useless = effectiveness < settings.exclude_below and sigma < settings.exclude_below
    watch.useless_steps = watch.useless_steps + 1 if useless else 0
    if watch.useless_steps >= settings.persistence and not flagged(health.excluded, index):
        health.excluded |= 1 << index
        log_event(log, Event.WHEEL_EXCLUDED.value, index, effectiveness)
    health.effectiveness[index], health.bias_nm[index] = effectiveness, state.estimate[BIAS]
    health.revision += 1


@kernel
def monitor_wheels(
    model: Model,
    settings: MonitorSettings,
    tracks: WheelTracks,
    monitor: Monitor,
    health: Health,
    log: EventLog,
    sensors: SensorFrame,
    rate_body_rad_s: Vec3,
) -> None:
    for index in range(model.wheel_count):
        track = tracks.wheels[index]
        if not track.reading_is_new:
            continue
        wheel, watch = model.wheels[index], monitor.wheels[index]
        ledger = watch.ledger
        waited_s = track.reading_time_s - entry_before(ledger, 0).time_s
        if ledger.written > 0 and waited_s < 0.9 * settings.period_s:
            continue
        reading, age_s = sensors.wheel_speed_rad_s[index], 1e-6 * sensors.wheel_age_us[index]
        axial_rate = dot(vector(wheel.axis_body), rate_body_rad_s)
        write_entry(model, wheel, track, ledger, reading, age_s, axial_rate)
        if ledger.written == 1:
            continue
        gyro_sigma = norm(vector(model.gyro_sigma_rad_s))
        noise_nms = wheel.inertia_kg_m2 * math.sqrt(wheel.speed_sigma_rad_s**2 + gyro_sigma**2 / 3)
        unexplained_nm = _persists(model, settings, watch, noise_nms)
        if flagged(health.isolated, index):
            update_effectiveness(wheel, ledger, watch.effectiveness, noise_nms)
        elif unexplained_nm != 0.0:
            health.isolated |= 1 << index
            log_event(log, Event.WHEEL_ISOLATED.value, index, unexplained_nm)
            start_effectiveness(ledger, watch.effectiveness, noise_nms)
        else:
            continue
        _rest_if_ambiguous(wheel, watch, health, index)
        _publish(settings, watch, health, log, index)
