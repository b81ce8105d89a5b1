"""Sensors that have stopped reporting, or that repeat one reading."""

from fsw.core.events import Event, EventLog, log_event
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock
from fsw.core.records import Record
from fsw.devices.model import Model
from fsw.devices.pulse import Pulse
from fsw.devices.wheel.tracking import WheelTracks
from fsw.estimation.conclusions import (
    FIRST_DIRECTION,
    FIRST_GYRO,
    FIRST_TACHOMETER,
    TRACKER,
    Conclusions,
    Fdir,
    flagged,
    with_flag,
)
from fsw.estimation.readings import Readings


class Timeouts(Record, section="timeouts"):
    gyro_s: float
    attitude_s: float
    tachometer_s: float


@kernel
def check_pulse(
    health: Conclusions, log: EventLog, part: int, pulse: Pulse, now_s: float, timeout_s: float
) -> None:
    age_s = now_s - pulse.time_s
    if not (pulse.is_stuck or age_s > timeout_s):
        if flagged(health.stale, part):
            health.stale ^= 1 << part
            log_event(log, Event.SENSOR_RESTORED.value, part, age_s)
    elif not flagged(health.stale, part) or pulse.is_stuck != flagged(health.stuck, part):
        health.stale |= 1 << part
        health.stuck = with_flag(health.stuck, part, pulse.is_stuck)
        event = Event.SENSOR_STUCK if pulse.is_stuck else Event.SENSOR_STALE
        log_event(log, event.value, part, age_s)


@kernel
def check_staleness(
    model: Model, timeouts: Timeouts, clock: Clock, readings: Readings, fdir: Fdir, log: EventLog
) -> None:
    """By the newest frame's time, so that a lost link is not blamed on a sensor."""
    health, now_s = fdir.own, clock.frame_s
    for index in range(3):
        check_pulse(health, log, FIRST_GYRO + index, readings.gyros[index], now_s, timeouts.gyro_s)
    for index in range(max(model.direction_count, 1)):
        part = FIRST_DIRECTION + index if model.direction_count else TRACKER
        pulse = readings.directions[index].pulse if model.direction_count else readings.tracker
        check_pulse(health, log, part, pulse, now_s, timeouts.attitude_s)
    fdir.unaided.stale = health.stale


@kernel
def check_tachometers(
    model: Model, timeouts: Timeouts, clock: Clock, tracks: WheelTracks, fdir: Fdir, log: EventLog
) -> None:
    for index in range(model.wheel_count):
        part, pulse = FIRST_TACHOMETER + index, tracks.wheels[index].pulse
        check_pulse(fdir.own, log, part, pulse, clock.frame_s, timeouts.tachometer_s)
    fdir.unaided.stale = fdir.own.stale
