"""Boosting trees on the softmax objective, and choosing their depth and number."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.combine.cases import MetaDataset
from fforma.combine.learner.losses import WeightedError
from fforma.combine.learner.params import LearnerParams
from fforma.errors import import_xgboost

DEPTHS = (1, 2, 4, 6, 10, 14)
MOST_ROUNDS = 250
PATIENCE = 15
_LEAST_GAIN = 1e-4
# Below this many cases, a booster's threads cost more than they save.
_CASES_FOR_THREADS = 20_000
# Derivatives on this grid add up exactly, so the trees do not depend on the number of threads.
_GRID = 2.0**-20


class Validation(NamedTuple):
    """A cross-validation: the settings, and out-of-fold results at their number of rounds.

    `curve` is the combined forecast's OWA after 0, 1, 2, ... rounds.
    """

    params: LearnerParams
    owa: float
    margins: FloatArray
    curve: list[float]


def predict_margins(booster: Any, inputs: FloatArray) -> FloatArray:
    """Per case and member. Safe to call from several threads."""
    return booster.inplace_predict(inputs, predict_type="margin").reshape(len(inputs), -1)


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """A meta-dataset as the trees see it.

    Attributes
    ----------
    inputs
        A row per case, or two if the weights vary with the step.
    base_margins
        Per row and member, the margins that the trees add to.
    importance
        Per case, its weight in the loss; the mean is 1.
    by_origin
        Whether the folds are the forecast origins in place of random series. The series of a
        panel share their luck in any one period, so only this shows what lasts.
    """

    meta: MetaDataset
    inputs: FloatArray
    loss: WeightedError
    base_margins: FloatArray
    importance: FloatArray
    by_origin: bool = False
    most_rounds: int = MOST_ROUNDS
    seed: int = 0
    threads: int = 1

    @property
    def case_of(self) -> IntArray:
        """Each row's case."""
        return np.arange(len(self.inputs)) % len(self.meta)

    @property
    def errors(self) -> FloatArray:
        """Per case, each member's OWA error."""
        return self.loss.errors

    def owa(self, margins: FloatArray) -> float:
        """The OWA of the combined forecast."""
        errors = self.loss.scorer.errors(self.loss.forecast(margins))
        return float(np.average(errors, weights=self.importance))

    def cross_validate(self, params: LearnerParams) -> Validation:
        """Score `params`, which must give a depth. Without `rounds`, stop at the best round."""
        folds = self.meta.folds(params.folds, self.seed)
        folds = (self.meta.holdouts.origins if self.by_origin else folds)[self.case_of]
        runs = [_Run(self, params, np.flatnonzero(folds != fold), 1) for fold in np.unique(folds)]
        margins = self.base_margins.copy()

        def advance(run: _Run) -> None:
            run.boost()
            margins[run.held_out] = run.margins[run.held_out]

        best = Validation(replace(params, rounds=0), self.owa(margins), margins.copy(), [])
        curve = [best.owa]
        # A thread per fold shares the cores better than XGBoost's threads do within small trees.
        with ThreadPoolExecutor(self.threads) as workers:
            most = self.most_rounds if params.rounds is None else params.rounds
            for done in range(1, 1 + most):
                list(workers.map(advance, runs))
                curve.append(self.owa(margins))
                if params.rounds is not None or curve[-1] < best.owa - _LEAST_GAIN:
                    best = Validation(replace(params, rounds=done), curve[-1], margins.copy(), [])
                elif done - (best.params.rounds or 0) >= PATIENCE:
                    break
        return best._replace(curve=curve)

    def choose(self, params: LearnerParams) -> Validation:
        """Fill in depth and rounds: walk from a depth that suits the size while it helps."""
        if params.max_depth is not None:
            return self.cross_validate(params)
        start = int(np.searchsorted([300, 2_000, 10_000], len(self.meta))) or 1
        best = self.cross_validate(replace(params, max_depth=DEPTHS[start]))
        for onward in (DEPTHS[start + 1 :], DEPTHS[start - 1 :: -1]):
            for depth in onward:
                trial = self.cross_validate(replace(params, max_depth=depth))
                if trial.owa >= best.owa:
                    break
                best = trial
            if best.params.max_depth != DEPTHS[start]:
                break
        return best

    def gains_in_every_period(self, gains: FloatArray) -> bool:
        """Whether the cases' gains add up to more than nothing at each forecast origin."""
        origins = np.unique(self.meta.holdouts.origins, return_inverse=True)[1]
        return bool((np.bincount(origins, gains * self.importance) > 0).all())

    def unless_worse_in_a_period(self, validation: Validation) -> Validation:
        """The validation if it improves on the base margins at every origin; else no rounds."""
        gains = self.loss.values(self.base_margins) - self.loss.values(validation.margins)
        if self.gains_in_every_period(gains):
            return validation
        params = replace(validation.params, rounds=0)
        return Validation(params, validation.curve[0], self.base_margins, validation.curve)

    def train(self, params: LearnerParams) -> tuple[Any, list[float]]:
        """A booster on all cases, and its training loss after each round."""
        threads = self.threads if len(self.meta) >= _CASES_FOR_THREADS else 1
        run, losses = _Run(self, params, np.arange(len(self.inputs)), threads), []
        for _ in range(params.rounds or 0):
            run.boost()
            loss = self.loss.values(run.margins)
            losses.append(float(np.average(loss, weights=self.importance)))
        # A copy lets go of the training data, and one thread per call suits concurrent use.
        booster = run.booster.copy()
        booster.set_param({"nthread": 1})
        return booster, losses


class _Run:
    """One booster that grows a round at a time on some rows, and every row's margins so far."""

    def __init__(
        self, data: TrainingSet, params: LearnerParams, rows: IntArray, threads: int
    ) -> None:
        xgboost = import_xgboost()
        self.data, self.rounds, self.margins = data, 0, data.base_margins.copy()
        self.held_out = np.setdiff1d(np.arange(len(data.inputs)), rows)
        self.parts = [part for part in (rows, self.held_out) if len(part)]
        self.matrices = [xgboost.DMatrix(data.inputs[part], nthread=threads) for part in self.parts]
        settings = {
            "objective": "multi:softprob",
            "num_class": data.base_margins.shape[1],
            "base_score": 0.0,
            "tree_method": "hist",
            "max_bin": 64,
            "max_depth": params.max_depth,
            "eta": params.eta,
            "subsample": params.subsample,
            "colsample_bytree": params.colsample_bytree,
            "min_child_weight": params.min_child_weight,
            "seed": data.seed,
            # XGBoost's generator is shared within a thread, so other boosters would shift it.
            "seed_per_iteration": True,
            "nthread": threads,
        }
        self.booster = xgboost.Booster(settings, self.matrices)

    def boost(self) -> None:
        data, rows = self.data, self.parts[0]
        importance = data.loss.gain * data.importance[data.case_of[rows], None]
        gradient, hessian = (
            np.round(derivative[rows] * importance / _GRID) * _GRID
            for derivative in data.loss.derivatives(self.margins)
        )
        hessian = np.maximum(hessian, _GRID)
        self.booster.update(self.matrices[0], self.rounds, fobj=lambda *_: (gradient, hessian))
        self.rounds += 1
        for part, matrix in zip(self.parts, self.matrices, strict=True):
            learnt = self.booster.predict(matrix, output_margin=True)
            self.margins[part] = data.base_margins[part] + learnt
