"""What all the filters share: the description of each part, and room for the step in hand."""

from typing import Annotated

import numpy as np

from fsw.core.kernel import kernel
from fsw.core.kinds import KINDS, MAX_DEVICES
from fsw.core.records import Floats, Index, Integers, Record, Stored3, Stored3x3
from fsw.kalman.state import ABSENT, MAX_STATES, OTHER_PARTS, ROLES, Filter, Unit, row_address

MAX_TERMS, MAX_ROWS = 640, 64
# Of any impulse, the share that is put down to what the model leaves out: products of its errors,
# a drive's ripple, and the integration. It is noise, so it does not add up as a fault would.
UNMODELLED = 3e-3
# An error that keeps its sign for many steps counts as noise of this many times its size.
PERSISTENCE = 3.0


class Sensor(Record):
    sigma: Stored3  # of one reading, count size included
    axis_body: Stored3  # of a gyro
    bias_sigma: float
    hidden_s: float  # the latency that a reading's age leaves out
    least_squared: float  # bounds on the squared length of a reading that can be used
    most_squared: float
    repeats: int  # so many equal readings in a row mean that it is stuck
    timeout_s: float


class Part(Record):
    sensor: Sensor
    partner: int  # the device that it belongs to, such as a tachometer's wheel
    full_output: float  # of an actuator
    lag_s: float
    settling_s: float
    strength_role: int
    sigmas: Annotated[Floats, ROLES]  # of a sound part's variables
    walks: Annotated[Floats, ROLES]
    dynamic: int  # a bit for each variable that the motion changes
    # For the step in hand, of an actuator. Each is for one unit of its amount.
    impulse_body: Stored3
    coupled_body: Stored3  # the gyroscopic impulse, for a unit of the mean amount
    turning_body: Stored3  # the body's change of rate
    turn_body: Stored3  # and of attitude, for a unit of the mean amount
    force_body: Stored3
    output: float  # its mean over the step
    amount_variance: float
    timing_variance: float
    # And of a sensor.
    innovation: Stored3
    normalised: Stored3  # over its sigma
    axes: int  # that were read
    is_mean: bool
    is_outlier: bool


class Dependence(Record):
    """Of an actuator's profile on one state."""

    actuator: int
    place: int
    profile: Stored3


class Row(Record):
    """Of the transition matrix."""

    place: int
    first: int  # of its terms


class Hook(Record):
    function: int
    first: int
    end: int


class Workspace(Record, per="part"):
    device_count: int
    commanded: int
    first_sensor: Index
    first_gyro: Index
    end_gyro: Index
    dynamic: int  # the first so many states
    scratch: int  # the address of some rows
    root_inverse_inertia: Stored3x3
    inertia_sigma: float
    disturbance_nm: float
    memory_s: float  # of the latest sensor
    move_count: int
    moves: Annotated[list[Hook], len(KINDS)]
    measure_count: int
    measures: Annotated[list[Hook], len(KINDS)]
    acting: int  # the address of the filter that control follows, or zero
    is_followed: bool  # otherwise control takes the readings as they come
    stepped_tick: int  # of the frame that ended its last step
    reporting: int  # and of the one that telemetry shows

    is_alone: bool  # no other hypothesis will take over if this filter is wrong
    inverse_inertia: Stored3x3
    rate_rad_s: Stored3  # at the step's start, and after the motion at its end
    total_nms: Stored3  # likewise
    per_momentum: Stored3x3  # what a step makes of each, through the gyroscopic torque
    per_stored: Stored3x3
    per_torque: Stored3x3
    # Profiles, a row each, of the impulse on the body and of the change in what its rotors hold.
    impulse_nms: Stored3x3
    stored_nms: Stored3x3
    force_ns: Stored3x3
    gyro_momentum_nms: Stored3  # the body's, at the gyro's samples
    gyro_covariance: Stored3x3  # of the rate then, beyond what the states hold
    amount_covariance: Stored3x3  # of the impulse
    timing_covariance: Stored3x3  # and of its mean
    unsteady_rad_s2: float
    # The transition's rows for attitude and momentum, by columns.
    column_count: int
    column_addresses: Annotated[Integers, MAX_STATES]
    columns: Annotated[Floats, (MAX_STATES, 6)]
    dependence_count: int
    dependences: Annotated[list[Dependence], MAX_STATES]
    # Its other rows, or one measurement's.
    row_count: int
    rows: Annotated[list[Row], MAX_ROWS]
    term_count: int
    addresses: Annotated[Integers, MAX_TERMS]
    places: Annotated[Integers, MAX_TERMS]
    weights: Annotated[Floats, MAX_TERMS]
    # The measurements that have been taken, and not yet applied.
    taken: int
    taken_addresses: Annotated[Integers, MAX_ROWS]
    taken_normalised: Annotated[Floats, MAX_ROWS]
    spread: float  # the product of their variances, each over its stated one
    parts: Annotated[list[Part], MAX_DEVICES + OTHER_PARTS]


@kernel
def part_of(work: Workspace, part: int) -> Part:
    return work.parts[np.uint32(part + OTHER_PARTS)]


@kernel
def add_state_term(work: Workspace, state: Filter, place: int, weight: float) -> None:
    term = np.uint32(work.term_count)
    work.addresses[term], work.places[term] = row_address(state, place), place
    work.weights[term] = weight
    work.term_count += 1


@kernel
def add_term(work: Workspace, state: Filter, unit: Unit, role: int, weight: float) -> None:
    """To the row in hand, of a transition or a measurement."""
    if unit.places[role] != ABSENT:
        add_state_term(work, state, unit.places[role], weight)


@kernel
def begin_row(work: Workspace, unit: Unit, role: int) -> None:
    """The terms that follow give this variable's error at the step's end."""
    row = work.rows[work.row_count]
    row.place, row.first = unit.places[role], work.term_count
    work.row_count += 1
