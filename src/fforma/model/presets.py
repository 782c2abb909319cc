"""The presets: which members, inputs and settings go together."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fforma.combine.learner.inputs import InputSet
from fforma.combine.learner.params import LearnerParams
from fforma.features.names import FEATURE_NAMES
from fforma.networks.pooled.training import TrainingBudget
from fforma.pool.limits import Limit
from fforma.pool.registry import PAPER_POOL
from fforma.preparation.steps import PreparationRules


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A design of the whole method.

    Attributes
    ----------
    recent_fits
        The last points whose in-sample forecasts are kept, unless a combiner needs them all.
    limits, recent_points
        Where costly members get weight, and how many last points the `members` and the `features`
        see. Both hold only for the preset's own pool, under the learner.
    holdouts
        See `CalendarMembers`.
    pretrained
        Whether the package has a model of this preset, from which training starts.
    per_frequency, snaps_to_zero
        See `SoftmaxCombiner` and `Ensemble`.
    """

    pool: tuple[str, ...]
    inputs: InputSet = field(default_factory=InputSet)
    params: LearnerParams = field(default_factory=LearnerParams)
    per_frequency: bool = False
    budget: TrainingBudget = field(default_factory=TrainingBudget)
    preparation: PreparationRules = field(default_factory=PreparationRules)
    recent_fits: int = 12
    limits: Mapping[str, Limit] = field(default_factory=dict)
    recent_points: Mapping[str, int] = field(default_factory=dict)
    holdouts: int = 0
    pretrained: bool = False
    snaps_to_zero: bool = False


PRESETS = {
    "paper": Preset(pool=PAPER_POOL, inputs=InputSet(FEATURE_NAMES[:42])),
    "accurate": Preset(
        pool=(
            *PAPER_POOL,
            "optimised_theta",
            "log_damped",
            "multi_seasonal",
            "croston",
            "pooled_net",
        ),
        inputs=InputSet(forecast_features=True),
        # Folds share one period, so they favour deep trees, which do worse on the next period.
        params=LearnerParams(max_depth=4, eta=0.2, subsample=0.8, colsample_bytree=0.5, folds=3),
        per_frequency=True,
        pretrained=True,
        snaps_to_zero=True,
    ),
    "fast": Preset(
        pool=("rw_drift", "theta", "naive", "snaive", "pooled_net"),
        inputs=InputSet(series_features=(), forecast_features=True),
        params=LearnerParams(max_depth=3, eta=0.6, subsample=0.8, colsample_bytree=0.5, folds=2),
        budget=TrainingBudget(networks=2, epochs=0.7, fewest_steps=300, width=64),
        per_frequency=True,
        snaps_to_zero=True,
    ),
}
