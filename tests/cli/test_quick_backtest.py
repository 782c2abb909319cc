"""The quick backtest, and the full one's notice of its cost."""

import re

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, InputError, backtest
from fforma.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

DAYS = pd.date_range("2023-06-01", "2024-03-31")
RUN = "--preset fast --jobs 1 --no-checkpoint --horizon 7"
SALES = pd.concat(
    pd.DataFrame({"unique_id": f"s{i}", "ds": DAYS}).assign(
        y=np.random.default_rng(i).poisson(0.4, len(DAYS))
    )
    for i in range(6)
)


@pytest.fixture(scope="module")
def model():
    return FFORMA.pretrained("fast", jobs=1)


@pytest.fixture
def fforma(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SALES.to_csv("sales.csv", index=False)

    def run(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


def test_the_quick_backtest_answers_in_three_lines(fforma):
    lines = fforma(
        f"backtest sales.csv --quick {RUN} --report r.html --out s.json"
    ).out.splitlines()
    assert len(lines) == 3 and "6 series at 5 origins" in lines[0]
    assert all(name in lines[1] for name in ("seasonal naive", "a moving average"))
    assert "moving_average" in fforma(f"backtest sales.csv --quick {RUN} --all").out
    assert "pool cannot be set" in fforma("backtest sales.csv --quick --pool theta", 2).err


def test_the_quick_backtest_scores_what_predict_would_have_said(model):
    frame = backtest(SALES, quick=True, model=model, horizon=7, origins=2, point="mean").frame()
    cutoff = DAYS[-15]
    scored, past = frame[frame["cutoff"] == cutoff], SALES[SALES["ds"] <= cutoff]
    expected = model.predict(past, horizon=7, point="mean")
    np.testing.assert_allclose(scored["FFORMA"], expected["FFORMA"])
    week = past.groupby("unique_id").tail(7)["y"].to_numpy().reshape(6, 7)
    assert scored["snaive"].tolist() == week.ravel().tolist()
    assert scored["naive"].tolist() == np.repeat(week[:, -1], 7).tolist()
    np.testing.assert_allclose(scored["moving_average"], np.repeat(week.mean(axis=1), 7))
    with pytest.raises(InputError, match="needs a trained model"):
        backtest(SALES, quick=True, model=FFORMA())


def test_the_full_backtest_says_its_cost_first(fforma):
    line = "backtest sales.csv --preset paper --pool theta,naive --origins 3 --combiner mean"
    said = fforma(f"{line} --jobs 1 --no-checkpoint").err
    assert re.search(r"fits every member 24 times, in roughly \d+ \w+ of CPU time", said)
    assert said.index("--quick") < said.index("Combining")


def test_a_missing_row_does_not_stop_a_quick_backtest_with_regressors(model):
    sales = SALES.assign(promo=1 * (SALES["ds"].dt.day % 5 == 0))
    gappy = sales[sales["ds"] != DAYS[-3]]
    result = backtest(gappy, quick=True, model=model, horizon=7, origins=1, regressors=["promo"])
    assert len(result.frame()) == 36 and result.frame()["FFORMA"].notna().all()
