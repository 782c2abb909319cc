"""The forecasts of a whole pool for a whole panel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges


@dataclass(frozen=True, eq=False)
class MemberForecasts:
    """Every array has one column per member, and series are laid end to end along the rows.

    Attributes
    ----------
    means, sigmas
        `horizons[i]` rows for series `i`. A sigma is NaN where the member gives none.
    fitted
        In-sample one-step forecasts of the last `fitted_lengths[i]` points; NaN where none.
    failed
        One row per series: whether a simpler forecast stood in.
    seconds
        CPU time per member, summed over the series.
    """

    names: tuple[str, ...]
    horizons: IntArray
    means: FloatArray
    sigmas: FloatArray
    fitted_lengths: IntArray
    fitted: FloatArray
    failed: BoolArray
    seconds: FloatArray

    @classmethod
    def from_means(cls, names: Sequence[str], horizons: IntArray, means: FloatArray) -> Self:
        """Point forecasts of which nothing else is known."""
        return cls(
            names=tuple(names),
            horizons=horizons,
            means=means,
            sigmas=np.full(means.shape, np.nan),
            fitted_lengths=np.zeros(len(horizons), dtype=np.int64),
            fitted=np.empty((0, len(names))),
            failed=np.zeros((len(horizons), len(names)), dtype=bool),
            seconds=np.zeros(len(names)),
        )

    def rows_of(self, indices: IntArray) -> IntArray:
        """The rows of `means` that belong to some series."""
        return ranges(offsets_of(self.horizons)[indices], self.horizons[indices])

    def take(self, indices: IntArray) -> Self:
        """Some of the series."""
        rows, lengths = self.rows_of(indices), self.fitted_lengths[indices]
        return replace(
            self,
            horizons=self.horizons[indices],
            means=self.means[rows],
            sigmas=self.sigmas[rows],
            fitted_lengths=lengths,
            fitted=self.fitted[ranges(offsets_of(self.fitted_lengths)[indices], lengths)],
            failed=self.failed[indices],
        )

    def select(self, names: Sequence[str]) -> Self:
        """Some of the members, in the given order."""
        if tuple(names) == self.names:
            return self
        columns = [self.names.index(name) for name in names]
        return replace(
            self,
            names=tuple(names),
            # Indexing would lay them out by column, and sums over members would round otherwise.
            means=self.means.take(columns, axis=1),
            sigmas=self.sigmas[:, columns],
            fitted=self.fitted[:, columns],
            failed=self.failed[:, columns],
            seconds=self.seconds[columns],
        )

    def beside(self, others: "MemberForecasts", series: IntArray) -> Self:
        """These members and `others`, which forecast only some series and are NaN for the rest."""

        def widened(own: Any, theirs: Any, rows: IntArray, nothing: Any) -> Any:
            added = np.full((len(own), len(others.names)), nothing)
            added[rows] = theirs
            return np.column_stack([own, added])

        steps = self.rows_of(series)
        fits = ranges(offsets_of(self.fitted_lengths)[series], self.fitted_lengths[series])
        return replace(
            self,
            names=(*self.names, *others.names),
            means=widened(self.means, others.means, steps, np.nan),
            sigmas=widened(self.sigmas, others.sigmas, steps, np.nan),
            fitted=widened(self.fitted, others.fitted, fits, np.nan),
            failed=widened(self.failed, others.failed, series, False),
            seconds=np.append(self.seconds, others.seconds),
        )

    def with_member(self, name: str, mean: FloatArray, failed: BoolArray, seconds: float) -> Self:
        """These members and one more, which has point forecasts only."""
        return replace(
            self,
            names=(*self.names, name),
            means=np.column_stack([self.means, mean]),
            sigmas=np.column_stack([self.sigmas, np.full(len(mean), np.nan)]),
            fitted=np.column_stack([self.fitted, np.full(len(self.fitted), np.nan)]),
            failed=np.column_stack([self.failed, failed]),
            seconds=np.append(self.seconds, seconds),
        )
