"""What each thruster has been told to do, from the bench's echo of its time on."""

import math
from typing import Annotated

from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel
from fsw.core.records import MAX_THRUSTERS, Record, Stored3
from fsw.devices.lag import LagTrack, follow_lag
from fsw.devices.model import Model
from fsw.devices.wheel import WheelTracks
from fsw.estimation.conclusions import Health
from fsw.maths.vectors import ZERO, Vec3, add_scaled, scale, store, vector


class ThrusterTrack(Record):
    echo_on_s: float
    echo_open_s: float
    lag: LagTrack
    # Since the last frame: a healthy thruster's time at full thrust, and its valve's time open.
    fired_s: float
    open_s: float


class ThrusterTracks(Record):
    started: bool
    units: Annotated[list[ThrusterTrack], MAX_THRUSTERS]
    impulse_body_ns: Stored3
    angular_impulse_body_nms: Stored3


@kernel
def track_thrusters(
    model: Model,
    health: Health,
    tracks: ThrusterTracks,
    body: WheelTracks,
    sensors: SensorFrame,
    ticks: int,
) -> None:
    """Also gives attitude navigation the torque, as wheels would."""
    impulse: Vec3 = ZERO
    angular: Vec3 = ZERO
    elapsed_s = ticks * model.period_s
    for index in range(model.thruster_count):
        thruster, track = model.thrusters[index], tracks.units[index]
        echo_on_s, echo_open_s = sensors.thruster_on_s[index], sensors.thruster_open_s[index]
        on_s = track.open_s = 0.0
        if math.isfinite(echo_on_s + echo_open_s):
            on_s = (echo_on_s - track.echo_on_s) * tracks.started
            track.open_s = (echo_open_s - track.echo_open_s) * tracks.started
            track.echo_on_s, track.echo_open_s = echo_on_s, echo_open_s
        track.fired_s = on_s + follow_lag(model, thruster.lag, track.lag, on_s / elapsed_s, ticks)
        given_s = health.thruster_effectiveness[index] * track.fired_s
        impulse = add_scaled(impulse, given_s, vector(thruster.force_body_n))
        angular = add_scaled(angular, given_s, vector(thruster.torque_body_nm))
    tracks.started = True
    store(tracks.impulse_body_ns, impulse)
    store(tracks.angular_impulse_body_nms, angular)
    store(body.torque_body_nm, scale(-1.0 / elapsed_s, angular))
