"""Spans, end dates and category codes in a request to the served model."""

import json

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA
from fforma.integrations.mlflow.serving import save_pyfunc

mlflow = pytest.importorskip("mlflow")
pytestmark = pytest.mark.filterwarnings("ignore")

CODES = np.random.default_rng(0).choice([1, 2, 3], 150, p=[0.6, 0.2, 0.2])
SALES = np.where(CODES == 2, 200, 100) + np.random.default_rng(1).normal(size=150)
DATA = pd.DataFrame(
    {
        "unique_id": "a",
        "ds": pd.date_range("2024-01-01", periods=150).astype(str),
        "y": np.where(np.arange(150) < 136, SALES, np.nan),
        "display": pd.Categorical(CODES),
    }
)


def test_a_request_may_give_a_span_or_an_end_date_and_codes_stay_categories(tmp_path):
    model = FFORMA(pool=["naive", "snaive"], combiner="mean", jobs=1).fit(DATA)
    model.save(tmp_path / "m.fforma")
    save_pyfunc(model.fitted, tmp_path / "m.fforma", tmp_path / "served")
    served = mlflow.pyfunc.load_model(str(tmp_path / "served"))
    table = pd.DataFrame(json.loads(DATA.to_json(orient="records")))
    expected = model.predict(DATA, horizon=7)["FFORMA"]
    np.testing.assert_allclose(expected, SALES[136:143], rtol=0.05)
    for params in ({"horizon": 7}, {"span": "1w"}, {"until": "2024-05-22"}):
        np.testing.assert_allclose(served.predict(table, params=params)["FFORMA"], expected)
    with pytest.raises(mlflow.MlflowException, match="both say how far"):
        served.predict(table, params={"horizon": 7, "span": "1w"})


@pytest.mark.parametrize("reach", [{"horizon": "1w"}, {"until": "2024-05-22"}], ids=str)
def test_a_model_that_was_trained_for_a_span_or_an_end_date_is_served(tmp_path, reach):
    history = DATA.dropna().drop(columns="display")
    model = FFORMA(pool=["naive"], combiner="mean", jobs=1, **reach).fit(history)
    model.save(tmp_path / "m.fforma")
    save_pyfunc(model.fitted, tmp_path / "m.fforma", tmp_path / "served")
    served = mlflow.pyfunc.load_model(str(tmp_path / "served"))
    assert len(served.predict(history)) == 7
    example = json.loads((tmp_path / "served" / "serving_input_example.json").read_text())
    assert example["params"] == {"horizon": 7}
