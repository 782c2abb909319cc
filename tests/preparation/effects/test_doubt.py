import numpy as np
import pandas as pd
import pytest
from effect_tools import flags, forecast, frame_of, noise, panel_of

from fforma.preparation.effects import remove_effects


def deviations(*frames, holidays=None):
    """The forecasts and their doubt, with a row per series."""
    found, effects = forecast(panel_of(*frames), holidays)
    return found.reshape(len(frames), -1), effects.doubt(found).reshape(len(frames), -1)


@pytest.mark.parametrize("years", [2, 5])
def test_the_band_covers_a_holiday_whose_effect_varies(years):
    rng, size = np.random.default_rng(0), 365 * years + 30
    days = pd.date_range("2018-01-01", periods=size)
    on = np.isin(np.arange(size) % 365, [29, 140, 260])
    y = 100 * np.exp(rng.normal(0, 0.03, (60, size)) + on * rng.normal(-0.6, 0.15, (60, size)))
    frames = [frame_of(y[i], 5, freq="D", start=days[0], name=f"{i:02}") for i in range(60)]
    events = pd.DataFrame({"ds": days[on], "holiday": np.flatnonzero(on) % 365})
    found, doubt = deviations(*frames, holidays=events)
    covered = np.abs(y[:, -1] - found[:, -1]) < 1.96 * np.hypot(0.03 * found[:, -1], doubt[:, -1])
    assert covered.mean() >= 0.9
    assert np.median(doubt[:, -1] / found[:, -1]) < 0.3
    assert np.median(doubt[:, 0]) < 0.1


def test_an_effect_is_surer_the_more_often_it_was_seen():
    def doubt(count):
        promo = np.isin(np.arange(104), [*range(5, 100, 7)[:count], 103]).astype(int)
        return deviations(frame_of(100 * 2**promo * noise(104), 1, promo=promo))[1].item()

    assert doubt(1) > 2 * doubt(3) > 4 * doubt(14)


def test_the_band_reaches_the_truth_at_prices_beyond_the_past():
    price = np.r_[3.99 - 0.2 * flags(150), 3.99, 4.39, 5.99]
    truth = 500 * (price / 3.99) ** -2
    (found,), (doubt,) = deviations(frame_of(truth * noise(153, 0.01), 3, price=price))
    assert doubt[0] < 1
    assert (np.abs(found - truth[-3:])[1:] < 1.96 * doubt[1:]).all()


def test_a_flag_that_was_never_on_leaves_the_forecast_and_adds_doubt():
    frame = frame_of(100 * noise(60), 2, promo=[0] * 59 + [1])
    (found,), (doubt,) = deviations(frame)
    assert found[0] == found[1]
    assert doubt[0] == 0 < doubt[1]


def test_a_closed_step_has_no_doubt():
    is_open, promo = np.r_[1 - flags(100, 0.15, 5), 1, 0], np.r_[flags(100, 0.05), 1, 1]
    y = 100 * 2**promo * is_open * noise(102)
    _, effects = remove_effects(panel_of(frame_of(y, 2, promo=promo, open=is_open)))
    assert list(effects.doubt(np.full(2, 200.0)) > 0) == [True, False]
