"""Regressors for the learner's cases: the corpus's own, and made-up ones with made-up effects."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

from fforma.arrays import FloatArray
from pretraining.corpus import Source
from pretraining.series import Example

MOST_COLUMNS = 3
# By source: the columns that are known ahead, and how many cases have them. The price paid for
# groceries and vegetables betrays a sale, so it is not among them.
REAL_COLUMNS = {
    "dominick_oj_W": (("price", "deal", "feat"), 800),
    "grocery_journey_D": (("display", "mailer"), 500),
    "grocery_journey_W": (("display", "mailer"), 700),
    "vegetables_D": (("wholesale_price", "open"), 400),
    "bikes_london_H": (("temperature", "humidity", "holiday"), 150),
    "bikes_washington_H": (("temp", "weathersit", "holiday"), 200),
    "i94_traffic_H": (("temperature", "rain", "holiday"), 80),
    "aus_elec_30min": (("temperature",), 250),
    "tetouan_load_10min": (("temperature", "humidity"), 60),
}


def real_columns(source: Source) -> list[FloatArray]:
    """For each of a source's examples, a row per point."""
    names = list(REAL_COLUMNS[source.name][0])
    frame = pd.read_parquet(source.file, columns=["unique_id", *names])
    rows = frame.groupby("unique_id", sort=False, observed=True).indices
    values, by_id = frame[names].to_numpy(float), {str(name): at for name, at in rows.items()}
    return [values[by_id[name]] for name in source.ids]


def _between(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _wander(rng: Generator, n: int, memory: float) -> FloatArray:
    """Noise of unit size that takes about `memory` points to forget."""
    rho = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=n + 200))[200:]


def _spells(rng: Generator, n: int, rate: float, length: int) -> FloatArray:
    return np.repeat(rng.random(n // length + 1) < rate, length)[:n].astype(float)


def _cause(rng: Generator, example: Example, horizon: int) -> tuple[FloatArray, FloatArray]:
    """A column, and the shape of its effect on the logarithm of the series."""
    n, day, kind = len(example.y), max(round(example.slots_a_day), 1), rng.random()
    length = day * int(rng.choice([1, 1, 2, 7] if example.slots_a_day >= 1 else [1, 1, 2]))
    if kind < (0.65 if day > 1 else 0.2):  # The weather, or a market.
        daily = np.sin(2 * np.pi * (np.arange(n) / day + rng.random())) * (day > 1)
        x = _wander(rng, n, day * _between(rng, 0.5, 10)) + rng.random() * daily
        shape = [x, np.abs(x - rng.normal(0, 0.5)), np.maximum(x, 0)][rng.integers(3)]
        return x, 0.3 * shape
    if kind < 0.4 and day == 1:  # A price, with discounts.
        price = np.exp(
            0.05 * _wander(rng, n, 100) - _spells(rng, n, 0.2, length) * rng.random() / 2
        )
        return price.round(2), -2.5 * np.log(price)
    if kind < 0.72:  # A promotion.
        on = _spells(rng, n, _between(rng, 0.03, 0.35), length)
    else:  # An event that has happened only a few times, and may be large.
        on = np.zeros(n)
        for start in (n - 1 - rng.integers(horizon), *rng.integers(n, size=rng.integers(1, 6))):
            on[start : start + day] = 1
        return on, 2 * on
    return on, on


def with_made_up_causes(
    rng: Generator, example: Example, horizon: int
) -> tuple[Example, FloatArray]:
    """Some of the columns do nothing, and some effects come and go, as real ones do."""
    y, columns = example.y, []
    effect = np.zeros(len(y))
    for _ in range(rng.integers(1, MOST_COLUMNS + 1)):
        column, shape = _cause(rng, example, horizon)
        size = _between(rng, 0.05, 1.5) * rng.choice([1, 1, -1, 0])
        unsteady = rng.choice([0, 0, 0.2, 0.7]) * _wander(rng, len(y), _between(rng, 1, len(y)))
        effect += size * shape * (1 + unsteady)
        columns.append(column)
    factors, known = np.exp(np.clip(effect, -3, 3)), y[~np.isnan(y)]
    if known.min() < 0:
        y = y + effect * 2 * known.std()
    elif (known == known.round()).all() and known.mean() < 30:
        # Items are dropped at random, or added at the recent rate, so that counts stay counts.
        rate = pd.Series(y).rolling(50, min_periods=1).mean().fillna(0).to_numpy()
        kept = rng.binomial(np.nan_to_num(y).astype(np.int64), np.minimum(factors, 1))
        y = 0 * y + kept + rng.poisson(rate * np.maximum(factors - 1, 0))
    else:
        y = y * factors
    return replace(example, y=y), np.column_stack(columns)
