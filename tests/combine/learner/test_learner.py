"""The objective and the learner."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_meta import made_up_meta

from fforma import FformaWarning, InputError, metrics
from fforma.combine.learner.objective import (
    softmax,
    weighted_error,
    weighted_error_derivatives,
)
from fforma.combine.learner.params import LearnerParams
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.scoring import OwaScorer


def finite_differences(loss, margins):
    steps = 1e-6 * np.eye(margins.shape[1])
    return np.column_stack([(loss(margins + s) - loss(margins - s)) / 2e-6 for s in steps])


def test_published_gradient_equals_finite_differences():
    rng = np.random.default_rng(0)
    margins, errors = rng.normal(size=(20, 9)), rng.uniform(0, 3, size=(20, 9))
    gradient, hessian = weighted_error_derivatives(margins, errors)
    expected = finite_differences(lambda m: weighted_error(m, errors), margins)
    np.testing.assert_allclose(gradient, expected, atol=1e-8)
    p = softmax(margins)
    np.testing.assert_allclose(hessian, errors * p * (1 - p) - expected * p, atol=1e-8)


def test_errors_of_the_cases_average_to_the_sets_owa():
    meta = made_up_meta(30)
    cases, forecast = meta.cases, meta.cases.members.means[:, 0]
    scores = [
        part
        for f in (forecast, metrics.naive2(cases.history))
        for part in (
            metrics.smape(meta.actuals, f, cases.horizons),
            metrics.mase(meta.actuals, f, cases.horizons, cases.scales),
        )
    ]
    assert OwaScorer.of(meta).owa(forecast) == pytest.approx(metrics.owa(*scores))


@pytest.mark.parametrize("wobble", [0.0, 1e-9])
def test_a_constant_history_does_not_dominate(wobble):
    meta = made_up_meta(30)
    meta.cases.history.values[:17] = 100 + wobble * (np.arange(17) % 2)
    errors = OwaScorer.of(meta).errors(meta.cases.members.means)
    assert np.isfinite(errors).all()
    assert (
        errors[1:].mean()
        > 0.2 * OwaScorer.of(made_up_meta(30)).errors(meta.cases.members.means).mean()
    )


def test_weights_follow_the_feature_that_matters():
    combiner, unseen = SoftmaxCombiner(), made_up_meta(100, seed=1).cases
    combiner.fit(made_up_meta(300))
    best = (unseen.features[:, 0] > 0).astype(int)
    assert combiner.combine(unseen).weights[np.arange(100), best].mean() > 0.85
    assert combiner.params.rounds == len(combiner.curves["training_loss"]) > 0
    contributions = combiner.contributions(unseen)
    np.testing.assert_allclose(
        softmax(contributions.sum(axis=2)), combiner.combine(unseen).weights, atol=1e-5
    )


def test_cross_validation_keeps_fifty_series_of_noise_from_being_overfitted():
    unseen = made_up_meta(500, informative=False, seed=1)
    scorer, scores = OwaScorer.of(unseen), []
    for params in LearnerParams(), LearnerParams(max_depth=14, rounds=94, folds=2):
        combiner = SoftmaxCombiner(params)
        combiner.fit(made_up_meta(50, informative=False))
        scores.append(scorer.owa(combiner.combine(unseen.cases).mean))
    assert scores[0] < 1.03 * scorer.owa(unseen.cases.members.means.mean(axis=1)) < scores[1]


def test_centres_come_from_models_that_did_not_see_the_series():
    meta = made_up_meta(200, informative=False)
    combiner = SoftmaxCombiner(LearnerParams(max_depth=8, rounds=40, min_child_weight=0.0))
    centres, scorer = combiner.fit(meta), OwaScorer.of(meta)
    # On pure noise only a model that saw the actuals can match equal weights.
    equal = scorer.owa(meta.cases.members.means.mean(axis=1))
    assert scorer.owa(combiner.combine(meta.cases).mean) < 1.15 * equal < scorer.owa(centres)


def test_too_few_series_are_weighted_equally_with_a_warning():
    combiner, meta = SoftmaxCombiner(), made_up_meta(5)
    with pytest.warns(FformaWarning, match="weighted equally"):
        combiner.fit(meta)
    np.testing.assert_allclose(combiner.combine(meta.cases).weights, 1 / 3)


def test_threads_do_not_change_the_trees(monkeypatch):
    monkeypatch.setattr("fforma.combine.learner.boosting._CASES_FOR_THREADS", 0)
    meta, first = made_up_meta(3000), SoftmaxCombiner(LearnerParams(max_depth=4, rounds=5, folds=2))
    second = replace(first, threads=2)
    np.testing.assert_array_equal(first.fit(meta), second.fit(meta))
    assert first.state() == second.state()


@pytest.mark.parametrize(
    "changes", [{"depth": 3}, {"eta": 0}, {"rounds": 2.5}, {"max_depth": True}, [1]]
)
def test_bad_settings_are_refused(changes):
    with pytest.raises(InputError, match="etting"):
        LearnerParams().updated(changes)
