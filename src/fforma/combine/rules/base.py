"""What the classical rules have in common."""

from abc import ABC, abstractmethod
from copy import deepcopy
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from fforma.arrays import FloatArray
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.protocol import Combination, Needs
from fforma.errors import InputError
from fforma.state import State


@dataclass
class Rule(ABC):
    """A combiner whose state is its fields. Unless it overrides `fit`, it learns nothing."""

    name: str

    @property
    def needs(self) -> Needs:
        return Needs()

    @abstractmethod
    def combine(self, cases: Cases) -> Combination:
        """Forecast any cases."""

    def fit(self, meta: MetaDataset) -> FloatArray:
        return self.combine(meta.cases).mean

    def with_options(self, **options: Any) -> Self:
        """A copy with some fields changed."""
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
