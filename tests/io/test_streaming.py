import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fforma.errors import FformaWarning, InputError
from fforma.io.options import ReadOptions
from fforma.io.places import streaming
from fforma.io.reading import stream_panels
from fforma.io.writing.files import write_table

FRAME = pd.DataFrame(
    {
        "unique_id": np.repeat([f"{number:03d}" for number in range(7)], 6),
        "ds": np.tile(pd.date_range("2024-01-01", periods=6, freq="W-MON"), 7),
        "y": np.arange(42.0),
    }
)


def write_parts(frame, folder, rows=10):
    for start in range(0, len(frame), rows):
        frame.iloc[start : start + rows].to_parquet(folder / f"part-{start:03d}.parquet")
    (folder / "_SUCCESS").touch()
    return folder


def streamed(folder):
    panels = list(stream_panels(folder, batch_series=3))
    assert max(map(len, panels)) <= 3
    return pd.concat([panel.to_frame() for panel in panels], ignore_index=True)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.sort_values("ds"),
        FRAME.sample(frac=1, random_state=0),
        FRAME.astype({"unique_id": "category"}).set_index("ds"),
        FRAME.assign(ds=FRAME["ds"].dt.to_period("W"), unique_id=FRAME["unique_id"].astype(int)),
        FRAME.rename(columns={"unique_id": "item"}).assign(store="a", horizon=3),
    ],
    ids=["by series", "by time", "shuffled", "indexed", "periods", "own names"],
)
def test_series_may_lie_in_any_parts(read, tmp_path, frame):
    folder = write_parts(frame, tmp_path)
    pd.testing.assert_frame_equal(streamed(folder), read(frame).to_frame())
    pd.testing.assert_frame_equal(read(folder).to_frame(), read(frame).to_frame())


def test_partition_folders_give_ids_as_typed(read, tmp_path):
    FRAME.to_parquet(tmp_path, partition_cols=["unique_id"])
    pd.testing.assert_frame_equal(streamed(tmp_path), read(FRAME).to_frame())


def test_one_warning_for_all_batches(tmp_path):
    frame = FRAME.assign(y=FRAME["y"].where(FRAME["unique_id"] != "006")).drop([2, 20])
    with pytest.warns(FformaWarning, match=r"Filled 2 .* in 2 series.*Left out.*006") as caught:
        assert len(streamed(write_parts(frame, tmp_path))) == 36
    assert len(caught) == 1


def test_errors_name_the_part(tmp_path):
    write_parts(FRAME.replace({"y": {23: np.inf}}), tmp_path)
    with pytest.raises(InputError, match=r"part-020\.parquet, row 4, column 'y': inf"):
        streamed(tmp_path)
    FRAME[["ds", "y"]].to_parquet(tmp_path / "part-999.parquet")
    with pytest.raises(InputError, match=r"part-999\.parquet has the columns"):
        streamed(tmp_path)
    (tmp_path / "part-999.parquet").write_text("cut")
    with pytest.raises(InputError, match=r"part-999\.parquet cannot be read"):
        streamed(tmp_path)


def test_other_sources_give_one_panel(tmp_path):
    assert [len(panel) for panel in stream_panels(FRAME, batch_series=2)] == [7]
    with pytest.raises(InputError, match=r"holds no \.parquet file"):
        next(stream_panels(tmp_path))


def test_a_url_is_read_like_a_file(read):
    pytest.importorskip("fsspec")
    write_table(FRAME, "memory://streamed/sales.csv")
    for panel in (
        read("memory://streamed/sales.csv"),
        *stream_panels("memory://streamed/sales.csv"),
    ):
        assert list(panel.values) == list(FRAME["y"])
    with pytest.raises(InputError, match=r"^memory://streamed/sales\.csv has no column"):
        next(stream_panels("memory://streamed/sales.csv", ReadOptions(target="units")))


def test_periods_are_read_in_a_process_that_has_met_none(tmp_path):
    write_parts(
        FRAME.assign(ds=np.tile(pd.period_range("2024-01", periods=6, freq="M"), 7)), tmp_path
    )
    code = (
        "import sys; from fforma.io.reading import stream_panels\n"
        "panel = next(stream_panels(sys.argv[1]))\n"
        "print(panel.season_lengths[0], panel.future_frame()['ds'][0])"
    )
    command = [sys.executable, "-c", code, str(tmp_path)]
    assert (
        subprocess.run(command, capture_output=True, text=True, check=True).stdout == "12 2024-07\n"
    )


@pytest.mark.parametrize("wide", [False, True])
def test_dask_frames_and_the_folders_that_they_write(read, tmp_path, wide):
    dask_frames = pytest.importorskip("dask.dataframe")
    frame = (
        FRAME.pivot(index="ds", columns="unique_id", values="y").reset_index() if wide else FRAME
    )
    lazy = dask_frames.from_pandas(frame.rename_axis(columns=None), npartitions=2)
    lazy.to_parquet(tmp_path)
    for panel in (read(lazy), read(tmp_path), *stream_panels(tmp_path)):
        assert list(panel.values) == list(FRAME["y"])
    assert "__null_dask_index__" not in read(tmp_path / "part.0.parquet").ids


def test_ids_stored_as_string_views(read, tmp_path):
    table = pa.Table.from_pandas(FRAME)
    table = table.set_column(0, "unique_id", pa.array(list(FRAME["unique_id"]), pa.string_view()))
    assert list(read(table).ids) == sorted(set(FRAME["unique_id"]))
    try:
        pq.write_table(table, tmp_path / "part.parquet")
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow cannot write string views")
    pd.testing.assert_frame_equal(streamed(tmp_path), read(FRAME).to_frame())
    assert len(read(tmp_path / "part.parquet")) == 7


@pytest.mark.parametrize("kind", ["frame", "parquet", "csv"])
def test_a_large_frame_or_file_is_split_like_a_folder(read, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(streaming, "LARGE_ROWS", 20)

    def stored(frame):
        if kind != "frame":
            getattr(frame, f"to_{kind}")(tmp_path / f"data.{kind}", index=False)
        return frame if kind == "frame" else tmp_path / f"data.{kind}"

    def panels(frame):
        return list(stream_panels(stored(frame), batch_series=3, split_large=True))

    batches = panels(FRAME.sample(frac=1, random_state=0))
    assert [len(panel) for panel in batches] == [3, 3, 1]
    found = pd.concat([panel.to_frame() for panel in batches], ignore_index=True)
    pd.testing.assert_frame_equal(found, read(stored(FRAME)).to_frame())
    place = {"frame": "row 23", "parquet": "data.parquet, row 24", "csv": "data.csv, line 25"}[kind]
    with pytest.raises(InputError, match=f"{place}, column 'y'"):
        panels(FRAME.replace({"y": {23: np.inf}}))
    # Further down, the store might tell series apart too.
    assert len(panels(FRAME.rename(columns={"unique_id": "item"}).assign(store="a"))) == 1
    assert len(panels(FRAME.reindex(range(43)))) == 1
