"""Possible futures of each series, which keep every step's quantiles and can be added up.

A step's values are its quantiles at evenly spaced probabilities. A Gaussian copula deals them out
to the paths. Series move together because they share shocks, one for each point of their holdouts,
which each series weighs by its own error there. Their correlation is thus the one that their errors
had, although no series' paths need the others.
"""

import hashlib
import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges
from fforma.data.limits import check_count
from fforma.errors import InputError
from fforma.messages import quoted
from fforma.model import dependence
from fforma.model.output import COLUMN, Forecasts

# The quantiles are computed at these normal deviates, and interpolated in between.
_DEVIATES = np.linspace(-3.4, 3.4, 35)
_PROBABILITIES = ndtr(_DEVIATES).round(8).tolist()
# Fewer paths are a sample of so many, since a single path would otherwise be the median.
_FEWEST_PATHS, _MOST_PATHS = 100, 100_000
_MOST_VALUES = 20_000_000
_SHOCKS = 1024
_ROWS_AT_A_TIME = 5000
# For each of the three parts, the most of its shocks' variance that follows the holdouts, and the
# share of the rest that is common to all series. Lasting shocks are too few to be seen well.
_MEASURED, _COMMON = np.array([[0.95], [0.9], [0.9]]), np.array([[0.0], [0.5], [0.5]])
_SCORES_FOR_HALF = 2


@lru_cache(maxsize=2)
def _shared_shocks(seed: int, count: int) -> FloatArray:
    """Row 0 is common to all series. The others belong to the points from the last backwards."""
    return np.random.default_rng([seed, 0]).standard_normal((count + 1, _SHOCKS))


@lru_cache(maxsize=2)
def _turns(seed: int, horizon: int, paths: int) -> IntArray:
    """Which shock each part of each path gets at each step. It is the same for all series."""
    turns = np.random.default_rng([seed, 1]).integers(_SHOCKS, size=(horizon, 3, paths))
    return turns + _SHOCKS * np.arange(3)[:, None]


def number_for(name: Any) -> int:
    """A number that looks random, but is the same for a series' name in every call."""
    return int.from_bytes(hashlib.sha256(ascii(str(name)).encode()).digest()[:8])


def _shocks(name: Any, scores: FloatArray, seed: int) -> FloatArray:
    """The standard normal shocks of one series, with a row for each part."""
    shared, seen = _shared_shocks(seed, len(scores)), np.flatnonzero(scores)
    scores = scores[: seen.max(initial=-1) + 1]
    measured = _MEASURED * len(seen) / (len(seen) + _SCORES_FOR_HALF)
    scores = scores / (np.sqrt(np.square(scores).sum()) or 1.0)
    # Not through BLAS, whose rounding depends on its threads.
    followed = np.einsum("p,ps->s", scores, shared[1 : len(scores) + 1])
    own = np.random.default_rng([seed, 2, number_for(name)]).standard_normal(_SHOCKS)
    rest = np.sqrt(_COMMON) * shared[0] + np.sqrt(1 - _COMMON) * own
    return (np.sqrt(measured) * followed + np.sqrt(1 - measured) * rest).astype(np.float32)


def _path_scores(shocks: FloatArray, shares: FloatArray) -> FloatArray:
    """By step and path, from the shocks by step, part and path, and each path's `shares`."""
    carry = dependence.carried_over(len(shocks)).astype(np.float32)[:, None]
    shocks[1:] *= np.sqrt(1 - carry**2)
    for before, now in itertools.pairwise(shocks):
        now += carry * before
    return np.einsum("skp,kp->sp", shocks, np.sqrt(shares.T, dtype=np.float32, order="C"))


def _checked_seed(seed: Any) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up; got {quoted(seed)}.")
    return int(seed)


class Sampler:
    """Draws so many paths of any forecasts."""

    def __init__(self, paths: int = 1000, seed: int = 0) -> None:
        self.paths, self.seed = check_count(paths, "paths", _MOST_PATHS), _checked_seed(seed)
        count = max(self.paths, _FEWEST_PATHS)
        evenly = (np.arange(count) + 0.5) / count
        places = np.interp(ndtri(evenly), _DEVIATES, np.arange(len(_DEVIATES)))
        below = np.minimum(places.astype(int), len(_DEVIATES) - 2)
        # How many values lie in each gap between two quantiles, and how far into it.
        self._counts = np.bincount(below, minlength=len(_DEVIATES) - 1)
        self._beyond = places - below
        self._lots = np.random.default_rng([self.seed, 3]).permutation(evenly)

    def each(self, forecasts: Forecasts) -> Iterator[FloatArray]:
        """For one series after another, its values by step and path."""
        if self.paths * (horizon := int(forecasts.panel.horizons.max())) > _MOST_VALUES:
            raise InputError(
                f"{self.paths:,} paths of {horizon:,} steps are over the limit of "
                f"{_MOST_VALUES:,} values for a series. Ask for fewer paths."
            )
        batches = offsets_of(forecasts.panel.horizons)[:-1] // _ROWS_AT_A_TIME
        for chosen in np.split(np.arange(len(batches)), np.flatnonzero(np.diff(batches)) + 1):
            part = forecasts.take(chosen) if len(chosen) < len(batches) else forecasts
            panel, settings = part.panel, part.settings
            tables = np.split(part.at(_PROBABILITIES), np.cumsum(panel.horizons)[:-1])
            chances, scores = dependence.measure(part.cases.history)
            for index, table in enumerate(tables):
                shocks = _shocks(panel.ids[index], scores[index], self.seed)
                values = self._dealt(table, shocks, chances[index])
                past = panel.values[panel.offsets[index] : panel.offsets[index + 1]]
                if not (past % 1 > 0).any():
                    values = settings.within_limits(np.rint(values)) + 0.0
                yield values

    def _dealt(self, quantiles: FloatArray, shocks: FloatArray, chances: FloatArray) -> FloatArray:
        ordered = np.repeat(np.diff(quantiles, axis=1), self._counts, axis=1) * self._beyond
        ordered += np.repeat(quantiles[:, :-1], self._counts, axis=1)
        shares = dependence.SHARES[np.searchsorted(np.cumsum(chances), self._lots)]
        scores = _path_scores(shocks.take(_turns(self.seed, *ordered.shape)), shares)
        values = np.empty_like(ordered)
        np.put_along_axis(values, scores.argsort(axis=1), ordered, axis=1)
        return values[:, : self.paths]

    def frame(self, forecasts: Forecasts) -> pd.DataFrame:
        """A row per series, path and step."""
        values = np.concatenate([one.T.ravel() for one in self.each(forecasts)])
        horizons = forecasts.panel.horizons
        lengths = np.repeat(horizons, self.paths)
        rows = ranges(np.repeat(offsets_of(horizons)[:-1], self.paths), lengths)
        columns = {
            "path": np.repeat(np.tile(np.arange(self.paths), len(horizons)), lengths),
            COLUMN: values,
        }
        return forecasts.panel.future_frame().take(rows).reset_index(drop=True).assign(**columns)
