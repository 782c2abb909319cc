"""The compiled parts of TBATS against the model written out with matrices."""

import numba
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

from fforma.numerics.tbats.arma import choose_arma
from fforma.numerics.tbats.model import ALPHA, ARMA, BETA, LAMBDA, MAX_ARMA, PARAMETERS, Shape
from fforma.numerics.tbats.search import Structure, TbatsSearch
from fforma.numerics.tbats.stability import RADIUS, is_stable


def matrices(x, m, harmonics):
    """The paper's F, g and w, without the ARMA states."""
    _, alpha, beta, phi, gamma1, gamma2 = x[:ARMA]
    F = np.zeros((2 + 2 * harmonics,) * 2)
    F[:2, :2] = [[1, phi], [0, phi]]
    for j in range(1, harmonics + 1):
        c, s = np.cos(2 * np.pi * j / m), np.sin(2 * np.pi * j / m)
        F[2 * j : 2 * j + 2, 2 * j : 2 * j + 2] = [[c, s], [-s, c]]
    g = np.array([alpha, beta, *[gamma1, gamma2] * harmonics])
    return F, g, np.array([1, phi, *[1, 0] * harmonics])


def plain_filter(z, x, m, structure, state, horizon=0):
    """One-step errors, and then forecasts."""
    F, g, w = matrices(x, m, structure.harmonics)
    ar, ma = x[ARMA:][: structure.p], x[ARMA + structure.p :][: structure.q]
    d, e, out = [0.0] * MAX_ARMA, [0.0] * MAX_ARMA, []
    for t in range(len(z) + horizon):
        expected = ar @ d[::-1][: len(ar)] + ma @ e[::-1][: len(ma)]
        e.append(z[t] - w @ state - expected if t < len(z) else 0.0)
        d.append(expected + e[-1])
        out.append(e[-1] if t < len(z) else w @ state + expected)
        state = F @ state + g * d[-1]
    return np.array(out)


def plain_model(y, x, m, structure, horizon=0):
    """As `plain_filter` for a model with a trend, with seeds solved at the starting values."""
    ratio = y / np.exp(np.log(y).mean())
    exponent = max(x[LAMBDA], 1e-12) if structure.box_cox else 1.0
    z = np.expm1(exponent * np.log(ratio)) / exponent
    start, bare = np.array([0, 0.7, 0.05, 1, 0, 0]), structure._replace(p=0, q=0)
    units = np.eye(2 + 2 * structure.harmonics)
    design = np.column_stack([-plain_filter(0 * z, start, m, bare, unit) for unit in units])
    seeds = np.linalg.lstsq(design, plain_filter(z, start, m, bare, 0 * units[0]), rcond=1e-9)[0]
    return plain_filter(z, x, m, structure, seeds, horizon), exponent


def seasonal_series(n=90):
    rng = np.random.default_rng(3)
    t = np.arange(n)
    level = 10 + 0.1 * t + np.cumsum(rng.normal(0, 0.3, n))
    return (level + 2 * np.sin(np.pi * t / 6) + np.cos(np.pi * t) + rng.normal(0, 0.3, n)) ** 2


@pytest.mark.parametrize(
    "structure",
    [
        Structure(trend=True),
        Structure(box_cox=True, trend=True, damped=True, harmonics=2),
        Structure(box_cox=True, trend=True, damped=True, harmonics=6, p=3, q=2),
        Structure(trend=True, harmonics=1, q=2),
    ],
)
def test_errors_and_forecasts_follow_the_matrix_form(structure):
    y = seasonal_series()
    search = TbatsSearch(y, 12)
    fit = search.fit(structure)
    expected, exponent = plain_model(y, fit.parameters, 12, structure, horizon=15)
    np.testing.assert_allclose(fit.errors, expected[:90], atol=1e-8)
    future = np.exp(np.log(y).mean() + np.log1p(exponent * expected[90:]) / exponent)
    np.testing.assert_allclose(search.predict(fit, 15)[90:], future, rtol=1e-7)


def test_lanes_hold_the_derivatives_of_the_errors():
    y, structure = seasonal_series(), Structure(True, True, True, 6, 3, 2)
    fit = TbatsSearch(y, 12).fit(structure)
    run = fit.run
    for place in range(PARAMETERS):
        nudge = run.parameters[place, place + 1] - run.parameters[place, 0]
        derivative = (run.errors[MAX_ARMA:, place + 1] - fit.errors) / nudge
        moved = fit.parameters + 1e-6 * np.eye(PARAMETERS)[place]
        expected = (plain_model(y, moved, 12, structure)[0] - fit.errors) / 1e-6
        np.testing.assert_allclose(derivative, expected, atol=2e-3 * np.abs(expected).max())


def test_a_general_optimiser_finds_little_more():
    y, structure = seasonal_series(60), Structure(box_cox=True, trend=True)
    fit = TbatsSearch(y, 1).fit(structure)

    def deviance(free):
        errors = plain_model(y, np.r_[free, fit.parameters[3:]], 1, structure)[0]
        return 60 * np.log(errors @ errors)

    start = fit.parameters[:3]
    bounds = [(0, 1), (0, 1.9), (min(start[BETA], 0), 0.5)]
    assert deviance(start) - minimize(deviance, start, bounds=bounds).fun < 0.1


def test_the_smoothing_parameter_is_recovered():
    e = np.random.default_rng(0).normal(size=3000)
    y = np.cumsum(0.3 * e) + 0.7 * e
    assert TbatsSearch(y, 1).fit(Structure()).parameters[ALPHA] == pytest.approx(0.3, abs=0.04)


@numba.njit
def stable(x, shape):
    return is_stable(x, shape, np.zeros((2, 2 * len(shape.cos) + 2 + MAX_ARMA)))


@pytest.mark.parametrize(("m", "harmonics"), [(1, 0), (4, 2), (24, 11), (365, 24), (168, 45)])
def test_stability_agrees_with_eigenvalues(m, harmonics):
    rng = np.random.default_rng(m)
    angles = 2 * np.pi * np.arange(1, harmonics + 1) / m
    verdicts = []
    for _ in range(100):
        x = np.zeros(PARAMETERS)
        x[1:4] = rng.uniform([0, -0.05, 0.8], [2.2, 0.3, 1])
        x[4:ARMA] = rng.normal(size=2) * 10 ** rng.uniform(-4, -1)
        x[ARMA:] = rng.normal(0, 0.4, MAX_ARMA)
        F, g, w = matrices(x, m, harmonics)
        radius = np.abs(np.linalg.eigvals(F - np.outer(g, w))).max()
        roots = np.r_[np.roots([1, *-x[ARMA : ARMA + 3]]), np.roots([1, *x[ARMA + 3 :]])]
        if abs(radius - RADIUS) > 5e-4:
            verdicts.append(radius < RADIUS and np.abs(roots).max() < 1 / RADIUS)
            assert stable(x, Shape(np.cos(angles), np.sin(angles), 3, 2)) == verdicts[-1]
    assert 10 < sum(verdicts) < len(verdicts) - 10


@pytest.mark.parametrize(("ar", "ma"), [([], []), ([0.5, -0.4], []), ([], [0.6]), ([0.7], [0.5])])
def test_arma_orders_and_coefficients_are_recovered(ar, ma):
    found = []
    for seed in range(9):
        noise = np.random.default_rng(seed).normal(size=2000)
        d = np.r_[np.zeros(MAX_ARMA), lfilter([1, *ma], [1, *-np.array(ar)], noise)]
        x = np.zeros(PARAMETERS)
        if choose_arma(d.reshape(-1, 1), x) == (len(ar), len(ma)):
            found.append(x[ARMA:][: len(ar + ma)])
    assert len(found) >= 4
    np.testing.assert_allclose(np.mean(found, axis=0), ar + ma, atol=0.05)
