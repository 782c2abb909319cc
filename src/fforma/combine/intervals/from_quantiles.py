"""Intervals from the quantiles of the members that have some, calibrated by kind of series.

A bound lies at a weighted sum of four distances from the forecast: to the members' combined bound;
the same, stretched by how surprising the series has recently been; to the bound of the members that
are no anchors; and the members' disagreement. The weights minimise the bound's pinball loss on the
holdouts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.combine.cases import WIDEST, Cases, MetaDataset
from fforma.combine.intervals.quantile_regression import nonnegative_quantile_regression
from fforma.combine.levels import GRID_LEVELS as LEVELS
from fforma.combine.levels import MEDIAN, normal_radius, radius_at
from fforma.combine.scoring import training_scales
from fforma.state import State

SIDES = (-1, 1)
_UNCALIBRATED = np.tile([1.0, 0.0, 0.0, 0.0], (len(SIDES), len(LEVELS), 1))
# Weights solved on this many series count as much as those that they are drawn towards. The
# series of a panel share their shocks, so it takes more of them to overrule the pretrained ones.
_SERIES_FOR_HALF, _SERIES_AGAINST_ANCHORS, _SERIES_AGAINST_PRIOR = 50, 300, 1500
# A level is solved only where this many errors are expected beyond its bound.
_FEWEST_MISSES = 20
_MOST_ROWS = 24_000
# After so large a surprise, as in a stock-out, weights from usual series may not narrow a band.
_TURMOIL = 3.0
# In a sparse series, a bound under this share of the smallest sale stands for zero.
_NEXT_TO_ZERO = 0.1


def kinds_of(cases: Cases) -> IntArray:
    """Each case's season length, made negative if the series is sparse."""
    return np.where(cases.smallest_sales > 0, -1, 1) * cases.history.season_lengths


def _surprise(cases: Cases) -> FloatArray:
    """Per row, the series' recent errors over those that the anchors foresaw."""
    surprise = cases.signals.get("holdout_surprise", np.ones(len(cases)))
    return np.nan_to_num(surprise, nan=1.0)[cases.owners]


def _quantiles(cases: Cases, weights: FloatArray | None) -> FloatArray:
    assert cases.reference is not None
    return cases.reference if weights is None else cases.mixture(weights)


def _distances(cases: Cases, quantiles: FloatArray, centre: FloatArray, side: int) -> FloatArray:
    """By level, row and kind of distance."""
    bounds = quantiles[:, MEDIAN + side :: side].T
    own = np.maximum(side * (bounds - centre), side * (bounds - quantiles[:, MEDIAN]) / 2)
    surprised = own * np.clip(_surprise(cases), 0.3, _TURMOIL)
    lesser = own
    if (other := cases.lesser_quantiles) is not None:
        lesser = side * (other[:, MEDIAN + side :: side].T - other[:, MEDIAN])
        lesser = np.where(np.isnan(lesser), own, lesser)
    others = [np.minimum(one, WIDEST * own) for one in (lesser, cases.disagreement(centre))]
    return np.stack([own, surprised, *others], axis=2)


@dataclass(frozen=True, eq=False)
class QuantileIntervals:
    """For each of `kinds`, weights by side, level and distance. Others stay uncalibrated.

    Attributes
    ----------
    mixes
        Whether the members' quantiles are combined with the learner's weights. If not, they are the
        cases' `reference`.
    """

    kinds: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    weights: FloatArray = field(default_factory=lambda: _UNCALIBRATED[None][:0])
    mixes: bool = False
    name = "network"

    @classmethod
    def fit(
        cls,
        meta: MetaDataset,
        centres: FloatArray,
        member_weights: FloatArray | None = None,
        prior: "Self | None" = None,
    ) -> Self:
        known = dict(zip(prior.kinds.tolist(), prior.weights, strict=True)) if prior else {}
        half = _SERIES_AGAINST_ANCHORS if meta.cases.anchors else _SERIES_FOR_HALF
        half = _SERIES_AGAINST_PRIOR if prior else half
        # However many series there are, one period says no more than the anchors' own experience.
        periods = len(np.unique(meta.holdouts.origins))
        trust = periods / (periods + 1) if meta.cases.anchors and not prior else 1.0
        scales, kinds = training_scales(meta), kinds_of(meta.cases)
        for kind in np.unique(kinds[np.isfinite(scales)]).tolist():
            chosen = np.flatnonzero((kinds == kind) & np.isfinite(scales))
            count = len(np.unique(meta.holdouts.series[chosen]))
            chosen = chosen[:: meta.cases.horizons[chosen].sum() // _MOST_ROWS + 1]
            cases, rows = meta.cases.take(chosen), meta.cases.members.rows_of(chosen)
            errors = (meta.actuals[rows] - centres[rows]) / scales[chosen][cases.owners]
            usable = ~np.isnan(errors)
            start = known.get(kind, _UNCALIBRATED)
            solved = start.copy()
            mixed = _quantiles(cases, None if member_weights is None else member_weights[rows])
            for place, side in enumerate(SIDES):
                x = _distances(cases, mixed, centres[rows], side)
                x /= scales[chosen][cases.owners, None]
                for index, tail in enumerate((100 - LEVELS) / 200):
                    if usable.sum() * tail >= _FEWEST_MISSES and x[index].any():
                        solved[place, index] = nonnegative_quantile_regression(
                            x[index, usable], side * errors[usable], 1 - tail
                        )
            known[kind] = start + (solved - start) * trust * count / (count + half)
        weights = np.array(list(known.values())).reshape(-1, *_UNCALIBRATED.shape)
        return cls(np.array(list(known), dtype=np.int64), weights, member_weights is not None)

    def radii(
        self, cases: Cases, centre: FloatArray, levels: Sequence[float], member_weights: FloatArray
    ) -> list[tuple[FloatArray, FloatArray]]:
        """For each level, how far the bounds lie below and above the centre."""
        mixed = _quantiles(cases, member_weights if self.mixes else None)
        matches = np.column_stack([kinds_of(cases)[:, None] == self.kinds, np.ones(len(cases))])
        sets = matches.argmax(axis=1)[cases.owners]
        weights = np.concatenate([self.weights, _UNCALIBRATED[None]])
        in_turmoil = (_surprise(cases) > _TURMOIL)[:, None]
        below, above = (
            np.maximum(np.einsum("rld,lrd->rl", weights[sets, place], x), in_turmoil * x[..., 0].T)
            for place, x in enumerate(_distances(cases, mixed, centre, side) for side in SIDES)
        )
        # A bound at zero says that zeros are common, which no stretching should undo.
        next_to_zero = cases.floors + _NEXT_TO_ZERO * cases.smallest_sales[cases.owners]
        at_floor = _quantiles(cases, None)[:, MEDIAN - 1 :: -1] <= next_to_zero[:, None]
        below = np.where(at_floor, np.maximum(below, centre[:, None]), below)
        # Models that do not mix were calibrated with the simple methods' errors for a lone point.
        if not self.mixes and (lone := cases.history.lengths[cases.owners] == 1).any():
            normal = [normal_radius(level) for level in LEVELS]
            below[lone] = above[lone] = np.outer(cases.radii[lone].mean(axis=1), normal)
        return [(radius_at(x, LEVELS, below), radius_at(x, LEVELS, above)) for x in levels]

    def state(self) -> State:
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["kinds"], state["weights"], state["mixes"])
