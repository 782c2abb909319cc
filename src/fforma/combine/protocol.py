"""What a combiner is."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from fforma.arrays import FloatArray
from fforma.combine.cases import Cases, MetaDataset
from fforma.state import State


class Combination(NamedTuple):
    """A combiner's answer.

    Attributes
    ----------
    mean
        One forecast per row.
    weights
        Per case and member; averaged over the steps if they vary with the step.
    sigma
        A standard error per row, from a combiner that brings its own intervals.
    """

    mean: FloatArray
    weights: FloatArray
    sigma: FloatArray | None = None


@dataclass(frozen=True)
class Needs:
    """What must be computed for a combiner.

    Attributes
    ----------
    features
        The 42 features.
    fitted
        All in-sample one-step forecasts, rather than the last few.
    pool
        The combiner's own members, if it is not meant for the preset's.
    """

    features: bool = False
    fitted: bool = False
    pool: tuple[str, ...] = field(default=())


class Combiner(Protocol):
    """A rule that turns members' forecasts into one. A case's result depends on it alone."""

    @property
    def name(self) -> str:
        """The name under which it is registered."""

    @property
    def needs(self) -> Needs:
        """What the cases must hold."""

    def fit(self, meta: MetaDataset) -> FloatArray:
        """Learn, and return a forecast per row that was made without that row's actual."""

    def combine(self, cases: Cases) -> Combination:
        """Forecast any cases."""

    def state(self) -> State:
        """Its options and what it has learnt. The class method `from_state` is the inverse."""
