"""What must hold for every series."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_runs import quarterly_frame

from fforma import FFORMA

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
seeded = settings(max_examples=20, derandomize=True, deadline=None, database=None)
seasons = st.sampled_from([1, 4, 7, 12])


@st.composite
def noisy_series(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(2, 70))
    season = draw(st.sampled_from([0, 10])) * np.sin(np.pi * np.arange(n) / 2)
    return draw(st.sampled_from([-50, 0, 200])) + season + rng.normal(0.3, 2, n).cumsum()


def numbers(model, y, m, **options):
    forecast = model.predict({"a": y}, horizon=5, season_length=m, **options)
    return forecast.iloc[:, 2:].to_numpy()


@seeded
@given(noisy_series(), seasons, st.sampled_from([1e-9, 0.37, 1000, 1e12]))
def test_scaling_a_series_scales_its_forecast(model, y, m, factor):
    scaled = numbers(model, factor * y, m, level=90) / factor
    np.testing.assert_allclose(scaled, numbers(model, y, m, level=90), atol=1e-4 * np.abs(y).max())


@seeded
@given(st.lists(noisy_series(), min_size=2, max_size=4), seasons, st.integers(0, 100))
def test_row_order_and_other_series_change_nothing(model, series, m, seed):
    frame = pd.concat(
        pd.DataFrame({"unique_id": i, "ds": np.arange(len(y)), "y": y})
        for i, y in enumerate(series)
    )
    options = {"horizon": 5, "season_length": m, "level": 90}
    together = model.predict(frame.sample(frac=1, random_state=seed), **options)
    alone = model.predict(frame[frame["unique_id"] == 1], **options)
    np.testing.assert_array_equal(together[together["unique_id"] == 1], alone)


def test_the_number_of_workers_changes_nothing(model, always_in_workers):
    frame = quarterly_frame(series=40)
    on_two = FFORMA.from_fitted(model.fitted, jobs=2).predict(frame, level=90)
    pd.testing.assert_frame_equal(on_two, model.predict(frame, level=90), check_exact=True)


@seeded
@given(noisy_series(), seasons, st.lists(st.floats(1, 99.99), min_size=2, max_size=4, unique=True))
def test_weights_sum_to_one_and_wider_levels_nest(model, y, m, levels):
    result = model.forecast({"a": y}, horizon=5, season_length=m, level=levels).prediction
    assert (result.weights >= 0).all()
    assert result.weights.sum() == pytest.approx(1)
    lower, upper = np.array([result.bounds[level] for level in sorted(levels)]).swapaxes(0, 1)
    assert (np.diff([*lower[::-1], result.mean, *upper], axis=0) >= 0).all()


@settings(seeded, max_examples=80)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=40), seasons)
def test_any_finite_series_gives_finite_output(model, values, m):
    assert np.isfinite(numbers(model, np.array(values), m, level=[80, 95], members=True)).all()
