"""FFORMA as a model of `fev`, the library behind the fev-bench leaderboard."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import IntArray, offsets_of, owners_of, ranges
from fforma.data.panel import Panel
from fforma.errors import InputError, missing_extra
from fforma.estimator import FFORMA, load
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.model.forecast_settings import rounded_quantile
from fforma.model.output import Forecasts
from fforma.process_settings import own_warnings

try:
    import fev
except ModuleNotFoundError as error:
    raise missing_extra("fev", "fev") from error

_SQUARED_ERRORS = ("MSE", "RMSE", "RMSSE")


class FFORMAModel(fev.ForecastingModel):
    """A pretrained or saved model that forecasts the windows of a `fev.Task`, without training.

    It uses a task's known columns. The preset `best` also uses the past columns, and reads the
    series of a multivariate task together.

    Parameters
    ----------
    preset : str, default "accurate"
        The pretrained model, as for `FFORMA.pretrained`.
    model : FFORMA, str or path, optional
        A model of your own, or its file, in place of the pretrained one. Add the data sets that it
        has learnt from to `trained_on_datasets`.
    jobs : int, optional
        The number of cores to use. By default all.
    **options
        Those of `FFORMA.predict` that shape the forecast, such as `related` and `outliers`.

    Attributes
    ----------
    trained_on_datasets : list of str
        The data sets of `autogluon/fev_datasets` that share a source with our pretraining data.
    """

    model_name = "fforma"
    trained_on_datasets = ["australian_tourism", "solar_1D", "solar_1W"]  # noqa: RUF012

    def __init__(
        self,
        preset: str = "accurate",
        *,
        model: FFORMA | str | Path | None = None,
        jobs: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        if model is None:
            model = FFORMA.pretrained(preset, jobs=jobs)
        self.model = model if isinstance(model, FFORMA) else load(model, jobs=jobs)
        self.options = options
        self.trained_on_datasets = list(self.trained_on_datasets)

    @property
    def is_best(self) -> bool:
        """Whether the model can use past columns and related series."""
        return self.model.fitted.recipe.preset == "best"

    def forecast(self, history: Panel, task: fev.Task) -> Forecasts:
        """Forecast what `read_windows` gave for a window of the task."""
        metric = fev.metrics.get_metric(task.eval_metric).name
        options: dict[str, Any] = {"point": "mean" if metric in _SQUARED_ERRORS else "median"}
        if self.is_best and task.is_multivariate:
            options["related"] = True
        if history.past_regressors is not None:
            options["past_regressors"] = history.past_regressors.names
        return self.model.forecast(
            history,
            horizon=task.horizon,
            quantiles=task.quantile_levels or None,
            regressors=history.regressors.names if history.regressors else (),
            **options | self.options,
        )

    def _fit_predict(self, task: fev.Task) -> list[Any]:
        predictions = []
        for window in task.iter_windows():
            with self._record_inference_time():
                result = self.forecast(read_windows([window], past=self.is_best), task)
            frame = pd.DataFrame({"predictions": result.prediction.point})
            for level in task.quantile_levels:
                frame[str(level)] = result.quantiles[rounded_quantile(level)]
            predictions.append(
                fev.utils.convert_forecast_df_to_predictions(
                    frame, task.horizon, task.quantile_levels, task.target_columns
                )
            )
        return predictions


def read_windows(windows: Sequence[fev.EvaluationWindow], *, past: bool = False) -> Panel:
    """The histories of a task's windows, with a series for each window, item and target in turn.

    It has the known columns, and with `past` those that are known only up to the cutoff.
    """
    first = windows[0]
    time, target, horizon = first.timestamp_column, first.target_columns[0], first.horizon
    known, past_columns = first.known_dynamic_columns, first.past_dynamic_columns if past else []
    parts = [_rows_of(window, [time, *known, *past_columns]) for window in windows]
    frame = pd.concat([rows for rows, _ in parts], ignore_index=True)
    lengths = np.concatenate([own for _, own in parts])
    series = frame[first.id_column] = owners_of(lengths + horizon)
    ahead = ranges(offsets_of(lengths + horizon)[1:] - horizon, np.full(len(lengths), horizon))
    for name in known:
        frame[name] = _with_full_plan(frame[name], series, ahead)
    # The reader would end a series at its last value, but the forecast must start at the cutoff.
    values, frame[target] = frame[target].to_numpy(float), 1.0
    options = ReadOptions(
        id=first.id_column,
        time=time,
        target=target,
        horizon=horizon,
        regressors=known,
        past_regressors=past_columns,
    )
    with own_warnings("ignore"):
        panel = read_panel(frame, options)
    if not np.array_equal(panel.lengths, lengths + horizon):
        raise InputError(f"The time stamps in {time!r} are not spaced in a way that fforma knows.")
    return replace(panel, values=values).head(lengths)


def _rows_of(window: fev.EvaluationWindow, names: list[str]) -> tuple[pd.DataFrame, IntArray]:
    """Each series' rows from its first value to the horizon's end, and its history's length."""
    before, after = (part.data.table for part in window.get_input_data())
    lengths = pc.list_value_length(before[names[0]]).to_numpy().astype(np.int64)
    offsets, horizon, count = offsets_of(lengths), window.horizon, len(window.target_columns)
    targets = [pc.list_flatten(before[name]).to_numpy() for name in window.target_columns]
    rows, values = [], []
    for item, target in np.ndindex(len(lengths), count):
        y = targets[target][offsets[item] : offsets[item + 1]].astype(float)
        y[~np.isfinite(y)] = np.nan
        # A series that has had no value yet is forecast as if it were 0.
        y = np.zeros(1) if np.isnan(y).all() else y[np.isnan(y).argmin() :]
        ahead = offsets[-1] + item * horizon + np.arange(horizon)
        rows.append(np.r_[np.arange(offsets[item + 1] - len(y), offsets[item + 1]), ahead])
        values += [y, np.full(horizon, np.nan)]
    columns, order = {window.target_columns[0]: np.concatenate(values)}, np.concatenate(rows)
    for name in names:
        seen = pc.list_flatten(before[name]).combine_chunks()
        if name in after.column_names:
            planned = pc.list_flatten(after[name]).combine_chunks()
        else:
            planned = pa.nulls(len(lengths) * horizon, seen.type)
        columns[name] = pa.concat_arrays([seen, planned]).take(order).to_pandas()
    return pd.DataFrame(columns), np.array([len(own) - horizon for own in rows])


def _with_full_plan(column: pd.Series, series: IntArray, ahead: IntArray) -> pd.Series:
    """A plan may have no blanks. There a number is carried on; in text, a blank is a label too."""
    if not column.iloc[ahead].isna().any():
        return column
    if not pd.api.types.is_numeric_dtype(column):
        return column.astype(object).fillna("(blank)").astype(str)
    filled = column.copy()
    filled.iloc[ahead] = column.groupby(series).ffill().iloc[ahead].fillna(0)
    return filled
