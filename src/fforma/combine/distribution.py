"""The combined forecast: weights, then the distribution, then the effects, then the finish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.combine.cases import Cases
from fforma.combine.expected_values import expected_values
from fforma.combine.finish import Finish, within_limits
from fforma.combine.intervals.kinds import Intervals
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.levels import normal_radius
from fforma.combine.protocol import Combiner
from fforma.errors import InputError
from fforma.preparation.steps import Preparation

Bounds = dict[float, tuple[FloatArray, FloatArray]]


class Blend(NamedTuple):
    """The weighted sum of the members' forecasts of the prepared series.

    Attributes
    ----------
    step_weights
        Per row and member, the weight.
    weights
        Per case and member, the average over the steps.
    bounds_members
        Whether it weights the cases' `usable_means`, and not the members' own forecasts.
    """

    median: FloatArray
    step_weights: FloatArray
    weights: FloatArray
    sigma: FloatArray | None = None
    bounds_members: bool = False

    @classmethod
    def of(cls, combiner: Combiner, cases: Cases) -> "Blend":
        if isinstance(combiner, SoftmaxCombiner):
            step_weights, weights = combiner.weights(cases)
            median = np.einsum("rk,rk->r", cases.usable_means, step_weights)
            blend = cls(median, step_weights, weights, bounds_members=True)
        else:
            median, weights, sigma = combiner.combine(cases)
            blend = cls(median, weights[cases.owners], weights, sigma)
        return blend._continuing_lines(cases) if cases.lines.any() else blend

    def _continuing_lines(self, cases: Cases) -> Self:
        """An exact straight line goes on: that is the drift member's forecast."""
        y, offsets = cases.history.filled_values, cases.history.offsets
        first, last, owners = y[offsets[:-1]], y[offsets[1:] - 1], cases.owners
        slopes = (last - first) / np.maximum(cases.history.lengths - 1, 1)
        line, rows = last[owners] + slopes[owners] * (cases.steps + 1), cases.lines[owners]
        drift = np.array(cases.members.names) == "rw_drift"
        drifting = (cases.lines & (slopes != 0) & drift.any())[:, None]
        return self._replace(
            median=np.where(rows, line, self.median),
            step_weights=np.where(drifting[owners], drift, self.step_weights),
            weights=np.where(drifting, drift, self.weights),
        )


@dataclass(frozen=True, eq=False)
class Distribution:
    """The forecast of some cases. What it gives is finished, and in the data's units.

    Attributes
    ----------
    version
        The name of the finish.
    floor, cap
        The limits that the call sets, if any.
    """

    cases: Cases
    blend: Blend
    intervals: Intervals | None
    version: str
    floor: float | None = None
    cap: float | None = None

    @cached_property
    def _preparation(self) -> Preparation:
        weighs_direct = any(one.gives_direct for one in self.cases.panel_members.values())
        return self.cases.preparation.without_direct() if weighs_direct else self.cases.preparation

    @cached_property
    def _finish(self) -> Finish:
        return Finish.of(self.version, self.cases)

    @cached_property
    def _restored(self) -> FloatArray:
        return self._preparation.restore(self.blend.median)

    @cached_property
    def _median(self) -> FloatArray:
        return self._finish.median(self._restored)

    @cached_property
    def centre(self) -> FloatArray:
        """The finished median as a forecast of the prepared series. Bounds are measured from it."""
        if not self._preparation.effects:
            return self._median
        remove = self._preparation.remove
        with np.errstate(invalid="ignore"):
            moved = remove(self._median) - remove(self._restored)
        return self.blend.median + np.where(np.isfinite(moved), moved, 0.0)

    def _given(self, values: FloatArray) -> FloatArray:
        values = self._preparation.in_units(values, self.cases.horizons)
        return within_limits(values, self.floor, self.cap)

    def restore(self, values: FloatArray, centre: FloatArray | None = None) -> FloatArray:
        """Any forecasts of the prepared series in the user's terms. Bounds lie around `centre`."""
        return self._given(self._finish.possible(self._preparation.restore(values, centre)))

    @cached_property
    def median(self) -> FloatArray:
        return self._given(self._median)

    @cached_property
    def expected(self) -> FloatArray:
        median, weights = self.blend.median, self.blend.step_weights
        return self.restore(expected_values(self.cases, median, weights), median)

    @property
    def weighted_members(self) -> FloatArray:
        """A column per member, which the step's weights add up to the median before its finish."""
        cases, blend = self.cases, self.blend
        values = cases.usable_means if blend.bounds_members else cases.members.means
        on_line = cases.lines[cases.owners, None] & (blend.step_weights != 0)
        values = np.where(on_line, blend.median[:, None], values)
        return self.restore(np.where(cases.active[cases.owners], values, cases.members.means))

    def take(self, indices: IntArray) -> Self:
        rows, (median, steps, weights, sigma, bounded) = (
            self.cases.members.rows_of(indices),
            self.blend,
        )
        sigma = None if sigma is None else sigma[rows]
        blend = Blend(median[rows], steps[rows], weights[indices], sigma, bounded)
        return replace(self, cases=self.cases.take(indices), blend=blend)

    def _radii(self, levels: Sequence[float]) -> list[tuple[FloatArray, FloatArray]]:
        if (sigma := self.blend.sigma) is not None:
            return [(sigma * normal_radius(level),) * 2 for level in levels]
        if self.intervals is None:
            raise InputError("This model has no intervals yet: fit them first.")
        return self.intervals.radii(self.cases, self.centre, levels, self.blend.step_weights)

    def bounds(self, levels: Sequence[float]) -> Bounds:
        """The lower and upper bounds at each level between 0 and 100."""
        if not levels:
            return {}
        radii, centre, median = self._radii(levels), self.centre, self._median
        ends = np.column_stack([end for below, above in radii for end in (-below, above)])
        ends = self._preparation.restore(centre[:, None] + ends, centre)
        if self._finish.version.doubt and (doubt := self._preparation.doubt(self._restored)).any():
            normal = np.repeat([normal_radius(level) for level in levels], 2)
            wider = np.hypot(ends - median[:, None], np.outer(doubt, normal))
            wider = median[:, None] + np.tile([-1, 1], len(levels)) * wider
            ends = np.where(doubt[:, None] > 0, wider, ends)
        bounds = {}
        for level, lower, upper in zip(levels, ends.T[::2], ends.T[1::2], strict=True):
            lower, upper = self._finish.bounds(lower, upper, median)
            bounds[level] = self._given(lower), self._given(upper)
        return bounds
