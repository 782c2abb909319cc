"""Monthly retrainings against a real registry."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_runs import promoted_frame

from fforma import FFORMA
from fforma.integrations.mlflow import tracking

pytest.importorskip("mlflow")
OVERFITTED = {
    "params": {"max_depth": 12, "rounds": 30, "eta": 1, "min_child_weight": 0, "folds": 2}
}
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
