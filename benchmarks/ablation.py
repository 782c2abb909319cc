"""What each part of the accurate preset's learner is worth: python benchmarks/ablation.py DATA

Every variant is trained on half of the pretrained learner's cases, with the pretrained networks. It
is scored on the real cases of the other half, and on the board tasks' validation windows.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from board_tasks import tasks

from fforma import FFORMA
from fforma.combine.cases import MetaDataset
from fforma.combine.learner.softmax import SoftmaxCombiner
from fforma.combine.recent_holdouts import signal_meanings
from fforma.combine.scoring import OwaScorer
from fforma.execution.runner import Runner
from fforma.model.members import context_of, members_and_features
from fforma.preparation.steps import prepare

sys.path.append(str(Path(__file__).parents[1] / "tools"))
from pretraining.cases import learner_holdouts
from pretraining.corpus import sources

ROUNDS = 40


def variants(inputs, members):
    """By name, the learner's inputs and the members that it may not use."""
    signals = signal_meanings(members)
    blind = tuple(name for name in inputs.forecast_features if name not in signals)
    return {
        "accurate": (inputs, ()),
        "with the published loss, and no weights by step": (replace(inputs, by_step=False), ()),
        "without the recent holdouts": (replace(inputs, forecast_features=blind), ()),
        "without the 42 features": (replace(inputs, series_features=()), ()),
        "without calendar_net_log": (inputs, ("calendar_net_log",)),
        "without pooled_net": (inputs, ("pooled_net",)),
        "without multi_seasonal": (inputs, ("multi_seasonal",)),
        "without arima, ets and stlm_ar": (inputs, ("arima", "ets", "stlm_ar")),
    }


def without(cases, names):
    return replace(cases, idle=cases.idle | {name: np.ones(len(cases), bool) for name in names})


def board_score(board, forecast):
    """MASE over seasonal naive's, as a geometric mean over the tasks."""
    ratios = [task.ratios(np.maximum(forecast(own), own.floors))["MASE"] for task, own in board]
    return np.exp(np.log(ratios).mean())


def compare(learner, meta, is_real, board):
    training = meta.take(np.flatnonzero(meta.folds(2, seed=0) == 0))
    other = meta.take(np.flatnonzero((meta.folds(2, seed=0) == 1) & is_real))
    scorer = OwaScorer.of(other, other.groups)

    def scores(forecast):
        return {"OWA": scorer.owa(forecast(other.cases)), "MASE": board_score(board, forecast)}

    network = meta.cases.members.names.index("calendar_net")
    rows = {"calendar_net alone": scores(lambda cases: cases.members.means[:, network])}
    for name, (inputs, left_out) in variants(learner.inputs, meta.cases.members.names).items():
        combiner = SoftmaxCombiner(inputs=inputs, per_frequency=True)
        data = combiner.training_set(replace(training, cases=without(training.cases, left_out)))
        combiner.boosters = [data.train(replace(learner.params, rounds=ROUNDS))[0]]
        rows[name] = scores(lambda cases, c=combiner, x=left_out: c.combine(without(cases, x)).mean)
    print(pd.DataFrame(rows).T.to_string(float_format="%.4f"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    model, runner = FFORMA.pretrained().fitted, Runner(progress=True)

    def cases_of(history):
        history, preparation = prepare(history, model.recipe.preparation, rescale=False)
        cases = members_and_features(model.recipe, history, preparation, runner)
        return model.ensemble.lineup.complete(cases, context_of(runner))

    holdouts, names = learner_holdouts(sources(data), seed=0)
    is_real = np.array([not name.startswith("simulated") for name in names])
    board = tasks(data / "boards", [], validation=True, known=False, sample=250)
    board = [(task, cases_of(task.history)) for task in board]
    meta = MetaDataset(holdouts, cases_of(holdouts.history))
    compare(model.ensemble.combiner, meta, is_real, board)


if __name__ == "__main__":
    main()
