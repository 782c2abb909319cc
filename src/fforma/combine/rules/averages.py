"""The mean, and the averages of order statistics that Jose and Winkler (2008) studied."""

from dataclasses import dataclass

import numpy as np

from fforma.arrays import FloatArray, IntArray, segment_means
from fforma.combine.cases import Cases
from fforma.combine.protocol import Combination
from fforma.combine.rules.base import Rule


@dataclass
class Mean(Rule):
    """Equal weights."""

    def combine(self, cases: Cases) -> Combination:
        count = len(cases.members.names)
        weights = np.full((len(cases), count), 1 / count)
        return Combination(cases.blend(weights), weights)


@dataclass
class Trimmed(Rule):
    """The mean of each step's forecasts without the lowest and the highest.

    Attributes
    ----------
    share
        How many are cut at each end, rounded down but at least one. 0.5 leaves the median.
    """

    share: float = 0.2

    def __post_init__(self) -> None:
        self.require(0 < self.share <= 0.5, "share must be above 0 and at most 0.5")

    def ranks_used(self, count: int) -> IntArray:
        """The order statistics that are averaged."""
        cut = min(max(int(self.share * count), 1), (count - 1) // 2)
        return np.arange(cut, count - cut)

    def combine(self, cases: Cases) -> Combination:
        forecasts = cases.members.means
        used = np.sort(forecasts, axis=1)[:, self.ranks_used(forecasts.shape[1])]
        weights = segment_means(_shares_of(used, forecasts), cases.horizons)
        return Combination(_row_means(used), weights)


@dataclass
class Winsorized(Trimmed):
    """The mean after the lowest and highest forecasts are moved to the nearest that is kept."""

    def ranks_used(self, count: int) -> IntArray:
        kept = super().ranks_used(count)
        return np.clip(np.arange(count), kept[0], kept[-1])


def _row_means(values: FloatArray) -> FloatArray:
    # Column by column, so that rounding does not depend on the number of rows.
    return sum(values.T, np.zeros(len(values))) / values.shape[1]


def _shares_of(used: FloatArray, forecasts: FloatArray) -> FloatArray:
    """Per row, each member's part in the values used. Members that tie share alike."""
    shares = np.zeros(forecasts.shape)
    for value in used.T:
        gave = forecasts == value[:, None]
        shares += gave / gave.sum(axis=1, keepdims=True)
    return shares / used.shape[1]


RULES = (Mean("mean"), Trimmed("median", share=0.5), Trimmed("trimmed"), Winsorized("winsorized"))
