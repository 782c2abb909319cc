"""Passwords and tokens in URLs appear in no message, traceback or file."""

import logging
import pickle
import traceback
from pathlib import Path

import pytest
from small_runs import quarterly_frame

from fforma import FFORMA, FformaError, FformaWarning, InputError, load
from fforma.cli import main
from fforma.io.writing.files import write_bytes
from fforma.messages import logger, quoted, redacted
from fforma.reporting import write_report

# Not spelled out, since tracebacks quote the lines of this file.
SECRET = "".join(reversed("TERCES"))
PLACE = f"memory://ann:{SECRET}@place"
QUERY = f"?expires=1&sig={SECRET}"
DATA = quarterly_frame(6)


@pytest.fixture
def memory(isolated):
    system = pytest.importorskip("fsspec").filesystem("memory")
    before = set(system.store)
    yield system
    for name in set(system.store) - before:
        del system.store[name]


@pytest.mark.parametrize(
    ("text", "safe"),
    [
        ("Wrote s3://key:a/b+c@shop/f.csv.", "Wrote s3://shop/f.csv."),
        ("'ftp://ann:p@ss?@host/f.csv', and", "'ftp://host/f.csv', and"),
        ("https://token@host/f.csv", "https://host/f.csv"),
        ("Cannot read https://host/f.csv?a=1&sig=x: no.", "Cannot read https://host/f.csv: no."),
        ("(https://host/f#access_token=x)", "(https://host/f)"),
        ("simplecache::s3://a:b@shop/f.csv", "simplecache::s3://shop/f.csv"),
        ("s3:/a:b@shop/f.csv lost a slash", "s3:/shop/f.csv lost a slash"),
        ("postgresql+psycopg://:b@host:5432/db?password=c", "postgresql+psycopg://host:5432/db"),
        ("models:/sales@champion", None),
        ("abfs://box@account/a.csv", None),
        ("http://host:8080/ann@home.csv", None),
        ("Did you mean s3://shop/f.csv? Ask ann@home.", None),
    ],
)
def test_only_logins_and_queries_are_removed(text, safe):
    assert redacted(text) == (safe or text)


def test_errors_warnings_and_the_log_are_redacted_whoever_writes_them(caplog):
    with caplog.at_level(logging.INFO, "fforma"):
        logger.info("Wrote %s.", f"{PLACE}/100%.csv")
    assert caplog.messages == ["Wrote memory://place/100%.csv."]
    for kind in InputError, FformaWarning:
        assert pickle.loads(pickle.dumps(kind(PLACE))).args == ("memory://place",)
    assert SECRET not in quoted(f"s3://ann:{SECRET * 20}@place")


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("forecast {0}/data.csv{1} --model m --out {0}/f.csv{1} --report {0}/r.html", 0),
        ("train {0}/data.csv{1} --out {0}/m{1} --preset paper --pool naive --combiner mean", 0),
        ("features {0}/data.csv{1} --out {0}/f.csv", 0),
        ("forecast {0}/absent.csv{1} --model m", 2),
        ("forecast {0}/data.csv{1} --model {0}/data.csv{1}", 2),
        ("forecast {0}/data.csv{1} --model m --holidays {0}/absent.csv{1}", 2),
        ("forecast {0}/data.csv{1} --model m --out {0}/f.csv --weights {0}/f.csv", 2),
        ("forecast {0}/data.csv{1} {0}/f.csv", 2),
        ("tune {0}/data.csv{1} --out {0}/", 2),
    ],
)
def test_commands_keep_quiet(command, code, memory, trained, capsys):
    trained.save("m")
    memory.pipe(f"{PLACE}/data.csv{QUERY}", DATA.to_csv(index=False).encode())
    assert main([*command.format(PLACE, QUERY).split(), "--jobs", "1"]) == code
    said = "".join(capsys.readouterr())
    assert SECRET not in said and ("memory://place/" in said)
    assert not any(SECRET.encode() in file.getvalue() for file in memory.store.values())


def test_a_drivers_error_is_neither_quoted_nor_chained(memory, monkeypatch, trained):
    def refuse(self, *paths, **_):
        raise PermissionError(f"no entry to {paths} with the password {SECRET}")

    for method in "get_file", "put_file":
        monkeypatch.setattr(type(memory), method, refuse)
    for url in f"{PLACE}/f.csv", f"memory://place/f.csv{QUERY}":
        for call in load, trained.save, trained.predict, lambda url: FFORMA(params=url).recipe():
            with pytest.raises(FformaError, match="no entry") as caught:
                call(url)
            assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_a_tracking_server_is_named_without_its_login(isolated, dead_server):
    with pytest.raises(FformaError, match="cannot be reached") as caught:
        load("models:/sales@champion")
    assert "secret" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("name", ["run[1]/m.fforma", "m[1].fforma", "a*b/m.fforma"])
def test_a_url_is_no_pattern(name, memory):
    write_bytes("memory://place/run1/m.fforma", b"other")
    for content in b"old", b"new":
        write_bytes(f"memory://place/{name}", content)
    assert memory.cat_file(f"/place/{name}") == b"new"
    assert set(memory.find("/place")) == {f"/place/{name}", "/place/run1/m.fforma"}


def test_a_model_and_its_report_do_not_hold_the_url_of_their_events(memory, cheap):
    url = f"{PLACE}/events{QUERY}"
    memory.pipe(url, b"ds,holiday\n2012-05-04,fair\n2014-08-02,fair\n")
    model = FFORMA(**cheap | {"combiner": "mean"}, holidays=url).fit(DATA)
    write_report(model.forecast(DATA), "report.html", model=model)
    assert "fair" in str(model.fitted.state())
    for text in repr(model), str(model.fitted.state()), Path("report.html").read_text("utf-8"):
        assert SECRET not in text
