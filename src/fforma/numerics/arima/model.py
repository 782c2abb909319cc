"""A fitted ARIMA model, and what follows from it."""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.arima.polynomials import divide


class ArimaOrder(NamedTuple):
    """ARIMA(p,d,q)(P,D,Q)m. The constant is the mean of the differenced series."""

    p: int = 0
    d: int = 0
    q: int = 0
    P: int = 0
    D: int = 0
    Q: int = 0
    m: int = 1
    constant: bool = False


class ArimaCoefficients(NamedTuple):
    """Coefficients with R's signs: w_t = ar[0] w_(t-1) + ... + e_t + ma[0] e_(t-1) + ..."""

    ar: FloatArray
    ma: FloatArray
    seasonal_ar: FloatArray
    seasonal_ma: FloatArray
    mean: float


class ArimaFit(NamedTuple):
    """A model and the series that it was fitted to. Everything is on the scale of that series.

    Attributes
    ----------
    order, coefficients
        The model.
    log_likelihood, aicc
        Of the differenced series, so comparable only between models with the same d and D.
    sigma2
        The maximum likelihood estimate of the variance of the errors.
    y
        The series.
    fitted
        One-step forecasts of `y`; NaN for the first d + D m points.
    residuals
        `y - fitted`, with the early ones shrunk so that all have variance `sigma2`.
    carry
        What past errors add to the next few steps of the moving average.
    """

    order: ArimaOrder
    coefficients: ArimaCoefficients
    log_likelihood: float
    aicc: float
    sigma2: float
    y: FloatArray
    fitted: FloatArray
    residuals: FloatArray
    carry: FloatArray

    def forecast(self, horizon: int) -> FloatArray:
        """The expected value of the next `horizon` points."""
        order, mean = self.order, self.coefficients.mean
        w = difference(self.y, order.d, order.D, order.m)
        extended = np.concatenate([w - mean, self.carry[:horizon], np.zeros(horizon)])
        extended = extended[: len(w) + horizon]
        divide(extended, self._ar_polynomial(), len(w))
        y = np.concatenate([self.y, extended[len(w) :] + mean])
        divide(y, self._differencing_polynomial(), len(self.y))
        return y[len(self.y) :].copy()

    def psi_weights(self, count: int) -> FloatArray:
        """The effect of one error on y after 0, 1, ..., `count` - 1 steps. The first is 1."""
        ma = _expand(self.coefficients.ma, self.coefficients.seasonal_ma, self.order.m)
        psi = np.concatenate([ma, np.zeros(count)])[:count]
        divide(psi, self._ar_polynomial(), 0)
        divide(psi, self._differencing_polynomial(), 0)
        return psi

    def _ar_polynomial(self) -> FloatArray:
        return _expand(-self.coefficients.ar, -self.coefficients.seasonal_ar, self.order.m)

    def _differencing_polynomial(self) -> FloatArray:
        polynomial = np.zeros(1 + self.order.d + self.order.D * self.order.m)
        polynomial[0] = 1.0
        for lag in [1] * self.order.d + [self.order.m] * self.order.D:
            polynomial[lag:] = polynomial[lag:] - polynomial[:-lag]
        return polynomial


def difference(y: FloatArray, d: int, D: int, m: int) -> FloatArray:
    """`y` after `D` differences at lag `m` and `d` at lag 1."""
    for lag in [m] * D + [1] * d:
        y = y[lag:] - y[:-lag]
    return y


def _expand(regular: FloatArray, seasonal: FloatArray, m: int) -> FloatArray:
    """(1 + regular[0] B + ...) (1 + seasonal[0] B^m + ...), lowest power first."""
    first = np.concatenate([[1.0], regular])
    product = np.zeros(len(first) + len(seasonal) * m)
    for power, coefficient in enumerate([1.0, *seasonal]):
        product[power * m : power * m + len(first)] += coefficient * first
    return product
