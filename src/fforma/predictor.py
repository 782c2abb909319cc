"""What `FFORMA` does once it is trained: forecasts, weights, explanations and plots."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fforma.data.panel import Panel
from fforma.errors import NotFittedError
from fforma.io.formats.frames import like_input
from fforma.model.fitted import FittedModel
from fforma.model.forecast_settings import Levels
from fforma.model.keywords import takes
from fforma.model.notices import Troubles
from fforma.model.options import Options
from fforma.model.output import Forecasts
from fforma.model.request import CALL_OPTIONS, Request
from fforma.model.summary import Novelty


class Predictor(Options):
    """The methods that need a trained model. `FFORMA` adds those that train, open and save one."""

    _fitted: FittedModel | None = None
    _warned_of: frozenset[Novelty] = frozenset()

    @property
    def fitted(self) -> FittedModel:
        """What was learnt."""
        if self._fitted is None:
            raise NotFittedError("Call fit first, or use FFORMA.pretrained() or load(path).")
        return self._fitted

    def request(self, **options: Any) -> Request:
        """A call of `predict` with these options, checked, that has yet to be given its data."""
        return Request.of(self.fitted, self, **options)

    def read(self, data: Any, **read_options: Any) -> Panel:
        """The panel that `predict` forecasts, with each series' season length and horizon."""
        return self.request(**read_options).read(data)

    def answer(self, request: Request, panels: Iterable[Panel]) -> Iterator[Forecasts]:
        """The forecasts of one panel after another, and then the warnings about all of them."""
        troubles = Troubles()
        results = request.forecast_each(panels)
        if request.settings.related:
            from fforma.model import related

            results = related.forecast_each(request, panels)
        for result in results:
            troubles.add(result.panel, result.outliers, result.cases)
            yield result
        self._warned_of |= troubles.warn(self.fitted.summary, self._warned_of)

    def _in_batches(self, data: Any, **options: Any) -> Iterator[Forecasts]:
        request = self.request(**options)
        return self.answer(request, request.batches(data))

    @takes(*CALL_OPTIONS)
    def forecast(self, data: Any, **options: Any) -> Forecasts:
        """Forecast as `predict` does, and keep all that was computed.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        **options
            Those of `predict`, such as `horizon` and `level`.

        Returns
        -------
        Forecasts
            The forecasts, the members' own forecasts and their weights.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.forecast(sales).members
        ('theta', 'naive')
        """
        request = self.request(**options)
        (result,) = self.answer(request, [request.read(data)])
        return result

    @takes(*CALL_OPTIONS)
    def predict(
        self,
        data: Any,
        *,
        horizon: int | str | None = None,
        until: Any = None,
        season_length: int | None = None,
        level: Levels = None,
        quantiles: Levels = None,
        point: str = "median",
        floor: float | None = None,
        cap: float | None = None,
        regressors: Sequence[Any] | None = None,
        past_regressors: Sequence[Any] | None = None,
        future: Any = None,
        holidays: Any = None,
        outliers: str | None = None,
        related: bool | str = False,
        members: bool = False,
        forecasts: Any = None,
        **read_options: Any,
    ) -> Any:
        """Forecast any series, seen in training or not.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        horizon : int or str, optional
            How many steps to forecast in this call, or a span such as `"4w"`. By default it is the
            model's, or else the one that the data implies.
        until : str or date, optional
            The last date to forecast, in place of `horizon`.
        season_length : int, optional
            The number of points in one seasonal cycle, in place of the model's and the data's.
        level : float or list of float, optional
            The percentages at which to give prediction intervals, such as `[80, 95]`.
        quantiles : float or list of float, optional
            The probabilities at which to give quantiles, such as `[0.1, 0.9]`.
        point : str, default "median"
            The point forecast: the `median`, or the `mean`, which can be summed over series and
            steps. The two differ most for slow sellers, whose median is often 0.
        floor : float, optional
            The lowest value that any forecast may take. A series that has never been negative is
            not forecast below 0 in any case.
        cap : float, optional
            The highest value that any forecast may take.
        regressors : list of str, optional
            The columns that are known ahead, in place of the model's. `[]` means none.
        past_regressors : list of str, optional
            The columns that are known only up to now, such as visitors. Only the preset `best`
            uses them.
        future : DataFrame, str or path, optional
            The plan: `unique_id`, `ds` and the regressors' future values. Without `unique_id` it
            holds for every series. Rows at the end of `data` whose target is blank serve as well.
        holidays : str, DataFrame or path, optional
            Holidays as for `FFORMA`, in place of the model's. `"none"` means none.
        outliers : str, optional
            `replace` or `keep`, in place of the model's choice.
        related : bool or str, default False
            Whether short and new series borrow the season and the effects of regressors and
            holidays from the long ones. A column's name lets them borrow within its groups.
        members : bool, default False
            Whether to add a column with each member's forecast, as it was weighted.
        forecasts : DataFrame, optional
            For a model that was trained on forecasts made elsewhere, those models' forecasts of
            `data`.
        **read_options
            Fields of `ReadOptions`, such as `id`, `time` and `target`, for what should not be
            detected.

        Returns
        -------
        DataFrame
            A row per series and step: `unique_id`, `ds`, the forecast `FFORMA`, bounds such as
            `FFORMA-lo-95` and `FFORMA-hi-95`, and quantiles such as `FFORMA-q-10`. It is a polars
            frame if `data` is one.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.predict(sales, horizon=3)["ds"].tolist()
        [9, 10, 11]
        >>> model.predict(sales, quantiles=[0.9], cap=10)["FFORMA-q-90"].tolist()
        [10.0, 10.0]
        """
        named = {name: value for name, value in locals().items() if name in CALL_OPTIONS}
        results = self._in_batches(data, **named, **read_options)
        return _joined((result.frame(members=members) for result in results), data)

    @takes(*CALL_OPTIONS)
    def totals(
        self, data: Any, *, per: str | None = None, by: Any = None, seed: int = 0, **options: Any
    ) -> Any:
        """Forecast how much there will be in all, with its range.

        The bounds and quantiles of single steps cannot be added up. Those of a total come from
        1,000 of the paths that `sample_paths` draws.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        per : str, optional
            `daily`, `weekly`, `monthly`, `quarterly` or `yearly`, for a total in each such period.
            By default there is one total over the horizon.
        by : str, optional
            A column that groups the series, for a total of each group; or `all`, for one total of
            all series. By default each series has its own.
        seed : int, default 0
            For the paths.
        **options
            Those of `predict`, such as `horizon`, `level`, `quantiles` and `future`. A `floor` or
            a `cap` holds for each step of each series.

        Returns
        -------
        DataFrame
            A row per series or group, and period: its name as `unique_id`, the first step summed
            as `ds`, the expected total `FFORMA`, and bounds and quantiles named as in `predict`.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11], "b": [0, 1, 0, 0, 2, 0, 1, 0]}
        >>> totals = FFORMA.pretrained().totals(sales, horizon=4, quantiles=[0.95])
        >>> totals.columns.tolist(), len(totals)
        (['unique_id', 'ds', 'FFORMA', 'FFORMA-q-95'], 2)
        """
        from fforma.model.totals import Totals, grouped_by

        request = self.request(**grouped_by(by, options))
        totals = Totals(request.settings, request.reading, per, by, seed)
        for result in self.answer(request, request.batches(data)):
            totals.add(result)
        return like_input(totals.frame(), data)

    @takes(*CALL_OPTIONS)
    def sample_paths(self, data: Any, *, paths: int = 200, seed: int = 0, **options: Any) -> Any:
        """Draw possible futures, such as for a simulation of stock.

        At each step the paths have the quantiles that `predict` gives. Their errors last, and move
        together across series, as they did in the series' recent past. Paths with the same number
        belong to one future.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        paths : int, default 200
            How many futures to draw.
        seed : int, default 0
            The same seed gives the same paths.
        **options
            Those of `predict`, such as `horizon`, `future` and `cap`.

        Returns
        -------
        DataFrame
            A row per series, path and step: `unique_id`, `ds`, `path` from 0, and the value
            `FFORMA`, which is a whole number if the series' history has no other kind.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> FFORMA.pretrained().sample_paths(sales, horizon=2, paths=3)["path"].tolist()
        [0, 0, 1, 1, 2, 2]
        """
        from fforma.model.paths import Sampler

        return _joined(map(Sampler(paths, seed).frame, self._in_batches(data, **options)), data)

    @takes(*CALL_OPTIONS)
    def fitted_values(self, data: Any, **options: Any) -> Any:
        """Forecast each point of the history one step ahead, from the points before it.

        The members' parameters and weights are estimated from the whole series, so these errors
        are smaller than those of real forecasts. `backtest` measures those.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        **options
            Those of `predict`, such as `point`, `regressors` and `cap`.

        Returns
        -------
        DataFrame
            A row per series and point: `unique_id`, `ds`, the value `y` and its forecast `FFORMA`,
            which is NaN where too little comes before it.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["naive"], combiner="mean").fit(sales)
        >>> model.fitted_values(sales)["FFORMA"].tolist()[1:4]
        [5.0, 7.0, 6.0]
        """
        request = self.request(**options)
        return _joined(map(request.fitted_values, request.batches(data)), data)

    @takes(*CALL_OPTIONS)
    def weights(self, data: Any, *, by_step: bool = False, **options: Any) -> Any:
        """Say how much each member counts in the forecast of each series.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        by_step : bool, default False
            Whether to give a row for each step, with its `ds`, in place of each series' average.
            These weights times the columns of `predict(members=True)` are the forecast.
        **options
            Those of `predict`, such as `horizon`.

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
        >>> model.weights(sales)["theta"].tolist()
        [0.5]
        """
        results = self._in_batches(data, **options)
        return _joined((result.weights_frame(by_step=by_step) for result in results), data)

    @takes(*CALL_OPTIONS)
    def explain(self, data: Any, *, top: int = 3, **options: Any) -> Any:
        """Say what moved each forecast: regressors, holidays, and the features behind weights.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        top : int, default 3
            The most features to list for one member.
        **options
            Those of `predict`, such as `horizon`.

        Returns
        -------
        DataFrame
            A row per series, leading member and feature, with the feature's `value`, its `effect`
            on the weight and its `meaning`. The effect of a regressor or a holiday has a row
            without a `member`.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> "meaning" in model.explain(sales)
        True
        """
        from fforma.explaining.explain import explain

        results = self._in_batches(data, **options)
        return _joined((explain(self.fitted, result, top=top) for result in results), data)

    @takes(*CALL_OPTIONS)
    def plot(
        self,
        data: Any,
        *,
        ids: Sequence[Any] | None = None,
        level: Levels = (80, 95),
        members: bool = True,
        **options: Any,
    ) -> Any:
        """Draw the recent history, the forecast and its intervals for some series.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        ids : list, optional
            The series to draw. By default, six that are spread evenly through the data.
        level : float or list of float, default (80, 95)
            The percentages at which to draw prediction intervals.
        members : bool, default True
            Whether to draw the members' own forecasts too.
        **options
            Those of `predict`, such as `horizon`.

        Returns
        -------
        matplotlib.figure.Figure
            A figure with one panel per series.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.plot(sales).savefig("forecast.png")
        """
        from fforma.explaining.plots import choose_series, plot_forecasts

        request = self.request(level=level, members=members, **options)
        panel = request.read(data)
        chosen = choose_series(panel, ids)
        # Forecasts made elsewhere are checked against all the data, and related series need it all.
        if request.external is None and not request.settings.related:
            panel, chosen = panel.take(chosen), np.arange(len(chosen))
        (result,) = self.answer(request, [panel])
        return plot_forecasts(result, chosen.tolist(), members=members)


def _joined(frames: Iterable[pd.DataFrame], data: Any) -> Any:
    """The batches' tables as one, of the kind that `data` is."""
    return like_input(pd.concat(list(frames), ignore_index=True), data)
