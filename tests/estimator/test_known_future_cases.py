"""Files that say something about the future, as the default model forecasts them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA

CASES = Path(__file__).parents[1] / "io" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")


def forecast(name, **options):
    return FFORMA.pretrained(jobs=1).predict(CASES / name, **options).set_index("ds")["FFORMA"]


def test_planned_promotions_are_forecast():
    found = forecast("promo_future_rows.csv")
    assert found.index[0] == pd.Timestamp("2024-01-01")
    np.testing.assert_allclose(found, [100, 100, 250, 100, 100, 250], rtol=0.08)


def test_blank_rows_at_the_end_are_forecast():
    found = forecast("blank_future_rows.csv", horizon=4)
    assert list(found.index) == list(pd.date_range("2024-09-01", periods=4, freq="MS"))


def test_easter_moves_the_peak_to_march():
    found = forecast("easter.csv", horizon=12, holidays="DE")
    np.testing.assert_allclose(found, np.where(found.index == "2024-03-01", 180, 100), rtol=0.06)


def test_a_short_period_follows_a_long_one():
    assert forecast("p445_dates.csv")["2024-07-27"] == pytest.approx(1300, rel=0.05)
