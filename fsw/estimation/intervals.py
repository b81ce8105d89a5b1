"""Ends the filter's step, and keeps its interval. It goes by the frames' clock, however late."""

from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import STEPPED, Clock
from fsw.core.pointers import address, clear_bytes, copy_bytes
from fsw.core.records import Floats, Record
from fsw.devices.drive import Drives
from fsw.devices.readings import Readings, Sensing
from fsw.estimation.pool import Pool, interval_of
from fsw.kalman.interval import AFTER_GYRO, END, MEAN, Interval
from fsw.kalman.workspace import Workspace, part_of
from fsw.maths.quaternions import quaternion, store_quaternion
from fsw.maths.vectors import store, vector


class NavigationSettings(Record, section="estimator"):
    filtered: bool  # otherwise only while a sensor is out, or at fault
    fix_timeout_s: float
    most_doubt_rad: float  # in the attitude, for pointing to go on


class Navigation(Record):
    has_bank: bool
    always_steps: bool  # otherwise the filter waits until a sensor is out
    is_led: bool  # by the likeliest of its filters
    began_s: float  # the interval in hand


@kernel
def is_coasting(settings: NavigationSettings, readings: Readings, now_s: float) -> bool:
    return now_s - readings.fix_time_s > settings.fix_timeout_s


@kernel
def needs_filter(settings: NavigationSettings, readings: Readings, now_s: float) -> bool:
    return settings.filtered or not readings.has_rate or is_coasting(settings, readings, now_s)


@kernel
def _finish_profile(sums: Floats, interval: Interval, gyro_frames: int) -> None:
    per_s = 1.0 / interval.length_s
    sums[MEAN] *= per_s
    sums[AFTER_GYRO] = sums[END] - sums[AFTER_GYRO] / gyro_frames if gyro_frames else 0.0
    sums[AFTER_GYRO] += interval.gyro_late_s * sums[END] * per_s


@kernel
def _begin_with_newest(
    sensing: Sensing, readings: Readings, interval: Interval, count: int
) -> None:
    """For a filter that starts late, each sensor's newest reading is its first."""
    out_of_line()
    for device in range(readings.first_sensor, count):
        given, sample = interval.inputs[device], readings.samples[device]
        given.samples, given.is_repeat = sample.has_reading, False
        given.age_s = sample.time_s - sensing.sensors[device].hidden_s
        store_quaternion(given.reading, quaternion(sample.value))
    readings.gyro_frames = 1


@kernel
def close_interval(
    sensing: Sensing,
    settings: NavigationSettings,
    navigation: Navigation,
    clock: Clock,
    readings: Readings,
    drives: Drives,
    interval: Interval,
    work: Workspace,
    pool: Pool,
) -> None:
    now_s, is_first = clock.frame_s, pool.steps == 0
    length_s = now_s - navigation.began_s
    if is_first:
        if not (navigation.always_steps or needs_filter(settings, readings, now_s)):
            return
        if not clock.is_first_frame:
            _begin_with_newest(sensing, readings, interval, work.device_count)
    elif not (
        readings.ends_step or length_s > sensing.step_s * (1.0 if readings.has_news else 2.0) - 1e-6
    ):
        return
    frames = readings.gyro_frames
    interval.end_s, interval.length_s = now_s, 0.0 if is_first else length_s
    interval.gyro_age_s = (
        now_s - interval.gyro_age_s / frames + interval.gyro_late_s
        if frames and not is_first
        else 0.0
    )
    interval.gyro_age_s *= interval.gyro_age_s > 1e-6
    store(interval.rate_body_rad_s, vector(readings.rate_body_rad_s))
    interval.has_fix = readings.fix[0] != 0.0 or readings.fix_time_s > 0.0 or readings.is_fix_new
    store_quaternion(interval.fix, quaternion(readings.fix))
    for device in range(work.commanded):
        given, drive = interval.inputs[device], drives.drives[device]
        given.swing = drive.highest - drive.lowest
        if not is_first:
            _finish_profile(given.given, interval, frames)
            _finish_profile(given.per_lag, interval, frames)
            given.lag_s = drive.lag_s - part_of(work, device).lag_s
    # The model takes the gyro's samples to be evenly spaced, and across an outage they are not.
    is_uneven = frames > 1 and clock.elapsed_ticks > 1 and clock.elapsed_s > 0.5 * length_s
    for device in range(readings.first_sensor, work.device_count):
        given = interval.inputs[device]
        given.age_s = now_s - given.age_s if now_s - given.age_s > 2e-6 else 0.0
        if readings.first_gyro <= device < readings.end_gyro and given.samples:
            # The mean of an axis that missed a frame is of other moments than the model's.
            given.reading[0] /= given.samples
            given.samples *= given.samples == frames and not is_uneven
    copy_bytes(address(interval_of(pool, pool.steps)), address(interval), pool.interval_bytes)
    clear_bytes(address(interval), pool.interval_bytes)
    readings.has_news, readings.gyro_frames = False, 0
    navigation.began_s, work.stepped_tick = now_s, clock.frame_tick
    pool.steps += 1
    clock.cues |= STEPPED
