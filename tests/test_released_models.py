"""Models saved by a release open in every later one. Never regenerate these files."""

import io
from dataclasses import replace

import pytest
from pandas.testing import assert_frame_equal
from releases import FIXTURES, assert_as_stored, kept, released_file

from fforma import load
from fforma.combine.learner import forecast_features
from fforma.model.presets import PRESETS
from fforma.preparation.steps import OUTLIER_RULES, PreparationRules

MODELS = sorted(FIXTURES.glob("format-*/**/*.fforma"))
# Members that search a likelihood can end a little elsewhere on another CPU.
SEARCH_TOLERANCE = 5e-3


def forecast(model, folder):
    return model.predict(folder / "history.csv", level=[80, 93])


def test_the_first_formats_models_are_all_there():
    names = {path.stem for path in MODELS if path.parent.name == "format-1"}
    assert names == {"paper", "accurate", "fast", "combeb"}


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_model_gives_the_forecasts_that_it_gave_also_when_saved_again(path):
    model, tolerance = load(path), 1e-5 if path.match("format-1/fast.*") else SEARCH_TOLERANCE
    assert_as_stored(first := forecast(model, path.parent), path.with_suffix(".csv"), tolerance)
    model.save(file := io.BytesIO())
    assert_frame_equal(forecast(load(io.BytesIO(file.getvalue())), path.parent), first)


def test_new_features_rules_and_presets_leave_a_released_model_alone(monkeypatch):
    meanings, columns = forecast_features._OF_THE_SERIES, forecast_features._of_the_history
    monkeypatch.setattr(forecast_features, "_OF_THE_SERIES", {"new": "a new one", **meanings})
    monkeypatch.setattr(
        forecast_features,
        "_of_the_history",
        lambda cases, unit: {"new": unit} | columns(cases, unit),
    )
    monkeypatch.setitem(OUTLIER_RULES, "new", pytest.fail)
    changed = replace(PRESETS["paper"], preparation=PreparationRules("new"), recent_fits=2)
    monkeypatch.setitem(PRESETS, "fast", changed)
    folder = FIXTURES / "format-1"
    assert_as_stored(forecast(load(folder / "fast.fforma"), folder), folder / "fast.csv", 1e-5)


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
@pytest.mark.parametrize(
    ("release", "name"),
    [("1.0.0", "pretrained"), ("1.1.0", "pretrained"), ("1.1.0", "pretrained-fast")],
)
def test_a_released_pretrained_model_gives_the_forecasts_that_it_gave(release, name):
    model = load(io.BytesIO(released_file(release, f"src/fforma/{name}.fforma")), jobs=1)
    result = model.predict(kept(release) / "pretrained-history.csv", level=[80, 93])
    assert_as_stored(result, kept(release) / f"{name}-forecasts.csv", SEARCH_TOLERANCE)
