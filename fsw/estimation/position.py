"""Position and velocity relative to the target, from a Kalman filter on each axis of the orbit."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Record, Stored3
from fsw.devices.pulse import Pulse
from fsw.maths.jitter import Jitter, follow_jitter
from fsw.maths.kalman import Filter, carry, forget, measure_first
from fsw.maths.vectors import Vec3, dot, store

POSITION, VELOCITY, PUSH, THRUST_ERROR = range(4)
_GATE_SQUARED = 5.0**2


class PositionSettings(Record, section="position"):
    sigma_m: Stored3
    repeats: int
    timeout_s: float
    coast_s: float  # how long an approach may go on with no reading
    thrust_error: float
    push_sigma_m_s2: float
    push_walk_m2_s5: float


class Position(Record):
    lidar: Pulse
    started: bool
    outliers: int
    axes: Annotated[list[Filter], 3]
    jitters: Annotated[list[Jitter], 3]
    left_m: Stored3  # of the last reading, once it was taken in
    position_m: Stored3
    velocity_m_s: Stored3
    push_m_s2: Stored3


@kernel
def drift_acceleration(orbit_rad_s: float, position_m: Vec3, velocity_m_s: Vec3) -> Vec3:
    """Hill's equations."""
    n = orbit_rad_s
    rising = 3.0 * n * n * position_m[2] - 2.0 * n * velocity_m_s[0]
    return 2.0 * n * velocity_m_s[2], -n * n * position_m[1], rising


@kernel
def predict_position(
    settings: PositionSettings, state: Position, kick_m_s: Vec3, drift_m_s2: Vec3, elapsed_s: float
) -> None:
    askew = (0.2 * settings.thrust_error) ** 2 * dot(kick_m_s, kick_m_s)
    for index in range(3 if state.started else 0):
        axis, kick = state.axes[index], kick_m_s[index]
        change, half_s = kick + drift_m_s2[index] * elapsed_s, 0.5 * elapsed_s
        carry(axis, POSITION, (1.0, elapsed_s, half_s * elapsed_s, half_s * kick), 0.0)
        carry(axis, VELOCITY, (0.0, 1.0, elapsed_s, kick), askew)
        axis.estimate[POSITION] += half_s * change
        axis.estimate[VELOCITY] += change
        axis.covariance[PUSH, PUSH] += settings.push_walk_m2_s5 * elapsed_s


@kernel
def correct_position(
    settings: PositionSettings, state: Position, seen_m: Vec3, age_s: float
) -> None:
    """An outlier or two are spikes. More mean that something unmodelled has pushed the craft."""
    worst = 0.0
    for index in range(3):
        axis, sigma_m = state.axes[index], settings.sigma_m[index]
        if not state.started:
            forget(axis, POSITION, seen_m[index], sigma_m)
            forget(axis, VELOCITY, 0.0, min(1e4 * sigma_m, 1.0))
            forget(axis, PUSH, 0.0, settings.push_sigma_m_s2)
            forget(axis, THRUST_ERROR, 0.0, settings.thrust_error)
        gap_m = seen_m[index] + age_s * axis.estimate[VELOCITY] - axis.estimate[POSITION]
        follow_jitter(state.jitters[index], gap_m - state.left_m[index], sigma_m**2)
        noise_m2 = sigma_m**2 + state.jitters[index].excess
        surprise = gap_m**2 / (axis.covariance[POSITION, POSITION] + noise_m2)
        worst = max(worst, surprise)
        # Noise leaps to and fro, where a push keeps its side.
        pushed = state.outliers > 1 and gap_m * state.left_m[index] > 0.0
        if surprise > _GATE_SQUARED and pushed and state.jitters[index].recent < 4.0 * sigma_m**2:
            axis.covariance[POSITION, POSITION] += gap_m**2
            axis.covariance[VELOCITY, VELOCITY] += gap_m**2  # over about a second
        state.left_m[index] = gap_m
        if state.started and (surprise <= _GATE_SQUARED or state.outliers > 1):
            state.left_m[index] *= 1.0 - measure_first(axis, gap_m, noise_m2)[POSITION]
    state.started, state.outliers = True, state.outliers + 1 if worst > _GATE_SQUARED else 0


@kernel
def doubt_velocity(state: Position, sigma_m_s: float) -> None:
    for index in range(3):
        state.axes[index].covariance[VELOCITY, VELOCITY] += sigma_m_s**2


@kernel
def publish_position(state: Position) -> None:
    x, y, z = state.axes[0].estimate, state.axes[1].estimate, state.axes[2].estimate
    store(state.position_m, (x[POSITION], y[POSITION], z[POSITION]))
    store(state.velocity_m_s, (x[VELOCITY], y[VELOCITY], z[VELOCITY]))
    store(state.push_m_s2, (x[PUSH], y[PUSH], z[PUSH]))
