"""Asymmetric intervals: the pooled networks' quantiles, calibrated on the holdouts.

Each bound lies at a weighted sum of a few distances that depend on the series. The weights
minimise that bound's part of MSIS, and are drawn towards more general ones when series are few.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.intervals.levels import normal_radius, radius_at
from fforma.combine.intervals.quantile_regression import nonnegative_quantile_regression
from fforma.combine.scoring import training_scales
from fforma.data.frequencies import group_by_frequency
from fforma.state import State

LEVELS = (50, 80, 90, 95, 99)
SIDES = (-1, 1)
_NETWORK_BOUNDS = {-1: (0.1, 0.025), 1: (0.9, 0.975)}
# Weights solved on this many series count as much as those they are drawn towards. The series of
# a frequency tend to share their shocks, so it takes many to overrule calibrated general weights.
_SERIES_FOR_GENERAL, _SERIES_FOR_FREQUENCY = 100, 1000
# A level is solved only where this many errors are expected beyond its bound.
_FEWEST_MISSES = 10


def _distances(cases: Cases, centre: FloatArray, side: int) -> FloatArray:
    """Per row: to the networks' 80% and 95% bounds, theta's error, and the members' spread."""
    bounds = cases.quantiles_at(*_NETWORK_BOUNDS[side])
    from_median = side * (bounds - cases.quantiles_at(0.5))
    from_centre = np.maximum(side * (bounds - centre[:, None]), from_median / 2)
    spread = np.abs(cases.members.means - centre[:, None]).mean(axis=1)
    return np.column_stack([from_centre, cases.radii[:, 0], spread])


def _uncalibrated() -> FloatArray:
    """Half the nearer of the networks' bounds, stretched to the level, and half theta's."""
    weights = np.zeros((len(SIDES), len(LEVELS), 4))
    for index, level in enumerate(LEVELS):
        column, own_level = (0, 80) if level <= 80 else (1, 95)
        weights[:, index, column] = normal_radius(level) / normal_radius(own_level) / 2
        weights[:, index, 2] = normal_radius(level) / 2
    return weights


@dataclass(frozen=True, eq=False)
class _Errors:
    """By side, the distances and the errors towards that side, over each case's scale."""

    distances: FloatArray
    errors: FloatArray
    series: IntArray

    def solve(self, rows: BoolArray, general: FloatArray, series_for_half: int) -> FloatArray:
        weights, count = general.copy(), len(np.unique(self.series[rows]))
        for side in range(len(SIDES)):
            x, y = self.distances[side][rows], self.errors[side][rows]
            for index, level in enumerate(LEVELS):
                tail = (100 - level) / 200
                if len(y) * tail >= _FEWEST_MISSES:
                    weights[side, index] = nonnegative_quantile_regression(x, y, 1 - tail)
        return general + (weights - general) * count / (count + series_for_half)


@dataclass(frozen=True, eq=False)
class CalibratedIntervals:
    """Weights by side, level and distance: general ones, and a set per trained frequency.

    Attributes
    ----------
    frequencies
        A row of season length and horizon for each of `weights`.
    """

    levels: FloatArray
    general: FloatArray
    frequencies: IntArray
    weights: FloatArray
    name = "calibrated"

    @classmethod
    def fit(cls, meta: MetaDataset, centres: FloatArray, prior: "Self | None" = None) -> Self:
        cases, panel = meta.cases, meta.holdouts.panel
        scales = training_scales(meta)[cases.owners]
        usable = np.isfinite(scales) & ~np.isnan(meta.actuals)
        series = meta.holdouts.series[cases.owners]
        errors = _Errors(
            np.array([_distances(cases, centres, side) / scales[:, None] for side in SIDES]),
            np.outer(SIDES, (meta.actuals - centres) / scales),
            series,
        )
        general = (
            prior.general if prior else errors.solve(usable, _uncalibrated(), _SERIES_FOR_GENERAL)
        )
        frequencies, group_of = group_by_frequency(panel.season_lengths, panel.horizons)
        weights = [
            errors.solve(usable & (group_of[series] == index), general, _SERIES_FOR_FREQUENCY)
            for index in range(len(frequencies))
        ]
        return cls(np.array(LEVELS, dtype=float), general, frequencies, np.array(weights))

    def _sets(self, cases: Cases) -> IntArray:
        """Per row, the set for its season length with the nearest horizon; else the general one."""
        seasons, horizons = self.frequencies.T
        distances = np.abs(np.log(cases.horizons[:, None] / horizons))
        same_season = cases.history.season_lengths[:, None] == seasons
        nearest = np.where(same_season, distances, np.inf).argmin(axis=1)
        return np.where(same_season.any(axis=1), nearest, len(seasons))[cases.owners]

    def radii(
        self, cases: Cases, centre: FloatArray, levels: Sequence[float]
    ) -> list[tuple[FloatArray, FloatArray]]:
        """For each level, how far the bounds lie below and above the centre."""
        weights, sets = np.concatenate([self.weights, self.general[None]]), self._sets(cases)
        below, above = (
            (weights[sets, index] * _distances(cases, centre, side)[:, None]).sum(axis=2)
            for index, side in enumerate(SIDES)
        )
        return [
            (radius_at(x, self.levels, below), radius_at(x, self.levels, above)) for x in levels
        ]

    def state(self) -> State:
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["levels"], state["general"], state["frequencies"], state["weights"])
