import os
import shutil
import socket
import sys
from pathlib import Path

import pytest
import yaml
from small_runs import CHEAP, POOL, quarterly_frame

from fforma import FFORMA
from fforma.evaluation.project import init_project


@pytest.fixture(scope="session")
def tool_environment():
    """For child processes: this Python first on the path, and nothing of the user's MLflow."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    path = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    return kept | {"PATH": path, "MLFLOW_DISABLE_TELEMETRY": "true", "DVC_NO_ANALYTICS": "1"}


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("MLFLOW_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Making the tables takes seconds, so each test gets a copy."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("store")
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        patch.chdir(folder)
        pytest.importorskip("mlflow").MlflowClient(f"sqlite:///{(folder / 'mlflow.db').as_posix()}")
    return folder / "mlflow.db"


@pytest.fixture
def client(empty_store, tmp_path):
    """A client of the default store in the working folder."""
    from mlflow import MlflowClient

    (tmp_path / "mlruns").mkdir(exist_ok=True)
    store = shutil.copyfile(empty_store, tmp_path / "mlruns" / "mlflow.db")
    return MlflowClient(f"sqlite:///{store.as_posix()}", f"sqlite:///{store.as_posix()}")


@pytest.fixture
def dead_server(monkeypatch):
    """A tracking URI whose loopback port is ours, and refuses connections."""
    pytest.importorskip("mlflow")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        uri = f"http://name:secret@127.0.0.1:{reserved.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield uri


@pytest.fixture(scope="session")
def cheap(tmp_path_factory):
    """Options for quick trainings, which share their per-series work."""
    return CHEAP | {"horizon": 4, "checkpoint": tmp_path_factory.mktemp("checkpoints")}


@pytest.fixture(scope="session")
def model(cheap):
    return FFORMA(**cheap).fit(quarterly_frame())


@pytest.fixture(scope="session")
def set_params():
    def change(folder, **sections):
        path = Path(folder, "params.yaml")
        params = yaml.safe_load(path.read_text(encoding="utf-8"))
        for name, value in sections.items():
            params[name] = params[name] | value if isinstance(value, dict) else value
        path.write_text(yaml.safe_dump(params), encoding="utf-8")

    return change


@pytest.fixture(scope="session")
def make_project(set_params):
    """Write a project with the settings of `cheap`, whose data is `sales.csv`."""

    def make(folder, frame):
        frame.to_csv(folder / "sales.csv", index=False)
        init_project(folder, data=str(folder / "sales.csv"), horizon=4)
        set_params(folder, pool={"members": POOL}, learner=CHEAP["params"], run={"jobs": 1})
        return folder

    return make
