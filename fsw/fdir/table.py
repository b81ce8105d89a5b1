"""The one table of hypotheses, and what taking one on does to a filter."""

import math
from typing import Annotated, Any, cast

from fsw.core.health import Fault
from fsw.core.kernel import kernel, out_of_line
from fsw.core.pipeline import Memory
from fsw.core.records import Record, Stored3
from fsw.estimation.arrangement import Descriptions
from fsw.estimation.step import make_sound
from fsw.kalman.fusion import OUTLIER_NATS, SIZE_NATS
from fsw.kalman.hypotheses import Chance, Hypothesis
from fsw.kalman.state import (
    ABSENT,
    REMEMBERED_CHANGES,
    SURGE,
    Filter,
    add_variance,
    ensure_state,
    extra_row,
    restart,
    row_of,
    unit_of,
)
from fsw.kalman.workspace import Workspace, part_of
from fsw.maths.vectors import apply, scale, vector

MAX_SHIFTS, MAX_HYPOTHESES = 6, 1024
# How often, in an hour, a given upset comes, or a given change in a part that has a fault.
_CHANGES_PER_H = 0.2
# How much less likely a rare kind of fault is, or a second kind in one part.
_RARE_NATS = 3.0

_FAULT, _UPSET, _RARE_UPSET, _OUTLIER, _AFTER_OUTAGE, _RECOVERY = (kind.value for kind in Chance)
_NOISY = Fault.NOISY.value


class DiagnosisSettings(Record, section="diagnosis"):
    faults_per_h: float  # of all the parts together, as the test assumes
    step_s: float
    persistence: int  # in a sensor's readings
    actuator_persistence: int  # in steps
    exclude_below: float


class Shift(Record):
    role: int
    sigma: float
    is_absolute: bool
    value: float
    surge: float
    of_partner: bool


class Row(Record):
    part: int
    fault: int
    chance: int
    pending: int
    is_rare: bool
    is_latent: bool
    replaces: bool  # the part's earlier faults; otherwise it adds to them
    absorbed_body_nms: Stored3
    absorbed_s: float
    others: int
    shift_count: int
    shifts: Annotated[list[Shift], MAX_SHIFTS]


class Table(Record, per="hypothesis"):
    count: int
    rows: Annotated[list[Row], MAX_HYPOTHESES]


def hypotheses_of(parts: Descriptions) -> list[tuple[int, Hypothesis, bool]]:
    """Each with whether it replaces the part's earlier faults. What can fail can recover."""
    found = []
    for part, description in parts.items():
        own = list(description.hypotheses)
        if part >= 0 and own and not any(row.chance == Chance.RECOVERY for row in own):
            own.append(Hypothesis(Fault.NONE, chance=Chance.RECOVERY))
        found += [(part, row, row.chance == Chance.RECOVERY) for row in own]
        found += [(part, row, True) for row in own if row.fault and not row.others]
    return found


def fill_table(memory: Memory, parts: Descriptions) -> None:
    def shifts(row: Hypothesis) -> list[tuple[Any, ...]]:
        own = [
            (s.role, s.sigma, s.mean is not None, s.mean or 0.0, s.surge, s.of_partner)
            for s in row.shifts
        ]
        return own + [(0,) * 6] * (MAX_SHIFTS - len(own))

    table, rows = memory[Table], hypotheses_of(parts)
    table.count = len(rows)
    cast(Any, table.rows)[:] = [
        (
            *(part, row.fault, row.chance, row.pending, row.is_rare, row.is_latent, replaces),
            *(row.absorbed_body_nms, row.absorbed_s, row.others, len(row.shifts), shifts(row)),
        )
        for part, row, replaces in rows
    ]


@kernel
def log_prior(
    settings: DiagnosisSettings, table: Table, hypothesis: int, state: Filter, window_s: float
) -> float:
    """That it began within a window of time."""
    row, repeats = table.rows[hypothesis], 0
    for index in range(min(state.change_count, REMEMBERED_CHANGES) if row.chance == _UPSET else 0):
        repeats += state.changes[index].hypothesis == hypothesis
    if row.chance == _OUTLIER:
        return -OUTLIER_NATS
    per_h, faults = 2.0 * settings.faults_per_h / table.count, 0
    for part in range(row.part, row.part + row.others + 1):
        faults |= unit_of(state, part).faults
    # An upset may come and go. One that keeps coming is a sign of something else.
    if row.chance != _RARE_UPSET and repeats < 2 and (row.chance != _FAULT or faults):
        per_h = max(per_h, _CHANGES_PER_H)
    is_second_kind = row.fault != 0 and not row.replaces and faults & ~(1 << row.fault) != 0
    # Each change that a part has had makes it likelier that its fault is one that keeps changing.
    is_rare = row.is_rare and unit_of(state, row.part).changes < 2
    is_second_kind &= not row.is_rare
    nats = _RARE_NATS * (is_rare + is_second_kind) + SIZE_NATS * (row.pending != 0)
    return math.log(per_h * window_s / 3600.0) - nats


@kernel
def has_persisted(settings: DiagnosisSettings, work: Workspace, state: Filter, part: int) -> bool:
    """Any fault looks like noise at first, so that takes twice as long."""
    unit = unit_of(state, part)
    checks = settings.persistence if part >= work.first_sensor else settings.actuator_persistence
    return unit.checks >= checks * (1 + (unit.newest_fault == _NOISY))


@kernel
def mark_of(hypothesis: int, step: int) -> int:
    """Sums of these tell one line of descent from another."""
    mark = (step * MAX_HYPOTHESES + hypothesis + 1) * 0x2545F4914F6CDD1D
    return mark ^ mark >> 29


@kernel
def _absorb(work: Workspace, state: Filter, row: Row) -> None:
    """The fault has already passed for the body's motion, so their errors are opposite."""
    place, sigma = unit_of(state, row.part).places[row.shifts[0].role], row.shifts[0].sigma
    momentum = scale(-sigma, vector(row.absorbed_body_nms))
    errors = scale(row.absorbed_s, apply(work.inverse_inertia, momentum)) + momentum
    for first in range(0 if place == ABSENT else len(errors)):
        row_of(state, place)[first] += sigma * errors[first]
        row_of(state, first)[place] += sigma * errors[first]
        for second in range(len(errors)):
            row_of(state, first)[second] += errors[first] * errors[second]


@kernel
def _shift(work: Workspace, state: Filter, part: int, shift: Shift) -> None:
    unit = unit_of(state, part)
    unit.opened |= (part >= 0) << shift.role
    if shift.is_absolute:
        walk = part_of(work, part).walks[shift.role]
        restart(state, part, shift.role, shift.value, shift.sigma, walk)
    elif ensure_state(state, part, shift.role):
        add_variance(state, unit, shift.role, shift.sigma**2)
    if shift.surge > 0.0 and unit.places[shift.role] != ABSENT:
        extra_row(state, SURGE)[unit.places[shift.role]] = shift.surge


@kernel
def take_on(work: Workspace, table: Table, state: Filter, hypothesis: int, prior: float) -> None:
    """From the start of the filter's next step."""
    out_of_line()
    row = table.rows[hypothesis]
    unit, partner = unit_of(state, row.part), part_of(work, row.part).partner
    # A change in a part that has a fault adds less than a new one, and a recovery less again.
    if row.fault or row.chance in (_RECOVERY, _RARE_UPSET):
        state.complexity += 0.5 ** ((unit.faults != 0) + (row.chance == _RECOVERY))
    if row.replaces:
        make_sound(work, state, row.part)
        if partner >= work.first_sensor and unit_of(state, partner).faults == 0:
            make_sound(work, state, partner)
    for part in range(row.part, row.part + row.others + 1):
        for index in range(row.shift_count):
            _shift(
                work, state, partner if row.shifts[index].of_partner else part, row.shifts[index]
            )
        unit_of(state, part).pending |= row.pending
        unit_of(state, part).unsettled = 1.0
        unit_of(state, part).may_share |= row.others > 0
    if row.absorbed_s > 0.0:
        _absorb(work, state, row)
    if row.chance == _RECOVERY:
        unit.changes = unit.checks = 0
    if row.fault and not row.others:
        unit.faults |= 1 << row.fault
        unit.newest_fault = row.fault
        unit.changes += 1
    change = state.changes[state.change_count % REMEMBERED_CHANGES]
    change.hypothesis, change.step, change.log_prior = hypothesis, state.step, prior
    state.change_count += 1
    state.lineage += mark_of(hypothesis, state.step)
    state.log_weight += prior
