"""The MLflow store: where it is, failing fast when it is out of reach, and fetching models."""

import atexit
import logging
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fforma.errors import FformaError, ModelFileError, import_extra
from fforma.messages import safe_cause, scrubbed
from fforma.tracking.dvc_experiment import project_folder

LOCAL_STORE = Path("mlruns/mlflow.db")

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
def _only_warnings() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("mlflow", "alembic")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def sqlite_file(uri: str) -> Path | None:
    """The file behind a store's URI, if it is SQLite."""
    return Path(uri.removeprefix(_SQLITE).partition("?")[0]) if uri.startswith(_SQLITE) else None


def _knock(uri: str, create: bool) -> None:
    """Open a database once. MLflow would try ten times, for 100 seconds."""
    if (file := sqlite_file(uri)) and not file.exists():
        if not create:
            raise FileNotFoundError("there is no such store; MLFLOW_TRACKING_URI names another")
        file.parent.mkdir(parents=True, exist_ok=True)
    if re.split("[+:]", uri)[0] in _DATABASES:
        import sqlalchemy

        engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
        sqlalchemy.inspect(engine).get_table_names()


def _explain(uri: str, error: Exception) -> str:
    reason = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
    if re.match("API request to .* failed with (timeout )?exception", reason):
        reason = "the server cannot be reached"
    return f"MLflow at {uri}: {scrubbed(reason, uri)}."


def _store_uri(mlflow: Any) -> str:
    """A SQLite file is found from the project, and not from a DVC experiment's copy of it."""
    chosen = mlflow.is_tracking_uri_set() and mlflow.get_tracking_uri()
    uri = chosen or _SQLITE + LOCAL_STORE.as_posix()
    if (file := sqlite_file(uri)) and not file.is_absolute():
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
        uri = _store_uri(mlflow)
        try:
            with _environment_defaults({"MLFLOW_TRACKING_URI": uri}), _only_warnings():
                with _environment_defaults(_FIRST_CONTACT):
                    _knock(uri, create)
                    client = mlflow.MlflowClient(uri)
                    client.search_experiments(max_results=1)
                with _environment_defaults(_LATER_REQUESTS):
                    yield client
        except TrackingError:
            raise
        except Exception as error:  # Stores and artifact repositories raise what their drivers do.
            raise TrackingError(_explain(uri, error)) from safe_cause(error, uri)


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
