import daqp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation

from fsw.core.records import new
from fsw.maths import quaternions as q
from fsw.maths import vectors as v
from fsw.maths.bounded import BoundedProblem, solve_bounded
from fsw.maths.matrices import diagonalise, invert
from tests.support import quaternions, rotation, seeds, vectors


@given(vectors, vectors, vectors)
def test_vectors_agree_with_numpy(a, b, c):
    matrix = np.array([a, b, c])
    assert_allclose(v.cross(a, b), np.cross(a, b), atol=1e-12)
    assert_allclose(v.dot(a, b), np.dot(a, b), atol=1e-12)
    assert_allclose(v.apply(matrix, a), matrix @ a, atol=1e-12)
    assert_allclose(v.add_scaled(a, 2.0, v.subtract(b, c)), matrix.T @ [1, 2, -2], atol=1e-12)


@given(quaternions, quaternions, vectors)
def test_quaternions_agree_with_scipy(a, b, direction):
    assert rotation(q.multiply(a, b)).approx_equal(rotation(a) * rotation(b), atol=1e-12)
    assert rotation(q.difference(a, b)).approx_equal(rotation(a).inv() * rotation(b), atol=1e-12)
    assert_allclose(q.to_body(a, direction), rotation(a).inv().apply(direction), atol=1e-12)


@given(vectors, st.floats(-9, -0.8))
def test_rotation_vectors_round_trip_on_both_sides_of_the_series(axis, exponent):
    turn = v.scale(10**exponent, axis)
    expected = Rotation.from_rotvec(turn).as_quat(scalar_first=True)
    assert_allclose(q.from_rotation(turn), expected, atol=1e-15)
    assert_allclose(q.to_rotation(q.from_rotation(turn)), turn, rtol=1e-13, atol=1e-300)


@given(quaternions, quaternions)
def test_difference_ignores_signs_and_takes_the_short_way(a, b):
    assert q.difference(a, b) == q.difference(a, tuple(-part for part in b))
    assert q.difference(a, b)[0] >= 0


@given(seeds, st.integers(1, 5))
def test_eigenvalues_and_inverse_agree_with_numpy(seed, rank):
    axes = np.random.default_rng(seed).normal(size=(rank, 3))
    matrix, found = axes.T @ axes, np.zeros((3, 3))
    diagonal, inverse = matrix.copy(), matrix + np.eye(3)
    diagonalise(diagonal, found)
    invert(inverse)
    assert_allclose(np.sort(np.diag(diagonal)), np.linalg.eigvalsh(matrix), atol=1e-12)
    assert_allclose(found.T @ np.diag(np.diag(diagonal)) @ found, matrix, atol=1e-12)
    assert_allclose(inverse @ (matrix + np.eye(3)), np.eye(3), atol=1e-12)


def solve(hessian, gradient, lower, upper, guess):
    problem, count = new(BoundedProblem), len(gradient)
    problem.unknowns, problem.hessian[:count, :count] = count, hessian
    problem.gradient[:count], problem.solution[:count] = gradient, guess
    problem.lower[:count], problem.upper[:count] = lower, upper
    assert solve_bounded(problem)
    return problem.solution[:count]


@given(seeds, st.integers(1, 16), st.integers(1, 6), st.sampled_from([1e-1, 1e-3, 1e-6]))
def test_bounded_solver_agrees_with_daqp_and_scipy(seed, count, rows, regularisation):
    random = np.random.default_rng(seed)
    matrix = np.vstack([random.normal(size=(rows, count)), np.sqrt(regularisation) * np.eye(count)])
    wanted = np.concatenate([3 * random.normal(size=rows), np.zeros(count)])
    lower = random.uniform(-1, 0.2, count)
    upper = lower + random.uniform(0.01, 2, count)
    hessian, gradient = matrix.T @ matrix, matrix.T @ wanted

    ours = solve(hessian, gradient, lower, upper, random.normal(size=count))

    assert (lower <= ours).all()
    assert (ours <= upper).all()
    theirs, _, status, _ = daqp.solve(
        hessian, -gradient, np.zeros((0, count)), upper, lower, primal_tol=1e-10, eps_prox=0
    )
    assert status == 1
    assert_allclose(ours, theirs, atol=1e-6)
    best = lsq_linear(matrix, wanted, (lower, upper), method="bvls", tol=1e-14)
    assert np.sum((matrix @ ours - wanted) ** 2) / 2 <= best.cost + 1e-10


def test_bounded_solver_leaves_a_pinned_unknown_alone():
    assert_allclose(solve(np.eye(2), [5, 0.5], [0.2, -1], [0.2, 1], [0, 0]), [0.2, 0.5])
