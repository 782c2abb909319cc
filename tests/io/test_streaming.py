import numpy as np
import pandas as pd
import pytest

from fforma.errors import FformaWarning, InputError
from fforma.io.options import ReadOptions
from fforma.io.reading import stream_panels
from fforma.io.writing import write_table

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
