"""Small statistics of one series, compiled because numpy's overhead would dwarf their work."""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.autoregression import centred, mean_of
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import dot, least_squares

# A sum of squares this far below the target's own is rounding noise.
_NEGLIGIBLE = 1e-18


@compiled
def variance(x: FloatArray) -> float:
    """The sample variance; NaN with fewer than two points."""
    deviations = centred(x)
    return dot(deviations, deviations) / max(len(x) - 1, 0)


@compiled
def window_moments(x: FloatArray, width: int) -> tuple[FloatArray, FloatArray]:
    """Means and sample variances of the whole windows that tile `x` from its start."""
    count = len(x) // width
    means, variances = np.empty(count), np.empty(count)
    for k in range(count):
        window = x[k * width : (k + 1) * width]
        means[k], variances[k] = mean_of(window), variance(window)
    return means, variances


@compiled
def quadratic_coefficients(x: FloatArray) -> tuple[float, float]:
    """Coefficients of three or more points on orthonormal polynomials of degree 1 and 2 in time."""
    n = len(x)
    line, parabola = np.empty(n), np.empty(n)
    for t in range(n):
        line[t] = t - 0.5 * (n - 1)
        parabola[t] = line[t] * line[t] - (n * n - 1.0) / 12.0
    return (
        dot(x, line) / math.sqrt(dot(line, line)),
        dot(x, parabola) / math.sqrt(dot(parabola, parabola)),
    )


@compiled
def arch_r_squared(x: FloatArray, lags: int) -> float:
    """R² of the squared deviations on their lags and a constant (Engle, 1982).

    Needs more than `lags` points. As in R, it is 0 with a single row to fit, and otherwise 1 where
    the squares do not vary.
    """
    if len(x) == lags + 1:
        return 0.0
    deviations = centred(x)
    rows = np.empty((lags + 2, len(x) - lags))
    for t in range(rows.shape[1]):
        rows[0, t] = 1.0
        for j in range(lags + 1):
            rows[j + 1, t] = deviations[t + j] * deviations[t + j]
    target = rows[lags + 1]
    total = variance(target) * (len(target) - 1)
    if not total > _NEGLIGIBLE * dot(target, target):
        return 1.0
    return max(1.0 - least_squares(rows, np.empty(lags + 1)) / total, 0.0)


@compiled
def _polynomial_misfit(x: FloatArray, degree: int) -> float:
    """The residual sum of squares of x[t] on a polynomial in x[t - 1]."""
    rows = np.empty((degree + 2, len(x) - 1))
    for t in range(rows.shape[1]):
        rows[0, t] = 1.0
        for j in range(degree):
            rows[j + 1, t] = rows[j, t] * x[t]
        rows[degree + 1, t] = x[t + 1]
    return least_squares(rows, np.empty(degree + 1))


@compiled
def terasvirta(x: FloatArray, noise: float) -> float:
    """The chi-squared statistic of Terasvirta, Lin and Granger (1993) at lag 1.

    NaN if a cubic in the last value predicts `x` to within `noise`.
    """
    linear, cubic = _polynomial_misfit(x, 1), _polynomial_misfit(x, 3)
    if not cubic > len(x) * noise * noise:
        return math.nan
    return len(x) * math.log(linear / cubic)
