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

    Parameters
    ----------
    horizon, season_length
        For every series. By default they come from columns of those names, else from the dates.
    preset
        `accurate`, `paper` (the published method) or `fast`.
    pool
        Members in place of the preset's: names, statsforecast models or your own forecasters.
    combiner
        `fforma`, or the name of a classical rule such as `median`.
    engine
        Who computes the 42 features: `native` or `tsfeatures`.
    params
        Learner settings (`max_depth`, `rounds`, `eta`, `subsample`, `colsample_bytree`,
        `min_child_weight`, `folds`), or a YAML file of them such as `tune` writes.
    origins, scheme
        How many holdouts each series gives, and the validation scheme that places them.
    max_history
        Members and features see at most this many of a series' last points.
    use_pretrained
        Whether `accurate` may lean on the pretrained model when there are few series.
    seed
        For folds, sampling and the pooled networks.
    fill, duplicates
        The rules for missing points (`interpolate`, `zero`, `refuse`) and for repeated time
        stamps (`refuse`, `sum`, `mean`).
    jobs, scheduler, checkpoint, progress
        Cores to use (default: all), a Dask scheduler's address, a folder that keeps per-series
        work, and whether to show progress bars. None of them changes a result.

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
        """The model that ships with the package. Takes `jobs`, `progress` and their like."""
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
        return Defaults(self.horizon, fill=self.fill, duplicates=self.duplicates).read_options(
            given
        )

    def read_training_data(self, data: Any, **read_options: Any) -> tuple[Panel, Defaults]:
        """The panel that `fit` learns from, and how later data will be read."""
        options = self.read_options({"season_length": self.season_length, **read_options})
        return read_for_training(data, options)

    def meta_dataset(self, data: Any, **read_options: Any) -> MetaDataset:
        """Do the costly part of `fit`: forecast a holdout of each series with every member."""
        panel, _ = self.read_training_data(data, **read_options)
        return build_meta_dataset(self.recipe(data), panel, self.runner)

    def fit(self, data: Any, *, forecasts: Any = None, **read_options: Any) -> Self:
        """Learn the weights and the intervals.

        Parameters
        ----------
        data
            A frame with `unique_id`, `ds` and `y`, or a wide frame, a Series, a dict of arrays,
            a file, or a data set's name.
        forecasts
            A statsforecast cross-validation frame for `data`. Its models then are the pool.
        **read_options
            Fields of `ReadOptions`, such as `id`, `time` and `target`.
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
        """Like `predict`, but keeps all that was computed: forecasts, members and weights."""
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
        data, **read_options
            As for `fit`.
        horizon, season_length
            For this call, in place of the model's and the data's.
        level
            Percentages at which to give intervals, such as `[80, 95]`.
        members
            Whether to add a column per member.
        forecasts
            For a model trained on forecasts made elsewhere: those models' forecasts of `data`.

        Returns
        -------
        DataFrame
            `unique_id`, `ds`, `FFORMA`, and `FFORMA-lo-95`, `FFORMA-hi-95` and so on. A polars
            frame if `data` is one.
        """
        options = {"horizon": horizon, "season_length": season_length, **read_options}
        result = self.forecast(data, level=level, forecasts=forecasts, **options)
        return like_input(result.frame(members=members), data)

    def weights(self, data: Any, **options: Any) -> Any:
        """`unique_id` and each member's weight; rows sum to 1. Takes `predict`'s options."""
        return like_input(self.forecast(data, **options).weights_frame(), data)

    def explain(self, data: Any, *, top: int = 3, **options: Any) -> Any:
        """Why each series got its weights: the `top` features behind each leading member."""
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
        """A matplotlib figure of history, forecast, bands and members, for `ids` or a few."""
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
        """Write the model to a path or a URL, whole or not at all, or to an open binary file."""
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
    source
        A path, a URL, a file open in binary mode, or an MLflow URI such as
        `models:/fforma@champion`.
    pool
        Your own members again, if the model was trained with any. They are matched by name.
    **run_options
        `jobs`, `scheduler`, `checkpoint` and `progress`, as for `FFORMA`.
    """
    return FFORMA.from_fitted(open_model(source, pool), **run_options)
