import numpy as np
import pandas as pd
import pytest
from small_runs import CHEAP, POOL, quarterly_frame

from fforma import FFORMA, FformaWarning, InputError
from fforma.explaining import explain
from fforma.features.names import FEATURE_MEANINGS, FEATURE_NAMES

COLUMNS = ["unique_id", "member", "weight", "baseline", "feature", "value", "effect", "meaning"]
DATA = quarterly_frame(series=40)


@pytest.fixture(scope="module")
def model():
    return FFORMA(**CHEAP | {"params": {"max_depth": 3, "rounds": 15, "folds": 2}}).fit(DATA)


def test_all_effects_add_up_to_the_weight_minus_the_baseline(model):
    rows = model.explain(DATA, top=1000)
    assert list(rows.columns) == COLUMNS
    totals = rows.groupby(["unique_id", "member"]).agg(
        weight=("weight", "first"), baseline=("baseline", "first"), effect=("effect", "sum")
    )
    np.testing.assert_allclose(totals["baseline"] + totals["effect"], totals["weight"], atol=1e-4)
    weights = model.weights(DATA).set_index("unique_id").stack()
    np.testing.assert_allclose(totals["weight"], weights[totals.index])
    assert totals["effect"].abs().max() > 0.2


def test_a_feature_that_lifts_every_margin_alike_has_no_effect():
    # Columns: a feature common to all, one that lowers only the second member, and the bias.
    effects = explain.weight_effects(np.array([[[5.0, 0, 0], [5, -2, 0]]]))[1][0]
    gain = 1 / (1 + np.exp(-2)) - 0.5
    np.testing.assert_allclose(effects, [[0, gain], [0, -gain]], atol=1e-9)


def test_rows_give_the_strongest_features_of_the_heaviest_member_first(model):
    rows, result = model.explain(DATA, top=2), model.forecast(DATA)
    everything = model.explain(DATA, top=1000).groupby(["unique_id", "member"], sort=False)
    pd.testing.assert_frame_equal(rows, everything.head(2).reset_index(drop=True))
    assert everything["effect"].apply(lambda e: e.abs().is_monotonic_decreasing).all()
    first = rows.groupby("unique_id").head(1)
    assert list(first["member"]) == [POOL[k] for k in result.prediction.weights.argmax(axis=1)]
    columns = [FEATURE_NAMES.index(name) for name in first["feature"]]
    values = np.nan_to_num(result.cases.features[np.arange(len(first)), columns])
    np.testing.assert_allclose(first["value"], values, rtol=1e-6)
    assert list(first["meaning"]) == [FEATURE_MEANINGS[name] for name in first["feature"]]


def test_batches_change_nothing(model, monkeypatch):
    whole = model.explain(DATA)
    monkeypatch.setattr(explain, "_BATCH_SERIES", 7)
    pd.testing.assert_frame_equal(model.explain(DATA), whole)


def test_an_exact_line_is_not_put_down_to_features(model):
    data = {"line": 3.0 * np.arange(20), "flat": np.full(20, 2.0)}
    rows = model.explain(data, season_length=4, horizon=4)
    assert rows["feature"].isna().all() and rows["meaning"].str.contains("exact line").all()
    line = rows[rows["unique_id"] == "line"]
    assert (list(line["member"]), list(line["weight"])) == (["rw_drift"], [1.0])


def test_equal_weights_are_explained_as_such():
    few = quarterly_frame(series=2)
    with pytest.warns(FformaWarning, match="equally"):
        rows = FFORMA(**CHEAP).fit(few).explain(few)
    assert list(rows["member"]) == 2 * POOL and (rows["weight"] == 0.25).all()
    assert rows["meaning"].str.contains("equal").all()


def test_a_classical_rule_is_named():
    rows = FFORMA(**CHEAP, combiner="median").fit(DATA).explain(DATA)
    assert list(rows.columns) == COLUMNS and rows["unique_id"].nunique() == 40
    assert rows["effect"].isna().all() and rows["meaning"].str.contains("median").all()


@pytest.mark.parametrize("top", [0, -1, 1.5, "3"])
def test_top_is_a_positive_whole_number(model, top):
    with pytest.raises(InputError, match="top"):
        model.explain(DATA, top=top)
