"""Fit one ARIMA order, or choose among them all (Hyndman and Khandakar, 2008)."""

import itertools
import math
from functools import lru_cache

import numpy as np

from fforma.arrays import FloatArray
from fforma.errors import InputError
from fforma.numerics.arima.likelihood import MAX_PARAMETERS, MEAN, Filter, new_filter
from fforma.numerics.arima.model import ArimaCoefficients, ArimaFit, ArimaOrder, difference
from fforma.numerics.arima.optimiser import Family, Fits, fit_family, new_fits
from fforma.numerics.lanes import WIDTH
from fforma.numerics.stl import seasonal_strength
from fforma.numerics.unit_root import KPSS_CRITICAL_5_PERCENT, kpss

_MAX_ORDER = 5
_MAX_SEASONAL_ORDER = 2
_MAX_DIFFERENCES = 2
_STRONG_SEASON = 0.64
_ROUNDING = 16 * np.finfo(np.float64).eps


def search_arima(y: FloatArray, season_length: int = 1, *, d: int | None = None) -> ArimaFit:
    """The ARIMA model with the lowest AICc, from an exhaustive search by exact likelihood.

    The candidates have p + q + P + Q <= 5 and P, Q <= 2, with and without a constant when
    d + D < 2. No polynomial reaches back further than a third of the series, p and q stay below
    the season length. A model is rejected if it has a root within 1.01 of the origin, or if its
    conditional least squares estimate is not stationary.

    Unless `d` is given, the series is differenced up to twice, until the KPSS test passes at 5%.
    D is 1 if STL finds a seasonal strength above 0.64.

    Examples
    --------
    >>> search_arima(np.arange(10.0)).forecast(2)
    array([10., 11.])
    """
    y = _checked(y, ArimaOrder(d=d or 0, m=season_length))
    n, m = len(y), int(season_length)
    D = int(seasonal_strength(y, m) > _STRONG_SEASON)
    if d is None:
        d = _count_differences(y, D, m)
    seasonal = min(_MAX_SEASONAL_ORDER, n // (3 * m)) if m > 1 else 0
    regular = min(_MAX_ORDER, n // 3, m - 1 if seasonal else _MAX_ORDER)
    largest = ArimaOrder(regular, d, regular, seasonal, D, seasonal, m, d + D < 2)
    fits = _fit(y, largest, select=True)
    if not fits:
        raise InputError("No ARIMA model has a finite likelihood for this series.")
    return fits[0]


def fit_arima(y: FloatArray, order: ArimaOrder) -> ArimaFit:
    """Fit one given order by exact maximum likelihood, keeping it stationary and invertible."""
    y = _checked(y, order)
    if sum(_sizes(order)) > MAX_PARAMETERS:
        raise InputError(f"{order} has more than {MAX_PARAMETERS} coefficients.")
    fits = _fit(y, order)
    if not fits:
        raise InputError(f"The likelihood of {order} is not finite for this series.")
    return fits[0]


def fit_each_arima(y: FloatArray, largest: ArimaOrder) -> list[ArimaFit]:
    """Fit every model nested in `largest` that has at most seven coefficients, smallest first.

    This is much quicker than `fit_arima` on each. A model with no finite likelihood is left out.
    """
    return _fit(_checked(y, largest), largest, each=True)


def _checked(y: FloatArray, order: ArimaOrder) -> FloatArray:
    y = np.array(y, dtype=np.float64)
    if y.ndim != 1 or not np.isfinite(y).all():
        raise InputError("An ARIMA model needs a one-dimensional series of finite numbers.")
    if min(order) < 0 or order.m < 1:
        raise InputError(f"Orders cannot be negative, nor the season length below 1: got {order}.")
    if len(y) <= order.d + order.D * order.m:
        raise InputError(f"Differencing leaves nothing of these {len(y)} points for {order}.")
    return y


def _is_constant(w: FloatArray, y: FloatArray) -> bool:
    """Whether `w`, which is `y` differenced, varies by no more than the rounding of `y`."""
    return bool(w.max() - w.min() <= _ROUNDING * np.abs(y).max())


def _count_differences(y: FloatArray, D: int, m: int) -> int:
    for d in range(_MAX_DIFFERENCES):
        w = difference(y, d, D, m)
        if _is_constant(w, y):
            return d
        lags = int(3 * math.sqrt(len(w)) / 13)
        if not kpss(w / np.abs(w).max(), lags) > KPSS_CRITICAL_5_PERCENT:
            return d
    return _MAX_DIFFERENCES


def _sizes(order: ArimaOrder) -> tuple[int, ...]:
    return order.p, order.q, order.P, order.Q, int(order.constant)


@lru_cache(maxsize=128)
def _nested_models(largest: tuple[int, ...], max_order: int) -> Family:
    """Every model within `largest` whose orders add up to at most `max_order`."""
    candidates = itertools.product(*(range(size + 1) for size in largest))
    models = [s for s in candidates if sum(s[:MEAN]) <= max_order and sum(s) <= MAX_PARAMETERS]
    models.sort(key=sum)
    row_of = {sizes: row for row, sizes in enumerate(models)}
    parents = [
        [row_of.get((*sizes[:b], size - 1, *sizes[b + 1 :]), -1) for b, size in enumerate(sizes)]
        for sizes in models
    ]
    return Family(np.array(models, dtype=np.int64), np.array(parents, dtype=np.int64))


def _fit(
    y: FloatArray, largest: ArimaOrder, *, select: bool = False, each: bool = False
) -> list[ArimaFit]:
    """Fit `largest`; or, of the models nested in it, `select` the best or return `each`."""
    m = int(largest.m)
    w = difference(y, largest.d, largest.D, m)
    if _is_constant(w, y):
        if select or each:  # there is nothing for lags to explain
            largest = largest._replace(p=0, q=0, P=0, Q=0)
        if largest.constant or np.abs(w).max() <= _ROUNDING * np.abs(y).max():
            return [_exact_fit(y, w, largest)]

    n, scale = len(w), float(np.abs(w).max())
    centre = float((w / scale).sum()) / n
    if largest.constant:  # the mean is nudged by a fixed amount, so the spread sets the scale
        spread = float(np.abs(w / scale - centre).max())
        scale, centre = scale * spread, centre / spread
    r = int(max(largest.p + largest.P * m, largest.q + largest.Q * m))
    f = new_filter(w / scale, centre, m, r)
    family = _nested_models(_sizes(largest), _MAX_ORDER if select else MAX_PARAMETERS)
    fits = new_fits(len(family.sizes))
    best = fit_family(f, family, fits, select)
    if not each:
        return [_read_fit(y, largest, scale, f, family, fits, best)] if best >= 0 else []

    results = []
    for row in range(len(family.sizes)):
        # A family of one has no parent to start from, so it resumes where the model stands.
        single = Family(family.sizes[row : row + 1], family.parents[:1])
        resumed = fits._replace(x=fits.x[row : row + 1])
        if fit_family(f, single, resumed, False) == 0:
            results.append(_read_fit(y, largest, scale, f, single, resumed, 0))
    return results


def _read_fit(
    y: FloatArray,
    largest: ArimaOrder,
    scale: float,
    f: Filter,
    family: Family,
    fits: Fits,
    row: int,
) -> ArimaFit:
    """The model in `row`, whose pass the filter holds, back on the scale of `y`."""
    n, m = len(f.w), f.season_length
    p, q, P, Q, constant = sizes = family.sizes[row].tolist()
    ar, ma, seasonal_ar, seasonal_ma = (
        f.factors[block * WIDTH + 1 :][: sizes[block], 0].copy() for block in range(MEAN)
    )
    mean = scale * (f.sample_mean + float(fits.x[row, sum(sizes)])) if constant else 0.0
    # The optimiser drops the constant terms, and works on the scaled series.
    dropped = n * (math.log(2 * math.pi) + 1 + 2 * math.log(scale))
    residuals, lost = f.residuals[:, 0], np.full(len(y) - n, np.nan)
    return ArimaFit(
        order=ArimaOrder(p, largest.d, q, P, largest.D, Q, m, bool(constant)),
        coefficients=ArimaCoefficients(-ar, ma, -seasonal_ar, seasonal_ma, mean),
        log_likelihood=-0.5 * (float(fits.deviance[row]) + dropped),
        aicc=float(fits.score[row]) + dropped,
        sigma2=float(residuals @ residuals) / n * scale * scale,
        y=y,
        fitted=y - np.concatenate([lost, scale * f.v[:n, 0]]),
        residuals=np.concatenate([lost, scale * residuals]),
        carry=-scale * f.v[n : n + max(p + P * m, q + Q * m), 0],
    )


def _exact_fit(y: FloatArray, w: FloatArray, order: ArimaOrder) -> ArimaFit:
    """The fit when differencing and the constant leave no error at all."""
    ar, ma, seasonal_ar, seasonal_ma = (np.zeros(size) for size in _sizes(order)[:MEAN])
    mean = float(w.mean()) if order.constant else 0.0
    residuals = np.concatenate([np.full(len(y) - len(w), np.nan), np.zeros(len(w))])
    coefficients = ArimaCoefficients(ar, ma, seasonal_ar, seasonal_ma, mean)
    return ArimaFit(
        order, coefficients, math.inf, -math.inf, 0.0, y, y - residuals, residuals, np.zeros(0)
    )
