"""The inputs that come from the calendar, against NumPy's own arithmetic."""

import numpy as np
import pandas as pd
import pytest

from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel
from fforma.networks.pretrained.grid import on_grids
from fforma.networks.pretrained.like_days import LIKE_DAYS, find_like_days
from fforma.networks.pretrained.month_lengths import month_factors
from fforma.numerics.tallies import total_so_far

MONTHS = np.arange("2016-01", "2025-01", dtype="M8[M]")
FIRSTS, ENDS = MONTHS.astype("M8[D]"), (MONTHS + 1).astype("M8[D]")


def like_day(name, date):
    back, date = np.empty((len(LIKE_DAYS), 1), dtype=np.int64), np.datetime64(date)
    find_like_days(int(date.astype(int)), 1, 1, 1, back)
    days = back[LIKE_DAYS.index(name), 0]
    return str(date - np.timedelta64(days, "D")) if days else None


@pytest.mark.parametrize(
    ("name", "date", "earlier"),
    [
        ("like_day_of_month", "2024-03-29", "2024-02-29"),
        ("like_day_of_month", "2023-03-29", None),
        ("like_days_left", "2024-03-31", "2024-02-29"),
        ("like_working_day", "2024-07-01", "2024-06-03"),
        ("like_working_days_left", "2024-12-31", "2024-11-29"),
        ("like_nth_weekday", "2024-12-13", "2024-11-08"),
        ("like_date", "2024-02-29", "2023-02-28"),
        ("like_date", "2024-03-01", "2023-03-01"),
        ("like_weekday", "2024-05-01", "2023-05-03"),
    ],
)
def test_like_days(name, date, earlier):
    assert like_day(name, date) == earlier


@pytest.mark.parametrize("week", ["1111100", "1111110", "1111111"])
def test_months_are_weighed_by_the_days_that_count(week):
    days, rng = np.busday_count(FIRSTS, ENDS, week), np.random.default_rng(0)
    season = np.tile(rng.uniform(0.7, 1.3, 12), 9)
    y = days * season * rng.normal(1, 0.002, len(days))
    factors = month_factors(y[:96], int(MONTHS[0].astype(int)), 12, 12)
    np.testing.assert_allclose(factors[96:] / factors[84:96], days[96:] / days[84:96], atol=0.008)


def test_noise_is_rarely_taken_for_an_effect_of_the_calendar():
    rng = np.random.default_rng(0)
    spreads = [month_factors(rng.normal(100, 5, 60), 552, 12, 0).std() for _ in range(200)]
    assert np.mean(np.array(spreads) < 0.01) > 0.9


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS", "QE"])
def test_months_and_quarters_are_dated_by_their_first_month(frequency):
    series = pd.Series(np.arange(9.0), pd.date_range("2016-01-01", periods=9, freq=frequency))
    assert on_grids(read_panel(series, ReadOptions())).grids[0, 4] == MONTHS[0].astype(int)


def test_a_running_total_has_risen_often_and_never_fallen():
    total = np.append(np.arange(60.0), [59, np.nan])
    assert total_so_far(total) == 59
    assert total_so_far(total[-20:]) == total_so_far(np.append(1, total)) == -np.inf
