"""The exact Gaussian likelihood of a seasonal ARMA model, and its derivatives, in one pass.

The model is ar(B) (w_t - mean) = ma(B) e_t, with degrees p and q, and r = max(p, q). The Kalman
filter runs as Chandrasekhar recursions (Morf, Sidhu and Kailath, 1974; Mélard, 1984), which need
vectors of length r but no matrix:

    v      the innovation, or one-step forecast error
    F      its variance over that of e; it falls towards 1
    G      the gain, less its autoregressive part; G / F tends to the coefficients of ma
    L      the vector whose outer product is the change in the state's covariance
    kappa  L[0] / F, the partial autocorrelation of w

The likelihood is highest where S, the sum of squares of v / sqrt(F) times the geometric mean of
F, is lowest. Lane 0 runs the model itself and lane j the model with parameter j nudged, so the
same pass yields the Jacobian. Parameters are therefore numbered from 1, block after block: the
reflection coefficients of the four factors of ar and ma, and then the mean.
"""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.arima.lanes import exp, lane, lane_arrays, load, log, sqrt, store, unit
from fforma.numerics.arima.polynomials import (
    SparsePolynomial,
    apply_moving_average,
    ar_autocovariances,
    multiply,
    step_up,
)
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH, spread
from fforma.numerics.vectors import Vector

# A model's `sizes` say how many parameters each of these blocks has.
AR, MA, SEASONAL_AR, SEASONAL_MA, MEAN = range(5)
MAX_PARAMETERS = WIDTH - 1

_NUDGE = 1e-6
_STEADY_VARIANCE = 1.0 + 1e-8
_MAX_TERMS = (WIDTH // 2 + 1) ** 2


class Filter(NamedTuple):
    """A series and the lane arrays that a pass over it fills."""

    w: FloatArray
    sample_mean: float  # the mean parameter is an offset from this
    season_length: int
    ar_lags: IntArray
    ma_lags: IntArray
    ar: FloatArray
    ma: FloatArray
    factors: FloatArray  # the polynomial of block b starts at row b * WIDTH
    gamma: FloatArray
    scratch: FloatArray
    G: FloatArray
    L: FloatArray
    v: FloatArray  # past the end of w: minus what the innovations so far add to the forecasts
    residuals: FloatArray  # v / sqrt(F)


def new_filter(w: FloatArray, sample_mean: float, season_length: int, r: int) -> Filter:
    """Room to filter `w` with any model whose degrees are at most `r`."""
    n, long = len(w), 2 * r + WIDTH
    lengths = [_MAX_TERMS, _MAX_TERMS, MEAN * WIDTH, long, long, r + 1, r + 1, n + r, n]
    ar_lags, ma_lags = np.zeros((2, _MAX_TERMS), dtype=np.int64)
    return Filter(w, sample_mean, season_length, ar_lags, ma_lags, *lane_arrays(lengths))


@compiled(**INNER)
def count_parameters(sizes: IntArray) -> int:
    """The number of coefficients, with the mean but without the variance."""
    return sizes[AR] + sizes[MA] + sizes[SEASONAL_AR] + sizes[SEASONAL_MA] + sizes[MEAN]


@compiled(**INNER)
def set_factors(sizes: IntArray, x: FloatArray, factors: FloatArray) -> None:
    """Expand the reflection coefficients in `x` into four polynomials, nudged lane by lane."""
    parameter = 1
    for block in range(MEAN):
        polynomial = factors[block * WIDTH :]
        store(polynomial, 0, 1.0)
        for degree in range(1, sizes[block] + 1):
            store(polynomial, degree, x[parameter] + _NUDGE * unit(parameter))
            step_up(polynomial, degree)
            parameter += 1


@compiled(**INNER)
def _remove_autoregression(
    ar: SparsePolynomial, centred: FloatArray, r: int, v: FloatArray
) -> None:
    n = len(centred)
    for t in range(n):
        store(v, t, load(centred, t))
    for t in range(n, n + r):
        store(v, t, 0.0)
    for term in range(1, len(ar.lags)):
        lag, coefficient = ar.lags[term], load(ar.coefficients, term)
        for t in range(lag, n):
            store(v, t, load(v, t) + coefficient * load(centred, t - lag))


@compiled(**INNER)
def _start_gains(
    ar: SparsePolynomial, gamma: FloatArray, r: int, G: FloatArray, L: FloatArray
) -> None:
    for i in range(r):
        store(G, i, load(gamma, i + 1))
        store(L, i, 0.0)
    for term in range(1, len(ar.lags)):
        lag, coefficient = ar.lags[term], load(ar.coefficients, term)
        store(L, lag - 1, load(L, lag - 1) - coefficient * load(gamma, 0))
        for i in range(lag - 1, r):
            store(G, i, load(G, i) + coefficient * load(gamma, i + 1 - lag))
    for i in range(r):
        store(L, i, load(L, i) + load(G, i))


@compiled(**INNER)
def _filter_until_steady(f: Filter, p: int, q: int) -> tuple[int, Vector]:
    """Finish `v` and `residuals` while F > 1. Returns how many points, and the sum of log F."""
    G, L, v, residuals = f.G, f.L, f.v, f.residuals
    n = len(residuals)
    F = load(f.gamma, 0)
    product, log_product = spread(1.0), spread(0.0)
    t = 0
    while t < n and (t < p or lane(F, 0) > _STEADY_VARIANCE):
        width = max(p - t, q)
        store(L, width, 0.0)
        precision = 1.0 / F
        kappa, weighted = load(L, 0) * precision, load(v, t) * precision
        store(residuals, t, weighted * sqrt(F))
        product *= F
        if lane(product, 0) > 1e200:
            product, log_product = spread(1.0), log_product + log(product)
        F -= kappa * load(L, 0)
        t += 1
        for i in range(width):
            gain, change = load(G, i), load(L, i + 1)
            store(v, t + i, load(v, t + i) - gain * weighted)
            store(G, i, gain - kappa * change)
            store(L, i, change - kappa * gain)
    return t, log_product + log(product)


@compiled(**INNER)
def _filter_steadily(
    ma: SparsePolynomial, start: int, v: FloatArray, residuals: FloatArray
) -> None:
    """Once F is 1 the gains are the coefficients of ma, of which few are not 0."""
    for s in range(start, len(residuals)):
        innovation = load(v, s)
        store(residuals, s, innovation)
        for term in range(1, len(ma.lags)):
            later = s + ma.lags[term]
            store(v, later, load(v, later) - load(ma.coefficients, term) * innovation)


@compiled(**INNER)
def _cross_products(residuals: FloatArray, scale: Vector, gram: FloatArray) -> None:
    # One accumulator per lane, spelt out so that they all stay in registers.
    g0 = g1 = g2 = g3 = g4 = g5 = g6 = g7 = spread(0.0)
    nudged = 1.0 - unit(0)
    per_nudge = unit(0) + nudged / _NUDGE
    for t in range(len(residuals)):
        e = load(residuals, t) * scale
        row = (e - nudged * lane(e, 0)) * per_nudge
        g0 += row * lane(row, 0)
        g1 += row * lane(row, 1)
        g2 += row * lane(row, 2)
        g3 += row * lane(row, 3)
        g4 += row * lane(row, 4)
        g5 += row * lane(row, 5)
        g6 += row * lane(row, 6)
        g7 += row * lane(row, 7)
    for j, total in enumerate((g0, g1, g2, g3, g4, g5, g6, g7)):
        store(gram, j, total)


@compiled(**INNER)
def evaluate(f: Filter, sizes: IntArray, x: FloatArray, exact: bool, gram: FloatArray) -> float:
    """Filter the series with the parameters `x`, and return S.

    `gram` receives the cross products of the scaled residuals e and their Jacobian J: S at
    [0, 0], J'e in the rest of row and column 0, and J'J in what remains. Unless `exact`, S is the
    conditional sum of squares, which takes the first p points as given and their errors as 0.
    """
    set_factors(sizes, x, f.factors)
    ar = SparsePolynomial(f.ar_lags[: (sizes[AR] + 1) * (sizes[SEASONAL_AR] + 1)], f.ar)
    ma = SparsePolynomial(f.ma_lags[: (sizes[MA] + 1) * (sizes[SEASONAL_MA] + 1)], f.ma)
    for block, product in enumerate((ar, ma)):
        regular, seasonal = f.factors[block * WIDTH :], f.factors[(block + SEASONAL_AR) * WIDTH :]
        multiply(
            regular[: sizes[block] + 1],
            seasonal[: sizes[block + SEASONAL_AR] + 1],
            f.season_length,
            product,
        )
    p, q = ar.lags[-1], ma.lags[-1]
    r = max(p, q)

    centre, offset = 0.0, spread(0.0)
    if sizes[MEAN]:
        last = count_parameters(sizes)
        centre, offset = f.sample_mean, x[last] + _NUDGE * unit(last)
    for t in range(len(f.w)):
        store(f.residuals, t, (f.w[t] - centre) - offset)
    _remove_autoregression(ar, f.residuals, r, f.v)

    if exact:
        ar_autocovariances(ar, r + q, f.scratch, f.gamma)
        apply_moving_average(ma, r, f.scratch, f.gamma)
        _start_gains(ar, f.gamma, r, f.G, f.L)
        done, log_determinant = _filter_until_steady(f, p, q)
    else:
        done, log_determinant = min(p, len(f.w)), spread(0.0)
        for t in range(done):
            store(f.residuals, t, 0.0)
    _filter_steadily(ma, done, f.v, f.residuals)
    _cross_products(f.residuals, exp(log_determinant * (0.5 / len(f.w))), gram)
    return gram[0, 0]
