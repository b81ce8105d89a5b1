"""The body's motion over one step, and the covariance that it carries.

    rate = K p        K = L (I + E) L'        p' = impulse rate + disturbance + (p + stored) x rate

The momentum p is the state, and not the rate, so that an error E in the inertia does not add up.
"""

from fsw.core.kernel import kernel
from fsw.core.lanes import LANES, sum_rows
from fsw.core.pointers import address, copy_bytes, numbers_at
from fsw.devices.model import Model
from fsw.estimation.noise import add_noise
from fsw.kalman.effectors import accumulate, add_column, add_effect, steady_profile
from fsw.kalman.inertia import rate_per_error, set_inverse_inertia
from fsw.kalman.interval import AFTER_GYRO, END, MEAN, Interval
from fsw.kalman.state import (
    ABSENT,
    ATTITUDE,
    BODY,
    DISTURBANCE,
    INERTIA,
    MASS,
    MOMENTUM,
    Filter,
    row_address,
    row_of,
    unit_of,
    vector_of,
    width_of,
)
from fsw.kalman.workspace import Workspace
from fsw.maths.matrices import copy, set_diagonal
from fsw.maths.matrices import row_of as vector_at
from fsw.maths.orbit import gradient_torque
from fsw.maths.quaternions import (
    IDENTITY,
    Quaternion,
    from_rotation,
    multiply,
    normalise,
    quaternion,
    store_quaternion,
    to_body,
)
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    apply,
    basis,
    cross,
    norm,
    scale,
    store,
    subtract,
    vector,
)

# Of nutation, in one step of the integration.
_MOST_PHASE_RAD, _MOST_STEPS = 0.2, 64


@kernel
def _nutation_rad_s(work: Workspace) -> float:
    """A bound on its frequency."""
    inverse = work.inverse_inertia
    most = max(inverse[0, 0], inverse[1, 1], inverse[2, 2])
    return float(most * norm(vector(work.total_nms)) + norm(vector(work.rate_rad_s)))


@kernel
def _gyroscopic_slope(work: Workspace, momentum: Vec3) -> Vec3:
    turning = cross(vector(work.total_nms), apply(work.inverse_inertia, momentum))
    return add(turning, cross(momentum, vector(work.rate_rad_s)))


@kernel
def begin_motion(work: Workspace, state: Filter, length_s: float) -> None:
    """Linearise at the step's start, with the rotors' momentum as the last step left it."""
    set_inverse_inertia(work, state)
    momentum = vector_of(unit_of(state, BODY), MOMENTUM)
    rate = apply(work.inverse_inertia, momentum)
    store(work.rate_rad_s, rate)
    store(work.total_nms, add(momentum, vector(state.stored_nms)))
    # The series for the exponential holds only so far. Past that, noise covers what it leaves out.
    reach_s = min(length_s, 1.0 / (_nutation_rad_s(work) + 1e-300))
    for column in range(3):
        integral = basis(column)
        for order in (3.0, 2.0):
            integral = add_scaled(basis(column), reach_s / order, _gyroscopic_slope(work, integral))
        for row in range(3):
            work.per_torque[row, column] = reach_s * integral[row]
    for column in range(3):
        per_momentum = apply(work.per_torque, _gyroscopic_slope(work, basis(column)))
        per_stored = apply(work.per_torque, cross(basis(column), rate))
        for row in range(3):
            work.per_momentum[row, column] = per_momentum[row]
            work.per_stored[row, column] = per_stored[row]
    set_diagonal(work.impulse_nms, 0.0)
    set_diagonal(work.stored_nms, 0.0)
    set_diagonal(work.force_ns, 0.0)
    store(state.stored_nms, ZERO)
    work.column_count = work.dependence_count = work.row_count = work.term_count = 0


@kernel
def _along(end: Vec3, mean: Vec3, share: float) -> Vec3:
    """The parabola from zero that has this end and this mean."""
    return add_scaled(scale(share * (3.0 * share - 2.0), end), 6.0 * share * (1.0 - share), mean)


@kernel
def _slopes(
    work: Workspace, first: Vec3, held: Vec3, share: float, gyroscopic: Vec3
) -> tuple[Vec3, Vec3]:
    """The rate and the gyroscopic torque, so far through the step."""
    impulse = _along(vector_at(work.impulse_nms, END), vector_at(work.impulse_nms, MEAN), share)
    stored = _along(vector_at(work.stored_nms, END), vector_at(work.stored_nms, MEAN), share)
    momentum = add(add(first, impulse), gyroscopic)
    rate = apply(work.inverse_inertia, momentum)
    return rate, cross(add(add(momentum, held), stored), rate)


@kernel
def _integrate(
    work: Workspace, first: Vec3, held: Vec3, length_s: float, phase_rad: float
) -> tuple[Quaternion, Vec3, Vec3]:
    """The turn, the mean rate and the gyroscopic impulse, by RK4."""
    steps = int(min(phase_rad / _MOST_PHASE_RAD, _MOST_STEPS - 1.0)) + 1 if phase_rad > 0.0 else 1
    turned, mean, gyroscopic, step_s = IDENTITY, ZERO, ZERO, length_s / steps
    for step in range(steps):
        middle = (step + 0.5) / steps
        w1, g1 = _slopes(work, first, held, step / steps, gyroscopic)
        w2, g2 = _slopes(work, first, held, middle, add_scaled(gyroscopic, 0.5 * step_s, g1))
        w3, g3 = _slopes(work, first, held, middle, add_scaled(gyroscopic, 0.5 * step_s, g2))
        w4, g4 = _slopes(work, first, held, (step + 1) / steps, add_scaled(gyroscopic, step_s, g3))
        rate = scale(1.0 / 6.0, add_scaled(add(w1, w4), 2.0, add(w2, w3)))
        gyroscopic = add_scaled(gyroscopic, step_s / 6.0, add_scaled(add(g1, g4), 2.0, add(g2, g3)))
        coned = add_scaled(rate, step_s / 12.0, cross(w1, w4))
        turned = multiply(turned, from_rotation(scale(step_s, coned)))
        mean = add_scaled(mean, 1.0 / steps, rate)
    return turned, mean, gyroscopic


@kernel
def _add_body_columns(
    model: Model,
    work: Workspace,
    state: Filter,
    length_s: float,
    turned: Quaternion,
    mean_nms: Vec3,
) -> None:
    body, total = unit_of(state, BODY), vector(work.total_nms)
    for axis in range(3):
        add_column(work, state, ATTITUDE + axis, to_body(turned, basis(axis)), ZERO)
        # A new estimate of the inertia must leave the error of the rate as it was. Otherwise the
        # filter would seem to learn of a rate that nothing measures, such as under a gyro's bias.
        change = subtract(
            vector_at(state.inverse_inertia, axis), vector_at(work.inverse_inertia, axis)
        )
        first = add(basis(axis), apply(model.free_inertia_kg_m2, change))
        coupled = apply(work.per_momentum, first)
        rate = apply(work.inverse_inertia, add_scaled(first, 0.5, coupled))
        add_column(work, state, MOMENTUM + axis, scale(length_s, rate), add(first, coupled))
        place = body.places[DISTURBANCE + axis]
        add_effect(work, state, place, length_s, scale(length_s, basis(axis)), ZERO)
    for entry in range(6):
        place = unit_of(state, MASS).places[INERTIA + entry]
        if place != ABSENT:
            rate = rate_per_error(work, entry, mean_nms)
            impulse = apply(work.per_torque, cross(total, rate))
            rate = add_scaled(rate, 0.5, apply(work.inverse_inertia, impulse))
            add_column(work, state, place, scale(length_s, rate), impulse)


@kernel
def _sum_transition_row(work: Workspace, row: int, width: int) -> None:
    target = work.taken_addresses[row]
    if row < 6:
        weights = address(work.columns) + 8 * row
        sum_rows(target, address(work.column_addresses), weights, 48, work.column_count, width)
        return
    first = work.rows[row - 6].first
    end = work.rows[row - 5].first if row - 5 < work.row_count else work.term_count
    sources, weights = address(work.addresses) + 8 * first, address(work.weights) + 8 * first
    sum_rows(target, sources, weights, 8, end - first, width)


@kernel
def _carry_covariance(work: Workspace, state: Filter) -> None:
    """F P F', where F differs from the identity only in its first rows."""
    count, size, dynamic = 6 + work.row_count, state.state_count, work.dynamic
    cells, pitch = row_of(state, 0), state.pitch
    for row in range(count):
        _sum_transition_row(work, row, width_of(state))
    for row in range(count):
        place, summed = row if row < 6 else work.rows[row - 6].place, work.taken_addresses[row]
        copy_bytes(
            row_address(state, place) + 8 * dynamic, summed + 8 * dynamic, 8 * (size - dynamic)
        )
        for other in range(size):
            cells[other * pitch + place] = numbers_at(summed)[other]
    for row in range(count):
        _sum_transition_row(work, row, (dynamic + LANES - 1) & -LANES)
    for row in range(count):
        place, summed = row if row < 6 else work.rows[row - 6].place, work.taken_addresses[row]
        for other in range(dynamic):
            cells[place * pitch + other] = cells[other * pitch + place] = numbers_at(summed)[other]


@kernel
def outside_torque(model: Model, state: Filter, time_s: float) -> Vec3:
    torque = vector_of(unit_of(state, BODY), DISTURBANCE)
    if model.sky.gravity_gradient and state.has_attitude:
        attitude = quaternion(state.attitude)
        torque = add(torque, gradient_torque(model.sky, model.inertia_kg_m2, attitude, time_s))
    return torque


@kernel
def end_motion(model: Model, work: Workspace, state: Filter, interval: Interval) -> None:
    """After the actuators have added their profiles, and what their rotors held at the start."""
    body, length_s, held = unit_of(state, BODY), interval.length_s, vector(state.stored_nms)
    first, first_rate = vector_of(body, MOMENTUM), vector(work.rate_rad_s)
    torque = outside_torque(model, state, interval.end_s - length_s)
    accumulate(work.impulse_nms, torque, steady_profile(interval))
    phase_rad = _nutation_rad_s(work) * length_s
    turned, _, gyroscopic = _integrate(work, first, held, length_s, phase_rad)
    last = add(add(first, vector_at(work.impulse_nms, END)), gyroscopic)
    mean = add_scaled(add(first, vector_at(work.impulse_nms, MEAN)), 0.5, gyroscopic)
    _add_body_columns(model, work, state, length_s, turned, mean)
    _carry_covariance(work, state)
    copy(state.inverse_inertia, work.inverse_inertia)

    rate, held = apply(work.inverse_inertia, last), add(held, vector_at(work.stored_nms, END))
    acceleration = scale(1.0 / length_s, subtract(rate, first_rate))
    jolt = norm(subtract(acceleration, vector(state.acceleration_rad_s2)))
    state.jolt_rad_s2 = max(jolt, state.jolt_rad_s2 * work.memory_s / (work.memory_s + length_s))
    store(state.acceleration_rad_s2, acceleration)
    store_quaternion(state.attitude, normalise(multiply(quaternion(state.attitude), turned)))
    for axis in range(3):
        body.values[MOMENTUM + axis] = last[axis]
    store(state.stored_nms, held)
    store(work.rate_rad_s, rate)
    add_noise(work, state, interval, gyroscopic, phase_rad)
    # Since the gyro's samples the gyroscopic torque has been between its mean and its last value.
    late_torque = add_scaled(scale(2.0, cross(add(last, held), rate)), 1.0 / length_s, gyroscopic)
    since = add_scaled(
        vector_at(work.impulse_nms, AFTER_GYRO), interval.gyro_age_s / 3, late_torque
    )
    store(work.gyro_momentum_nms, subtract(last, since))
    state.coasted_s += length_s
