"""The intervals of models that releases 1.0.0 and 1.1.0 trained around the pooled networks alone.

Each bound lies at a weighted sum of a few distances that depend on the series.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.combine.cases import Cases
from fforma.combine.levels import GRID, MEDIAN, radius_at
from fforma.state import State

SIDES = (-1, 1)
_NETWORK_BOUNDS = {-1: (0.1, 0.025), 1: (0.9, 0.975)}


def _distances(cases: Cases, centre: FloatArray, side: int) -> FloatArray:
    """Per row: to the networks' 80% and 95% bounds, theta's error, and the members' spread."""
    assert cases.reference is not None
    bounds = cases.reference[:, [GRID.index(level) for level in _NETWORK_BOUNDS[side]]]
    from_median = side * (bounds - cases.reference[:, [MEDIAN]])
    from_centre = np.maximum(side * (bounds - centre[:, None]), from_median / 2)
    spread = np.abs(cases.members.means - centre[:, None]).mean(axis=1)
    return np.column_stack([from_centre, cases.radii[:, 0], spread])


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

    def _sets(self, cases: Cases) -> IntArray:
        """Per row, the set for its season length with the nearest horizon; else the general one."""
        seasons, horizons = self.frequencies.T
        distances = np.abs(np.log(cases.horizons[:, None] / horizons))
        same_season = cases.history.season_lengths[:, None] == seasons
        nearest = np.where(same_season, distances, np.inf).argmin(axis=1)
        return np.where(same_season.any(axis=1), nearest, len(seasons))[cases.owners]

    def radii(
        self, cases: Cases, centre: FloatArray, levels: Sequence[float], *_: FloatArray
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
