"""Seating Chronos-2 in a trained pool."""

from dataclasses import dataclass, replace

import numpy as np

from fforma.arrays import FloatArray
from fforma.combine.cases import MetaDataset
from fforma.combine.learner.losses import CombinedError
from fforma.combine.learner.params import LearnerParams
from fforma.combine.learner.softmax import SoftmaxCombiner

# It is better on long series, and where it is surer than our networks. With further inputs or
# deeper trees, the learner fitted these cases better and other sources worse.
_INPUTS = ("length", "chronos_2_width")
_TREES = LearnerParams(
    max_depth=1,
    rounds=60,
    eta=0.6,
    subsample=1.0,
    colsample_bytree=1.0,
    min_child_weight=5,
    folds=2,
)
# A case counts as if its loss were at most this, so that a few wild series do not decide.
_LARGEST_LOSS = 3.0


@dataclass(frozen=True, eq=False)
class _OfTheLastMember(CombinedError):
    """The others keep their proportions, which far more cases have set."""

    def derivatives(self, margins: FloatArray) -> tuple[FloatArray, FloatArray]:
        gradients, curvatures = super().derivatives(margins)
        gradients[:, :-1] = 0
        return gradients, curvatures


def with_newcomer(
    trained: SoftmaxCombiner, meta: MetaDataset
) -> tuple[SoftmaxCombiner, FloatArray]:
    """The combiner with trees that set the last member's share, and its out-of-fold forecasts."""
    combiner = replace(trained, shares={meta.cases.members.names[-1]: 0.35}, curves={})
    data = combiner.training_set(meta)
    alone = data.base_margins + 20 * np.eye(data.base_margins.shape[1])[-1]
    losses = np.maximum(data.loss.values(data.base_margins), data.loss.values(alone))
    importance = 1 / np.maximum(losses, _LARGEST_LOSS)
    names = list(combiner.inputs.meanings(meta.cases.members.names))
    data = replace(
        data,
        inputs=np.where(np.isin(names, _INPUTS), data.inputs, np.nan),
        loss=_OfTheLastMember(meta, data.loss.scorer),
        importance=importance / importance.mean(),
    )
    centres = data.loss.forecast(data.cross_validate(_TREES).margins)
    return replace(combiner, boosters=[*combiner.boosters, data.train(_TREES)[0]]), centres
