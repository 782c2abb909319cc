import warnings

import pytest

from fforma.data.options import ReadOptions
from fforma.data.reading import read_panel
from fforma.errors import FformaWarning


@pytest.fixture
def read():
    """`read_panel` with options as keywords, failing on a warning that the test does not expect."""

    def read(source, warns=None, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            if warns is None:
                return read_panel(source, ReadOptions(**options))
            with pytest.warns(FformaWarning, match=warns) as caught:
                panel = read_panel(source, ReadOptions(**options))
        assert len(caught) == 1
        return panel

    return read


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file, and return its path."""

    def saved(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved
