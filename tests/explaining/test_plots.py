import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from small_runs import CHEAP, POOL, quarterly_frame, split_last

from fforma import FFORMA, InputError

DATA = quarterly_frame()
PNG = b"\x89PNG"
pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")


@pytest.fixture(scope="module")
def model():
    return FFORMA(**CHEAP).fit(DATA)


def titles(figure):
    return [axes.get_title(loc="left") for axes in figure.axes]


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_history_forecast_bands_and_members_are_those_of_predict(model):
    figure = model.plot(DATA, ids=["s07", "s02"])
    assert titles(figure) == ["s07", "s02"]
    expected = model.predict(DATA, level=[95], members=True).query("unique_id == 's07'")
    drawn = lines(figure.axes[0])
    np.testing.assert_allclose(drawn["history"], DATA.query("unique_id == 's07'")["y"])
    for name in ("FFORMA", *POOL):
        np.testing.assert_allclose(drawn[name][1:], expected[name])
    _, widest = figure.axes[0].collections
    assert np.isin(expected["FFORMA-hi-95"], widest.get_paths()[0].vertices[:, 1]).all()


def test_members_and_bands_can_be_left_out(model):
    (axes,) = model.plot(DATA, ids="s01", level=None, members=False, horizon=3).axes
    assert not axes.collections and not set(POOL) & set(lines(axes))
    assert len(lines(axes)["FFORMA"]) == 1 + 3


def test_only_the_series_drawn_are_forecast():
    class Counting:
        name, calls = "counting", 0

        def forecast(self, y, horizon, season_length):
            Counting.calls += 1
            return np.full(horizon, y[-1])

    model = FFORMA(**CHEAP | {"pool": ["naive", Counting()]}).fit(DATA)
    Counting.calls = 0
    assert titles(model.plot(DATA)) == ["s00", "s05", "s09", "s14", "s18", "s23"]
    assert Counting.calls == 6


def test_forecasts_made_elsewhere_are_drawn():
    past, held_out = split_last(DATA, 4)
    cutoffs = held_out.assign(cutoff=past["ds"].max())
    model = FFORMA(**CHEAP).fit(DATA, forecasts=cutoffs.assign(low=90.0, high=150.0))
    theirs = held_out[["unique_id", "ds"]].assign(low=90.0, high=np.arange(len(held_out)) + 150.0)
    (axes,) = model.plot(past, ids=["s01"], forecasts=theirs).axes
    np.testing.assert_allclose(lines(axes)["high"][1:], [154, 155, 156, 157])


def test_the_figure_draws_itself_and_leaves_pyplot_alone(model):
    backend, open_figures = matplotlib.get_backend(), pyplot.get_fignums()
    assert model.plot(DATA, ids=["s01"])._repr_png_().startswith(PNG)
    assert (matplotlib.get_backend(), pyplot.get_fignums()) == (backend, open_figures)


def test_show_hands_the_figure_to_pyplot(model, monkeypatch):
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure = model.plot(DATA, ids=["s01"])
    figure.show()
    pyplot.close(figure)
    assert shown == [figure]


def test_ids_are_text_and_match_as_text(model):
    y = DATA["y"].to_numpy()[:36]
    figure = model.plot({r"$\frac$ 5": y, "7": y}, ids=[r"$\frac$ 5", 7])
    assert titles(figure) == [r"$\frac$ 5", "7"] and figure._repr_png_().startswith(PNG)


MONTHS = pd.date_range("2020-01-01", periods=30, freq="MS")


@pytest.mark.parametrize(
    "stamps",
    [
        MONTHS.to_period("M"),
        MONTHS.date,
        MONTHS.year * 100 + MONTHS.month,
        pd.date_range("2024-03-30", periods=30, freq="h", tz="Europe/Paris"),
        pd.to_timedelta(np.arange(30), unit="h"),
        MONTHS[:1],
    ],
    ids=["periods", "dates", "digits", "zoned", "durations", "one point"],
)
def test_every_kind_of_time_stamp_is_drawn(model, stamps):
    frame = pd.DataFrame({"unique_id": "a", "ds": stamps, "y": DATA["y"][: len(stamps)]})
    figure = model.plot(frame, horizon=4, frequency="monthly" if len(stamps) == 1 else None)
    figure.draw_without_rendering()
    assert sum(bool(label.get_text()) for label in figure.axes[0].get_xticklabels()) >= 2


@pytest.mark.parametrize(
    ("ids", "message"), [(["s01", "nope"], "no series 'nope'"), ([], "1 to 60"), (range(61), "61")]
)
def test_bad_ids_are_refused(model, ids, message):
    with pytest.raises(InputError, match=message):
        model.plot(DATA, ids=ids)
