"""Each step of a forecast or a training runs once, and one rule governs the pretrained model."""

import io
from collections import Counter

import pytest
from pandas.testing import assert_frame_equal
from small_runs import CHEAP, quarterly_frame

from fforma import FFORMA, FformaWarning, ModelFileError, load
from fforma.cli import main
from fforma.io import reading
from fforma.model.forecast_settings import ForecastSettings
from fforma.preparation import steps

DATA = quarterly_frame()


@pytest.fixture(scope="module")
def model():
    return FFORMA(horizon=4, **CHEAP).fit(DATA)


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def counted(name, function):
        return lambda *args, **named: counts.update([name]) or function(*args, **named)

    for name, rule in steps.OUTLIER_RULES.items():
        monkeypatch.setitem(steps.OUTLIER_RULES, name, counted("prepare", rule))
    monkeypatch.setattr(reading, "_read", counted("read", reading._read))
    return counts


def test_fit_predict_and_the_command_each_read_and_prepare_once(model, calls, tmp_path):
    DATA.to_csv(data := tmp_path / "data.csv", index=False)
    model.save(saved := tmp_path / "m.fforma")
    line = ["forecast", data, "--model", saved, "--jobs", "1", "--no-checkpoint"]
    for run in (
        lambda: FFORMA(horizon=4, **CHEAP).fit(data),
        lambda: model.predict(data, level=80),
        lambda: main(list(map(str, line))),
    ):
        calls.clear()
        run()
        assert calls == {"read": 1, "prepare": 1}


def test_some_series_at_other_levels_are_what_a_call_would_give(model):
    data = DATA.assign(y=DATA["y"].mask(DATA["unique_id"] == "s03", DATA["y"] * 1e200))
    some = model.forecast(data).take([3, 5]).with_levels([90])
    expected = model.predict(data[data["unique_id"].isin(["s03", "s05"])], level=90)
    assert_frame_equal(some.frame(), expected)
    assert some.settings == ForecastSettings(levels=(90,))


@pytest.mark.parametrize(
    ("data", "allowed"),
    [("m3", False), ("M4-yearly", False), ("m1", True), ("m3_sales.csv", True), ("m3.csv", True)],
)
def test_the_pretrained_model_is_barred_only_from_what_it_learnt(data, allowed):
    assert FFORMA().recipe(data).use_pretrained == allowed
    assert not FFORMA(use_pretrained=False).recipe(data).use_pretrained


def test_a_file_with_a_data_sets_name_is_the_users_own(isolated, tmp_path):
    (tmp_path / "m3").write_text("y\n1\n")
    assert FFORMA().recipe("m3").use_pretrained


@pytest.mark.filterwarnings("error")
def test_each_way_in_which_series_are_unfamiliar_is_said_once(model):
    model = FFORMA.from_fitted(model.fitted, jobs=1)
    for options, words in [
        ({"season_length": 3}, "such as 3"),
        ({"horizon": 9}, "9 steps"),
        ({"season_length": 5}, "such as 5"),
    ]:
        with pytest.warns(FformaWarning, match=words):
            model.predict(DATA, **options)
        model.predict(DATA, **options)


def test_a_model_goes_to_an_open_file_or_a_url_and_back(model, tmp_path):
    model.save(file := io.BytesIO())
    model.save(url := (tmp_path / "m.fforma").as_uri())
    for source in io.BytesIO(file.getvalue()), url:
        assert_frame_equal(load(source, jobs=1).predict(DATA), model.predict(DATA))
    for source, words in (file, "is empty"), (io.StringIO("text"), "binary mode"):
        with pytest.raises(ModelFileError, match=words):
            load(source)
