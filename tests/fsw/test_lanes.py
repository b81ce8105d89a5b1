"""The sums of rows that the filter is built from, against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fsw.core.lanes import LANES, subtract_squares, sum_rows
from fsw.kalman.state import MAX_STATES
from tests.support import seeds

widths = st.integers(0, MAX_STATES // LANES).map(lambda count: LANES * count)


def addresses(rows):
    return np.array([row.ctypes.data for row in rows], np.int64)


@given(seeds, widths, st.integers(0, 40), st.integers(1, 6))
def test_rows_are_summed_in_order_and_nothing_else_is_written(seed, width, count, stride):
    random = np.random.default_rng(seed)
    rows, weights = random.normal(size=(9, MAX_STATES)), random.normal(size=(count, stride))
    chosen = random.integers(0, 9, count)
    sources, target = addresses(rows)[chosen], np.full(width + 2, np.nan)

    sum_rows(
        target[1:].ctypes.data, sources.ctypes.data, weights.ctypes.data, 8 * stride, count, width
    )

    # To the last bit, or two processors would replay one recording differently.
    in_order = np.zeros(width)
    for weight, row in zip(weights[:, 0], rows[chosen], strict=True):
        in_order += weight * row[:width]
    assert_array_equal(target, [np.nan, *in_order, np.nan])


@given(seeds, widths)
def test_a_row_can_be_scaled_in_place(seed, width):
    row, weight = np.random.default_rng(seed).normal(size=width), np.array([-2.5])
    expected, sources = weight * row, addresses([row])
    sum_rows(row.ctypes.data, sources.ctypes.data, weight.ctypes.data, 8, 1, width)
    assert_array_equal(row, expected)


@given(seeds, st.integers(1, MAX_STATES), st.integers(0, 20), st.integers(0, 2))
def test_squares_are_subtracted_and_leave_the_matrix_symmetric(seed, size, count, spare):
    random, width = np.random.default_rng(seed), -(-size // LANES) * LANES
    pitch = width + LANES * spare
    matrix, gains = random.normal(size=(pitch, pitch)), random.normal(size=(count, pitch))
    matrix = matrix + matrix.T
    expected, sources = matrix.copy(), addresses(gains)
    expected[:size, :width] -= gains[:, :size].T @ gains[:, :width]

    subtract_squares(
        matrix.ctypes.data, sources.ctypes.data, gains.ctypes.data, 8 * pitch, count, size, width
    )

    assert_allclose(matrix, expected, atol=1e-12)
    assert_array_equal(matrix[:size, :size], matrix[:size, :size].T)
