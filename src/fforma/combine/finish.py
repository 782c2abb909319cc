"""The last step of a forecast: the rules on the result, once the effects are back in it."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.combine.cases import Cases
from fforma.data.panel import Panel
from fforma.preparation.conditioning import smallest_sales

# From this many items on, rounding would move a forecast by under 5%.
_LARGEST_ROUNDED = 10


class Version(NamedTuple):
    """Which rules apply, besides closures, the floor at zero and the order of quantiles.

    Attributes
    ----------
    zeros
        A sparse series' median becomes 0 where that is the nearest value that it has taken.
    whole_medians, whole_quantiles
        Small medians of counts are whole items, and so are the other quantiles. Without the second,
        only those above a median of 0 are.
    doubt
        Intervals widen by the doubt in the effects of regressors and holidays.
    totals
        A running total does not fall below its last value.
    """

    zeros: bool = False
    whole_medians: bool = False
    whole_quantiles: bool = False
    doubt: bool = False
    totals: bool = False


# A model file names its version, so none ever changes: a better one takes a new name.
VERSIONS = {
    "plain": Version(),
    "zeros": Version(zeros=True),
    "whole_medians": Version(zeros=True, whole_medians=True),
    "doubt": Version(doubt=True),
    "counts": Version(
        zeros=True, whole_medians=True, whole_quantiles=True, doubt=True, totals=True
    ),
}


def _floors(panel: Panel, totals: bool) -> FloatArray:
    floors = np.where(panel.has_negatives, -np.inf, 0.0)
    if not totals:
        return floors
    from fforma.numerics.tallies import total_so_far

    return np.maximum(floors, [total_so_far(y) for y in panel])


def _item_sizes(panel: Panel) -> FloatArray:
    from fforma.numerics.tallies import counting_step

    return np.array([counting_step(panel.values[a:b]) for a, b in pairwise(panel.offsets.tolist())])


def within_limits(values: FloatArray, floor: float | None, cap: float | None) -> FloatArray:
    return values if floor is None and cap is None else np.clip(values, floor, cap)


def _in_whole_items(values: FloatArray, sizes: FloatArray) -> FloatArray:
    small = np.abs(values) < _LARGEST_ROUNDED * sizes
    return np.where(small, np.rint(values / np.where(small, sizes, 1.0)) * sizes, values)


def _with_effects(cases: Cases) -> Panel:
    """The series in the user's terms, with the points at which they were closed left out."""
    history, preparation = cases.history, cases.preparation
    if not preparation.effects:
        return history
    adjusted = preparation.is_adjusted.repeat(history.lengths) & ~np.isnan(history.values)
    return replace(history, values=np.where(adjusted, preparation.original.values, history.values))


@dataclass(frozen=True, eq=False)
class Finish:
    """What the rules need to know of each row, which is one step of one series."""

    version: Version
    floors: FloatArray
    closed: BoolArray
    smallest_sales: FloatArray
    items: FloatArray

    @classmethod
    def of(cls, name: str, cases: Cases) -> Self:
        version, series, owners = VERSIONS[name], _with_effects(cases), cases.owners
        effects, nothing = cases.preparation.effects, np.zeros(len(cases))
        return cls(
            version,
            _floors(series, version.totals)[owners],
            effects.closed if effects else np.zeros(len(owners), dtype=bool),
            (smallest_sales(series) if version.zeros else nothing)[owners],
            (_item_sizes(series) * ~cases.lines if version.whole_medians else nothing)[owners],
        )

    def possible(self, values: FloatArray) -> FloatArray:
        """0 where closed, and never negative unless the series has been. It takes columns too."""
        return np.where(self.closed, 0.0, np.maximum(values.T, self.floors)).T

    def median(self, values: FloatArray) -> FloatArray:
        values = self.possible(values)
        values = np.where(np.abs(values) < self.smallest_sales / 2, 0.0, values)
        return _in_whole_items(values, self.items)

    def bounds(
        self, lower: FloatArray, upper: FloatArray, median: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """An interval around a median that is finished."""
        whole = self.version.whole_quantiles
        lower = _in_whole_items(self.possible(lower), self.items * whole)
        # Stock of 0.8 covers no sale at all.
        upper = _in_whole_items(self.possible(upper), self.items * (whole | (median == 0)))
        return np.minimum(lower, median), np.maximum(upper, median)
