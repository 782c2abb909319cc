"""Where the weights come from, and what is said when they cannot be had."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from fforma import FFORMA, FformaError, InputError, ModelFileError, load
from fforma.chronos import Chronos2
from fforma.chronos.weights import FOLDER_VARIABLE, PUBLISHED, find
from fforma.explaining.describe import describe_file
from fforma.model.model_file import read_model, write_model

SALES = {"a": np.arange(20.0) % 5, "b": np.arange(20.0) % 3}


def fitted(member):
    return FFORMA(horizon=2, pool=["naive", member], combiner="mean", jobs=1).fit(SALES)


@pytest.fixture
def saved_model(tiny, tmp_path):
    fitted(Chronos2(tiny, context_length=12)).save(path := tmp_path / "model.fforma")
    return path


def with_state(path, **changes):
    state = read_model(path)
    state["ensemble"]["panel_members"][0]["state"].update(changes)
    write_model(path, state)
    return path


@pytest.fixture
def hub(monkeypatch):
    """Stands in for the hub. Set `cached` and `download` to a folder or to an error."""

    class Hub:
        cached, download, asked = FileNotFoundError(), ConnectionError("No route to host"), ()

    def snapshot_download(name, allow_patterns, local_files_only=False):
        Hub.asked += (name,)
        if isinstance(found := Hub.cached if local_files_only else Hub.download, Exception):
            raise found
        return str(found)

    pytest.importorskip("chronos")
    monkeypatch.setattr("huggingface_hub.snapshot_download", snapshot_download)
    return Hub


@pytest.mark.parametrize(
    "settings", [{"model": 3}, {"model": ""}, {"context_length": 0}, {"sha256": "abc"}]
)
def test_bad_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Chronos2(**settings)


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(FformaError, match="pip install chronos-forecasting"):
        fitted("chronos_2")


def test_no_network(hub):
    with pytest.raises(FformaError, match=f"Cannot download.*No route to host.*{FOLDER_VARIABLE}"):
        fitted("chronos_2")


def test_the_hub_is_asked_only_for_what_is_not_cached(hub, tiny, copied):
    hub.cached = copied
    assert find(PUBLISHED).folder == copied.resolve()
    (copied / "model.safetensors").unlink()
    hub.download = tiny
    assert find(PUBLISHED).folder == tiny.resolve()


@pytest.mark.parametrize("name", ["model.safetensors", "config.json"])
def test_a_half_finished_download(hub, copied, name):
    os.truncate(copied / name, (copied / name).stat().st_size // 2)
    with pytest.raises(FformaError, match=r"did not finish\. Copy or download"):
        find(copied)
    hub.cached = copied
    with pytest.raises(FformaError, match=r"did not finish\. Delete "):
        find(PUBLISHED)
    (copied / name).unlink()
    with pytest.raises(FformaError, match=f"lacks {name}"):
        find(copied)


def test_a_folder_that_holds_no_chronos_2(copied):
    with pytest.raises(FformaError, match="does not exist"):
        find(copied / "typo")
    config = json.loads((copied / "config.json").read_text())
    (copied / "config.json").write_text(json.dumps(config | {"num_layers": 2}))
    with pytest.raises(FformaError, match=r"Cannot load Chronos-2: the weights in .* lack"):
        fitted(Chronos2(copied))
    (copied / "config.json").write_text(json.dumps(config | {"architectures": ["T5Model"]}))
    with pytest.raises(FformaError, match="is not a Chronos-2"):
        find(copied)


def test_a_saved_model_is_pointed_at_a_folder(saved_model, tiny, copied, monkeypatch):
    expected = fitted(Chronos2(tiny, context_length=12)).predict(SALES)
    assert load(saved_model, pool=[Chronos2(copied)], jobs=1).predict(SALES).equals(expected)
    shorter = load(saved_model, pool=[Chronos2(copied, context_length=4)], jobs=1)
    assert shorter.fitted.ensemble.panel_members["chronos_2"].context_length == 4
    monkeypatch.setenv(FOLDER_VARIABLE, str(copied))
    assert load(saved_model, jobs=1).predict(SALES).equals(expected)
    assert find(tiny).sha256[:16] in describe_file(saved_model)


def test_other_weights_are_refused(saved_model, make_weights, hub):
    hub.cached = other = make_weights(1)
    given = load(saved_model, pool=[Chronos2(other)], jobs=1)
    for model in given, load(with_state(saved_model, model=PUBLISHED), jobs=1):
        with pytest.raises(FformaError, match="not those that this model was trained with"):
            model.predict(SALES)


def test_a_file_does_not_choose_what_is_opened_or_downloaded(saved_model, tiny, hub):
    for name in str(tiny), "someone/else":
        model = load(with_state(saved_model, model=name), jobs=1)
        for call in model.predict, model.fit:
            with pytest.raises(FformaError, match=f"may not choose.*{FOLDER_VARIABLE}"):
                call(SALES)
    assert not hub.asked
    with pytest.raises(ModelFileError, match="sha256"):
        load(with_state(saved_model, sha256=None))


def test_opening_a_model_imports_no_heavy_library(saved_model):
    code = (
        "import sys, fforma; from fforma.explaining.describe import describe_file\n"
        "fforma.load(sys.argv[1]); describe_file(sys.argv[1]); fforma.FFORMA.pretrained()\n"
        "assert not {'torch', 'chronos', 'huggingface_hub'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, saved_model], check=True)
