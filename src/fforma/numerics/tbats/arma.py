"""Choose the orders of the ARMA errors, by the method of Hannan and Rissanen (1982).

A long autoregression estimates the innovations. Each order's coefficients then come from one
regression on lagged values and innovations, and are scored by the conditional sum of squares,
which is also the likelihood that TBATS uses.
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.autoregression import default_max_order, raise_order
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER
from fforma.numerics.linalg import cholesky, cholesky_solve, dot
from fforma.numerics.tbats.model import ARMA, MAX_ARMA
from fforma.numerics.tbats.stability import arma_is_stable


class _Work(NamedTuple):
    """`series` holds the values in row 0 and the innovations in row 1, after `MAX_ARMA` zeros.

    Regressor `i` of `gram` is lag `i % (MAX_ARMA + 1)` of row `i // (MAX_ARMA + 1)`.
    """

    series: FloatArray
    gram: FloatArray
    factor: FloatArray
    coefficients: FloatArray
    scratch: FloatArray


@compiled(**INNER)
def _estimate_innovations(work: _Work, phi: FloatArray, covariances: FloatArray) -> None:
    d, e = work.series[0], work.series[1]
    for lag in range(len(covariances)):
        covariances[lag] = dot(d, d[lag:])
    unexplained = covariances[0]
    for order in range(len(phi)):
        surprise = covariances[order + 1]
        for j in range(order):
            surprise -= phi[j] * covariances[order - j]
        raise_order(phi, order, surprise / unexplained)
        unexplained -= surprise * surprise / unexplained
    for t in range(len(d)):
        e[t] = d[t]
    for j in range(len(phi)):
        later = e[j + 1 :]
        for t in range(len(later)):
            later[t] -= phi[j] * d[t]


@compiled(**INNER)
def _fill_gram(work: _Work) -> None:
    end, lags = work.series.shape[1], MAX_ARMA + 1
    for i in range(2 * lags):
        first = work.series[i // lags][MAX_ARMA - i % lags : end - i % lags]
        for j in range(i + 1):
            work.gram[i, j] = dot(first, work.series[j // lags][MAX_ARMA - j % lags :])


@compiled(**INNER)
def _score(work: _Work, p: int, q: int) -> float:
    """Estimate one order's coefficients, and return its AICc; infinite if it is unstable."""
    series, gram, factor, coefficients, scratch = work
    size, skip = p + q, MAX_ARMA + 1 - p
    for i in range(size):
        row = 1 + i + skip * (i >= p)
        coefficients[i] = gram[row, 0]
        for j in range(i + 1):
            factor[i, j] = gram[row, 1 + j + skip * (j >= p)]
    if not cholesky(factor, size):
        return math.inf
    cholesky_solve(factor, coefficients, size)
    if not arma_is_stable(coefficients, p, q, scratch):
        return math.inf
    d, e = series[0], series[1]
    total = 0.0
    for t in range(MAX_ARMA, len(d)):
        error = d[t]
        for i in range(p):
            error -= coefficients[i] * d[t - 1 - i]
        for i in range(q - 1, -1, -1):
            error -= coefficients[p + i] * e[t - 1 - i]
        e[t] = error
        total += error * error
    n = len(d) - MAX_ARMA
    return n * math.log(total) + 2.0 * (size + 1) * n / (n - size - 2)


@compiled
def choose_arma(deviations: FloatArray, x: FloatArray) -> tuple[int, int]:
    """The orders p + q <= 5 with the lowest AICc for column 0 of a pass's `deviations`.

    Their coefficients are written to the parameter vector `x`.
    """
    n = len(deviations) - MAX_ARMA
    size = 2 * (MAX_ARMA + 1)
    series = np.zeros((2, MAX_ARMA + n))
    work = _Work(
        series, np.zeros((size, size)), np.zeros((size, size)), np.zeros(size), np.zeros(size)
    )
    for t in range(len(deviations)):
        series[0, t] = deviations[t, 0]
    longest = default_max_order(n) if default_max_order(n) < n // 3 else n // 3
    _estimate_innovations(work, np.zeros(longest), np.zeros(longest + 1))
    _fill_gram(work)
    best, best_p, best_q = math.inf, 0, 0
    for total in range(MAX_ARMA + 1):
        for q in range(total + 1):
            p = total - q
            if total < n - 2 and p <= longest and q <= longest:
                score = _score(work, p, q)
                if score < best:
                    best, best_p, best_q = score, p, q
                    for i in range(total):
                        x[ARMA + i] = work.coefficients[i]
    return best_p, best_q
