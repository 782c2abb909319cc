"""The presets: which members, inputs and settings go together."""

from dataclasses import dataclass, field

from fforma.combine.inputs import InputSet
from fforma.combine.learner import Loss
from fforma.combine.params import LearnerParams
from fforma.combine.pooled.training import Effort
from fforma.pool.registry import PAPER_POOL


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A design of the whole method.

    Attributes
    ----------
    origins
        Holdouts per series.
    snaps_to_zero
        See `Ensemble`.
    """

    pool: tuple[str, ...]
    inputs: InputSet = field(default_factory=InputSet)
    params: LearnerParams = field(default_factory=LearnerParams)
    loss: Loss = field(default_factory=Loss)
    effort: Effort = field(default_factory=Effort)
    origins: int = 1
    snaps_to_zero: bool = False


PRESETS = {
    "paper": Preset(pool=PAPER_POOL),
    "accurate": Preset(pool=(*PAPER_POOL, "pooled_net")),
    "fast": Preset(pool=("theta", "rw_drift", "naive", "snaive"), inputs=InputSet()),
}
