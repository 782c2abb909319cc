"""The columns that the learner sees."""

from dataclasses import dataclass

import numpy as np

from fforma.arrays import FloatArray
from fforma.combine.cases import Cases
from fforma.features.names import FEATURE_MEANINGS, FEATURE_NAMES


@dataclass(frozen=True)
class InputSet:
    """Which inputs a learner uses.

    Attributes
    ----------
    series_features
        The 42 published features, with 0 for an undefined one.
    """

    series_features: bool = True

    def meanings(self, members: tuple[str, ...]) -> dict[str, str]:
        """Each column's name and its meaning in plain words, in the order of `of`."""
        return {name: FEATURE_MEANINGS[name] for name in FEATURE_NAMES}

    def of(self, cases: Cases) -> FloatArray:
        """One row per case."""
        finite = np.nan_to_num(cases.features, nan=0.0, posinf=0.0, neginf=0.0)
        return np.clip(finite, -1e30, 1e30).astype(np.float32)
