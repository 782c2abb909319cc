"""Forecasts in the user's terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray, IntArray, segment_means
from fforma.combine.cases import Cases
from fforma.combine.distribution import Bounds, Distribution
from fforma.combine.levels import MEDIAN, check_levels
from fforma.data.panel import Panel
from fforma.execution.runner import Runner
from fforma.model.fitted import FittedModel
from fforma.model.forecast_settings import DECIMALS, ForecastSettings
from fforma.model.members import all_members
from fforma.preparation.effects import Effects
from fforma.preparation.steps import Preparation

COLUMN = "FFORMA"


def bound_column(side: str, level: float, name: str = COLUMN) -> str:
    """A bound's column as statsforecast names it; `side` is `lo` or `hi`."""
    return f"{name}-{side}-{level:.12g}"


def quantile_column(quantile: float) -> str:
    return bound_column("q", 100 * quantile)


class Prediction(NamedTuple):
    """Forecasts as arrays, with a row per step of each series."""

    point: FloatArray
    members: FloatArray  # A column per member.
    weights: FloatArray  # The same, but with a row per series.
    bounds: Bounds

    @property
    def mean(self) -> FloatArray:
        """`point`, under its name in earlier releases."""
        return self.point


def _read_off(
    distribution: Distribution, levels: Sequence[float], probabilities: Sequence[float]
) -> tuple[Bounds, dict[float, FloatArray]]:
    """Intervals and quantiles in one pass, since a quantile is a bound of some interval."""
    level_of = {q: round(100 * abs(2 * q - 1), DECIMALS - 2) for q in probabilities}
    bounds = distribution.bounds(sorted({*levels, *level_of.values()} - {0}))
    quantiles = {
        q: bounds[level][int(q > 0.5)] if level else distribution.median
        for q, level in level_of.items()
    }
    return {level: bounds[level] for level in levels}, quantiles


@dataclass(frozen=True, eq=False)
class Forecasts:
    """All that one call of `FFORMA.forecast` computed.

    Attributes
    ----------
    panel : Panel
        The series as they were read.
    distribution : Distribution
        The combined forecast, from which all else is read.
    prediction : Prediction
        The forecasts, weights and bounds as arrays, in the series' own units. Its `point` is the
        point forecast, of the kind that was asked for.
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
    distribution: Distribution
    prediction: Prediction
    settings: ForecastSettings = field(default_factory=ForecastSettings)
    quantiles: dict[float, FloatArray] = field(default_factory=dict)
    _maker: tuple[FittedModel, Runner] | None = field(default=None, repr=False)

    @classmethod
    def of(cls, panel: Panel, distribution: Distribution, settings: ForecastSettings) -> Self:
        """What `settings` ask for, read off the distribution of `panel`'s series."""
        bounds, quantiles = _read_off(distribution, settings.levels, settings.quantiles)
        prediction = Prediction(
            distribution.expected if settings.point == "mean" else distribution.median,
            distribution.restore(distribution.cases.members.means),
            distribution.blend.weights,
            bounds,
        )
        return cls(panel, distribution, prediction, settings, quantiles)

    def made_by(self, fitted: FittedModel, runner: Runner) -> Self:
        """These forecasts, able to run later the members that were skipped."""
        skipped = np.isnan(self.cases.members.means).any()
        return replace(self, _maker=(fitted, runner)) if skipped else self

    def with_every_member(self) -> Self:
        """The same forecasts, with those of the members that they did without."""
        if self._maker is None:
            return self
        (fitted, runner), known = self._maker, self.cases
        settings = replace(self.settings, members=True)
        cases = all_members(fitted, known.history, known.preparation, settings, runner)
        distribution = replace(self.distribution, cases=cases)
        prediction = self.prediction._replace(members=distribution.restore(cases.members.means))
        return replace(self, distribution=distribution, prediction=prediction, _maker=None)

    def take(self, indices: IntArray) -> Self:
        """The forecasts of some of the series."""
        rows = self.cases.members.rows_of(indices)
        point, members, weights, bounds = self.prediction
        bounds = {level: (low[rows], high[rows]) for level, (low, high) in bounds.items()}
        return replace(
            self,
            panel=self.panel.take(indices),
            distribution=self.distribution.take(indices),
            prediction=Prediction(point[rows], members[rows], weights[indices], bounds),
            quantiles={q: values[rows] for q, values in self.quantiles.items()},
        )

    def with_levels(self, levels: Iterable[float]) -> Self:
        """The same forecasts with intervals at other levels. No member is fitted again."""
        settings = replace(self.settings, levels=check_levels(levels))
        prediction = self.prediction._replace(bounds=self.distribution.bounds(settings.levels))
        return replace(self, prediction=prediction, settings=settings)

    def at(self, probabilities: Sequence[float]) -> FloatArray:
        """Any quantiles, with a row per step and a column per probability."""
        quantiles = _read_off(self.distribution, (), probabilities)[1]
        return np.column_stack([quantiles[q] for q in probabilities])

    @property
    def expected(self) -> FloatArray:
        """The mean of each step, whichever point forecast was asked for."""
        return self.distribution.expected

    @property
    def cases(self) -> Cases:
        """What the combiner saw: the prepared series, their features and the members' forecasts."""
        return self.distribution.cases

    @property
    def preparation(self) -> Preparation:
        """What was taken out of the series. It has been put back into `prediction`."""
        return self.cases.preparation

    taken_out = preparation  # Its name in release 1.1.0.

    @property
    def point(self) -> str:
        """Which point forecast this is: `median` or `mean`."""
        return self.settings.point

    @cached_property
    def effects(self) -> Effects | None:
        """The effects of regressors and holidays that reach the forecasts. `table()` lists them."""
        cases, effects = self.cases, self.preparation.effects
        if not (effects and cases.ignores_effects.any() and cases.reference is not None):
            return effects
        own, used = (
            segment_means(np.abs(table - cases.reference[:, [MEDIAN]]), cases.horizons)
            for table in (cases.members.means, cases.usable_means)
        )
        undone = self.prediction.weights * np.divide(used, own, np.ones_like(own), where=own > used)
        shares = 1 - undone[:, cases.ignores_effects].sum(axis=1)
        findings = [
            [finding.in_part(share) for finding in found]
            for found, share in zip(effects.findings, shares.tolist(), strict=True)
        ]
        return replace(effects, findings=findings)

    @property
    def outliers(self) -> BoolArray:
        """For each point of `panel.values`, whether it was replaced as an outlier."""
        return self.preparation.outliers

    @property
    def members(self) -> tuple[str, ...]:
        return self.cases.members.names

    def _by_member(self, table: FloatArray) -> dict[str, FloatArray]:
        return {name: table[:, self.members.index(name)] for name in self.cases.relevant}

    def frame(self, *, members: bool = False) -> pd.DataFrame:
        """Give the forecasts as the table that `FFORMA.predict` returns.

        Parameters
        ----------
        members : bool, default False
            Whether to add a column with each member's forecast, as it was weighted.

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
        columns = {COLUMN: self.prediction.point}
        for level, (lower, upper) in self.prediction.bounds.items():
            columns |= {bound_column("lo", level): lower, bound_column("hi", level): upper}
        columns |= {quantile_column(q): values for q, values in self.quantiles.items()}
        if members:
            columns |= self._by_member(self.with_every_member().distribution.weighted_members)
        return pd.concat([self.panel.future_frame(), pd.DataFrame(columns)], axis=1)

    def weights_frame(self, *, by_step: bool = False) -> pd.DataFrame:
        """Give the members' weights as a table.

        Parameters
        ----------
        by_step : bool, default False
            Whether to give a row for each step, with its `ds`, in place of each series' average.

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
        if by_step:
            weights = self._by_member(self.distribution.blend.step_weights)
            return pd.concat([self.panel.future_frame(), pd.DataFrame(weights)], axis=1)
        weights = self._by_member(self.prediction.weights)
        return pd.DataFrame({"unique_id": self.panel.ids, **weights})
