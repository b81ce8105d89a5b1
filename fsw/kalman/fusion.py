"""The measurement update, one number at a time, and each number's log-likelihood.

A reading's error is Gaussian, or with a small probability of any size at all. Where the second is
the likelier, the reading is an outlier and corrects nothing.
"""

import math

import numpy as np

from fsw.core.health import Fault
from fsw.core.kernel import kernel, out_of_line, subroutine
from fsw.core.lanes import subtract_squares, sum_rows
from fsw.core.pointers import address, numbers_at
from fsw.core.records import Floats
from fsw.kalman.interval import Input
from fsw.kalman.state import (
    ATTITUDE,
    BODY,
    DISCARDS,
    INERTIA,
    LEAN,
    MASS,
    MOMENTUM,
    OFFSET,
    OPENS_NOISE,
    OPENS_OFFSET,
    OPENS_STATE,
    SURGE,
    WALK,
    Filter,
    Unit,
    add_variance,
    extra_row,
    has_fault,
    row_address,
    row_of,
    unit_of,
    variance_of,
    vector_of,
    width_of,
)
from fsw.kalman.workspace import Part, Workspace, add_state_term, part_of
from fsw.maths.quaternions import quaternion, store_quaternion, turn

# Minus the log of: an outlier's probability, over the natural logs that its size may span; and of
# that span alone, which any unknown size costs.
OUTLIER_NATS, SIZE_NATS = 12.0, 2.0
# Where the two densities cross.
GATE_SIGMAS = round(math.sqrt(2.0 * OUTLIER_NATS + math.log(2.0 * OUTLIER_NATS)), 1)
# A sound sensor's noise may be up to this many times the stated one, and is learnt over about so
# many readings.
NOISE_FACTOR, _NOISE_READINGS = 3.0, 30.0
_MOST_SOUND_NOISE = NOISE_FACTOR**2
# The log-probability of the run of equal readings at which a sensor is called stuck.
_STUCK_NATS = 22.0
# An update may divide a variance by no more than this, or rounding would turn it negative.
_MOST_GAIN = 1e11
# Corrections are averaged over so many steps, to see whether a state moves faster than it may.
_LEAN_STEPS = 10.0

_STUCK, _NOISY = Fault.STUCK.value, Fault.NOISY.value


@kernel
def begin_reading(work: Workspace, state: Filter, device: int, given: Input) -> bool:
    """Return whether there is a reading that says anything of the craft."""
    part, unit = part_of(work, device), unit_of(state, device)
    part.axes, part.is_outlier, work.term_count = 0, False, 0
    part.is_mean = given.samples > 1
    if given.samples == 0:
        return False
    if unit.pending & DISCARDS and not unit.is_known:
        # A first reading has nothing to be judged by, so it is scored as the least spike.
        unit.pending = 0
        state.log_weight -= (3 if part.sensor.sigma[1] > 0.0 else 1) * math.log(GATE_SIGMAS)
        return False
    unit.checks += unit.faults != 0 and device >= work.first_sensor
    if has_fault(unit, _STUCK):
        if given.is_repeat:
            return False
        unit.faults ^= 1 << _STUCK
        state.log_weight -= OUTLIER_NATS
    if given.is_repeat:
        state.log_weight -= _STUCK_NATS / part.sensor.repeats
    return True


@kernel
def end_reading(work: Workspace, state: Filter, device: int) -> None:
    unit = unit_of(state, device)
    # An offset may have begun part of the way through the samples of a mean.
    unit.pending &= OPENS_OFFSET * (part_of(work, device).is_mean and unit.unsettled > 0.0)
    unit.unsettled *= device < work.first_sensor
    unit.outliers = (unit.outliers + 1) * part_of(work, device).is_outlier
    unit.is_known = True
    if unit.outliers and work.is_alone:
        unit.pending = OPENS_STATE * (unit.outliers > 1)
    if has_fault(unit, _NOISY) and unit.noise == 1.0:
        unit.faults ^= 1 << _NOISY


@kernel
def _predict(work: Workspace, state: Filter, count: int) -> tuple[float, float]:
    """The variance that the state gives the measurement, and what earlier ones have corrected.

    Its covariance with the state is left in the next free row.
    """
    work.term_count, corrected, floor = count, 0.0, 0.0
    for earlier in range(work.taken):
        gains, shared = numbers_at(work.taken_addresses[earlier]), 0.0
        for term in range(count):
            shared += work.weights[term] * gains[np.uint32(work.places[term])]
        slot = np.uint32(count + earlier)
        work.addresses[slot], work.weights[slot] = work.taken_addresses[earlier], -shared
        corrected += shared * work.taken_normalised[earlier]
    target, terms = work.taken_addresses[work.taken], count + work.taken
    sum_rows(target, address(work.addresses), address(work.weights), 8, terms, width_of(state))
    row, spread = numbers_at(target), 0.0
    for term in range(count):
        place, weight = np.uint32(work.places[term]), work.weights[term]
        spread += weight * row[place]
        floor += weight * weight * numbers_at(work.addresses[term])[place]
    return max(spread, 0.0) + floor * (1.0 / _MOST_GAIN), corrected


@kernel
def _open_state(work: Workspace, state: Filter, anchors: int, variance: float) -> None:
    """Along the first terms, by as much as adds this variance to the measurement."""
    squares = 0.0
    for term in range(anchors):
        squares += work.weights[term] ** 2
    for term in range(anchors):
        row, weight = row_of(state, work.places[term]), work.weights[term] * variance / squares**2
        for other in range(anchors):
            row[work.places[other]] += weight * work.weights[other]


@kernel
def _open(
    work: Workspace, state: Filter, unit: Unit, axis: int, anchors: int, size: float, stated: float
) -> None:
    out_of_line()
    if unit.pending & OPENS_OFFSET:
        add_variance(state, unit, OFFSET + axis, size)
    if unit.pending & OPENS_STATE:
        _open_state(work, state, anchors, size)
    if unit.pending & OPENS_NOISE:
        unit.noise = max(unit.noise, size / stated, 4.0 * _MOST_SOUND_NOISE)


@kernel
def _learn_noise(work: Workspace, unit: Unit, part: Part, squared: float, share: float) -> None:
    """`share` is the sensor's part in the innovation's variance."""
    is_noisy = has_fault(unit, _NOISY) or work.is_alone
    if part.is_outlier and not is_noisy:
        return
    readings = min(unit.checks + 1.0, _NOISE_READINGS) if unit.faults else _NOISE_READINGS
    # The stated noise is favoured, by about the scatter of this estimate.
    excess = min(squared, GATE_SIGMAS**2) - 1.0 - 2.0 / _NOISE_READINGS**0.5
    noise = max(unit.noise * (1.0 + share * excess / readings), 1.0)
    unit.noise = noise if is_noisy else min(noise, _MOST_SOUND_NOISE)


@kernel
def fuse(
    work: Workspace,
    state: Filter,
    device: int,
    given: Input,
    residual: float,
    added_variance: float,
    anchors: int,
) -> None:
    """Take the reading's next axis, whose terms are in hand. The first `anchors` are what it sees.

    `added_variance` is for what the model does not know of the moment at which it was read.
    """
    subroutine()
    part, unit, count = part_of(work, device), unit_of(state, device), work.term_count
    axis, sigma = part.axes, part.sensor.sigma[part.axes]
    # Counts that noise does not dither keep their error from one reading to the next.
    repeating = 1.0 / (1.0 + (_STUCK_NATS / part.sensor.repeats) ** 2)
    stated = sigma * sigma * ((1.0 - repeating) / given.samples + 3.0 * repeating)
    spread, corrected = _predict(work, state, count)
    residual -= corrected
    if unit.pending & ~DISCARDS:
        size = max(residual * residual, spread + stated + added_variance)
        _open(work, state, unit, axis, anchors, size, stated)
        spread = _predict(work, state, count)[0]
    variance = spread + stated * unit.noise + added_variance
    inverse_sigma, unexplained = 1.0 / math.sqrt(variance), residual
    is_coarse = given.is_repeat or repeating > 0.5
    if is_coarse:
        unexplained = max(abs(residual) - math.sqrt(3.0) * sigma * repeating, 0.0)
    normalised = math.copysign(unexplained * inverse_sigma, residual)
    work.term_count, part.axes = 0, axis + 1
    part.innovation[axis], part.normalised[axis] = residual, normalised

    # One outlier spoils the reading's other axes too.
    nats, outlier_nats = 0.5 * normalised**2, SIZE_NATS if part.is_outlier else OUTLIER_NATS
    is_outlier = unit.pending & DISCARDS != 0
    if is_outlier or not nats <= outlier_nats:
        outlier_nats = outlier_nats * (not is_outlier) + math.log(max(abs(normalised), 1.0))
        is_outlier |= not nats <= outlier_nats
    state.log_weight -= outlier_nats if is_outlier else nats
    part.is_outlier |= is_outlier
    if not given.is_repeat:
        work.spread *= variance / stated
        if work.spread > 1e100:
            state.log_weight -= 0.5 * math.log(work.spread)
            work.spread = 1.0
        _learn_noise(work, unit, part, normalised**2, stated * unit.noise / variance)
    if not (is_outlier or (unexplained == 0.0 and is_coarse and spread < stated)):
        target, work.weights[0] = work.taken_addresses[work.taken], inverse_sigma
        sources = address(work.taken_addresses) + 8 * work.taken
        sum_rows(target, sources, address(work.weights), 8, 1, width_of(state))
        work.taken_normalised[work.taken] = residual * inverse_sigma
        work.taken += 1


@kernel
def add_vector_term(work: Workspace, state: Filter, first: int, weights: tuple[float, ...]) -> None:
    """For three of the body's states, whose places are their roles."""
    for axis in range(3):
        add_state_term(work, state, first + axis, weights[axis])


@kernel
def _follow_surge(work: Workspace, state: Filter, place: int, correction: float) -> None:
    """Corrections that keep their sign mean that the state moves faster than was allowed for."""
    out_of_line()
    expected, surges, leans = 0.0, extra_row(state, SURGE), extra_row(state, LEAN)
    for index in range(work.taken):
        expected += numbers_at(work.taken_addresses[index])[place] ** 2
    if expected > 0.0:
        leans[place] += (correction / math.sqrt(expected) - leans[place]) / _LEAN_STEPS
        excess = min(leans[place] ** 2 * 2.0 * _LEAN_STEPS, GATE_SIGMAS**2) - 2.0
        surges[place] *= 1.0 + excess / (3.0 * _LEAN_STEPS)
        surges[place] *= surges[place] > max(extra_row(state, WALK)[place], 1e-40)


@kernel
def _allow_for_linearising(state: Filter, corrections: Floats) -> None:
    """The rate was linearised in the inertia's error at a momentum that has now been corrected."""
    mass, moved = unit_of(state, MASS), 0.0
    for axis in range(3):
        moved += corrections[MOMENTUM + axis] ** 2
    for axis in range(3):
        row_of(state, MOMENTUM + axis)[MOMENTUM + axis] += moved * variance_of(
            state, mass, INERTIA + axis
        )


@kernel
def apply_measurements(work: Workspace, state: Filter) -> None:
    state.log_weight -= 0.5 * math.log(work.spread)
    if work.taken == 0:
        return
    sources, width, target = address(work.taken_addresses), width_of(state), work.scratch
    sum_rows(target, sources, address(work.taken_normalised), 8, work.taken, width)
    first, pitch = work.taken_addresses[0], 8 * state.pitch
    subtract_squares(
        row_address(state, 0), sources, first, pitch, work.taken, state.state_count, width
    )
    corrections, surges = numbers_at(target), extra_row(state, SURGE)
    for place in range(state.state_count):
        state.units[state.part_of[place]].values[state.role_of[place]] += corrections[place]
        if surges[place] > 0.0:
            _follow_surge(work, state, place, corrections[place])
    body = unit_of(state, BODY)
    store_quaternion(state.attitude, turn(quaternion(state.attitude), vector_of(body, ATTITUDE)))
    for axis in range(3):
        body.values[ATTITUDE + axis] = 0.0
    _allow_for_linearising(state, corrections)
