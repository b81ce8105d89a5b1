"""A trial: each hypothesis is run from each likely onset up to now, and the good ones are kept.

It can stop after any step of a filter, and go on in the next tick.
"""

from typing import Annotated

from fsw.core.health import Fault
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import Integers, Record
from fsw.devices.model import Model
from fsw.estimation.pool import Pool, copy_filter, interval_of
from fsw.fdir.bank import INTERVALS, PRUNED_NATS, SNAPSHOTS, Bank, admit, leader_of, take_step
from fsw.fdir.cusum import THRESHOLD, Cusums, first_bad_step
from fsw.fdir.table import DiagnosisSettings, Row, Table, log_prior, mark_of, take_on
from fsw.kalman.hypotheses import Chance
from fsw.kalman.state import REMEMBERED_CHANGES, Change, Filter, filter_at, unit_of
from fsw.kalman.workspace import Workspace, part_of

_MAX_ONSETS = 12
# A hypothesis whose evidence is this far below the best so far is given up, whatever its prior.
_ABANDONED_NATS = 2.0 * PRUNED_NATS
# Evidence that took more readings than this to build up may be of a fault that is older still.
_SUDDEN_READINGS = 4

_OUTLIER, _AFTER_OUTAGE, _RECOVERY = (
    Chance.OUTLIER.value,
    Chance.AFTER_OUTAGE.value,
    Chance.RECOVERY.value,
)
_STUCK = Fault.STUCK.value


class Trial(Record):
    trunk: int  # the address of the leader as it was at the onset in hand,
    candidate: int  # and of that with one hypothesis more
    is_open: bool
    is_running: bool  # the candidate
    onset_count: int
    onsets: Annotated[Integers, _MAX_ONSETS]  # oldest first
    onset: int  # the one in hand
    row: int  # the next to try there
    # What the leader has taken on since the trunk's first step. Its newest may be left out.
    past_count: int
    past: Annotated[list[Change], REMEMBERED_CHANGES]
    replaces_newest: bool
    prior_nats: float  # of the candidate's hypothesis
    steps_per_tick: int  # at most
    trials: int
    steps: int  # that they have taken
    counted: int  # of those,
    spent: int  # and how far they are beyond what trials may take over time
    lineage: int  # of the leader that the CUSUMs follow


@kernel
def _is_ancestor(earlier: Filter, leader: Filter) -> bool:
    lineage = earlier.lineage
    for index in range(min(leader.change_count, REMEMBERED_CHANGES)):
        change = leader.changes[index]
        lineage += mark_of(change.hypothesis, change.step) * (change.step >= earlier.step)
    return earlier.state_count > 0 and lineage == leader.lineage


@kernel
def _add_onset(trial: Trial, step: int, oldest: int, newest: int) -> None:
    step, place = min(max(step, oldest), newest), 0
    while place < trial.onset_count and trial.onsets[place] < step:
        place += 1
    if trial.onset_count < _MAX_ONSETS and (
        place == trial.onset_count or trial.onsets[place] != step
    ):
        for index in range(trial.onset_count, place, -1):
            trial.onsets[index] = trial.onsets[index - 1]
        trial.onsets[place] = step
        trial.onset_count += 1


@kernel
def _choose_onsets(
    work: Workspace, cusums: Cusums, trial: Trial, tripped: int, oldest: int, newest: int
) -> None:
    first, gap = first_bad_step(cusums.channels[tripped]), max(cusums.channels[tripped].gap, 1)
    trial.onset_count, age = 0, newest + 1 - first
    for step in (first, first - gap, first - gap // 2, first - gap + 1, first + 1):
        _add_onset(trial, step, oldest, newest)
    if age > _SUDDEN_READINGS * gap:
        for step in (oldest, first - age, first + age // 2):
            _add_onset(trial, step, oldest, newest)
    for device in range(work.device_count):
        if cusums.channels[device].level > 0.5 * THRESHOLD:
            _add_onset(trial, first_bad_step(cusums.channels[device]), oldest, newest)


@kernel
def open_trial(
    work: Workspace, pool: Pool, bank: Bank, cusums: Cusums, trial: Trial, tripped: int
) -> None:
    out_of_line()
    leader, oldest = leader_of(bank), pool.steps
    for index in range(SNAPSHOTS):
        snapshot = filter_at(bank.snapshots[index])
        if _is_ancestor(snapshot, leader) and snapshot.step > pool.steps - INTERVALS:
            oldest = min(oldest, snapshot.step)
    _choose_onsets(work, cusums, trial, tripped, oldest, max(pool.steps - 1, oldest))
    trial.past_count = min(leader.change_count, REMEMBERED_CHANGES)
    for index in range(trial.past_count):
        number = leader.change_count - trial.past_count + index
        trial.past[index] = leader.changes[number % REMEMBERED_CHANGES]
    if trial.past_count and trial.past[trial.past_count - 1].step >= oldest:
        _add_onset(trial, trial.past[trial.past_count - 1].step, oldest, pool.steps)
    source = leader
    for index in range(SNAPSHOTS):
        snapshot = filter_at(bank.snapshots[index])
        is_nearer = source.step > trial.onsets[0] or snapshot.step > source.step
        if (
            oldest <= snapshot.step <= trial.onsets[0]
            and is_nearer
            and _is_ancestor(snapshot, leader)
        ):
            source = snapshot
    copy_filter(trial.trunk, source)
    trial.is_open, trial.is_running, trial.onset, trial.row = True, False, 0, 0
    trial.trials += 1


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
    if row.chance == _RECOVERY:
        return unit.faults != 0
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
    """Each row is tried beside the leader's newest change, and then in its place if that is later."""
    trunk, hypothesis = filter_at(trial.trunk), trial.row % table.count
    trial.replaces_newest = trial.row >= table.count
    trial.row += 1
    if trial.replaces_newest and not (
        trial.past_count and trial.past[trial.past_count - 1].step >= trunk.step
    ):
        trial.row = 2 * table.count
    elif _is_possible(work, pool, cusums, table.rows[hypothesis], trunk):
        copy_filter(trial.candidate, trunk)
        candidate, step = filter_at(trial.candidate), min(trunk.step, pool.steps - 1)
        until = (
            trial.onsets[trial.onset + 1] if trial.onset + 1 < trial.onset_count else trunk.step + 1
        )
        window_s = max(interval_of(pool, step).length_s, settings.step_s) * (until - trunk.step)
        # Those of the same step come first, as they did in the leader.
        for index in range(trial.past_count - trial.replaces_newest):
            if trial.past[index].step == trunk.step:
                take_on(
                    work,
                    table,
                    candidate,
                    trial.past[index].hypothesis,
                    trial.past[index].log_prior,
                )
        trial.prior_nats = -log_prior(settings, table, table.rows[hypothesis], candidate, window_s)
        take_on(work, table, candidate, hypothesis, -trial.prior_nats)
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
    trial.is_open &= trunk.step > pool.steps - INTERVALS
    while trial.is_open and trial.steps < end:
        if trial.is_running and candidate.step == pool.steps:
            admit(work, bank, candidate)
            trial.is_running = False
        elif trial.is_running:
            changes = (trial.past_count - trial.replaces_newest) * (candidate.step > trunk.step)
            behind = _replay(model, work, pool, table, trial, candidate, changes)
            trial.is_running = behind < _ABANDONED_NATS + 0.5 * trial.prior_nats
        elif trunk.step < trial.onsets[trial.onset]:
            _replay(model, work, pool, table, trial, trunk, trial.past_count)
        elif trial.row < 2 * table.count:
            _next_candidate(settings, work, pool, table, cusums, trial)
        else:
            trial.onset, trial.row = trial.onset + 1, 0
            trial.is_open = trial.onset < trial.onset_count
