"""The forward validation schemes for one series, as Varela-Alvarenga (2021) writes them.

Equation numbers are those of that dissertation, "Innovations in time series forecasting". Its
indices count from 1 and ours from 0. `n` is its N, `k` its number of folds, and `first` its
q_e * N: the size of the first estimation set, before rounding down.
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
    """The positions to estimate on, and the later ones to validate on."""

    estimation: range
    validation: range


def holdout(n: int, block: int) -> Fold:
    """Validate on the last `block` points (3.12, and 4.4, 4.7 and 4.13 with their lengths)."""
    return Fold(range(n - block), range(n - block, n))


def repeated_holdout(n: int, estimation: int, block: int, k: int, seed: int = 0) -> list[Fold]:
    """Windows of fixed sizes around `k` random points, drawn without replacement (3.18)."""
    choices = max(n - estimation - block + 1, 0)
    cuts = estimation + np.random.default_rng(seed).choice(choices, min(k, choices), replace=False)
    return [Fold(range(a - estimation, a), range(a, a + block)) for a in sorted(cuts.tolist())]


def rolling_origin(n: int, first: float, k: int, *, sliding: bool = False) -> list[Fold]:
    """`k` evenly spaced origins, each validated up to the end (3.20)."""
    cuts = [math.floor(first + i * (n - first) / k + 1e-9) for i in range(k)]
    return [Fold(range(cut - cuts[0] if sliding else 0, cut), range(cut, n)) for cut in cuts]


def prequential(n: int, first: float, *, sliding: bool = False) -> list[Fold]:
    """An origin at every point, with a growing (3.21) or sliding (3.23) window."""
    start = math.floor(first + 1e-9)
    return rolling_origin(n, start, n - start, sliding=sliding)


def blocks(n: int, k: int) -> list[range]:
    """`k` consecutive blocks, each of n / k points rounded down or up (3.27)."""
    return [range(*edges) for edges in pairwise(i * n // k for i in range(k + 1))]


def prequential_blocks(n: int, k: int, *, sliding: bool = False, gap: bool = False) -> list[Fold]:
    """Validate on a block after all before it (3.28), the one before (3.31), or a gap (3.34)."""
    parts = blocks(n, k)
    return [
        Fold(range(last.start if sliding else 0, last.stop), validation)
        for last, validation in zip(parts, parts[1 + gap :], strict=False)
    ]


def p_block(horizon: int, period: int) -> int:
    """p-Holdout's validation length (4.2). The plain holdout's is taken to be the horizon."""
    return horizon if period == 1 else horizon + period


def cp_block(horizon: int, period: int) -> int:
    """cp-Holdout's validation length: the next whole number of periods (4.6)."""
    return period * math.ceil(horizon / period) if horizon % period else p_block(horizon, period)


def cep_block(y: FloatArray, horizon: int) -> int:
    """cep-Holdout's validation length, which estimates the period (4.10 to 4.12)."""
    period = dominant_period(y)
    return cp_block(horizon, period if period < horizon else dominant_period(y[-horizon:]))


def dominant_period(y: FloatArray) -> int:
    """The period at the highest peak of the detrended series' AR spectrum; 1 if it has none."""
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
