"""One Kalman filter: its estimate of every part, the faults that it assumes, and its covariance.

Each part has a few variables, named by their roles. A variable is a departure from the table's
model, and is a state of the filter only while it is uncertain.
"""

from typing import Annotated

import numpy as np

from fsw.core.kernel import kernel, out_of_line
from fsw.core.kinds import MAX_DEVICES
from fsw.core.lanes import LANES
from fsw.core.pointers import address, numbers_at, record_reader
from fsw.core.records import Bytes, Floats, Record, Stored3, Stored3x3, Stored4
from fsw.maths.vectors import Vec3

MAX_STATES, ROLES, ABSENT = 248, 10, 255
REMEMBERED_CHANGES = 8

# Parts that are no device, and their variables. They are numbered on from a device's index.
# Those of SAMPLING are what the step's noise adds to the mean of the gyro's samples, by axis.
BODY, SAMPLING, MASS, CHASER = -4, -3, -2, -1
OTHER_PARTS = 4
# The attitude's error, and the momentum of the body without what its rotors hold.
ATTITUDE, MOMENTUM, DISTURBANCE = 0, 3, 6
INERTIA, CENTRE, INVERSE_MASS = 0, 6, 9
POSITION, VELOCITY, PUSH = 0, 3, 6
# An actuator gives (1 + gain) times its lagged command, plus its bias, less friction.
AMOUNT, GAIN, LAG, BIAS, FRICTION, VISCOUS = range(6)
# A sensor reads (1 + scale) times the truth, plus an offset that drifts. Each has up to three axes.
OFFSET, DRIFT, SCALE = 0, 3, 6


# What a sensor's next reading is taken to show, whatever its size.
OPENS_OFFSET, OPENS_NOISE, OPENS_STATE, DISCARDS = 1, 2, 4, 8


class Unit(Record):
    values: Annotated[Floats, ROLES]
    places: Annotated[Bytes, ROLES]  # among the states, or ABSENT
    is_known: bool  # a reading has given its first value
    is_held: bool  # at rest, where friction may be all that stops it
    may_share: bool  # in a fault of several parts
    faults: int  # a bit for each
    newest_fault: int
    changes: int  # since it was last sound
    checks: int  # steps since its first fault; for a sensor, those with a reading
    opened: int  # a bit for each variable that a fault has changed
    pending: int
    outliers: int  # in a row
    noise: float  # over the stated variance
    unsettled: float  # of an actuator: the share of a change that may not be through yet
    effect: float  # what its faults added to its output or reading, in the last step


class Change(Record):
    hypothesis: int
    step: int
    log_prior: float


class Filter(Record, per="part"):
    """Its covariance follows it in memory, and then the rows that `WALK` and the others name."""

    matrix: int  # bytes from its own address
    pitch: int  # numbers from one row to the next
    state_count: int
    step: int  # the next interval to take
    log_weight: float
    attitude: Stored4
    has_attitude: bool
    coasted_s: float  # since an attitude reading was used
    inverse_inertia: Stored3x3  # at which its last step was linearised
    stored_nms: Stored3  # by the rotors
    acceleration_rad_s2: Stored3
    jolt_rad_s2: float  # the most that it has changed lately
    # The hypotheses that it has taken on.
    complexity: float  # in faults; zero if it has never had one
    born: int  # the step at which it joined the bank
    lineage: int  # the same for those that took on the same hypotheses at the same steps
    change_count: int
    changes: Annotated[list[Change], REMEMBERED_CHANGES]
    part_of: Annotated[Bytes, MAX_STATES]
    role_of: Annotated[Bytes, MAX_STATES]
    units: Annotated[list[Unit], MAX_DEVICES + OTHER_PARTS]


# For each state: the variance that it gains in a second; more of that, which follows how fast it
# is seen to move; and the running mean of its corrections, in their own sigmas.
WALK, SURGE, LEAN = range(3)
EXTRA_ROWS = 3


filter_at = record_reader(Filter)


@kernel
def row_address(state: Filter, row: int) -> int:
    return address(state) + state.matrix + 8 * state.pitch * row


@kernel
def row_of(state: Filter, row: int) -> Floats:
    return numbers_at(row_address(state, row))


@kernel
def extra_row(state: Filter, which: int) -> Floats:
    return row_of(state, state.pitch + which)


@kernel
def width_of(state: Filter) -> int:
    return (state.state_count + LANES - 1) & -LANES


@kernel
def unit_of(state: Filter, part: int) -> Unit:
    return state.units[np.uint32(part + OTHER_PARTS)]


@kernel
def vector_of(unit: Unit, role: int) -> Vec3:
    return unit.values[role], unit.values[role + 1], unit.values[role + 2]


@kernel
def has_fault(unit: Unit, fault: int) -> bool:
    return unit.faults >> fault & 1 == 1


@kernel
def variance_of(state: Filter, unit: Unit, role: int) -> float:
    place = unit.places[role]
    return 0.0 if place == ABSENT else max(float(row_of(state, place)[place]), 0.0)


@kernel
def add_variance(state: Filter, unit: Unit, role: int, variance: float) -> None:
    place = unit.places[role]
    if place != ABSENT:
        row_of(state, place)[place] += variance


@kernel
def decouple(state: Filter, place: int) -> None:
    cells, pitch = row_of(state, 0), state.pitch
    for other in range(state.state_count):
        cells[place * pitch + other] = cells[other * pitch + place] = 0.0


@kernel
def _remove_state(state: Filter, unit: Unit, role: int) -> None:
    """The last state takes its place."""
    place, last = int(unit.places[role]), state.state_count - 1
    for other in range(state.state_count):
        row_of(state, place)[other] = row_of(state, last)[other]
    for other in range(state.state_count):
        row_of(state, other)[place] = row_of(state, other)[last]
    for which in range(EXTRA_ROWS):
        extra_row(state, which)[place] = extra_row(state, which)[last]
    decouple(state, last)
    state.part_of[place], state.role_of[place] = state.part_of[last], state.role_of[last]
    state.units[state.part_of[last]].places[state.role_of[last]] = place
    unit.places[role], state.state_count = ABSENT, last


@kernel
def ensure_state(state: Filter, part: int, role: int) -> bool:
    """Return whether the variable is a state now, which it is unless there is no room."""
    out_of_line()
    unit, place = unit_of(state, part), state.state_count
    if unit.places[role] == ABSENT and place < state.pitch:
        unit.places[role], state.state_count = place, place + 1
        for other in range(state.pitch):
            row_of(state, place)[other] = 0.0
        state.part_of[place], state.role_of[place] = part + OTHER_PARTS, role
        for which in range(EXTRA_ROWS):
            extra_row(state, which)[place] = 0.0
    return bool(unit.places[role] != ABSENT)


@kernel
def restart(state: Filter, part: int, role: int, value: float, sigma: float, walk: float) -> None:
    """Forget what was known of a variable. With no sigma it is a constant from now on."""
    out_of_line()
    unit = unit_of(state, part)
    unit.values[role] = value
    if sigma == 0.0:
        if unit.places[role] != ABSENT:
            _remove_state(state, unit, role)
    elif ensure_state(state, part, role):
        place = unit.places[role]
        decouple(state, place)
        row_of(state, place)[place], extra_row(state, WALK)[place] = sigma * sigma, walk
        extra_row(state, SURGE)[place] = extra_row(state, LEAN)[place] = 0.0
