import numpy as np
from numpy.testing import assert_allclose

from fforma.numerics.linalg import cholesky, cholesky_solve, damped_step, least_squares


def test_cholesky_solves_the_leading_block():
    design = np.random.default_rng(0).normal(size=(20, 6))
    matrix, vector = design.T @ design, np.arange(6.0)
    expected = np.linalg.solve(matrix[:4, :4], vector[:4])
    assert cholesky(matrix, 4)
    cholesky_solve(matrix, vector, 4)
    assert_allclose(vector, [*expected, 4, 5])


def test_cholesky_reports_failure():
    assert not cholesky(np.array([[1.0, 2.0], [2.0, 1.0]]), 2)
    assert not cholesky(np.full((2, 2), np.nan), 2)


def test_damped_step_holds_a_zeroed_parameter_still():
    gram, step = np.diag([2.0, 0.0, 4.0]), np.empty(3)
    assert damped_step(gram, np.array([2.0, 0.0, -4.0]), 1.0, 3, np.empty((3, 3)), step)
    assert_allclose(step, [-0.5, 0.0, 0.5])


def test_least_squares_drops_a_dependent_regressor():
    rows = np.random.default_rng(1).normal(size=(5, 30))
    rows[2] = rows[0] - 3 * rows[1]
    expected, rss, *_ = np.linalg.lstsq(rows[[0, 1, 3]].T, rows[4])
    coefficients = np.empty(4)
    assert_allclose(least_squares(rows, coefficients), rss[0])
    assert_allclose(coefficients, np.insert(expected, 2, 0.0))
