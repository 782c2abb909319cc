import datetime

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.options import ReadOptions

DAYS = pd.date_range("2024-03-01", periods=4)
LONG = pd.DataFrame({"unique_id": [10] * 4 + [9] * 4, "ds": np.tile(DAYS, 2), "y": np.arange(8.0)})
WIDE = LONG.pivot(index="ds", columns="unique_id", values="y")
EXPECTED = {9: [4, 5, 6, 7], 10: [0, 1, 2, 3]}


def contents(panel):
    return dict(zip(panel.ids.tolist(), map(list, panel), strict=True))


@pytest.mark.parametrize(
    "source",
    [
        LONG,
        LONG.set_index(["unique_id", "ds"]),
        LONG.set_index(["unique_id", "ds"])["y"],
        LONG.set_index("ds"),
        LONG.set_index(["ds", "unique_id"]).unstack(),
        LONG.set_axis(["shop_number", "when", "sold"], axis=1),
        LONG.astype({"unique_id": pd.CategoricalDtype([11, 10, 9]), "y": "Int64"}),
        LONG.astype({"ds": str, "y": str}),
        LONG.astype(object),
        LONG.convert_dtypes(dtype_backend="pyarrow"),
        LONG.reindex(range(10)).astype({"unique_id": "Int64"}),
        LONG.to_dict("list"),
        LONG.to_dict("records"),
        WIDE,
        WIDE.rename_axis(index=None, columns=None),
        WIDE.reset_index(),
        WIDE.T,
        dict(WIDE.items()),
    ],
    ids=range(18),
)
def test_frames_of_every_shape(read, source):
    panel = read(source)
    assert contents(panel) == EXPECTED
    assert panel.ids.dtype.kind == "i"
    assert panel.future_frame()["ds"][0] == pd.Timestamp("2024-03-05")


def test_the_panel_shares_nothing_with_the_frame(read):
    frame = LONG[:4].copy()
    panel = read(frame)
    panel.values[:] = -1
    pd.testing.assert_frame_equal(frame, LONG[:4])


def test_series_arrays_and_dicts(read):
    assert contents(read(WIDE[9].rename("sales"))) == {"sales": EXPECTED[9]}
    assert contents(read(np.array([1, 2]))) == contents(read([1, 2])) == {"y": [1, 2]}
    assert contents(read({"b": [1], "a": np.array([2.0, 3])})) == {"a": [2, 3], "b": [1]}
    assert read(pd.Series([1, 2, 3]), horizon=1).future_frame()["ds"][0] == 3
    assert read([1, 2, 3], horizon=1).future_frame()["ds"][0] == 4
    assert contents(read(np.eye(2, 3), layout="rows")) == {0: [1, 0, 0], 1: [0, 1, 0]}
    with pytest.raises(InputError, match="layout='rows'"):
        read(np.eye(2, 3))
    with pytest.raises(InputError, match="series 'a', position 1: 'x' is not a number"):
        read({"a": [1, "x"]})


def test_a_short_series_keeps_the_frequency_of_its_index(read):
    series = pd.Series([1, 2, 3], pd.bdate_range("2024-03-06", periods=3))
    assert read(series).future_frame()["ds"][0] == pd.Timestamp("2024-03-11")


def test_polars(read):
    polars = pytest.importorskip("polars")
    frame = polars.from_pandas(LONG).with_columns(polars.col("ds").dt.date())
    for source in (frame, frame.lazy()):
        assert contents(read(source)) == EXPECTED
        assert read(source).future_frame()["ds"][0] == datetime.date(2024, 3, 5)
    named = frame.with_columns(polars.col("unique_id").cast(str).cast(polars.Categorical))
    assert list(read(named).ids) == ["9", "10"]


@pytest.mark.parametrize("frame", [LONG, WIDE, LONG.assign(ds=LONG["ds"].dt.to_period("D"))])
def test_parquet_keeps_types(read, tmp_path, frame):
    frame.to_parquet(tmp_path / "data.parquet")
    expected = read(frame).future_frame()
    pd.testing.assert_frame_equal(read(tmp_path / "data.parquet").future_frame(), expected)


def test_several_id_columns_never_collide(read):
    frame = pd.DataFrame({"a": ["x/y", "x", "x\\"], "b": ["z", "y/z", "y/z"], "ds": 1, "y": 1.0})
    assert sorted(read(frame, id=["a", "b"]).ids) == ["x/y\\/z", "x\\/y/z", "x\\\\/y\\/z"]


def test_key_columns_are_found_but_a_remark_does_not_hide_a_duplicate(read):
    frame = pd.concat([LONG.assign(Kind="a"), LONG.assign(Kind="b")])
    frame = frame.rename(columns={"unique_id": "Store"}).assign(remark="fine")
    assert list(read(frame).ids) == ["10/a", "10/b", "9/a", "9/b"]
    with pytest.raises(InputError, match="duplicate"):
        read(pd.concat([frame, frame[:1].assign(remark="again")]))


def test_a_label_that_may_be_an_id_is_mentioned(read):
    frame = pd.DataFrame({"ds": DAYS, "y": 1.0, "what": ["a", "a", "b", "b"]})
    assert len(read(frame, warns="'what' was not taken for an id")) == 1
    assert len(read(frame, id="what")) == 2


def test_settings_come_from_options_then_columns_then_dates(read):
    frame = LONG.assign(season_length=[2] * 4 + [None] * 4, horizon=[3] * 4 + [5] * 4)
    panel = read(frame)
    assert (list(panel.season_lengths), list(panel.horizons)) == ([7, 2], [5, 3])
    for source in (frame, panel):
        given = read(source, season_length=4, horizon=6)
        assert (list(given.season_lengths), list(given.horizons)) == ([4, 4], [6, 6])
    with pytest.raises(InputError, match=r"row 1, column 'horizon': 2 differs from the 1"):
        read(LONG.assign(horizon=range(1, 9)))
    with pytest.raises(InputError, match=r"row 0, column 'horizon': 0 must be"):
        read(LONG.assign(horizon=0))


GAPPY = pd.DataFrame({"ds": [1, 2, 3, 5, 6, 7, 8], "y": [None, 2, 3, 7, 8, None, 2]})


def test_gaps_stay_missing_in_the_panel_and_are_filled_by_the_rule(read):
    panel = read(GAPPY, warns="Filled 2 missing of 7 points by linear interpolation")
    np.testing.assert_array_equal(panel.values, [2, 3, np.nan, 7, 8, np.nan, 2])
    assert list(panel.series(0)) == [2, 3, 5, 7, 8, 5, 2]
    assert list(panel.to_frame()["ds"]) == [2, 3, 4, 5, 6, 7, 8]
    assert list(read(GAPPY, warns="with zeros", fill="zero").series(0)) == [2, 3, 0, 7, 8, 0, 2]
    with pytest.raises(InputError, match=r"row 3: series 'y' is missing its value at 4 \(2"):
        read(GAPPY, fill="refuse")
    with pytest.raises(InputError, match="missing values"):
        read(Panel.from_arrays([np.array([1, np.nan, 2])]), fill="refuse")


def test_a_series_without_values_is_left_out_by_name(read):
    frame = LONG.assign(y=LONG["y"].where(LONG["unique_id"] == 10), horizon=LONG["unique_id"])
    for source in (frame, WIDE.reindex(columns=[10]).reindex(columns=[9, 10])):
        assert contents(read(source, warns=r"Left out 1 series \(9\)")) == {10: EXPECTED[10]}
    assert list(read(frame, warns="Left out").horizons) == [10]
    with pytest.raises(InputError, match="series 9 has no value"):
        read(frame, fill="refuse")


def test_duplicates_are_combined_whatever_their_order(read):
    frame = pd.DataFrame({"ds": [1, 2, 2, 2, 2, 3], "y": [1, 0.1, 0.2, 0.3, None, 5]})
    assert list(read(frame, duplicates="mean").values) == pytest.approx([1, 0.2, 5])
    total = read(frame, duplicates="sum").values
    assert list(total) == pytest.approx([1, 0.6, 5])
    assert list(read(frame[::-1], duplicates="sum").values) == list(total)


@pytest.fixture
def workbook(tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "dd.mm.yyyy"}) as book:
        book.add_worksheet("About").write(0, 0, "Our sales")
        sheet = book.add_worksheet("Sales")
        sheet.write(0, 1, "Sales by shop")
        sheet.write_row(2, 1, ["Shop", "Day", "Sold"])
        for row, (shop, day, y) in enumerate(LONG.itertuples(index=False), 3):
            sheet.write_row(row, 1, ["007" if shop == 9 else shop, day, "2,0" if y == 2 else y])
        sheet = book.add_worksheet("Wide")
        sheet.write_row(0, 0, ["Shop", *DAYS])
        sheet.write_row(1, 0, [9, 4, 5, "oops", 7])
    return path


def test_excel(read, workbook):
    panel = read(workbook, warns="only the sheet 'Sales'")
    assert contents(panel) == {"007": EXPECTED[9], "10": EXPECTED[10]}
    assert panel.future_frame()["ds"][0] == pd.Timestamp("2024-03-05")
    assert contents(read(workbook, sheet="2")) == contents(panel)
    with pytest.raises(InputError, match=r"sheet 'Wide', row 2, column '2024-03-03': 'oops'"):
        read(workbook, sheet="wide")
    with pytest.raises(InputError, match="no sheet 'Costs'"):
        read(workbook, sheet="Costs")


TSF = """# Caf\xe9 sales
@attribute series_name string
@attribute start_timestamp date
@frequency monthly
@horizon 3
@data
b:2023-11-30 00-00-00:1,?,3
a:2024-01-15 00-00-00:4
"""


def test_tsf(read, saved):
    panel = read(saved(TSF.encode("cp1252"), "data.tsf"), warns="^Filled 1 missing")
    assert contents(panel) == {"a": [4], "b": [1, 2, 3]}
    assert list(panel.horizons) == [3, 3]
    expected = pd.to_datetime(["2024-02-15", "2024-02-29"])
    assert list(panel.with_horizons(1).future_frame()["ds"]) == list(expected)
    with pytest.raises(InputError, match="line 7, value 2: 'x' is not a number"):
        read(saved(TSF.replace("?", "x"), "data.tsf"))


def test_tsf_without_dates_has_a_horizon_per_series(read, saved):
    header = "@attribute name string\n@attribute horizon numeric\n@frequency half_hourly\n@data\n"
    panel = read(saved(header + "a:6:1,2\nb:12:3\n", "data.txt"))
    assert (list(panel.season_lengths), list(panel.horizons)) == ([48, 48], [6, 12])


@pytest.mark.parametrize(
    ("option", "flag"),
    [
        ({"horizon": 0}, "--horizon"),
        ({"horizon": True}, "--horizon"),
        ({"season_length": 2.5}, "--season-length"),
        ({"fill": "ffill"}, "--fill"),
        ({"duplicates": "last"}, "--duplicates"),
        ({"layout": "wide"}, "--layout"),
        ({"frequency": "often"}, "--frequency"),
        ({"decimal": ";"}, "--decimal"),
        ({"separator": "::"}, "--separator"),
        ({"encoding": "base64"}, "--encoding"),
        ({"header_row": -1}, "--header-row"),
        ({"id": "a", "time": "a"}, "--id"),
    ],
)
def test_options_check_themselves(option, flag):
    with pytest.raises(InputError, match=flag):
        ReadOptions(**option)
