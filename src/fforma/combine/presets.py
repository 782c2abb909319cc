"""The presets: which members, inputs and settings go together."""

from dataclasses import dataclass, field

from fforma.combine.inputs import InputSet
from fforma.combine.params import LearnerParams
from fforma.pool.registry import PAPER_POOL


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A design of the whole method.

    Attributes
    ----------
    origins
        Holdouts per series.
    """

    pool: tuple[str, ...]
    inputs: InputSet = field(default_factory=InputSet)
    params: LearnerParams = field(default_factory=LearnerParams)
    origins: int = 1


PRESETS = {
    "paper": Preset(pool=PAPER_POOL),
    "accurate": Preset(pool=PAPER_POOL),
    "fast": Preset(pool=("theta", "rw_drift", "naive", "snaive"), inputs=InputSet()),
}
