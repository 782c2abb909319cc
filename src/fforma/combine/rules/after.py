"""Aggregated forecast through exponential re-weighting (Yang, 2004)."""

from dataclasses import dataclass

import numpy as np

from fforma.combine.cases import Cases
from fforma.combine.protocol import Combination
from fforma.combine.rules.past import ErrorRule, PastErrors
from fforma.numerics.after import log_likelihoods, weights_from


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


RULES = (After("after"),)
