"""The columns that the learner sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fforma.arrays import FloatArray
from fforma.combine.cases import Cases
from fforma.combine.learner.forecast_features import (
    available_features,
    forecast_feature_meanings,
    forecast_features,
)
from fforma.features.names import FEATURE_MEANINGS, FEATURE_NAMES


@dataclass(frozen=True)
class InputSet:
    """Which inputs a learner uses. An undefined one is 0.

    Attributes
    ----------
    series_features
        Names from `FEATURE_NAMES`.
    forecast_features
        Names from `forecast_feature_meanings`, or True for all of them. `named` spells those out.
    by_step
        Whether a case has two rows, for its first and its last step, told apart by `step`.
    later_features
        Forecast features of the members that joined later. They come last, so that earlier boosters
        go on reading the columns before them.
    """

    series_features: Sequence[str] = FEATURE_NAMES
    forecast_features: Sequence[str] | bool = False
    by_step: bool = False
    later_features: Sequence[str] = ()

    @property
    def _forecast_names(self) -> tuple[str, ...]:
        return () if isinstance(self.forecast_features, bool) else tuple(self.forecast_features)

    def named(self, cases: Cases) -> "InputSet":
        """The same columns, each by its name, so that features added later leave them alone."""
        names = available_features(cases) if self.forecast_features is True else None
        known = {*self._forecast_names, *self.later_features}
        later = [n for n in available_features(cases, cases.newcomers) if n not in known]
        return InputSet(
            tuple(self.series_features),
            self._forecast_names if names is None else names,
            self.by_step,
            (*self.later_features, *(later if known else ())),
        )

    def meanings(self, members: tuple[str, ...]) -> dict[str, str]:
        """Each column's name and its meaning in plain words, in the order of `of`."""
        known = FEATURE_MEANINGS | forecast_feature_meanings(members)
        known["step"] = "how many steps ahead the weights are for"
        step = ("step",) if self.by_step else ()
        names = *self.series_features, *self._forecast_names, *step, *self.later_features
        if unknown := [name for name in names if name not in known]:
            raise ValueError(f"it needs the unknown feature {unknown[0]!r}")
        return {name: known[name] for name in names}

    def of(self, cases: Cases) -> FloatArray:
        """One row per case; with `by_step`, all first steps and then all last ones."""
        parts = [cases.features[:, [FEATURE_NAMES.index(name) for name in self.series_features]]]
        if names := (*self._forecast_names, *self.later_features):
            parts.append(forecast_features(cases, names))
        finite = np.nan_to_num(np.column_stack(parts), nan=0.0, posinf=0.0, neginf=0.0)
        if self.by_step:
            steps = np.append(np.ones(len(cases)), cases.horizons)
            place = finite.shape[1] - len(self.later_features)
            finite = np.insert(np.tile(finite, (2, 1)), place, steps, axis=1)
        return np.clip(finite, -1e30, 1e30).astype(np.float32)
