import numpy as np
import pandas as pd
import pytest
from effect_tools import flags, forecast, noise, panel_of, texts

from fforma import FFORMA
from fforma.preparation.effects import remove_effects

# Years that end on the Saturday nearest to the end of January. Two of them have a 53rd week.
WEEKS = np.tile([4, 4, 5], 32)
WEEKS[[23, 95]] += 1
ENDS = pd.Timestamp("2016-01-30") + pd.to_timedelta(7 * WEEKS.cumsum(), unit="D")
STARTS = ENDS - pd.to_timedelta(7 * WEEKS - 1, unit="D")
TOTALS = 100.0 * WEEKS


def periods(y, horizon=6, dates=ENDS, **columns):
    y = np.r_[(y * noise(96, 0.01))[:-horizon], [np.nan] * horizon]
    return pd.DataFrame({"unique_id": "a", "ds": dates, "y": y, **columns})


@pytest.mark.parametrize("dates", [ENDS, STARTS])
def test_a_total_follows_the_weeks_of_its_period(dates):
    panel = panel_of(periods(TOTALS, dates=dates))
    rest, effects = remove_effects(panel)
    np.testing.assert_allclose(rest.values, 400, rtol=0.04)
    np.testing.assert_allclose(effects.restore(np.full(6, 400.0)), [400, 400, 500, 400, 400, 600])
    np.testing.assert_allclose(effects.remove(TOTALS[-6:]), 400)
    np.testing.assert_allclose(effects.restore_fitted(rest.values), panel.values)
    assert texts(effects) == {"weeks in the period": "+50% in the longest periods"}


def test_a_level_is_left_alone():
    panel = panel_of(periods(np.full(96, 7.0)))
    rest, effects = remove_effects(panel)
    assert list(rest.values) == list(panel.values)
    assert effects.table().empty


def test_a_promotion_multiplies_a_longer_period():
    promo = np.r_[flags(90), 1, 0, 1, 0, 0, 1]
    truth = TOTALS * 1.5**promo
    found, _ = forecast(panel_of(periods(truth, promo=promo)))
    np.testing.assert_allclose(found, truth[-6:], rtol=0.02)


@pytest.mark.parametrize("dates", [ENDS, STARTS])
def test_a_holiday_falls_in_the_period_that_holds_its_day(dates):
    fair = flags(96, 0.3) == 1
    days = np.where(flags(96, 0.5, seed=2), STARTS, ENDS)[fair]
    truth = TOTALS * 1.5**fair
    found, _ = forecast(panel_of(periods(truth, 12, dates)), pd.DataFrame({"ds": days}))
    np.testing.assert_allclose(found, truth[-12:], rtol=0.04)


def test_forecasts_made_elsewhere_are_not_stretched_again():
    table = periods(TOTALS).assign(one=TOTALS - 1, other=TOTALS + 1)
    data = table[["unique_id", "ds", "y"]][:90]
    past = table[84:90].assign(cutoff=ENDS[83])
    model = FFORMA(combiner="mean", jobs=1).fit(data, forecasts=past)
    found = model.predict(data, forecasts=table[90:].drop(columns="y"))
    np.testing.assert_allclose(found["FFORMA"], TOTALS[-6:])
