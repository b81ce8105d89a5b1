"""Where each CMG points, how much it holds, and how far its gimbal has been told to turn."""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.health import Health
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock
from fsw.core.records import MAX_CMGS, Index, Record, Stored3
from fsw.core.signals import Effects
from fsw.devices.drive import Drives, follow_drive, take_echo
from fsw.devices.model import CmgModel, Model
from fsw.devices.readings import Readings
from fsw.kalman.interval import Input, Interval
from fsw.kalman.state import AMOUNT, filter_at, unit_of
from fsw.kalman.workspace import Workspace
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, scale, store, vector

_ROTOR_SMOOTHING_S = 0.1


class CmgTrack(Record):
    asked_rad: float  # since the last frame
    mean_rate_rad_s: float  # what a sound gimbal would have made of that
    reading_rad: float
    previous_rad: float  # the reading before
    angle_rad: float  # the filter's estimate, carried on by the model; or else the reading
    smoothed_rad_s: float
    rotor_speed_rad_s: float
    rotor_acceleration_rad_s2: float


class CmgTracks(Record, per="gimbal"):
    first_gimbal: Index
    first_rotor: Index
    is_estimated: bool
    momentum_body_nms: Stored3
    cmgs: Annotated[list[CmgTrack], MAX_CMGS]


@kernel
def cmg_axes(cmg: CmgModel, angle_rad: float) -> tuple[Vec3, Vec3]:
    """The spin axis, and the direction in which turning the gimbal moves it."""
    cosine, sine = math.cos(angle_rad), math.sin(angle_rad)
    spin, across = vector(cmg.spin_axis_body), vector(cmg.across_axis_body)
    return add_scaled(scale(cosine, spin), sine, across), add_scaled(
        scale(cosine, across), -sine, spin
    )


@kernel
def _note_reading(given: Input, value: float) -> None:
    """One of this frame."""
    given.samples, given.reading[0] = math.isfinite(value), value


@kernel
def _follow_rotor(cmg: CmgModel, track: CmgTrack, clock: Clock, speed_rad_s: float) -> None:
    if clock.is_first_frame:
        track.smoothed_rad_s = speed_rad_s if math.isfinite(speed_rad_s) else cmg.speed_rad_s
    gap_rad_s = speed_rad_s - track.smoothed_rad_s if math.isfinite(speed_rad_s) else 0.0
    track.rotor_acceleration_rad_s2 = gap_rad_s / (_ROTOR_SMOOTHING_S + clock.elapsed_s)
    track.smoothed_rad_s += track.rotor_acceleration_rad_s2 * clock.elapsed_s
    # The rotor's loop holds its speed better than a tachometer reads it.
    off_speed = abs(track.smoothed_rad_s - cmg.speed_rad_s) > cmg.speed_doubt_rad_s
    track.rotor_speed_rad_s = track.smoothed_rad_s if off_speed else cmg.speed_rad_s


@kernel
def track_cmgs(
    model: Model,
    tracks: CmgTracks,
    drives: Drives,
    clock: Clock,
    sensors: SensorFrame,
    readings: Readings,
    health: Health,
    interval: Interval,
    effects: Effects,
) -> None:
    """A reading that is not finite is replaced by what the commands predict."""
    momentum = torque = ZERO
    elapsed_s, readings.has_news = clock.elapsed_s, True
    for index in range(model.cmg_count):
        cmg, track = model.cmgs[index], tracks.cmgs[index]
        device, rotor = tracks.first_gimbal + index, tracks.first_rotor + index
        angle_rad, given = sensors.devices[device].value[0], interval.inputs[device]
        command_rad_s = take_echo(drives.drives[device], clock, sensors.devices[device].value[1])
        track.asked_rad = command_rad_s * elapsed_s
        track.mean_rate_rad_s = follow_drive(
            drives, device, given, clock, command_rad_s, readings.has_gyro
        )
        _note_reading(given, angle_rad)
        _note_reading(interval.inputs[rotor], sensors.devices[rotor].value[0])
        _follow_rotor(cmg, track, clock, sensors.devices[rotor].value[0])

        rate_rad_s = (
            health.devices[device].gain * track.mean_rate_rad_s + health.devices[device].bias
        )
        track.angle_rad += rate_rad_s * elapsed_s
        track.previous_rad = track.reading_rad
        track.reading_rad = angle_rad if math.isfinite(angle_rad) else track.angle_rad
        if not tracks.is_estimated:
            track.angle_rad = track.reading_rad
        spin, across = cmg_axes(cmg, track.angle_rad)
        held_nms = cmg.rotor_inertia_kg_m2 * track.rotor_speed_rad_s
        momentum = add_scaled(momentum, held_nms, spin)
        across = add_scaled(across, 0.5 * rate_rad_s * elapsed_s, spin)
        torque = add_scaled(torque, -held_nms * rate_rad_s, across)
        if health.devices[rotor].is_accommodated:
            torque = add_scaled(
                torque, -cmg.rotor_inertia_kg_m2 * track.rotor_acceleration_rad_s2, spin
            )
    store(tracks.momentum_body_nms, momentum)
    store(effects.torque_body_nm, add(vector(effects.torque_body_nm), torque))
    store(effects.momentum_body_nms, add(vector(effects.momentum_body_nms), momentum))
    store(effects.measured_body_nms, add(vector(effects.measured_body_nms), momentum))


@kernel
def follow_filter(model: Model, tracks: CmgTracks, work: Workspace) -> None:
    tracks.is_estimated = work.is_followed
    for index in range(model.cmg_count if tracks.is_estimated else 0):
        gimbal = unit_of(filter_at(work.acting), tracks.first_gimbal + index)
        tracks.cmgs[index].angle_rad = gimbal.values[AMOUNT]
