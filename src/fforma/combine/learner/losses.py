"""What the trees minimise. A loss has a row of margins for each case and stretch of its horizon."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fforma.arrays import FloatArray, IntArray, offsets_of, segment_means
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.learner.objective import softmax, weighted_error, weighted_error_derivatives
from fforma.combine.levels import GRID
from fforma.combine.scoring import OwaScorer

# For each level of the quantile loss: its probability, its weight, and a normal's density there.
_LEVELS = np.array([[0.5, 0.6, 1.0], [0.1, 0.45, 0.44], [0.9, 0.45, 0.44]])
_MEDIAN_ALONE = np.array([[0.5, 1.0, 1.0]])


def far_shares(cases: Cases) -> FloatArray:
    """Per row, how far its weights have moved from the first step's to the last step's."""
    return np.sqrt(cases.steps / np.maximum(cases.horizons - 1, 1)[cases.owners])


def by_row(cases: Cases, weights: FloatArray) -> FloatArray:
    """Each step's weights, from a row per case, or from the first steps' and then the last's."""
    if len(weights) == len(cases):
        return weights[cases.owners]
    near, far = np.split(weights, 2)
    return near[cases.owners] + far_shares(cases)[:, None] * (far - near)[cases.owners]


def blend(cases: Cases, weights: FloatArray) -> FloatArray:
    """The combined forecast, from weights as `by_row` takes them."""
    near, *far = (
        np.einsum("rk,rk->r", cases.usable_means, part[cases.owners])
        for part in np.split(weights, 1 if len(weights) == len(cases) else 2)
    )
    return near + far_shares(cases) * (far[0] - near) if far else near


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
    """The quantile loss of the combined forecast, which rewards members whose errors cancel.

    In a pool without quantiles it is the absolute error.
    """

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
        factors = (factors / np.bincount(cases.owners, known))[cases.owners] * known
        if not cases.preparation.effects:
            return factors
        # An error counts at the size that it has once the effects are back.
        restore, usual = cases.preparation.without_direct().restore, cases.typical_forecast
        step = np.where(cases.scales > 0, cases.scales, 1.0)[cases.owners]
        return factors * (restore(usual + step) - restore(usual)) / step

    @cached_property
    def _quantiles(self) -> tuple[FloatArray, IntArray, FloatArray]:
        cases = self.meta.cases
        if cases.reference is None:
            no_shapes = np.zeros(len(cases.members.names), dtype=np.int64)
            return np.zeros((len(cases.owners), 1, 1)), no_shapes, _MEDIAN_ALONE
        shapes, shape_of = cases.shapes([GRID.index(level) for level in _LEVELS[:, 0]])
        return np.ascontiguousarray(np.stack(shapes, axis=1)), shape_of, _LEVELS

    def _evaluate(self, margins: FloatArray, derivatives: bool) -> tuple[FloatArray, ...]:
        from fforma.numerics.pinball import blend_loss

        cases = self.meta.cases
        weights, far = softmax(margins).reshape(-1, len(cases), margins.shape[1]), far_shares(cases)
        shares = np.column_stack([1 - far, far] if len(weights) == 2 else [np.ones(len(far))])
        rows = np.nan_to_num(self.meta.actuals), self._factors, offsets_of(cases.horizons)
        values = np.ascontiguousarray(cases.usable_means)
        return blend_loss(values, *self._quantiles, weights, shares, *rows, derivatives)

    def values(self, margins: FloatArray) -> FloatArray:
        return self._evaluate(margins, False)[0]

    def derivatives(self, margins: FloatArray) -> tuple[FloatArray, FloatArray]:
        _, gradients, curvatures = self._evaluate(margins, True)
        return gradients.reshape(margins.shape), curvatures.reshape(margins.shape)

    def with_gradients(self, margins: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, gradients, _ = self._evaluate(margins, True)
        return values, gradients.reshape(margins.shape)
