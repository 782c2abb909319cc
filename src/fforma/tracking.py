"""Reaching MLflow's store from a project or a DVC experiment, and writing runs to it."""

import atexit
import logging
import math
import os
import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from fforma.errors import FformaError, InputError, ModelFileError, import_extra
from fforma.messages import safe_cause, scrubbed

LOCAL_STORE = Path("mlruns/mlflow.db")
DEFAULT_NAME = "fforma"
EXPERIMENT_TAG = "dvc.experiment"

# A metric's name, value and step.
Reading = tuple[str, float | None, int]

_SQLITE = "sqlite:///"
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_OUR_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # A uv.lock in the working folder would take the place of the model's own requirements.
    "MLFLOW_UV_AUTO_DETECT": "false",
}
# Left to itself, MLflow retries a dead server for four minutes.
_FIRST_CONTACT = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_HTTP_REQUEST_TIMEOUT": "5"}
_LATER_REQUESTS = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2", "MLFLOW_HTTP_REQUEST_TIMEOUT": "30"}
# Those settings are environment variables, which threads share.
_lock = threading.RLock()


class TrackingError(FformaError):
    """MLflow could not do what was asked."""


def experiment_name() -> str | None:
    """The name of the DVC experiment that this process belongs to, if there is one."""
    return os.environ.get("DVC_EXP_NAME") or None


def project_folder() -> Path:
    """The working folder; or the project, if `--temp` or `--queue` has us work in a copy of it."""
    here, root = Path.cwd(), os.environ.get("DVC_ROOT")
    if not (experiment_name() and root):
        return here
    return Path(root) if here.resolve().is_relative_to(Path(root, ".dvc").resolve()) else here


@contextmanager
def _environment_defaults(values: Mapping[str, str]) -> Iterator[None]:
    """Set those of the variables that the user has not, for the length of the block."""
    ours = {name: value for name, value in values.items() if not os.environ.get(name)}
    blank = {name: "" for name in ours if name in os.environ}
    os.environ.update(ours)
    try:
        yield
    finally:
        for name in ours:
            os.environ.pop(name, None)
        os.environ.update(blank)


@contextmanager
def quiet_loggers(level: int, *names: str) -> Iterator[None]:
    """Let these loggers say nothing below `level`, for the length of the block."""
    with ExitStack() as undo:
        for logger in map(logging.getLogger, names):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(level)
        yield


def _sqlite_file(uri: str) -> Path | None:
    """The file behind a store's URI, if it is SQLite."""
    return Path(uri.removeprefix(_SQLITE).partition("?")[0]) if uri.startswith(_SQLITE) else None


def _knock(uri: str, create: bool) -> None:
    """Open a database once. MLflow would try ten times, for 100 seconds."""
    if (file := _sqlite_file(uri)) and not file.exists():
        if not create:
            raise FileNotFoundError("there is no such store; MLFLOW_TRACKING_URI names another")
        file.parent.mkdir(parents=True, exist_ok=True)
    if re.split("[+:]", uri)[0] in _DATABASES:
        import sqlalchemy

        engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
        sqlalchemy.inspect(engine).get_table_names()


def _store_uri(mlflow: Any) -> str:
    """A SQLite file is found from the project, and not from a DVC experiment's copy of it."""
    chosen = mlflow.is_tracking_uri_set() and mlflow.get_tracking_uri()
    uri = chosen or _SQLITE + LOCAL_STORE.as_posix()
    if (file := _sqlite_file(uri)) and not file.is_absolute():
        return f"{_SQLITE}{project_folder().as_posix()}/{uri.removeprefix(_SQLITE)}"
    return uri


@contextmanager
def connect(*, create: bool = True) -> Iterator[Any]:
    """Yield an `MlflowClient`, and turn any failure in the block into a `TrackingError`.

    The store is the one in `MLFLOW_TRACKING_URI` or `mlflow.set_tracking_uri`, and otherwise
    `mlruns/mlflow.db` in the working folder. MLflow's global settings are left as they were.
    """
    with _lock, _environment_defaults(_OUR_DEFAULTS):
        mlflow = import_extra("mlflow", package="mlflow", extra="mlflow")
        uri, quietly = _store_uri(mlflow), quiet_loggers(logging.WARNING, "mlflow", "alembic")
        try:
            with _environment_defaults({"MLFLOW_TRACKING_URI": uri}), quietly:
                with _environment_defaults(_FIRST_CONTACT):
                    _knock(uri, create)
                    client = mlflow.MlflowClient(uri)
                    client.search_experiments(max_results=1)
                with _environment_defaults(_LATER_REQUESTS):
                    yield client
        except TrackingError:
            raise
        except Exception as error:  # Stores and artifact repositories raise what their drivers do.
            reason = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
            if re.match("API request to .* failed with (timeout )?exception", reason):
                reason = "the server cannot be reached"
            message = f"MLflow at {uri}: {scrubbed(reason, uri)}."
            raise TrackingError(message) from safe_cause(error, uri)


def fetch_model(uri: str) -> Path:
    """Download the model behind a `models:/` or `runs:/` URI, to a file that lasts until exit."""
    folder = tempfile.mkdtemp(prefix="fforma-model-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    try:
        with connect(create=False):
            from mlflow.artifacts import download_artifacts

            path = Path(download_artifacts(uri, dst_path=folder))
    except TrackingError as error:
        raise ModelFileError(f"Cannot fetch {uri}. {error}") from error
    files = [path] if path.is_file() else sorted(path.rglob("*.fforma"))
    if len(files) != 1:
        raise ModelFileError(f"{uri} holds {len(files) or 'no'} fforma model files; one is needed.")
    return files[0]


@contextmanager
def unless_it_exists() -> Iterator[None]:
    """For creating something in the store, which another process may have done just now."""
    from mlflow.exceptions import MlflowException

    try:
        yield
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise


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
        file = _sqlite_file(client.tracking_uri)
        with unless_it_exists():
            client.create_experiment(name, file and (file.parent.absolute() / "artifacts").as_uri())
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


def origin_tags() -> dict[str, str]:
    """The git commit and the DVC experiment that a run comes from, where there are any."""
    if not (commit := os.environ.get("DVC_EXP_BASELINE_REV")):
        with suppress(OSError, subprocess.CalledProcessError):
            head = ["git", "rev-parse", "HEAD"]
            commit = subprocess.check_output(head, stderr=subprocess.DEVNULL, text=True).strip()
    tags = {"mlflow.source.git.commit": commit, EXPERIMENT_TAG: experiment_name()}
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
