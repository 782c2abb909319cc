"""The files of each release: those kept in the fixtures, and those read from git's history."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

COMMITS = {"1.0.0": "a51154d", "1.1.0": "1360598"}
FIXTURES = Path(__file__).parent / "fixtures"


def kept(release):
    """The folder of the fixtures that a release's own code made."""
    return FIXTURES / f"release-{release}"


def released_file(release, path):
    """The bytes of a file at a release. The test is skipped in a copy without that history."""
    try:
        show = ["git", "show", f"{COMMITS[release]}:{path}"]
        return subprocess.run(show, cwd=FIXTURES, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"Git's history does not reach {COMMITS[release]}.")


def assert_as_stored(forecast, path, tolerance):
    expected = pd.read_csv(path, parse_dates=["ds"])
    assert list(forecast.columns) == list(expected.columns)
    assert forecast["ds"].tolist() == expected["ds"].tolist()
    np.testing.assert_allclose(forecast.iloc[:, 2:], expected.iloc[:, 2:], rtol=tolerance)
