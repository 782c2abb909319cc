"""FFORMA: training, opening and saving a model. `Predictor` has the methods that forecast."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import IO, Any, Self

from fforma.combine.cases import MetaDataset
from fforma.model.external_forecasts import external_holdouts
from fforma.model.fitted import FittedModel
from fforma.model.keywords import takes
from fforma.model.model_file import open_model, write_model
from fforma.model.options import DATA_OPTIONS, OPEN_OPTIONS, options_of, overlaid
from fforma.model.pretrained import pretrained_model
from fforma.model.training import build_meta_dataset, train
from fforma.predictor import Predictor


class FFORMA(Predictor):
    """Forecast many series with a feature-weighted combination of methods.

    The methods are the *members* of a *pool*. Training forecasts a *holdout*, the last points of
    each series, with every member, and learns which of them to trust from the features of the
    series.

    Parameters
    ----------
    horizon : int, str or timedelta, optional
        How many steps to forecast, or a span such as `"4w"` or `"3mo"`. By default it comes from a
        column named `horizon` or a plan, or else from the dates: 14 for daily data, 18 for monthly.
    until : str or date, optional
        The last date to forecast, such as `"2025-03-31"`, in place of `horizon`.
    season_length : int, optional
        The number of points in one seasonal cycle. By default it comes from a column named
        `season_length`, or else follows from the dates: 7 for daily data, 12 for monthly.
    preset : str, default "accurate"
        The members and settings: `accurate`, `fast`, `best`, or `paper` for the published method.
    pool : list, optional
        Members in place of the preset's: names, statsforecast models or your own forecasters.
    combiner : str, default "fforma"
        How the members are combined. `fforma` learns the weights; the other choices are classical
        rules such as `median`.
    engine : str, default "native"
        Which code computes the 42 features: `native` or `tsfeatures`.
    params : dict or path, optional
        Settings of the learner (`max_depth`, `rounds`, `eta`, `subsample`, `colsample_bytree`,
        `min_child_weight`, `folds`) in place of the preset's, or a YAML file of them such as `tune`
        writes.
    origins : int, optional
        How many holdouts each series gives. By default the preset decides.
    scheme : str, default "holdout"
        The validation scheme that places the holdouts. The default takes the last horizon.
    max_history : int, default 5000
        Members and features see at most this many of a series' last points.
    use_pretrained : bool, default True
        Whether training may start from the pretrained model. It never does on the M3 and M4 data
        sets, which that model has seen.
    seed : int, default 0
        The random seed for folds, sampling and the networks.
    fill : str, default "interpolate"
        What to do about missing points: `interpolate`, `zero` or `refuse`. If this is not given, a
        series that is mostly missing is refused.
    duplicates : str, default "refuse"
        What to do about repeated time stamps: `refuse`, `sum` or `mean`.
    regressors : list of str, optional
        The columns that are known ahead, such as promotions and prices. By default they are those
        of the plan, or those that are filled in on future rows of the data.
    past_regressors : list of str, optional
        The columns that are known only up to now, such as visitors. The preset `best` uses them.
    holidays : str, DataFrame or path, optional
        A country or region such as `"DE"` or `"US-CA"`, the name of a column of such codes, or a
        table of your own events with the columns `ds` and `holiday`.
    outliers : str, default "replace"
        Whether mistyped values and one-off events are hidden from the members (`replace`), or the
        series are forecast as they are (`keep`).
    jobs : int, optional
        How many cores to use; by default all. Neither this nor the options below change a result.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work on each series.
    checkpoint : path, optional
        A folder that keeps finished work, so that a later run need not repeat it.
    progress : bool, default False
        Whether to show progress bars.

    Examples
    --------
    >>> import numpy as np
    >>> from fforma import FFORMA
    >>> rng = np.random.default_rng(0)
    >>> data = {f"s{i}": 50 + rng.normal(size=30).cumsum() for i in range(25)}
    >>> model = FFORMA(horizon=3, preset="paper").fit(data)
    >>> list(model.predict(data, level=[95]).columns)
    ['unique_id', 'ds', 'FFORMA', 'FFORMA-lo-95', 'FFORMA-hi-95']
    """

    @classmethod
    @takes(*OPEN_OPTIONS)
    def pretrained(cls, preset: str = "accurate", **options: Any) -> Self:
        """Open a model that ships with the package.

        Parameters
        ----------
        preset : str, default "accurate"
            `accurate`; `fast`, which is less accurate and takes a fraction of the time; or `best`,
            which adds Chronos-2, and needs `fforma[chronos]`.
        **options
            Those of `FFORMA` that need no training, such as `jobs`, `horizon` and `holidays`.

        Returns
        -------
        FFORMA
            A model that is ready to predict.

        Examples
        --------
        >>> FFORMA.pretrained(jobs=1).preset
        'accurate'
        """
        return cls.from_fitted(pretrained_model(preset), **options)

    @classmethod
    @takes(*OPEN_OPTIONS)
    def load(
        cls, source: str | PathLike[str] | IO[bytes], *, pool: Sequence[Any] = (), **options: Any
    ) -> Self:
        """Open a saved model. No code from the file is run. `fforma.load` is the same function.

        Parameters
        ----------
        source : str, path or file
            A path, a URL, a file open in binary mode, or an MLflow URI such as
            `models:/fforma@champion`.
        pool : list, optional
            Your own members again, if the model was trained with any. They are matched by name.
        **options
            Those of `FFORMA` that need no training, such as `jobs`, `horizon` and `holidays`.

        Returns
        -------
        FFORMA
            The model, ready to predict.

        Examples
        --------
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.save("sales.fforma")
        >>> FFORMA.load("sales.fforma").horizon
        2
        """
        return cls.from_fitted(open_model(source, pool), **options)

    @classmethod
    def from_fitted(cls, fitted: FittedModel, **options: Any) -> Self:
        """An estimator with the settings of a trained model, ready to predict."""
        model = cls(**overlaid(options_of(fitted), options))
        model._fitted = fitted
        return model

    @takes(*DATA_OPTIONS)
    def meta_dataset(self, data: Any, **read_options: Any) -> MetaDataset:
        """Do the costly part of `fit`: forecast a holdout of each series with every member.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        **read_options
            Fields of `ReadOptions`, such as `id`, `time` and `target`, for what should not be
            detected.

        Returns
        -------
        MetaDataset
            The holdouts, each with its features, its members' forecasts and its actual values.

        Examples
        --------
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> len(FFORMA(horizon=1, pool=["theta", "naive"]).meta_dataset(sales))
        1
        """
        recipe, panel, _ = self.training_inputs(data, **read_options)
        return build_meta_dataset(recipe, panel, self.runner)

    @takes(*DATA_OPTIONS)
    def fit(self, data: Any, *, forecasts: Any = None, **read_options: Any) -> Self:
        """Learn the members' weights and the prediction intervals.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            A frame with the columns `unique_id`, `ds` and `y`, a frame with a column per series, a
            Series, a dict of arrays, a file, or a data set's name.
        forecasts : DataFrame, optional
            A statsforecast cross-validation frame for `data`. Its models then are the pool.
        **read_options
            Fields of `ReadOptions`, such as `id`, `time` and `target`, for what should not be
            detected.

        Returns
        -------
        FFORMA
            This model, trained.

        Examples
        --------
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.fitted.summary["series"]
        1
        """
        runner = self.runner
        recipe, panel, defaults = self.training_inputs(data, forecasts, **read_options)
        if forecasts is None:
            holdouts, external = recipe.holdouts(panel), None
        else:
            recipe = replace(recipe, members=(), panel_members=(), panel_pool=(), limits={})
            recipe = replace(recipe, leans_on_pretrained=False)
            holdouts, external = external_holdouts(panel, forecasts)
        self._fitted = train(recipe, holdouts, defaults, runner, external)
        self._warned_of = frozenset()
        return self

    def save(self, path: str | PathLike[str] | IO[bytes]) -> None:
        """Write the model as one file, which `load` opens.

        Parameters
        ----------
        path : str, path or file
            A path or a URL, which is written whole or not at all, or a file open in binary mode.

        Examples
        --------
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.save("sales.fforma")
        """
        write_model(path, self.fitted.state())

    def _repr_html_(self) -> str | None:
        from fforma.explaining.describe import describe_html

        return describe_html(self._fitted) if self._fitted else None


load = FFORMA.load
