"""GARCH(1,1) against known parameters and the arch package."""

import numpy as np
import pytest

from fforma.numerics.garch import fit_garch


def simulate(n, omega, alpha, beta, seed):
    errors, variance = np.random.default_rng(seed).normal(size=n), omega / (1 - alpha - beta)
    for t in range(n):
        errors[t] *= np.sqrt(variance)
        variance = omega + alpha * errors[t] ** 2 + beta * variance
    return errors


def test_known_parameters_are_recovered():
    fit = fit_garch(simulate(20_000, 0.2, 0.15, 0.75, seed=0))
    assert (fit.omega, fit.alpha, fit.beta) == pytest.approx((0.2, 0.15, 0.75), abs=0.03)


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0.85), (0.3, 0.4), (0.5, 0.0)])
def test_fit_and_forecasts_are_those_of_the_arch_package(alpha, beta):
    arch = pytest.importorskip("arch")
    errors = simulate(1500, 0.3, alpha, beta, seed=1)
    model = arch.arch_model(errors, mean="Zero", rescale=False)
    theirs = model.fit(disp="off", backcast=np.mean(errors**2))
    fit = fit_garch(errors)
    np.testing.assert_allclose([fit.omega, fit.alpha, fit.beta], theirs.params, atol=2e-3)
    assert fit.log_likelihood == pytest.approx(theirs.loglikelihood, abs=0.05)
    np.testing.assert_allclose(fit.variances, theirs.conditional_volatility**2, rtol=0.03)
    expected = theirs.forecast(horizon=12).variance.to_numpy()[-1]
    np.testing.assert_allclose(fit.forecast_variances(12), expected, rtol=5e-3)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_scale_changes_only_the_variances(scale):
    errors = simulate(300, 0.3, 0.2, 0.6, seed=2)
    fit, scaled = fit_garch(errors), fit_garch(scale * errors)
    assert (scaled.alpha, scaled.beta) == pytest.approx((fit.alpha, fit.beta), abs=1e-5)
    np.testing.assert_allclose(scaled.variances, scale**2 * fit.variances, rtol=1e-5)


@pytest.mark.parametrize("errors", [[], [1.0], [0.0] * 9, [1.0, np.nan, 2.0]])
def test_nothing_to_fit(errors):
    assert fit_garch(np.array(errors)) is None
