"""One filter through one interval: the motion, and then each sensor's reading."""

from fsw.core.kernel import kernel, out_of_line, subroutine
from fsw.core.slots import call_slot
from fsw.devices.model import Model
from fsw.estimation.motion import begin_motion, end_motion
from fsw.kalman.fusion import apply_measurements
from fsw.kalman.interval import Interval
from fsw.kalman.state import (
    ABSENT,
    ATTITUDE,
    BODY,
    DRIFT,
    MOMENTUM,
    OFFSET,
    OTHER_PARTS,
    ROLES,
    Filter,
    restart,
    row_of,
    unit_of,
)
from fsw.kalman.workspace import Workspace, part_of
from fsw.maths.matrices import copy, set_diagonal
from fsw.maths.quaternions import IDENTITY, quaternion, store_quaternion
from fsw.maths.vectors import apply, store, vector


@kernel
def restore_prior(work: Workspace, state: Filter, part: int, role: int) -> None:
    prior = part_of(work, part)
    restart(state, part, role, 0.0, prior.sigmas[role], prior.walks[role])


@kernel
def make_sound(work: Workspace, state: Filter, part: int) -> None:
    """Forget a part's faults, and what was learnt of the variables that they changed."""
    out_of_line()
    unit = unit_of(state, part)
    for role in range(ROLES):
        if (unit.opened & ~part_of(work, part).dynamic) >> role & 1:
            restore_prior(work, state, part, role)
    unit.faults = unit.opened = unit.newest_fault = unit.pending = 0
    unit.noise, unit.may_share = 1.0, False


@kernel
def start_filter(work: Workspace, state: Filter) -> None:
    """From zeros. The states that the motion changes come first."""
    out_of_line()
    store_quaternion(state.attitude, IDENTITY)
    for part in range(-OTHER_PARTS, work.device_count):
        unit_of(state, part).noise = 1.0
        for role in range(ROLES):
            unit_of(state, part).places[role] = ABSENT
    for is_dynamic in (1, 0):
        for part in range(-OTHER_PARTS, work.device_count):
            for role in range(ROLES):
                if part_of(work, part).dynamic >> role & 1 == is_dynamic:
                    restore_prior(work, state, part, role)
        work.dynamic = state.state_count if is_dynamic else work.dynamic


@kernel
def _drift_offsets(state: Filter, device: int, length_s: float) -> None:
    out_of_line()
    unit = unit_of(state, device)
    for axis in range(3):
        offset, drift = unit.places[OFFSET + axis], unit.places[DRIFT + axis]
        if unit.opened >> DRIFT + axis & 1 and offset != ABSENT and drift != ABSENT:
            unit.values[OFFSET + axis] += length_s * unit.values[DRIFT + axis]
            for other in range(state.state_count):
                row_of(state, offset)[other] += length_s * row_of(state, drift)[other]
            for other in range(state.state_count):
                row_of(state, other)[offset] += length_s * row_of(state, other)[drift]


@kernel
def _take_first_readings(model: Model, work: Workspace, state: Filter, interval: Interval) -> None:
    """They only choose where to linearise. They are weighed afterwards, as any others are."""
    out_of_line()
    if interval.has_fix and not state.has_attitude:
        state.has_attitude = True
        store_quaternion(state.attitude, quaternion(interval.fix))
        for axis in range(3):
            restore_prior(work, state, BODY, ATTITUDE + axis)
    if interval.length_s == 0.0:
        momentum = apply(model.free_inertia_kg_m2, vector(interval.rate_body_rad_s))
        for axis in range(3):
            unit_of(state, BODY).values[MOMENTUM + axis] = momentum[axis]
        begin_motion(work, state, 0.0)
        copy(state.inverse_inertia, work.inverse_inertia)
        store(work.gyro_momentum_nms, momentum)
        set_diagonal(work.gyro_covariance, 0.0)
        work.unsteady_rad_s2 = 0.0


@kernel
def advance(model: Model, work: Workspace, state: Filter, interval: Interval) -> None:
    """The first interval has no length."""
    subroutine()
    if interval.length_s > 0.0:
        begin_motion(work, state, interval.length_s)
        for index in range(work.move_count):
            hook = work.moves[index]
            call_slot(hook.function, (model, work, state, interval, hook.first, hook.end))
        end_motion(model, work, state, interval)
    if interval.length_s == 0.0 or not state.has_attitude:
        _take_first_readings(model, work, state, interval)
    for device in range(work.device_count if state.complexity else 0):
        unit = unit_of(state, device)
        if device < work.first_sensor:
            unit.checks += unit.faults != 0
        elif unit.opened >> DRIFT & 1:
            _drift_offsets(state, device, interval.length_s)
    work.taken, work.spread = 0, 1.0
    for index in range(work.measure_count):
        hook = work.measures[index]
        call_slot(hook.function, (model, work, state, interval, hook.first, hook.end))
    apply_measurements(work, state)
    state.step += 1
