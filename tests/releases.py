"""Files of release 1.0.0: those kept in the fixtures, and those read from git's history."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

COMMIT = "a51154d"
FIXTURES = Path(__file__).parent / "fixtures"
KEPT = FIXTURES / "release-1.0.0"


def released_file(path):
    """The bytes of a file at the release. The test is skipped in a copy without that history."""
    try:
        show = ["git", "show", f"{COMMIT}:{path}"]
        return subprocess.run(show, cwd=FIXTURES, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"Git's history does not reach {COMMIT}.")


def assert_as_stored(forecast, path, tolerance):
    expected = pd.read_csv(path, parse_dates=["ds"])
    assert list(forecast.columns) == list(expected.columns)
    assert forecast["ds"].tolist() == expected["ds"].tolist()
    np.testing.assert_allclose(forecast.iloc[:, 2:], expected.iloc[:, 2:], rtol=tolerance)
