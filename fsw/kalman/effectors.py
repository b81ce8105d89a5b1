"""How an actuator's model enters a step: what it gives, what that depends on, and its noise."""

import numpy as np

from fsw.core.kernel import kernel
from fsw.core.records import Floats
from fsw.kalman.interval import END, MEAN, Input, Interval
from fsw.kalman.state import (
    ABSENT,
    BIAS,
    FRICTION,
    GAIN,
    LAG,
    Filter,
    Unit,
    row_address,
    unit_of,
    variance_of,
)
from fsw.kalman.workspace import UNMODELLED, Part, Workspace, add_state_term, part_of
from fsw.maths.vectors import Vec3, add, add_scaled, apply, scale, store, vector


@kernel
def steady_profile(interval: Interval) -> Vec3:
    """Of an output of one, held through the step."""
    return interval.length_s, 0.5 * interval.length_s, interval.gyro_age_s


@kernel
def sound_profile(unit: Unit, given: Input) -> Vec3:
    """Of the command, through the lag that this filter believes in."""
    return add_scaled(vector(given.given), unit.values[LAG] - given.lag_s, vector(given.per_lag))


@kernel
def accumulate(profiles: Floats, direction: Vec3, profile: Vec3) -> None:
    for row in range(3):
        for axis in range(3):
            profiles[row, axis] += profile[row] * direction[axis]


@kernel
def add_column(work: Workspace, state: Filter, place: int, turn: Vec3, impulse: Vec3) -> None:
    """What one state's error adds to those of the attitude and the momentum, over the step."""
    column = np.uint32(work.column_count)
    work.column_addresses[column] = row_address(state, place)
    for axis in range(3):
        work.columns[column, axis], work.columns[column, 3 + axis] = turn[axis], impulse[axis]
    work.column_count += 1


@kernel
def add_effect(
    work: Workspace, state: Filter, place: int, length_s: float, steady: Vec3, held: Vec3
) -> None:
    """For a state that changes the step's impulse evenly, or what the rotors hold throughout."""
    if place != ABSENT:
        coupled = add(apply(work.per_stored, held), scale(0.5, apply(work.per_momentum, steady)))
        impulse = add(steady, coupled)
        turn = scale(0.5 * length_s, apply(work.inverse_inertia, impulse))
        add_column(work, state, place, turn, impulse)


@kernel
def set_direction(
    work: Workspace, part: Part, impulse: Vec3, length_s: float, stores: bool
) -> None:
    """`impulse` is what the body gets from one unit of the actuator's amount."""
    coupled = apply(work.per_momentum, impulse)
    if stores:
        coupled = add_scaled(coupled, -1.0, apply(work.per_stored, impulse))
    turn = apply(work.inverse_inertia, add_scaled(impulse, 1.0 / 3.0, coupled))
    store(part.impulse_body, impulse)
    store(part.coupled_body, coupled)
    store(part.turning_body, apply(work.inverse_inertia, impulse))
    store(part.turn_body, scale(length_s, turn))


@kernel
def depend(work: Workspace, state: Filter, device: int, role: int, profile: Vec3) -> None:
    """The actuator's profile changes so for each unit of this variable of its own.

    That is also a term of the row in hand, which is to be that of its amount if it has one.
    """
    place, part = unit_of(state, device).places[role], part_of(work, device)
    if place == ABSENT or (profile[END] == 0.0 and profile[MEAN] == 0.0):
        return
    impulse = scale(profile[END], vector(part.impulse_body))
    impulse = add_scaled(impulse, profile[MEAN], vector(part.coupled_body))
    add_column(work, state, place, scale(profile[MEAN], vector(part.turn_body)), impulse)
    dependence = work.dependences[np.uint32(work.dependence_count)]
    dependence.actuator, dependence.place = device, place
    store(dependence.profile, profile)
    work.dependence_count += 1
    if part.dynamic:
        add_state_term(work, state, place, profile[END])


@kernel
def depend_on_drive(work: Workspace, state: Filter, device: int, given: Input) -> None:
    """On its gain and its lag."""
    unit = unit_of(state, device)
    depend(work, state, device, GAIN, sound_profile(unit, given))
    depend(work, state, device, LAG, scale(1.0 + unit.values[GAIN], vector(given.per_lag)))


@kernel
def set_noise(
    state: Filter, unit: Unit, part: Part, given: Input, amount: float, length_s: float
) -> None:
    """What any drive has: second-order terms in its lag, lost frames, and a fault's onset."""
    gain, variance = 1.0 + unit.values[GAIN], (UNMODELLED * amount) ** 2
    if unit.places[LAG] != ABSENT:
        lag_s2 = variance_of(state, unit, LAG) + (unit.values[LAG] - given.lag_s) ** 2
        relative = gain * gain * lag_s2 / part.lag_s**2 + variance_of(state, unit, GAIN)
        variance += given.per_lag[END] ** 2 * lag_s2 * relative
    part.amount_variance = variance + (gain * given.amount_sigma) ** 2
    part.timing_variance, part.output = (gain * given.timing_sigma) ** 2, amount / length_s
    if unit.unsettled > 0.0:
        change = (amount - given.given[END]) ** 2 + variance_of(state, unit, GAIN) * given.given[
            END
        ] ** 2
        change += (
            variance_of(state, unit, BIAS) + variance_of(state, unit, FRICTION)
        ) * length_s**2
        part.amount_variance += unit.unsettled**2 * change / 3.0
        unit.unsettled *= part.settling_s / (part.settling_s + length_s)
        unit.unsettled *= unit.unsettled > UNMODELLED**2
    unit.effect = (amount - given.given[END]) / length_s
