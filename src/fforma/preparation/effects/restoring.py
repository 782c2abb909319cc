"""The effects that were taken out of a panel, and how they are put back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of
from fforma.preparation.effects.direct import Direct
from fforma.preparation.effects.findings import Finding
from fforma.preparation.effects.scales import Scale

_COLUMNS = ["unique_id", "name", "kind", "effect", "change", "text"]


class Adjustment(NamedTuple):
    """What was taken out of one series.

    Attributes
    ----------
    total, closed
        The sum of the effects on `scale`, and whether the series is closed, at the last points of
        the history and over the horizon.
    floor
        0 for a series that has never been negative; otherwise minus infinity.
    direct
        A forecast made straight from the regressors and the latest values, to be blended in.
    stretch
        At the same points, the relative length of the period, by which the series was divided.
    offsets
        At the same points, what is added to counts after `total` has multiplied them.
    doubt
        For each step, the standard deviation of the effects on `scale`.
    """

    scale: Scale
    total: FloatArray
    closed: BoolArray
    floor: float
    direct: Direct | None = None
    stretch: FloatArray | None = None
    offsets: FloatArray | None = None
    doubt: FloatArray | None = None

    def put_back(self, values: FloatArray, points: slice) -> FloatArray:
        """Restore the columns of `values`, whose rows belong to these points."""
        values = self.scale.shift(values, self.total[points, None])
        values = values if self.offsets is None else values + self.offsets[points, None]
        values = np.maximum(values, self.floor)
        return values if self.stretch is None else values * self.stretch[points, None]

    def take_out(self, values: FloatArray, points: slice) -> FloatArray:
        """The opposite, with NaN at the points that are closed."""
        values = values if self.stretch is None else values / self.stretch[points, None]
        values = values if self.offsets is None else values - self.offsets[points, None]
        values = self.scale.shift(values, -self.total[points, None])
        return np.where(self.closed[points, None], np.nan, values)


@dataclass(frozen=True, eq=False)
class Effects:
    """The effects on each series of a panel. It is false if there was nothing to estimate.

    Attributes
    ----------
    adjustments, findings
        One per series, or none at all without regressors and holidays. The adjustment of a series
        that was left as it is is None.
    """

    ids: NDArray[Any]
    lengths: IntArray
    horizons: IntArray
    adjustments: Sequence[Adjustment | None] = ()
    findings: Sequence[Sequence[Finding]] = ()

    def __bool__(self) -> bool:
        return bool(self.adjustments)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The effects on the series of several panels, in order."""
        return cls(
            np.concatenate([part.ids for part in parts]),
            np.concatenate([part.lengths for part in parts]),
            np.concatenate([part.horizons for part in parts]),
            [adjustment for part in parts for adjustment in part.adjustments],
            [findings for part in parts for findings in part.findings],
        )

    def take(self, indices: IntArray) -> Self:
        """The effects on some of the series."""
        chosen = indices if self else indices[:0]
        return type(self)(
            self.ids[indices],
            self.lengths[indices],
            self.horizons[indices],
            [self.adjustments[index] for index in chosen],
            [self.findings[index] for index in chosen],
        )

    def restore(self, values: FloatArray, centre: FloatArray | None = None) -> FloatArray:
        """Put the effects back into forecasts, which have a row per step of each series.

        Without `centre`, each column is a point forecast. With it, the columns are quantiles
        around that point forecast, itself not yet restored, and they move as it does.
        """
        restored = np.array(values, dtype=float)
        table = restored[:, None] if restored.ndim == 1 else restored
        for adjustment, rows, points in self._steps():
            block = adjustment.put_back(table[rows], points)
            if direct := adjustment.direct:
                own = block if centre is None else adjustment.put_back(centre[rows, None], points)
                block = block + direct.weights[:, None] * (direct.forecast[:, None] - own)
            block[adjustment.closed[points]] = 0.0
            table[rows] = np.maximum(block, adjustment.floor)
        return restored

    def doubt(self, centre: FloatArray) -> FloatArray:
        """The standard deviation that unsure effects add at each step of the restored median."""
        deviations = np.zeros(len(centre))
        for adjustment, rows, points in self._steps():
            if (doubt := adjustment.doubt) is not None:
                low, high = (adjustment.scale.shift(centre[rows], side) for side in (-doubt, doubt))
                deviations[rows] = np.abs(high - low) / 2 * ~adjustment.closed[points]
        return deviations

    def remove(self, actuals: FloatArray) -> FloatArray:
        """Take the effects out of the values that followed. Closed steps become NaN."""
        rest = np.array(actuals, dtype=float)
        table = rest[:, None] if rest.ndim == 1 else rest
        for adjustment, rows, points in self._steps():
            table[rows] = adjustment.take_out(table[rows], points)
        return rest

    @property
    def closed(self) -> BoolArray:
        """For each step of each series, whether it is closed."""
        closed = np.zeros(self.horizons.sum(), dtype=bool)
        for adjustment, rows, points in self._steps():
            closed[rows] = adjustment.closed[points]
        return closed

    def restore_fitted(self, fitted: FloatArray) -> FloatArray:
        """Put the effects back into one value for each point of each history."""
        restored, ends = np.array(fitted, dtype=float), np.cumsum(self.lengths)
        for index, adjustment in enumerate(self.adjustments):
            if adjustment:
                points = slice(len(adjustment.total) - self.horizons[index])
                rows = slice(ends[index] - points.stop, ends[index])
                block = adjustment.put_back(restored[rows, None], points)[:, 0]
                restored[rows] = np.where(adjustment.closed[points], 0.0, block)
        return restored

    def table(self) -> pd.DataFrame:
        """A row for each series and cause, the strongest first.

        `effect` is the relative change, such as 0.38, and NaN for a series with negative values.
        `change` is the same in the series' units, and `text` says it in words.
        """
        rows = [
            (self.ids[index], *finding[:-1])
            for index, findings in enumerate(self.findings)
            for finding in findings
        ]
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _steps(self) -> Iterator[tuple[Adjustment, slice, slice]]:
        """Each adjustment, with its rows among all steps and its own points of the horizon."""
        offsets = offsets_of(self.horizons)
        for index, adjustment in enumerate(self.adjustments):
            if adjustment and self.horizons[index]:
                rows = slice(offsets[index], offsets[index + 1])
                yield adjustment, rows, slice(-self.horizons[index], None)
