"""Opening MLflow runs, and writing metrics and parameters to them."""

import math
import os
import re
import subprocess
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from fforma.errors import InputError
from fforma.tracking import dvc_experiment
from fforma.tracking.mlflow_store import TrackingError, sqlite_file

DEFAULT_NAME = "fforma"
EXPERIMENT_TAG = "dvc.experiment"

# A metric's name, value and step.
Reading = tuple[str, float | None, int]


def _experiment(client: Any) -> Any:
    from mlflow.exceptions import MlflowException

    name = os.environ.get("MLFLOW_EXPERIMENT_NAME")
    if number := os.environ.get("MLFLOW_EXPERIMENT_ID"):
        try:
            experiment = client.get_experiment(number)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
            raise TrackingError(
                f"MLflow has no experiment with the id {number!r}. Correct or unset "
                "MLFLOW_EXPERIMENT_ID."
            ) from error
        if name and name != experiment.name:
            raise TrackingError(
                f"MLFLOW_EXPERIMENT_ID is that of {experiment.name!r}, but MLFLOW_EXPERIMENT_NAME "
                f"is {name!r}. Unset one of them."
            )
        return experiment
    name = name or DEFAULT_NAME
    if client.get_experiment_by_name(name) is None:
        # By default the artifacts would lie in the working folder, wherever the database is.
        file = sqlite_file(client.tracking_uri)
        try:
            client.create_experiment(name, file and (file.parent.absolute() / "artifacts").as_uri())
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
    return client.get_experiment_by_name(name)


def experiment_id(client: Any) -> str:
    """The MLflow experiment that the environment names, or ours. One that is named is created."""
    experiment = _experiment(client)
    if experiment.lifecycle_stage == "deleted":
        raise TrackingError(
            f"The MLflow experiment {experiment.name!r} was deleted. Restore it with `mlflow "
            f"experiments restore --experiment-id {experiment.experiment_id}` (with "
            f"MLFLOW_TRACKING_URI={client.tracking_uri}), or name another in "
            "MLFLOW_EXPERIMENT_NAME."
        )
    return experiment.experiment_id


def _head_commit() -> str | None:
    try:
        done = subprocess.run(["git", "rev-parse", "HEAD"], capture_output=True, text=True)
    except OSError:
        return None
    return done.stdout.strip() if done.returncode == 0 else None


def origin_tags() -> dict[str, str]:
    """The git commit and the DVC experiment that a run comes from, where there are any."""
    tags = {
        "mlflow.source.git.commit": dvc_experiment.baseline_commit() or _head_commit(),
        EXPERIMENT_TAG: dvc_experiment.experiment_name(),
    }
    return {name: value for name, value in tags.items() if value}


def log_readings(
    client: Any, run_id: str, readings: Iterable[Reading], params: Mapping[str, Any] | None = None
) -> None:
    from mlflow.entities import Metric, Param

    now = int(1000 * time.time())
    metrics = [
        Metric(re.sub(r"[^\w.-]+", "_", name), value, now, step)
        for name, value, step in readings
        if value is not None and math.isfinite(value)
    ]
    client.log_batch(run_id, metrics, [Param(k, str(v)) for k, v in (params or {}).items()])


@contextmanager
def new_run(client: Any, name: str, tags: Mapping[str, str] | None = None) -> Iterator[str]:
    tags = origin_tags() | dict(tags or {})
    run_id = client.create_run(experiment_id(client), run_name=name, tags=tags).info.run_id
    try:
        yield run_id
    except BaseException:
        with suppress(Exception):
            client.set_terminated(run_id, "FAILED")
        raise
    client.set_terminated(run_id)


def check_model_name(name: Any, setting: str) -> str:
    """A registered model's name must be fit for a URI such as `models:/NAME@champion`."""
    if not isinstance(name, str) or not name.strip() or re.search(r"[/:@#?%]", name):
        raise InputError(f"{setting} must be text without / : @ # ? or %; got {name!r}.")
    return name
