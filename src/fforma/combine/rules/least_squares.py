"""Weights that minimise past squared errors, allowing for the members' covariances.

These are the methods of Newbold and Granger (1974) and of Granger and Ramanathan (1984). They are
one problem. With actuals x, forecasts F and errors E = x - F, the error of weights w is
Ew + x (1 - sum(w)). So to lift the constraint on their sum is to add x to the columns of E, and to
add a constant is to centre the columns.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.combine.cases import Cases
from fforma.combine.protocol import Combination, Needs
from fforma.combine.rules.base import Rule
from fforma.combine.rules.past import DISCOUNT, WINDOW, FadingErrorRule, PastErrors, require_fits

# Shares added to the diagonal, each tried if the one before is unstable. The first is no more
# than it takes to decide between identical members.
RIDGES = (1e-10, 1e-4, 1e-2)
# Weights are unstable if one is larger than this, or if a forecast lies further outside the
# members' forecasts than they lie apart, plus so many times the in-sample RMSE of their mean.
LARGEST_WEIGHT = 10.0
STRAY_ERRORS = 3.0


@dataclass
class LeastSquares(FadingErrorRule):
    """The best weights for the past errors, as long as they are stable.

    Where they are not, or the errors do not outnumber the coefficients, the weights are those that
    are non-negative and sum to 1.

    Attributes
    ----------
    nonnegative, sum_to_one
        The constraints on the weights.
    centred
        Whether each member's mean error is taken off first.
    intercept
        Whether, besides, the mean error of the combination is added to its forecasts.
    """

    nonnegative: bool = True
    sum_to_one: bool = True
    centred: bool = False
    intercept: bool = False

    def weigh(self, cases: Cases, past: PastErrors) -> Combination:
        weights, constants = past.equal_weights, np.zeros(len(cases))
        unsettled = np.ones(len(cases), dtype=bool)
        convex = self
        if not (self.nonnegative and self.sum_to_one) or self.intercept:
            convex = LeastSquares(self.name, self.window, self.discount)
            problem, (lowest, highest) = self._problem(past), _stable_range(cases, past)
            coefficients = past.usable.sum(axis=1) - self.sum_to_one + self._takes_off_means
            determined = self._rows_used(past) > coefficients
            for ridge in RIDGES:
                trying = unsettled & determined
                weights[trying], constants[trying] = problem.solve(trying, ridge)
                mean = cases.blend(weights) + constants[cases.owners]
                unsettled = ~determined | ~(np.abs(weights) <= LARGEST_WEIGHT).all(axis=1)
                unsettled[cases.owners[~((lowest <= mean) & (mean <= highest))]] = True
        weights[unsettled], constants[unsettled] = convex._problem(past).solve(unsettled, RIDGES[0])
        return Combination(cases.blend(weights) + constants[cases.owners], weights)

    @property
    def _takes_off_means(self) -> bool:
        return self.centred or self.intercept

    def _rows_used(self, past: PastErrors) -> IntArray:
        return past.lengths if self.window is None else np.minimum(past.lengths, self.window)

    def _problem(self, past: PastErrors) -> "_Problem":
        from fforma.numerics.combination import cross_products

        columns, usable = past.errors, past.usable
        if not self.sum_to_one:
            columns = np.column_stack([columns, past.actuals])
            usable = np.column_stack([usable, np.ones(len(usable), dtype=bool)])
        ends, rows, discount = past.offsets[1:], self._rows_used(past), float(self.discount)
        centres = np.zeros(usable.shape)
        if self._takes_off_means:
            importance = self.importance(past)[:, None]
            centres = past.sums(columns * importance) / np.maximum(past.sums(importance), 1)
        grams = cross_products(np.ascontiguousarray(columns), ends - rows, ends, discount, centres)
        biases = centres * past.units[:, None] * self.intercept
        return _Problem(grams, usable, biases, past.equal_weights, self.nonnegative)


class _Problem(NamedTuple):
    """Per case. `biases` is what a unit of each column's weight adds to the constant."""

    grams: FloatArray
    usable: BoolArray
    biases: FloatArray
    equal_weights: FloatArray
    nonnegative: bool

    def solve(self, chosen: BoolArray, ridge: float) -> tuple[FloatArray, FloatArray]:
        """The members' weights and the constant, for some of the cases."""
        from fforma.numerics.combination import least_variance_weights

        members = self.equal_weights.shape[1]
        usable = np.ascontiguousarray(self.usable[chosen])
        bounded = members if self.nonnegative else 0
        solved = least_variance_weights(self.grams[chosen], usable, members, bounded, ridge)
        undecided = ~np.isfinite(solved).all(axis=1)
        solved[undecided] = 0.0
        solved[undecided, :members] = self.equal_weights[chosen][undecided]
        return solved[:, :members], (solved * self.biases[chosen]).sum(axis=1)


def _stable_range(cases: Cases, past: PastErrors) -> tuple[FloatArray, FloatArray]:
    usable, forecasts = past.usable[cases.owners], cases.members.means
    lowest = np.where(usable, forecasts, np.inf).min(axis=1)
    highest = np.where(usable, forecasts, -np.inf).max(axis=1)
    margin = highest - lowest + STRAY_ERRORS * past.rmse_of_mean[cases.owners]
    return lowest - margin, highest + margin


@dataclass
class TwoLevel(Rule):
    """Two families, each combined by AFTER, and then combined by the variance-covariance method.

    The first level is inside the members. Intervals come from their variances.
    """

    @property
    def needs(self) -> Needs:
        return Needs(fitted=True, pool=("ets_family", "arima_garch_family"))

    def combine(self, cases: Cases) -> Combination:
        from fforma.pool.families import mixture, training_points

        members = cases.members
        require_fits(self, cases)
        lacking = np.array(members.names)[~np.isfinite(members.sigmas).all(axis=0)]
        self.require(
            not len(lacking),
            f"it needs standard errors, and there are none from {', '.join(lacking)}. "
            "Leave the pool to it, and it brings its own members",
        )
        past = PastErrors.of(cases, latest=training_points(members.fitted_lengths, cases.horizons))
        weights = LeastSquares(self.name, centred=True).weigh(cases, past).weights
        mean, sigma = mixture(weights[cases.owners], members.means, members.sigmas**2)
        return Combination(mean, weights, sigma)


RULES = (
    LeastSquares("bates_granger_covariance", discount=DISCOUNT, nonnegative=False),
    LeastSquares("newbold_granger"),
    LeastSquares("newbold_granger_windowed", window=WINDOW),
    LeastSquares("newbold_granger_discounted", discount=DISCOUNT),
    LeastSquares("granger_ramanathan", nonnegative=False, sum_to_one=False, intercept=True),
    LeastSquares("granger_ramanathan_no_intercept", nonnegative=False, sum_to_one=False),
    LeastSquares("granger_ramanathan_sum_to_one", nonnegative=False),
    LeastSquares("granger_ramanathan_nonnegative", sum_to_one=False),
    LeastSquares("variance_covariance", nonnegative=False, centred=True),
    TwoLevel("two_level"),
)
