"""Autocorrelations and Yule-Walker autoregression (Brockwell and Davis, 1991, chapters 5 and 8).

The model is x[t] - mean = phi[0] (x[t-1] - mean) + ... + phi[p-1] (x[t-p] - mean) + e[t].
Autocovariances use the divisor n. All functions can be called from compiled code.
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import dot


class Autoregression(NamedTuple):
    """A fitted model. Its order is `len(phi)`, and `variance` is that of e."""

    phi: FloatArray
    mean: float
    variance: float


@compiled
def mean_of(x: FloatArray) -> float:
    """The mean; NaN if `x` is empty."""
    total = 0.0
    for t in range(len(x)):
        total += x[t]
    return total / len(x)


@compiled
def centred(x: FloatArray) -> FloatArray:
    """A copy of `x` less its mean."""
    mean = mean_of(x)
    deviations = np.empty(len(x))
    for t in range(len(x)):
        deviations[t] = x[t] - mean
    return deviations


@compiled
def acf(x: FloatArray, max_lag: int) -> FloatArray:
    """Autocorrelations at lags 0..max_lag: 0 from lag n on, and NaN for a constant."""
    deviations = centred(x)
    total = dot(deviations, deviations)
    rho = np.empty(max_lag + 1)
    for lag in range(max_lag + 1):
        rho[lag] = dot(deviations, deviations[lag:]) / total
    return rho


@compiled
def raise_order(phi: FloatArray, order: int, partial: float) -> None:
    """Turn `phi[:order]` into the model of one order more, given its partial autocorrelation."""
    for j in range((order + 1) // 2):
        near, far = phi[j], phi[order - 1 - j]
        phi[j] = near - partial * far
        phi[order - 1 - j] = far - partial * near
    phi[order] = partial


@compiled
def pacf_from_acf(rho: FloatArray) -> FloatArray:
    """Partial autocorrelations at lags 1, 2, ... from `rho` at lags 0, 1, ... (Durbin-Levinson)."""
    partials = np.empty(len(rho) - 1)
    phi = np.empty(len(rho) - 1)
    unexplained = 1.0
    for order in range(len(partials)):
        surprise = rho[order + 1]
        for j in range(order):
            surprise -= phi[j] * rho[order - j]
        partials[order] = surprise / unexplained
        unexplained *= 1.0 - partials[order] * partials[order]
        raise_order(phi, order, partials[order])
    return partials


@compiled
def pacf(x: FloatArray, max_lag: int) -> FloatArray:
    """Partial autocorrelations at lags 1..max_lag, so lag k is at index k - 1."""
    return pacf_from_acf(acf(x, max_lag))


@compiled
def default_max_order(n: int) -> int:
    """The customary limit on the order, 10 log10 n."""
    return min(n - 1, int(10.0 * math.log10(n))) if n > 1 else 0


@compiled
def select_by_aic(partials: FloatArray, n: int) -> tuple[FloatArray, float]:
    """Coefficients of the order with the lowest AIC, and the share of variance left unexplained."""
    order, best_aic, best_share = 0, 0.0, 1.0
    share = 1.0
    for k in range(len(partials)):
        share *= 1.0 - partials[k] * partials[k]
        if not share > 0.0:
            break
        aic = n * math.log(share) + 2.0 * (k + 1)
        if aic < best_aic:
            order, best_aic, best_share = k + 1, aic, share
    phi = np.empty(order)
    for k in range(order):
        raise_order(phi, k, partials[k])
    return phi, best_share


@compiled
def fit_yule_walker(x: FloatArray) -> Autoregression:
    """Fit with the order chosen by AIC, as R's `ar` does. A constant gets order 0."""
    n = len(x)
    phi, share = select_by_aic(pacf(x, default_max_order(n)), n)
    deviations = centred(x)
    variance = dot(deviations, deviations) * share / max(n - len(phi) - 1, 1)
    return Autoregression(phi, mean_of(x), variance)


@compiled
def residuals(x: FloatArray, model: Autoregression) -> FloatArray:
    """One-step errors, as long as `x`; the first `len(model.phi)` are NaN."""
    phi, mean = model.phi, model.mean
    errors = np.empty(len(x))
    for t in range(len(x)):
        error = math.nan
        if t >= len(phi):
            error = x[t] - mean
            for j in range(len(phi)):
                error -= phi[j] * (x[t - 1 - j] - mean)
        errors[t] = error
    return errors
