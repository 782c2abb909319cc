"""FFORMA's combiner: trees turn a series' features into softmax weights."""

import warnings
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from fforma.arrays import FloatArray, segment_means
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.learner.boosting import MOST_ROUNDS, TrainingSet, predict_margins
from fforma.combine.learner.fixed_margins import fixed_margins
from fforma.combine.learner.inputs import InputSet
from fforma.combine.learner.losses import CombinedError, WeightedError, blend, by_row, far_shares
from fforma.combine.learner.objective import softmax
from fforma.combine.learner.params import LearnerParams
from fforma.combine.protocol import Combination, Needs
from fforma.combine.scoring import OwaScorer
from fforma.errors import FformaWarning, import_xgboost
from fforma.state import State

FEWEST_SERIES = 20
# Its softmax is exactly 0.
_IDLE_MARGIN = -1000.0
# The shares that a newcomer may earn. From the first, trees can still find where it is good.
_SHARES = (0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97)
# Folds that share one period reward trees for learning its luck. On M4's weekly series, 200 rounds
# were 3% to 8% worse in the next period than none.
_ROUNDS_IN_ONE_PERIOD = 20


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
        By member, an amount taken off its margin before any booster.
    season_margins
        By season length and member, an amount added to it.
    shares
        For each member that joined a trained pool, the share of the weight that it took from the
        others. Such members are the last columns, and only later boosters have a margin for them.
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
    season_margins: dict[str, dict[str, float]] = field(default_factory=dict)
    shares: dict[str, float] = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=dict)
    name = "fforma"

    @property
    def needs(self) -> Needs:
        return Needs(features=bool(self.inputs.series_features))

    def _starting_margins(self, cases: Cases) -> FloatArray:
        names, margins = cases.members.names, np.where(cases.active, 0.0, _IDLE_MARGIN)
        margins -= [self.handicaps.get(name, 0.0) for name in names]
        for season, own in self.season_margins.items():
            margins[cases.history.season_lengths == int(season)] += [own.get(n, 0) for n in names]
        return np.tile(margins, (1 + self.inputs.by_step, 1))

    def averaged(self, cases: Cases, table: FloatArray) -> FloatArray:
        """Per case, the average over its steps of a table that has a row per row of inputs."""
        if not self.inputs.by_step:
            return table
        near, far = np.split(table, 2)
        return near + ((far - near).T * segment_means(far_shares(cases), cases.horizons)).T

    def _seat(self, margins: FloatArray, cases: Cases, first: int, stop: int) -> None:
        """Give the newcomers in some columns their shares of what the earlier columns have."""
        for column in range(first, stop):
            share, earlier = self.shares[cases.members.names[column]], margins[:, :column]
            largest = earlier.max(axis=1)
            total = largest + np.log(np.exp(earlier - largest[:, None]).sum(axis=1))
            margins[:, column] += total + (np.log(share / (1 - share)) if share else _IDLE_MARGIN)

    def _margins(self, cases: Cases, inputs: FloatArray) -> FloatArray:
        margins = self._starting_margins(cases)
        seated = margins.shape[1] - len(self.shares)
        for booster in self.boosters:
            learnt = predict_margins(booster, inputs[:, : booster.num_features()])
            self._seat(margins, cases, seated, width := learnt.shape[1])
            margins[:, :width] += learnt
            seated = max(seated, width)
        self._seat(margins, cases, seated, margins.shape[1])
        return margins

    def _admit(self, data: TrainingSet, names: list[str]) -> None:
        """Give each newcomer the best of the shares that help at every origin, or none."""
        for name in names:
            without = data.loss.values(self._margins(data.meta.cases, data.inputs))
            best, earned = 0.0, 0.0
            for self.shares[name] in _SHARES:
                gains = without - data.loss.values(self._margins(data.meta.cases, data.inputs))
                gain = float((gains * data.importance).sum())
                if gain > best and data.gains_in_every_period(gains):
                    best, earned = gain, self.shares[name]
            self.shares[name] = earned

    def _after_fixed_margins(self, data: TrainingSet) -> TrainingSet:
        """Learn those. In the result, each case has the margins that the other folds gave."""
        cases, folds = data.meta.cases, data.meta.folds(self.params.folds, self.seed)
        seasons, groups = np.unique(cases.history.season_lengths, return_inverse=True)
        others = (data.importance * (folds != fold) for fold in range(self.params.folds))
        tables = np.array([fixed_margins(data, groups, counts) for counts in others])
        common, *rows = (
            dict(zip(cases.members.names, row, strict=True)) for row in tables.mean(axis=0).tolist()
        )
        self.handicaps = {name: self.handicaps.get(name, 0.0) - x for name, x in common.items()}
        self.season_margins = dict(zip(map(str, seasons), rows, strict=True))
        added = tables[folds, 0] + tables[folds, groups + 1]
        return replace(data, base_margins=data.base_margins + added[data.case_of])

    def _training_set(self, meta: MetaDataset) -> tuple[TrainingSet, list[str]]:
        """With the margins that the prior and the newcomers' shares give; and who is new."""
        self.inputs = self.inputs.named(meta.cases)
        new = [name for name in meta.cases.newcomers if name not in self.shares]
        self.shares = self.shares | dict.fromkeys(new, 0.0)
        inputs = self.inputs.of(meta.cases)
        groups = meta.groups if self.per_frequency else np.zeros(len(meta), dtype=np.int64)
        importance = np.bincount(groups)[groups] ** -0.5
        is_published = not (self.inputs.by_step or self.inputs.forecast_features)
        loss = WeightedError if is_published else CombinedError
        periods = len(np.unique(meta.holdouts.origins))
        by_origin = periods > 1 and (bool(self.boosters) or not is_published)
        data = TrainingSet(
            meta=meta,
            inputs=inputs,
            loss=loss(meta, OwaScorer.of(meta, groups)),
            base_margins=np.empty(0),
            importance=importance / importance.mean(),
            by_origin=by_origin,
            most_rounds=MOST_ROUNDS if by_origin or is_published else _ROUNDS_IN_ONE_PERIOD,
            seed=self.seed,
            threads=self.threads,
        )
        self._admit(data, new)
        data = replace(data, base_margins=self._margins(meta.cases, inputs))
        if not (is_published or self.boosters or self.season_margins):
            data = self._after_fixed_margins(data)
        return data, new

    def training_set(self, meta: MetaDataset) -> TrainingSet:
        """What `fit` learns from, and what tuning cross-validates on."""
        return self._training_set(meta)[0]

    def fit(self, meta: MetaDataset) -> FloatArray:
        if meta.series_count < FEWEST_SERIES and not self.boosters:
            warnings.warn(
                f"Only {meta.series_count} series are long enough to learn from, and "
                f"{FEWEST_SERIES} are needed: the members are weighted equally.",
                FformaWarning,
                stacklevel=2,
            )
            self.handicaps = {}
        learns = meta.series_count >= FEWEST_SERIES and len(meta.cases.members.names) > 1
        if learns or (len(meta) and meta.cases.newcomers):
            data, new = self._training_set(meta)
        if learns:
            return self._boost(data, new)
        self.inputs = self.inputs.named(meta.cases)
        self.shares = {name: self.shares.get(name, 0.0) for name in meta.cases.newcomers}
        return self.combine(meta.cases).mean

    def _boost(self, data: TrainingSet, newcomers: list[str]) -> FloatArray:
        earned, trial = dict(self.shares), data
        self.shares |= {name: max(earned[name], _SHARES[0]) for name in newcomers}
        if self.shares != earned:
            trial = replace(data, base_margins=self._margins(data.meta.cases, data.inputs))
        validation = trial.choose(self.params)
        if data.by_origin and self.params.rounds is None:
            validation = data.unless_worse_in_a_period(validation)
        self.params = validation.params
        booster, losses = trial.train(self.params)
        self.curves = {
            "training_loss": losses,
            "validation_owa": validation.curve[1 : 1 + len(losses)],
        }
        if not losses:
            self.shares = earned
            return data.loss.forecast(data.base_margins)
        self.boosters = [*self.boosters, booster]
        return data.loss.forecast(validation.margins)

    def _weights(self, cases: Cases) -> FloatArray:
        if self.boosters and len(cases):
            return softmax(self._margins(cases, self.inputs.of(cases)))
        return softmax(self._starting_margins(cases))

    def weights(self, cases: Cases) -> tuple[FloatArray, FloatArray]:
        """The members' weights for each row, and their average for each case."""
        weights = self._weights(cases)
        return by_row(cases, weights), self.averaged(cases, weights)

    def combine(self, cases: Cases) -> Combination:
        weights = self._weights(cases)
        return Combination(blend(cases, weights), self.averaged(cases, weights))

    def contributions(self, cases: Cases) -> FloatArray:
        """XGBoost's SHAP values by row, member and input, then the bias; they sum to margins."""
        xgboost = import_xgboost()
        inputs = self.inputs.of(cases)
        total = np.zeros((len(inputs), len(cases.members.names), inputs.shape[1] + 1))
        for booster in self.boosters:
            own = xgboost.DMatrix(inputs[:, : booster.num_features()], nthread=1)
            shap = booster.predict(own, pred_contribs=True)[:, :, :-1]
            total[:, : shap.shape[1], : shap.shape[2]] += shap
        total[:, :, -1] = self._margins(cases, inputs) - total.sum(axis=2)
        return total

    def check_inputs(self, members: tuple[str, ...]) -> None:
        """Raise `ValueError` unless the inputs exist, and are as many as the boosters read."""
        count = len(self.inputs.meanings(members))
        fewest = count - len(self.inputs.later_features)
        if any(not fewest <= booster.num_features() <= count for booster in self.boosters):
            raise ValueError("its boosters do not fit the input columns that it names")
        if tuple(self.shares) != members[len(members) - len(self.shares) :]:
            raise ValueError("it gives shares to members that its pool lacks")

    def state(self) -> State:
        return {
            "params": asdict(self.params),
            "inputs": asdict(self.inputs),
            "per_frequency": self.per_frequency,
            "seed": self.seed,
            "boosters": [bytes(booster.save_raw("ubj")) for booster in self.boosters],
            "handicaps": self.handicaps,
            "season_margins": self.season_margins,
            "shares": self.shares,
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
            season_margins=state["season_margins"],
            shares=state["shares"],
            curves=state["curves"],
        )


def _load_booster(raw: bytes) -> Any:
    xgboost = import_xgboost()
    return xgboost.Booster({"nthread": 1}, model_file=bytearray(raw))
