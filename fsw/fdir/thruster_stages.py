"""The stages that watch thrusters: run the detectors that are on, then act."""

from fsw.allocation.levels import Allocation, level_of
from fsw.core.events import Event, EventLog, log_event
from fsw.core.health import Health
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock
from fsw.core.records import Record, Stored3
from fsw.core.signals import Effects, Estimate
from fsw.devices.model import Model
from fsw.devices.thruster.columns import ThrusterSettings, is_controllable
from fsw.devices.thruster.firing import Firing, check_soon
from fsw.devices.thruster.tracking import ThrusterTracks
from fsw.estimation.conclusions import FIRST_THRUSTER, GYRO_BITS, THRUSTER_BITS, Fdir, isolate
from fsw.estimation.position import PositionSettings, doubt_velocity
from fsw.estimation.readings import Readings
from fsw.estimation.stages import Chase
from fsw.fdir.thruster_isolation import judge_thrusters
from fsw.fdir.thruster_monitor import (
    NONE,
    OPEN,
    ThrusterMonitor,
    ThrusterMonitorSettings,
    add_thrust,
    take_gyro,
)
from fsw.fdir.unknown_input import (
    UnknownInput,
    UnknownInputSettings,
    detect,
    isolate_by_direction,
    observe_groups,
)
from fsw.fdir.wheel_monitor import MonitorSettings
from fsw.maths.orbit import from_orbit_frame, gradient_torque
from fsw.maths.quaternions import quaternion, to_body
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    apply,
    cross,
    norm,
    store,
    subtract,
    vector,
)


class ThrusterDetectors(Record, section=""):
    monitor: MonitorSettings
    position: PositionSettings
    thrusters: ThrusterSettings
    thruster_monitor: ThrusterMonitorSettings


class ThrusterEvidence(Record):
    monitor: ThrusterMonitor
    has_gyro: bool
    is_new: bool  # this frame has a reading of each gyro axis
    gyro_rad_s: Stored3
    gyro_impulse_nms: Stored3  # since the last one
    rotors_body_nms: Stored3
    # What this frame shows: a faulty thruster or NONE, how it has failed, and by how much.
    index: int
    kind: int
    share: float


@kernel
def sum_thrust(
    model: Model,
    evidence: ThrusterEvidence,
    clock: Clock,
    readings: Readings,
    tracks: ThrusterTracks,
    effects: Effects,
    estimate: Estimate,
    fdir: Fdir,
) -> None:
    gyros, rate, elapsed_s = readings.gyros, vector(estimate.rate_body_rad_s), clock.elapsed_s
    store(evidence.gyro_rad_s, (gyros[0].value, gyros[1].value, gyros[2].value))
    evidence.is_new = gyros[0].is_new and gyros[1].is_new and gyros[2].is_new
    evidence.is_new &= not fdir.own.excluded & GYRO_BITS
    rotors, impulse = vector(effects.momentum_body_nms), vector(tracks.angular_impulse_body_nms)
    known = cross(add(apply(model.inertia_kg_m2, rate), rotors), rate)
    known = add(known, add_scaled(vector(effects.outside_body_nm), -1.0 / elapsed_s, impulse))
    if not clock.is_first_frame:
        # As measured and not as commanded, so that a wheel's fault is not taken for a thruster's.
        known = add_scaled(
            known, 1.0 / elapsed_s, subtract(vector(evidence.rotors_body_nms), rotors)
        )
    store(evidence.rotors_body_nms, rotors)
    if model.sky.gravity_gradient:
        attitude = quaternion(estimate.attitude)
        known = add(known, gradient_torque(model.sky, model.inertia_kg_m2, attitude, clock.frame_s))
    add_thrust(model, tracks, evidence.monitor, known, elapsed_s)
    store(evidence.gyro_impulse_nms, add(vector(evidence.gyro_impulse_nms), impulse))
    evidence.index, evidence.kind, evidence.share = NONE, OPEN, 1.0


@kernel
def run_unknown_input(
    model: Model,
    table: ThrusterDetectors,
    settings: UnknownInputSettings,
    chain: UnknownInput,
    evidence: ThrusterEvidence,
    clock: Clock,
    chase: Chase,
    estimate: Estimate,
    fdir: Fdir,
) -> None:
    kick, seen, elapsed_s = vector(chase.kick_m_s), vector(chase.seen_m), clock.elapsed_s
    interval_s, gap_s = chase.reading_interval_s, evidence.monitor.elapsed_s
    detect(
        model, settings, table.position, chain, chase.position, kick, seen, interval_s, elapsed_s
    )
    if evidence.is_new:
        gyro, impulse = vector(evidence.gyro_rad_s), vector(evidence.gyro_impulse_nms)
        started = evidence.has_gyro and gap_s < 1.0
        observe_groups(model, settings, chain, gyro, impulse, gap_s, started)
    residual: Vec3 = from_orbit_frame(model.sky, vector(chain.residual_m), clock.frame_s)
    residual = to_body(quaternion(estimate.attitude), residual)
    index, kind = isolate_by_direction(model, settings, chain, fdir.own, residual, elapsed_s)
    # The monitor's word goes, for every thruster that the gyro can feel.
    is_felt = index != NONE and norm(vector(model.thrusters[index].torque_body_nm)) > 0.0
    if not (is_felt and table.thruster_monitor.enabled):
        evidence.index, evidence.kind = index, kind


@kernel
def diagnose_thrusters(
    model: Model,
    table: ThrusterDetectors,
    evidence: ThrusterEvidence,
    clock: Clock,
    tracks: ThrusterTracks,
    firing: Firing,
    health: Health,
    allocation: Allocation,
    fdir: Fdir,
    log: EventLog,
) -> None:
    """A faulty one's valve is shut, unless it is only weak and the craft cannot do without it."""
    monitor, settings, own = evidence.monitor, table.thruster_monitor, fdir.own
    if evidence.is_new:
        evidence.has_gyro = True
        store(evidence.gyro_impulse_nms, ZERO)
        take_gyro(model, settings, tracks, monitor, vector(evidence.gyro_rad_s))
        if settings.enabled and evidence.index == NONE:
            evidence.index, evidence.kind, evidence.share = judge_thrusters(
                model, settings, monitor, own, log, clock.frame_s, fdir.accommodate
            )
    probed = monitor.probe.number * monitor.probe.is_shut
    own.resting = own.resting & ~THRUSTER_BITS | (probed > 0) << FIRST_THRUSTER + probed - 1
    if monitor.accused:
        check_soon(table.thrusters, firing, monitor.accused - 1, clock.frame_s)
        monitor.accused = 0
    if evidence.index == NONE:
        return
    index, part, is_open = evidence.index, FIRST_THRUSTER + evidence.index, evidence.kind == OPEN
    event = Event.LEAK_ISOLATED if is_open else Event.THRUSTER_ISOLATED
    isolate(own, log, event.value, part, evidence.share)
    own.suspected &= ~THRUSTER_BITS
    left, device = own.thruster_effectiveness[index] - evidence.share, tracks.first_thruster + index
    if (
        not is_open
        and left > table.monitor.exclude_below
        and not is_controllable(
            table.thrusters, health, allocation, level_of(allocation, device), device
        )
    ):
        own.thruster_effectiveness[index] = left
    else:
        own.excluded |= 1 << part
        if fdir.accommodate:
            log_event(log, Event.VALVE_SHUT.value, part, 0.0)
    own.revision += 1


@kernel
def reset_chase(
    model: Model, evidence: ThrusterEvidence, chain: UnknownInput, chase: Chase
) -> None:
    if evidence.index != NONE:
        chain.age_s = 0.0
        if evidence.kind == OPEN:
            doubt_velocity(chase.position, model.thrusters[evidence.index].thrust_n / model.mass_kg)
