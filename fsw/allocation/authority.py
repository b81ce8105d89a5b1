"""What the wheels can still do together, recomputed whenever their health changes."""

from typing import Annotated

from fsw.core.events import Event, EventLog, log_values
from fsw.core.kernel import kernel, out_of_line
from fsw.core.records import MAX_WHEELS, Record, Stored3, Stored3x3
from fsw.devices.model import Model
from fsw.estimation.conclusions import Health, flagged
from fsw.maths.matrices import add_outer, diagonalise, invert, row_of, set_diagonal
from fsw.maths.vectors import Vec3, add_scaled, apply, dot, mostly_positive, scale, store, vector
from fsw.parts import NO_PART

# An axis is lost when the wheels' singular value along it is below this, about sin(3 deg). Asking
# for torque there would take twenty times as much from the wheels, nearly all of it cancelling.
LOST_BELOW = 0.05
# A doubtful drive keeps a little work, because only work can show whether it is dead.
LEAST_EFFECTIVENESS = 0.05


class Share(Record):
    effectiveness: float  # as used here; zero for an excluded wheel
    weight_nm: float
    spare_nm: float  # torque available in both directions
    reachable_axis_body: Stored3
    inverse_row: Stored3  # this wheel's row of the weighted pseudo-inverse


class Authority(Record):
    revision: int
    excluded: int
    lost_count: int
    lost_axes_body: Stored3x3  # the first `lost_count` rows
    metric: Stored3x3
    eigenvectors: Stored3x3
    shares: Annotated[list[Share], MAX_WHEELS]


@kernel
def _find_lost_axes(model: Model, authority: Authority, log: EventLog) -> None:
    out_of_line()
    spread = authority.metric
    set_diagonal(spread, 0.0)
    for index in range(model.wheel_count):
        if not flagged(authority.excluded, index):
            add_outer(spread, 1.0, vector(model.wheels[index].axis_body))
    diagonalise(spread, authority.eigenvectors)
    authority.lost_count = 0
    for index in range(3):
        if spread[index, index] < LOST_BELOW**2:
            axis = mostly_positive(row_of(authority.eigenvectors, index))
            for column in range(3):
                authority.lost_axes_body[authority.lost_count, column] = axis[column]
            authority.lost_count += 1
            log_values(log, Event.AXIS_LOST.value, NO_PART, axis)


@kernel
def _reachable(authority: Authority, direction: Vec3) -> Vec3:
    for index in range(authority.lost_count):
        lost = row_of(authority.lost_axes_body, index)
        direction = add_scaled(direction, -dot(direction, lost), lost)
    return direction


@kernel
def update_authority(
    model: Model, health: Health, authority: Authority, log: EventLog, reconfigure: bool
) -> None:
    """Without `reconfigure`, lost axes are still named but every wheel keeps its nominal share."""
    first = authority.revision == 0
    if first or authority.excluded != health.excluded:
        authority.excluded = health.excluded
        _find_lost_axes(model, authority, log)
    authority.revision = health.revision
    if not (first or reconfigure):
        return

    set_diagonal(authority.metric, 0.0)
    largest = 0.0
    for index in range(model.wheel_count):
        wheel, share = model.wheels[index], authority.shares[index]
        usable = not flagged(health.excluded, index)
        share.effectiveness = max(health.effectiveness[index], LEAST_EFFECTIVENESS) * usable
        share.weight_nm = share.effectiveness * wheel.typical_torque_nm if reconfigure else 1.0
        full_nm = share.effectiveness * wheel.max_torque_nm
        spare_nm = full_nm - abs(health.bias_nm[index]) - wheel.coulomb_nm
        share.spare_nm = max(spare_nm, 0.05 * full_nm)
        axis = _reachable(authority, vector(wheel.axis_body))
        store(share.reachable_axis_body, axis)
        add_outer(authority.metric, share.weight_nm**2, axis)
        largest = max(largest, share.weight_nm**2)
    for index in range(authority.lost_count):
        # Any positive weight makes the matrix invertible; no wheel's axis has a part along it.
        add_outer(authority.metric, largest or 1.0, row_of(authority.lost_axes_body, index))
    invert(authority.metric)
    for index in range(model.wheel_count):
        share = authority.shares[index]
        row = apply(authority.metric, vector(share.reachable_axis_body))
        store(share.inverse_row, scale(share.weight_nm**2, row))
