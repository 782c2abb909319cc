"""Weights from each member's own past errors, whatever the others' were.

Those in inverse proportion to them are Bates and Granger's (1969), and with more than two members
Newbold and Granger's (1974) methods (i), (iii) and (iv). AFTER is Yang's (2004).
"""

from dataclasses import dataclass

import numpy as np

from fforma.arrays import FloatArray, ranges
from fforma.combine.cases import Cases
from fforma.combine.protocol import Combination
from fforma.combine.rules.base import inverse_shares
from fforma.combine.rules.past import DISCOUNT, WINDOW, ErrorRule, FadingErrorRule, PastErrors
from fforma.numerics.after import log_likelihoods, weights_from


@dataclass
class BatesGranger(FadingErrorRule):
    """Each weight is in proportion to 1 / the member's sum of squared errors."""

    def weigh(self, cases: Cases, past: PastErrors) -> Combination:
        losses = past.sums(past.errors**2 * self.importance(past)[:, None])
        weights = inverse_shares(losses, past.usable)
        return Combination(cases.blend(weights), weights)


@dataclass
class SmoothedBatesGranger(ErrorRule):
    """From equal weights, each error moves the weights part of the way to the windowed ones.

    Attributes
    ----------
    window
        How many errors each set of windowed weights rests on: the text's v.
    power
        2 for squared errors, 1 for absolute ones.
    smoothing
        The share of the previous weights that is kept: the text's alpha.
    """

    window: int = WINDOW
    power: int = 2
    smoothing: float = 0.7

    def __post_init__(self) -> None:
        self.require(self.window >= 1, "window must be at least 1")
        self.require(0 <= self.smoothing <= 1, "smoothing must be from 0 to 1")

    def _windowed_losses(self, past: PastErrors) -> FloatArray:
        losses, earlier = np.abs(past.errors) ** self.power, ranges(0, past.lengths)
        totals = losses.copy()
        for lag in range(1, min(self.window, len(losses))):
            totals[lag:] += losses[:-lag] * (earlier[lag:, None] >= lag)
        return totals

    def weigh(self, cases: Cases, past: PastErrors) -> Combination:
        alpha = float(self.smoothing)
        shares = inverse_shares(self._windowed_losses(past), past.usable[past.owners])
        weights = past.sums(shares * ((1 - alpha) * alpha**past.ages)[:, None])
        weights += past.equal_weights * alpha ** past.lengths[:, None]
        return Combination(cases.blend(weights), weights)


@dataclass
class After(ErrorRule):
    """Each weight is in proportion to the Gaussian likelihood of the member's errors.

    An error's variance is estimated by the mean square of the member's errors before it. The
    pool's mean square counts as one of them, so that a lucky first error cannot make it zero.
    """

    def weigh(self, cases: Cases, past: PastErrors) -> Combination:
        from fforma.numerics.combination import running_means

        squares = np.ascontiguousarray(past.errors**2)
        counts = np.maximum(past.lengths, 1) * past.usable.sum(axis=1)
        priors = past.sums(squares).sum(axis=1) / counts
        variances = running_means(squares, past.offsets, np.where(priors > 0, priors, 1.0))
        totals = past.sums(log_likelihoods(squares, variances))
        weights = weights_from(np.where(past.usable, totals, -np.inf))
        return Combination(cases.blend(weights), weights)


RULES = (
    After("after"),
    BatesGranger("bates_granger"),
    BatesGranger("bates_granger_windowed", window=WINDOW),
    BatesGranger("bates_granger_discounted", discount=DISCOUNT),
    SmoothedBatesGranger("bates_granger_smoothed"),
    SmoothedBatesGranger("bates_granger_absolute", window=1, power=1),
)
