"""A regressor's kind in a saved model, blanks in a plan, and the limits on regressors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, FformaWarning, InputError
from fforma.io.options import ReadOptions
from fforma.io.plans.future import check_future
from fforma.io.reading import read_panel

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

CASES = Path(__file__).parent / "cases"
SIMPLE = {"pool": ["naive", "snaive"], "combiner": "mean", "jobs": 1}
RANDOM = np.random.default_rng(0)
CODES = RANDOM.choice([1, 2, 3], 150, p=[0.6, 0.2, 0.2])
DATA = pd.DataFrame(
    {
        "ds": pd.date_range("2024-01-01", periods=150),
        "display": pd.Categorical(CODES),
        "y": np.where(CODES == 2, 200, 100) + RANDOM.normal(size=150),
    }
)
PAST, PLAN = DATA[:140], DATA[140:].drop(columns="y")


def test_a_saved_model_reads_codes_as_the_categories_that_they_were(tmp_path, saved):
    FFORMA(regressors=["display"], **SIMPLE).fit(PAST).save(tmp_path / "model.fforma")
    model = FFORMA.load(tmp_path / "model.fforma", jobs=1)
    expected = model.predict(PAST, future=PLAN)["FFORMA"]
    np.testing.assert_allclose(expected, DATA["y"][140:], rtol=0.05)
    as_floats = saved(PLAN.astype({"display": float}).to_csv(index=False), "plan.csv")
    both = pd.concat([PAST, PLAN]).astype({"display": int})
    for data, plan in (
        (saved(PAST.to_csv(index=False)), as_floats),
        (both, None),
        (PAST[["ds", "y"]], both.drop(columns="y")),
    ):
        assert model.predict(data, future=plan)["FFORMA"].equals(expected)


@pytest.mark.parametrize(
    ("trained_on", "later", "kind", "labels"),
    [
        ([2.5, 1, 3], [1, 0, 0], "number", ()),
        ([2.5, 1, 3], pd.Categorical([1, 2, 2]), "number", ()),
        ([1, 0, 0], [1, None, None], "flag", ()),
        (["fair", None, None], ["fair", "fair", None], "category", ("(blank)", "fair")),
        (["0", "a", "b"], [0, 0, 0], "category", ("0",)),
    ],
)
def test_later_data_has_the_kinds_of_training(trained_on, later, kind, labels):
    def data(cells):
        return PAST[:30].assign(display=pd.concat([pd.Series(cells)] * 10, ignore_index=True))

    model = FFORMA(regressors=["display"], **SIMPLE).fit(data(trained_on))
    found = model.request().read(data(later)).regressors
    assert (found.kinds, found.labels) == ((kind,), (labels,))


def test_a_regressor_that_is_often_blank_may_be_blank_in_future():
    with pytest.warns(FformaWarning, match="'markdown' is blank at some future dates"):
        panel = read_panel(CASES / "blank_markdown.csv", ReadOptions(regressors="markdown"))
    check_future(panel)
    assert list(panel.horizons) == [6]


def test_such_a_column_is_not_forecast_as_a_series():
    data = pd.read_csv(CASES / "blank_markdown.csv").rename(columns={"sales": "bottles"})
    with pytest.raises(InputError, match="--target"):
        read_panel(data)
    assert read_panel(data, ReadOptions(target="bottles")).regressors.names == ("markdown",)


@pytest.mark.parametrize("cells", [[None] * 10, [5.0, None] * 5])
@pytest.mark.parametrize(("every", "is_allowed"), [(2, True), (5, True), (70, False)])
def test_only_usual_blanks_are_allowed_in_a_plan(cells, every, is_allowed):
    past = PAST.assign(display=np.where(np.arange(140) % every, CODES[:140] + 0.5, np.nan))
    panel = read_panel(past, future=PLAN.assign(display=cells))
    if is_allowed:
        check_future(panel)
        with pytest.raises(InputError, match="cover 10 of the 11 steps"):
            check_future(panel.with_horizons(11))
    else:
        with pytest.raises(InputError, match="Fill it in"):
            check_future(panel)


def test_too_many_regressors_are_refused_however_they_come():
    columns = pd.DataFrame(RANDOM.random((150, 501))).add_prefix("x")
    wide = DATA[["ds", "y"]].join(columns)
    for data, options, plan in (
        (wide, {"regressors": [*columns]}, None),
        (wide, {"past_regressors": [*columns]}, None),
        (wide.assign(y=wide["y"][:140]), {}, None),
        (PAST[["ds", "y"]], {}, wide.drop(columns="y")),
    ):
        with pytest.raises(InputError, match="501 regressors, and the limit is 500"):
            read_panel(data, ReadOptions(**options), future=plan)
    assert len(read_panel(wide, ReadOptions(regressors=[*columns][1:])).regressors.names) == 500


def test_too_many_categories_are_refused():
    days = pd.date_range("2015-01-01", periods=1001)
    data = pd.DataFrame({"ds": days, "y": 1.0, "remark": [f"r{n}" for n in range(1001)]})
    with pytest.raises(InputError, match="1,001 of them in 'remark', and the limit is 1,000"):
        read_panel(data, ReadOptions(regressors="remark"))


def test_the_users_word_for_a_missing_value_holds_in_regressors_too(saved):
    rows = [f"2024-01-{day:02},{day},{'gap' if day == 5 else 2 + day % 3}" for day in range(1, 11)]
    file = saved("\n".join(["ds,y,price", *rows]))
    with pytest.raises(InputError, match="'gap' is not a number"):
        read_panel(file, ReadOptions(regressors="price"))
    prices = read_panel(file, ReadOptions(regressors="price", missing="gap")).regressors
    assert prices.kinds == ("number",)
    np.testing.assert_array_equal(prices.values[3:6, 0], [3, np.nan, 2])
