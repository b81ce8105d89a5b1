"""What each wheel has been told to do, and how fast it is turning.

The bench echoes the running integral of the commands each drive really acted on. Working from that,
and not from the commands sent, keeps a lost, late or cut command from looking like a wheel fault.
"""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.health import EXCLUDED, STALE, Health
from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import Clock
from fsw.core.records import MAX_WHEELS, Index, Record, Stored3
from fsw.core.signals import Effects
from fsw.devices.lag import LagTrack, follow_lag
from fsw.devices.model import Model, WheelModel, sliding_friction
from fsw.devices.pulse import Pulse, take_sample
from fsw.maths.vectors import ZERO, Vec3, add, add_scaled, store, subtract, vector


class WheelTrack(Record):
    echo_nms: float
    effort_nms: float  # integral of the command's magnitude
    lag: LagTrack
    mean_torque_nm: float  # a healthy motor's, since the last frame
    speed_rad_s: float
    direction: float  # 0 while the sign of the speed is in doubt
    is_saturated: bool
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


class WheelTracks(Record, per="wheel"):
    first_wheel: Index
    first_tachometer: Index
    torque_body_nm: Stored3  # of the wheels alone
    wheels: Annotated[list[WheelTrack], MAX_WHEELS]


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
def track_wheels(
    model: Model,
    tracks: WheelTracks,
    clock: Clock,
    sensors: SensorFrame,
    health: Health,
    effects: Effects,
) -> None:
    """Advance from the last frame that was taken, then take this frame's readings."""
    momentum: Vec3 = ZERO
    torque: Vec3 = ZERO
    elapsed_s, per_second = clock.elapsed_s, 1.0 / clock.elapsed_s
    for index in range(model.wheel_count):
        wheel, track = model.wheels[index], tracks.wheels[index]
        motor, echo_nms = health.devices[tracks.first_wheel + index], track.echo_nms
        if math.isfinite(sensors.devices[tracks.first_wheel + index].value[0]):
            track.echo_nms = sensors.devices[tracks.first_wheel + index].value[0]
        impulse = 0.0 if clock.is_first_frame else track.echo_nms - echo_nms
        track.effort_nms += abs(impulse)
        command_nm = impulse * per_second
        impulse += follow_lag(model, wheel.lag, track.lag, command_nm, clock.elapsed_ticks)
        track.mean_torque_nm = impulse * per_second
        net_nm = motor.gain * track.mean_torque_nm + motor.bias
        if track.direction == 0.0:
            net_nm = math.copysign(max(abs(net_nm) - wheel.coulomb_nm, 0.0), net_nm)
            effects.doubtful_torque_nm += wheel.stiction_nm
        net_nm -= sliding_friction(wheel, track.speed_rad_s, track.direction)
        track.speed_rad_s += net_nm * elapsed_s * wheel.inverse_inertia

        pulse, reading = track.pulse, sensors.devices[tracks.first_tachometer + index]
        tachometer = health.devices[tracks.first_tachometer + index]
        take_sample(pulse, reading.value[0], clock.frame_s, reading.age_us, wheel.speed_repeats)
        track.is_blind = tachometer.status & (STALE | EXCLUDED) != 0
        if pulse.is_new and not tachometer.status & EXCLUDED:
            speed_rad_s = pulse.value - tachometer.bias
            speed_rad_s += net_nm * 1e-6 * reading.age_us * wheel.inverse_inertia
            _take_reading(wheel, track, speed_rad_s, pulse.time_s)
        turning = abs(track.speed_rad_s) > wheel.speed_doubt_rad_s
        track.direction = math.copysign(1.0, track.speed_rad_s) if turning else 0.0

        axis = vector(wheel.axis_body)
        momentum = add_scaled(momentum, wheel.inertia_kg_m2 * track.speed_rad_s, axis)
        torque = add_scaled(torque, -net_nm, axis)
    store(tracks.torque_body_nm, torque)
    store(effects.momentum_body_nms, add(vector(effects.momentum_body_nms), momentum))
    store(effects.torque_body_nm, add(vector(effects.torque_body_nm), torque))


@kernel
def other_torque(tracks: WheelTracks, effects: Effects) -> Vec3:
    """From all the actuators but the wheels."""
    return subtract(vector(effects.torque_body_nm), vector(tracks.torque_body_nm))
