import numpy as np
import pytest

from fforma import FformaWarning
from fforma.data.panel import Panel
from fforma.model.notices import warn_of_outliers
from fforma.preparation.outliers import without_outliers

MONTHS = np.array([800, 800, 900, 1000, 1050, 1200, 1300, 1250, 1000, 900, 850, 1400.0])
WEEK = np.array([100, 95, 98, 105, 120, 140, 60.0])


def noisy(pattern, n, noise=0.02):
    return np.resize(pattern, n) * (1 + noise * np.random.default_rng(0).normal(size=n))


def cleaned(y, m):
    panel, changed = without_outliers(Panel.from_arrays([y], season_length=m, horizon=3))
    return panel.values, np.flatnonzero(changed).tolist()


@pytest.mark.parametrize("factor", [10, 75, 0.1, 1000])
@pytest.mark.parametrize(
    ("pattern", "n", "at"),
    [(MONTHS, 36, 30), (MONTHS, 48, 47), (WEEK, 120, 100), (WEEK, 1200, 1199), ([50.0], 30, 20)],
)
def test_a_mistyped_value_is_replaced_by_the_usual_one(pattern, n, at, factor):
    y = noisy(pattern, n)
    typed = y.copy()
    typed[at] *= factor
    values, changed = cleaned(typed, len(pattern))
    assert changed == [at]
    assert values[at] == pytest.approx(y[at], rel=0.12)


def test_a_one_off_dip_of_months_is_replaced():
    y = noisy(MONTHS, 62)
    y[50:54] *= [0.5, 0.05, 0.16, 0.6]
    values, changed = cleaned(y, 12)
    assert changed == [50, 51, 52, 53]
    assert values[51] == pytest.approx(1000, rel=0.05)


def test_a_one_off_dip_of_weeks_in_daily_data_is_replaced():
    y = noisy(WEEK, 1500)
    y[1200:1260] *= 0.3
    assert cleaned(y, 7)[1] == list(range(1200, 1260))


@pytest.mark.parametrize("years", [2, 3, 5])
@pytest.mark.parametrize("factor", [8, 0])
def test_a_peak_or_closure_that_recurs_every_year_stays(years, factor):
    y = noisy(WEEK, 365 * years)
    y[330::365] *= factor
    assert cleaned(y, 7)[1] == []


def test_a_peak_that_moves_between_two_months_stays():
    y = noisy([100.0], 72)
    y[[3, 15, 26, 39, 51, 63]] *= 2
    assert cleaned(y, 12)[1] == []


@pytest.mark.parametrize("since", [20, 40, 50, 56, 58])
@pytest.mark.parametrize("factor", [3, 0.3, 0])
def test_a_lasting_change_stays(since, factor):
    y = noisy(MONTHS, 60)
    y[since:] *= factor
    assert cleaned(y, 12)[1] == []


def test_promotions_counts_and_steep_growth_stay():
    rng = np.random.default_rng(1)
    promoted = noisy([100.0], 150) * np.where(rng.random(150) < 0.06, 6, 1)
    assert cleaned(promoted, 52)[1] == []
    for rate in (0.1, 1.5, 6):
        assert cleaned(rng.poisson(rate, 400).astype(float), 7)[1] == []
    assert cleaned(noisy([1.0], 30) * 1.5 ** np.arange(30), 1)[1] == []


def test_gaps_stay_gaps():
    y = noisy(MONTHS, 48)
    y[[5, 6, 31]], y[30] = np.nan, 99999
    values, changed = cleaned(y, 12)
    assert changed == [30]
    assert np.isnan(values).sum() == 3


def test_the_warning_names_the_value():
    y = noisy(MONTHS, 36)
    y[30] = 99999
    panel = Panel.from_arrays([y], season_length=12, ids=["tea"])
    with pytest.warns(FformaWarning, match="99999 at 31 in series 'tea'"):
        warn_of_outliers(panel, without_outliers(panel)[1])


@pytest.mark.parametrize("length", [120, 420])
@pytest.mark.parametrize("factor", [2, 10, 0.1])
def test_a_change_that_has_lasted_for_days_or_weeks_stays(length, factor):
    for days in range(2, 25):
        y = noisy(WEEK, length)
        y[-days:] *= factor
        assert cleaned(y, 7)[1] == [], days
