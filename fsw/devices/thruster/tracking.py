"""What each thruster has been told to do, from the bench's echo of its time on."""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.health import Health
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock
from fsw.core.records import MAX_THRUSTERS, Index, Record, Stored3
from fsw.core.signals import Effects
from fsw.devices.lag import LagTrack, follow_lag
from fsw.devices.model import Model
from fsw.maths.vectors import ZERO, Vec3, add_scaled, store, vector


class ThrusterTrack(Record):
    echo_on_s: float
    echo_open_s: float
    lag: LagTrack
    # Since the last frame: a healthy thruster's time at full thrust, and its valve's time open.
    fired_s: float
    open_s: float


class ThrusterTracks(Record, per="thruster"):
    first_thruster: Index
    impulse_body_ns: Stored3
    angular_impulse_body_nms: Stored3
    units: Annotated[list[ThrusterTrack], MAX_THRUSTERS]


@kernel
def track_thrusters(
    model: Model,
    tracks: ThrusterTracks,
    clock: Clock,
    sensors: SensorFrame,
    health: Health,
    effects: Effects,
) -> None:
    impulse: Vec3 = ZERO
    angular: Vec3 = ZERO
    elapsed_s, ticks, started = clock.elapsed_s, clock.elapsed_ticks, not clock.is_first_frame
    for index in range(model.thruster_count):
        thruster, track = model.thrusters[index], tracks.units[index]
        device = tracks.first_thruster + index
        echo_on_s, echo_open_s = sensors.devices[device].value[0], sensors.devices[device].value[1]
        on_s = track.open_s = 0.0
        if math.isfinite(echo_on_s + echo_open_s):
            on_s = (echo_on_s - track.echo_on_s) * started
            track.open_s = (echo_open_s - track.echo_open_s) * started
            track.echo_on_s, track.echo_open_s = echo_on_s, echo_open_s
        track.fired_s = on_s + follow_lag(model, thruster.lag, track.lag, on_s / elapsed_s, ticks)
        given_s = health.devices[device].gain * track.fired_s
        impulse = add_scaled(impulse, given_s, vector(thruster.force_body_n))
        angular = add_scaled(angular, given_s, vector(thruster.torque_body_nm))
    store(tracks.impulse_body_ns, impulse)
    store(tracks.angular_impulse_body_nms, angular)
    for total in (effects.torque_body_nm, effects.outside_body_nm):
        store(total, add_scaled(vector(total), 1.0 / elapsed_s, angular))
