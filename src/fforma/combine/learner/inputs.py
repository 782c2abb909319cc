"""The columns that the learner sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fforma.arrays import FloatArray
from fforma.combine.cases import Cases
from fforma.combine.learner.forecast_features import forecast_feature_meanings, forecast_features
from fforma.features.names import FEATURE_MEANINGS, FEATURE_NAMES


@dataclass(frozen=True)
class InputSet:
    """Which inputs a learner uses. An undefined one is 0.

    Attributes
    ----------
    series_features
        Names from `FEATURE_NAMES`. A model keeps them, so that it outlives the adding of a feature.
    forecast_features
        Those of `fforma.combine.learner.forecast_features`.
    """

    series_features: Sequence[str] = FEATURE_NAMES
    forecast_features: bool = False

    def meanings(self, members: tuple[str, ...]) -> dict[str, str]:
        """Each column's name and its meaning in plain words, in the order of `of`."""
        meanings = {name: FEATURE_MEANINGS[name] for name in self.series_features}
        return meanings | (forecast_feature_meanings(members) if self.forecast_features else {})

    def of(self, cases: Cases) -> FloatArray:
        """One row per case."""
        parts = [cases.features[:, [FEATURE_NAMES.index(name) for name in self.series_features]]]
        parts += [forecast_features(cases)] if self.forecast_features else []
        finite = np.nan_to_num(np.column_stack(parts), nan=0.0, posinf=0.0, neginf=0.0)
        return np.clip(finite, -1e30, 1e30).astype(np.float32)
