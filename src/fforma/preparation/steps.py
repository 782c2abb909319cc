"""Preparing series for the pool, and putting back into forecasts what was taken out."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, owners_of, ranges
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.preparation.conditioning import in_safe_units, without_spikes
from fforma.preparation.effects import Effects, Holidays, SharedEffects, remove_effects
from fforma.preparation.outliers import without_outliers
from fforma.state import State
from fforma.validation.holdouts import Holdouts

EffectRemover = Callable[[Panel, Holidays | None, SharedEffects | None], tuple[Panel, Effects]]

KEEP_OUTLIERS = "none"
# Each gives the cleaned panel, and which points it changed. Saved models name their rule, so a
# rule never changes: a better one takes a new name.
OUTLIER_RULES: dict[str, Callable[[Panel], tuple[Panel, BoolArray]]] = {
    "recurrence": without_outliers,
    "lone_spike": without_spikes,
    KEEP_OUTLIERS: lambda panel: (panel, np.zeros(len(panel.values), dtype=bool)),
}
# No promotion is as large as what this rule removes. The others wait until the effects are out.
_RUNS_BEFORE_EFFECTS = "lone_spike"


@dataclass(frozen=True)
class PreparationRules:
    """How a model's series are prepared. A model file keeps these.

    Attributes
    ----------
    outliers
        A name from `OUTLIER_RULES`.
    shared
        What the training series agreed on about their regressors and holidays.
    """

    outliers: str = "lone_spike"
    holidays: Holidays | None = None
    shared: SharedEffects | None = None

    def __post_init__(self) -> None:
        if self.outliers not in OUTLIER_RULES:
            raise InputError(
                f"There is no outlier rule named {self.outliers!r}. "
                f"Choose from: {', '.join(OUTLIER_RULES)}."
            )

    def learnt_from(self, panel: Panel) -> Self:
        """These rules with the holidays' dates and the shared effects of some training series."""
        holidays = self.holidays and self.holidays.pinned(panel)
        shared = SharedEffects.learn(panel.with_horizons(0), holidays)
        return replace(self, holidays=holidays, shared=shared or None)

    def state(self) -> State:
        """Plain values for the model file."""
        parts = {"holidays": self.holidays, "shared": self.shared}
        return {"outliers": self.outliers} | {k: v.state() for k, v in parts.items() if v}

    @classmethod
    def from_state(cls, state: State) -> Self:
        if unknown := set(state) - {"outliers", "holidays", "shared"}:
            raise ValueError(f"it has the unknown preparation {min(unknown)!r}")
        holidays, shared = state.get("holidays"), state.get("shared")
        return cls(
            state["outliers"],
            Holidays.from_state(holidays) if holidays else None,
            SharedEffects.from_state(shared) if shared else None,
        )


@dataclass(frozen=True, eq=False)
class TakenOut:
    """What `prepare` took out of each series. By default, nothing.

    Attributes
    ----------
    units, lengths
        What the series was divided by, which is 1 unless its size is extreme, and its length.
    outliers
        For each point, whether it was replaced.
    effects
        Those of regressors and holidays, if there are any.
    """

    units: FloatArray = field(default_factory=lambda: np.ones(0))
    lengths: IntArray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    outliers: BoolArray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    effects: Effects | None = None

    def take(self, indices: IntArray) -> "TakenOut":
        """That of some of the series."""
        if not len(self.units):
            return self
        points = ranges(offsets_of(self.lengths)[indices], self.lengths[indices])
        effects = self.effects and self.effects.take(indices)
        return TakenOut(self.units[indices], self.lengths[indices], self.outliers[points], effects)

    def restore(
        self, values: FloatArray, owners: IntArray, centre: FloatArray | None = None
    ) -> FloatArray:
        """Forecasts as they are with the effects, in the data's units. `owners` are their series.

        Bounds and quantiles come with `centre`, the point forecast that they lie around.
        """
        values = self.effects.restore(values, centre) if self.effects else values
        return self._in_units(values, owners)

    def restore_fitted(self, values: FloatArray) -> FloatArray:
        """The same for one value at each point of the history."""
        values = self.effects.restore_fitted(values) if self.effects else values
        return self._in_units(values, owners_of(self.lengths))

    def _in_units(self, values: FloatArray, owners: IntArray) -> FloatArray:
        if (self.units == 1).all():
            return values
        largest = np.finfo(float).max
        with np.errstate(over="ignore"):
            return np.clip((values.T * self.units[owners]).T, -largest, largest)


def prepare(
    panel: Panel,
    rules: PreparationRules,
    *,
    rescale: bool = True,
    remove: EffectRemover = remove_effects,
) -> tuple[Panel, TakenOut]:
    """The series as members and features see them, and what was taken out to make them so.

    Parameters
    ----------
    rescale
        False if the series must stay in the units of something else: a holdout's actuals, or
        forecasts that were made elsewhere.
    remove
        `remove_effects`, or a function that does the same on more cores.
    """
    history, units = in_safe_units(panel) if rescale else (panel, np.ones(len(panel)))
    clean = OUTLIER_RULES[rules.outliers]
    if rules.outliers == _RUNS_BEFORE_EFFECTS:
        history, outliers = clean(history)
        history, effects = remove(history, rules.holidays, rules.shared)
    else:
        history, effects = remove(history, rules.holidays, rules.shared)
        history, outliers = clean(history)
    return history, TakenOut(units, panel.lengths, outliers, effects or None)


def without_effects(holdouts: Holdouts, taken_out: TakenOut) -> tuple[Holdouts, IntArray]:
    """Holdouts whose actuals are as the members should have forecast them, and which those are.

    The effects were estimated from each history alone, as in a forecast. A holdout that was closed
    throughout leaves nothing to learn from, and is dropped.
    """
    if taken_out.effects:
        holdouts = replace(holdouts, adjusted=taken_out.effects.remove(holdouts.actuals))
        return holdouts.scorable(), np.flatnonzero(holdouts.has_actuals)
    return holdouts, np.arange(len(holdouts))
