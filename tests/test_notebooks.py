"""The notebooks run from top to bottom in an empty folder."""

from pathlib import Path

import pandas as pd
import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
pytest.importorskip("ipykernel")

FOLDER = Path(__file__).parents[1] / "notebooks"
OWN_FILE, METHOD, PRODUCTION = sorted(FOLDER.glob("*.ipynb"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a notebook, and return its code cells."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / ".ipython"))
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "MPLBACKEND"):
        monkeypatch.delenv(name, raising=False)

    def run(path):
        notebook = nbformat.read(path, as_version=4)
        nbclient.NotebookClient(notebook, timeout=900, kernel_name="python3").execute()
        return [cell for cell in notebook.cells if cell.cell_type == "code"]

    return run


def shown(cell, kind):
    return [output.data[kind] for output in cell.outputs if kind in output.get("data", {})]


def pictures_per_plot(cells):
    return [len(shown(cell, "image/png")) for cell in cells if ".plot(" in cell.source]


@pytest.mark.parametrize("path", [OWN_FILE, METHOD, PRODUCTION], ids=lambda path: path.stem)
def test_notebooks_are_valid_and_hold_no_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_forecasting_your_own_file(run, tmp_path):
    cells = run(OWN_FILE)
    assert pictures_per_plot(cells) == [1]
    forecasts = pd.read_csv(tmp_path / "forecasts.csv")
    assert len(forecasts) == 30 * 6 and forecasts["ds"].min() == "2025-01-01"
    assert "shop 29" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "FFORMA-hi-95" in shown(cells[-1], "text/html")[0]


def test_the_method_step_by_step(run):
    cells = run(METHOD)
    assert pictures_per_plot(cells) == [1, 1, 1]
    assert "Naive2" in shown(cells[-1], "text/html")[0]


def test_tuning_tracking_and_loading(run, tmp_path):
    pytest.importorskip("mlflow")
    pytest.importorskip("skopt")
    cells = run(PRODUCTION)
    assert sum(len(shown(cell, "image/png")) for cell in cells) == 1
    assert (tmp_path / "best.yaml").exists() and (tmp_path / "mlruns" / "mlflow.db").exists()
    assert shown(cells[-2], "text/html")[0].count("<td>True</td>") == 1
    assert "FFORMA-hi-95" in shown(cells[-1], "text/html")[0]
