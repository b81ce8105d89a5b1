"""A trial: hypotheses are run from each likely onset up to now, and the good ones join the bank.

Every hypothesis is run from the likeliest onset. The best of those are then run from the others,
with the tripped sensor's own, and those that may have begun long before they showed.
A trial can stop after any step, and go on in the next tick.
"""

import math
from typing import Annotated

from fsw.core.health import Fault
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Floats, Integers, Record
from fsw.devices.model import Model
from fsw.estimation.pool import Pool, copy_filter, interval_of
from fsw.fdir.bank import (
    INTERVALS,
    PRUNED_NATS,
    SLOW_STEPS,
    SNAPSHOTS,
    Bank,
    admit,
    leader_of,
    take_step,
)
from fsw.fdir.cusum import Cusums
from fsw.fdir.onsets import (
    SUDDEN_READINGS,
    Onsets,
    add_onset,
    choose_for_confirmation,
    choose_onsets,
)
from fsw.fdir.table import DiagnosisSettings, Row, Table, log_prior, mark_of, take_on
from fsw.kalman.hypotheses import Chance
from fsw.kalman.state import REMEMBERED_CHANGES, Change, Filter, filter_at, unit_of
from fsw.kalman.workspace import Workspace, part_of

# So many hypotheses are run from every onset.
_SHORT_LIST = 10
# One whose evidence is this far below the best so far is given up.
_ABANDONED_NATS = 1.5 * PRUNED_NATS

_OUTLIER, _AFTER_OUTAGE, _RECOVERY = (
    Chance.OUTLIER.value,
    Chance.AFTER_OUTAGE.value,
    Chance.RECOVERY.value,
)
_STUCK = Fault.STUCK.value
# Faults that leave nothing for another to add to.
_GONE = 1 << Fault.DEAD | 1 << Fault.SEIZED


class Trial(Record):
    # Addresses: of the leader as it was before any onset, and at the one in hand; and of that
    # with one hypothesis more.
    root: int
    trunk: int
    candidate: int
    is_open: bool
    is_running: bool  # the candidate
    is_screening: bool
    onsets: Onsets
    onset: int  # the one in hand
    row: int  # the next to try there
    tripped: int
    short_list: Annotated[Integers, _SHORT_LIST]  # in no order
    short_weights: Annotated[Floats, _SHORT_LIST]
    opened_step: int
    # What the leader has taken on since the trunk's first step. Its newest may be left out.
    past_count: int
    past: Annotated[list[Change], REMEMBERED_CHANGES]
    replaces_newest: bool
    prior_nats: float  # of the candidate's hypothesis, and those that begin with it
    steps_per_tick: int  # at most
    trials: int
    steps: int  # that they have taken
    counted: int  # of those,
    spent: int  # and how far they are beyond what trials may take over time
    lineage: int  # of the leader that the CUSUMs follow
    closed_step: int
    confirmed: int  # the parts that the leader blamed when the last one closed


@kernel
def _is_ancestor(earlier: Filter, leader: Filter) -> bool:
    lineage = earlier.lineage
    for index in range(min(leader.change_count, REMEMBERED_CHANGES)):
        change = leader.changes[index]
        lineage += mark_of(change.hypothesis, change.step) * (change.step >= earlier.step)
    return earlier.state_count > 0 and lineage == leader.lineage


@kernel
def _nearest_ancestor(bank: Bank, pool: Pool, step: int) -> Filter:
    """The leader's newest snapshot from before a step, or else its oldest."""
    leader = found = leader_of(bank)
    for index in range(SNAPSHOTS):
        snapshot = filter_at(bank.snapshots[index])
        is_nearer = (
            snapshot.step < found.step if found.step > step else found.step < snapshot.step <= step
        )
        if is_nearer and snapshot.step > pool.steps - INTERVALS and _is_ancestor(snapshot, leader):
            found = snapshot
    return found


@kernel
def open_trial(
    work: Workspace, pool: Pool, bank: Bank, cusums: Cusums, trial: Trial, tripped: int
) -> None:
    """With no device that has tripped, it is to confirm the leader's newest change."""
    out_of_line()
    leader, onsets = leader_of(bank), trial.onsets
    onsets.oldest = _nearest_ancestor(bank, pool, 0).step
    onsets.newest = max(pool.steps - 1, onsets.oldest)
    is_repeat = trial.trials > 0 and pool.steps - trial.opened_step < SLOW_STEPS
    if tripped < 0:
        claimed = leader.changes[(leader.change_count - 1) % REMEMBERED_CHANGES].step
        choose_for_confirmation(onsets, cusums, claimed)
    else:
        choose_onsets(onsets, cusums, tripped, work.device_count, is_repeat)
    trial.past_count = min(leader.change_count, REMEMBERED_CHANGES)
    for index in range(trial.past_count):
        number = leader.change_count - trial.past_count + index
        trial.past[index] = leader.changes[number % REMEMBERED_CHANGES]
    if trial.past_count and trial.past[trial.past_count - 1].step >= onsets.oldest:
        add_onset(onsets, trial.past[trial.past_count - 1].step)
    copy_filter(trial.root, _nearest_ancestor(bank, pool, onsets.steps[0]))
    copy_filter(trial.trunk, filter_at(trial.root))
    for index in range(_SHORT_LIST):
        trial.short_list[index], trial.short_weights[index] = -1, -math.inf
    trial.is_open, trial.is_running, trial.is_screening, trial.onset, trial.row = (
        True,
        False,
        True,
        0,
        0,
    )
    trial.trials, trial.tripped, trial.opened_step = trial.trials + 1, tripped, pool.steps


@kernel
def _note_screened(trial: Trial, hypothesis: int, log_weight: float) -> None:
    worst = 0
    for index in range(_SHORT_LIST):
        if trial.short_list[index] == hypothesis:
            worst = index
            break
        worst = index if trial.short_weights[index] < trial.short_weights[worst] else worst
    if log_weight > trial.short_weights[worst]:
        trial.short_list[worst], trial.short_weights[worst] = hypothesis, log_weight


@kernel
def _is_due(
    work: Workspace, pool: Pool, trial: Trial, row: Row, hypothesis: int, step: int
) -> bool:
    """Whether this pass runs the hypothesis from this step."""
    if trial.is_screening or (step == trial.onsets.likeliest and not trial.replaces_newest):
        return trial.is_screening and step == trial.onsets.likeliest and not trial.replaces_newest
    if trial.replaces_newest and step == trial.past[trial.past_count - 1].step:
        return True
    is_recent, tripped = pool.steps - step <= SUDDEN_READINGS + 1, trial.tripped
    if row.chance == _OUTLIER:
        return row.part == tripped or is_recent
    is_listed = row.is_latent or (is_recent and 0 <= row.part < work.commanded)
    is_listed |= tripped >= 0 and row.part in (tripped, part_of(work, tripped).partner)
    for index in range(_SHORT_LIST):
        is_listed |= trial.short_list[index] == hypothesis
    return is_listed


@kernel
def _replay(
    model: Model,
    work: Workspace,
    pool: Pool,
    table: Table,
    trial: Trial,
    state: Filter,
    changes: int,
) -> float:
    """One step, with the first so many of the leader's changes where they came."""
    for index in range(changes):
        if trial.past[index].step == state.step:
            take_on(work, table, state, trial.past[index].hypothesis, trial.past[index].log_prior)
    trial.steps += 1
    return take_step(model, work, pool, state)


@kernel
def _is_possible(work: Workspace, pool: Pool, cusums: Cusums, row: Row, state: Filter) -> bool:
    unit = unit_of(state, row.part)
    if unit.faults == 0 if row.replaces else row.fault and unit.faults & _GONE:
        return False
    if row.chance == _OUTLIER:
        return (
            state.step < pool.steps and interval_of(pool, state.step).inputs[row.part].samples > 0
        )
    if row.chance == _AFTER_OUTAGE:
        return state.coasted_s > part_of(work, row.part).sensor.timeout_s
    return row.fault != _STUCK or cusums.channels[row.part].is_repeat


@kernel
def _next_candidate(
    settings: DiagnosisSettings,
    work: Workspace,
    pool: Pool,
    table: Table,
    cusums: Cusums,
    trial: Trial,
) -> None:
    """Each row is tried beside the leader's newest change, then in its place if that is later."""
    trunk, hypothesis = filter_at(trial.trunk), trial.row % table.count
    trial.replaces_newest = trial.row >= table.count
    trial.row += 1
    if trial.replaces_newest and not (
        trial.past_count and trial.past[trial.past_count - 1].step >= trunk.step
    ):
        trial.row = 2 * table.count
    elif _is_due(
        work, pool, trial, table.rows[hypothesis], hypothesis, trunk.step
    ) and _is_possible(work, pool, cusums, table.rows[hypothesis], trunk):
        copy_filter(trial.candidate, trunk)
        candidate, step = filter_at(trial.candidate), min(trunk.step, pool.steps - 1)
        onsets = trial.onsets
        until = onsets.steps[trial.onset + 1] if trial.onset + 1 < onsets.count else trunk.step + 1
        window_s = max(interval_of(pool, step).length_s, settings.step_s) * (until - trunk.step)
        # Those of the same step come first, as they did in the leader.
        trial.prior_nats = 0.0
        for index in range(trial.past_count - trial.replaces_newest):
            if trial.past[index].step == trunk.step:
                change = trial.past[index]
                take_on(work, table, candidate, change.hypothesis, change.log_prior)
                trial.prior_nats -= change.log_prior
        prior = log_prior(settings, table, hypothesis, candidate, window_s)
        take_on(work, table, candidate, hypothesis, prior)
        trial.prior_nats -= prior
        trial.is_running = True


@kernel
def run_trial(
    model: Model,
    settings: DiagnosisSettings,
    work: Workspace,
    pool: Pool,
    table: Table,
    bank: Bank,
    cusums: Cusums,
    trial: Trial,
    most_steps: int,
) -> None:
    trunk, candidate, end = (
        filter_at(trial.trunk),
        filter_at(trial.candidate),
        trial.steps + most_steps,
    )
    trial.is_open &= filter_at(trial.root).step > pool.steps - INTERVALS
    while trial.is_open and trial.steps < end:
        if trial.is_running and candidate.step == pool.steps:
            _note_screened(
                trial,
                (trial.row - 1) % table.count,
                candidate.log_weight - interval_of(pool, pool.steps - 1).leader_log_weight,
            )
            admit(work, bank, candidate)
            trial.is_running = False
        elif trial.is_running:
            changes = (trial.past_count - trial.replaces_newest) * (candidate.step > trunk.step)
            behind = _replay(model, work, pool, table, trial, candidate, changes)
            trial.is_running = behind < _ABANDONED_NATS + trial.prior_nats
        elif trunk.step < trial.onsets.steps[trial.onset]:
            _replay(model, work, pool, table, trial, trunk, trial.past_count)
        elif trial.row < 2 * table.count:
            _next_candidate(settings, work, pool, table, cusums, trial)
        else:
            trial.onset, trial.row = trial.onset + 1, 0
            if trial.is_screening and trunk.step >= trial.onsets.likeliest:
                copy_filter(trial.trunk, filter_at(trial.root))
                trial.is_screening, trial.onset = False, 0
            trial.is_open = trial.onset < trial.onsets.count
