"""A Kalman filter of four states with scalar measurements, shared by the fault estimators."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Floats, Record, Stored4

Vec4 = tuple[float, float, float, float]


class Filter(Record):
    estimate: Stored4
    covariance: Annotated[Floats, (4, 4)]


@kernel
def weighted(stored: Floats, weights: Vec4) -> float:
    first = stored[0] * weights[0] + stored[1] * weights[1]
    total: float = first + (stored[2] * weights[2] + stored[3] * weights[3])
    return total


@kernel
def covariance_with(state: Filter, weights: Vec4) -> Vec4:
    """Of each state, with a weighted sum of the states."""
    p, (a, b, c, d) = state.covariance, weights
    return (
        (p[0, 0] * a + p[1, 0] * b) + (p[2, 0] * c + p[3, 0] * d),
        (p[0, 1] * a + p[1, 1] * b) + (p[2, 1] * c + p[3, 1] * d),
        (p[0, 2] * a + p[1, 2] * b) + (p[2, 2] * c + p[3, 2] * d),
        (p[0, 3] * a + p[1, 3] * b) + (p[2, 3] * c + p[3, 3] * d),
    )


@kernel
def forget(state: Filter, index: int, value: float, sigma: float) -> None:
    """Start one state afresh, unrelated to the others."""
    for other in range(4):
        state.covariance[index, other] = state.covariance[other, index] = 0.0
    state.estimate[index], state.covariance[index, index] = value, sigma * sigma


@kernel
def carry(state: Filter, index: int, weights: Vec4, noise_variance: float) -> None:
    """Replace one state by a weighted sum of them all, plus noise."""
    shared, variance = covariance_with(state, weights), noise_variance
    state.estimate[index] = weighted(state.estimate, weights)
    for other in range(4):
        variance += shared[other] * weights[other]
        state.covariance[index, other] = state.covariance[other, index] = shared[other]
    state.covariance[index, index] = variance


@kernel
def measure_first(state: Filter, innovation: float, noise_variance: float) -> Vec4:
    """Take a measurement of the first state, and return the gain."""
    p = state.covariance
    shared, weight = (p[0, 0], p[0, 1], p[0, 2], p[0, 3]), 1.0 / (p[0, 0] + noise_variance)
    gain = shared[0] * weight, shared[1] * weight, shared[2] * weight, shared[3] * weight
    for row in range(4):
        state.estimate[row] += gain[row] * innovation
        for column in range(4):
            p[row, column] -= shared[row] * shared[column] * weight
    # The same number, without the cancellation that a precise measurement brings.
    p[0, 0] = gain[0] * noise_variance
    return gain
