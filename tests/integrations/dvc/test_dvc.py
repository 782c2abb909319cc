"""The real `dvc`, on a small project."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from small_runs import history_and_plan, promoted_frame

from fforma import FFORMA, load
from fforma.integrations.dvc.settings import Settings

pytest.importorskip("dvc")


def git(folder, *arguments):
    command = ["git", *arguments]
    return subprocess.check_output(command, cwd=folder, text=True).strip()


@pytest.fixture(scope="module")
def project(tmp_path_factory, make_project, set_params, empty_store):
    folder = tmp_path_factory.mktemp("my project")
    history, plan = history_and_plan(promoted_frame())
    plan.to_csv(folder / "plan.csv", index=False)
    make_project(folder, history, future=str(folder / "plan.csv"))
    set_params(folder, forecast={"enabled": True})
    (folder / "mlruns" / "mlflow.db").write_bytes(empty_store.read_bytes())
    return folder


@pytest.fixture(scope="module")
def dvc(project, tool_environment, tmp_path_factory):
    """Runs dvc in the project, which has been reproduced once."""
    environment = tool_environment | {"DVC_SITE_CACHE_DIR": str(tmp_path_factory.mktemp("dvc"))}

    def run(*arguments):
        command = [sys.executable, "-m", "dvc", *arguments]
        done = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    run("repro")
    return run


@pytest.mark.filterwarnings("ignore:Used .promo.")
def test_the_model_is_the_estimators(project, dvc, cheap, tmp_path):
    model = FFORMA(**cheap).fit(project / "sales.csv", future=project / "plan.csv")
    model.save(tmp_path / "fit.fforma")
    assert (project / "models/paper.fforma").read_bytes() == (tmp_path / "fit.fforma").read_bytes()
    expected = model.predict(project / "sales.csv", future=project / "plan.csv")["FFORMA"]
    assert list(pd.read_csv(project / "reports/forecasts/forecast.csv")["FFORMA"]) == pytest.approx(
        list(expected)
    )


def test_one_run_holds_training_and_test_scores(project, dvc, monkeypatch):
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{(project / 'mlruns/mlflow.db').as_posix()}")
    run = client.get_run((project / "features/mlflow-run.txt").read_text())
    scores = json.loads((project / "reports/metrics.json").read_text())
    assert run.data.metrics["test_owa"] == scores["FFORMA"]["owa"]
    assert {"training_loss", "validation_owa", "test_owa_season_12_horizon_4"} <= {
        *run.data.metrics
    }
    assert {"model", "report.html"} <= {a.path for a in client.list_artifacts(run.info.run_id)}
    monkeypatch.chdir(project)
    assert load(f"models:/{Settings.read().model_name}@champion").fitted.summary["series"] == 24


def test_metrics_and_plots_show(project, dvc):
    assert "FFORMA.owa" in dvc("metrics", "show")
    said = dvc("plots", "show")
    assert said.strip().startswith("file:") and len(said.splitlines()) == 1
    page = (project / "dvc_plots/index.html").read_text(encoding="utf-8")
    assert all(word in page for word in ("rw_drift", "coverage", "training_loss"))
    assert git(project, "check-ignore", "dvc_plots/index.html")


def test_a_second_repro_does_nothing(dvc):
    said = dvc("repro")
    assert "Running stage" not in said
    assert "up to date" in said


def test_editing_the_data_or_the_plan_is_noticed(project, dvc):
    originals = {name: (project / name).read_bytes() for name in ("sales.csv", "plan.csv")}
    try:
        for name, content in originals.items():
            (project / name).write_bytes(content.replace(b",0\n", b",1\n"))
        (changes,) = json.loads(dvc("status", "--json"))["prepare"]
        assert set(changes["changed deps"]) == set(originals)
    finally:
        for name, content in originals.items():
            (project / name).write_bytes(content)


def test_a_learner_setting_refits_no_series(project, dvc, set_params):
    fits = {path.name for path in (project / ".checkpoints").iterdir()}
    original = (project / "params.yaml").read_bytes()
    set_params(project, learner={"rounds": 4})
    said = dvc("repro")
    ran = [line.split("'")[1] for line in said.splitlines() if line.startswith("Running stage")]
    assert ran == ["tune", "train", "intervals", "evaluate", "forecast"]
    assert fits == {path.name for path in (project / ".checkpoints").iterdir()}
    assert load(project / "models/paper.fforma").fitted.ensemble.combiner.params.rounds == 4

    (project / "params.yaml").write_bytes(original)
    dvc("repro")
    assert load(project / "models/paper.fforma").fitted.ensemble.combiner.params.rounds == 3


def test_experiments_are_logged_to_the_project_and_never_promoted(project, dvc, set_params):
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{(project / 'mlruns/mlflow.db').as_posix()}")
    versions = {version.version for version in client.search_model_versions()}
    # As `init` writes it for data that lies beside the project.
    beside = (project / "sales.csv").rename(project.parent / f"{project.name}.csv")
    plan = (project / "plan.csv").rename(project.parent / f"{project.name} plan.csv")
    set_params(project, prepare={"data": f"../{beside.name}", "future": f"../{plan.name}"})
    git(project, "config", "user.name", "test")
    git(project, "config", "user.email", "test@example.com")
    git(project, "add", "--all")
    git(project, "commit", "--message", "Start")

    dvc("exp", "run", "--temp", "--name", "slower", "--set-param", "learner.eta=1e-2")
    experiment = [client.get_experiment_by_name("fforma").experiment_id]
    (run,) = client.search_runs(experiment, "tags.`dvc.experiment` = 'slower'")
    assert run.data.tags["mlflow.source.git.commit"] == git(project, "rev-parse", "HEAD")
    assert run.data.params["eta"] == "0.01" and "test_owa" in run.data.metrics
    assert Path(client.download_artifacts(run.info.run_id, "model"), "MLmodel").is_file()
    assert {version.version for version in client.search_model_versions()} == versions
