"""What the classical rules have in common."""

from abc import ABC, abstractmethod
from copy import deepcopy
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.protocol import Combination, Needs
from fforma.errors import InputError
from fforma.state import State


@dataclass
class Rule(ABC):
    """The base of the classical rules. A model file keeps a rule's fields.

    A rule learns nothing, unless it overrides `fit`.

    Parameters
    ----------
    name : str
        The name by which users choose it.

    Examples
    --------
    >>> from fforma.combine.registry import make_combiner
    >>> isinstance(make_combiner("median"), Rule)
    True
    """

    name: str

    @property
    def needs(self) -> Needs:
        return Needs()

    @abstractmethod
    def combine(self, cases: Cases) -> Combination:
        """Combine the members' forecasts.

        Parameters
        ----------
        cases : Cases
            The series and their members' forecasts.

        Returns
        -------
        Combination
            The forecasts and the weights.

        Examples
        --------
        >>> from fforma.combine.registry import make_combiner
        >>> from fforma import FFORMA
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> meta = FFORMA(horizon=2, pool=["naive", "theta"], combiner="mean").meta_dataset(sales)
        >>> make_combiner("mean").combine(meta.cases).weights.tolist()
        [[0.5, 0.5]]
        """

    def fit(self, meta: MetaDataset) -> FloatArray:
        return self.combine(meta.cases).mean

    def with_options(self, **options: Any) -> Self:
        """Copy the rule with other settings.

        Parameters
        ----------
        **options
            New values for some of its fields.

        Returns
        -------
        Rule
            The copy. The original is not changed.

        Examples
        --------
        >>> from fforma.combine.registry import make_combiner
        >>> make_combiner("bates_granger_windowed").with_options(window=6).window
        6
        """
        known = [field.name for field in fields(self)]
        self.require(set(options) <= set(known), f"its options are {', '.join(known)}")
        return replace(deepcopy(self), **options)

    def require(self, condition: bool, reason: str) -> None:
        if not condition:
            raise InputError(f"The combiner {self.name} cannot be used: {reason}.")

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(**state)


def inverse_shares(losses: FloatArray, usable: BoolArray) -> FloatArray:
    """Weights in proportion to 1 / loss. Members with no loss at all share the whole weight."""
    losses = np.where(usable, losses, np.inf)
    least = losses.min(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        shares = np.where(losses == least, usable, least / losses)
    return shares / shares.sum(axis=1, keepdims=True)
