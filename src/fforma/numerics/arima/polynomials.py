"""Lag polynomials 1 + c_1 B + c_2 B^2 + ..., held in lane arrays with c_j in row j.

A polynomial has all its roots outside the unit circle exactly when all its reflection
coefficients lie in (-1, 1). For an autoregression they are minus the partial autocorrelations
(Barndorff-Nielsen and Schou, 1973). The Levinson recursion converts in both directions.
"""

from typing import NamedTuple

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.arima.lanes import lane, load, store
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, spread


class SparsePolynomial(NamedTuple):
    """The sum of `coefficients[j] * B ** lags[j]`: first the 1, and last the highest power."""

    lags: IntArray
    coefficients: FloatArray


@compiled(**INNER)
def step_up(c: FloatArray, degree: int) -> None:
    """Raise the polynomial in the rows below `degree` by the reflection coefficient in that row."""
    reflection = load(c, degree)
    for j in range(1, degree // 2 + 1):
        low, high = load(c, j), load(c, degree - j)
        store(c, j, low + reflection * high)
        store(c, degree - j, high + reflection * low)


@compiled(**INNER)
def step_down(c: FloatArray, degree: int) -> None:
    """Undo `step_up`."""
    reflection = load(c, degree)
    scale = 1.0 / (1.0 - reflection * reflection)
    for j in range(1, degree // 2 + 1):
        low, high = load(c, j), load(c, degree - j)
        store(c, j, (low - reflection * high) * scale)
        store(c, degree - j, (high - reflection * low) * scale)


@compiled(**INNER)
def roots_exceed(c: FloatArray, degree: int, radius: float, scratch: FloatArray) -> bool:
    """Whether every root of the polynomial in lane 0 is further than `radius` from the origin."""
    power = 1.0
    for j in range(1, degree + 1):
        power *= radius
        store(scratch, j, load(c, j) * power)
    for j in range(degree, 0, -1):
        if not abs(lane(load(scratch, j), 0)) < 1.0:
            return False
        step_down(scratch, j)
    return True


@compiled(**INNER)
def multiply(
    regular: FloatArray, seasonal: FloatArray, season_length: int, product: SparsePolynomial
) -> None:
    """Write `regular(B) * seasonal(B ** season_length)` into `product`."""
    term = 0
    for i in range(len(seasonal)):
        for j in range(len(regular)):
            product.lags[term] = i * season_length + j
            store(product.coefficients, term, load(seasonal, i) * load(regular, j))
            term += 1


@compiled(**INNER)
def ar_autocovariances(
    ar: SparsePolynomial, last_lag: int, dense: FloatArray, gamma: FloatArray
) -> None:
    """Write the autocovariances of `ar(B) x = e`, var(e) = 1, up to `last_lag` into `gamma`."""
    degree = ar.lags[-1]
    for j in range(degree + 1):
        store(dense, j, 0.0)
    for term in range(len(ar.lags)):
        store(dense, ar.lags[term], load(dense, ar.lags[term]) + load(ar.coefficients, term))

    unexplained = spread(1.0)
    for k in range(degree, 0, -1):
        unexplained *= 1.0 - load(dense, k) * load(dense, k)
        step_down(dense, k)
    store(gamma, 0, 1.0 / unexplained)

    # The last Yule-Walker equation of each order gives one more lag.
    for k in range(1, degree):
        step_up(dense, k)
        total = spread(0.0)
        for j in range(k, 0, -1):
            total -= load(dense, j) * load(gamma, k - j)
        store(gamma, k, total)
    for k in range(max(degree, 1), last_lag + 1):
        total = spread(0.0)
        for term in range(len(ar.lags) - 1, 0, -1):
            total -= load(ar.coefficients, term) * load(gamma, k - ar.lags[term])
        store(gamma, k, total)


@compiled(**INNER)
def apply_moving_average(
    ma: SparsePolynomial, last_lag: int, cross: FloatArray, gamma: FloatArray
) -> None:
    """Turn the autocovariances of x into those of `ma(B) x`, up to `last_lag`.

    `gamma` must reach further than that by the degree of `ma`.
    """
    degree = ma.lags[-1]
    for k in range(-degree, last_lag + 1):
        total = spread(0.0)
        for term in range(len(ma.lags)):
            total += load(ma.coefficients, term) * load(gamma, abs(k + ma.lags[term]))
        store(cross, degree + k, total)
    for k in range(last_lag + 1):
        total = spread(0.0)
        for term in range(len(ma.lags)):
            total += load(ma.coefficients, term) * load(cross, degree + k - ma.lags[term])
        store(gamma, k, total)


@compiled
def divide(values: FloatArray, polynomial: FloatArray, start: int) -> None:
    """From `start` on, replace `values` by the x that solves `polynomial(B) x = values`.

    Both are plain vectors. Entries before `start` are known values of x, and x is 0 before them.
    """
    for t in range(start, len(values)):
        for j in range(1, min(len(polynomial), t + 1)):
            values[t] -= polynomial[j] * values[t - j]
