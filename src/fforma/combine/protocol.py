"""What a combiner is."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from fforma.arrays import FloatArray
from fforma.combine.cases import Cases, MetaDataset
from fforma.state import State


class Combination(NamedTuple):
    """What a combiner returns.

    Attributes
    ----------
    mean : ndarray
        One forecast for each step of each case.
    weights : ndarray
        A row per case and a column per member. Weights that vary with the step are averaged.
    sigma : ndarray, optional
        A standard error beside each forecast, from a combiner that has its own intervals.

    Examples
    --------
    >>> import numpy as np
    >>> Combination(mean=np.array([13.0, 14.0]), weights=np.array([[0.5, 0.5]])).sigma is None
    True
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
