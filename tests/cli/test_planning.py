"""Totals, related series and the quick backtest, in the command and wherever else they reach."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report_pages import data_of, text_of

from fforma import FFORMA, InputError, backtest
from fforma.cli import main
from fforma.integrations.dvc import forecast_stage
from fforma.integrations.dvc.settings import Settings
from fforma.reporting import write_report

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

DAYS = pd.date_range("2023-06-01", "2024-03-31")
RUN = "--preset fast --jobs 1 --no-checkpoint --horizon 7"
SALES = pd.concat(
    pd.DataFrame({"unique_id": f"s{i}", "ds": DAYS, "aisle": "ab"[i % 2]}).assign(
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


def test_the_command_writes_the_totals_of_the_library(fforma, model):
    fforma(
        f"forecast sales.csv {RUN} --level 80 --totals t.csv --totals-by aisle --totals-per weekly"
    )
    expected = model.totals(SALES, horizon=7, level=80, by="aisle", per="weekly")
    np.testing.assert_allclose(pd.read_csv("t.csv").iloc[:, 2:], expected.iloc[:, 2:])
    assert "need --totals FILE" in fforma("forecast sales.csv --totals-by aisle", 2).err
    assert "must be one of" in fforma("forecast sales.csv --totals u.csv --totals-per x", 2).err
    assert not Path("u.csv").exists()


def test_the_command_suggests_related_until_it_is_used(fforma):
    assert "--related" not in fforma(f"forecast sales.csv {RUN}").err
    SALES[len(DAYS) - 9 :].to_csv("new.csv", index=False)
    assert "With --related" in fforma(f"forecast new.csv {RUN}").err
    assert "related" not in fforma(f"forecast new.csv {RUN} --related-by aisle").err


def test_the_pipeline_writes_totals(fforma, model):
    Path("models").mkdir()
    model.save("models/fast.fforma")
    Path("params.yaml").write_text(
        "{preset: fast, prepare: {data: sales.csv, horizon: 7}, run: {jobs: 1},"
        " forecast: {enabled: true, levels: [80], totals_by: aisle, related: true}}"
    )
    forecast_stage.forecast(Settings.read())
    written = pd.read_csv("reports/forecasts/totals.csv")
    expected = model.totals(SALES, horizon=7, level=80, by="aisle")
    np.testing.assert_allclose(written.iloc[:, 2:], expected.iloc[:, 2:])


@pytest.mark.slow
def test_the_served_model_gives_totals_and_paths(model):
    exceptions = pytest.importorskip("mlflow.exceptions")
    from fforma.integrations.mlflow.serving import _Served

    served, week = _Served(model), {"horizon": 7, "level": [80]}
    table = SALES.drop(columns="aisle").assign(regressors=SALES[["aisle"]].to_dict("records"))
    pd.testing.assert_frame_equal(
        served.predict(table, week | {"totals_by": "aisle"}),
        model.totals(SALES, by="aisle", **week),
    )
    assert len(served.predict(table, {"horizon": 2, "paths": 5, "seed": 1})) == 60
    with pytest.raises(exceptions.MlflowException, match=r"params\.totals_per must be one of"):
        served.predict(table, {"totals_per": "often"})


def test_the_report_gives_the_expected_total_with_its_range(model, tmp_path):
    write_report(model.forecast(SALES, horizon=28), tmp_path / "r.html", model)
    found = re.search(r"comes to ([\d.]+).*?runs from (\d+) to (\d+)", text_of(tmp_path / "r.html"))
    total, low, high = map(float, found.groups())
    assert total == pytest.approx(6 * 28 * 0.4, rel=0.2) and low < total < high
    chart = data_of(tmp_path / "r.html")["sum"]
    ((lower, upper),) = chart["bands"]
    assert (np.array(lower) <= chart["forecast"]).all() and min(upper) > max(chart["forecast"])


def test_the_report_lists_only_effects_in_the_horizon(model, tmp_path):
    rng = np.random.default_rng(0)
    fair, promo = rng.random((2, len(DAYS))) < 0.15
    fair[-7:], promo[-7:] = False, True
    y = rng.normal(100, 3, len(DAYS)) * (1 + fair) * (1 + promo / 2)
    y[-7:] = np.nan
    data = pd.DataFrame({"ds": DAYS, "y": y, "fair": 1 * fair, "promo": 1 * promo})
    write_report(model.forecast(data), tmp_path / "r.html", model)
    section = re.search(r'id="effects">(.*?)</section>', text_of(tmp_path / "r.html"))[1]
    assert "promo" in section and "fair" not in section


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


def test_the_quick_backtest_takes_related(fforma):
    SALES[len(DAYS) - 30 :].to_csv("new.csv", index=False)
    said = fforma(f"backtest new.csv --quick {RUN} --origins 1 --related-by aisle --out -").out
    assert '"related": "aisle"' in said
    assert "add --quick" in fforma("backtest new.csv --related", 2).err
