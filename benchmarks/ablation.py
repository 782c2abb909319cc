"""What the default's learner and its rules are worth: python benchmarks/ablation.py DATA

The learner is trained again without the sources that were kept from the networks. It is scored on
those, and on the board tasks' validation windows. Every figure is the geometric mean, over sources
or tasks, of the SQL over that of `calendar_net` alone.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from board_tasks import DECILES, tasks

from fforma import FFORMA
from fforma.arrays import segment_means
from fforma.combine.distribution import Blend, Distribution
from fforma.combine.intervals import from_quantiles
from fforma.combine.levels import GRID
from fforma.execution.runner import Runner
from fforma.model.forecast_settings import ForecastSettings
from fforma.model.forecasting import forecast
from fforma.model.output import Forecasts

sys.path.append(str(Path(__file__).parents[1] / "tools"))
import pretrain
from pretraining.cases import learner_cases
from pretraining.corpus import sources

COLUMNS = [GRID.index(round(level, 1)) for level in DECILES]
LEAD, *MORE_NETWORKS = pretrain.NETWORKS
LARGEST_ERROR = 20  # Larger scaled errors are scaled down, so that no one case decides.


def mixed(cases, weights):
    """The members' deciles under some weights, without calibration or a finish."""
    deciles = cases.preparation.without_direct().restore(cases.mixture(weights)[:, COLUMNS])
    return np.where(
        cases.preparation.is_adjusted[cases.owners], deciles.T, np.maximum(deciles.T, cases.floors)
    ).T


def alone(name):
    """One member, and the lead wherever it is idle."""

    def deciles(cases):
        names, weights = cases.members.names, np.zeros(cases.members.means.shape)
        weights[:, names.index(LEAD)] = 1
        weights[cases.active[cases.owners, names.index(name)]] = np.array(names) == name
        return mixed(cases, weights)

    return deciles


def learnt(combiner, idle=()):
    return lambda cases: mixed(own := without(cases, idle), combiner.weights(own)[0])


def without(cases, names):
    return replace(cases, idle=cases.idle | {name: np.ones(len(cases), bool) for name in names})


def finished(ensemble, version, *, bounded=True):
    def deciles(cases):
        blend = Blend.of(ensemble.combiner, cases)
        if not bounded:
            own = np.where(cases.active[cases.owners], cases.members.means, 0)
            cases = replace(cases)
            vars(cases)["usable_means"] = own
            blend = blend._replace(median=(own * blend.step_weights).sum(axis=1))
        distribution = Distribution(cases, blend, ensemble.intervals, version)
        return Forecasts.of(cases.history, distribution, ForecastSettings()).at(DECILES)

    return deciles


class Scorer:
    def __init__(self, kept_back, groups, board):
        self.cases, self.groups, self.board = kept_back.cases, groups, board
        self.actuals = replace(kept_back.holdouts, adjusted=None).actuals
        self.scales = np.where(self.cases.scales > 0, self.cases.scales, np.nan)
        self.scales *= np.maximum(self._losses(alone(LEAD)) / LARGEST_ERROR, 1)
        self.lead = self._scores(alone(LEAD))

    def _losses(self, deciles):
        errors = self.actuals[:, None] - deciles(self.cases)
        losses = 2 * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1)
        return segment_means(losses, self.cases.horizons) / self.scales

    def _scores(self, deciles):
        by_source = pd.Series(self._losses(deciles), self.groups).groupby(level=[0, 1]).mean()
        by_task = {(set_, t.name): t.scores(deciles(cases))["SQL"] for set_, t, cases in self.board}
        return pd.concat([by_source, pd.Series(by_task)])

    def show(self, name, deciles):
        ratios = np.exp(np.log(self._scores(deciles) / self.lead).groupby(level=0).mean())
        print(f"{name:44}", *(f"{set_} {ratio:.4f} " for set_, ratio in ratios.items()), flush=True)


def compare(trainer, training, scorer):
    for name in (*MORE_NETWORKS, "pooled_net", "without_effects", "direct"):
        scorer.show(f"{name} alone", alone(name))
    fixed = trainer.new_combiner()
    data, inputs = fixed.training_set(training), fixed.inputs
    scorer.show("the best fixed weights", learnt(fixed))
    blind = [name for name in inputs.forecast_features if name not in training.cases.signals]
    for name, own in {
        "without the recent holdouts": replace(inputs, forecast_features=blind),
        "without the 42 features": replace(inputs, series_features=()),
        "the learner": inputs,
    }.items():
        booster = replace(data, inputs=own.of(training.cases)).train(fixed.params)[0]
        scorer.show(name, learnt(learner := replace(fixed, inputs=own, boosters=[booster])))
    scorer.show("with one network", learnt(learner, MORE_NETWORKS))


def rules(ensemble, scorer):
    """The shipped model, which has seen these sources, with each rule in turn left out."""
    for name, version in {
        "the shipped model": "counts",
        "without whole quantiles and doubt": "whole_medians",
        "without whole medians either": "zeros",
        "without zeros either": "plain",
        "with the doubt alone": "doubt",
    }.items():
        scorer.show(name, finished(ensemble, version))
    scorer.show("without bounds on the members", finished(ensemble, "counts", bounded=False))
    with mock.patch.object(from_quantiles, "_NEXT_TO_ZERO", np.nan):
        scorer.show("without bounds at zero", finished(ensemble, "counts"))
    with mock.patch.object(Blend, "_continuing_lines", lambda blend, cases: blend):
        scorer.show("without straight lines", finished(ensemble, "counts"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--checkpoint", type=Path)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    model, runner = (
        FFORMA.pretrained().fitted,
        Runner(jobs=options.jobs, checkpoint=options.checkpoint),
    )
    trainer = pretrain.trainer_for("accurate", [*model.ensemble.panel_members.values()], runner)
    corpus = sources(options.data)
    cases = learner_cases(corpus, seed=0)
    meta, used = pretrain.meta_dataset(trainer, cases)
    cases, unseen = [cases[index] for index in used], {one.name for one in corpus if not one.share}
    is_unseen = np.array([case.source in unseen for case in cases])
    scored = np.flatnonzero(is_unseen & [not case.made_up for case in cases])
    groups = [
        ("with regressors" if cases[i].columns.size else "kept back", cases[i].source)
        for i in scored
    ]
    board = [
        (set_, task, forecast(model, task.history, ForecastSettings(), runner).cases)
        for set_, known in (("board", False), ("known columns", True))
        for task in tasks(options.data / "boards", [], validation=True, known=known, sample=60)
        if not known or task.history.regressors
    ]
    scorer = Scorer(meta.take(scored), pd.MultiIndex.from_tuples(groups), board)
    compare(trainer, meta.take(np.flatnonzero(~is_unseen)), scorer)
    rules(model.ensemble, scorer)


if __name__ == "__main__":
    main()
