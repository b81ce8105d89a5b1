"""Where each CMG points, how much it holds, and how far its gimbal has been told to turn."""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock
from fsw.core.records import MAX_CMGS, Index, Record, Stored3
from fsw.core.signals import Effects
from fsw.devices.lag import LagTrack, follow_lag
from fsw.devices.model import CmgModel, Model
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, scale, store, subtract, vector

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


class CmgTracks(Record, per="gimbal"):
    first_gimbal: Index
    first_rotor: Index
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
def track_cmgs(model: Model, tracks: CmgTracks, clock: Clock, sensors: SensorFrame) -> None:
    """A reading that is not finite is replaced by what the commands predict."""
    elapsed_s, ticks = clock.elapsed_s, clock.elapsed_ticks
    for index in range(model.cmg_count):
        cmg, track = model.cmgs[index], tracks.cmgs[index]
        gimbal = sensors.devices[tracks.first_gimbal + index].value
        angle_rad, echo_rad = gimbal[0], gimbal[1]
        speed_rad_s = sensors.devices[tracks.first_rotor + index].value[0]
        echo_rad = echo_rad if math.isfinite(echo_rad) else track.echo_rad
        if clock.is_first_frame:
            track.echo_rad = echo_rad
            track.smoothed_rad_s = speed_rad_s if math.isfinite(speed_rad_s) else cmg.speed_rad_s
        track.asked_rad, track.echo_rad = echo_rad - track.echo_rad, echo_rad
        released_rad = follow_lag(model, cmg.lag, track.lag, track.asked_rad / elapsed_s, ticks)
        track.travel_rad = track.asked_rad + released_rad
        track.mean_rate_rad_s = track.travel_rad / elapsed_s

        track.previous_rad = track.reading_rad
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


@kernel
def sum_cluster(model: Model, tracks: CmgTracks, clock: Clock, effects: Effects) -> None:
    """After the gimbal monitor, which may have bettered the angles."""
    momentum: Vec3 = ZERO
    for index in range(model.cmg_count):
        cmg, track = model.cmgs[index], tracks.cmgs[index]
        held_nms = cmg.rotor_inertia_kg_m2 * track.rotor_speed_rad_s
        momentum = add_scaled(momentum, held_nms, cmg_axes(cmg, track.angle_rad)[0])
    if not clock.is_first_frame:
        torque = scale(1.0 / clock.elapsed_s, subtract(vector(tracks.momentum_body_nms), momentum))
        store(effects.torque_body_nm, add(vector(effects.torque_body_nm), torque))
    store(tracks.momentum_body_nms, momentum)
    store(effects.momentum_body_nms, add(vector(effects.momentum_body_nms), momentum))
