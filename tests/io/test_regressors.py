import logging
import warnings

import numpy as np
import pandas as pd
import pytest

from fforma.errors import FformaWarning, InputError
from fforma.io.options import ReadOptions
from fforma.io.plans.future import check_future
from fforma.io.reading import read_actuals, read_panel, stream_panels
from fforma.validation.holdouts import temporal_holdouts

WEEKS = pd.date_range("2024-01-01", periods=14, freq="7D")
WHOLE = pd.DataFrame(
    {
        "sku": np.repeat(["a", "b"], 14),
        "date": np.tile(WEEKS, 2),
        "price": np.arange(28.0) + 0.5,
        "promo": np.arange(28) % 3 // 2,
        "display": np.tile(["none", "aisle"], 14),
        "sales": np.arange(28.0) * 10,
    }
)
NAMES = ["price", "promo", "display"]
LATER = WHOLE["date"] > WEEKS[9]
PAST, PLAN = WHOLE[~LATER], WHOLE[LATER].drop(columns="sales")
WITH_BLANKS = WHOLE.assign(sales=WHOLE["sales"].mask(LATER))


def read_with(data, future, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FformaWarning)
        return read_panel(data, ReadOptions(**options), future=future)


def assert_whole(panel):
    assert (list(panel.lengths), list(panel.horizons)) == ([10, 10], [4, 4])
    assert list(panel.values) == list(PAST["sales"])
    found = panel.regressors.select(NAMES)
    assert found.kinds == ("number", "flag", "category")
    assert found.labels == ((), (), ("aisle", "none"))
    expected = WHOLE[NAMES].assign(display=WHOLE["display"] == "none").to_numpy(float)
    np.testing.assert_array_equal(found.values, expected)
    check_future(panel)


def test_columns_filled_in_on_future_rows_are_regressors(read, saved):
    extra = WITH_BLANKS.assign(colour=WHOLE["sku"] + "!", week=np.tile(np.arange(14), 2))
    for source in (WITH_BLANKS, extra.sample(frac=1, random_state=0), saved(extra.to_csv())):
        panel = read(source, warns="Used 'price', 'promo', 'display' as regressors.*the future")
        assert panel.regressors.names == tuple(NAMES)
        assert_whole(panel)
    assert read(WITH_BLANKS, warns="the future", regressors=[]).regressors is None
    assert read(WITH_BLANKS, warns="the future", regressors="promo").regressors.used == ("promo",)
    assert list(read(WITH_BLANKS, warns="the future", horizon=2).horizons) == [2, 2]


def test_the_column_that_is_blank_in_future_holds_the_values(read):
    assert_whole(read(WITH_BLANKS.rename(columns={"sales": "bottles"}), warns="regressors"))
    alone = read(WITH_BLANKS[:14].drop(columns="sku"), warns="regressors")
    assert (list(alone.ids), alone.regressors.names) == (["sales"], tuple(NAMES))


def test_a_blank_in_only_some_series_is_a_gap(read):
    frame = WITH_BLANKS[["sku", "date", "sales"]]
    for data in (frame.drop(9), frame.assign(sales=frame["sales"].mask(frame.index == 9))):
        panel = read(data, warns="Filled 1 missing")
        assert (list(panel.lengths), list(panel.horizons)) == ([10, 10], [4, 4])


def test_future_rows_of_wide_tables_and_of_series_with_their_own_ends(read):
    wide = WITH_BLANKS.pivot(index="date", columns="sku", values="sales").assign(heat=range(14))
    panel = read(wide, warns="the future", regressors="heat")
    assert (list(panel.ids), list(panel.horizons)) == (["a", "b"], [4, 4])
    assert list(panel.regressors.table(1)[:, 0]) == list(range(14))
    shift = pd.to_timedelta((WHOLE["sku"] == "a") * 14, "D")
    assert_whole(read(WITH_BLANKS.assign(date=WHOLE["date"] + shift), warns="ended|the future"))


@pytest.mark.parametrize("regressors", [NAMES, None])
def test_a_plan_as_a_frame_or_a_file(saved, regressors):
    renamed = PLAN.rename(columns={"sku": "unique_id", "date": "ds", "promo": "Promo"})
    words = PLAN.assign(promo=PLAN["promo"].map({0: "No", 1: "Yes"}))
    german = saved(words.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", index=False))
    others = pd.concat([PLAN, PLAN.assign(sku="c")[:4]])
    for plan in (PLAN, PLAN[::-1], renamed, german, WHOLE[LATER], others):
        assert_whole(read_with(PAST, plan, regressors=regressors))
    assert_whole(read_with(read_with(PAST, None, regressors=NAMES), PLAN, regressors=regressors))


def test_a_plan_overrules_the_future_rows_and_may_bring_new_categories():
    panel = read_with(WITH_BLANKS, PLAN.assign(display="door"), regressors=NAMES)
    labels = np.array(panel.regressors.labels[2])[panel.regressors.table(0)[8:, 2].astype(int)]
    assert list(labels) == ["none", "aisle", *["door"] * 4]


def test_a_plan_without_ids_is_shared_and_may_hold_the_past_too():
    weather = pd.DataFrame({"date": WEEKS, "heat": np.arange(14.0)})
    for regressors in ("heat", None):
        panel = read_with(PAST[["sku", "date", "sales"]], weather, regressors=regressors)
        assert list(panel.regressors.values[:, 0]) == list(range(14)) * 2
        assert list(panel.horizons) == [4, 4]


def test_a_plan_by_one_part_of_the_id():
    data = pd.concat([PAST.assign(store="x/1"), PAST.assign(store="y")])
    panel = read_with(data, PLAN, regressors="price")
    assert list(panel.ids) == ["a/x\\/1", "a/y", "b/x\\/1", "b/y"]
    assert list(panel.regressors.at(np.arange(4), panel.lengths)[:, 0]) == [10.5, 10.5, 24.5, 24.5]


def test_a_plan_follows_values_without_time_stamps():
    data = pd.DataFrame({"y": [1.0, 5, 2], "price": [4.0, 2, 3]})
    panel = read_with(data, pd.DataFrame({"price": [7.0, 9]}))
    assert list(panel.regressors.table(0)[:, 0]) == [4, 2, 3, 7, 9]


@pytest.mark.parametrize(
    ("plan", "options", "message"),
    [
        (
            PLAN.assign(price=PLAN["price"].mask(PLAN.index == 25)),
            {},
            "'price' has no value for series 'b' at 2024-03-18. Fill it in",
        ),
        (PLAN.drop(27), {}, "'price' .* series 'b' at 2024-04-01.* 3 of the 4 .*--horizon 3"),
        (PLAN, {"horizon": 6}, "'price' .* series 'a' at 2024-04-08.* 4 of the 6 .*--horizon 4"),
        (PLAN[:4], {}, "'price' has no value for series 'b' at 2024-03-11.*--future"),
        (None, {"regressors": "promo"}, "'promo' has no value for series 'a' at 2024-03-11"),
        (PLAN, {"regressors": "prmo"}, r"no column 'prmo' \(--regressor\). Did you mean 'promo'"),
        (PLAN.rename(columns={"promo": "prmo"}), {}, "'prmo' that the data lacks.*mean 'promo'"),
        (PLAN.drop(columns="promo"), {"regressors": NAMES}, "The plan has no column 'promo'"),
        (PLAN.drop(columns="sku"), {}, "several values of 'price' for series 'a' at 2024-03-11"),
        (PLAN.drop(columns="date"), {}, "The plan has no column of time stamps"),
        (PLAN.assign(price="cheap"), {}, "row 10, column 'price': 'cheap' is not a number"),
        (PLAN[:0], {}, "must be a table with rows"),
    ],
)
def test_a_bad_plan_gets_one_message(plan, options, message):
    with pytest.raises(InputError, match=message):
        check_future(read_with(PAST, plan, **options))


def test_gaps_in_the_past_are_counted(read):
    data = PAST.assign(price=PAST["price"].mask(PAST.index < 3))
    panel = read(data, warns="missing: 3 in 'price'", regressors=NAMES)
    assert np.isnan(panel.regressors.values).sum() == 3


def test_a_column_that_only_marks_events_has_no_gaps(read):
    for mark in ("fair", 1):
        data = PAST.assign(event=[mark if row % 5 == 0 else None for row in range(20)])
        panel = read_with(data, PLAN.assign(event=None), regressors="event")
        assert panel.regressors.labels == (("(blank)", str(mark)),)
        assert list(panel.regressors.table(0)[:, 0]) == [1, 0, 0, 0, 0] * 2 + [0] * 4


def test_unused_columns_are_mentioned_once(read, caplog):
    frame = PAST.rename(columns={"sku": "unique_id", "date": "ds", "sales": "y"})
    caplog.set_level(logging.NOTSET, "fforma")
    assert read(frame, warns="not used: 'price', 'promo', 'display'").regressors is None
    with caplog.at_level(logging.INFO, "fforma"):
        read(frame)
    assert "not used: 'price', 'promo', 'display'" in caplog.text


def test_grouping_takes_the_mean_or_the_most_frequent_category(read):
    days = pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=14), "y": 1.0})
    days = days.assign(promo=[1] * 7 + [0] * 6 + [1], sky=["sun"] * 4 + ["rain"] * 10)
    panel = read(days[::-1], regressors=["promo", "sky"], frequency="weekly", duplicates="sum")
    np.testing.assert_allclose(panel.regressors.values, [[1, 1], [1 / 7, 0]])


def test_holiday_codes_are_kept_for_each_series(read):
    data = PAST[["sku", "date", "sales"]].assign(land=np.repeat(["US-CA", "DE"], 10))
    rows = data.pivot(index=["sku", "land"], columns="date", values="sales").reset_index()
    for source in (data, rows):
        panel = read(source, holiday_column="land")
        assert (panel.regressors.holiday_codes(), panel.regressors.used) == (["US-CA", "DE"], ())
        check_future(panel)
    assert read(data, holiday_column="DE").regressors is None


def test_holdouts_know_their_future_regressors():
    panel = read_with(PAST, PLAN, horizon=2, season_length=1)
    history = temporal_holdouts(panel.take(np.array([1]))).history
    assert list(history.lengths) == [8]
    assert list(history.regressors.table(0)[:, 0]) == list(WHOLE["price"][14:])
    changed = read_with(PAST, PLAN.assign(promo=1), horizon=2, season_length=1)
    assert changed.fingerprint() != panel.fingerprint()


def test_a_test_file_may_have_the_regressors_too():
    past, later = (part.drop(columns="sku")[:4] for part in (PAST[6:], WHOLE[LATER]))
    panel = read_with(past, None, regressors=NAMES)
    assert list(read_actuals(later, panel)[1]) == list(later["sales"])


@pytest.mark.parametrize(("data", "plan"), [(WITH_BLANKS.drop(9), None), (PAST, PLAN)])
def test_streamed_batches_are_the_whole_panel(tmp_path, data, plan):
    data[::2].to_parquet(tmp_path / "a.parquet")
    data[1::2].to_parquet(tmp_path / "b.parquet")
    whole = read_with(data, plan)
    with pytest.warns(FformaWarning, match="as regressors"):
        batches = list(stream_panels(tmp_path, batch_series=1, future=plan))
    assert [panel.fingerprint() for panel in batches] == [
        whole.take(np.array([index])).fingerprint() for index in range(2)
    ]


def test_a_word_for_missing_does_not_fill_a_column_in(read, saved):
    frame = WITH_BLANKS.assign(visitors=WITH_BLANKS["sales"])
    panel = read(saved(frame.to_csv(na_rep="NA", index=False)), warns="as regressors")
    assert panel.regressors.names == tuple(NAMES)
