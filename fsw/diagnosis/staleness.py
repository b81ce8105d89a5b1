"""Sensors that have stopped reporting."""

from fsw.diagnosis.health import Health, flagged
from fsw.events import Event, EventLog, log_event
from fsw.kernel import kernel
from fsw.model import Model
from fsw.navigation.attitude import Navigation
from fsw.navigation.wheels import WheelTracks
from fsw.parts import FIRST_GYRO, FIRST_TACHOMETER, TRACKER
from fsw.records import Record


class Timeouts(Record):
    gyro_s: float
    tracker_s: float
    tachometer_s: float
    link_s: float


@kernel
def _flip(health: Health, log: EventLog, part: int, age_s: float) -> None:
    health.stale ^= 1 << part
    health.isolated ^= 1 << part
    event = Event.SENSOR_STALE if flagged(health.stale, part) else Event.SENSOR_RESTORED
    log_event(log, event.value, part, age_s)


@kernel
def check_staleness(
    model: Model,
    timeouts: Timeouts,
    navigation: Navigation,
    tracks: WheelTracks,
    health: Health,
    log: EventLog,
    frame_time_s: float,
) -> None:
    """Ages count up to the newest frame, not to now, so a lost link is not blamed on a sensor."""
    for index in range(3):
        age_s = frame_time_s - max(navigation.axes[index].gyro_time_s, 0.0)
        if (age_s > timeouts.gyro_s) != flagged(health.stale, FIRST_GYRO + index):
            _flip(health, log, FIRST_GYRO + index, age_s)
    age_s = frame_time_s - max(navigation.tracker_time_s, 0.0)
    if (age_s > timeouts.tracker_s) != flagged(health.stale, TRACKER):
        _flip(health, log, TRACKER, age_s)
    for index in range(model.wheel_count):
        age_s = frame_time_s - max(tracks.wheels[index].reading_time_s, 0.0)
        if (age_s > timeouts.tachometer_s) != flagged(health.stale, FIRST_TACHOMETER + index):
            _flip(health, log, FIRST_TACHOMETER + index, age_s)
