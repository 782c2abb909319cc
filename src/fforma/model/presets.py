"""The presets: which members, inputs and settings go together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from fforma.chronos import Chronos2
from fforma.combine.learner.inputs import InputSet
from fforma.combine.learner.params import LearnerParams
from fforma.features.names import FEATURE_NAMES
from fforma.networks.pooled.member import PooledMember
from fforma.networks.pooled.training import TrainingBudget
from fforma.networks.pretrained.member import NetworkMember
from fforma.pool.derived import Compressed, Direct, PoolMedian, WithoutEffects
from fforma.pool.limits import NEVER, Limit
from fforma.pool.panel_members import PanelMember
from fforma.pool.registry import PAPER_POOL
from fforma.preparation.steps import PreparationRules


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A design of the whole method.

    Attributes
    ----------
    implied
        Members that a list of the others brings with it, since release 1.1.0 did not have them.
    recent_fits
        The last points whose in-sample forecasts are kept, unless a combiner needs them all.
    limits, recent_points
        Where costly members get weight, and how many last points the `members` and the `features`
        see. Both hold only for a pool that has the preset's members, under the learner.
    pretrained
        Whether the package has a model of this preset, from which training starts.
    per_frequency, handicaps, finish
        See `SoftmaxCombiner` and `Ensemble`.
    """

    pool: tuple[str, ...]
    implied: tuple[str, ...] = ()
    inputs: InputSet = field(default_factory=InputSet)
    params: LearnerParams = field(default_factory=LearnerParams)
    per_frequency: bool = False
    budget: TrainingBudget = field(default_factory=TrainingBudget)
    preparation: PreparationRules = field(default_factory=PreparationRules)
    recent_fits: int = 12
    limits: Mapping[str, Limit] = field(default_factory=dict)
    recent_points: Mapping[str, int] = field(default_factory=dict)
    pretrained: bool = False
    handicaps: Mapping[str, float] = field(default_factory=dict)
    finish: str = "doubt"


_NETWORK = NetworkMember()
# The panel members that a pool can ask for by name.
PANEL_MEMBERS: dict[str, PanelMember] = {
    member.name: member
    for member in (
        PooledMember(),
        PoolMedian(),
        _NETWORK,
        NetworkMember(name="calendar_net_2"),
        Compressed("calendar_net_log", _NETWORK.name, _NETWORK.levels),
        WithoutEffects("without_effects", _NETWORK.name, _NETWORK.levels),
        Direct("direct", _NETWORK.name),
        Chronos2(),
    )
}

# The searches of these members cost many times all the rest on long series or long seasons, and
# there the networks do better.
_SHORT_SERIES = Limit(longest_series=200, longest_season=12)
_FOR_EFFECTS = ("without_effects", "direct")
# The learner starts from what does best on most data, and has to earn each step away from that.
_HEAD_STARTS = {"pooled_net": -1.5, "without_effects": -1.0, "direct": -3.8}

_ACCURATE = Preset(
    pool=(
        *PAPER_POOL,
        *("optimised_theta", "log_damped", "multi_seasonal", "croston"),
        *("pooled_net", "calendar_net", "calendar_net_log", "calendar_net_2", *_FOR_EFFECTS),
    ),
    implied=("calendar_net_2", *_FOR_EFFECTS),
    limits=dict.fromkeys(("nnetar", "tbats", "calendar_net_log"), NEVER)
    | dict.fromkeys(("arima", "ets", "stlm_ar", "multi_seasonal"), _SHORT_SERIES),
    recent_points={"members": 300, "features": 150},
    inputs=InputSet(forecast_features=True, by_step=True),
    # Folds share one period, so they favour deep trees, which do worse on the next period.
    params=LearnerParams(max_depth=3, eta=0.25, subsample=0.8, colsample_bytree=0.3, folds=3),
    budget=TrainingBudget(networks=4),
    preparation=PreparationRules(outliers="recurrence"),
    per_frequency=True,
    handicaps=_HEAD_STARTS | {"calendar_net": -3.2, "calendar_net_2": -3.2},
    finish="counts",
    pretrained=True,
)

PRESETS = {
    "paper": Preset(pool=PAPER_POOL, inputs=InputSet(FEATURE_NAMES[:42])),
    "accurate": _ACCURATE,
    "fast": Preset(
        pool=("rw_drift", "theta", "naive", "snaive", "pooled_net", "calendar_net", *_FOR_EFFECTS),
        implied=_FOR_EFFECTS,
        recent_points={"members": 300},
        inputs=InputSet(series_features=(), forecast_features=True, by_step=True),
        params=LearnerParams(max_depth=3, eta=0.3, subsample=0.8, colsample_bytree=0.5, folds=2),
        budget=TrainingBudget(networks=2, epochs=0.7, fewest_steps=300, width=64),
        preparation=PreparationRules(outliers="recurrence"),
        per_frequency=True,
        handicaps=_HEAD_STARTS | {"calendar_net": -3.8},
        finish="counts",
        pretrained=True,
    ),
    "best": replace(_ACCURATE, pool=(*_ACCURATE.pool, Chronos2.name)),
}
