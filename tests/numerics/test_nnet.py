"""The networks and their training against plain float64 NumPy."""

import numba
import numpy as np
import pytest
from scipy.special import expit

from fforma.numerics.nnet.network import (
    NETWORKS,
    backward,
    extend,
    forward,
    make_problem,
    weight_count,
)
from fforma.numerics.nnet.training import train


def outputs(w, regressors, units):
    inputs = np.column_stack([np.ones(len(regressors)), regressors])
    hidden = w[: units * inputs.shape[1]].reshape(units, -1)
    return expit(inputs @ hidden.T) @ w[hidden.size : -1] + w[-1]


def loss(w, regressors, targets, units):
    return ((outputs(w, regressors, units) - targets) ** 2).sum()


def finite_differences(w, *task):
    return np.array([loss(w + h, *task) - loss(w - h, *task) for h in 1e-6 * np.eye(len(w))]) / 2e-6


def example(cases, inputs, units, spread=0.7):
    rng = np.random.default_rng(cases)
    regressors = rng.normal(size=(cases, inputs))
    task = regressors, np.sin(regressors.sum(axis=1)), units
    problem = make_problem(*task)
    weights = rng.uniform(-spread, spread, (weight_count(problem), NETWORKS)).astype(np.float32)
    return task, problem, weights


@numba.njit
def loss_and_gradient(problem, weights):
    losses, gradient = np.empty((1, NETWORKS), np.float32), np.empty_like(weights)
    forward(problem, weights, losses)
    backward(problem, weights, gradient)
    return losses[0], gradient


@pytest.mark.parametrize(
    ("cases", "inputs", "units", "spread"),
    [(1, 1, 1, 1), (13, 3, 2, 1), (22, 6, 4, 1), (9, 4, 2, 9)],
)
def test_loss_and_gradient(cases, inputs, units, spread):
    task, problem, weights = example(cases, inputs, units, spread)
    losses, gradient = loss_and_gradient(problem, weights)
    for lane, w in enumerate(weights.T.astype(float)):
        assert losses[lane] == pytest.approx(loss(w, *task), rel=1e-4, abs=1e-5)
        expected = finite_differences(w, *task)
        np.testing.assert_allclose(gradient[:, lane], expected, atol=1e-3 * np.abs(expected).max())


def dense_bfgs(w, task, steps):
    inverse, gradient = np.eye(len(w)), finite_differences(w, *task)
    for _ in range(steps):
        move = -inverse @ gradient
        while loss(w + move, *task) > loss(w, *task) + 1e-4 * move @ gradient:
            move *= 0.2
        w = w + move
        change = finite_differences(w, *task) - gradient
        gradient = gradient + change
        if move @ change > 0:
            left = np.eye(len(w)) - np.outer(move, change) / (move @ change)
            inverse = left @ inverse @ left.T + np.outer(move, move) / (move @ change)
        else:
            inverse = np.eye(len(w))
    return w


def test_training_takes_the_steps_of_dense_bfgs():
    task, problem, weights = example(30, 2, 2)
    expected = np.column_stack([dense_bfgs(w, task, 6) for w in weights.T.astype(float)])
    train(problem, weights, 6)
    np.testing.assert_allclose(weights, expected, rtol=0.01, atol=0.01)


def test_training_leaves_the_errors_of_the_final_weights():
    (regressors, targets, units), problem, weights = example(50, 1, 2)
    train(problem, weights, 100)
    errors = np.column_stack([outputs(w, regressors, units) - targets for w in weights.T])
    np.testing.assert_allclose(problem.errors[:50], errors, atol=2e-3)
    assert np.median(errors.var(axis=0)) < 0.01 * targets.var()


def test_forecasts_feed_back_the_mean_of_the_bounded_outputs():
    (regressors, _, units), _, weights = example(5, 2, 2)
    weights[-1, 0] = 1e4
    x, lags = np.array([0.0, 1.0, -1.0, 0.5, 0, 0, 0, 0]), np.array([1, 3])
    expected = x.copy()
    for t in range(4, 8):
        each = [outputs(w, [expected[t - lags]], units) for w in weights.T]
        expected[t] = np.clip(each, -3, 3).mean()
    extend(make_problem(regressors[:1], np.zeros(1), units), weights, lags, x, 4)
    np.testing.assert_allclose(x, expected, atol=1e-5)
