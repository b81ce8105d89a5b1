"""What each thruster has been told to do, on every frame."""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.health import Health
from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import Clock
from fsw.core.records import MAX_THRUSTERS, Floats, Index, Record, Stored3
from fsw.core.signals import Effects
from fsw.devices.drive import Drive, Drives, follow_drive, take_echo
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.kalman.interval import Interval
from fsw.maths.vectors import ZERO, add_scaled, store, vector

MOST_DELAY_TICKS = 31


class ThrusterTrack(Record):
    duties: Annotated[Floats, MOST_DELAY_TICKS + 1]  # a ring, by tick
    echo_open_s: float
    duty: float  # a sound thruster's, since the last frame


class ThrusterTracks(Record, per="thruster"):
    first_thruster: Index
    impulse_body_ns: Stored3
    angular_impulse_body_nms: Stored3
    units: Annotated[list[ThrusterTrack], MAX_THRUSTERS]


@kernel
def _delayed(
    track: ThrusterTrack, drive: Drive, clock: Clock, duty: float, delay_s: float
) -> float:
    """The mean since the last frame, of the duty so long before."""
    out_of_line()
    ticks, size = clock.elapsed_ticks, MOST_DELAY_TICKS + 1
    late, total = (
        min(round(delay_s / clock.period_s), MOST_DELAY_TICKS),
        duty * max(ticks - size, 0),
    )
    for tick in range(clock.frame_tick - ticks + 1, clock.frame_tick - max(ticks - size, 0) + 1):
        track.duties[tick % size] = duty
        total += track.duties[(tick - late) % size]
    # The true delay may be shorter, so the command counts as a swing of the output from now on.
    drive.highest, drive.lowest = max(drive.highest, duty), min(drive.lowest, duty)
    return total / ticks


@kernel
def track_thrusters(
    model: Model,
    tracks: ThrusterTracks,
    drives: Drives,
    clock: Clock,
    sensors: SensorFrame,
    readings: Readings,
    health: Health,
    interval: Interval,
    effects: Effects,
) -> None:
    """An input's reading is the time for which its valve was open."""
    impulse = angular = ZERO
    for index in range(model.thruster_count):
        thruster, track, device = (
            model.thrusters[index],
            tracks.units[index],
            tracks.first_thruster + index,
        )
        echo, given = sensors.devices[device].value, interval.inputs[device]
        duty = take_echo(drives.drives[device], clock, echo[0])
        if thruster.delay_s > 0.0:
            duty = _delayed(track, drives.drives[device], clock, duty, thruster.delay_s)
        track.duty = follow_drive(drives, device, given, clock, duty, readings.has_gyro)
        if math.isfinite(echo[1]):
            given.reading[0] += (echo[1] - track.echo_open_s) * (not clock.is_first_frame)
            track.echo_open_s = echo[1]
        given_s = health.devices[device].gain * track.duty * clock.elapsed_s
        impulse = add_scaled(impulse, given_s, vector(thruster.force_body_n))
        angular = add_scaled(angular, given_s, vector(thruster.torque_body_nm))
    store(tracks.impulse_body_ns, impulse)
    store(tracks.angular_impulse_body_nms, angular)
    for total in (effects.torque_body_nm, effects.outside_body_nm):
        store(total, add_scaled(vector(total), 1.0 / clock.elapsed_s, angular))
