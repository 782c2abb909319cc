"""What holds for every classical rule."""

import numpy as np
import pytest
from made_up_cases import cases_of, noisy_members
from numpy.testing import assert_allclose, assert_array_equal

from fforma import FFORMA, FformaWarning, InputError, ModelFileError, load
from fforma.combine.registry import DEFAULT_RULES, combiner_names, make_combiner, restore_combiner

ALL_RULES = combiner_names()[1:]
ON_ERRORS = [name for name in DEFAULT_RULES if make_combiner(name).needs.fitted]
CHEAP_POOL = ["naive", "snaive", "rw_drift", "moving_average"]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def combine(name, *series):
    return make_combiner(name).combine(cases_of(*series))


def awkward_series():
    rng = np.random.default_rng(0)
    walk = rng.normal(size=40).cumsum()
    return {
        "one": np.array([3.0]),
        "two": np.array([3.0, 5.0]),
        "five": 9 + walk[:5],
        "nine": 9 + walk[:9],
        "constant": np.full(20, 4.0),
        "zeros": np.zeros(20),
        "sparse": rng.poisson(0.2, 40).astype(float),
        "negative": walk - 20,
        "line": np.arange(30.0),
        "cycle": np.tile([1.0, 5, 2, 8], 8),
        "step": np.repeat([1.0, 2.0], [28, 2]),
        "high": 1e12 + walk,
        "tiny": 1e-200 * (20 + walk),
        "gaps": np.where(np.arange(40) % 7 == 3, np.nan, 20 + walk),
    }


def test_the_sources_names_are_registered():
    plain = "mean median trimmed winsorized bates_granger newbold_granger granger_ramanathan"
    assert {*plain.split(), "after", "variance_covariance"} <= set(DEFAULT_RULES)
    assert set(ALL_RULES) - set(DEFAULT_RULES) == {
        "combeb",
        "combeb_ow_ts",
        "combeb_ow_tsp",
        "two_level",
    }


def test_unknown_names_and_options_are_refused():
    with pytest.raises(InputError, match=r"Choose from: fforma, .*median"):
        make_combiner("medain")
    with pytest.raises(ModelFileError, match="medain"):
        restore_combiner("medain", {})
    with pytest.raises(InputError, match="window must be"):
        make_combiner("newbold_granger").with_options(window=0)
    with pytest.raises(InputError, match="its options are name, share"):
        make_combiner("trimmed").with_options(window=3)


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
@pytest.mark.parametrize("name", ALL_RULES)
def test_fits_saves_loads_and_forecasts_awkward_series(name, tmp_path):
    data, pool = awkward_series(), CHEAP_POOL if name in DEFAULT_RULES else None
    model = FFORMA(
        horizon=6, season_length=4, pool=pool, combiner=name, preset="paper", jobs=1
    ).fit(data)
    model.save(tmp_path / "model.fforma")
    frame = model.predict(data, level=90)
    assert frame.equals(load(tmp_path / "model.fforma", jobs=1).predict(data, level=90))
    assert np.isfinite(frame.iloc[:, 2:]).all(axis=None)
    for key, forecast in frame.groupby("unique_id")["FFORMA"]:
        low, high = np.nanmin(data[key]), np.nanmax(data[key])
        margin = 6 * (high - low) + 1e-12 * abs(high)
        assert forecast.between(low - margin, high + margin).all(), key


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
@pytest.mark.parametrize("name", ALL_RULES)
def test_fits_with_nothing_to_learn_from(name):
    pool = CHEAP_POOL if name in DEFAULT_RULES else None
    model = FFORMA(horizon=3, pool=pool, combiner=name, preset="paper", jobs=1).fit(
        {"a": np.array([1.0, 3, 2])}
    )
    assert model.predict({"b": noisy_members(0)[0]})["FFORMA"].between(50, 200).all()


@pytest.mark.parametrize("name", [*DEFAULT_RULES, "combeb", "two_level"])
def test_a_case_depends_on_itself_alone_and_scales(name):
    series = [noisy_members(seed, length) for seed, length in enumerate((30, 2, 50, 5))]
    together = combine(name, *series).mean
    assert_array_equal(together, np.concatenate([combine(name, one).mean for one in series]))
    for factor in (1e-9, 1e12):
        scaled = [[factor * part for part in one] for one in series]
        assert_allclose(combine(name, *scaled).mean, factor * together, rtol=1e-9)


@pytest.mark.parametrize("name", DEFAULT_RULES)
def test_identical_members_share_their_weight(name):
    y, f, ahead = noisy_members(1)
    weights = combine(name, (y, f[:, [0, 0, 1, 2]], ahead[:, [0, 0, 1, 2]])).weights[0]
    assert weights[0] == pytest.approx(weights[1], abs=1e-4)


@pytest.mark.parametrize("name", [name for name in ON_ERRORS if "bold" in name or "raman" in name])
@pytest.mark.parametrize("noise", [0, 1e-9, 1e-6, 1e-4])
def test_a_collinear_member_changes_little(name, noise):
    y, f, ahead = noisy_members(2)
    jitter = noise * np.random.default_rng(0).normal(size=len(f))
    f_more = np.column_stack([f, f[:, :2].mean(axis=1) + jitter])
    ahead_more = np.column_stack([ahead, ahead[:, :2].mean(axis=1) + noise])
    result = combine(name, (y, f_more, ahead_more))
    assert_allclose(result.mean, combine(name, (y, f, ahead)).mean, atol=0.02)
    assert np.abs(result.weights).max() <= 10


@pytest.mark.parametrize("name", ON_ERRORS)
def test_a_perfect_member_gets_all_the_weight(name):
    y, f, ahead = noisy_members(3)
    f[:, 2] = y
    assert_allclose(combine(name, (y, f, ahead)).weights[0], [0, 0, 1, 0], atol=1e-6)


@pytest.mark.parametrize("name", ON_ERRORS)
def test_only_points_that_are_observed_and_forecast_by_all_count(name):
    y, f, ahead = noisy_members(4)
    kept = np.setdiff1d(np.arange(5, len(y)), [20, 30])
    expected = combine(name, (y[kept], f[kept, :3], ahead[:, :3])).mean
    f[:5, 0], f[20, 1], f[:, 3], y[30] = np.nan, np.inf, np.nan, np.nan
    result = combine(name, (y, f, ahead))
    assert_allclose(result.mean, expected)
    assert result.weights[0, 3] == 0


def test_a_regression_that_would_stray_is_reined_in():
    y = noisy_members(5)[0]
    f = np.column_stack([y + np.sin(y), y + 1.125 * np.sin(y)])
    near, far = np.array([[100, 100.1]]), np.array([[100.0, 150.0]])
    rule = "granger_ramanathan_sum_to_one"
    assert_allclose(combine(rule, (y, f, near)).weights[0], [9, -8], atol=1e-4)
    assert 45 < combine(rule, (y, f, far)).mean[0] <= 150


class PointsOnly:
    name = "points"

    def forecast(self, y, horizon, season_length):
        return np.full(horizon, y.mean())


def test_members_that_lack_what_a_rule_needs():
    data, options = {"a": noisy_members(0)[0]}, {"horizon": 3, "preset": "paper", "jobs": 1}
    for name in ("after", "combeb"):
        with pytest.raises(InputError, match="no member gives any"):
            FFORMA(pool=[PointsOnly()], combiner=name, **options).fit(data)
    with pytest.warns(FformaWarning, match="give none: points"):
        model = FFORMA(pool=[PointsOnly(), "naive"], combiner="after", **options).fit(data)
    assert model.weights(data)["naive"].item() == 1
    with pytest.raises(InputError, match="standard errors, and there are none from moving_average"):
        FFORMA(pool=CHEAP_POOL, combiner="two_level", **options).fit(data)
    y, f, ahead = noisy_members(0)
    with pytest.raises(InputError, match="come without any"):
        combine("bates_granger", (y, f[:0], ahead))
