"""Navigation's part in a tick. It runs on the frames' own clock, however late a frame arrives."""

import math

from fsw.core.events import EventLog, Stage
from fsw.core.frames import SensorFrame, copy_sensors
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock, Cue, Parameters, Step
from fsw.core.records import Index, Record, Stored3
from fsw.core.signals import Effects, Estimate, Translation
from fsw.devices.combined import FIX, Combined
from fsw.devices.model import UNLIMITED, Model
from fsw.devices.pulse import take_sample
from fsw.devices.thruster.tracking import ThrusterTracks
from fsw.estimation.attitude import (
    Navigation,
    NavigationSettings,
    attitude_doubt_rad,
    navigate,
    start_navigation,
    total_momentum,
)
from fsw.estimation.conclusions import GYRO_BITS, LIDAR, Fdir, acting, flagged
from fsw.estimation.position import (
    VELOCITY,
    Position,
    PositionSettings,
    correct_position,
    drift_acceleration,
    predict_position,
    publish_position,
)
from fsw.estimation.readings import (
    Readings,
    first_attitude,
    fix_by_tracker,
    fix_by_triad,
    take_readings,
)
from fsw.estimation.staleness import check_pulse, check_staleness, check_tachometers
from fsw.maths.orbit import to_orbit_frame
from fsw.maths.quaternions import quaternion, store_quaternion, to_inertial
from fsw.maths.vectors import add, add_scaled, apply, scale, store, vector


class Chase(Record):
    first_lidar: Index
    position: Position
    kick_m_s: Stored3  # from thrust since the last frame, in the orbit's frame
    seen_m: Stored3
    seen_s: float
    reading_interval_s: float  # zero unless this frame has a reading to use


@kernel
def read_sensors(
    model: Model, readings: Readings, clock: Clock, sensors: SensorFrame, fdir: Fdir
) -> None:
    take_readings(model, readings, sensors, clock.frame_s)
    # The detectors always work from their own conclusions.
    fix_by_tracker(model, fdir.own, readings, sensors, readings.fix)
    if not fdir.accommodate:
        fix_by_tracker(model, fdir.unaided, readings, sensors, readings.unaided_fix)


@kernel
def read_combined(
    model: Model,
    readings: Readings,
    combined: Combined,
    clock: Clock,
    sensors: SensorFrame,
    fdir: Fdir,
) -> None:
    copy_sensors(combined.frame, sensors)
    for place in range(FIX + 1):
        device = combined.first_tracker if place == FIX else combined.first_gyro + place
        if flagged(combined.devices, device):
            combined.frame.devices[device] = combined.readings[place]
    read_sensors(model, readings, clock, combined.frame, fdir)


@kernel
def fix_by_directions(
    model: Model, readings: Readings, clock: Clock, estimate: Estimate, fdir: Fdir
) -> None:
    expected = quaternion(estimate.attitude)
    if not estimate.has_attitude:
        expected = first_attitude(model, fdir.own, readings, clock.frame_s)
    for aided in range(1 if fdir.accommodate else 0, 2):
        health = fdir.own if aided else fdir.unaided
        fix = readings.fix if aided else readings.unaided_fix
        most_gap = model.twin_gap if aided else UNLIMITED
        fix_by_triad(model, health, readings, fix, expected, most_gap, clock.frame_s)


@kernel
def publish_motion(
    model: Model, navigation: Navigation, effects: Effects, estimate: Estimate
) -> None:
    rate, disturbance = vector(navigation.rate_body_rad_s), navigation.disturbance_body_rad_s2
    store_quaternion(estimate.attitude, quaternion(navigation.attitude))
    store(estimate.rate_body_rad_s, rate)
    store(estimate.disturbance_body_nm, apply(model.free_inertia_kg_m2, vector(disturbance)))
    store(estimate.momentum_body_nms, total_momentum(model, effects, rate))


@kernel
def estimate_attitude(
    model: Model,
    settings: NavigationSettings,
    navigation: Navigation,
    readings: Readings,
    clock: Clock,
    effects: Effects,
    fdir: Fdir,
    estimate: Estimate,
) -> None:
    health, fix = acting(fdir), readings.fix if fdir.accommodate else readings.unaided_fix
    if clock.is_first_frame:
        start_navigation(settings, navigation)
    navigate(
        model, settings, health, effects, readings, fix, navigation, clock.frame_s, clock.elapsed_s
    )
    publish_motion(model, navigation, effects, estimate)
    estimate.has_attitude, estimate.has_rate = navigation.has_attitude, True
    estimate.is_attitude_lost = False
    if navigation.is_coasting:
        # With no fixes, the rate comes from the gyros alone.
        estimate.has_rate = not (health.stale | health.excluded) & GYRO_BITS
        is_sure = attitude_doubt_rad(navigation) < settings.most_doubt_rad
        estimate.is_attitude_lost = not (estimate.has_attitude and estimate.has_rate and is_sure)


@kernel
def estimate_position(
    model: Model,
    settings: PositionSettings,
    chase: Chase,
    clock: Clock,
    sensors: SensorFrame,
    tracks: ThrusterTracks,
    fdir: Fdir,
    estimate: Estimate,
    translation: Translation,
    log: EventLog,
) -> None:
    state, now_s, orbit_rad_s = chase.position, clock.frame_s, model.sky.orbit_rad_s
    impulse = to_inertial(quaternion(estimate.attitude), vector(tracks.impulse_body_ns))
    kick = scale(1.0 / model.mass_kg, to_orbit_frame(model.sky, impulse, now_s))
    drift = drift_acceleration(orbit_rad_s, vector(state.position_m), vector(state.velocity_m_s))
    predict_position(settings, state, kick, drift, clock.elapsed_s)

    lidar, before_s = sensors.devices[chase.first_lidar], state.lidar.time_s
    seen = vector(lidar.value)
    mark = seen[0] + 2.0 * seen[1] + 3.0 * seen[2]
    take_sample(state.lidar, mark, now_s, lidar.age_us, settings.repeats)
    check_pulse(fdir.own, log, LIDAR, state.lidar, now_s, settings.timeout_s)
    chase.reading_interval_s = 0.0
    if state.lidar.is_new:
        correct_position(settings, state, seen, now_s - state.lidar.time_s)
        chase.seen_s = now_s
        if state.outliers != 1:
            chase.reading_interval_s = min(state.lidar.time_s - before_s, 5.0)
    publish_position(state)
    position, velocity = vector(state.position_m), vector(state.velocity_m_s)
    store(chase.kick_m_s, kick)
    store(chase.seen_m, add_scaled(seen, now_s - state.lidar.time_s, velocity))
    drift = drift_acceleration(orbit_rad_s, position, velocity)
    store(translation.position_m, position)
    store(translation.velocity_m_s, velocity)
    store(translation.free_m_s2, add(drift, vector(state.push_m_s2)))
    translation.speed_sigma_m_s = math.sqrt(state.axes[0].covariance[VELOCITY, VELOCITY])
    translation.watched_s += clock.elapsed_s * state.started
    estimate.is_position_lost = now_s - chase.seen_s > settings.coast_s


def is_combined(parameters: Parameters) -> bool:
    return "gyro" in parameters or "trackers" in parameters


def steps(parameters: Parameters) -> list[Step]:
    model, read = parameters["model"], read_combined if is_combined(parameters) else read_sensors
    wanted = (
        ("lidar" in parameters["devices"], Stage.READINGS, estimate_position, Cue.NEW_FRAME),
        (True, Stage.READINGS, read, Cue.NEW_FRAME),
        (model.get("direction_count"), Stage.READINGS, fix_by_directions, Cue.NEW_FRAME),
        (True, Stage.READINGS, check_staleness, Cue.HOUSEKEEPING),
        (model["wheel_count"], Stage.READINGS, check_tachometers, Cue.HOUSEKEEPING),
        (True, Stage.NAVIGATION, estimate_attitude, Cue.NEW_FRAME),
    )
    return [Step(stage, function, cue) for is_wanted, stage, function, cue in wanted if is_wanted]
