"""The ARIMA models that the correlograms allow, with GARCH errors if needed, combined by AFTER."""

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.numerics.arima.model import ArimaFit, ArimaOrder, difference
from fforma.numerics.arima.search import fit_each_arima
from fforma.numerics.autoregression import acf, pacf
from fforma.numerics.diagnostics import arch_r_squared
from fforma.numerics.garch import GarchFit, fit_garch
from fforma.numerics.unit_root import KPSS_CRITICAL_5_PERCENT, kpss
from fforma.pool.families import ModelRun, combine_by_after, ets_category, training_points
from fforma.pool.protocol import Forecast

MAX_ORDER = 6
_MAX_DIFFERENCES = 2
_ARCH_LAGS = 2
_ARCH_CRITICAL_5_PERCENT = 5.991
_FEWEST_POINTS = 6


def _standardised(w: FloatArray, y: FloatArray) -> FloatArray | None:
    """None if `w`, derived from `y`, is too short to test or varies only by rounding."""
    if len(w) < _FEWEST_POINTS or np.ptp(w) <= 16 * np.finfo(float).eps * np.abs(y).max():
        return None
    return (w - w.mean()) / np.ptp(w)


def _count_differences(y: FloatArray) -> int:
    for d in range(_MAX_DIFFERENCES):
        z = _standardised(difference(y, d, 0, 1), y)
        if z is None or not kpss(z, int(3 * len(z) ** 0.5 / 13)) > KPSS_CRITICAL_5_PERCENT:
            return d
    return _MAX_DIFFERENCES


def _stands_out(correlations: FloatArray, count: int) -> BoolArray:
    return np.abs(correlations) > 2 / np.sqrt(count)


def _cut_off(correlations: FloatArray, count: int) -> int:
    """The last lag before the correlations first fall inside their bounds, and at least 1."""
    return max(int(np.cumprod(_stands_out(correlations, count)).sum()), 1)


def identify(y: FloatArray, season_length: int) -> ArimaOrder:
    """The largest order to fit."""
    seasonal = any(fit.model.season != "N" for fit in ets_category(y, season_length))
    d, D, m = _count_differences(y), 0, season_length if seasonal else 1
    z = _standardised(difference(y, d, 0, 1), y)
    if seasonal and d < _MAX_DIFFERENCES and z is not None and len(z) > m:
        D = int(_stands_out(acf(z, m), len(z))[m])
    order = ArimaOrder(d=d, D=D, m=m, constant=d + D < 2)
    if (z := _standardised(difference(y, d, D, m), y)) is None:
        return order
    lags, P = min(MAX_ORDER, len(z) // 3), int(seasonal and len(z) > 2 * m)
    p, q = _cut_off(pacf(z, lags), len(z)), _cut_off(acf(z, lags)[1:], len(z))
    return order._replace(p=p, q=q, P=P, Q=P)


def has_arch_effect(fit: ArimaFit) -> bool:
    """Engle's test on the residuals, at 5%."""
    z = _standardised(fit.residuals[~np.isnan(fit.residuals)], fit.y)
    if z is None:
        return False
    return (len(z) - _ARCH_LAGS) * arch_r_squared(z, _ARCH_LAGS) > _ARCH_CRITICAL_5_PERCENT


def _error_variances(
    garch: GarchFit, errors: FloatArray, horizon: int
) -> tuple[FloatArray, FloatArray]:
    """The conditional variances of some further errors, and of the `horizon` after those."""
    variances = [garch.next_variance]
    for error in errors.tolist():
        variances.append(garch.omega + garch.alpha * error * error + garch.beta * variances[-1])
    ahead = garch._replace(next_variance=variances[-1]).forecast_variances(horizon)
    return np.array(variances[:-1]), ahead


def run_arima(fit: ArimaFit, y: FloatArray, horizon: int, with_garch: bool) -> ModelRun:
    """Carry a model, fitted to the start of `y`, over the rest and forecast from there."""
    rest = y[len(fit.y) :]
    path, psi = fit.forecast(len(rest) + horizon), fit.psi_weights(len(rest) + horizon)
    # Each error revises every later forecast by its psi weight.
    for t, actual in enumerate(rest):
        path[t + 1 :] += (actual - path[t]) * psi[1 : len(path) - t]
    one_step, mean = path[: len(rest)], path[len(rest) :]
    past, ahead = np.full(len(rest), fit.sigma2), np.full(horizon, fit.sigma2)
    if with_garch and (garch := fit_garch(fit.residuals[~np.isnan(fit.residuals)])):
        past, ahead = _error_variances(garch, rest - one_step, horizon)
    variances = np.convolve(psi[:horizon] ** 2, ahead)[:horizon]
    return ModelRun(np.append(fit.fitted, one_step), past, mean, variances)


def arima_garch_family(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast with standard errors."""
    start = y[: len(y) - training_points(len(y), horizon)]
    largest = identify(start, season_length)
    fits = fit_each_arima(start, largest)
    fits = [fit for fit in fits if fit.order.constant == largest.constant]
    with_garch = bool(fits) and has_arch_effect(min(fits, key=lambda fit: fit.aicc))
    return combine_by_after(y, [run_arima(fit, y, horizon, with_garch) for fit in fits])
