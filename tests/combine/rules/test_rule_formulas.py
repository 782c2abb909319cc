"""Each rule against its source's formula, written as a plain loop."""

from itertools import combinations

import numpy as np
import pytest
from made_up_cases import cases_of, noisy_members
from numpy.testing import assert_allclose
from scipy import optimize, stats

from fforma.combine.registry import make_combiner

SERIES = [noisy_members(seed, length) for seed, length in enumerate((60, 25, 200, 40))]


def inverse(losses):
    return (1 / losses) / (1 / losses).sum()


def discounted_products(e):
    return sum(1.1**t * np.outer(row, row) for t, row in enumerate(e, 1))


def smoothed(e, window, power):
    k = np.full(e.shape[1], 1 / e.shape[1])
    for t in range(1, len(e) + 1):
        k = 0.7 * k + 0.3 * inverse((np.abs(e[max(t - window, 0) : t]) ** power).sum(axis=0))
    return k


def least_variance(sigma):
    k = np.linalg.solve(sigma, np.ones(len(sigma)))
    return k / k.sum()


def least_variance_within_bounds(sigma):
    feasible = []
    for size in range(1, len(sigma) + 1):
        for chosen in map(list, combinations(range(len(sigma)), size)):
            k = np.zeros(len(sigma))
            k[chosen] = least_variance(sigma[np.ix_(chosen, chosen)])
            if k.min() >= 0:
                feasible.append(k)
    return min(feasible, key=lambda k: k @ sigma @ k)


def after(e):
    weights = np.ones(e.shape[1])
    for t in range(len(e)):
        v = ((e**2).mean() + (e[:t] ** 2).sum(axis=0)) / (t + 1)
        weights *= np.exp(-0.5 * e[t] ** 2 / v) / np.sqrt(v)
        weights /= weights.sum()
    return weights


def regression_on_differences(x, f):
    beta = np.linalg.lstsq(f[:, :-1] - f[:, -1:], x - f[:, -1])[0]
    return np.append(beta, 1 - beta.sum())


FROM_ERRORS = {
    "bates_granger": lambda e: inverse((e**2).sum(axis=0)),
    "bates_granger_windowed": lambda e: inverse((e[-12:] ** 2).sum(axis=0)),
    "bates_granger_discounted": lambda e: inverse(np.diag(discounted_products(e))),
    "bates_granger_smoothed": lambda e: smoothed(e, 12, 2),
    "bates_granger_absolute": lambda e: smoothed(e, 1, 1),
    "bates_granger_covariance": lambda e: least_variance(discounted_products(e)),
    "newbold_granger": lambda e: least_variance_within_bounds(e.T @ e),
    "newbold_granger_windowed": lambda e: least_variance_within_bounds(e[-12:].T @ e[-12:]),
    "newbold_granger_discounted": lambda e: least_variance_within_bounds(discounted_products(e)),
    "variance_covariance": lambda e: least_variance(np.cov(e.T)),
    "after": after,
}
REGRESSIONS = {
    "granger_ramanathan_no_intercept": lambda x, f: np.linalg.lstsq(f, x)[0],
    "granger_ramanathan_sum_to_one": regression_on_differences,
    "granger_ramanathan_nonnegative": lambda x, f: optimize.nnls(f, x)[0],
}


@pytest.mark.parametrize("name", [*FROM_ERRORS, *REGRESSIONS])
def test_weights_follow_the_formula(name):
    expected = [
        REGRESSIONS[name](y, f) if name in REGRESSIONS else FROM_ERRORS[name](y[:, None] - f)
        for y, f, _ in SERIES
    ]
    result = make_combiner(name).combine(cases_of(*SERIES))
    assert_allclose(result.weights, expected, atol=1e-7)
    forecasts = [ahead @ k for (_, _, ahead), k in zip(SERIES, expected, strict=True)]
    assert_allclose(result.mean, np.concatenate(forecasts), rtol=1e-8)


def test_plain_granger_ramanathan_has_a_constant():
    for y, f, ahead in SERIES:
        delta = np.linalg.lstsq(np.column_stack([np.ones(len(y)), f]), y)[0]
        result = make_combiner("granger_ramanathan").combine(cases_of((y, f, ahead)))
        assert_allclose(result.weights[0], delta[1:], atol=1e-7)
        assert_allclose(result.mean, delta[0] + ahead @ delta[1:], rtol=1e-8)


def test_bounds_are_found_among_many_members():
    series = [noisy_members(seed, length=15, count=7) for seed in range(20)]
    errors = [y[:, None] - f for y, f, _ in series]
    expected = np.array([least_variance_within_bounds(e.T @ e) for e in errors])
    assert (expected == 0).any()
    weights = make_combiner("newbold_granger").combine(cases_of(*series)).weights
    assert_allclose(weights, expected, atol=1e-7)


@pytest.mark.parametrize(("count", "cut"), [(1, 0), (2, 0), (3, 1), (4, 1), (9, 1), (10, 2)])
def test_averages_of_order_statistics(count, cut):
    y, f, ahead = noisy_members(0, count=count)
    share = (cut + 0.1) / count
    expected = {
        "mean": ahead.mean(axis=1),
        "median": np.median(ahead, axis=1),
        "trimmed": stats.trim_mean(ahead, share, axis=1),
        "winsorized": [stats.mstats.winsorize(row, (share, share)).mean() for row in ahead],
    }
    for name, values in expected.items():
        assert_allclose(make_combiner(name).combine(cases_of((y, f, ahead))).mean, values)
        first = make_combiner(name).combine(cases_of((y, f, ahead[:1])))
        assert_allclose(first.weights @ ahead[0], first.mean)


def test_two_level_follows_the_formulas_for_the_weight_and_the_variance():
    inside = 0
    for seed in range(8):
        y, f, ahead = noisy_members(seed, count=2, horizon=8)
        sigmas = np.random.default_rng(seed).uniform(1, 2, ahead.shape)
        (first, both), (_, second) = np.cov((y[:, None] - f)[-8:].T)
        w = np.clip((second - both) / (first + second - 2 * both), 0, 1)
        inside += 0 < w < 1
        mean = w * ahead[:, 0] + (1 - w) * ahead[:, 1]
        variance = sum(
            share * ((ahead[:, j] - mean) ** 2 + sigmas[:, j] ** 2)
            for j, share in enumerate([w, 1 - w])
        )
        result = make_combiner("two_level").combine(cases_of((y, f, ahead), sigmas=sigmas))
        assert_allclose(result.mean, mean)
        assert_allclose(result.sigma**2, variance)
    assert 0 < inside < 8
