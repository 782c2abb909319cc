"""What recording does to a series: counting, gaps, stock-outs, shifts and late starts."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from fforma.arrays import FloatArray
from pretraining.series import Example
from pretraining.shapes import between, spells


def _counted(rng: Generator, y: FloatArray) -> FloatArray:
    """Counts, from a sale a month to hundreds a day, and at times in lumps."""
    rates = np.nan_to_num(y) / (np.nanmean(y) + 1e-12) * between(rng, 0.03, 80)
    if rng.random() < 0.7:
        shape = between(rng, 0.7, 50)
        rates = rates * rng.gamma(shape, 1 / shape, len(y))
    counts = rng.poisson(np.minimum(rates, 1e8)).astype(float)
    if rng.random() < 0.15:
        counts *= rng.geometric(between(rng, 0.05, 0.8), len(y))
    return np.where(y == y, counts, np.nan)


def _with_closed_times(rng: Generator, example: Example, y: FloatArray) -> None:
    """Leave out weekends, or nights, as a file of business days or opening hours does."""
    days = example.first_day + np.arange(len(y)) / example.slots_a_day
    if example.slots_a_day == 1 or rng.random() < 0.5:
        y[(days + 3) % 7 >= rng.choice([5, 5, 6])] = np.nan
    if example.slots_a_day >= 12:
        y[(days % 1 < rng.uniform(0.25, 0.4)) | (days % 1 > rng.uniform(0.65, 0.95))] = np.nan


def observed(rng: Generator, example: Example, *, faults: float, counts: float) -> Example:
    """`faults` scales the chance of each fault, and `counts` is the chance of becoming counts."""
    y, n = example.y.copy(), len(example.y)
    day = max(example.slots_a_day, 1.0)
    positive = not (y < 0).any()

    def happens(chance: float) -> bool:
        return rng.random() < chance * faults

    if happens(0.3):
        for start in rng.integers(0, n, rng.integers(1, 4)):
            y[start:] *= np.exp(rng.normal(0, between(rng, 0.03, 0.5)))
    if happens(0.12):
        start, length = rng.integers(n), int(between(rng, 2, max(min(n / 5, 120 * day), 3)))
        recovery = np.linspace(1, rng.random(), length)[: n - start]
        y[start : start + length] *= 1 - rng.uniform(0.2, 0.9) * recovery
    if happens(0.2):
        y *= np.exp((rng.random(n) < between(rng, 0.003, 0.06)) * rng.normal(0.1, 0.5, n))
    if positive and rng.random() < counts:
        y = _counted(rng, y)
    elif happens(0.04):
        y = np.maximum(y - np.nanquantile(y, rng.uniform(0.1, 0.7)), 0)
    elif happens(0.03):
        y = np.minimum(y, np.nanquantile(y, rng.uniform(0.6, 0.95)))
    elif happens(0.08):
        y = (y - np.nanmean(y) * rng.uniform(0.3, 1.3)) * rng.choice([1, 1, -1])
    if positive and happens(0.13):
        # A stock-out lasts for days, and so for few weeks and fewer months.
        longest = 15 if example.slots_a_day >= 1 else 4 if example.slots_a_day else 2
        usual = between(rng, 1, longest)
        y[spells(rng, n, between(rng, 0.005, 0.1), usual * day**0.7) > 0] = 0
    if positive and happens(0.04):
        y[: int(n * rng.uniform(0.05, 0.8))] = 0
    if positive and happens(0.015):
        y[int(n * rng.uniform(0.5, 0.95)) :] = 0
    if happens(0.15):
        y[spells(rng, n, between(rng, 0.005, 0.2), between(rng, 1, 1 + n / 12)) > 0] = np.nan
    if happens(0.06):
        y[rng.random(n) < between(rng, 0.01, 0.3)] = np.nan
    if example.slots_a_day >= 1 and example.first_day == example.first_day and rng.random() < 0.06:
        _with_closed_times(rng, example, y)
    return replace(example, y=y)


def rounded(rng: Generator, example: Example) -> Example:
    """To a step that is a good part of the usual change, as whole percents or degrees are."""
    changes = np.abs(np.diff(example.y))
    if not (changes > 0).any():
        return example
    step = np.median(changes[changes > 0]) * between(rng, 0.1, 1)
    return replace(example, y=np.rint(example.y / step) * step)


def mistyped(rng: Generator, y: FloatArray) -> FloatArray:
    """A copy with a wild value or two, often near the end."""
    y = y.copy()
    for _ in range(rng.choice([1, 1, 1, 2])):
        back = int(between(rng, 1, len(y) + 1))
        y[-back] *= rng.choice([10, 10, 100, 0.1, 0, between(rng, 2, 1000)])
    return y
