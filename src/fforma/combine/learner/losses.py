"""What the trees minimise. A loss has a row of margins for each case and stretch of its horizon."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fforma.arrays import FloatArray, offsets_of, segment_means
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.learner.objective import softmax, weighted_error, weighted_error_derivatives
from fforma.combine.scoring import OwaScorer


def far_shares(cases: Cases) -> FloatArray:
    """Per row, how far its weights have moved from the first step's to the last step's."""
    return np.sqrt(cases.steps / np.maximum(cases.horizons - 1, 1)[cases.owners])


def _blend(cases: Cases, weights: FloatArray) -> FloatArray:
    return np.einsum("rk,rk->r", cases.usable_means, weights[cases.owners])


def blend(cases: Cases, weights: FloatArray) -> FloatArray:
    """The combined forecast, from a row of weights per case, or the first steps' and the last's."""
    if len(weights) == len(cases):
        return _blend(cases, weights)
    near, far = (_blend(cases, part) for part in np.split(weights, 2))
    return near + far_shares(cases) * (far - near)


@dataclass(frozen=True, eq=False)
class WeightedError:
    """The published loss: the members' errors, averaged with their weights."""

    meta: MetaDataset
    scorer: OwaScorer
    gain: ClassVar[float] = 1.0

    @cached_property
    def errors(self) -> FloatArray:
        """Per case, each member's OWA error."""
        return self.scorer.errors(self.meta.cases.usable_means)

    def forecast(self, margins: FloatArray) -> FloatArray:
        return blend(self.meta.cases, softmax(margins))

    def values(self, margins: FloatArray) -> FloatArray:
        """The loss of each case."""
        return weighted_error(margins, self.errors)

    def derivatives(self, margins: FloatArray) -> tuple[FloatArray, FloatArray]:
        return weighted_error_derivatives(margins, self.errors)


@dataclass(frozen=True, eq=False)
class CombinedError(WeightedError):
    """The absolute error of the combined forecast, which rewards members whose errors cancel."""

    # Its curvature is about a tenth of the published loss's. The trees see both derivatives so
    # much larger, so that XGBoost's penalties mean the same under either loss.
    gain = 10.0

    @cached_property
    def _factors(self) -> FloatArray:
        """Per row, what a unit of error adds to its case's OWA.

        sMAPE's denominator is taken from the members. With the actual in it, the best forecast
        would no longer be the median.
        """
        cases, scorer = self.meta.cases, self.scorer
        known = ~np.isnan(self.meta.actuals)
        sizes = segment_means(np.abs(cases.typical_forecast), cases.horizons) + scorer.scales
        factors = scorer.mase_factors / scorer.scales + 100 * scorer.smape_factors / sizes
        return (factors / np.bincount(cases.owners, known))[cases.owners] * known

    def _by_case(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, offsets_of(self.meta.cases.horizons)[:-1])

    def values(self, margins: FloatArray) -> FloatArray:
        errors = np.nan_to_num(self.forecast(margins) - self.meta.actuals)
        return self._by_case(self._factors * np.abs(errors))

    def derivatives(self, margins: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient, and the curvature of a parabola that has the case's typical error."""
        cases, shares = self.meta.cases, far_shares(self.meta.cases)
        weights = np.split(softmax(margins), 2)
        near, far = (_blend(cases, part) for part in weights)
        errors = near + shares * (far - near) - self.meta.actuals
        typical = segment_means(np.abs(errors), cases.horizons)[cases.owners, None] + 1e-150
        slopes = np.nan_to_num(np.sign(errors))[:, None]
        gradients, curvatures = [], []
        for part, centre, share in zip(weights, (near, far), (1 - shares, shares), strict=True):
            apart = cases.usable_means - centre[:, None]
            pull = apart * (self._factors * share)[:, None]
            gradients.append(part * self._by_case(pull * slopes))
            curvatures.append(part * self._by_case(pull * (apart / (typical + np.abs(apart)))))
        return np.concatenate(gradients), np.concatenate(curvatures)
