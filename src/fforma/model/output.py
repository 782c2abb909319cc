"""Forecasts in the user's terms."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray
from fforma.combine.cases import Cases
from fforma.combine.ensemble import Prediction
from fforma.data.panel import Panel

COLUMN = "FFORMA"


def bound_column(side: str, level: float, name: str = COLUMN) -> str:
    """A bound's column as statsforecast names it; `side` is `lo` or `hi`."""
    return f"{name}-{side}-{level:.12g}"


@dataclass(frozen=True, eq=False)
class Forecasts:
    """All that one call computed.

    Attributes
    ----------
    panel
        The series as they were read.
    cases
        What the combiner saw, which is rescaled for series of extreme size.
    prediction
        The arrays, in the series' own units.
    """

    panel: Panel
    cases: Cases
    prediction: Prediction

    @classmethod
    def in_units(
        cls, panel: Panel, cases: Cases, prediction: Prediction, units: FloatArray
    ) -> Self:
        """Undo `in_safe_units`, stopping at the largest float."""
        if (units == 1).all():
            return cls(panel, cases, prediction)
        largest = np.finfo(float).max

        def restored(values: FloatArray) -> FloatArray:
            with np.errstate(over="ignore"):
                return np.clip((values.T * units[cases.owners]).T, -largest, largest)

        mean, members, weights, bounds = prediction
        bounds = {level: (restored(low), restored(high)) for level, (low, high) in bounds.items()}
        return cls(panel, cases, Prediction(restored(mean), restored(members), weights, bounds))

    @property
    def members(self) -> tuple[str, ...]:
        return self.cases.members.names

    def frame(self, *, members: bool = False) -> pd.DataFrame:
        """`unique_id`, `ds`, the forecast, its bounds, and optionally the members."""
        columns = {COLUMN: self.prediction.mean}
        for level, (lower, upper) in self.prediction.bounds.items():
            columns |= {bound_column("lo", level): lower, bound_column("hi", level): upper}
        if members:
            columns |= dict(zip(self.members, self.prediction.members.T, strict=True))
        return pd.concat([self.panel.future_frame(), pd.DataFrame(columns)], axis=1)

    def weights_frame(self) -> pd.DataFrame:
        """`unique_id` and one column of weights per member."""
        weights = dict(zip(self.members, self.prediction.weights.T, strict=True))
        return pd.DataFrame({"unique_id": self.panel.ids, **weights})
