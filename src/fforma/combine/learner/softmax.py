"""FFORMA's combiner: trees turn a series' features into softmax weights."""

import warnings
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from fforma.arrays import FloatArray, segment_means
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.learner.boosting import TrainingSet, predict_margins
from fforma.combine.learner.inputs import InputSet
from fforma.combine.learner.losses import CombinedError, WeightedError, blend, far_shares
from fforma.combine.learner.objective import softmax
from fforma.combine.learner.params import LearnerParams
from fforma.combine.protocol import Combination, Needs
from fforma.combine.scoring import OwaScorer
from fforma.errors import FformaWarning, import_xgboost
from fforma.state import State

FEWEST_SERIES = 20
# Its softmax is exactly 0.
_IDLE_MARGIN = -1000.0


@dataclass(eq=False)
class SoftmaxCombiner:
    """Weights are the softmax of the boosters' summed margins; with no booster they are equal.

    Attributes
    ----------
    params
        The settings as given; after `fit`, with depth and rounds filled in.
    inputs
        Inputs `by_step` give weights that vary with the step, trained on the combined forecast.
    per_frequency
        Score each frequency against its own Naive2, and weight it by the root of its number of
        series rather than by that number, so that a small one is not drowned.
    boosters
        Those present before `fit` are a prior, which the new one only corrects.
    handicaps
        By member, an amount taken off its margin. Only models of format 1 have any.
    curves
        Per round, `training_loss` and the out-of-fold `validation_owa`.
    """

    params: LearnerParams = field(default_factory=LearnerParams)
    inputs: InputSet = field(default_factory=InputSet)
    per_frequency: bool = False
    seed: int = 0
    threads: int = 1
    boosters: list[Any] = field(default_factory=list)
    handicaps: dict[str, float] = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=dict)
    name = "fforma"

    @property
    def needs(self) -> Needs:
        return Needs(features=bool(self.inputs.series_features))

    def _starting_margins(self, cases: Cases) -> FloatArray:
        handicaps = [self.handicaps.get(name, 0.0) for name in cases.members.names]
        margins = np.where(cases.active, 0.0, _IDLE_MARGIN) - handicaps
        return np.tile(margins, (1 + self.inputs.by_step, 1))

    def averaged(self, cases: Cases, table: FloatArray) -> FloatArray:
        """Per case, the average over its steps of a table that has a row per row of inputs."""
        if not self.inputs.by_step:
            return table
        near, far = np.split(table, 2)
        return near + ((far - near).T * segment_means(far_shares(cases), cases.horizons)).T

    def _margins(self, cases: Cases, inputs: FloatArray) -> FloatArray:
        margins = self._starting_margins(cases)
        for booster in self.boosters:
            margins += predict_margins(booster, inputs)
        return margins

    def training_set(self, meta: MetaDataset) -> TrainingSet:
        """What `fit` learns from, and what tuning cross-validates on."""
        inputs = self.inputs.of(meta.cases)
        base_margins = self._margins(meta.cases, inputs)
        groups = meta.groups if self.per_frequency else np.zeros(len(meta), dtype=np.int64)
        importance = np.bincount(groups)[groups] ** -0.5
        loss = CombinedError if self.inputs.by_step else WeightedError
        return TrainingSet(
            meta=meta,
            inputs=inputs,
            loss=loss(meta, OwaScorer.of(meta, groups)),
            base_margins=base_margins,
            importance=importance / importance.mean(),
            by_origin=bool(self.boosters) and len(np.unique(meta.holdouts.origins)) > 1,
            seed=self.seed,
            threads=self.threads,
        )

    def fit(self, meta: MetaDataset) -> FloatArray:
        self.inputs = self.inputs.named(meta.cases.members.names)
        if meta.series_count < FEWEST_SERIES and not self.boosters:
            warnings.warn(
                f"Only {meta.series_count} series are long enough to learn from, and "
                f"{FEWEST_SERIES} are needed: the members are weighted equally.",
                FformaWarning,
                stacklevel=2,
            )
        if meta.series_count < FEWEST_SERIES or len(meta.cases.members.names) == 1:
            return self.combine(meta.cases).mean
        data = self.training_set(meta)
        validation = data.choose(self.params)
        if data.by_origin and self.params.rounds is None:
            validation = data.unless_worse_in_a_period(validation)
        self.params = validation.params
        booster, losses = data.train(self.params)
        if losses:
            self.boosters = [*self.boosters, booster]
        self.curves = {
            "training_loss": losses,
            "validation_owa": validation.curve[1 : 1 + len(losses)],
        }
        return data.loss.forecast(validation.margins)

    def combine(self, cases: Cases) -> Combination:
        margins = self._starting_margins(cases)
        if self.boosters and len(cases):
            margins = self._margins(cases, self.inputs.of(cases))
        weights = softmax(margins)
        return Combination(blend(cases, weights), self.averaged(cases, weights))

    def contributions(self, cases: Cases) -> FloatArray:
        """XGBoost's SHAP values by row, member and input, then the bias; they sum to margins."""
        xgboost = import_xgboost()
        inputs = self.inputs.of(cases)
        total = np.zeros((len(inputs), len(cases.members.names), inputs.shape[1] + 1))
        total[:, :, -1] = self._starting_margins(cases)
        for booster in self.boosters:
            total += booster.predict(xgboost.DMatrix(inputs, nthread=1), pred_contribs=True)
        return total

    def check_inputs(self, members: tuple[str, ...]) -> None:
        """Raise `ValueError` unless the inputs exist, and are as many as the boosters read."""
        count = len(self.inputs.meanings(members))
        if any(booster.num_features() != count for booster in self.boosters):
            raise ValueError("its boosters do not fit the input columns that it names")

    def state(self) -> State:
        return {
            "params": asdict(self.params),
            "inputs": asdict(self.inputs),
            "per_frequency": self.per_frequency,
            "seed": self.seed,
            "boosters": [bytes(booster.save_raw("ubj")) for booster in self.boosters],
            "handicaps": self.handicaps,
            "curves": self.curves,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            params=LearnerParams(**state["params"]),
            inputs=InputSet(**state["inputs"]),
            per_frequency=state["per_frequency"],
            seed=state["seed"],
            boosters=[_load_booster(raw) for raw in state["boosters"]],
            handicaps=state["handicaps"],
            curves=state["curves"],
        )


def _load_booster(raw: bytes) -> Any:
    xgboost = import_xgboost()
    return xgboost.Booster({"nthread": 1}, model_file=bytearray(raw))
