"""Forecasts in the user's terms."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.combine.cases import Cases
from fforma.combine.ensemble import Ensemble, Prediction
from fforma.combine.intervals.levels import check_levels
from fforma.data.panel import Panel
from fforma.execution.runner import Runner
from fforma.model.fitted import FittedModel
from fforma.model.forecast_settings import ForecastSettings, level_of
from fforma.model.members import members_and_features
from fforma.preparation.effects import Effects
from fforma.preparation.steps import TakenOut

COLUMN = "FFORMA"


def bound_column(side: str, level: float, name: str = COLUMN) -> str:
    """A bound's column as statsforecast names it; `side` is `lo` or `hi`."""
    return f"{name}-{side}-{level:.12g}"


def quantile_column(quantile: float) -> str:
    return bound_column("q", 100 * quantile)


def expected_values(
    ensemble: Ensemble, cases: Cases, settings: ForecastSettings
) -> FloatArray | None:
    """The mean of each forecast, if that is the point forecast asked for."""
    return ensemble.expected_values(cases) if settings.point == "mean" else None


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
        The forecasts, weights and bounds as arrays, in the series' own units. Its `mean` is the
        point forecast, of the kind that `point` names.
    taken_out : TakenOut
        What preparation took out of the series. It has been put back into `prediction`.
    settings : ForecastSettings
        What the call asked for.
    quantiles : dict of float to ndarray
        The quantiles that were asked for, by probability.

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
    quantiles: dict[float, FloatArray] = field(default_factory=dict)
    _maker: tuple[FittedModel, Runner] | None = field(default=None, repr=False)

    @classmethod
    def restored(
        cls,
        panel: Panel,
        cases: Cases,
        prediction: Prediction,
        expected: FloatArray | None,
        taken_out: TakenOut,
        settings: ForecastSettings,
    ) -> Self:
        """The forecasts of `panel`, from a prediction for its prepared series.

        `prediction` has bounds at `settings.all_levels`. If `expected` is given, it takes the
        median's place as the point forecast.
        """
        median, members, weights, bounds = prediction
        prepared = cls(panel, cases, prediction, taken_out, settings)

        def around_median(values: FloatArray) -> FloatArray:
            return prepared.restore(values, median)

        point = prepared.restore(median) if expected is None else around_median(expected)
        intervals = {
            level: (around_median(low), around_median(high))
            for level, (low, high) in bounds.items()
            if level in settings.levels
        }
        quantiles = {
            q: around_median(bounds[level_of(q)][q > 0.5] if level_of(q) else median)
            for q in settings.quantiles
        }
        prediction = Prediction(point, prepared.restore(members), weights, intervals)
        return replace(prepared, prediction=prediction, quantiles=quantiles)

    def restore(self, values: FloatArray, centre: FloatArray | None = None) -> FloatArray:
        """Any forecasts of the prepared series in the user's terms. Bounds lie around `centre`."""
        values = self.taken_out.restore(values, self.cases.owners, centre)
        return self.settings.within_limits(values)

    def made_by(self, fitted: FittedModel, runner: Runner) -> Self:
        """These forecasts, able to run later the members that were skipped."""
        skipped = np.isnan(self.cases.members.means).any()
        return replace(self, _maker=(fitted, runner)) if skipped else self

    def with_every_member(self) -> Self:
        """The same forecasts, with those of the members that they did without."""
        if self._maker is None:
            return self
        fitted, runner = self._maker
        cases = members_and_features(fitted.recipe, self.cases.history, runner, every_member=True)
        cases = fitted.ensemble.complete(cases, runner.threads)
        members = self.restore(np.maximum(cases.members.means, cases.floors[:, None]))
        prediction = self.prediction._replace(members=members)
        return replace(self, cases=cases, prediction=prediction, _maker=None)

    def take(self, indices: IntArray) -> Self:
        """The forecasts of some of the series."""
        rows = self.cases.members.rows_of(indices)
        mean, members, weights, bounds = self.prediction
        bounds = {level: (low[rows], high[rows]) for level, (low, high) in bounds.items()}
        return replace(
            self,
            panel=self.panel.take(indices),
            cases=self.cases.take(indices),
            prediction=Prediction(mean[rows], members[rows], weights[indices], bounds),
            taken_out=self.taken_out.take(indices),
            quantiles={q: values[rows] for q, values in self.quantiles.items()},
        )

    def with_levels(self, fitted: FittedModel, levels: Iterable[float]) -> Self:
        """The same forecasts with intervals at other levels. No member is fitted again."""
        settings = replace(self.settings, levels=check_levels(levels))
        median, _, _, bounds = fitted.ensemble.predict(self.cases, settings.levels)
        bounds = {
            level: (self.restore(low, median), self.restore(high, median))
            for level, (low, high) in bounds.items()
        }
        return replace(self, prediction=self.prediction._replace(bounds=bounds), settings=settings)

    @property
    def point(self) -> str:
        """Which point forecast this is: `median` or `mean`."""
        return self.settings.point

    @property
    def effects(self) -> Effects | None:
        """The effects of the regressors and holidays, if there are any. `table()` lists them."""
        return self.taken_out.effects

    @property
    def outliers(self) -> BoolArray:
        """For each point of `panel.values`, whether it was replaced as an outlier."""
        found = self.taken_out.outliers
        return found if len(found) else np.zeros(len(self.panel.values), dtype=bool)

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
            A row per series and step: `unique_id`, `ds`, the forecast `FFORMA`, its bounds and its
            quantiles.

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
        columns |= {quantile_column(q): values for q, values in self.quantiles.items()}
        if members:
            own = self.with_every_member().prediction.members
            columns |= dict(zip(self.members, own.T, strict=True))
        return pd.concat([self.panel.future_frame(), pd.DataFrame(columns)], axis=1)

    def weights_frame(self) -> pd.DataFrame:
        """Give the members' weights as a table.

        Returns
        -------
        DataFrame
            `unique_id` and a column per member. The weights in a row sum to 1, except with a rule
            that regresses on the members, such as `granger_ramanathan`.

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
