"""The one test: each part's probability of a fault, from the weights of the filters in the bank."""

import math

from fsw.core.health import Fault
from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import STEPPED, Clock
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.estimation.innovations import Innovations, note_innovations
from fsw.estimation.intervals import Navigation, NavigationSettings, needs_filter
from fsw.estimation.pool import Pool, interval_of
from fsw.estimation.step import make_sound, restore_prior, start_filter
from fsw.fdir.bank import (
    SURE,
    SURE_NATS,
    Bank,
    keep_leader_only,
    keep_snapshot,
    leader_of,
    newest_hypothesis,
    prune,
    take_step,
)
from fsw.fdir.cusum import Cusums, reset, watch
from fsw.fdir.estimates import strength
from fsw.fdir.supervisor import State, Supervisor
from fsw.fdir.table import DiagnosisSettings, Table, has_persisted
from fsw.fdir.trial import Trial, open_trial, run_trial
from fsw.kalman.state import (
    OTHER_PARTS,
    ROLES,
    filter_at,
    has_fault,
    unit_of,
)
from fsw.kalman.workspace import Workspace, part_of

# Trials may take this many steps for each of the leader's, over time; and save up so many.
_STEPS_PER_STEP, _MOST_SAVED = 50, 50_000
# A paper's detector sees the same readings as the filters do, so its word counts only this much.
_VOTE_NATS = 3.0
# An actuator that gives less than this share gives nothing.
NOTHING = 0.01

# A valve is shut, to see whether the torque ends, once a leak in it is this likely.
_WORTH_TRYING = 0.1

_VAGUE = sum(1 << fault for fault in (Fault.DRIFT, Fault.NOISY, Fault.ERRATIC))
_LEAK, _EXCLUDED = Fault.LEAK.value, State.EXCLUDED.value


@kernel
def _weigh(
    settings: DiagnosisSettings, work: Workspace, bank: Bank, supervisor: Supervisor
) -> None:
    total, best = 0.0, leader_of(bank).log_weight
    for device in range(work.device_count):
        odds = supervisor.devices[device].odds
        odds.faulty = odds.weak = odds.useless = odds.leaking = 0.0
        odds.kinds = 0
    supervisor.unnamed = 0.0
    for index in range(bank.count):
        state, parts = filter_at(bank.filters[index]), bank.blamed[index]
        weight = (
            math.exp(state.log_weight - best + _VOTE_NATS * (parts & supervisor.votes != 0))
            if index or supervisor.votes
            else 1.0
        )
        total += weight
        supervisor.unnamed += weight * (parts & ~supervisor.named != 0)
        for device in range(work.device_count if parts else 0):
            if parts >> device & 1:
                unit, odds = unit_of(state, device), supervisor.devices[device].odds
                odds.faulty += weight
                odds.leaking += weight * has_fault(unit, _LEAK)
                odds.kinds |= (best - state.log_weight < SURE_NATS) << unit.newest_fault
                if device < work.first_sensor:
                    most = strength(work, state, device, 3.0)
                    odds.weak += weight * (most < settings.exclude_below)
                    odds.useless += weight * (most < NOTHING)
    supervisor.unnamed /= total
    supervisor.likeliest_leak, likeliest = -1, _WORTH_TRYING
    for device in range(work.device_count):
        odds = supervisor.devices[device].odds
        if odds.faulty > 0.0:
            odds.faulty, odds.weak, odds.useless = (
                odds.faulty / total,
                odds.weak / total,
                odds.useless / total,
            )
            odds.leaking /= total
            if odds.leaking > likeliest and supervisor.devices[device].state < _EXCLUDED:
                supervisor.likeliest_leak, likeliest = device, odds.leaking


@kernel
def _obey(work: Workspace, bank: Bank, trial: Trial, supervisor: Supervisor) -> None:
    """The operator has restored a part, or sent a table with another model."""
    out_of_line()
    leader = leader_of(bank)
    for part in range(-OTHER_PARTS, work.device_count):
        unit = unit_of(leader, part)
        if part >= 0 and supervisor.restored >> part & 1:
            make_sound(work, leader, part)
            unit.changes = unit.checks = 0
            leader.lineage += 1
        for role in range(ROLES if supervisor.is_remodelled else 0):
            if not (unit.opened | part_of(work, part).dynamic) >> role & 1:
                restore_prior(work, leader, part, role)
    leader.change_count = supervisor.restored = 0
    trial.is_open = supervisor.is_remodelled = False
    keep_leader_only(bank)


@kernel
def _step_bank(
    model: Model, work: Workspace, pool: Pool, bank: Bank, cusums: Cusums, innovations: Innovations
) -> int:
    """Return the device whose CUSUM has tripped, or -1."""
    step, tripped = pool.steps - 1, -1
    interval_of(pool, step).best_log_weight = -math.inf
    for index in range(bank.count):
        take_step(model, work, pool, filter_at(bank.filters[index]))
        if index == 0:
            interval_of(pool, step).leader_log_weight = leader_of(bank).log_weight
            note_innovations(work, innovations)
            tripped = watch(work, cusums, leader_of(bank), interval_of(pool, step))
    return tripped


@kernel
def _is_plain(
    settings: DiagnosisSettings, pool: Pool, table: Table, bank: Bank, trial: Trial
) -> bool:
    """Whether a trial has only just found the leader, with a fault unlike any slow one."""
    fault = table.rows[max(newest_hypothesis(leader_of(bank)), 0)].fault
    return pool.steps - trial.closed_step < settings.persistence and not _VAGUE >> fault & 1


@kernel
def run_test(
    model: Model,
    settings: DiagnosisSettings,
    clock: Clock,
    work: Workspace,
    pool: Pool,
    table: Table,
    bank: Bank,
    trial: Trial,
    cusums: Cusums,
    innovations: Innovations,
    supervisor: Supervisor,
) -> None:
    has_stepped = clock.cues & STEPPED != 0
    if not (has_stepped or trial.is_open):
        return
    if has_stepped:
        if bank.count == 0:
            start_filter(work, leader_of(bank))
            keep_leader_only(bank)
        elif supervisor.restored or supervisor.is_remodelled:
            _obey(work, bank, trial, supervisor)
        tripped = _step_bank(model, work, pool, bank, cusums, innovations)
        if not trial.is_open:
            prune(work, bank)
        trial.spent = max(trial.spent + trial.steps - trial.counted - _STEPS_PER_STEP, 0)
        trial.counted, is_same = trial.steps, leader_of(bank).lineage == trial.lineage
        if tripped >= 0 and is_same and not trial.is_open and trial.spent < _MOST_SAVED:
            open_trial(work, pool, bank, cusums, trial, tripped)
            reset(work, cusums)
    if not trial.is_open:
        _weigh(settings, work, bank, supervisor)
        # Rivals that have been dropped since the last trial might do better by now.
        is_new = bank.blamed[0] & ~supervisor.named != 0 and supervisor.unnamed >= SURE
        for device in range(work.device_count if is_new else 0):
            if (bank.blamed[0] & ~supervisor.named) >> device & 1:
                is_new &= has_persisted(settings, work, leader_of(bank), device)
        if (
            is_new
            and not _is_plain(settings, pool, table, bank, trial)
            and bank.blamed[0] != trial.confirmed
            and trial.spent < _MOST_SAVED
        ):
            open_trial(work, pool, bank, cusums, trial, -1)
    if trial.is_open:
        run_trial(model, settings, work, pool, table, bank, cusums, trial, trial.steps_per_tick)
        prune(work, bank)
        if not trial.is_open:
            _weigh(settings, work, bank, supervisor)
            trial.closed_step, trial.confirmed = pool.steps, bank.blamed[0] * (trial.tripped < 0)
    if supervisor.unnamed >= SURE and _is_plain(settings, pool, table, bank, trial):
        trial.confirmed = bank.blamed[0]
    if leader_of(bank).lineage != trial.lineage:
        trial.lineage = leader_of(bank).lineage
        reset(work, cusums)
    work.reporting = bank.filters[0]
    if has_stepped:
        keep_snapshot(bank)
    supervisor.has_verdict = not trial.is_open
    supervisor.votes *= trial.is_open


@kernel
def follow_leader(
    settings: NavigationSettings,
    navigation: Navigation,
    clock: Clock,
    readings: Readings,
    work: Workspace,
    bank: Bank,
    supervisor: Supervisor,
) -> None:
    """Readings are taken as they come only while every sensor is believed."""
    navigation.is_led = supervisor.accommodate
    if navigation.is_led:
        work.acting, work.is_followed = (
            bank.filters[0],
            needs_filter(settings, readings, clock.frame_s),
        )
        work.is_followed |= bank.blamed[0] >> work.first_sensor != 0
