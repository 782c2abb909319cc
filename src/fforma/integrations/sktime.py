"""fforma as a forecaster of sktime."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray, IntArray, offsets_of, owners_of, ranges
from fforma.data.panel import Panel
from fforma.errors import InputError, missing_extra
from fforma.estimator import FFORMA
from fforma.io.cells.ids import join_parts
from fforma.io.cells.kinds import plain_name
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.messages import quoted
from fforma.model.forecast_settings import rounded_quantile
from fforma.model.output import COLUMN, quantile_column

try:
    from sktime.datatypes import update_data
    from sktime.forecasting.base import BaseForecaster
except ModuleNotFoundError as error:
    raise missing_extra("sktime", "sktime") from error

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_RESERVED = ("unique_id", "ds", "y", "horizon", "season_length")


class _Series:
    """sktime's series on the grid of their frequency, where a time is a position.

    Attributes
    ----------
    grid
        From so many steps `before` the first time to so many `after` the cutoff.
    keys
        A row per series, with the levels of the index that name it.
    starts, ends
        The position of each series' first value, and that of its last row.
    """

    def __init__(self, y: pd.DataFrame, cutoff: pd.Index, before: int = 0, after: int = 0) -> None:
        y = y[y.index.get_level_values(-1) <= cutoff[0]]
        times, self._index = y.index.get_level_values(-1), y.index
        self.grid = _grid(times.min(), cutoff, before, after)
        if y.index.nlevels == 1:
            owners, self.keys = np.zeros(len(y), dtype=np.int64), pd.DataFrame(index=[0])
            self.ids = [str(y.columns[0])]
        else:
            owners, keys = y.index.droplevel(-1).factorize()
            self.keys = keys.to_frame(index=False)
            self.ids = [join_parts(key) if keys.nlevels > 1 else str(key) for key in keys]
        places, values = self.positions(times), y.iloc[:, 0].to_numpy(float, na_value=np.nan)
        self.starts, self.ends = (
            np.full(len(self.ids), len(self.grid)),
            np.zeros(len(self.ids), int),
        )
        seen = np.isfinite(values)
        np.minimum.at(self.starts, owners[seen], places[seen])
        np.maximum.at(self.ends, owners, places)
        self.lengths = self.ends + 1 - self.starts
        if (self.lengths < 1).any():
            raise InputError(f"Series {quoted(self.ids[self.lengths.argmin()])} has no values.")
        self.values = np.full(self.lengths.sum(), np.nan)
        cells = (offsets_of(self.lengths)[:-1] - self.starts)[owners] + places
        self.values[cells[seen]] = values[seen]

    def positions(self, times: pd.Index) -> IntArray:
        if ((places := self.grid.get_indexer(times)) < 0).any():
            raise InputError(
                f"{times[places.argmin()]} is no whole number of steps from the other times. "
                "Give all series one frequency."
            )
        return places

    def index(self, owners: IntArray, times: pd.Index) -> pd.Index:
        """The index of these series at these times, in the form of `y`'s."""
        if self._index.nlevels == 1:
            return times.rename(self._index.name)
        keys = [column.array.take(owners) for _, column in self.keys.items()]
        return pd.MultiIndex.from_arrays([*keys, times], names=self._index.names)

    def panel(self, X: pd.DataFrame | None, horizons: IntArray, holidays: Any) -> Panel:
        """The series, with their regressors over so many further steps."""
        sizes = self.lengths + horizons
        owners, places = owners_of(sizes), ranges(self.starts, sizes)
        # The reader finds the calendar and the kinds of regressors. It gets no values, so that it
        # adds and drops no point.
        frame = pd.DataFrame({"unique_id": np.array(self.ids, object)[owners], "y": 1.0})
        if X is not None:
            wanted = self.index(owners, self.grid[places])
            if (absent := (places > self.ends[owners]) & ~wanted.isin(X.index)).any():
                raise InputError(
                    f"X has no row for {wanted[absent.argmax()]}. It needs one for every step up "
                    "to the last of fh."
                )
            for name, column in X.reindex(wanted).items():
                frame[f"X_{name}" if plain_name(name) in _RESERVED else str(name)] = column.array
        codes = holidays if isinstance(holidays, str) and holidays in frame else None
        regressors = [name for name in frame.columns[2:] if name != codes]
        options = ReadOptions(regressors=regressors, holiday_column=codes)
        for stamps in self.grid[places], places:  # A calendar of sktime's may be none of ours.
            panel = read_panel(frame.assign(ds=stamps), options)
            panel = panel.take(pd.Index(panel.ids).get_indexer(pd.Index(self.ids)))
            if np.array_equal(panel.lengths, sizes):
                break
        names = tuple(map(str, self._index.names[:-1]))
        return replace(panel.head(self.lengths), values=self.values, id_columns=names)


def _grid(first: Any, cutoff: pd.Index, before: int, after: int) -> pd.Index:
    if not isinstance(cutoff, pd.PeriodIndex | pd.DatetimeIndex):
        return pd.Index(np.arange(first - before, cutoff[0] + after + 1))
    if isinstance(cutoff, pd.PeriodIndex):
        return pd.period_range(first - before, cutoff[0] + after)
    earlier = pd.date_range(end=first, periods=before + 1, freq=cutoff.freq)
    later = pd.date_range(cutoff[0], periods=after + 1, freq=cutoff.freq)
    return pd.date_range(earlier[0], later[-1], freq=cutoff.freq, unit=cutoff.unit)


class FFORMAForecaster(BaseForecaster):
    """fforma as an sktime forecaster, for one series, a panel or a hierarchy.

    The columns of `X` are regressors that are known ahead. In-sample forecasts are the fitted
    values, which have no intervals. The forecasts of a hierarchy are not reconciled.

    Parameters
    ----------
    preset : str, default "accurate"
        The preset of `FFORMA`.
    train : bool, default False
        Whether `fit` trains a model on `y`. Otherwise the pretrained model of the preset is used.
    model : str or path, optional
        A saved model to use in the pretrained one's place: anything that `fforma.load` takes.
    season_length : int, optional
        The number of points in one seasonal cycle. By default it follows from the dates.
    holidays : str, DataFrame or path, optional
        A code such as `"DE"`, the name of a column of `X` with such codes, or a table of events.
    point : str, default "median"
        What `predict` gives: the `median` or the `mean`.
    floor, cap : float, optional
        The lowest and the highest value that a forecast may take.
    jobs : int, optional
        How many cores to use; by default all.
    options : dict, optional
        Other arguments of `FFORMA`, such as `outliers`, or with `train` its `pool`.

    Attributes
    ----------
    model_ : FFORMA
        The model that forecasts.

    Examples
    --------
    >>> import pandas as pd
    >>> from fforma.integrations.sktime import FFORMAForecaster
    >>> y = pd.Series([5.0, 7, 6, 8, 7, 9, 8, 11], pd.period_range("2024-01", periods=8, freq="M"))
    >>> forecaster = FFORMAForecaster(preset="fast").fit(y)
    >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.8).shape
    (3, 2)
    """

    _tags = {  # noqa: RUF012
        "authors": "fforma developers",
        "maintainers": "fforma developers",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:non_contiguous_X": False,
        "capability:missing_values": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
    }

    def __init__(
        self,
        preset: str = "accurate",
        train: bool = False,
        model: Any = None,
        season_length: int | None = None,
        holidays: Any = None,
        point: str = "median",
        floor: float | None = None,
        cap: float | None = None,
        jobs: int | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.preset = preset
        self.train = train
        self.model = model
        self.season_length = season_length
        self.holidays = holidays
        self.point = point
        self.floor = floor
        self.cap = cap
        self.jobs = jobs
        self.options = options
        super().__init__()

    def _set_cutoff_from_y(self, y: Any) -> None:
        """Dates lose their frequency in a panel's index, and sktime needs it to count steps."""
        known = getattr(self.cutoff, "freq", None)
        super()._set_cutoff_from_y(y)
        if not isinstance(self.cutoff, pd.DatetimeIndex) or self.cutoff.freq is not None:
            return
        times = y.index.get_level_values(-1).unique().sort_values()
        if not (freq := known or (len(times) > 2 and pd.infer_freq(times))):
            raise InputError("The dates of y have no frequency. Set one, as with y.asfreq('D').")
        self._set_cutoff(pd.DatetimeIndex(self.cutoff, freq=freq))

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._cur_y, self._cur_X = y, X
        self._make_model(fh)
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        self._cur_y = update_data(self._cur_y, y)
        self._cur_X = self._with_future(X)
        if update_params and self.train:
            self._make_model(self._fh)
        return self

    def _with_future(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        if X is None or self._cur_X is None:
            return self._cur_X
        known = pd.concat([self._cur_X, X.reindex(columns=self._cur_X.columns)])
        return known[~known.index.duplicated(keep="last")]

    def _make_model(self, fh: Any) -> None:
        own = {name: getattr(self, name) for name in ("season_length", "holidays", "jobs")}
        options = (self.options or {}) | {k: v for k, v in own.items() if v is not None}
        if self.model is not None and self.train:
            raise InputError("Give either a saved model or train=True.")
        if self.model is not None:
            model = FFORMA.load(self.model, **options)
        elif not self.train:
            model = FFORMA.pretrained(self.preset, **options)
        else:
            model = FFORMA(preset=self.preset, **options)
            series = _Series(self._cur_y, self.cutoff)
            panel = series.panel(self._cur_X, np.zeros_like(series.lengths), model.holidays)
            steps = 0 if fh is None else int(fh.to_relative(self.cutoff).to_numpy().max())
            if steps > 0 or not panel.horizons.all():
                panel = panel.with_horizons(max(steps, 1))
            model.fit(panel)
        self.model_ = model.set_params(horizon=None, until=None)  # From now on `fh` says.

    def _forecast(self, fh: Any, X: pd.DataFrame | None, quantiles: list[float]) -> pd.DataFrame:
        """A column per quantile, or else the point forecast. Relative steps count from each end."""
        asked = fh.to_relative(self.cutoff).to_numpy().astype(np.int64)
        series = _Series(self._cur_y, self.cutoff, max(-asked.min(), 0), max(asked.max(), 0))
        owners = np.repeat(np.arange(len(series.ids)), len(asked))
        steps = np.tile(asked, len(series.ids))
        if not fh.is_relative:
            steps += series.positions(self.cutoff)[0] - series.ends[owners]
        horizons = np.maximum(steps.reshape(len(series.ids), -1).max(axis=1), 0)
        model = self.model_
        panel = series.panel(self._with_future(X), horizons, model.holidays).with_horizons(horizons)
        is_dated = panel.calendar.wall_times(owners[:1], owners[:1]) is not None
        options: dict[str, Any] = {
            **{name: getattr(self, name) for name in ("point", "floor", "cap")},
            "regressors": panel.regressors.used if panel.regressors else (),
            "season_length": self.season_length or (None if is_dated else model.season_length),
        }
        columns = [quantile_column(rounded_quantile(q)) for q in quantiles] or [COLUMN]
        values: FloatArray = np.full((len(steps), len(columns)), np.nan)
        if (ahead := steps > 0).any():
            continued = panel.take(np.flatnonzero(horizons))
            found = model.predict(continued, quantiles=quantiles, **options)[columns].to_numpy()
            values[ahead] = found[(offsets_of(horizons)[owners] + steps - 1)[ahead]]
        if (within := ~ahead & (steps > -series.lengths[owners])).any():
            found = model.fitted_values(panel, **options)[COLUMN].to_numpy()
            values[within, 0] = found[(panel.offsets[owners + 1] + steps - 1)[within]]
        return pd.DataFrame(values, series.index(owners, series.grid[series.ends[owners] + steps]))

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.DataFrame:
        return self._forecast(fh, X, []).set_axis(self._cur_y.columns, axis=1)

    def _predict_quantiles(self, fh: Any, X: pd.DataFrame | None, alpha: Any) -> pd.DataFrame:
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return self._forecast(fh, X, list(alpha)).set_axis(columns, axis=1)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's `check_estimator`, which fits each some hundred times."""
        cheap = {"preset": "paper", "train": True, "jobs": 1}
        pools = {"pool": ["naive"]}, {"pool": ["snaive", "rw_drift"], "outliers": "keep"}
        return [
            cheap | {"options": pools[0] | {"combiner": "mean"}},
            cheap | {"options": pools[1] | {"combiner": "median"}, "season_length": 3, "cap": 1e6},
        ]
