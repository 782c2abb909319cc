"""`FFORMAForecaster` keeps sktime's contract, and gives the forecasts of `FFORMA`."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from small_runs import promoted_frame, quarterly_frame

from fforma import FFORMA, InputError

pytest.importorskip("sktime")
from sktime.forecasting.base import ForecastingHorizon

from fforma.integrations.sktime import FFORMAForecaster

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
KEYS = ["unique_id", "ds"]
MONTHS = pd.period_range("2020-01", periods=24, freq="M")


def drifting(**settings):
    options = {"pool": ["rw_drift"], "combiner": "mean"}
    return FFORMAForecaster("paper", train=True, jobs=1, options=options, **settings)


def test_sktimes_own_checks():
    from sktime.utils.estimator_checks import check_estimator

    results = check_estimator(FFORMAForecaster, verbose=False)
    assert len(results) > 100
    assert not {name: result for name, result in results.items() if result != "PASSED"}


def test_a_panel_with_regressors_gets_the_forecasts_of_the_pretrained_model():
    frame = promoted_frame(3).assign(kind=lambda rows: np.where(rows["promo"], "tv", "none"))
    options = {"level": [80], "quantiles": [0.3], "point": "mean", "holidays": "DE"}
    expected = FFORMA.pretrained("fast", jobs=1).predict(frame, **options).set_index(KEYS)
    table = frame.set_index(KEYS)
    past, X = table["y"].notna(), table[["promo", "kind"]]
    forecaster = FFORMAForecaster("fast", point="mean", holidays="DE", jobs=1)
    forecaster.fit(table.loc[past, ["y"]], X[past], fh=[1, 2, 3, 4])
    found = [
        forecaster.predict(X=X[~past]),
        forecaster.predict_interval(X=X[~past], coverage=0.8),
        forecaster.predict_quantiles(X=X[~past], alpha=0.3),
    ]
    pd.testing.assert_index_equal(found[0].index, expected.index)
    np.testing.assert_allclose(np.hstack(found), expected)
    with pytest.raises(InputError, match=r"X has no row for .*2023-01-01"):
        forecaster.predict()


def test_a_saved_model_follows_fh_and_not_its_own_horizon(model):
    model.save("m.fforma")
    frame = quarterly_frame(2)
    forecaster = FFORMAForecaster(model="m.fforma", jobs=1).fit(frame.set_index(KEYS))
    expected = model.predict(frame, horizon=7)["FFORMA"].to_numpy()
    np.testing.assert_allclose(forecaster.predict([2, 7])["y"], expected[[1, 6, 8, 13]])
    fitted = model.fitted_values(frame)["FFORMA"].to_numpy()
    np.testing.assert_allclose(forecaster.predict([-2, 0])["y"], fitted[[33, 35, 69, 71]])


def test_each_series_of_a_hierarchy_goes_on_from_its_own_end():
    lines = {
        ("b", 10): pd.Series(np.arange(24.0), MONTHS),
        ("b", 9): pd.Series(100 + 2 * np.arange(20.0), MONTHS[2:22]),
        ("a/c", 1): pd.Series([np.nan, *range(50, 73)], MONTHS),
    }
    y = pd.concat(lines, names=["region", "shop", "month"]).to_frame("sales")
    forecaster = drifting().fit(y)
    relative = forecaster.predict([1])["sales"]
    ends = [("b", 10, MONTHS[-1] + 1), ("b", 9, MONTHS[22]), ("a/c", 1, MONTHS[-1] + 1)]
    np.testing.assert_allclose(relative[ends], [24, 140, 73])
    absolute = forecaster.predict(ForecastingHorizon(MONTHS[-1:] + 1, is_relative=False))
    assert absolute.index.names == y.index.names
    assert absolute["sales"]["b", 9, MONTHS[-1] + 1] == pytest.approx(144)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 35),
        pd.date_range("2024-03-30", periods=30, freq="h", tz="Europe/Berlin"),
        pd.date_range("2024-01-01", periods=30, freq="B"),
        pd.bdate_range("2024-01-01", periods=30, freq="C", holidays=["2024-01-10"]),
        pd.date_range("2020-01-31", periods=30, freq="ME"),
        pd.period_range("2020-01-06", periods=30, freq="W"),
    ],
    ids=lambda index: str(getattr(index, "freqstr", "numbers")),
)
def test_steps_are_those_of_sktimes_index(index):
    line = pd.Series(np.arange(30.0), index, name="y")
    y = line[:27].copy()
    y.iloc[10] = np.nan
    pd.testing.assert_series_equal(
        drifting().fit(y).predict([1, 2, 3]), line[27:], check_freq=False
    )


def test_an_update_moves_the_forecast_on():
    y = pd.Series(np.arange(24.0), MONTHS)
    forecaster = drifting().fit(y[:20])
    before = forecaster.model_
    assert forecaster.update(y[20:], update_params=False).predict(1).iloc[0] == pytest.approx(24)
    assert forecaster.model_ is before


def test_fforma_does_not_load_sktime():
    code = "import sys, fforma; fforma.FFORMA; assert 'sktime' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_end_date_of_a_saved_model_gives_way_to_fh():
    frame = promoted_frame(2, ahead=1).dropna().drop(columns="promo")
    model = FFORMA(until="2023-06-01", pool=["rw_drift"], combiner="mean", jobs=1).fit(frame)
    model.save("m.fforma")
    forecaster = FFORMAForecaster(model="m.fforma", jobs=1).fit(frame.set_index(KEYS))
    expected = model.predict(frame, horizon=2)["FFORMA"]
    np.testing.assert_allclose(forecaster.predict(fh=[1, 2])["y"], expected)
