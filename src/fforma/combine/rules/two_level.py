"""Two families, each combined by AFTER, and then combined by the variance-covariance method."""

from dataclasses import dataclass

import numpy as np

from fforma.combine.cases import Cases
from fforma.combine.protocol import Combination, Needs
from fforma.combine.rules.base import Rule
from fforma.combine.rules.least_squares import LeastSquares
from fforma.combine.rules.past import PastErrors, require_fits


@dataclass
class TwoLevel(Rule):
    """The second level; the first is inside the members. Intervals come from their variances."""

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


RULES = (TwoLevel("two_level"),)
