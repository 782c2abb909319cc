import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fforma import FFORMA, InputError, load
from fforma.io.reading import read_panel
from fforma.model.external_forecasts import external_holdouts

MONTHS = pd.date_range("2020-01-01", periods=33, freq="MS")


@pytest.fixture(scope="module")
def everything():
    """33 months of 24 series, with a good and a poor forecast of each point."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"unique_id": np.repeat(np.arange(24), 33), "ds": np.tile(MONTHS, 24)})
    frame["y"] = 100 + rng.normal(size=(24, 33)).cumsum(axis=1).ravel()
    frame["good"] = frame["y"] + rng.normal(0, 0.1, len(frame))
    frame["poor"] = frame["y"] + rng.normal(5, 3, len(frame))
    return frame


@pytest.fixture(scope="module")
def data(everything):
    return everything.loc[everything["ds"] < MONTHS[30], ["unique_id", "ds", "y"]]


@pytest.fixture(scope="module")
def cv(everything):
    windows = [
        everything[everything["ds"].isin(MONTHS[last + 1 : last + 4])].assign(cutoff=MONTHS[last])
        for last in (24, 26)
    ]
    return pd.concat(windows, ignore_index=True).assign(**{"good-lo-80": 0, "good-hi-97.5": np.nan})


@pytest.fixture(scope="module")
def future(everything):
    return everything[everything["ds"] >= MONTHS[30]].drop(columns="y").reset_index(drop=True)


@pytest.fixture(scope="module")
def options(quick_options):
    return quick_options | {"horizon": None}


@pytest.fixture(scope="module")
def model(data, cv, options):
    return FFORMA(**options).fit(data, forecasts=cv)


def test_the_better_model_gets_the_weight(model, data, future, tmp_path):
    weights = model.weights(data, forecasts=future)
    assert list(weights) == ["unique_id", "good", "poor"] and (weights["good"] > 0.8).all()
    frame = model.predict(data, forecasts=future.sample(frac=1, random_state=0), level=90)
    share = np.repeat(weights["good"].to_numpy(), 3)
    np.testing.assert_allclose(
        frame["FFORMA"], share * future["good"] + (1 - share) * future["poor"]
    )
    assert (frame["ds"] == future["ds"]).all() and (frame["FFORMA-lo-90"] < frame["FFORMA"]).all()
    model.save(tmp_path / "model.fforma")
    loaded = load(tmp_path / "model.fforma")
    assert_frame_equal(loaded.predict(data, forecasts=future, level=90), frame)


def test_each_cutoff_is_a_case_that_sees_only_its_past(data, cv):
    gappy = data.assign(y=data["y"].mask((data["unique_id"] == 0) & data["ds"].isin(MONTHS[25:28])))
    with pytest.warns(UserWarning, match="interpolation"):
        panel = read_panel(gappy)
    holdouts, members = external_holdouts(panel, cv.sample(frac=1, random_state=1))
    # The first case of series 0 has no actual left.
    assert holdouts.history.lengths.tolist() == [27] + [25, 27] * 23
    assert holdouts.origins.tolist() == [0] + [1, 0] * 23
    ordered = cv.sort_values(["unique_id", "cutoff", "ds"])[3:]
    np.testing.assert_array_equal(members.means, ordered[["good", "poor"]])
    np.testing.assert_array_equal(holdouts.actuals[1:], ordered["y"][1:])


def test_polars_frames_text_dates_and_ids_in_the_index(model, data, cv, future, options):
    polars = pytest.importorskip("polars")
    expected = model.predict(data, forecasts=future)["FFORMA"].to_numpy()
    other = FFORMA(**options).fit(polars.from_pandas(data), forecasts=polars.from_pandas(cv))
    for frame in polars.from_pandas(future), future.astype(str).set_index("unique_id"):
        np.testing.assert_allclose(other.predict(data, forecasts=frame)["FFORMA"], expected)


def test_real_statsforecast_frames_with_integer_stamps(data, options):
    statsforecast = pytest.importorskip("statsforecast")
    from statsforecast.models import HistoricAverage, Naive

    data = data.assign(ds=data.groupby("unique_id").cumcount() + 7)
    theirs = statsforecast.StatsForecast([Naive(), HistoricAverage()], freq=1)
    cv = theirs.cross_validation(df=data, h=2, n_windows=3, level=[80])
    future = theirs.forecast(df=data, h=2)
    frame = FFORMA(**options).fit(data, forecasts=cv).predict(data, forecasts=future, members=True)
    assert_frame_equal(frame[list(future)], future, check_dtype=False)


DAY, MONTH = pd.Timedelta(days=10), pd.DateOffset(months=1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.to_dict(), "pandas or polars frame"),
        (lambda f: f[:0], "no rows"),
        (lambda f: f.drop(columns="cutoff"), "no column 'cutoff'"),
        (lambda f: f.drop(columns=["good", "poor"]), "no column of forecasts"),
        (lambda f: f.rename(columns={"poor": "good"}), "two columns named 'good'"),
        (lambda f: f.rename(columns={"poor": "FFORMA"}), "cannot be named"),
        (lambda f: f.assign(poor=f["poor"].mask(f.index == 4)), "series 1 at 2022-03-01.*poor"),
        (lambda f: f.assign(poor="high"), "'high', which is no finite number"),
        (lambda f: f.assign(ds=f["ds"].mask(f.index == 4)), "no ds in row 4"),
        (lambda f: f.assign(unique_id=f["unique_id"] + 1), "no series 24"),
        (lambda f: f.assign(ds=f["ds"] + DAY), "ds is not one of"),
        (lambda f: f.assign(cutoff=f["cutoff"] + DAY), "cutoff is not one of"),
        (lambda f: f.assign(ds=f.index), "not of the same kind"),
        (lambda f: f.assign(ds=f["ds"] + MONTH), "outside the series"),
        (lambda f: f.assign(cutoff=f["cutoff"] + MONTH), "must come after the cutoff"),
        (lambda f: f.drop(index=1), "step 2 after the cutoff is missing"),
        (lambda f: pd.concat([f, f[:1]]), "forecast twice"),
        (lambda f: f.assign(y=f["y"] * 1.01), "but the data has"),
    ],
)
def test_bad_cross_validation_frames(data, cv, options, spoil, message):
    with pytest.raises(InputError, match=message):
        FFORMA(**options).fit(data, forecasts=spoil(cv))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: None, "pass forecasts="),
        (lambda f: f.drop(columns="poor"), "no column 'poor'"),
        (lambda f: f[3:], "nothing for the series 0"),
        (lambda f: f.assign(ds=f["ds"] - MONTH), "must come after the series' end"),
        (lambda f: f.assign(ds=f["ds"] + MONTH), "step 1 after the series' end is missing"),
        (lambda f: f.assign(good=np.inf), "no finite number"),
    ],
)
def test_bad_frames_of_forecasts(model, data, future, spoil, message):
    with pytest.raises(InputError, match=message):
        model.predict(data, forecasts=spoil(future))
