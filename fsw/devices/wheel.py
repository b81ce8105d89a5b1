"""What each wheel has been told to do, and how fast it is turning.

The bench echoes the running integral of the commands each drive really acted on. Working from that,
and not from the commands sent, keeps a lost, late or cut command from looking like a wheel fault.
"""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import MAX_WHEELS, Record, Stored3
from fsw.devices.lag import LagTrack, follow_lag
from fsw.devices.model import Model, WheelModel, sliding_friction
from fsw.devices.pulse import Pulse, take_sample
from fsw.estimation.conclusions import Health, flagged
from fsw.maths.vectors import ZERO, Vec3, add_scaled, norm, scale, store, subtract, vector
from fsw.parts import FIRST_TACHOMETER


class WheelTrack(Record):
    echo_nms: float
    effort_nms: float  # integral of the command's magnitude
    lag: LagTrack
    mean_torque_nm: float  # a healthy motor's, since the last frame
    speed_rad_s: float
    direction: float  # 0 while the sign of the speed is in doubt
    pulse: Pulse
    is_blind: bool  # its tachometer is not in use, so the model carries the speed
    reading_time_s: float  # of the last one that was used
    has_reading: bool
    agreements: int  # between its first readings, up to two
    was_misled: bool  # by a spike in the very first readings; diagnosis clears this
    doubted_last: bool
    doubted_rad_s: float
    correction_rad_s: float  # by the last reading
    leapt: bool  # to a speed that no motor or seizure could have brought it to


class WheelTracks(Record):
    frame_tick: int
    wheels: Annotated[list[WheelTrack], MAX_WHEELS]
    momentum_body_nms: Stored3
    torque_body_nm: Stored3  # on the wheels, less any dumping: the body feels its negative
    doubtful_torque_nm: float
    dump_echo_nms: Stored3
    dump_torque_body_nm: Stored3


@kernel
def _take_odd_reading(
    wheel: WheelModel, track: WheelTrack, speed_rad_s: float, reach_rad_s: float
) -> None:
    """One of the first, or one that is further from the last than a motor could have taken it."""
    out_of_line()
    impossible = track.has_reading and abs(speed_rad_s - track.speed_rad_s) > reach_rad_s
    # The way back from a spike that was just possible is no second spike.
    impossible &= abs(speed_rad_s - track.speed_rad_s + track.correction_rad_s) > 0.5 * reach_rad_s
    if track.has_reading and track.agreements < 2:
        track.agreements = 0 if impossible else track.agreements + 1
        track.was_misled, impossible = impossible, False
    # One impossible reading is a spike. Two in a row are believed: a wheel can seize.
    if impossible and track.doubted_last and abs(speed_rad_s - track.doubted_rad_s) < reach_rad_s:
        towards_rest = (
            abs(speed_rad_s) < abs(track.speed_rad_s) and speed_rad_s * track.speed_rad_s > 0.0
        )
        at_rest = abs(speed_rad_s) <= wheel.speed_doubt_rad_s
        track.leapt = (
            not (towards_rest or at_rest)
            and wheel.max_torque_nm == wheel.typical_torque_nm
            and abs(speed_rad_s - track.speed_rad_s) > 3.0 * reach_rad_s
        )
    track.doubted_rad_s = speed_rad_s
    track.doubted_last = impossible and not track.doubted_last
    track.correction_rad_s = 0.0
    if not track.doubted_last:
        track.correction_rad_s = (speed_rad_s - track.speed_rad_s) * track.has_reading
        track.speed_rad_s = speed_rad_s
    track.has_reading = True


@kernel
def _take_reading(wheel: WheelModel, track: WheelTrack, speed_rad_s: float, time_s: float) -> None:
    reach_nms = 2.0 * wheel.typical_torque_nm * (time_s - track.reading_time_s)
    reach_rad_s = reach_nms * wheel.inverse_inertia + 8.0 * wheel.speed_sigma_rad_s
    gap_rad_s, track.reading_time_s = speed_rad_s - track.speed_rad_s, time_s
    if abs(gap_rad_s) <= reach_rad_s and track.agreements == 2 and track.has_reading:
        track.speed_rad_s, track.correction_rad_s, track.doubted_last = (
            speed_rad_s,
            gap_rad_s,
            False,
        )
    else:
        _take_odd_reading(wheel, track, speed_rad_s, reach_rad_s)


@kernel
def start_tracks(model: Model, tracks: WheelTracks, sensors: SensorFrame) -> None:
    out_of_line()
    tracks.frame_tick = sensors.sample_tick - 1
    for index in range(model.wheel_count):
        echo_nms = sensors.wheel_impulse_nms[index]
        tracks.wheels[index].echo_nms = echo_nms if math.isfinite(echo_nms) else 0.0
    if math.isfinite(norm(vector(sensors.dump_impulse_nms))):
        store(tracks.dump_echo_nms, vector(sensors.dump_impulse_nms))


@kernel
def track_wheels(model: Model, health: Health, tracks: WheelTracks, sensors: SensorFrame) -> None:
    """Advance from the last frame that was taken, then take this frame's readings."""
    ticks, tracks.frame_tick = sensors.sample_tick - tracks.frame_tick, sensors.sample_tick
    momentum: Vec3 = ZERO
    torque: Vec3 = ZERO
    doubt_nm, now_s = 0.0, sensors.sample_tick * model.period_s
    elapsed_s = ticks * model.period_s
    per_second = 1.0 / elapsed_s
    for index in range(model.wheel_count):
        wheel, track = model.wheels[index], tracks.wheels[index]
        echo_nms = sensors.wheel_impulse_nms[index]
        impulse = echo_nms - track.echo_nms if math.isfinite(echo_nms) else 0.0
        track.echo_nms += impulse
        track.effort_nms += abs(impulse)
        impulse += follow_lag(model, wheel.lag, track.lag, impulse * per_second, ticks)
        track.mean_torque_nm = impulse * per_second
        net_nm = health.effectiveness[index] * track.mean_torque_nm + health.bias_nm[index]
        if track.direction == 0.0:
            net_nm = math.copysign(max(abs(net_nm) - wheel.coulomb_nm, 0.0), net_nm)
            doubt_nm += wheel.stiction_nm
        net_nm -= sliding_friction(wheel, track.speed_rad_s, track.direction)
        track.speed_rad_s += net_nm * elapsed_s * wheel.inverse_inertia

        pulse, age_us = track.pulse, sensors.wheel_age_us[index]
        take_sample(pulse, sensors.wheel_speed_rad_s[index], now_s, age_us, wheel.speed_repeats)
        track.is_blind = flagged(health.stale | health.excluded, FIRST_TACHOMETER + index)
        if pulse.is_new and not flagged(health.excluded, FIRST_TACHOMETER + index):
            reading = pulse.value - health.tachometer_offset_rad_s[index]
            reading += net_nm * 1e-6 * age_us * wheel.inverse_inertia
            _take_reading(wheel, track, reading, pulse.time_s)
        turning = abs(track.speed_rad_s) > wheel.speed_doubt_rad_s
        track.direction = math.copysign(1.0, track.speed_rad_s) if turning else 0.0

        axis = vector(wheel.axis_body)
        momentum = add_scaled(momentum, wheel.inertia_kg_m2 * track.speed_rad_s, axis)
        torque = add_scaled(torque, net_nm, axis)
    if model.can_dump and math.isfinite(norm(vector(sensors.dump_impulse_nms))):
        echo = vector(sensors.dump_impulse_nms)
        dumping = scale(per_second, subtract(echo, vector(tracks.dump_echo_nms)))
        store(tracks.dump_echo_nms, echo)
        store(tracks.dump_torque_body_nm, dumping)
        torque = subtract(torque, dumping)
        doubt_nm += 4.0 * model.torque_error * norm(dumping)
    store(tracks.momentum_body_nms, momentum)
    store(tracks.torque_body_nm, torque)
    tracks.doubtful_torque_nm = doubt_nm
