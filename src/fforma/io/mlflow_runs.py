"""Opening MLflow runs, and writing metrics and parameters to them."""

import math
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from fforma.io.mlflow_store import sqlite_file

DEFAULT_NAME = "fforma"

# A metric's name, value and step.
Reading = tuple[str, float | None, int]


def experiment_id(client: Any) -> str:
    from mlflow.exceptions import MlflowException

    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or DEFAULT_NAME
    if client.get_experiment_by_name(name) is None:
        # By default the artifacts would lie in the working folder, wherever the database is.
        file = sqlite_file(client.tracking_uri)
        location = file and (file.parent.absolute() / "artifacts").as_uri()
        try:
            return client.create_experiment(name, location)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
    return client.get_experiment_by_name(name).experiment_id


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
    run_id = client.create_run(experiment_id(client), run_name=name, tags=tags).info.run_id
    try:
        yield run_id
    except BaseException:
        with suppress(Exception):
            client.set_terminated(run_id, "FAILED")
        raise
    client.set_terminated(run_id)
