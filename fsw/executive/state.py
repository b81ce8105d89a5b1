"""Everything that the flight side remembers from one tick to the next."""

from fsw.allocation.authority import Authority
from fsw.allocation.cluster import Cluster
from fsw.allocation.steering import Steering
from fsw.allocation.wheels import Allocator
from fsw.diagnosis.body_sliding_mode import BodyObserver
from fsw.diagnosis.cmg_monitor import CmgMonitor
from fsw.diagnosis.gimbal_adaptive import AdaptiveEstimator
from fsw.diagnosis.health import Health
from fsw.diagnosis.wheel_monitor import Monitor
from fsw.diagnosis.wheel_sliding_mode import WheelObserver
from fsw.events import EventLog
from fsw.executive.modes import Modes
from fsw.executive.table import Table
from fsw.link.frames import ActuatorFrame
from fsw.navigation.attitude import Navigation
from fsw.navigation.cmgs import CmgTracks
from fsw.navigation.wheels import WheelTracks
from fsw.records import Record, Stored3, new


class Flight(Record):
    table: Table
    tick: int
    frame_tick: int
    heard_tick: int
    housekeeping_s: float
    tracks: WheelTracks
    navigation: Navigation
    health: Health
    monitor: Monitor
    wheel_observer: WheelObserver
    body_observer: BodyObserver
    cmg_tracks: CmgTracks
    cmg_monitor: CmgMonitor
    gimbal_estimator: AdaptiveEstimator
    modes: Modes
    authority: Authority
    allocator: Allocator
    error_rad: float
    cluster: Cluster
    steering: Steering
    unallocated_body_nm: Stored3
    command_withheld: bool
    commands: ActuatorFrame
    log: EventLog


def new_flight(table: Table) -> Flight:
    flight = new(Flight)
    flight.table = table
    flight.tick = flight.frame_tick = flight.commands.command_tick = -1
    flight.health.effectiveness[:] = flight.health.gimbal_effectiveness[:] = 1.0
    flight.health.revision = 1
    return flight
