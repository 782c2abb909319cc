import json

import numpy as np
import pytest
from small_runs import CHEAP, POOL, quarterly_frame, split_last

from fforma import FFORMA, FformaWarning, InputError, evaluate
from fforma.evaluation.significance import paired_bootstrap
from fforma.feature_tables import feature_table
from fforma.features.names import FEATURE_NAMES

PAST, TEST = split_last(quarterly_frame(), 4)


@pytest.fixture(scope="module")
def model():
    return FFORMA(horizon=4, **CHEAP).fit(PAST)


@pytest.fixture(scope="module")
def result(model):
    return evaluate(model, PAST, TEST)


def test_scores_equal_a_plain_loop_over_predict(model, result):
    joined = model.predict(PAST, level=[80], members=True).merge(TEST)
    joined["mean"] = joined[POOL].mean(axis=1)
    board = result.leaderboard.set_index("method")
    for method in ["FFORMA", "mean", *POOL]:
        rows = []
        for name, part in joined.groupby("unique_id"):
            past = PAST.y[PAST.unique_id == name].to_numpy()
            miss = part[method] - part.y
            mase = miss.abs().mean() / np.abs(past[4:] - past[:-4]).mean()
            smape = (200 * miss.abs() / (part[method] + part.y)).mean()
            rows.append([smape, mase, miss.abs().mean(), (miss**2).mean() ** 0.5, miss.mean()])
        ours = board.loc[method, ["smape", "mase", "mae", "rmse", "bias"]].astype(float)
        np.testing.assert_allclose(ours, np.mean(rows, axis=0))
    inside = joined.y.between(joined["FFORMA-lo-80"], joined["FFORMA-hi-80"]).mean()
    assert board.loc["FFORMA", "coverage_80"] == pytest.approx(inside)
    assert result.calibration[80] == pytest.approx(inside)
    relative = board[["smape", "mase"]] / board.loc["Naive2", ["smape", "mase"]]
    np.testing.assert_allclose(board.owa, relative.astype(float).mean(axis=1))
    assert board.owa.is_monotonic_increasing
    assert result.errors().owa.mean() == pytest.approx(board.owa["FFORMA"])


def test_text_and_json_agree_with_the_leaderboard(result, tmp_path):
    result.save(tmp_path / "scores.json")
    content = json.loads((tmp_path / "scores.json").read_text(), parse_constant=pytest.fail)
    methods = result.leaderboard.method.tolist()
    assert [record["method"] for record in content["leaderboard"]] == methods
    assert content["leaderboard"][methods.index("mean")]["msis_95"] is None
    assert (content["series"], content["points"]) == (24, 96)
    assert result.verdict.startswith(f"{methods[0]} has the lowest OWA")
    assert result.verdict in str(result)


def test_the_test_period_sets_each_horizon_and_missing_values_are_not_scored(model):
    test = TEST[TEST.unique_id != "s00"].copy()
    test = test.drop(test.index[[3, 5]])
    with pytest.warns(FformaWarning, match="nothing for 1 series"):
        result = evaluate(model, PAST, test)
    assert result.forecasts.panel.horizons[:2].tolist() == [3, 4]
    assert result.left_out == (1,)
    assert result.frame()[["unique_id", "ds", "y"]].values.tolist() == test.values.tolist()
    assert evaluate(model, PAST, TEST, horizon=2).to_dict()["points"] == 48


def test_frequencies_are_scored_apart(model):
    past = PAST.assign(season_length=np.where(PAST.unique_id < "s10", 1, 4))
    with pytest.warns(FformaWarning, match="season length"):
        result = evaluate(model, past, TEST)
    alone = evaluate(model, PAST[PAST.unique_id >= "s10"], TEST[TEST.unique_id >= "s10"])
    part = result.by_frequency.query("frequency == 'season 4 horizon 4'")
    np.testing.assert_allclose(part.owa, alone.leaderboard.owa)
    assert "season 1 horizon 4" in str(result)


def test_constant_series_give_strict_json_and_a_verdict(model):
    result = evaluate(model, PAST.assign(y=5.0), TEST.assign(y=5.0))
    assert json.loads(result.to_json(), parse_constant=pytest.fail)["leaderboard"][0]["owa"] is None
    assert "OWA is undefined" in str(result)


def test_extreme_sizes_change_no_relative_score(model, result):
    huge = evaluate(model, PAST.assign(y=PAST.y * 2.0**600), TEST.assign(y=TEST.y * 2.0**600))
    for measure in "owa", "msis_95":
        np.testing.assert_allclose(huge.leaderboard[measure], result.leaderboard[measure], 1e-3)
    assert huge.calibration == pytest.approx(result.calibration)


def test_a_data_set_brings_its_test_period(model):
    with pytest.warns(FformaWarning, match="differ from the model's"):
        result = evaluate(model, "m3-other")
    assert result.to_dict()["points"] == 174 * 8
    # The M3 competition's figure for Naive2 on these series.
    assert result.leaderboard.set_index("method").smape["Naive2"] == pytest.approx(6.30, abs=0.005)


def test_other_data_needs_a_test_period(model):
    with pytest.raises(InputError, match="--test"):
        evaluate(model, PAST)


def compare(gaps, series):
    base = {"smape": np.full(len(gaps), 10.0), "mase": np.ones(len(gaps))}
    ours = {name: values * (1 + gaps) for name, values in base.items()}
    return paired_bootstrap(("a", "b"), ours, base, base, series)


def test_the_bootstrap_matches_the_normal_interval():
    gaps = np.random.default_rng(0).normal(-0.05, 0.1, 400)
    found, radius = compare(gaps, np.arange(400)), 1.96 * gaps.std() / 20
    assert found.significant
    assert found.difference == pytest.approx(gaps.mean())
    assert (found.high - found.low) / 2 == pytest.approx(radius, rel=0.1)


def test_more_origins_of_the_same_series_are_no_more_evidence():
    gaps = np.array([-0.2, 0.1, -0.1, 0.15, -0.1, 0.05, -0.05, 0.0])
    assert compare(np.repeat(gaps, 50), np.repeat(np.arange(8), 50)).significant is False
    assert compare(np.full(40, -0.5), np.repeat([0, 1], 20)).significant is None
    assert compare(np.zeros(40), np.arange(40)).significant is False


def test_the_feature_table_is_what_the_learner_sees(result):
    table = feature_table(PAST, jobs=1)
    assert list(table.columns) == ["unique_id", *FEATURE_NAMES]
    np.testing.assert_array_equal(table.iloc[:, 1:], result.forecasts.cases.features)
