"""The stages for the papers' own observers of wheels."""

from fsw.core.kernel import kernel
from fsw.core.pipeline import POINTING, Clock
from fsw.core.signals import Demand, Effects, Estimate
from fsw.devices.model import Model
from fsw.devices.wheel.tracking import WheelTracks
from fsw.estimation.conclusions import WHEEL_BITS, Fdir
from fsw.estimation.readings import Readings
from fsw.fdir.balance import gyro_rate
from fsw.fdir.body_sliding_mode import BodyObserver, BodyObserverSettings, observe_body
from fsw.fdir.geometric import Geometric, observe_geometric
from fsw.fdir.observer_bank import Bank, observe_bank
from fsw.fdir.wheel_sliding_mode import WheelObserver
from fsw.fdir.wheel_stages import Detectors, Evidence
from fsw.maths.vectors import ZERO, add, add_scaled, scale, store, vector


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
    table: Detectors,
    state: Geometric,
    evidence: Evidence,
    clock: Clock,
    readings: Readings,
    tracks: WheelTracks,
    effects: Effects,
    fdir: Fdir,
) -> None:
    rate, now_s, elapsed_s = gyro_rate(evidence.sensors.balance), clock.frame_s, clock.elapsed_s
    observe_geometric(
        model, table.geometric, readings, tracks, effects, fdir.own, state, rate, now_s, elapsed_s
    )
    if _is_any_blind(model, tracks):
        state.ballot.votes &= ~WHEEL_BITS
        state.ballot.leaning &= ~WHEEL_BITS
    evidence.geometric = state.ballot


@kernel
def run_bank(
    model: Model,
    table: Detectors,
    bank: Bank,
    evidence: Evidence,
    clock: Clock,
    readings: Readings,
    tracks: WheelTracks,
    effects: Effects,
) -> None:
    gyros, balance = readings.gyros, evidence.sensors.balance
    is_new = gyros[0].is_new and gyros[1].is_new and gyros[2].is_new
    rate, gradient = gyro_rate(balance), vector(balance.gradient_body_nm)
    observe_bank(model, table.bank, tracks, effects, bank, rate, is_new, gradient, clock.elapsed_s)
    if _is_any_blind(model, tracks):
        bank.ballot.votes = 0
    evidence.bank = bank.ballot
    for index in range(model.wheel_count):
        evidence.losses[index] = bank.reconstruction.wheels[index].loss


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
