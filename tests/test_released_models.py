"""Models saved by a release open in every later one. Never regenerate these files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fforma import load

FOLDER = Path(__file__).parent / "fixtures" / "format-1"


@pytest.mark.parametrize("name", ["paper", "accurate", "fast", "combeb"])
def test_a_format_1_model_gives_the_forecasts_that_it_gave(name):
    forecast = load(FOLDER / f"{name}.fforma").predict(FOLDER / "history.csv", level=[80, 93])
    expected = pd.read_csv(FOLDER / f"{name}.csv", parse_dates=["ds"])
    assert list(forecast.columns) == list(expected.columns)
    assert forecast["ds"].tolist() == expected["ds"].tolist()
    # Members that search a likelihood can end a little elsewhere on another CPU.
    tolerance = 1e-5 if name == "fast" else 5e-3
    np.testing.assert_allclose(forecast.iloc[:, 2:], expected.iloc[:, 2:], rtol=tolerance)
