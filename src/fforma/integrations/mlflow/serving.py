"""A model file as an MLflow pyfunc model. MLflow imports this module, so nothing is pickled."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fforma.errors import FformaError, InputError
from fforma.estimator import FFORMA, load
from fforma.integrations.mlflow.request_fields import (
    collected_warnings,
    in_request_terms,
    known_columns,
    options_in,
    signature,
    table_in,
)
from fforma.integrations.mlflow.wheel import pinned_requirements, write_wheel
from fforma.model.fitted import FittedModel
from fforma.model.output import COLUMN
from fforma.process_settings import own_warnings

MODEL_FILE = "model.fforma"
_OWN_REQUIREMENTS = "wheels/fforma.txt"
# The dates of the input example by its season length, for a model whose holidays need dates.
_STEPS = {4: "QS", 12: "MS", 24: "h", 52: "7D"}


def _answer(model: FFORMA, table: Any, options: dict[str, Any]) -> pd.DataFrame:
    per, by = options.pop("totals_per", None), options.pop("totals_by", None)
    paths, seed = options.pop("paths", None), options.pop("seed", 0)
    totals = options.pop("totals", False) or per is not None or by is not None
    fitted_values = options.pop("fitted_values", False)
    if totals + fitted_values + (paths is not None) > 1:
        raise InputError(
            "Ask for only one of params.totals, params.paths and params.fitted_values."
        )
    if totals:
        return model.totals(table, per=per, by=by, seed=seed, **options)
    if paths is not None:
        return model.sample_paths(table, paths=paths, seed=seed, **options)
    if not fitted_values:
        return model.predict(table, **options)
    frame = model.fitted_values(table, **options)
    for name in "y", COLUMN:  # MLflow would write NaN, which is not JSON.
        frame[name] = frame[name].astype(object).where(frame[name].notna(), None)
    return frame


class _Served:
    def __init__(self, model: FFORMA) -> None:
        self._model = model

    def predict(self, model_input: Any, params: Mapping[str, Any] | None = None) -> Any:
        from mlflow.exceptions import MlflowException

        try:
            table, options = table_in(model_input), options_in(params or {})
            if not options.pop("warnings", False):
                return _answer(self._model, table, options)
            # A new estimator, since one that has given a warning does not repeat it.
            model = FFORMA.from_fitted(self._model.fitted, jobs=1)
            with collected_warnings() as said:
                frame = _answer(model, table, options)
        except FformaError as error:
            # The server answers this with status 400 and the message.
            raise MlflowException.invalid_parameter_value(in_request_terms(str(error))) from error
        return {"forecasts": frame.to_dict(orient="records"), "warnings": said}

    def get_raw_model(self) -> FFORMA:
        return self._model


def _load_pyfunc(path: str) -> _Served:
    """MLflow's entry point. One forecast now keeps compilation out of the first request."""
    model = load(path, jobs=1)
    table, params = _example_request(model.fitted)
    with own_warnings("ignore"):
        FFORMA.from_fitted(model.fitted, jobs=1).predict(table, **params)
    return _Served(model)


def input_example(fitted: FittedModel) -> pd.DataFrame:
    """A made-up series of the commonest kind in training. None of the user's data is logged."""
    group = max(fitted.summary["groups"].values(), key=lambda group: group["series"])
    season_length, horizon = group["season_length"], group["horizon"]
    holidays, columns = fitted.recipe.preparation.holidays, known_columns(fitted)
    codes = holidays and holidays.column
    regressors = [name for name in columns if name != codes]
    length = min(max(3 * season_length, 24), 500)
    t = np.arange(1, length + (horizon if regressors else 0) + 1)
    y = 100 + t + 10 * np.sin(2 * np.pi * t / season_length) + 3 * np.sin(t * t)
    y[length:] = np.nan
    example = pd.DataFrame({"unique_id": "example", "ds": t, "y": y.round(2)})
    if holidays:
        step = _STEPS.get(season_length, "D")
        example["ds"] = pd.date_range("2020-01-01", periods=len(t), freq=step).astype(str)
        if codes:
            example[codes] = next(iter(holidays.kept), "US")
    example = example.assign(season_length=season_length, horizon=horizon)
    for period, name in enumerate(regressors, 5):
        example[name] = 1.0 * (t % period == 0)
    return example


def _example_request(fitted: FittedModel) -> tuple[pd.DataFrame, dict[str, Any]]:
    """It states its horizon, as a model's own span or end date need not fit the example's dates."""
    table = input_example(fitted)
    return table, {"horizon": int(table["horizon"][0])}


def save_pyfunc(fitted: FittedModel, model_path: Path, folder: Path) -> None:
    """Write an MLflow model to `folder`, which must not exist yet.

    fforma is on no package index, where its bare name could fetch a stranger's code. The model
    therefore carries this installation as a wheel. pip looks for a required file from its working
    folder, but follows `--find-links` from the file that names it, wherever the model is put.
    """
    import mlflow.pyfunc

    extras = [name for member in fitted.recipe.panel_pool for name in member.requirements]
    with tempfile.TemporaryDirectory() as scratch:
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=__name__,
            data_path=shutil.copyfile(model_path, Path(scratch, MODEL_FILE)),
            signature=signature(fitted),
            input_example=_example_request(fitted),
            # MLflow does not look into this file, so it does not warn that the wheel's version,
            # with its label, differs from the installed one.
            pip_requirements=[*pinned_requirements(*extras), f"--requirement={_OWN_REQUIREMENTS}"],
        )
    version = write_wheel((folder / _OWN_REQUIREMENTS).parent)
    (folder / _OWN_REQUIREMENTS).write_text(f"--find-links .\nfforma=={version}\n", "utf-8")
