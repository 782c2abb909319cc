"""A model file may name only such members as a training accepts."""

import io

import pytest

from fforma import ModelFileError, load
from fforma.model.model_file import write_model


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("panel_members", "../private"),
        ("series_members", "os.path"),
        ("series_members", "naive"),
        ("outside_members", "ds"),
    ],
)
def test_unknown_repeated_and_reserved_names_are_refused(key, name, trained):
    state = trained.fitted.state()
    write_model(file := io.BytesIO(), state | {key: [*state[key], name]})
    with pytest.raises(ModelFileError, match="does not hold a model"):
        load(io.BytesIO(file.getvalue()))
