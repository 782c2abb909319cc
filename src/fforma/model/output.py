"""Forecasts in the user's terms."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from fforma.arrays import FloatArray, IntArray
from fforma.combine.cases import Cases
from fforma.combine.ensemble import Prediction
from fforma.combine.intervals.levels import check_levels
from fforma.data.panel import Panel
from fforma.model.fitted import FittedModel
from fforma.preparation.steps import TakenOut

COLUMN = "FFORMA"


def bound_column(side: str, level: float, name: str = COLUMN) -> str:
    """A bound's column as statsforecast names it; `side` is `lo` or `hi`."""
    return f"{name}-{side}-{level:.12g}"


def restore(prediction: Prediction, cases: Cases, taken_out: TakenOut) -> Prediction:
    """A prediction for prepared series, with what was taken out of them put back."""

    def restored(values: FloatArray) -> FloatArray:
        return taken_out.restore(values, cases.owners)

    mean, members, weights, bounds = prediction
    bounds = {level: (restored(low), restored(high)) for level, (low, high) in bounds.items()}
    return Prediction(restored(mean), restored(members), weights, bounds)


@dataclass(frozen=True)
class ForecastSettings:
    """What a call asks of a forecast, checked.

    Attributes
    ----------
    levels
        The percentages at which to give intervals, in rising order.
    """

    levels: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Forecasts:
    """All that one call of `FFORMA.forecast` computed.

    Attributes
    ----------
    panel : Panel
        The series as they were read.
    cases : Cases
        What the combiner saw: the prepared series, their features and the members' forecasts.
    prediction : Prediction
        The forecasts, weights and bounds as arrays, in the series' own units.
    taken_out : TakenOut
        What preparation took out of the series. It has been put back into `prediction`.
    settings : ForecastSettings
        What the call asked for.

    Examples
    --------
    >>> from fforma import FFORMA
    >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
    >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
    >>> model.forecast(sales).prediction.weights.shape
    (1, 2)
    """

    panel: Panel
    cases: Cases
    prediction: Prediction
    taken_out: TakenOut = field(default_factory=TakenOut)
    settings: ForecastSettings = field(default_factory=ForecastSettings)

    def take(self, indices: IntArray) -> Self:
        """The forecasts of some of the series."""
        rows, (mean, members, weights, bounds) = (
            self.cases.members.rows_of(indices),
            self.prediction,
        )
        bounds = {level: (low[rows], high[rows]) for level, (low, high) in bounds.items()}
        return replace(
            self,
            panel=self.panel.take(indices),
            cases=self.cases.take(indices),
            prediction=Prediction(mean[rows], members[rows], weights[indices], bounds),
            taken_out=self.taken_out.take(indices),
        )

    def with_levels(self, fitted: FittedModel, levels: Iterable[float]) -> Self:
        """The same forecasts with intervals at other levels. No member is fitted again."""
        settings = replace(self.settings, levels=check_levels(levels))
        prediction = fitted.ensemble.predict(self.cases, settings.levels)
        prediction = restore(prediction, self.cases, self.taken_out)
        return replace(self, prediction=prediction, settings=settings)

    @property
    def members(self) -> tuple[str, ...]:
        return self.cases.members.names

    def frame(self, *, members: bool = False) -> pd.DataFrame:
        """Give the forecasts as the table that `FFORMA.predict` returns.

        Parameters
        ----------
        members : bool, default False
            Whether to add a column with each member's own forecast.

        Returns
        -------
        DataFrame
            A row per series and step: `unique_id`, `ds`, the forecast `FFORMA` and its bounds.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> list(model.forecast(sales).frame(members=True))
        ['unique_id', 'ds', 'FFORMA', 'theta', 'naive']
        """
        columns = {COLUMN: self.prediction.mean}
        for level, (lower, upper) in self.prediction.bounds.items():
            columns |= {bound_column("lo", level): lower, bound_column("hi", level): upper}
        if members:
            columns |= dict(zip(self.members, self.prediction.members.T, strict=True))
        return pd.concat([self.panel.future_frame(), pd.DataFrame(columns)], axis=1)

    def weights_frame(self) -> pd.DataFrame:
        """Give the members' weights as a table.

        Returns
        -------
        DataFrame
            `unique_id` and a column per member. The weights in a row sum to 1.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> list(model.forecast(sales).weights_frame())
        ['unique_id', 'theta', 'naive']
        """
        weights = dict(zip(self.members, self.prediction.weights.T, strict=True))
        return pd.DataFrame({"unique_id": self.panel.ids, **weights})
