import csv
import errno
import os
import zipfile

import numpy as np
import pandas as pd
import pytest
from runtime_tools import output_of, python

from fforma.errors import InputError
from fforma.io.formats.frames import like_input
from fforma.io.writing.files import atomic_path, check_destination, table_writer, write_table

IDS = sorted(["=1+1", "'=A1", "+x", "-x", "-5", "@x", "007", "NA", 'a,"b"', "Zürich", "'plain"])
FRAME = pd.DataFrame(
    {
        "unique_id": np.repeat(IDS, 3),
        "ds": np.tile(pd.date_range("2024-01-31", periods=3, freq="ME"), len(IDS)),
        "FFORMA": -np.arange(3.0 * len(IDS)) * 1.25e-19,
    }
)
EXTENSIONS = ["csv", "tsv", "csv.gz", "tsv.gz", "parquet", "xlsx", "json"]


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_what_is_written_in_pieces_is_read_back(read, tmp_path, extension):
    path = tmp_path / "new" / f"out.{extension}"
    with table_writer(path) as append:
        append(FRAME[:10])
        append(FRAME[10:])
        assert not path.exists()
    back = read(path).to_frame()
    assert list(back["unique_id"]) == list(FRAME["unique_id"])
    assert list(back["ds"]) == list(FRAME["ds"])
    np.testing.assert_allclose(back["y"], FRAME["FFORMA"], rtol=1e-15)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("extension", ["csv", "parquet", "xlsx", "json"])
@pytest.mark.parametrize(
    "stamps",
    [
        pd.date_range("2024-03-31", periods=4, freq="h", tz="Europe/Berlin"),
        pd.date_range("1850", periods=4, freq="YS"),
        pd.period_range("2024", periods=4, freq="Q"),
    ],
    ids=["zone", "old", "period"],
)
def test_stamps_that_not_every_format_has(read, tmp_path, extension, stamps):
    frame = pd.DataFrame({"unique_id": 1, "ds": stamps, "y": 1.0})
    write_table(frame, tmp_path / f"out.{extension}")
    back, original = read(tmp_path / f"out.{extension}"), read(frame)
    assert (back.lengths[0], back.season_lengths[0]) == (4, original.season_lengths[0])


def test_ids_never_become_formulas(tmp_path, capsys):
    frame = FRAME.replace({"unique_id": {"NA": "a\r=1"}}).astype({"unique_id": "category"})
    write_table(frame, "-")
    cells = {row[0] for row in csv.reader(capsys.readouterr().out.splitlines())}
    assert {cell for cell in cells if cell[0] in "=+-@"} == {"-5"}
    write_table(FRAME, tmp_path / "out.xlsx")
    with zipfile.ZipFile(tmp_path / "out.xlsx") as book:
        sheet = book.read("xl/worksheets/sheet1.xml")
    assert b"<t>=1+1</t>" in sheet
    assert b"<f>" not in sheet


@pytest.mark.parametrize("name", ["-", *(f"out.{extension}" for extension in EXTENSIONS)])
def test_an_interrupted_write_leaves_the_old_file(tmp_path, capsys, name):
    old = tmp_path / name
    old.write_text("old")
    with pytest.raises(KeyboardInterrupt), table_writer(name if name == "-" else old) as append:
        append(FRAME)
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    assert capsys.readouterr().out == ""


def test_a_full_disk_is_a_plain_error(tmp_path):
    with pytest.raises(InputError, match="No space"), atomic_path(tmp_path / "model.fforma"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="permission bits")
def test_permissions_are_those_of_an_ordinary_file_or_of_the_old_one(tmp_path):
    (tmp_path / "ordinary").touch()
    path = tmp_path / "out.csv"
    write_table(FRAME, path)
    assert path.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    path.chmod(0o640)
    write_table(FRAME, path)
    assert path.stat().st_mode & 0o777 == 0o640


def test_bad_destinations_are_noticed_beforehand(tmp_path):
    source, parts = tmp_path / "in.csv", tmp_path / "parts"
    source.touch()
    parts.mkdir()
    os.link(source, tmp_path / "link.csv")
    for path, message in [
        (parts / ".." / "in.csv", "it is an input"),
        (tmp_path / "link.csv", "it is an input"),
        (parts / "out.parquet", "inside the input folder"),
        (tmp_path, "it is a folder"),
        (tmp_path / "out.docx", r"End it with one of \.csv"),
        (source / "out.csv", "Cannot write"),
    ]:
        with pytest.raises(InputError, match=message):
            check_destination(path, [source, parts, "m3", "-", FRAME, None])
    with pytest.raises(InputError, match="Excel sheet holds"):
        check_destination(tmp_path / "out.xlsx", rows=2_000_000)
    check_destination(tmp_path / "new" / "model.fforma", [source], table=False)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in.csv", "link.csv", "parts"]


def test_polars_in_polars_out(read):
    polars = pytest.importorskip("polars")
    source = polars.from_pandas(FRAME).with_columns(polars.col("ds").dt.date())
    assert like_input(read(source).future_frame(), source).schema["ds"] == polars.Date
    assert like_input(FRAME, FRAME) is FRAME


def test_an_id_that_looks_like_rich_text_stays_text_in_a_workbook(tmp_path):
    name = '<r><t>a</t></r></is></c><c r="C2"><f>1+1</f></c><c t="inlineStr"><is><r><t>b</t></r>'
    write_table(pd.DataFrame({"unique_id": [name], "y": [1.0]}), tmp_path / "out.xlsx")
    with zipfile.ZipFile(tmp_path / "out.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
    assert pd.read_excel(tmp_path / "out.xlsx", engine="calamine")["unique_id"].tolist() == [name]


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
@pytest.mark.parametrize(("rows", "room"), [(3, 3000), (3, 0), (5000, 20_000)])
@pytest.mark.slow
def test_a_full_disk_during_an_excel_write_gives_one_message(tmp_path, rows, room):
    script = f"""
import resource, signal, sys, tempfile, pandas, xlsxwriter
from fforma import InputError
from fforma.io.writing.files import write_table
tempfile.tempdir = sys.argv[1]
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
try:
    write_table(pandas.DataFrame(dict(y=range({rows}))), sys.argv[1] + "/out.xlsx")
except InputError as error:
    print(error)
"""
    out, err = output_of(python("-B", "-c", script, tmp_path))
    assert out.startswith("Cannot write to") and not err
    assert not list(tmp_path.iterdir())
