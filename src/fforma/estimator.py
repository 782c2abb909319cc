"""FFORMA: fit, predict, save and load."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import IO, Any, Self

from fforma.combine.cases import MetaDataset
from fforma.combine.intervals.levels import check_levels
from fforma.data.panel import Panel
from fforma.errors import InputError, NotFittedError
from fforma.execution.runner import Runner
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.io.writing import like_input
from fforma.model import notices
from fforma.model.external_forecasts import external_holdouts, external_members
from fforma.model.fitted import FittedModel
from fforma.model.forecasting import forecast
from fforma.model.model_file import open_model, write_model
from fforma.model.output import Forecasts, ForecastSettings
from fforma.model.pretrained import pretrained_model
from fforma.model.reading import Defaults, as_described, read_for_training, with_season_and_horizon
from fforma.model.recipe import DEFAULT_MAX_HISTORY, PLAIN_OPTIONS, Recipe
from fforma.model.summary import Novelty, novelties, unfamiliar
from fforma.model.training import build_meta_dataset, train
from fforma.model.training_overlap import in_pretraining

Levels = float | Iterable[float] | None


@dataclass(kw_only=True, eq=False, repr=False)
class FFORMA:
    """Forecast many series with a feature-weighted combination of methods.

    The methods are the *members* of a *pool*. Training forecasts a *holdout*, the last points of
    each series, with every member, and learns which of them to trust from the features of the
    series.

    Parameters
    ----------
    horizon : int, optional
        How many steps to forecast. By default it comes from a column named `horizon`, or else
        follows from the dates: 14 for daily data, 18 for monthly.
    season_length : int, optional
        The number of points in one seasonal cycle. By default it comes from a column named
        `season_length`, or else follows from the dates: 7 for daily data, 12 for monthly.
    preset : str, default "accurate"
        Which members and settings to use: `accurate`, `fast`, or `paper` for the published method.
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
        Whether training on few series may start from the pretrained model. It never does on the M3
        and M4 data sets, which that model has seen.
    seed : int, default 0
        The random seed for folds, sampling and the networks.
    fill : str, default "interpolate"
        What to do about missing points: `interpolate`, `zero` or `refuse`.
    duplicates : str, default "refuse"
        What to do about repeated time stamps: `refuse`, `sum` or `mean`.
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

    horizon: int | None = None
    season_length: int | None = None
    preset: str = "accurate"
    pool: Sequence[Any] | None = None
    combiner: str = "fforma"
    engine: str = "native"
    params: Mapping[str, Any] | str | PathLike[str] | None = None
    origins: int | None = None
    scheme: str = "holdout"
    max_history: int = DEFAULT_MAX_HISTORY
    use_pretrained: bool = True
    seed: int = 0
    fill: str = "interpolate"
    duplicates: str = "refuse"
    jobs: int | None = None
    scheduler: str | None = None
    checkpoint: str | PathLike[str] | None = None
    progress: bool = False
    _fitted: FittedModel | None = field(default=None, init=False)
    _warned_of: frozenset[Novelty] = field(default=frozenset(), init=False)

    @classmethod
    def pretrained(cls, **run_options: Any) -> Self:
        """Open the model that ships with the package.

        Parameters
        ----------
        **run_options
            `jobs`, `scheduler`, `checkpoint` and `progress`, as for `FFORMA`.

        Returns
        -------
        FFORMA
            A model that is ready to predict.

        Examples
        --------
        >>> FFORMA.pretrained(jobs=1).preset
        'accurate'
        """
        return cls.from_fitted(pretrained_model(), **run_options)

    @classmethod
    def from_fitted(cls, fitted: FittedModel, **run_options: Any) -> Self:
        """An estimator with the settings of a trained model, ready to predict."""
        recipe, defaults = fitted.recipe, fitted.defaults
        model = cls(
            horizon=defaults.horizon,
            season_length=defaults.season_length,
            fill=defaults.fill,
            duplicates=defaults.duplicates,
            **recipe.options(),
            **run_options,
        )
        model._fitted = fitted
        return model

    @property
    def fitted(self) -> FittedModel:
        """What was learnt."""
        if self._fitted is None:
            raise NotFittedError("Call fit first, or use FFORMA.pretrained() or load(path).")
        return self._fitted

    @property
    def runner(self) -> Runner:
        """Where per-series work runs."""
        return Runner(**{option.name: getattr(self, option.name) for option in fields(Runner)})

    def recipe(self, data: Any = None) -> Recipe:
        """The checked settings that `fit` would follow, for `data` if it is given."""
        options = {name: getattr(self, name) for name in (*PLAIN_OPTIONS, "pool", "params")}
        options["use_pretrained"] = self.use_pretrained and not in_pretraining(data)
        return Recipe.build(**options)

    def read_options(self, given: Mapping[str, Any]) -> ReadOptions:
        """A call's checked options for reading, with this model's where it gives none."""
        own = Defaults(self.horizon, fill=self.fill, duplicates=self.duplicates)
        return own.read_options(given)

    def read_training_data(self, data: Any, **read_options: Any) -> tuple[Panel, Defaults]:
        """The panel that `fit` learns from, and how later data will be read."""
        options = self.read_options({"season_length": self.season_length, **read_options})
        return read_for_training(data, options)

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
        panel, _ = self.read_training_data(data, **read_options)
        return build_meta_dataset(self.recipe(data), panel, self.runner)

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
        recipe, runner = self.recipe(data), self.runner
        panel, defaults = self.read_training_data(data, **read_options)
        if forecasts is None:
            holdouts, external = recipe.holdouts(panel), None
        else:
            recipe = replace(recipe, members=(), panel_members=())
            holdouts, external = external_holdouts(panel, forecasts)
        self._fitted = train(recipe, holdouts, defaults, runner, external)
        self._warned_of = frozenset()
        return self

    def read(self, data: Any, **read_options: Any) -> Panel:
        """The panel that `predict` forecasts, with each series' season length and horizon."""
        options = self.read_options(read_options)
        return self.with_season_and_horizon(read_panel(data, as_described(options)), options)

    def with_season_and_horizon(self, panel: Panel, options: ReadOptions) -> Panel:
        """The second half of `read`, for a panel that is as the data describes it."""
        defaults = replace(self.fitted.defaults, season_length=self.season_length)
        trained_on = self.fitted.summary["groups"].values()
        return with_season_and_horizon(panel, options, defaults, trained_on)

    def forecast(
        self, data: Any, *, level: Levels = None, forecasts: Any = None, **read_options: Any
    ) -> Forecasts:
        """Forecast as `predict` does, and keep all that was computed.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        level : float or list of float, optional
            The percentages at which to give prediction intervals, such as `[80, 95]`.
        forecasts : DataFrame, optional
            For a model that was trained on forecasts made elsewhere, those models' forecasts of
            `data`.
        **read_options
            Fields of `ReadOptions`, among them `horizon` and `season_length`.

        Returns
        -------
        Forecasts
            The forecasts, the members' own forecasts and their weights.

        Examples
        --------
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.forecast(sales).members
        ('theta', 'naive')
        """
        _, settings = self.fitted, ForecastSettings(check_levels(level))
        return self.forecast_panel(self.read(data, **read_options), settings, forecasts)

    def forecast_panel(
        self, panel: Panel, settings: ForecastSettings, forecasts: Any = None
    ) -> Forecasts:
        """`forecast` for series that have been read. Their seasons and horizons stand."""
        fitted, external = self.fitted, None
        if bool(fitted.external_members) != (forecasts is not None):
            raise InputError(
                f"This model combines forecasts made elsewhere: pass forecasts= a frame with the "
                f"columns {', '.join(fitted.external_members)}."
                if forecasts is None
                else "This model makes its own forecasts. To combine yours, pass them to fit too."
            )
        if forecasts is not None:
            external = external_members(panel, forecasts, fitted.external_members)
            panel = panel.with_horizons(external.horizons)
        result = forecast(fitted, panel, settings, self.runner, external)
        self._warn(result)
        return result

    def _warn(self, result: Forecasts) -> None:
        summary = self.fitted.summary
        if message := unfamiliar(summary, result.panel, self._warned_of):
            self._warned_of |= novelties(summary, result.panel)
            notices.warn(message)
        notices.warn_of_spikes(result.panel, result.taken_out.had_outliers)
        notices.warn_of_fallbacks(result.cases)

    def predict(
        self,
        data: Any,
        *,
        horizon: int | None = None,
        season_length: int | None = None,
        level: Levels = None,
        members: bool = False,
        forecasts: Any = None,
        **read_options: Any,
    ) -> Any:
        """Forecast any series, seen in training or not.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        horizon : int, optional
            How many steps to forecast in this call. By default it is the model's `horizon`, or else
            the one that the data implies.
        season_length : int, optional
            The number of points in one seasonal cycle, in place of the model's and the data's.
        level : float or list of float, optional
            The percentages at which to give prediction intervals, such as `[80, 95]`.
        members : bool, default False
            Whether to add a column with each member's own forecast.
        forecasts : DataFrame, optional
            For a model that was trained on forecasts made elsewhere, those models' forecasts of
            `data`.
        **read_options
            Fields of `ReadOptions`, such as `id`, `time` and `target`, for what should not be
            detected.

        Returns
        -------
        DataFrame
            A row per series and step: `unique_id`, `ds`, the forecast `FFORMA`, and bounds such as
            `FFORMA-lo-95` and `FFORMA-hi-95`. It is a polars frame if `data` is one.

        Examples
        --------
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.predict(sales, horizon=3)["ds"].tolist()
        [9, 10, 11]
        """
        options = {"horizon": horizon, "season_length": season_length, **read_options}
        result = self.forecast(data, level=level, forecasts=forecasts, **options)
        return like_input(result.frame(members=members), data)

    def weights(self, data: Any, **options: Any) -> Any:
        """Say how much each member counts in the forecast of each series.

        Parameters
        ----------
        data : DataFrame, Series, dict, array, str or path
            The series, in any form that `fit` takes.
        **options
            Those of `predict`, such as `horizon`.

        Returns
        -------
        DataFrame
            `unique_id` and a column per member. The weights in a row sum to 1.

        Examples
        --------
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.weights(sales)["theta"].tolist()
        [0.5]
        """
        return like_input(self.forecast(data, **options).weights_frame(), data)

    def explain(self, data: Any, *, top: int = 3, **options: Any) -> Any:
        """Say which features gave the leading members of each series their weights.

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
            on the weight and its `meaning`.

        Examples
        --------
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> "meaning" in model.explain(sales)
        True
        """
        from fforma.explaining.explain import explain

        return like_input(explain(self.fitted, self.forecast(data, **options), top=top), data)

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
        >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
        >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
        >>> model.plot(sales).savefig("forecast.png")
        """
        from fforma.explaining.plots import choose_series, plot_forecasts

        external = options.pop("forecasts", None)
        panel = self.read(data, **options)
        chosen = choose_series(panel, ids)
        if external is None:
            result = self.forecast(panel.take(chosen), level=level, **options)
            return plot_forecasts(result, range(len(chosen)), members=members)
        # Forecasts made elsewhere are checked against all of the data.
        result = self.forecast(panel, level=level, forecasts=external, **options)
        return plot_forecasts(result, chosen.tolist(), members=members)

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

    def __repr__(self) -> str:
        changed = [
            f"{option.name}={getattr(self, option.name)!r}"
            for option in fields(self)
            if option.init
            and (option.name == "preset" or getattr(self, option.name) != option.default)
        ]
        return f"FFORMA({', '.join(changed)})"

    def _repr_html_(self) -> str | None:
        from fforma.explaining.describe import describe_html

        return describe_html(self._fitted) if self._fitted else None


def load(
    source: str | PathLike[str] | IO[bytes], *, pool: Sequence[Any] = (), **run_options: Any
) -> FFORMA:
    """Open a saved model. No code from the file is run.

    Parameters
    ----------
    source : str, path or file
        A path, a URL, a file open in binary mode, or an MLflow URI such as
        `models:/fforma@champion`.
    pool : list, optional
        Your own members again, if the model was trained with any. They are matched by name.
    **run_options
        `jobs`, `scheduler`, `checkpoint` and `progress`, as for `FFORMA`.

    Returns
    -------
    FFORMA
        The model, ready to predict.

    Examples
    --------
    >>> sales = {"a": [5, 7, 6, 8, 7, 9, 8, 11]}
    >>> model = FFORMA(horizon=2, pool=["theta", "naive"], combiner="mean").fit(sales)
    >>> model.save("sales.fforma")
    >>> load("sales.fforma").horizon
    2
    """
    return FFORMA.from_fitted(open_model(source, pool), **run_options)
