import contextlib
import gzip
import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from fforma.errors import FformaWarning, InputError
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.io.writing.files import write_table

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

FRAME = pd.DataFrame(
    {"unique_id": "a", "ds": pd.date_range("2024-01-31", periods=4, freq="ME"), "y": 1.5}
)
TSF = (
    b"@attribute name string\n@attribute start date\n@frequency monthly\n@horizon 2\n@data\n"
    b"a:2024-01-31 00-00-00:1,?,3\n"
)
CELLS = [
    *("unique_id", "ds", "y", "horizon", "date", "year", "month", "hour", "store", "V1", "V2"),
    *("", " ", "a", "007", "NA", "Total", '"', '"a\nb"', "=1", "é", "Jan"),
    *("0", "1", "2", "-3", "1.5", "1,5", "1.234", "1e308", "inf", "9" * 19, "2024", "202403"),
    *("2024-01-01", "2024-02-01", "2024-02-02", "01/02/2024", "13/01/24", "2024-Q1", "0001-01-01"),
    *("9999-12-31", "2024-01-01 10:00", "2024-01-01T10:00:01+01:00", "45292"),
]


def written(extension):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"data.{extension}")
        write_table(FRAME, path)
        return path.read_bytes()


SAMPLES = [*map(written, ["csv", "parquet", "xlsx"]), gzip.compress(TSF, mtime=0), TSF]


@st.composite
def damaged_files(draw):
    content = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(content)))
        content[start : start + draw(st.integers(0, 3))] = draw(st.binary(max_size=3))
    return bytes(content)


@st.composite
def odd_tables(draw):
    width, separator = draw(st.integers(1, 4)), draw(st.sampled_from(",;\t"))
    row = st.lists(st.sampled_from(CELLS), min_size=width, max_size=width).map(separator.join)
    return "\n".join(draw(st.lists(row, max_size=6))).encode()


options = st.builds(
    ReadOptions,
    layout=st.sampled_from([None, None, "long", "columns", "rows"]),
    frequency=st.sampled_from([None, None, "monthly", "weekly", "business-daily", "15min"]),
    duplicates=st.sampled_from(["refuse", "sum"]),
)


def read_quietly(source, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", FformaWarning)
        return read_panel(source, options)


def assert_sound(panel):
    assert len(set(panel.ids)) == len(panel) > 0
    assert not np.isnan(panel.values[panel.offsets[:-1]]).any()
    assert not np.isinf(panel.values).any()
    assert panel.season_lengths.min() >= 1
    stamps = panel.with_horizons(2).future_frame()["ds"].to_numpy()
    assert (stamps[::2] < stamps[1::2]).all()


@settings(seeded, max_examples=400)
@given(st.one_of(st.binary(max_size=100), damaged_files(), odd_tables()), options)
def test_any_bytes_give_a_panel_or_our_own_error(content, options):
    with contextlib.suppress(InputError):
        assert_sound(read_quietly(io.BytesIO(content), options))


@st.composite
def gappy_series(draw):
    frequency = draw(st.sampled_from(["MS", "BME", "QE", "SMS", "W", "D", "B", "bh", "h"]))
    start = draw(st.dates(pd.Timestamp("1965").date(), pd.Timestamp("2030").date()))
    stamps = pd.date_range(start, periods=draw(st.integers(1, 30)), freq=frequency)
    kept = sorted(draw(st.sets(st.sampled_from(range(len(stamps))), min_size=1)))
    return pd.DataFrame({"ds": stamps[kept], "y": np.array(kept, dtype=float)})


@seeded
@given(st.lists(gappy_series(), min_size=1, max_size=3), st.integers(0, 99))
def test_no_value_is_lost_and_row_order_changes_nothing(series, seed):
    frame = pd.concat([part.assign(unique_id=name) for name, part in enumerate(series)])
    shuffled, options = frame.sample(frac=1, random_state=seed), ReadOptions(fill="interpolate")
    try:
        panel = read_quietly(frame, options)
    except InputError as error:
        assert "not evenly spaced" in str(error) or "mistyped" in str(error)
        return
    assert_sound(panel)
    assert list(panel.values[~np.isnan(panel.values)]) == list(frame["y"])
    pd.testing.assert_frame_equal(read_quietly(shuffled, options).to_frame(), panel.to_frame())
