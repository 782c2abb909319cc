from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fforma import FFORMA, InputError, load
from fforma.pool.gears import Gears, subsets_of
from fforma.pool.protocol import CannotFitError
from fforma.pool.registry import BuiltIn

gears = BuiltIn("gears")
RNG = np.random.default_rng(0)
WALK = 50 + RNG.normal(size=100).cumsum()
PRICE = RNG.normal(size=101)
SALES = 20 - 2 * np.append(0.0, PRICE[:-2])


def by_the_text(y, h, lags, S, M, error, average):
    """Equations 10.3 to 10.11, with time counted from 1."""
    T, found = len(y), []
    subsets = [c for size in range(lags) for c in combinations(range(lags), size + 1)]
    for subset, constant in ((c, constant) for c in subsets for constant in ([], [1.0])):
        x = {t: constant + [y[t - 1 - lag] for lag in subset] for t in range(lags, T + 1)}
        betas, errors = [], []
        for m in range(1, M + 1):
            times = range(T - h - M - S + m, T - h - M + m)
            betas.append(np.linalg.lstsq([x[t] for t in times], [y[t + h - 1] for t in times])[0])
            errors.append(y[times.stop + h - 1] - betas[-1] @ x[times.stop])
        beta = np.mean(betas, axis=0) if average else betas[-1]
        found.append((np.mean(np.abs(errors) ** (2 if error == "mse" else 1)), beta @ x[T]))
    return min(found)[1]


@pytest.mark.parametrize(("error", "coefficients"), [("mad", "last"), ("mse", "average")])
def test_follows_the_text(error, coefficients):
    member = Gears(
        lags=3, sample_size=20, rolling_samples=12, error=error, coefficients=coefficients
    )
    expected = [
        by_the_text(WALK, h, 3, 20, 12, error, coefficients != "last") for h in (1, 2, 3, 4)
    ]
    assert_allclose(member.forecast(WALK, 4, 1).mean, expected)


def test_the_cap_keeps_the_smallest_subsets():
    assert subsets_of(3, 3, 256).sum(axis=1).tolist() == [1, 1, 1, 2, 2, 2, 3]
    assert subsets_of(40, 40, 256).sum(axis=1).tolist() == [1] * 40 + [2] * 216
    assert np.isfinite(Gears(lags=40).forecast(WALK, 1, 1).mean).all()


def test_sizes_are_chosen_on_a_holdout():
    members = [Gears(sample_size=size, rolling_samples=5) for size in (4, 40)]
    best = min(members, key=lambda m: np.abs(m.forecast(WALK[:-6], 6, 1).mean - WALK[-6:]).mean())
    for sizes in ((4, 40), (40, 4)):
        searched = Gears(sample_size=sizes, rolling_samples=5).forecast(WALK, 6, 1)
        assert_array_equal(searched.mean, best.forecast(WALK, 6, 1).mean)


def test_scales_and_keeps_the_season():
    y = WALK * np.resize([1.3, 0.8, 1.0, 0.9], 100)
    result = gears.forecast(y, 4, 4)
    assert result.mean.argmax() == 0 and result.mean.argmin() == 1
    assert np.nanmean(np.abs(y - result.fitted)) < 1.5
    for factor in (1e-9, 1e12):
        assert_allclose(gears.forecast(factor * y, 4, 4).mean, factor * result.mean, rtol=1e-7)


def test_short_series():
    forecast = gears.forecast(WALK[:8], 6, 1).mean
    assert len(set(forecast)) == 3
    with pytest.raises(CannotFitError):
        gears.forecast(WALK[:5], 6, 1)


@pytest.mark.parametrize("max_history", [5000, 30])
def test_covariates_reach_each_series(max_history, tmp_path):
    frame = pd.concat(
        pd.DataFrame({"unique_id": key, "ds": np.arange(101), "price": sign * PRICE})
        for key, sign in (("a", 1), ("b", -1))
    )
    pool, data = [Gears(covariates=frame[::-1])], {"a": SALES, "b": SALES[:70]}
    model = FFORMA(
        horizon=1, pool=pool, combiner="mean", max_history=max_history, preset="paper", jobs=1
    )
    model.fit(data).save(tmp_path / "model.fforma")
    forecast = load(tmp_path / "model.fforma", pool=pool, jobs=1).predict(data)["FFORMA"]
    assert_allclose(forecast, 20 - 2 * PRICE[[99, 69]])
    with pytest.raises(InputError, match="no covariates for the series 'c'"):
        model.predict({"c": SALES})


def test_covariates_stay_aligned_in_a_sliding_window():
    pool = [Gears(covariates={"a": PRICE})]
    model = FFORMA(
        horizon=1, pool=pool, combiner="mean", scheme="rolling_window", origins=3, jobs=1
    )
    meta = model.meta_dataset({"a": SALES})
    assert meta.holdouts.starts.any()
    assert_allclose(meta.cases.members.means[:, 0], meta.actuals)


def test_future_covariates_are_not_used():
    forecasts = [
        Gears(covariates={"a": np.append(PRICE[:100], future)}).forecast(WALK, 3, 1).mean
        for future in ([], [1e6, np.nan])
    ]
    assert_array_equal(*forecasts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": 0}, "lags takes whole numbers"),
        ({"sample_size": [10, 2]}, "sample_size takes whole numbers from 3"),
        ({"error": "mape"}, "one of mad"),
        ({"covariates": PRICE}, "a frame with unique_id"),
        ({"covariates": {"a": ["cheap"]}}, "not all numbers"),
        ({"covariates": {"a": PRICE[:50]}}, "for every point"),
        ({"covariates": {"a": PRICE, "b": PRICE}}, "for_series"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Gears(**options).forecast(WALK, 2, 1)
