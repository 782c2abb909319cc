"""Columns that are known only up to now, and columns that group the series."""

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, InputError
from fforma.io.options import ReadOptions
from fforma.io.reading import read_actuals, read_panel, stream_panels
from fforma.validation.holdouts import temporal_holdouts

DAYS = pd.date_range("2024-03-01", periods=30)
SALES = pd.DataFrame(
    {
        "item": np.repeat(["a", "b", "c"], 30),
        "date": np.tile(DAYS, 3),
        "dept": np.repeat([7, 8, 7], 30),
        "visitors": np.arange(90) + 0.5,
        "bottles": np.arange(90) % 11 + 1.0,
    }
)
BOTH = {"past_regressors": "visitors", "groups": "dept"}


def test_neither_kind_is_taken_for_the_target_or_a_regressor():
    panel = read_panel(SALES.sample(frac=1, random_state=0), ReadOptions(**BOTH))
    assert panel.values.tolist() == SALES["bottles"].tolist()
    assert panel.regressors is None
    assert panel.past_regressors.values[:, 0].tolist() == SALES["visitors"].tolist()
    assert panel.groups["dept"].tolist() == [7, 8, 7]


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_later_values_in_future_rows_or_a_plan_are_not_read():
    data = SALES.assign(promo=np.arange(90) % 2)
    later = data["date"] > DAYS[24]
    with_rows = read_panel(data.assign(bottles=data["bottles"].mask(later)), ReadOptions(**BOTH))
    plan = data[later].drop(columns="bottles")
    with_plan = read_panel(data[~later], ReadOptions(**BOTH), future=plan)
    for panel in (with_rows, with_plan):
        assert panel.regressors.names == ("promo",)
        assert panel.past_regressors.values[:, 0].tolist() == data["visitors"][~later].tolist()


def test_a_panel_that_is_cut_cannot_see_later_values():
    panel = read_panel(SALES, ReadOptions(horizon=4, **BOTH))
    head = panel.take(np.array([2, 1])).head(np.array([2, 3]))
    assert head.past_regressors.values[:, 0].tolist() == [60.5, 61.5, 30.5, 31.5, 32.5]
    assert head.groups["dept"].tolist() == [7, 8]
    history = temporal_holdouts(panel, 2).history
    assert history.past_regressors.lengths.tolist() == [26] * 3 + [22] * 3
    assert history.past_regressors.table(4)[-1, 0] == 51.5
    assert history.groups["dept"].tolist() == [7, 8, 7] * 2


def test_batches_carry_both(tmp_path):
    SALES.to_parquet(tmp_path / "part.parquet")
    first, second = stream_panels(tmp_path, ReadOptions(**BOTH), 2)
    assert (first.groups["dept"].tolist(), second.groups["dept"].tolist()) == ([7, 8], [7])
    assert second.past_regressors.values[0, 0] == 60.5


@pytest.mark.parametrize("ids", [None, ["shop", "item"]])
def test_a_group_may_be_an_id_column(ids):
    data = pd.concat([SALES.assign(shop=shop) for shop in "xy"])[
        ["shop", "item", "date", "bottles"]
    ]
    panel = read_panel(data, ReadOptions(id=ids, groups="shop"))
    assert panel.groups["shop"].tolist() == list("xxxyyy")


def test_a_row_per_series_may_have_a_group():
    wide = SALES.pivot(index=["item", "dept"], columns="date", values="bottles").reset_index()
    assert read_panel(wide, ReadOptions(groups="dept")).groups["dept"].tolist() == [7, 8, 7]


def test_a_label_need_not_be_repeated_and_may_be_missing():
    labels = pd.Series([None] * 90, dtype=object)
    labels[[3, 30]] = "wine", "beer"
    panel = read_panel(SALES.assign(dept=labels), ReadOptions(id="item", **BOTH))
    assert panel.groups["dept"].tolist() == ["wine", "beer", "(blank)"]


def test_test_values_need_neither():
    panel = read_panel(SALES[SALES["date"] < DAYS[28]], ReadOptions(**BOTH))
    later = SALES[SALES["date"] >= DAYS[28]]
    for test in (later, later[["item", "date", "bottles"]]):
        assert read_actuals(test, panel, ReadOptions(**BOTH))[1].tolist() == [*later["bottles"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "visitors", "target": "bottles"}, "1.5 differs from the 0.5 in another row"),
        ({"groups": "dpt"}, "no column 'dpt' .* Did you mean 'dept'"),
        ({"past_regressors": "visitor"}, r"no column 'visitor' \(--past-regressor\)"),
        ({"past_regressors": "dept", "regressors": "dept"}, "either a --regressor"),
        ({"groups": "bottles", "target": "bottles"}, "cannot group the series"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        read_panel(SALES, ReadOptions(**options))


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_a_saved_model_remembers_its_past_regressors(tmp_path):
    data = SALES.drop(columns="dept")
    model = FFORMA(horizon=2, pool=["naive", "snaive"], combiner="mean", jobs=1)
    model.fit(data, past_regressors=["visitors"]).save(tmp_path / "model.fforma")
    loaded = FFORMA.load(tmp_path / "model.fforma", jobs=1)
    assert loaded.past_regressors == ["visitors"]
    assert loaded.predict(data).equals(model.predict(data))
