"""The filters whose hypotheses are still likely, each weighted by how well it has predicted."""

import math
from typing import Annotated

from fsw.core.kernel import kernel, subroutine
from fsw.core.records import Integers, Record
from fsw.devices.model import Model
from fsw.estimation.pool import Pool, copy_filter, interval_of
from fsw.estimation.step import advance
from fsw.fdir.bounds import blame_sharers, is_out_of_bounds
from fsw.kalman.state import (
    REMEMBERED_CHANGES,
    Filter,
    filter_at,
    unit_of,
)
from fsw.kalman.workspace import Workspace

MAX_FILTERS = 16
# The leader is kept every so many steps, twice over at each pace, to start trials from.
QUICK_STEPS, SLOW_STEPS, SNAPSHOTS = 8, 64, 4
INTERVALS = 2 * SLOW_STEPS + 32  # the rest are for the steps that come during a trial
# A filter this far behind the leader in log weight is dropped.
PRUNED_NATS = 20.0
# A part is named at this probability, suspected from one less this, and cleared below a half.
SURE = 0.999
SURE_NATS = math.log(SURE / (1.0 - SURE))
# Each step costs a filter this for every fault that it has taken on, so that of two accounts that
# predict alike the simpler one is left.
_CHARGE_NATS = 0.05
# Filters that blame the same parts differ only in how. The worse is dropped once it is this far
# behind, or has had so many steps to overtake. One with other kinds of fault stays on while it is
# as close as this, or while any filter blames other parts.
_SIBLING_NATS, _SIBLING_STEPS, _RIVAL_NATS = 10.0, 32, 4.0


class Bank(Record):
    count: int
    filters: Annotated[Integers, MAX_FILTERS]  # addresses, the leader's first; then spare ones
    snapshots: Annotated[Integers, SNAPSHOTS]
    blamed: Annotated[Integers, MAX_FILTERS]  # room for each one's faulty parts, a bit for each


@kernel
def leader_of(bank: Bank) -> Filter:
    return filter_at(bank.filters[0])


@kernel
def newest_hypothesis(state: Filter) -> int:
    return (
        state.changes[(state.change_count - 1) % REMEMBERED_CHANGES].hypothesis
        if state.change_count
        else -1
    )


@kernel
def take_step(model: Model, work: Workspace, pool: Pool, state: Filter) -> float:
    """Return how far it is behind the best that any filter has been at that step."""
    interval = interval_of(pool, state.step)
    advance(model, work, state, interval)
    state.log_weight -= _CHARGE_NATS * state.complexity
    for device in range(work.commanded):
        state.log_weight -= is_out_of_bounds(work, state, device)
    if state.complexity:
        blame_sharers(work, state)
    if not math.isfinite(state.log_weight):
        state.log_weight = -math.inf
    interval.best_log_weight = max(interval.best_log_weight, state.log_weight)
    return interval.best_log_weight - state.log_weight


@kernel
def blamed_parts(work: Workspace, state: Filter) -> int:
    parts = 0
    for device in range(work.device_count if state.complexity else 0):
        parts |= (unit_of(state, device).faults != 0) << device
    return parts


@kernel
def _sort(bank: Bank) -> None:
    for index in range(1, bank.count):
        moved = bank.filters[index]
        while index and filter_at(bank.filters[index - 1]).log_weight < filter_at(moved).log_weight:
            bank.filters[index] = bank.filters[index - 1]
            index -= 1
        bank.filters[index] = moved


@kernel
def _has_same_faults(work: Workspace, first: Filter, second: Filter) -> bool:
    for device in range(work.device_count):
        if unit_of(first, device).faults != unit_of(second, device).faults:
            return False
    return True


@kernel
def prune(work: Workspace, bank: Bank) -> None:
    subroutine()
    _sort(bank)
    kept, best, is_disputed = 0, leader_of(bank).log_weight, False
    for index in range(bank.count):
        bank.blamed[index] = blamed_parts(work, filter_at(bank.filters[index]))
        is_disputed |= bank.blamed[index] != bank.blamed[0]
    for index in range(bank.count):
        state, parts = filter_at(bank.filters[index]), bank.blamed[index]
        is_kept = index == 0 or best - state.log_weight < PRUNED_NATS
        for better in range(kept):
            other = filter_at(bank.filters[better])
            if is_kept and bank.blamed[better] == parts:
                behind, age = (
                    other.log_weight - state.log_weight,
                    state.step - max(state.born, other.born),
                )
                is_rival = is_disputed or behind < _RIVAL_NATS
                is_kept = age < _SIBLING_STEPS or (
                    is_rival and not _has_same_faults(work, state, other)
                )
                is_kept &= state.born < other.born or behind < _SIBLING_NATS
        if is_kept:
            bank.filters[kept], bank.filters[index] = bank.filters[index], bank.filters[kept]
            bank.blamed[kept] = parts
            kept += 1
    bank.count = kept


@kernel
def admit(work: Workspace, bank: Bank, state: Filter) -> None:
    """In place of a worse one that differs only in its onset, or else of the worst."""
    place, parts = min(bank.count, MAX_FILTERS - 1), blamed_parts(work, state)
    if state.log_weight < leader_of(bank).log_weight - PRUNED_NATS:
        return
    for index in range(bank.count):
        other = filter_at(bank.filters[index])
        is_alike = (
            newest_hypothesis(other) == newest_hypothesis(state)
            and other.change_count == state.change_count
        )
        if is_alike and blamed_parts(work, other) == parts:
            place = index
            break
    if place == bank.count or filter_at(bank.filters[place]).log_weight < state.log_weight:
        state.born = state.step
        copy_filter(bank.filters[place], state)
        bank.count += place == bank.count
        _sort(bank)


@kernel
def keep_snapshot(bank: Bank) -> None:
    leader = leader_of(bank)
    for pace, steps in enumerate((QUICK_STEPS, SLOW_STEPS)):
        if leader.step % steps == 0:
            copy_filter(bank.snapshots[2 * pace + leader.step // steps % 2], leader)


@kernel
def keep_leader_only(bank: Bank) -> None:
    bank.count = 1
    for index in range(SNAPSHOTS):
        copy_filter(bank.snapshots[index], leader_of(bank))
