"""Monthly retrainings against a real registry."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_runs import promoted_frame

from fforma import FFORMA, FformaError, FformaWarning, load
from fforma.integrations.mlflow import tracking
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.model.model_file import holds_model
from fforma.model.summary import data_ends, training_summary

pytest.importorskip("mlflow")
OVERFITTED = {
    "params": {"max_depth": 12, "rounds": 30, "eta": 1, "min_child_weight": 0, "folds": 2}
}
RELEASED = sorted(Path(__file__).parents[2].glob("fixtures/format-*/**/*.fforma"))
POOR = {"pool": ["naive"]}


def sales(months):
    """Trends and seasons in noise, so that weights can be learnt and can be overfitted."""
    rng, t = np.random.default_rng(0), np.arange(60)
    shapes = np.array([0.6 * t, 6 * np.sin(np.pi * t / 6), 0 * t])
    y = 100 + shapes[np.arange(90) % 3] + rng.normal(0, 3, size=(90, 60))
    dates = pd.date_range("2020-01-01", periods=60, freq="MS", name="ds")
    return pd.DataFrame(y.T, dates).add_prefix("s").head(48 + months)


@pytest.fixture
def retrain(client, cheap, monkeypatch):
    """Trains and logs, and gives whether the version was promoted, and why."""

    def only_the_file(fitted, path, folder):
        folder.mkdir()
        (folder / "model.fforma").write_bytes(Path(path).read_bytes())

    monkeypatch.setattr(tracking, "save_pyfunc", only_the_file)  # Packing a wheel takes seconds.

    def run(months, changes=(), logged=None, data=None):
        data = sales(months) if data is None else data
        model = FFORMA(**cheap | dict(changes)).fit(data)
        model.save("m.fforma")
        run_id = tracking.log_training(model, "m.fforma", **logged or {"data": data})
        (version,) = client.search_model_versions(f"run_id = '{run_id}'")
        champion = client.get_model_version_by_alias("fforma", "champion")
        return champion.run_id == run_id, version.tags["comparison"]

    return run


def test_twelve_monthly_retrainings(retrain):
    usual = {"params": {"folds": 2}}  # Depth and rounds are cross-validated.
    plan = [
        *[(POOR, True), (POOR, True), (OVERFITTED, True), (OVERFITTED, True)],
        *[(usual, True), (usual, True), (POOR, False), (usual, True)],
        *[(OVERFITTED, False), (usual, True), (usual, True), (usual, True)],
    ]
    outcomes = [retrain(month, changes) for month, (changes, _) in enumerate(plan)]
    assert [promoted for promoted, _ in outcomes] == [wanted for _, wanted in plan], outcomes


def test_on_the_same_data_only_a_score_that_is_no_worse_wins(retrain):
    outcomes = [retrain(0, changes, {"data": None})[0] for changes in (POOR, {}, POOR, {})]
    assert outcomes == [True, True, False, True]


def test_settings_with_other_holdouts_meet_in_a_backtest(retrain):
    retrain(0, POOR | {"origins": 2})
    promoted, reason = retrain(1)
    assert promoted and "in a backtest" in reason
    assert not retrain(2, POOR | {"origins": 2})[0]


def test_older_data_and_data_that_is_not_at_hand_leave_the_champion(retrain):
    retrain(5, POOR)
    with pytest.warns(FformaWarning, match="is not the champion"):
        promoted, reason = retrain(4, POOR)
    assert not promoted and "its data ends at 2024-04-01" in reason
    for data in None, sales(7):
        promoted, reason = retrain(6, logged={"data": data})
        assert not promoted and "cannot be scored" in reason


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_regressors_and_holidays_compete_in_the_units_of_the_data(retrain):
    """Cross-validated OWAs would not do: Naive2, which they are relative to, gains as well."""
    data = promoted_frame().dropna()
    retrain(0, data=data)
    logged = {"data": data, "regressors": ["promo"]}
    promoted, reason = retrain(0, {"regressors": ["promo"]}, logged, data)
    assert promoted and "in a backtest" in reason
    assert not retrain(0, data=data)[0]
    _, reason = retrain(0, {"regressors": ["promo"], "holidays": "DE"}, data=data)
    assert "in a backtest" in reason


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_the_champion_competes_without_the_past_regressors_of_the_new_version(retrain, monkeypatch):
    data, told, fit = promoted_frame().dropna(), [], FFORMA.fit

    def noted(model, data, **options):
        told.append(options.get("past_regressors") or model.past_regressors)
        return fit(model, data, **options)

    retrain(0, data=data)
    monkeypatch.setattr(FFORMA, "fit", noted)
    past = {"past_regressors": ["promo"]}
    retrain(0, past, {"data": data, **past}, data)
    assert told == [["promo"], None]


def test_an_older_model_loses_without_its_data_too(retrain):
    retrain(12, POOR, {"data": None})
    with pytest.warns(FformaWarning, match="ends at 2023-12-01.*ends at 2024-12-01"):
        assert not retrain(0, POOR, {"data": None})[0]


def test_a_stray_date_blocks_no_later_version_and_a_partial_export_is_held_back(retrain):
    stray = sales(0)
    stray.loc[pd.Timestamp("2025-06-01"), "s0"] = 100
    with pytest.warns(FformaWarning, match="Filled"):
        retrain(0, POOR, data=stray)
    assert retrain(1, POOR)[0]
    with pytest.warns(FformaWarning, match="has 4 series, and that of version 2 90"):
        assert not retrain(2, POOR, data=sales(2).iloc[:, :4])[0]


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
@pytest.mark.parametrize("fill", ["interpolate", "zero"])
@pytest.mark.parametrize("series", [1, 5])
def test_a_stray_date_does_not_move_the_end_of_the_data(series, fill):
    data = sales(0).iloc[:, :series].copy()
    data.loc[pd.Timestamp("2025-06-01"), "s0"] = 100
    assert data_ends(read_panel(data, ReadOptions(fill=fill)))["data_end"] == "2023-12-01T00:00:00"


@pytest.mark.parametrize(("tag", "promoted"), [("2999-01-01", True), ("2024-06-01", False)])
def test_the_tag_of_an_older_champion_counts_unless_it_lay_in_the_future(
    tag, promoted, retrain, client, monkeypatch
):
    def as_before(meta, centres):
        return {k: v for k, v in training_summary(meta, centres).items() if k != "data_end"}

    with monkeypatch.context() as patch:
        patch.setattr("fforma.model.training.training_summary", as_before)
        retrain(0, POOR)
    client.set_model_version_tag("fforma", "1", "data_end", f"{tag}T00:00:00")
    with warnings.catch_warnings(action="ignore"):
        assert retrain(1, POOR)[0] == promoted


def test_only_the_models_own_file_is_logged(client, cheap):
    old, new = (FFORMA(**cheap).fit(sales(months)) for months in (0, 1))
    old.save("m.fforma")
    Path("sales.csv").write_text("ds,y")
    for path, message in ("m.fforma", "holds another model"), ("sales.csv", "not an fforma model"):
        with pytest.raises(FformaError, match=message):
            tracking.log_training(new, path)
    assert not client.search_registered_models()


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_model_of_an_older_format_is_that_of_its_file(path):
    assert holds_model(path.read_bytes(), load(path).fitted, path)
