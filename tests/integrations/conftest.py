import os
import sys
from pathlib import Path

import pytest
import yaml
from small_runs import CHEAP, POOL, quarterly_frame

from fforma import FFORMA
from fforma.integrations.dvc.project import init_project


@pytest.fixture(scope="session")
def tool_environment():
    """For child processes: this Python first on the path, and nothing of the user's MLflow."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    path = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    return kept | {"PATH": path, "MLFLOW_DISABLE_TELEMETRY": "true", "DVC_NO_ANALYTICS": "1"}


@pytest.fixture(autouse=True)
def always_isolated(isolated):
    """No test here sees the user's working folder or MLflow settings."""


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

    def make(folder, frame, **options):
        frame.to_csv(folder / "sales.csv", index=False)
        init_project(folder, data=str(folder / "sales.csv"), horizon=4, **options)
        set_params(folder, pool={"members": POOL}, learner=CHEAP["params"], run={"jobs": 1})
        set_params(folder, train={"use_pretrained": False})
        return folder

    return make
