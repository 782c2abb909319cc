"""Weights that vary with the step, trained on the combined forecast."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_meta import made_up_meta

from fforma.combine.learner.inputs import InputSet
from fforma.combine.learner.losses import CombinedError
from fforma.combine.learner.params import LearnerParams
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.scoring import OwaScorer
from fforma.explaining.explain import attribute


def with_errors(meta, errors):
    members = replace(meta.cases.members, means=meta.actuals[:, None] + errors)
    return replace(meta, cases=replace(meta.cases, members=members))


def learner(**params):
    return SoftmaxCombiner(LearnerParams(max_depth=2, **params), InputSet(by_step=True))


def test_the_gradient_equals_finite_differences():
    meta = made_up_meta(12, horizon=5)
    loss = CombinedError(meta, OwaScorer.of(meta))
    margins = np.random.default_rng(0).normal(size=(24, 3))
    gradient, curvature = loss.derivatives(margins)
    for row, member in np.ndindex(margins.shape):
        nudge = np.zeros_like(margins)
        nudge[row, member] = 1e-7
        slope = (loss.values(margins + nudge) - loss.values(margins - nudge)).sum() / 2e-7
        assert gradient[row, member] == pytest.approx(slope, abs=1e-6)
    assert (curvature >= 0).all()


def test_near_and_far_steps_get_their_own_best_member():
    meta = made_up_meta(600, horizon=9)
    late = meta.cases.steps / 8
    sizes = np.column_stack([0.1 + 4 * late, 4.1 - 4 * late, np.full(len(late), 4)])
    meta = with_errors(meta, sizes * np.random.default_rng(1).normal(size=sizes.shape))
    combiner = learner(rounds=40)
    combiner.fit(meta)
    combination = combiner.combine(meta.cases)
    errors = np.abs(combination.mean - meta.actuals).reshape(-1, 9).mean(axis=0)
    # The best fixed weights, about a half each, miss the first and the last step by 1.6.
    assert errors[0] < 0.7
    assert errors[-1] < 1.1
    assert combination.weights.shape == (600, 3)
    np.testing.assert_allclose(combination.weights.sum(axis=1), 1)
    np.testing.assert_allclose(
        attribute(combiner, meta.cases).weights, combination.weights, atol=1e-4
    )


def test_members_whose_errors_cancel_beat_a_better_single_one():
    meta = made_up_meta(600)
    shared, own = np.random.default_rng(1).normal(size=(2, 1800))
    meta = with_errors(meta, np.column_stack([2 * shared, -2 * shared, own]))
    combiner = learner(rounds=60, eta=0.1)
    combiner.fit(meta)
    assert combiner.combine(meta.cases).weights[:, 2].mean() < 0.15


def test_an_idle_member_gets_no_weight_and_its_forecasts_do_not_matter():
    meta = made_up_meta(200)
    idle = np.arange(200) % 2 == 0
    meta = replace(meta, cases=replace(meta.cases, idle={"a": idle}))
    means = meta.cases.members.means.copy()
    means[idle[meta.cases.owners], 0] = np.nan
    skipped = replace(meta.cases, members=replace(meta.cases.members, means=means))
    combiner = replace(learner(rounds=5), inputs=InputSet(forecast_features=True, by_step=True))
    combiner.fit(replace(meta, cases=skipped))
    with_all, without = combiner.combine(meta.cases), combiner.combine(skipped)
    assert np.array_equal(with_all.mean, without.mean)
    assert (without.weights[idle, 0] == 0).all()
    assert (without.weights[~idle, 0] > 0).all()


@pytest.mark.parametrize(("winners", "is_kept"), [([0, 0, 0], True), ([0, 0, 1], False)])
def test_a_prior_is_changed_only_by_what_pays_in_every_period(winners, is_kept):
    meta = made_up_meta(600, informative=False)
    prior = learner(rounds=1)
    prior.fit(meta)
    origins = np.arange(600) % 3
    sizes = np.where(np.array(winners)[origins, None] == np.arange(3), 0.2, 2.0)[meta.cases.owners]
    meta = with_errors(meta, sizes * np.random.default_rng(2).normal(size=sizes.shape))
    combiner = replace(learner(), boosters=prior.boosters)
    combiner.fit(replace(meta, holdouts=replace(meta.holdouts, origins=origins)))
    assert len(combiner.boosters) == 1 + is_kept


def with_two_seasons(meta):
    history = replace(meta.cases.history, season_lengths=1 + np.arange(len(meta)) % 2)
    return replace(meta, cases=replace(meta.cases, history=history))


@pytest.mark.parametrize("seed", range(3))
def test_each_season_length_drops_its_poor_members_without_any_tree(seed):
    meta = with_two_seasons(made_up_meta(600, seed=seed))
    is_good = meta.cases.history.season_lengths[:, None] - 1 == np.arange(3)
    noise = np.random.default_rng(seed).normal(size=(1800, 3))
    meta = with_errors(meta, noise + np.where(is_good, 0, 6)[meta.cases.owners])
    combiner = learner(rounds=0)
    combiner.fit(meta)
    combiner = SoftmaxCombiner.from_state(combiner.state())
    assert not combiner.boosters
    assert combiner.combine(meta.cases).weights[is_good].min() > 0.9


def test_the_fixed_margins_of_a_case_owe_nothing_to_its_own_errors():
    meta = made_up_meta(60)
    errors = meta.cases.members.means - meta.actuals[:, None]
    first = learner().training_set(with_errors(meta, errors)).base_margins
    errors[:3] *= [0, 1, 5]
    second = learner().training_set(with_errors(meta, errors)).base_margins
    np.testing.assert_allclose(first[0], second[0], atol=1e-6)
    assert not np.allclose(first, second, atol=1e-3)


@pytest.mark.parametrize(("periods", "is_by_origin"), [(1, False), (2, True)])
def test_only_a_second_period_can_vouch_for_many_rounds(periods, is_by_origin):
    meta = made_up_meta(600)
    meta = replace(meta, holdouts=replace(meta.holdouts, origins=np.arange(600) % periods))
    combiner = learner(eta=0.02)
    assert combiner.training_set(meta).by_origin == is_by_origin
    combiner.fit(meta)
    assert (combiner.params.rounds > 20) == is_by_origin
