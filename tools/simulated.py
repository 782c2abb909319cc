"""Simulated business series, for what the competitions lack: weekly seasons and sparse counts."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.data.panel import Panel


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _autoregression(rng: np.random.Generator, n: int, phi: float) -> FloatArray:
    """AR(1) noise with variance 1 and heavy tails."""
    from scipy.signal import lfilter

    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.standard_t(5, n) * np.sqrt(3 / 5))


def _cycle(rng: np.random.Generator, n: int, period: float, harmonics: int) -> FloatArray:
    """A smooth repeating pattern with a variance of about 1."""
    order = np.arange(1, harmonics + 1)
    angles = 2 * np.pi * np.outer(np.arange(n), order) / period + rng.uniform(0, 7, harmonics)
    sizes = rng.normal(size=harmonics) / np.sqrt(order)
    return np.sin(angles) @ sizes / np.sqrt(sizes @ sizes / 2)


def _log_level(rng: np.random.Generator, n: int, per_year: float) -> FloatArray:
    """A wandering level with a drifting slope and rare shifts."""
    slope = rng.normal(0, 0.15) + 0.15 * _autoregression(rng, n, 1 - 1 / (2 * per_year))
    wander = rng.normal(0, _log_uniform(rng, 0.02, 0.5) / np.sqrt(per_year), n)
    shifts = rng.normal(0, 0.3, n) * (rng.random(n) < 0.3 / per_year)
    return np.cumsum(slope / per_year + wander + shifts)


def _log_seasons(rng: np.random.Generator, n: int, m: int, per_year: float) -> FloatArray:
    """A season of length `m` whose shape drifts, and for daily data months and years too."""
    laps = n // m + 1
    shape = rng.normal(size=m) if m <= 24 else _cycle(rng, m, m, 8)
    if m == 7 and rng.random() < 0.5:
        shape = 0.4 * shape + np.roll([0, 0, 0, 0, 0, 2, 2], rng.integers(7)) * rng.choice(
            [-1, -1, 1]
        )
    drift = rng.normal(0, _log_uniform(rng, 0.005, 0.08), (laps, m)).cumsum(axis=0)
    seasons = _log_uniform(rng, 0.02, 0.5) * (shape + drift).ravel()[:n]
    if per_year > 200:
        seasons += _log_uniform(rng, 0.01, 0.3) * _cycle(rng, n, per_year, 4)
        seasons += _log_uniform(rng, 0.003, 0.1) * _cycle(rng, n, per_year / 12, 2)
    return seasons


def _series(rng: np.random.Generator, n: int, m: int, per_year: float, counts: bool) -> FloatArray:
    signal = _log_level(rng, n, per_year) + _log_seasons(rng, n, m, per_year)
    noise = _log_uniform(rng, 0.02, 0.35) * _autoregression(rng, n, rng.uniform(0, 0.7))
    events = rng.normal(-0.2, 0.7, n) * (rng.random(n) < rng.choice([0, 0.01, 0.03]))
    y = np.exp(np.clip(signal - signal.mean() + noise + events, -6, 6))
    if counts:
        # Demand is lumpy, and products are launched and retired.
        lumpiness = _log_uniform(rng, 0.3, 20)
        life = np.exp(rng.normal(0, 1) * np.linspace(-1, 1, n))
        rates = _log_uniform(rng, 0.1, 20) * y * life * rng.gamma(lumpiness, 1 / lumpiness, n)
        return rng.poisson(rates).astype(float)
    if m == 7 and rng.random() < 0.1:
        y[rng.integers(m) :: m] = 0  # Closed one day a week.
    return 100 * y


def simulated_panel(
    count: int,
    *,
    season_length: int,
    horizon: int,
    per_year: float,
    lengths: tuple[int, int],
    count_share: float,
    seed: int = 0,
) -> Panel:
    """`count` series of `per_year` points a year; `count_share` of them are small whole numbers."""
    rng = np.random.default_rng([seed, season_length, horizon])
    series = [
        _series(
            rng,
            int(_log_uniform(rng, *lengths)),
            season_length,
            per_year,
            rng.random() < count_share,
        )
        for _ in range(count)
    ]
    ids = [f"simulated-{season_length}-{index}" for index in range(count)]
    return Panel.from_arrays(series, season_length=season_length, horizon=horizon, ids=ids)
