"""Fonod's chain: a position residual raises the alarm, a bank of unknown-input observers on the
rate names the torque group, and the residual's direction names the thruster within it."""

import math
from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import MAX_THRUSTERS, Floats, Integers, Record, Stored3, Stored3x3
from fsw.core.signals import Translation
from fsw.devices.lidar import PositionSettings
from fsw.devices.model import Model, turning_of
from fsw.maths.orbit import drift_acceleration
from fsw.maths.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    scale,
    store,
    subtract,
    unit,
    vector,
)

WINDOW = 10
NONE = -1
DETECTOR_RAD_S, DETECTOR_DAMPING = 0.03, 0.7
_CONFIRM_S = _SMOOTHING_S = 1.0
# The detector is too slow to find its own start, so it takes navigation's once that has settled.
_SETTLING_S = 20.0


class Group(Record):
    projection: Stored3x3  # M, which is blind to the group's torque
    gain_per_s: Stored3x3  # K


class UnknownInputSettings(Record, section="unknown_input"):
    enabled: bool
    threshold: float
    group_count: int
    groups: Annotated[list[Group], MAX_THRUSTERS]
    group_of: Annotated[Integers, MAX_THRUSTERS]


class GroupObserver(Record):
    state_rad_s: Stored3  # z
    error_rad_s: Stored3
    power: float


class Follower(Record):
    """A second-order observer of position."""

    position_m: Stored3
    velocity_m_s: Stored3


class UnknownInput(Record):
    age_s: float
    samples: int
    detector: Follower
    slack: Follower  # the same for the error in the mass, were it at its bound
    squares: Annotated[Floats, (WINDOW, 3)]
    statistic: float
    alarmed: bool
    residual_m: Stored3
    gyro_rad_s: Stored3
    impulse_nms: Stored3  # of the thrusters, since that reading
    gap_s: float
    has_gyro: bool
    unexplained_rad_s2: Stored3
    observers: Annotated[list[GroupObserver], MAX_THRUSTERS]
    group: int
    group_s: float
    thruster: int
    thruster_s: float


@kernel
def _advance(follower: Follower, change_m_s: Vec3, elapsed_s: float) -> None:
    velocity = vector(follower.velocity_m_s)
    mean = add_scaled(velocity, 0.5, change_m_s)
    store(follower.position_m, add_scaled(vector(follower.position_m), elapsed_s, mean))
    store(follower.velocity_m_s, add(velocity, change_m_s))


@kernel
def _pull(follower: Follower, seen_m: Vec3, interval_s: float) -> Vec3:
    residual, reach = subtract(seen_m, vector(follower.position_m)), DETECTOR_RAD_S * interval_s
    store(
        follower.position_m,
        add_scaled(vector(follower.position_m), 2.0 * DETECTOR_DAMPING * reach, residual),
    )
    store(
        follower.velocity_m_s,
        add_scaled(vector(follower.velocity_m_s), DETECTOR_RAD_S * reach, residual),
    )
    return residual


@kernel
def detect(
    model: Model,
    settings: UnknownInputSettings,
    sensing: PositionSettings,
    state: UnknownInput,
    position: Translation,
    kick_m_s: Vec3,
    seen_m: Vec3,
    interval_s: float,
    elapsed_s: float,
) -> None:
    """The likelihood-ratio test for a rise in variance. `interval_s` is zero with no reading."""
    state.age_s += elapsed_s
    detector = state.detector
    if state.age_s < _SETTLING_S:
        store(detector.position_m, vector(position.position_m))
        store(detector.velocity_m_s, vector(position.velocity_m_s))
        state.alarmed, state.statistic, state.samples = False, 0.0, 0
        return
    drift = drift_acceleration(
        model.sky.orbit_rad_s, vector(detector.position_m), vector(detector.velocity_m_s)
    )
    _advance(detector, add_scaled(kick_m_s, elapsed_s, drift), elapsed_s)
    _advance(state.slack, scale(sensing.thrust_error, kick_m_s), elapsed_s)
    if interval_s == 0.0:
        return
    residual, slack = _pull(detector, seen_m, interval_s), _pull(state.slack, ZERO, interval_s)
    smoothed, weight = vector(state.residual_m), interval_s / (_SMOOTHING_S + interval_s)
    store(state.residual_m, add_scaled(smoothed, weight, subtract(residual, smoothed)))
    state.samples, state.statistic = state.samples + 1, 0.0
    for axis in range(3):
        # The first velocity, taken from navigation, is good for about one more sigma.
        allowed_m2 = (
            sensing.sigma_m[axis] ** 2 * (1.0 + 4.0 * math.exp(-0.02 * state.age_s))
            + slack[axis] ** 2
        )
        state.squares[state.samples % WINDOW, axis] = residual[axis] ** 2 / allowed_m2
        ratio = 0.0
        for sample in range(WINDOW if state.samples >= WINDOW else 0):
            ratio += state.squares[sample, axis] / WINDOW
        ratio = max(ratio, 1.0)
        state.statistic += WINDOW / 6.0 * (ratio - 1.0 - math.log(ratio))
    state.alarmed |= state.statistic > settings.threshold


@kernel
def observe_groups(
    model: Model,
    settings: UnknownInputSettings,
    state: UnknownInput,
    gyro_rad_s: Vec3,
    impulse_nms: Vec3,
    elapsed_s: float,
    started: bool,
) -> None:
    driven, before = apply(model.inverse_free_inertia, impulse_nms), vector(state.gyro_rad_s)
    for index in range(settings.group_count):
        group, observer = settings.groups[index], state.observers[index]
        error = vector(observer.error_rad_s)
        estimate = add(before, error)
        turning = apply(
            model.inverse_free_inertia, cross(apply(model.inertia_kg_m2, estimate), estimate)
        )
        change = apply(group.projection, add_scaled(driven, elapsed_s, turning))
        seen = apply(group.projection, gyro_rad_s)
        z = add_scaled(
            add(vector(observer.state_rad_s), change), -elapsed_s, apply(group.gain_per_s, error)
        )
        z = z if started else seen
        error = subtract(z, seen)
        store(observer.state_rad_s, z)
        store(observer.error_rad_s, error)
        observer.power += (
            elapsed_s / (_SMOOTHING_S + elapsed_s) * (dot(error, error) - observer.power)
        )
    rate = scale(started / elapsed_s, subtract(subtract(gyro_rad_s, before), driven))
    smoothed = vector(state.unexplained_rad_s2)
    weight = elapsed_s / (2.0 * _SMOOTHING_S + elapsed_s)
    store(state.unexplained_rad_s2, add_scaled(smoothed, weight, subtract(rate, smoothed)))
    store(state.gyro_rad_s, gyro_rad_s)


@kernel
def isolate_by_direction(
    model: Model,
    settings: UnknownInputSettings,
    state: UnknownInput,
    shut: int,
    residual_body_m: Vec3,
    elapsed_s: float,
) -> tuple[int, bool]:
    """Return the faulty thruster once both choices have held, or NONE; and whether it leaks."""
    group = 0
    for index in range(settings.group_count):
        if state.observers[index].power < state.observers[group].power:
            group = index
    state.group_s = state.group_s + elapsed_s if state.alarmed and group == state.group else 0.0
    state.group, chosen, is_leak, nearest = group, NONE, False, 0.0
    for index in range(model.thruster_count if state.group_s > _CONFIRM_S - 1e-9 else 0):
        thruster = model.thrusters[index]
        if settings.group_of[index] == group and not shut >> index & 1:
            # A loss leaves the craft behind, along the exhaust. A leak does the opposite.
            spin_up = turning_of(model, index)
            leaks = dot(spin_up, vector(state.unexplained_rad_s2)) > 0.02 * dot(spin_up, spin_up)
            cosine = dot(unit(vector(thruster.force_body_n)), residual_body_m) * (
                1.0 if leaks else -1.0
            )
            if cosine > nearest:
                chosen, is_leak, nearest = index, leaks, cosine
    state.thruster_s = state.thruster_s + elapsed_s if chosen == state.thruster else 0.0
    state.thruster = chosen
    if chosen == NONE or state.thruster_s < _CONFIRM_S - 1e-9:
        return NONE, False
    state.age_s = state.group_s = 0.0
    return chosen, is_leak
