"""Regressors for the learner's cases: the corpus's own, and made-up ones with made-up effects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

from fforma.arrays import FloatArray
from pretraining.corpus import Source
from pretraining.series import Example

MOST_COLUMNS = 3
# By source: the columns that are known ahead, and how many cases have them, as they are and by day.
# The price paid for groceries and vegetables betrays a sale, so it is not among them.
_OWN_COLUMNS = {
    "dominick_oj_W": (("price", "deal", "feat"), 800, 0),
    "grocery_journey_D": (("display", "mailer"), 500, 0),
    "grocery_journey_W": (("display", "mailer"), 700, 0),
    "vegetables_D": (("wholesale_price", "open"), 400, 0),
    "bikes_london_H": (("temperature", "humidity", "holiday"), 150, 120),
    "bikes_washington_H": (("temp", "weathersit", "holiday"), 200, 160),
    "i94_traffic_H": (("temperature", "rain", "holiday"), 80, 60),
    "aus_elec_30min": (("temperature",), 250, 200),
    "tetouan_load_10min": (("temperature", "humidity"), 60, 100),
}
# The same where the columns are series of the corpus: their source, and their ids.
_OTHER_SERIES = {
    "beijing_air_H": ("beijing_weather_H", ("Dongsi|TEMP", "Dongsi|DEWP", "Dongsi|WSPM"), 300, 500),
    "london_air_H": ("london_air_H", ("ws",), 100, 150),
    "nyc_departures_H": ("nyc_weather_H", ("JFK|temp", "JFK|wind_speed", "JFK|precip"), 50, 50),
    "uk_grid_30min": (
        "uk_grid_30min",
        ("EMBEDDED_SOLAR_GENERATION", "EMBEDDED_WIND_GENERATION"),
        120,
        100,
    ),
}


class WithColumns(NamedTuple):
    """A source, and for each of its examples a row per point."""

    source: Source
    columns: Sequence[FloatArray]

    def by_day(self, cases: int) -> "WithColumns":
        fine, count = self.source.examples, round(self.source.examples[0].slots_a_day)
        columns = [
            np.column_stack(
                [replace(one, y=x).totals(count, one.until_whole(count)).y for x in xs.T]
            )
            / count
            for one, xs in zip(fine, self.columns, strict=True)
        ]
        return WithColumns(self.source.totals("D", self.source.share, cases), columns)


def _own_columns(source: Source, names: Sequence[str]) -> WithColumns:
    frame = pd.read_parquet(source.file, columns=["unique_id", *names])
    rows = frame.groupby("unique_id", sort=False, observed=True).indices
    values = frame[list(names)].to_numpy(float)
    by_id = {str(name): at for name, at in rows.items()}
    return WithColumns(source, [values[by_id[name]] for name in source.ids])


def _other_series(source: Source, other: Source, ids: Sequence[str]) -> WithColumns:
    def beside(example: Example, cause: Example) -> FloatArray:
        later = round((example.first_day - cause.first_day) * example.slots_a_day)
        return pd.Series(cause.y).reindex(later + np.arange(len(example.y))).to_numpy()

    causes = [other.examples[other.ids.index(name)] for name in ids]
    examples = [one for one in source.examples if one not in causes]
    columns = [np.column_stack([beside(one, cause) for cause in causes]) for one in examples]
    return WithColumns(replace(source, examples=examples), columns)


def with_real_columns(sources: list[Source]) -> Iterator[WithColumns]:
    """Each source that has regressors. Its `cases` say how many should have them."""
    named = {source.name: source for source in sources}
    found = [
        (_own_columns(named[name], columns), counts)
        for name, (columns, *counts) in _OWN_COLUMNS.items()
        if name in named
    ]
    found += [
        (_other_series(named[name], named[other], ids), counts)
        for name, (other, ids, *counts) in _OTHER_SERIES.items()
        if name in named
    ]
    for one, (cases, daily) in found:
        yield one._replace(source=replace(one.source, cases=cases))
        if daily:
            yield one.by_day(daily)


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
