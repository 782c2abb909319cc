"""How the tests are run, and fixtures that several folders of them share."""

import os
import shutil
import socket
import subprocess
import sys
import warnings
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from small_runs import CHEAP

from fforma import FFORMA
from fforma.errors import FformaWarning
from fforma.execution import dispatch
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.model.presets import PRESETS

# The folders and files that `make quick` leaves out, the longest first. Most start processes.
SLOW = (
    *("chronos", "integrations", "test_docs.py", "test_notebooks.py", "test_released_programs.py"),
    *("scenarios", "execution/test_processes.py", "execution/test_cluster.py", "reporting"),
    *("tuning", "test_boards.py", "numerics/test_jit.py", "io/test_limits.py"),
    *("features/test_tsfeatures_engine.py", "estimator/test_properties.py", "test_docstrings.py"),
    *("io/test_reader_properties.py", "networks/pretrained/test_training.py"),
)

# Without the extra, the folder tests/chronos would pass for the package.
if (spec := find_spec("chronos")) and spec.origin is None:
    sys.modules["chronos"] = None


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Before xdist starts its workers, or each would compile the same code and use every core."""
    if not session.config.pluginmanager.has_plugin("dsession"):
        return
    compiled = subprocess.run([sys.executable, "-m", "fforma", "compile"])
    if compiled.returncode:
        print("`fforma compile` failed, so each worker compiles what it needs.", file=sys.stderr)
    for library in "OMP", "OPENBLAS", "MKL":
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")


def pytest_ignore_collect(collection_path, config):
    """A quick run does not even import the slow files, which load MLflow, sktime and PyTorch."""
    is_slow = any(collection_path == Path(__file__).parent / name for name in SLOW)
    return True if is_slow and config.option.markexpr == "not slow" else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Mark the slow tests. Workers begin with them, so that they end at about the same time."""
    places, ranks = {Path(__file__).parent / name: rank for rank, name in enumerate(SLOW)}, {}
    for item in items:
        if item.path not in ranks:
            own = [places[place] for place in (item.path, *item.path.parents) if place in places]
            ranks[item.path] = min(own, default=len(SLOW))
        if ranks[item.path] < len(SLOW):
            item.add_marker(pytest.mark.slow)
    if hasattr(config, "workerinput"):
        items.sort(key=lambda item: ranks[item.path])


@pytest.fixture
def read():
    """`read_panel` with options as keywords, failing on a warning that the test does not expect."""

    def read(source, warns=None, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            if warns is None:
                return read_panel(source, ReadOptions(**options))
            with pytest.warns(FformaWarning, match=warns) as caught:
                panel = read_panel(source, ReadOptions(**options))
        assert len(caught) == 1
        return panel

    return read


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file, and return its path."""

    def saved(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture
def always_in_workers(monkeypatch):
    monkeypatch.setattr(dispatch, "WORTH_STARTING_WORKERS", 0.0)
    monkeypatch.setattr(dispatch, "WORTH_SENDING", 0.0)


@pytest.fixture
def small_networks(monkeypatch):
    """For tests of how pooled networks are used, and not of how well they forecast."""
    for name, preset in PRESETS.items():
        budget = replace(preset.budget, networks=2, fewest_steps=40, most_steps=40, width=32)
        monkeypatch.setitem(PRESETS, name, replace(preset, budget=budget))


@pytest.fixture(scope="session")
def walks():
    rng = np.random.default_rng(0)
    return {f"s{i}": 50 + rng.normal(i % 3 - 1, 1, size=30).cumsum() for i in range(30)}


@pytest.fixture(scope="session")
def quick_options():
    params = {"max_depth": 2, "rounds": 5}
    return {"horizon": 3, "preset": "paper", "params": params, "use_pretrained": False, "jobs": 1}


@pytest.fixture(scope="session")
def trained(walks, quick_options):
    return FFORMA(pool=["theta", "naive", "rw_drift"], **quick_options).fit(walks)


@pytest.fixture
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
