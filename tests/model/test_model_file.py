import hashlib
import io
import json
import pickle
import sys
import types
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from fforma import FFORMA, InputError, ModelFileError, load
from fforma.combine.ensemble import Lineup
from fforma.explaining.describe import describe, describe_file, describe_html, describe_text
from fforma.model import model_file
from fforma.model.model_file import read_model, read_model_file, write_model


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.fforma"


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def reseal(path, parts, **manifest):
    """A file with other contents and valid checksums."""
    sums = {n: hashlib.sha256(p).hexdigest() for n, p in parts.items() if n != "manifest.json"}
    manifest = json.loads(parts["manifest.json"]) | {"sha256": sums} | manifest
    parts = parts | {"manifest.json": json.dumps(manifest).encode()}
    path.write_bytes(model_file._sealed_archive(parts))


def test_every_kind_of_value_comes_back(path):
    plain = {
        "values": [None, True, 2**70, 0.1, "é\n", float("-inf"), b"\x00\xff", {}],
        "awkward keys": {"$": "array", 3: [1]},
    }
    arrays = [
        np.arange(6, dtype=">f4").reshape(2, 3).T,
        np.array([True]),
        np.empty((0, 4), np.int8),
        np.array(np.nan),
    ]
    write_model(path, {**plain, "arrays": arrays, "scalars": (np.int64(1), np.float32("nan"))})
    state = read_model(path)
    for found, array in zip(state.pop("arrays"), arrays, strict=True):
        np.testing.assert_array_equal(found, array.astype(array.dtype.name), strict=True)
        assert found.flags.writeable
    np.testing.assert_array_equal(state.pop("scalars"), [1, np.nan])
    assert state == plain
    json.loads(parts_of(path)["state.json"], parse_constant=pytest.fail)


@pytest.mark.parametrize("value", [object(), np.array([None]), {1}])
def test_other_values_are_refused_and_the_old_file_stays(path, value):
    write_model(path, {"old": 1})
    with pytest.raises(TypeError):
        write_model(path, {"new": value})
    assert read_model(path) == {"old": 1} and list(path.parent.iterdir()) == [path]


def test_a_loaded_model_forecasts_the_same_and_saves_the_same_bytes(trained, walks, path):
    trained.save(path)
    first, loaded = path.read_bytes(), load(path)
    assert_frame_equal(
        loaded.predict(walks, level=90), trained.predict(walks, level=90), check_exact=True
    )
    loaded.save(path)
    assert path.read_bytes() == first
    version, libraries, _ = read_model_file(path)
    assert version == 3 and libraries["numpy"] == np.__version__ and "xgboost" in libraries


def test_every_altered_byte_and_every_cut_is_caught(path):
    write_model(path, {"array": np.arange(3.0), "booster": b"trees"})
    good = path.read_bytes()
    altered = [good[:at] + bytes([good[at] ^ 0x55]) + good[at + 1 :] for at in range(len(good))]
    for content in [*altered, *(good[:at] for at in range(0, len(good), 7)), good + b"\n"]:
        path.write_bytes(content)
        with pytest.raises(ModelFileError):
            read_model(path)


def zip_of(**parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"unique_id,ds,y\n", "not an fforma model"),
        (pickle.dumps({"a": 1}), "not an fforma model"),
        (zip_of(sheet="x"), "not an fforma model"),
        (zip_of(**{"manifest.json": "[]"}), "not an fforma model"),
        (
            zip_of(**{"manifest.json": '{"format": "fforma", "format_version": 4}'}),
            "newer.*Upgrade",
        ),
        (zip_of(**{"manifest.json": '{"format": "fforma"}'}), "no valid format version"),
    ],
    ids=range(7),
)
def test_files_that_are_no_model_of_ours(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ModelFileError, match=message):
        load(path)


def test_a_missing_file_a_folder_and_no_path(path):
    for source, message in (path, "no model file at"), (path.parent, "a folder"), (3, "its path"):
        with pytest.raises(ModelFileError, match=message):
            load(source)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_UNPACKED_BYTES", "MAX_JSON_BYTES"])
def test_oversized_models_are_neither_read_nor_written(path, monkeypatch, limit):
    state = {"text": "0" * 100_000}
    write_model(path, state)
    monkeypatch.setattr(model_file, limit, 100 if limit == "MAX_FILE_BYTES" else 50_000)
    with pytest.raises(ModelFileError, match="too large"):
        read_model(path)
    with pytest.raises(InputError, match="too large"):
        write_model(path, state)


@pytest.mark.parametrize(
    "state",
    [
        b"[]",
        b"{",
        b"[" * 100_000,
        b'{"a": {"$": "pickle", "part": "arrays/0.bin"}}',
        b'{"a": {"$": "array", "part": "arrays/0.bin", "dtype": "O", "shape": [1]}}',
        b'{"a": {"$": "array", "part": "arrays/0.bin", "dtype": "<f8", "shape": [99999999999]}}',
        b'{"a": {"$": "bytes", "part": "absent"}}',
    ],
    ids=range(7),
)
def test_a_malformed_state_with_valid_checksums(path, state):
    write_model(path, {"a": np.zeros(1)})
    reseal(path, parts_of(path) | {"state.json": state})
    with pytest.raises(ModelFileError, match="does not hold a model"):
        read_model(path)


def test_a_state_that_is_no_model(trained, path):
    state = trained.fitted.state()
    ensemble = state["ensemble"]

    def with_inputs(**change):
        inputs = ensemble["combiner"]["inputs"] | change
        return {"ensemble": ensemble | {"combiner": ensemble["combiner"] | {"inputs": inputs}}}

    changes = [
        {"series_members": ["os.system"]},
        {"series_members": ["naive"]},
        {"own_members": 3},
        {"features": ["unheard_of"]},
        {"preparation": {"outliers": "unheard_of"}},
        {"recent_fits": -1},
        {"ensemble": ensemble | {"panel_members": [{"name": "net", "kind": "unheard_of"}]}},
        {"ensemble": ensemble | {"finish": "unheard_of"}},
        {"ensemble": ensemble | {"holdouts": 10**9}},
        with_inputs(forecast_features=["unheard_of"]),
        with_inputs(forecast_features=["spread"]),
        {"settings": state["settings"] | {"params": "settings.yaml"}},
        {"settings": state["settings"] | {"engine": "os"}},
        {"summary": {"groups": {}}},
        {"ensemble": ensemble | {"combiner": ensemble["combiner"] | {"name": "unheard_of"}}},
        {"ensemble": ensemble | {"combiner": ensemble["combiner"] | {"boosters": [b"no trees"]}}},
    ]
    lacking = [{key: state[key] for key in state if key != absent} for absent in state]
    for wrong in [*lacking, *(state | change for change in changes)]:
        write_model(path, wrong)
        with pytest.raises(ModelFileError):
            load(path)


@pytest.mark.parametrize("uri", ["models:/fforma@champion", "runs:/1f/model"])
def test_mlflow_uris_are_fetched(trained, path, monkeypatch, uri):
    trained.save(path)
    tracking = types.SimpleNamespace(fetch_model={uri: path}.__getitem__)
    monkeypatch.setitem(sys.modules, "fforma.tracking", tracking)
    assert load(uri).fitted.summary == trained.fitted.summary


def test_descriptions_say_what_the_model_was_trained_on(trained, path):
    facts = json.loads(json.dumps(describe(trained.fitted)))
    assert facts["members"] == ["theta", "naive", "rw_drift"] and facts["learner"]["rounds"] == 5
    assert facts["training"]["series"] == 30
    trained.save(path)
    text = describe_file(path)
    assert text.startswith(describe_text(trained.fitted))
    for expected in ("30 series, 900 points", "max_depth=2", "Format version  3", np.__version__):
        assert expected in text
    assert f"{facts['training']['validation_owa']:.3f}" in trained._repr_html_()


def test_descriptions_of_a_rule_with_no_holdouts_and_an_awkward_name(quick_options):
    model = FFORMA(pool=["naive", "snaive"], combiner="median", **quick_options)
    fitted = model.fit({"a": [1.0, 3.0, 2.0]}).fitted
    fitted = replace(
        fitted, ensemble=replace(fitted.ensemble, lineup=Lineup(("<b>&\x1b[2J", "snaive")))
    )
    assert "median" in describe_text(fitted) and "\x1b" not in describe_text(fitted)
    assert "&lt;b&gt;&amp;" in describe_html(fitted) and "<b>" not in describe_html(fitted)
