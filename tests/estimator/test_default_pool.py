"""What the pretrained presets fit, and what they skip."""

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, InputError
from fforma.model.presets import PRESETS
from fforma.model.pretrained import pretrained_path

COSTLY = ["arima", "ets", "nnetar", "tbats", "stlm_ar"]


@pytest.fixture(scope="module")
def sales():
    rng = np.random.default_rng(0)
    return pd.concat(
        pd.DataFrame(
            {
                "unique_id": name,
                "ds": pd.date_range("2022-01-03", periods=n),
                "y": 100 + 20 * (np.arange(n) % 7 > 4) + rng.normal(0, 3, n),
            }
        )
        for name, n in (("long", 400), ("short", 60))
    )


def test_costly_members_are_fitted_only_where_they_pay(sales):
    result = FFORMA.pretrained(jobs=1).forecast(sales)
    weights = result.weights_frame().set_index("unique_id")
    assert (weights.loc["long", COSTLY] == 0).all()
    assert (weights.loc["short", ["arima", "ets"]] > 0).all()
    assert np.isnan(result.cases.members.select(["nnetar"]).means).all()


def test_asking_for_members_gives_them_all_and_changes_no_forecast(sales):
    model = FFORMA.pretrained(jobs=1)
    plain, full = model.predict(sales, level=80), model.predict(sales, level=80, members=True)
    pd.testing.assert_frame_equal(full[plain.columns], plain, check_exact=True)
    for_effects = {"without_effects", "direct"}
    assert set(full) - set(plain) == set(PRESETS["accurate"].pool) - for_effects
    assert np.isfinite(full.iloc[:, 2:]).all(axis=None)


@pytest.mark.parametrize("preset", ["accurate", "fast"])
def test_a_forecast_does_not_depend_on_the_other_series_or_the_cores(sales, preset):
    crowd = pd.concat([sales, *(sales.tail(40 + k).assign(unique_id=f"x{k}") for k in range(20))])
    together = FFORMA.pretrained(preset=preset, jobs=2).predict(crowd, level=80)
    alone = FFORMA.pretrained(preset=preset, jobs=1).predict(sales.tail(60), level=80)
    own = together[together["unique_id"] == "short"].reset_index(drop=True)
    pd.testing.assert_frame_equal(own, alone, check_exact=True)


def test_a_pool_of_your_own_is_fitted_whole():
    recipe = FFORMA(pool=["nnetar", "calendar_net"]).recipe()
    assert not recipe.limits
    assert not recipe.recent_points


def test_the_pretrained_files_are_small():
    assert sum(pretrained_path(name).stat().st_size for name in ("accurate", "fast", "best")) < 15e6


def test_paper_has_no_pretrained_model():
    with pytest.raises(InputError, match="accurate, fast"):
        FFORMA.pretrained(preset="paper")


@pytest.mark.parametrize("preset", ["accurate", "fast"])
def test_series_without_dates_get_the_horizons_that_they_always_got(preset):
    model, series = FFORMA.pretrained(preset), {"a": np.arange(60.0)}
    for season, horizon in {1: 6, 4: 8, 7: 28, 12: 12, 24: 168, 52: 13, 365: 13}.items():
        assert model.read(series, season_length=season).horizons.tolist() == [horizon]
