"""Possible futures of each series, which keep every step's quantiles and can be added up.

A step's values are its quantiles at evenly spaced probabilities. A Gaussian copula deals them out
to the paths. Series move together because they share shocks, one for each point of their holdout,
which each series weighs by its own error there. Their correlation is thus the one that their errors
had, although no series' paths need the others.
"""

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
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
_SHOCKS, _OWN_ROWS = 1024, 128
# A batch counts each series as at least so many rows, since its shocks take memory too.
_ROWS_AT_A_TIME, _FEWEST_ROWS = 5000, 10
# The most of a shock's variance that follows the holdout, and the sum of squared scores at which
# half of that is reached.
_MEASURED, _EVIDENCE_FOR_HALF = 0.95, 2.0
# For each part, the share of the rest that is common to all series. Lasting shocks are rarely seen.
_COMMON = np.array([[0.0], [0.5], [0.5]])
_SIZES = np.sqrt(dependence.SHARES.T, dtype=np.float32)


@lru_cache(maxsize=2)
def _pool(seed: int, rows: int) -> FloatArray:
    """Standard normal shocks. More rows leave the first ones as they are."""
    return np.random.default_rng([seed, 0]).standard_normal((rows, _SHOCKS), np.float32)


@lru_cache(maxsize=2)
def _turns(seed: int, horizon: int, paths: int) -> IntArray:
    """Which shock each part of each path gets at each step. It is the same for all series."""
    return np.random.default_rng([seed, 1]).integers(_SHOCKS, size=(3, horizon, paths))


def number_for(name: Any) -> int:
    """A number that looks random, but is the same for a series' name in every call."""
    return int.from_bytes(hashlib.sha256(ascii(str(name)).encode()).digest()[:8])


def _shocks(names: Iterable[Any], scores: FloatArray, seed: int) -> FloatArray:
    """Standard normal shocks by series and part.

    The pool's first rows are cut into the series' own shocks. One row is common to all series, and
    the others belong to the points from the last backwards.
    """
    pool = _pool(seed, _OWN_ROWS + 1 + scores.shape[1])
    stretches = sliding_window_view(pool[:_OWN_ROWS].ravel(), _SHOCKS)
    own = stretches[[number_for(name) % len(stretches) for name in names]]
    # Sums go point by point: BLAS rounds by its threads, and NumPy by the length of the rows.
    followed, evidence = np.zeros_like(own), np.full((len(own), 1), _EVIDENCE_FOR_HALF)
    for score, shared in zip(scores.T[..., None], pool[_OWN_ROWS + 1 :], strict=True):
        followed += score.astype(np.float32) * shared
        evidence += score**2
    measured = _MEASURED / evidence[:, None]
    rest = np.sqrt(_COMMON) * pool[_OWN_ROWS] + np.sqrt(1 - _COMMON) * own[:, None]
    unmeasured = 1 - _MEASURED + _EVIDENCE_FOR_HALF * measured
    shocks = np.sqrt(measured) * followed[:, None] + np.sqrt(unmeasured) * rest
    return shocks.astype(np.float32)


def _path_scores(shocks: FloatArray, turns: IntArray, sizes: FloatArray) -> FloatArray:
    """By step and path, the sum of the three parts. Each path gives them its own `sizes`."""
    carry = dependence.carried_over(turns.shape[1])
    fading = shocks[1].take(turns[1])
    fading[1:] *= (1 - carry**2) ** 0.5
    for before, now in itertools.pairwise(fading):
        now += carry * before
    new, lasting = shocks[0].take(turns[0]), shocks[2].take(turns[2, 0])
    return sizes[0] * new + sizes[1] * fading + sizes[2] * lasting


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
        batches = offsets_of(forecasts.panel.horizons.clip(_FEWEST_ROWS))[:-1] // _ROWS_AT_A_TIME
        for chosen in np.split(np.arange(len(batches)), np.flatnonzero(np.diff(batches)) + 1):
            part = forecasts.take(chosen) if len(chosen) < len(batches) else forecasts
            panel, settings = part.panel, part.settings
            quantiles = part.at(_PROBABILITIES)
            chances, scores = dependence.measure(part.cases, quantiles, _PROBABILITIES)
            shocks = _shocks(panel.ids, scores, self.seed)
            is_whole = ~np.logical_or.reduceat(
                panel.values > np.floor(panel.values), panel.offsets[:-1]
            )
            for index, table in enumerate(np.split(quantiles, np.cumsum(panel.horizons)[:-1])):
                values = self._dealt(table, shocks[index], chances[index])
                if is_whole[index]:
                    np.rint(values, out=values)
                    values += 0.0  # Not -0.
                yield settings.within_limits(values)

    def _dealt(self, quantiles: FloatArray, shocks: FloatArray, chances: FloatArray) -> FloatArray:
        """A step's quantiles go to the paths in the order of their scores."""
        ordered = np.repeat(np.diff(quantiles, axis=1), self._counts, axis=1)
        ordered *= self._beyond
        ordered += np.repeat(quantiles[:, :-1], self._counts, axis=1)
        sizes = _SIZES.take(np.searchsorted(np.cumsum(chances), self._lots), axis=1)
        scores = _path_scores(shocks, _turns(self.seed, *ordered.shape), sizes)
        places = scores.argsort(axis=1) + scores.shape[1] * np.arange(len(scores))[:, None]
        values = np.empty(ordered.size)
        values[places] = ordered
        return values.reshape(ordered.shape)[:, : self.paths]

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
