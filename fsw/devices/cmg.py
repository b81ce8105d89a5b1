"""Where each CMG points, how much it holds, and how far its gimbal has been told to turn."""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel
from fsw.core.records import MAX_CMGS, Record
from fsw.devices.lag import LagTrack, follow_lag
from fsw.devices.model import CmgModel, Model
from fsw.devices.wheel import WheelTracks
from fsw.maths.vectors import ZERO, Vec3, add_scaled, scale, store, subtract, vector

_ROTOR_SMOOTHING_S = 0.1


class CmgTrack(Record):
    echo_rad: float
    lag: LagTrack
    asked_rad: float  # since the last frame
    travel_rad: float  # what a healthy gimbal would have turned in that time
    mean_rate_rad_s: float
    reading_rad: float
    previous_rad: float  # the reading before
    angle_rad: float  # the reading, or an estimator's better figure
    smoothed_rad_s: float
    rotor_speed_rad_s: float
    rotor_acceleration_rad_s2: float


class CmgTracks(Record):
    started: bool
    posed: bool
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
def track_cmgs(model: Model, tracks: CmgTracks, sensors: SensorFrame, ticks: int) -> None:
    """A reading that is not finite is replaced by what the commands predict."""
    elapsed_s = ticks * model.period_s
    for index in range(model.cmg_count):
        cmg, track = model.cmgs[index], tracks.cmgs[index]
        echo_rad, speed_rad_s = sensors.gimbal_travel_rad[index], sensors.rotor_speed_rad_s[index]
        echo_rad = echo_rad if math.isfinite(echo_rad) else track.echo_rad
        if not tracks.started:
            track.echo_rad = echo_rad
            track.smoothed_rad_s = speed_rad_s if math.isfinite(speed_rad_s) else cmg.speed_rad_s
        track.asked_rad, track.echo_rad = echo_rad - track.echo_rad, echo_rad
        released_rad = follow_lag(model, cmg.lag, track.lag, track.asked_rad / elapsed_s, ticks)
        track.travel_rad = track.asked_rad + released_rad
        track.mean_rate_rad_s = track.travel_rad / elapsed_s

        track.previous_rad = track.reading_rad
        angle_rad = sensors.gimbal_angle_rad[index]
        track.reading_rad = (
            angle_rad if math.isfinite(angle_rad) else track.angle_rad + track.travel_rad
        )
        track.angle_rad = track.reading_rad
        gap_rad_s = speed_rad_s - track.smoothed_rad_s if math.isfinite(speed_rad_s) else 0.0
        track.rotor_acceleration_rad_s2 = gap_rad_s / (_ROTOR_SMOOTHING_S + elapsed_s)
        track.smoothed_rad_s += track.rotor_acceleration_rad_s2 * elapsed_s
        # The rotor's loop holds its speed better than a tachometer reads it.
        off_speed = abs(track.smoothed_rad_s - cmg.speed_rad_s) > cmg.speed_doubt_rad_s
        track.rotor_speed_rad_s = track.smoothed_rad_s if off_speed else cmg.speed_rad_s
    tracks.started = True


@kernel
def sum_cluster(model: Model, tracks: CmgTracks, stored: WheelTracks, elapsed_s: float) -> None:
    """Give navigation and control the cluster's momentum and torque, as wheels would."""
    momentum: Vec3 = ZERO
    for index in range(model.cmg_count):
        cmg, track = model.cmgs[index], tracks.cmgs[index]
        held_nms = cmg.rotor_inertia_kg_m2 * track.rotor_speed_rad_s
        momentum = add_scaled(momentum, held_nms, cmg_axes(cmg, track.angle_rad)[0])
    if tracks.posed:
        change = subtract(momentum, vector(stored.momentum_body_nms))
        store(stored.torque_body_nm, scale(1.0 / elapsed_s, change))
    store(stored.momentum_body_nms, momentum)
    tracks.posed = True
