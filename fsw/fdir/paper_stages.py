"""The stages of the papers' own observers and detectors."""

from fsw.core.frames import ActuatorFrame
from fsw.core.kernel import kernel
from fsw.core.pipeline import POINTING, Clock
from fsw.core.records import Record
from fsw.core.signals import Codes, Demand, Effects, Estimate, Translation
from fsw.devices.lidar import Chase, PositionSettings
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.devices.thruster.tracking import ThrusterTracks
from fsw.devices.wheel.tracking import WheelTracks
from fsw.fdir.body_sliding_mode import BodyObserver, BodyObserverSettings, observe_body
from fsw.fdir.candidates import FIRST_GYRO, WHEEL_BITS, as_devices, flagged, give_verdict
from fsw.fdir.geometric import Geometric, GeometricSettings, observe_geometric
from fsw.fdir.observer_bank import BankSettings, ObserverBank, observe_bank
from fsw.fdir.supervisor import Supervisor
from fsw.fdir.unknown_input import (
    NONE,
    UnknownInput,
    UnknownInputSettings,
    detect,
    isolate_by_direction,
    observe_groups,
)
from fsw.fdir.wheel_sliding_mode import WheelObserver
from fsw.maths.orbit import from_orbit_frame, gradient_torque
from fsw.maths.quaternions import quaternion, to_body
from fsw.maths.vectors import ZERO, add, add_scaled, scale, store, vector

# Fonod's observers start afresh after a longer gap in the gyro's readings.
_LONGEST_GAP_S = 1.0


class Chain(Record, section=""):
    position: PositionSettings
    unknown_input: UnknownInputSettings


@kernel
def _is_any_blind(model: Model, tracks: WheelTracks) -> bool:
    """Both detectors rest on the wheels' momentum, which is then a guess."""
    is_blind = False
    for index in range(model.wheel_count):
        is_blind |= tracks.wheels[index].is_blind
    return is_blind


@kernel
def run_geometric(
    model: Model,
    settings: GeometricSettings,
    state: Geometric,
    parts: Codes,
    clock: Clock,
    readings: Readings,
    tracks: WheelTracks,
    effects: Effects,
    frame: ActuatorFrame,
    supervisor: Supervisor,
) -> None:
    """A part that it has named is corrected by its newest estimate."""
    rate, found = vector(readings.rate_body_rad_s), state.candidates
    observe_geometric(
        model, settings, readings, tracks, effects, state, rate, clock.frame_s, clock.elapsed_s
    )
    found.votes &= ~WHEEL_BITS if _is_any_blind(model, tracks) else -1
    supervisor.votes |= as_devices(parts, frame.count, found.votes)
    if found.votes:
        give_verdict(supervisor, parts, frame.count, found)
    for device in range(readings.first_direction if supervisor.named else 0):
        verdict = supervisor.devices[device].verdict
        if verdict.is_faulty and not verdict.is_users:
            verdict.bias = found.sizes[parts.codes[device]]


@kernel
def run_bank(
    model: Model,
    settings: BankSettings,
    bank: ObserverBank,
    parts: Codes,
    clock: Clock,
    readings: Readings,
    tracks: WheelTracks,
    effects: Effects,
    estimate: Estimate,
    frame: ActuatorFrame,
    supervisor: Supervisor,
) -> None:
    """It assumes a single fault, so after one it only advises."""
    rate, gradient, found = vector(readings.rate_body_rad_s), ZERO, bank.candidates
    if model.sky.gravity_gradient and estimate.has_attitude:
        attitude = quaternion(estimate.attitude)
        gradient = gradient_torque(model.sky, model.inertia_kg_m2, attitude, clock.frame_s)
    is_new = readings.has_gyro and readings.has_rate
    observe_bank(model, settings, tracks, effects, bank, rate, is_new, gradient, clock.elapsed_s)
    found.votes *= not _is_any_blind(model, tracks)
    devices = as_devices(parts, frame.count, found.votes)
    supervisor.votes |= devices
    if found.votes and not supervisor.named:
        give_verdict(supervisor, parts, frame.count, found)
        supervisor.has_news = True
    for axis in range(3):
        if flagged(devices, readings.first_gyro + axis):
            # Its momentum soon absorbs the error, so the estimate is kept as it is now.
            supervisor.devices[readings.first_gyro + axis].verdict.bias = found.sizes[
                FIRST_GYRO + axis
            ]
    for index in range(model.wheel_count):
        verdict = supervisor.devices[tracks.first_wheel + index].verdict
        verdict.gain_error = -bank.reconstruction.wheels[index].loss * (verdict.bias == 0.0)


@kernel
def run_unknown_input(
    model: Model,
    table: Chain,
    chain: UnknownInput,
    clock: Clock,
    readings: Readings,
    tracks: ThrusterTracks,
    chase: Chase,
    estimate: Estimate,
    translation: Translation,
    frame: ActuatorFrame,
    supervisor: Supervisor,
) -> None:
    settings, sample, elapsed_s = (
        table.unknown_input,
        readings.samples[chase.first_lidar],
        clock.elapsed_s,
    )
    seen = add_scaled(
        vector(sample.value), clock.frame_s - sample.time_s, vector(translation.velocity_m_s)
    )
    kick, interval_s = vector(chase.kick_m_s), min(chase.reading_interval_s, 5.0 * _LONGEST_GAP_S)
    detect(model, settings, table.position, chain, translation, kick, seen, interval_s, elapsed_s)
    impulse = add(vector(chain.impulse_nms), vector(tracks.angular_impulse_body_nms))
    chain.gap_s += elapsed_s
    if readings.has_gyro and readings.has_rate:
        started = chain.has_gyro and chain.gap_s < _LONGEST_GAP_S
        observe_groups(
            model, settings, chain, vector(readings.rate_body_rad_s), impulse, chain.gap_s, started
        )
        impulse, chain.gap_s, chain.has_gyro = ZERO, 0.0, True
    store(chain.impulse_nms, impulse)
    residual = from_orbit_frame(model.sky, vector(chain.residual_m), clock.frame_s)
    residual, shut = to_body(quaternion(estimate.attitude), residual), 0
    for index in range(model.thruster_count):
        shut |= frame.devices[tracks.first_thruster + index].shut << index
    index, is_leak = isolate_by_direction(model, settings, chain, shut, residual, elapsed_s)
    if index != NONE:
        own = supervisor.devices[tracks.first_thruster + index]
        supervisor.votes |= 1 << tracks.first_thruster + index
        if not own.is_watched:
            own.verdict.is_faulty = own.verdict.is_useless = supervisor.has_news = True
            own.verdict.is_leak, own.verdict.effect = is_leak, 1.0


@kernel
def run_body_observer(
    model: Model,
    settings: BodyObserverSettings,
    observer: BodyObserver,
    clock: Clock,
    effects: Effects,
    estimate: Estimate,
) -> None:
    rate = vector(estimate.rate_body_rad_s)
    observe_body(model, settings, effects, observer, rate, clock.elapsed_s)


@kernel
def correct_demand(
    model: Model, body: BodyObserver, wheels: WheelObserver, clock: Clock, demand: Demand
) -> None:
    """Ruggiero's correction: cancel the observed disturbance and the wheels' fault torque."""
    torque = scale(-1.0, vector(body.disturbance_body_nm))
    for index in range(model.wheel_count):
        torque = add_scaled(torque, wheels.fault_nm[index], vector(model.wheels[index].axis_body))
    torque = torque if clock.cues & POINTING else ZERO
    store(demand.correction_body_nm, torque)
    store(demand.torque_body_nm, add(vector(demand.torque_body_nm), torque))
