import io
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import pytest

from fforma import FformaError, InputError
from fforma.cli import main
from fforma.io.places.urls import local_copy, shown
from fforma.io.writing.files import check_destination, table_writer, write_bytes, write_table

FRAME = pd.DataFrame({"unique_id": "a", "ds": range(1, 13), "y": [3.0, 5, 4] * 4})


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def memory():
    system = pytest.importorskip("fsspec").filesystem("memory")
    yield system
    if system.exists("/b"):
        system.rm("/b", recursive=True)


def test_a_table_goes_to_its_url_and_comes_back(memory):
    write_table(FRAME, "memory://b/parts/o.csv")
    assert memory.find("/b") == ["/b/parts/o.csv"] and not list(Path().iterdir())
    with local_copy("memory://b/parts/o.csv") as file, local_copy("memory://b") as folder:
        pd.testing.assert_frame_equal(pd.read_csv(file), FRAME)
        assert Path(folder, "parts/o.csv").read_bytes() == Path(file).read_bytes()
    assert not Path(file).exists()


def test_a_model_and_the_commands_output_go_to_their_urls(memory, trained):
    trained.save("memory://b/m.fforma")
    write_table(FRAME, "memory://b/sales.csv")
    command = "forecast memory://b/sales.csv --model memory://b/m.fforma --out memory://b/o.csv"
    assert main([*command.split(), "--jobs", "1", "--no-checkpoint"]) == 0
    written = pd.read_csv(io.BytesIO(memory.cat("/b/o.csv")))
    assert list(written["FFORMA"]) == pytest.approx(list(trained.predict(FRAME)["FFORMA"]))
    assert not list(Path().iterdir())


def test_a_failure_leaves_what_was_there(memory, monkeypatch):
    memory.pipe("/b/o.csv", b"before")
    with pytest.raises(KeyboardInterrupt), table_writer("memory://b/o.csv") as append:
        append(FRAME)
        raise KeyboardInterrupt

    def cut_off(self, file, path):
        self.pipe(path, b"half")
        raise ConnectionResetError("the line was cut")

    monkeypatch.setattr(type(memory), "put_file", cut_off)
    with pytest.raises(InputError, match=r"memory://b/o\.csv: the line was cut"):
        write_table(FRAME, "memory://b/o.csv")
    assert memory.cat(memory.find("/b")) == {"/b/o.csv": b"before"}


def test_a_file_url_needs_no_fsspec_and_other_urls_ask_for_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fsspec.core", None)
    url = (tmp_path / "my file.csv").as_uri()
    write_table(FRAME, url)
    assert [path.name for path in tmp_path.iterdir()] == ["my file.csv"]
    with pytest.raises(InputError, match="it is an input"):
        check_destination("my file.csv", [url])
    with pytest.raises(FformaError, match="pip install fsspec"):
        write_table(FRAME, "memory://b/o.csv")


@pytest.mark.parametrize(
    ("destination", "words"),
    [
        ("s3://b/o.csv", "pip install s3fs"),
        ("nonsense://b/o.csv", "knows no nonsense://"),
        ("http://127.0.0.1:1/o.csv", "can only be read"),
        ("memory://b/in/o.csv", "inside one"),
        ("memory://b/", "is a folder"),
        ("memory://b/o.doc", "which format"),
        (Path("memory://b/o.csv"), "lost a slash"),
    ],
)
def test_what_cannot_be_written_is_refused_at_once(memory, monkeypatch, destination, words):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    with pytest.raises(FformaError, match=words):
        check_destination(destination, ["memory://b/in"])


def test_a_web_address_is_read_and_its_secrets_are_not_shown(memory, tmp_path):
    pytest.importorskip("aiohttp")
    FRAME.to_csv("sales.csv", index=False)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site = f"127.0.0.1:{server.server_port}"
        try:
            with local_copy(f"http://{site}/sales.csv?token=secret") as file:
                assert Path(file).name == "sales.csv" and len(pd.read_csv(file)) == 12
            absent = f"http://me:secret@{site}/absent.csv?token=secret"
            with pytest.raises(InputError, match="does not exist") as caught, local_copy(absent):
                pass
        finally:
            server.shutdown()
    assert "secret" not in str(caught.value)
    assert shown("abfs://box@account/a.csv") == "abfs://box@account/a.csv"


def test_bytes_go_to_an_open_file():
    write_bytes(file := io.BytesIO(), b"model")
    assert file.getvalue() == b"model"
    with pytest.raises(InputError, match="binary mode"):
        write_bytes(io.StringIO(), b"model")
