"""Everything that the flight side remembers from one tick to the next."""

from typing import Any

from fsw.allocation.authority import Authority
from fsw.allocation.cluster import Cluster
from fsw.allocation.steering import Steering
from fsw.allocation.thrusters import ThrusterAllocator
from fsw.allocation.wheels import Allocator
from fsw.control.dumping import Dump
from fsw.core.events import EventLog
from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3
from fsw.core.slots import call_slot
from fsw.devices.cmg import CmgTracks
from fsw.devices.thruster import ThrusterTracks
from fsw.devices.wheel import WheelTracks
from fsw.estimation.attitude import Navigation
from fsw.estimation.conclusions import Health
from fsw.estimation.position import Position
from fsw.estimation.readings import Fix, Readings
from fsw.executive.inputs import Inputs
from fsw.executive.modes import Modes
from fsw.executive.table import Table
from fsw.fdir.body_sliding_mode import BodyObserver
from fsw.fdir.cmg_monitor import CmgMonitor
from fsw.fdir.geometric import Geometric
from fsw.fdir.gimbal_adaptive import AdaptiveEstimator
from fsw.fdir.observer_bank import Bank
from fsw.fdir.sensor_monitor import SensorMonitor
from fsw.fdir.thruster_monitor import ThrusterMonitor
from fsw.fdir.unknown_input import UnknownInput
from fsw.fdir.wheel_monitor import Monitor
from fsw.fdir.wheel_sliding_mode import WheelObserver
from fsw.guidance.stopping import Progress
from fsw.plugin import View


class Slots(Record):
    """The address of the kernel for each part of a tick, in their order; zero for none."""

    follow: int  # the actuators
    fix_by_triad: int
    diagnose: int
    check_sensors: int  # this and the next two are called by `diagnose`
    geometric: int
    bank: int
    user_detect: int  # after navigation
    observe: int
    review: int  # what the actuators can still do, whenever their health changes
    command: int
    user_control: int  # called by `command`


class Chase(Record):
    """What only a thruster craft has."""

    tracks: ThrusterTracks
    position: Position
    kick_m_s: Stored3  # from thrust since the last frame, in the orbit's frame
    seen_m: Stored3
    seen_s: float
    watched_s: float  # since the first reading
    reading_interval_s: float  # zero unless this frame has a reading to use
    has_velocity: bool
    has_gyro: bool
    gyro_impulse_nms: Stored3  # since the last gyro reading
    aborted: bool
    monitor: ThrusterMonitor
    unknown_input: UnknownInput
    allocator: ThrusterAllocator


class Flight(Record):
    slots: Slots
    table: Table
    tick: int
    frame_tick: int
    heard_tick: int
    housekeeping_s: float
    # The newest frame's time, and how long after the one before it came.
    frame_s: float
    elapsed_ticks: int
    elapsed_s: float
    tracks: WheelTracks
    navigation: Navigation
    readings: Readings
    fix: Fix
    health: Health
    unaided_fix: Fix
    unaided_health: Health  # in force while diagnosis only observes
    sensors: SensorMonitor
    wheel_observer: WheelObserver
    body_observer: BodyObserver
    cmg_tracks: CmgTracks
    cmg_monitor: CmgMonitor
    gimbal_estimator: AdaptiveEstimator
    modes: Modes
    progress: Progress
    authority: Authority
    allocator: Allocator
    error_rad: float
    cluster: Cluster
    steering: Steering
    unallocated_body_nm: Stored3
    stage: int  # that is running
    failed_stages: int  # one bit for each that has raised an exception
    command_withheld: bool
    cannot_go_on: bool
    commands: ActuatorFrame
    dumping: Dump
    monitor: Monitor
    geometric: Geometric
    bank: Bank
    chase: Chase
    user_view: View
    user_torque_nm: Stored3
    log: EventLog
    inputs: Inputs


@kernel
def acting_health(flight: Flight) -> Health:
    return flight.health if flight.table.accommodate else flight.unaided_health


@kernel
def run_stage(flight: Flight, stage: int, slot: int, arguments: tuple[Any, ...]) -> None:
    """An exception leaves `flight.stage` at the innermost stage, for the tick to report."""
    if slot:
        outer, flight.stage = flight.stage, stage
        call_slot(slot, arguments)
        flight.stage = outer
