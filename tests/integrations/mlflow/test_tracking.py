import os
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from small_runs import quarterly_frame, split_last

from fforma import FFORMA, FformaWarning, Forecast, ModelFileError, load
from fforma.cli import main
from fforma.integrations.mlflow.champion import _score_on_holdouts
from fforma.integrations.mlflow.tracking import log_training

mlflow = pytest.importorskip("mlflow")
DATA = quarterly_frame()


def log(model, **options):
    model.save("m.fforma")
    return log_training(model, "m.fforma", **options)


def champion(client):
    return int(client.get_model_version_by_alias("fforma", "champion").version)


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
    (wheel,) = [n for n in (folder / "requirements.txt").read_text().split() if "fforma" in n]
    assert "fforma/integrations/mlflow/serving.py" in zipfile.ZipFile(folder / wheel).namelist()
    assert not list(folder.rglob("*.pkl"))

    served = mlflow.pyfunc.load_model(str(folder))
    assert len(served.predict(served.input_example)) == 4
    few = DATA[DATA["unique_id"] < "s02"]
    pd.testing.assert_frame_equal(served.predict(few), model.predict(few))


def test_on_the_same_holdouts_only_a_score_that_is_no_worse_wins(client, model, cheap):
    worse = FFORMA(**cheap | {"pool": ["naive"]}).fit(DATA)
    assert worse.fitted.summary["validation_owa"] > model.fitted.summary["validation_owa"]
    champions = []
    for contender in worse, model, worse, model:
        log(contender)
        champions.append(champion(client))
    assert champions == [1, 2, 2, 4]


def test_a_champion_of_other_data_is_scored_on_the_new_holdouts(client, model, cheap):
    trends = quarterly_frame(48, seed=1)
    trends = trends[trends["unique_id"].str[1:].astype(int) % 2 == 0]
    log(FFORMA(**cheap | {"pool": ["rw_drift"]}).fit(trends))
    own_score = float(client.get_model_version("fforma", "1").tags["validation_owa"])

    # Its own score is the lower, but drift alone is poor on the seasonal series.
    poor = FFORMA(**cheap | {"pool": ["naive", "rw_drift"]}).fit(DATA)
    assert own_score < poor.fitted.summary["validation_owa"]
    log(poor)
    log(poor, data=trends)
    assert champion(client) == 1
    assert "cannot be scored" in client.get_model_version("fforma", "3").tags["comparison"]
    log(model, data=DATA)
    assert champion(client) == 4
    log(FFORMA(**cheap | {"pool": ["naive"]}).fit(trends), data=trends)
    assert champion(client) == 4
    assert "on the same holdouts" in client.get_model_version("fforma", "5").tags["comparison"]


def test_the_champions_score_is_on_the_scale_of_the_validation_score(cheap):
    shorter = split_last(DATA, 2)[0]
    old, new = (FFORMA(**cheap | {"pool": ["theta"]}).fit(data) for data in (shorter, DATA))
    score = _score_on_holdouts(old.fitted, new, new.read_training_data(DATA)[0])
    assert score == pytest.approx(new.fitted.summary["validation_owa"])


class Last:
    name = "last"

    def forecast(self, y, horizon, season_length):
        return Forecast(y[-1:].repeat(horizon))


def test_a_model_with_own_members_is_logged_but_not_registered(client, cheap):
    run_id = log(FFORMA(**cheap | {"pool": ["theta", Last()]}).fit(DATA))
    assert load(f"runs:/{run_id}/model", pool=[Last()]).fitted.ensemble.members == ("theta", "last")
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
