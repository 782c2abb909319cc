"""The forward validation schemes for one series.

They follow Varela-Alvarenga (2021), "Innovations in time series forecasting". Positions count
from 0.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray

_FREQUENCIES = np.linspace(0, 0.5, 500)
# A spectral peak counts if it is this many times the level of white noise of the same variance.
_PEAK_HEIGHT = 2.0


class Fold(NamedTuple):
    """One split of a series.

    Attributes
    ----------
    estimation : range
        The positions to estimate on.
    validation : range
        The later positions to validate on.

    Examples
    --------
    >>> list(Fold(range(3), range(3, 5)).validation)
    [3, 4]
    """

    estimation: range
    validation: range


def holdout(n: int, block: int) -> Fold:
    """Validate on the last points of a series.

    Parameters
    ----------
    n : int
        The length of the series.
    block : int
        How many points to validate on.

    Returns
    -------
    Fold
        All earlier points, and the last `block`.

    Examples
    --------
    >>> holdout(10, 3)
    Fold(estimation=range(0, 7), validation=range(7, 10))
    """
    return Fold(range(n - block), range(n - block, n))


def repeated_holdout(n: int, estimation: int, block: int, k: int, seed: int = 0) -> list[Fold]:
    """Windows of fixed sizes on either side of random origins.

    Parameters
    ----------
    n : int
        The length of the series.
    estimation, block : int
        How many points to estimate on before each origin, and to validate on after it.
    k : int
        The number of origins. None is drawn twice, so a short series may give fewer.
    seed : int, default 0
        Decides the origins.

    Returns
    -------
    list of Fold
        The folds, earliest first.

    Examples
    --------
    >>> [len(fold.validation) for fold in repeated_holdout(20, 10, 3, k=2)]
    [3, 3]
    """
    choices = max(n - estimation - block + 1, 0)
    cuts = estimation + np.random.default_rng(seed).choice(choices, min(k, choices), replace=False)
    return [Fold(range(a - estimation, a), range(a, a + block)) for a in sorted(cuts.tolist())]


def rolling_origin(n: int, first: float, k: int, *, sliding: bool = False) -> list[Fold]:
    """Evenly spaced origins, each validated up to the end of the series.

    Parameters
    ----------
    n : int
        The length of the series.
    first : float
        How many points the first fold estimates on. It is rounded down.
    k : int
        The number of origins.
    sliding : bool, default False
        Whether the points to estimate on are a window of fixed length, rather than all
        earlier ones.

    Returns
    -------
    list of Fold
        The folds, earliest first.

    Examples
    --------
    >>> [fold.validation for fold in rolling_origin(10, 6, k=2)]
    [range(6, 10), range(8, 10)]
    """
    cuts = [math.floor(first + i * (n - first) / k + 1e-9) for i in range(k)]
    return [Fold(range(cut - cuts[0] if sliding else 0, cut), range(cut, n)) for cut in cuts]


def prequential(n: int, first: float, *, sliding: bool = False) -> list[Fold]:
    """An origin at every point, each validated up to the end of the series.

    Parameters
    ----------
    n : int
        The length of the series.
    first : float
        How many points the first fold estimates on. It is rounded down.
    sliding : bool, default False
        Whether the points to estimate on are a window of fixed length, rather than all
        earlier ones.

    Returns
    -------
    list of Fold
        The folds, earliest first.

    Examples
    --------
    >>> [fold.estimation for fold in prequential(5, 3, sliding=True)]
    [range(0, 3), range(1, 4)]
    """
    start = math.floor(first + 1e-9)
    return rolling_origin(n, start, n - start, sliding=sliding)


def blocks(n: int, k: int) -> list[range]:
    """Cut a series into consecutive blocks of nearly equal length.

    Parameters
    ----------
    n : int
        The length of the series.
    k : int
        The number of blocks.

    Returns
    -------
    list of range
        The positions in each block.

    Examples
    --------
    >>> blocks(7, 2)
    [range(0, 3), range(3, 7)]
    """
    return [range(*edges) for edges in pairwise(i * n // k for i in range(k + 1))]


def prequential_blocks(n: int, k: int, *, sliding: bool = False, gap: bool = False) -> list[Fold]:
    """Cut a series into blocks, and validate on each after estimating on earlier ones.

    Parameters
    ----------
    n : int
        The length of the series.
    k : int
        The number of blocks.
    sliding : bool, default False
        Whether to estimate on one block only, rather than on all earlier ones.
    gap : bool, default False
        Whether to leave out one block between estimation and validation.

    Returns
    -------
    list of Fold
        The folds, earliest first.

    Examples
    --------
    >>> prequential_blocks(9, 3, gap=True)
    [Fold(estimation=range(0, 3), validation=range(6, 9))]
    """
    parts = blocks(n, k)
    return [
        Fold(range(last.start if sliding else 0, last.stop), validation)
        for last, validation in zip(parts, parts[1 + gap :], strict=False)
    ]


def p_block(horizon: int, period: int) -> int:
    """The validation length of p-Holdout: the horizon plus one season.

    Parameters
    ----------
    horizon : int
        How many steps are forecast.
    period : int
        The season length, or 1 if there is no season.

    Returns
    -------
    int
        The number of points to validate on.

    Examples
    --------
    >>> p_block(18, 12), p_block(6, 1)
    (30, 6)
    """
    return horizon if period == 1 else horizon + period


def cp_block(horizon: int, period: int) -> int:
    """The validation length of cp-Holdout: the fewest whole seasons that exceed the horizon.

    Parameters
    ----------
    horizon : int
        How many steps are forecast.
    period : int
        The season length, or 1 if there is no season.

    Returns
    -------
    int
        The number of points to validate on.

    Examples
    --------
    >>> cp_block(18, 12)
    24
    """
    return period * math.ceil(horizon / period) if horizon % period else p_block(horizon, period)


def cep_block(y: FloatArray, horizon: int) -> int:
    """The validation length of cep-Holdout: as `cp_block`, with an estimated season length.

    Parameters
    ----------
    y : ndarray
        The series, without missing values.
    horizon : int
        How many steps are forecast.

    Returns
    -------
    int
        The number of points to validate on.

    Examples
    --------
    >>> cep_block(np.tile([1.0, 5.0, 9.0, 5.0], 20), 6)
    8
    """
    period = dominant_period(y)
    return cp_block(horizon, period if period < horizon else dominant_period(y[-horizon:]))


def dominant_period(y: FloatArray) -> int:
    """Estimate the season length from the autoregressive spectrum of the detrended series.

    Parameters
    ----------
    y : ndarray
        The series, without missing values.

    Returns
    -------
    int
        The period at the spectrum's highest peak, or 1 if it has no clear peak.

    Examples
    --------
    >>> dominant_period(np.tile([1.0, 5.0, 9.0, 5.0], 20))
    4
    """
    n, size = len(y), np.abs(y).max(initial=0)
    if n < 4 or size == 0:
        return 1
    t, x = np.arange(n) - (n - 1) / 2, y / size - (y / size).mean()
    x = x - t * (t @ x) / (t @ t)
    if x.std() < 1e-12:
        return 1
    phi, noise_share = _yule_walker(x)
    waves = np.exp(-2j * np.pi * np.outer(_FREQUENCIES, np.arange(1, len(phi) + 1)))
    density = noise_share / np.maximum(np.abs(1 - waves @ phi) ** 2, 1e-300)
    is_peak = (density[1:] > density[:-1]) & (density[1:] >= np.append(density[2:], 0))
    heights = np.where(is_peak & (density[1:] > _PEAK_HEIGHT), density[1:], 0)
    return round(1 / _FREQUENCIES[1 + heights.argmax()]) if heights.any() else 1


def _yule_walker(x: FloatArray) -> tuple[FloatArray, float]:
    """The autoregression with the lowest AIC, and the share of variance that it leaves."""
    n = len(x)
    lags = range(1, min(n - 1, int(10 * math.log10(n))) + 1)
    r = np.array([x[lag:] @ x[:-lag] for lag in lags]) / (x @ x)
    phi: FloatArray = np.empty(0)
    share = 1.0
    fits = [(0.0, phi, share)]
    for p in lags:
        last = (r[p - 1] - phi @ r[: p - 1][::-1]) / share
        phi, share = np.append(phi - last * phi[::-1], last), share * (1 - last**2)
        if share <= 0:
            break
        fits.append((n * math.log(share) + 2 * p, phi, share))
    return min(fits, key=lambda fit: fit[0])[1:]
