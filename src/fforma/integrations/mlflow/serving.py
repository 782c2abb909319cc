"""A model file as an MLflow pyfunc model. MLflow imports this module, so nothing is pickled."""

import shutil
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fforma.errors import FformaError
from fforma.estimator import FFORMA, load
from fforma.integrations.mlflow.wheel import pinned_requirements, write_wheel
from fforma.model.fitted import FittedModel
from fforma.model.output import COLUMN

MODEL_FILE = "model.fforma"


class _Served:
    def __init__(self, model: FFORMA) -> None:
        self._model = model

    def predict(self, model_input: Any, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        from mlflow.exceptions import MlflowException

        options = dict(params or {})
        options["level"] = [float(level) for level in options.get("level", ())]
        try:
            return self._model.predict(model_input, **options)
        except FformaError as error:
            # The server answers this with status 400 and the message.
            raise MlflowException.invalid_parameter_value(str(error)) from error

    def get_raw_model(self) -> FFORMA:
        return self._model


def _load_pyfunc(path: str) -> _Served:
    """MLflow's entry point. One forecast now keeps compilation out of the first request."""
    model = load(path, jobs=1)
    with warnings.catch_warnings(action="ignore"):
        FFORMA.from_fitted(model.fitted, jobs=1).predict(input_example(model.fitted))
    return _Served(model)


def input_example(fitted: FittedModel) -> pd.DataFrame:
    """A made-up series of the commonest kind in training. None of the user's data is logged."""
    group = max(fitted.summary["groups"].values(), key=lambda group: group["series"])
    season_length = group["season_length"]
    t = np.arange(1, min(max(3 * season_length, 24), 500) + 1)
    y = 100 + t + 10 * np.sin(2 * np.pi * t / season_length) + 3 * np.sin(t * t)
    settings = {"season_length": season_length, "horizon": group["horizon"]}
    return pd.DataFrame({"unique_id": "example", "ds": t, "y": y.round(2), **settings})


def _signature() -> Any:
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, ParamSchema, ParamSpec, Schema

    # Ids and time stamps may be text, integers or dates, and a narrower type would refuse some.
    keys = [ColSpec(AnyType(), "unique_id"), ColSpec(AnyType(), "ds")]
    counts = ("season_length", "horizon")
    optional = [ColSpec("long", name, required=False) for name in counts]
    params = [
        *(ParamSpec(name, "long", None) for name in counts),
        ParamSpec("level", "double", [], shape=(-1,)),
        ParamSpec("members", "boolean", False),
    ]
    return ModelSignature(
        inputs=Schema([*keys, ColSpec("double", "y"), *optional]),
        outputs=Schema([*keys, ColSpec("double", COLUMN)]),
        params=ParamSchema(params),
    )


def save_pyfunc(fitted: FittedModel, model_path: Path, folder: Path) -> None:
    """Write an MLflow model to `folder`, which must not exist yet.

    fforma is on no package index, where its bare name could fetch a stranger's code. The model
    therefore carries this installation as a wheel, and requires that file.
    """
    import mlflow.pyfunc

    with tempfile.TemporaryDirectory() as scratch:
        wheel = write_wheel(Path(scratch, "wheels"))
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=__name__,
            data_path=shutil.copyfile(model_path, Path(scratch, MODEL_FILE)),
            signature=_signature(),
            input_example=input_example(fitted),
            pip_requirements=[*pinned_requirements(), f"wheels/{wheel.name}"],
        )
        shutil.move(wheel.parent, folder / "wheels")
