"""Indices are pinned to Varela-Alvarenga (2021), and so are written from 1 and inclusive."""

import math
from fractions import Fraction

import numpy as np
import pytest

from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.validation import folds
from fforma.validation.holdouts import temporal_holdouts
from fforma.validation.schemes import SCHEME_NAMES, check_scheme, scheme_holdouts
from fforma.validation.splitters import BlockedKFold, HVBlock, HVBlockedKFold, ModifiedKFold


def ends(*some_folds):
    return [((e.start + 1, e.stop), (v.start + 1, v.stop)) for e, v in some_folds]


def windows(holdouts):
    parts = (holdouts.starts.tolist(), holdouts.cuts.tolist(), holdouts.horizons.tolist())
    return list(zip(*parts, strict=True))


def counting(n, horizon, season_length=1):
    return Panel.from_arrays([np.arange(1.0, n + 1)], horizon=horizon, season_length=season_length)


def test_holdout_figure_3_1():
    assert ends(folds.holdout(12, math.ceil(0.3 * 12))) == [((1, 8), (9, 12))]


def test_repeated_holdout_figure_3_2():
    every = [((a - 7, a - 1), (a, a + 1)) for a in range(8, 12)]
    assert ends(*folds.repeated_holdout(12, 7, 2, k=10)) == every
    drawn = ends(*folds.repeated_holdout(12, 7, 2, k=3))
    assert len(set(drawn)) == 3
    assert set(drawn) < set(every)


@pytest.mark.parametrize(("n", "tenths", "k"), [(12, 8, 3), (100, 7, 10), (57, 6, 4), (30, 7, 3)])
def test_rolling_origin_equation_3_20(n, tenths, k):
    q = Fraction(tenths, 10)
    cuts = [math.floor(q * n + i * (1 - q) * n / k) for i in range(k)]
    expected = [((1, cut), (cut + 1, n)) for cut in cuts]
    assert ends(*folds.rolling_origin(n, tenths / 10 * n, k)) == expected


def test_prequential_windows_figures_3_4_and_3_5():
    growing = [((1, 9), (10, 12)), ((1, 10), (11, 12)), ((1, 11), (12, 12))]
    sliding = [((1, 9), (10, 12)), ((2, 10), (11, 12)), ((3, 11), (12, 12))]
    assert ends(*folds.prequential(12, 0.8 * 12)) == growing
    assert ends(*folds.prequential(12, 0.8 * 12, sliding=True)) == sliding


def test_prequential_blocks_figures_3_6_to_3_8():
    assert ends(*folds.prequential_blocks(12, 3)) == [((1, 4), (5, 8)), ((1, 8), (9, 12))]
    sliding = folds.prequential_blocks(12, 3, sliding=True)
    assert ends(*sliding) == [((1, 4), (5, 8)), ((5, 8), (9, 12))]
    assert ends(*folds.prequential_blocks(12, 3, gap=True)) == [((1, 4), (9, 12))]


def test_uneven_blocks_cover_everything_and_differ_by_one():
    assert [len(block) for block in folds.blocks(14, 4)] == [3, 4, 3, 4]


@pytest.mark.parametrize(
    ("horizon", "period", "p", "cp"),
    [(4, 3, 7, 6), (18, 12, 30, 24), (8, 4, 12, 12), (6, 1, 6, 6), (3, 12, 15, 12)],
)
def test_period_holdouts_equations_4_2_and_4_6(horizon, period, p, cp):
    assert (folds.p_block(horizon, period), folds.cp_block(horizon, period)) == (p, cp)


@pytest.mark.parametrize("period", [2, 4, 7, 12])
@pytest.mark.parametrize("scale", [1e-9, 1e200])
def test_dominant_period_under_a_trend(period, scale):
    t, noise = np.arange(240), np.random.default_rng(0).normal(size=240)
    y = 0.3 * t + 5 * np.cos(2 * np.pi * t / period) + noise
    assert folds.dominant_period(scale * y) == period


@pytest.mark.parametrize(
    "y", [np.zeros(9), np.arange(30.0), np.ones(2), np.random.default_rng(0).normal(size=500)]
)
def test_no_dominant_period(y):
    assert folds.dominant_period(y) == 1


def test_cep_holdout_finds_the_period_that_cp_holdout_must_be_told():
    t = np.arange(140)
    y = 5 * np.sin(2 * np.pi * t / 7) + np.random.default_rng(0).normal(size=140)
    panel = Panel.from_arrays([y], horizon=10)
    assert windows(scheme_holdouts(panel, "cep_holdout")) == [(0, 126, 14)]
    assert windows(scheme_holdouts(panel, "cp_holdout")) == [(0, 130, 10)]
    # Equation 4.11: a period as long as the horizon is estimated again on the last points.
    assert folds.cep_block(y, 3) == 3


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ("holdout", [(0, 54, 6), (0, 48, 6)]),
        ("p_holdout", [(0, 50, 10), (0, 40, 10)]),
        ("cp_holdout", [(0, 52, 8), (0, 44, 8)]),
        ("rolling_origin", [(0, 54, 6), (0, 48, 6)]),
        ("rolling_window", [(6, 54, 6), (0, 48, 6)]),
        ("prequential_growing", [(0, 54, 6), (0, 53, 6)]),
        ("prequential_sliding", [(1, 54, 6), (0, 53, 6)]),
        ("prequential_blocks", [(0, 40, 6), (0, 20, 6)]),
        ("prequential_sliding_blocks", [(20, 40, 6), (0, 20, 6)]),
        ("prequential_gap_blocks", [(0, 30, 21), (0, 15, 21)]),
    ],
)
def test_windows_in_a_panel(scheme, expected):
    holdouts = scheme_holdouts(counting(60, 6, 4), scheme, 2)
    assert windows(holdouts) == expected
    assert holdouts.origins.tolist() == [0, 1]


def test_a_gap_is_forecast_but_not_scored():
    actuals = scheme_holdouts(counting(60, 6), "prequential_gap_blocks", 2).take([1]).actuals
    np.testing.assert_array_equal(actuals, [*[np.nan] * 15, 31, 32, 33, 34, 35, 36])


def test_a_block_shorter_than_the_horizon_is_scored_whole():
    assert windows(scheme_holdouts(counting(20, 18), "prequential_blocks")) == [(0, 10, 10)]


def test_training_shortens_a_holdout_as_the_plain_one_does_and_a_backtest_does_not():
    panel = Panel.from_arrays([np.arange(float(n)) for n in (3, 9, 12, 16, 40)], horizon=6)
    assert windows(scheme_holdouts(panel, "holdout", 2)) == windows(temporal_holdouts(panel, 2))
    assert windows(scheme_holdouts(panel, "holdout", shortest=7)) == [(0, 10, 6), (0, 34, 6)]


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
@pytest.mark.parametrize("shortest", [None, 7])
def test_any_series_gives_sound_cases_or_none(scheme, shortest):
    rng = np.random.default_rng(0)
    series = [rng.normal(size=n) for n in range(1, 90)]
    for y in series:
        y[1:][rng.random(len(y) - 1) < 0.4] = np.nan
    panel = Panel.from_arrays(series, horizon=5, season_length=2)
    holdouts = scheme_holdouts(panel, scheme, 3, shortest=shortest)
    history = holdouts.history
    assert len(holdouts) > 50
    assert not np.isnan(history.values[history.offsets[:-1]]).any()
    assert history.lengths.min() >= 7
    assert (holdouts.cuts + holdouts.horizons <= panel.lengths[holdouts.series]).all()
    alone = scheme_holdouts(panel.take(np.array([80])), scheme, 3, shortest=shortest)
    assert windows(alone) == windows(holdouts.take(np.flatnonzero(holdouts.series == 80)))
    assert not len(scheme_holdouts(panel.take(np.array([0])), scheme, 3, shortest=shortest))


def test_scheme_names():
    assert check_scheme("cp-Holdout") == "cp_holdout"
    with pytest.raises(InputError, match="rolling_origin"):
        check_scheme("blocked")


def from_one(splitter, n):
    return [((a + 1).tolist(), (b + 1).tolist()) for a, b in splitter.split(np.zeros((n, 2)))]


def test_blocked_figure_3_11():
    assert from_one(BlockedKFold(3), 12)[1] == ([1, 2, 3, 4, 9, 10, 11, 12], [5, 6, 7, 8])


def test_hv_blocked_equations_3_49_and_3_50():
    splits = from_one(HVBlockedKFold(6, gap=4), 12)
    assert splits[0] == ([7, 8, 9, 10, 11, 12], [1, 2])
    assert splits[2] == ([11, 12], [5, 6])
    assert splits[5] == ([1, 2, 3, 4, 5, 6], [11, 12])


def test_original_hv_block_equations_3_41_to_3_45():
    splits = from_one(HVBlock(h=1, v=3), 12)
    assert [v for _, v in splits] == [list(range(i - 3, i + 4)) for i in range(4, 10)]
    assert [e for e, _ in splits] == [
        [10, 11, 12],
        [10, 11, 12],
        [1, 11, 12],
        [1, 2, 12],
        [1, 2, 3],
        [1, 2, 3],
    ]


def test_modified_equations_3_53_to_3_56():
    splits = from_one(ModifiedKFold(10, lags=2), 40)
    assert sorted(row for _, validation in splits for row in validation) == list(range(1, 41))
    for estimation, validation in splits:
        deleted = {row for c in validation for row in (c - 2, c - 1, c)}
        assert estimation == sorted(set(range(1, 41)) - deleted)


@pytest.mark.parametrize(
    "splitter", [BlockedKFold(4), HVBlockedKFold(4, gap=2), HVBlock(2, 15), ModifiedKFold(8)]
)
def test_scikit_learn_accepts_the_splitters(splitter):
    selection = pytest.importorskip("sklearn.model_selection")
    from sklearn.linear_model import Ridge

    x = np.random.default_rng(0).normal(size=(48, 2))
    search = selection.GridSearchCV(Ridge(), {"alpha": [1e-6, 100]}, cv=splitter)
    search.fit(x, x @ [1, 2])
    assert search.best_params_ == {"alpha": 1e-6}
    assert search.n_splits_ == splitter.get_n_splits(x)


def test_splitters_refuse_what_cannot_work():
    with pytest.raises(InputError, match="n_splits"):
        BlockedKFold(1)
    with pytest.raises(InputError, match="only 3 rows"):
        from_one(BlockedKFold(5), 3)
    with pytest.raises(InputError, match="none of the 8 rows"):
        from_one(HVBlockedKFold(2, gap=4), 8)
