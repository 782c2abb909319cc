"""Tables of events are read as data is, and nothing in them is dropped in silence."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, FformaWarning, InputError, load
from fforma.preparation.effects import Holidays

DAYS = pd.date_range("2024-01-01", periods=60)
QUICK = {"preset": "paper", "pool": ["naive"], "combiner": "mean", "jobs": 1}


def sales(**ids):
    keys = pd.DataFrame(ids)
    rows = keys.merge(pd.DataFrame({"date": DAYS}), how="cross")
    return rows.assign(sales=np.random.default_rng(0).normal(100, 1, len(rows)))


def events_by_series(holidays, panel):
    def shown(key):
        return [
            (str(np.datetime64(day, "D"))[5:], name) for day, name in holidays.events(key, 0, 0)
        ]

    return dict(zip(panel.ids, map(shown, holidays.keys(panel)), strict=True))


def names_by_series(holidays, panel):
    found = events_by_series(holidays, panel)
    return {series: [name for _, name in events] for series, events in found.items()}


def test_the_id_na_is_an_id(read, saved):
    holidays = Holidays.of(saved("ds,holiday,unique_id\n2024-01-05,own,NA\n2024-01-09,all,\n"))
    found = names_by_series(holidays, read(sales(unique_id=["EU", "NA"])))
    assert found == {"EU": ["all"], "NA": ["own", "all"]}


@pytest.mark.parametrize("in_a_file", [False, True])
def test_ids_may_have_the_datas_own_names(in_a_file, read, saved):
    data = sales(outlet=[1, 1, 2, 2], item=["a", "b/c", "a", "b/c"])
    events = pd.DataFrame(
        {
            "date": DAYS[:4],
            "event": ["shop", "item", "one", "all"],
            "Outlet": [1, None, 2, None],
            "item": [None, "b/c", "a", None],
        }
    )
    holidays = Holidays.of(saved(events.to_csv(index=False)) if in_a_file else events)
    panel = read(data, id=["outlet", "item"])
    expected = [["shop", "all"], ["shop", "item", "all"], ["one", "all"], ["item", "all"]]
    assert list(names_by_series(holidays, panel).values()) == expected

    # A served model gets the same ids in one column.
    again = Holidays.from_state(holidays.pinned(panel).state())
    assert list(names_by_series(again, read(panel.to_frame())).values()) == expected


def test_an_event_under_the_datas_id_column_moves_only_its_series():
    data, fairs = sales(branch=["north", "south"]), DAYS[[5, 16, 29, 38, 51]]
    data.loc[data["date"].isin(fairs), "sales"] *= 2
    dates = [*fairs, DAYS[-1] + pd.Timedelta(days=2)]
    events = pd.DataFrame({"date": dates, "holiday": "fair", "branch": "north"})
    FFORMA(holidays=events, outliers="keep", **QUICK).fit(data).save(file := io.BytesIO())
    found = load(io.BytesIO(file.getvalue()), jobs=1).predict(data, horizon=2)
    np.testing.assert_allclose(found["FFORMA"], [100, 200, 100, 100], rtol=0.06)


def test_an_event_lasts_until_its_end(read, saved):
    text = "Start;End;Name;upper_window\n02/01/2024;03/01/2024;sale;1\n20/01/2024;;fair;\n"
    (found,) = events_by_series(Holidays.of(saved(text)), read(sales(id=["a"]))).values()
    days = ["01-02", "01-03", "01-04", "01-20"]
    assert found == list(zip(days, ["sale", "sale", "sale (after)", "fair"], strict=True))


@pytest.mark.parametrize("name", ["e.xlsx", "e.parquet", "e.tsv", "e.csv.gz", "memory://ev/e.csv"])
def test_any_format_and_place_serves(name, isolated):
    from fforma.io.writing.files import write_table

    if "://" in name:
        pytest.importorskip("fsspec")
    events = pd.DataFrame({"ds": DAYS[:2], "end": [DAYS[3], None], "holiday": "Fête"})
    write_table(events, name)
    assert Holidays.of(name) == Holidays.of(events)


@pytest.mark.parametrize(
    "day",
    [20240105, "5 Jan 2024", DAYS[4].date(), pd.Timestamp("2024-01-05 00:30", tz="Asia/Tokyo")],
)
def test_dates_may_be_of_any_type(day):
    expected = Holidays.of(pd.DataFrame({"ds": ["2024-01-05"]}))
    name = "ds" if isinstance(day, int) else "Datum"
    assert Holidays.of(pd.DataFrame({name: [day]})) == expected


def test_a_table_without_rows_means_no_events(read):
    holidays = Holidays.of(pd.DataFrame({"ds": [], "holiday": []}))
    assert events_by_series(holidays, read(sales(id=["a"]))) == {"a": []}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"unique_id": "nrth"}, "events for 'nrth' are not used"),
        ({"outlet": "north"}, "not used: 'outlet'"),
        ({"holiday": [f"fair {day}" for day in range(60)]}, "has 60 events, and only its 40"),
    ],
)
def test_what_is_not_used_is_named_once(columns, message, read, recwarn):
    holidays = Holidays.of(pd.DataFrame({"ds": DAYS, **columns}))
    list(holidays.reviewed([read(sales(store=[name])) for name in ("north", "south")]))
    assert len(recwarn) == 1 and message in str(recwarn[0].message)


def test_ids_in_another_batch_or_in_the_training_data_are_no_mistake(read):
    holidays = Holidays.of(pd.DataFrame({"ds": DAYS[:2], "store": ["north", "south"]}))
    north, south = (read(sales(store=[name])) for name in ("north", "south"))
    with warnings.catch_warnings(action="error"):
        list(holidays.reviewed([north, south]))
        list(holidays.pinned(read(sales(store=["north", "south"]))).reviewed([north]))
    with pytest.warns(FformaWarning, match="'south'"):
        holidays.pinned(north)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"ds": ["01/02/2024"]}, r"row 0, column 'ds'.*settles it\. Write each date like"),
        ({"ds": [17]}, "17.* is not a date"),
        ({"ds": [None], "holiday": "a"}, "date is missing"),
        ({"ds": ["2024-01-02"], "end": "2024-01-01"}, "column 'end'.*0 to 366 days after"),
        ({"ds": ["2024-01-02"], "upper_window": 0.5}, "no whole number of days"),
        ({"ds": DAYS.repeat(50), "upper_window": 366}, "1,101,000 days.*limit is 1,000,000"),
        ({"ds": DAYS} | dict.fromkeys(range(5000), 0), "5,001 columns.*limit for events is 30"),
    ],
)
def test_a_faulty_table_gets_one_message(columns, message):
    with pytest.raises(InputError, match=message):
        Holidays.of(pd.DataFrame(columns))
