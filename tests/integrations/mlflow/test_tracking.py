import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_runs import promoted_frame, quarterly_frame

from fforma import FFORMA, FformaWarning, Forecast, ModelFileError, PanelForecast, PanelMember, load
from fforma.cli import main
from fforma.integrations.mlflow.tracking import log_training

mlflow = pytest.importorskip("mlflow")
DATA = quarterly_frame()


def log(model, **options):
    model.save("m.fforma")
    return log_training(model, "m.fforma", **options)


def test_a_training_is_one_run_and_loads_by_uri(client, model):
    run_id = log(model)
    (run,) = client.search_runs([client.get_experiment_by_name("fforma").experiment_id])
    summary, curves = model.fitted.summary, model.fitted.ensemble.combiner.curves
    assert run.info.status == "FINISHED"
    assert run.data.params["data_fingerprint"] == summary["fingerprint"]
    assert run.data.params["max_depth"] == "2"
    assert run.data.metrics["validation_owa"] == summary["validation_owa"]
    assert "validation_owa_season_4_horizon_4" in run.data.metrics
    losses = sorted((m.step, m.value) for m in client.get_metric_history(run_id, "training_loss"))
    assert losses == list(enumerate(curves["training_loss"], 1))
    for uri in "models:/fforma@champion", "models:/fforma/1", f"runs:/{run_id}/model":
        assert load(uri).fitted.summary == summary
    with pytest.raises(ModelFileError, match="Cannot fetch models:/fforma@other"):
        load("models:/fforma@other")
    assert "MLFLOW_TRACKING_URI" not in os.environ


def test_the_logged_model_brings_its_own_code_and_no_pickle(client, model):
    run_id = log(model)
    folder = Path(client.download_artifacts(run_id, "model"))
    assert not list(folder.rglob("*.pkl"))

    served = mlflow.pyfunc.load_model(str(folder))
    assert len(served.predict(served.input_example)) == 4
    few = DATA[DATA["unique_id"] < "s02"]
    pd.testing.assert_frame_equal(served.predict(few), model.predict(few))


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
@pytest.mark.parametrize(
    "options",
    [{}, {"regressors": ["promo", "kind"], "holidays": "country"}],
    ids=["found", "named"],
)
def test_a_logged_model_takes_the_columns_that_it_was_trained_with(client, cheap, options):
    data = promoted_frame().assign(country="DE")
    data["kind"] = np.where(data.index % 5, "plain", "leaflet")
    model = FFORMA(**cheap, **options).fit(data)
    run_id = log(model)
    assert client.get_run(run_id).data.params["regressors"] == "promo,kind"

    served = mlflow.pyfunc.load_model(client.download_artifacts(run_id, "model"))
    assert len(served.predict(served.input_example)) == 4
    few = data[data["unique_id"] < "s02"]
    pd.testing.assert_frame_equal(served.predict(few), model.predict(few))
    assert not served.predict(few).equals(model.predict(few, regressors=[]))


def test_a_model_of_the_default_preset_is_logged_with_the_pretrained_files(client):
    model = FFORMA(horizon=4, jobs=1).fit(few := quarterly_frame(3))
    folder = Path(client.download_artifacts(log(model), "model"))
    (wheel,) = folder.rglob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {"fforma/pretrained.fforma", "fforma/pretrained-fast.fforma"} < {*archive.namelist()}
    served = mlflow.pyfunc.load_model(str(folder)).predict(few, params={"quantiles": [0.9]})
    pd.testing.assert_frame_equal(served, model.predict(few, quantiles=[0.9]))


@pytest.mark.skipif(sys.platform != "linux", reason="the image is one of Linux")
def test_the_generated_dockerfile_can_install_the_model(client, model, tmp_path, tool_environment):
    """Its pip step, in its layout. `.ci/run newest` replays it with all dependencies."""
    from mlflow.models.flavor_backend_registry import get_flavor_backend

    folder = client.download_artifacts(log(model), "model")
    backend = get_flavor_backend(folder, docker_build=True, env_manager="local")
    backend.generate_dockerfile(folder, str(tmp_path / "context"))
    lines = (tmp_path / "context/Dockerfile").read_text().splitlines()
    (copied,) = [line.split()[1:] for line in lines if line.endswith(" /opt/ml/model")]
    (workdir,) = [tmp_path / line.split()[1][1:] for line in lines if line.startswith("WORKDIR")]
    workdir.mkdir(parents=True)
    (tmp_path / "opt/ml").mkdir()
    placed = (tmp_path / "context" / copied[0]).rename(tmp_path / "opt/ml/model")

    wanted = (placed / "requirements.txt").read_text().splitlines()
    assert any(line.startswith("xgboost-cpu==") for line in wanted)
    own = [line for line in wanted if "==" not in line and "!=" not in line]
    (placed / "requirements.txt").write_text("\n".join(own))
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"]
    pip += ["--target", tmp_path / "site", "-r", placed / "requirements.txt"]
    subprocess.run(pip, cwd=workdir, env=tool_environment, check=True)
    assert (tmp_path / "site/fforma/integrations/mlflow/serving.py").is_file()


def test_projects_with_their_own_names_keep_their_own_champions(client, model):
    log(model, name="north")
    DATA.to_csv("sales.csv", index=False)
    command = "train sales.csv --out m.fforma --preset paper --pool naive --combiner mean --jobs 1"
    assert main([*command.split(), "--no-checkpoint", "--model-name", "south"]) == 0
    assert load("models:/north@champion").combiner == "fforma"
    assert load("models:/south@champion").combiner == "mean"
    assert main([*command.split(), "--model-name", "a/b"]) == 2


def test_the_experiment_is_chosen_by_id_and_a_deleted_one_is_explained(client, model, monkeypatch):
    number = client.create_experiment("mine", Path("artifacts").absolute().as_uri())
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", number)
    assert client.get_run(log(model)).info.experiment_id == number
    client.delete_experiment(number)
    with pytest.warns(FformaWarning, match=f"experiments restore --experiment-id {number}"):
        assert log(model) is None
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "77")
    with pytest.warns(FformaWarning, match="no experiment with the id '77'"):
        assert log(model) is None


class Last:
    name = "last"

    def forecast(self, y, horizon, season_length):
        return Forecast(y[-1:].repeat(horizon))


class Median(PanelMember):
    name = "last"

    def forecast(self, panel):
        return PanelForecast(np.repeat([[np.median(y)] for y in panel], panel.horizons, axis=0))


@pytest.mark.parametrize("own", [Last(), Median()], ids=["per series", "panel"])
def test_a_model_with_own_members_is_logged_but_not_registered(client, cheap, own):
    run_id = log(FFORMA(**cheap | {"pool": ["theta", own]}).fit(DATA))
    assert load(f"runs:/{run_id}/model", pool=[own]).fitted.ensemble.members == ("theta", "last")
    assert not client.search_registered_models()


def test_an_unreachable_server_costs_a_warning(dead_server, capsys, monkeypatch):
    waits = []
    monkeypatch.setattr("urllib3.util.retry.Retry.sleep", lambda *_: waits.append(1))
    DATA.to_csv("sales.csv", index=False)
    command = "train sales.csv --out m.fforma --preset paper --pool naive --combiner mean --jobs 1"
    assert main([*command.split(), "--no-checkpoint"]) == 0
    said = capsys.readouterr().err
    assert "Warning: The model is saved in m.fforma" in said
    assert "cannot be reached" in said
    assert "secret" not in said
    assert load("m.fforma").fitted.summary["series"] == 24
    assert main(["inspect", "models:/fforma@champion"]) == 2
    assert not waits


def test_a_damaged_store_costs_a_warning(model):
    Path("mlruns").mkdir()
    Path("mlruns/mlflow.db").write_text("This is no database.")
    with pytest.warns(FformaWarning, match="not logged.*not a database"):
        assert log(model) is None


def test_loading_makes_no_store():
    with pytest.raises(ModelFileError, match="no such store"):
        load("models:/fforma@champion")
    assert not list(Path().iterdir())
