"""Interval weights."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_meta import made_up_meta
from scipy import sparse
from scipy.optimize import linprog

from fforma import InputError, PanelForecast, PanelMember, metrics
from fforma.combine.intervals.from_quantiles import QuantileIntervals
from fforma.combine.intervals.quantile_regression import nonnegative_quantile_regression
from fforma.combine.intervals.radii import SOLVED_LEVELS, RadiusIntervals, step_blocks
from fforma.combine.levels import check_levels


def pinball(x, y, b, quantile):
    residuals = y - x @ b
    return np.maximum(quantile * residuals, (quantile - 1) * residuals).sum()


@pytest.mark.parametrize("quantile", [0.5, 0.95])
@pytest.mark.parametrize("count", [80, 4000])
def test_quantile_regression_reaches_the_linear_programs_optimum(count, quantile):
    rng = np.random.default_rng(count)
    x = rng.lognormal(size=(count, 3))
    x[:, 2] = x[:, 1]  # Naive and seasonal naive coincide on yearly data.
    y = np.abs(rng.standard_t(3, count)) * x[:, 0] - 0.1 * x[:, 1]
    costs = np.concatenate([np.zeros(3), np.full(count, quantile), np.full(count, 1 - quantile)])
    primal = linprog(costs, A_eq=sparse.hstack([x, sparse.eye(count), -sparse.eye(count)]), b_eq=y)
    b = nonnegative_quantile_regression(x, y, quantile)
    assert (b >= 0).all()
    assert pinball(x, y, b, quantile) == pytest.approx(primal.fun, rel=1e-7)


def test_each_steps_weights_minimise_msis():
    meta = made_up_meta(300)
    cases, centres = meta.cases, meta.cases.members.means.mean(axis=1)
    weights = RadiusIntervals.fit(meta, centres).weights[:, SOLVED_LEVELS.index(95)]
    for step in range(3):
        radii, misses = cases.radii[step::3], np.abs(meta.actuals - centres)[step::3]
        # The variables are the three weights, then how far each actual lies outside.
        costs = np.concatenate([2 * (radii / cases.scales[:, None]).sum(axis=0), 40 / cases.scales])
        best = linprog(costs, A_ub=-np.hstack([radii, np.eye(300)]), b_ub=-misses).fun / 300
        radius = radii @ weights[step]
        ours = metrics.msis(misses, -radius, radius, np.ones(300, dtype=int), cases.scales)
        assert ours.mean() == pytest.approx(best, rel=1e-7)


def test_steps_with_few_errors_are_solved_together():
    steps = np.repeat([0, 1, 2, 3, 4], [300, 150, 100, 210, 20])
    assert step_blocks(steps, 200) == [range(1), range(1, 3), range(3, 5)]
    assert step_blocks(np.array([], dtype=int), 200) == [range(1)]


def skewed(count, seed):
    """Errors with a long upper tail, whose size the quantiles know but understate."""
    meta, rng = made_up_meta(count, seed=seed), np.random.default_rng(seed)
    sizes = rng.uniform(0.5, 4, len(meta.actuals))
    centres = meta.actuals - sizes * (rng.exponential(size=len(sizes)) - np.log(2))
    quantiles = centres[:, None] + np.outer(sizes, [-0.6, -0.4, 0, 0.4, 0.6])
    members = replace(meta.cases.members, means=np.tile(centres[:, None], 3))
    member = PanelMember()
    member.name, member.levels = "net", (0.025, 0.1, 0.5, 0.9, 0.975)
    on_panel = {
        "panel_members": {"net": member},
        "panel_forecasts": {"net": PanelForecast(quantiles)},
    }
    return replace(meta, cases=replace(meta.cases, members=members, **on_panel)), centres


@pytest.mark.parametrize("kind", [RadiusIntervals, QuantileIntervals])
def test_any_level_is_covered_on_unseen_series_and_levels_nest(kind):
    intervals, (unseen, centres) = kind.fit(*skewed(1500, 0)), skewed(1500, 1)
    levels = [50, 66.6, 80, 93, 95, 99.9]
    radii = intervals.radii(unseen.cases, centres, levels, None)
    for level, (below, above) in zip(levels, radii, strict=True):
        inside = (centres - below <= unseen.actuals) & (unseen.actuals <= centres + above)
        assert 100 * inside.mean() == pytest.approx(level, abs=3)
    assert (np.diff(radii, axis=0) >= 0).all()
    below, above = radii[levels.index(95)]
    assert (above.mean() > 2 * below.mean()) == (kind is QuantileIntervals)


@pytest.mark.parametrize("level", [0.95, 100, [80, -1], "95", float("nan")])
def test_bad_levels_are_refused(level):
    with pytest.raises(InputError, match="percentage"):
        check_levels(level)
