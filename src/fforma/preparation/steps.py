"""Preparing series for the pool, and putting back into forecasts what was taken out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.preparation.conditioning import in_safe_units, without_spikes
from fforma.preparation.effects import Effects, Holidays, SharedEffects, remove_effects
from fforma.preparation.effects.restoring import Adjustment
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

    def learnt_from(self, panel: Panel, dates_of: Panel | None = None) -> Self:
        """These rules with the holidays' dates and the shared effects of some training series."""
        holidays = self.holidays and self.holidays.pinned(dates_of or panel)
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
class Preparation:
    """What `prepare` did to each series, and the ways there and back. By default, nothing.

    Attributes
    ----------
    original
        The series before, but already divided by their `units`, which are 1 unless a size is
        extreme.
    outliers
        For each point, whether it was replaced.
    effects
        Those of regressors and holidays, if there are any.
    """

    original: Panel = field(default_factory=lambda: Panel.from_arrays([]))
    rules: PreparationRules = field(default_factory=PreparationRules)
    units: FloatArray = field(default_factory=lambda: np.ones(0))
    outliers: BoolArray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    effects: Effects | None = None

    @classmethod
    def of_untouched(cls, panel: Panel, rules: PreparationRules | None = None) -> Self:
        """That of series to which nothing was done."""
        nowhere = np.zeros(len(panel.values), dtype=bool)
        return cls(panel, rules or PreparationRules(), np.ones(len(panel)), nowhere)

    def take(self, indices: IntArray) -> Self:
        """That of some of the series."""
        points = ranges(self.original.offsets[indices], self.original.lengths[indices])
        return replace(
            self,
            original=self.original.take(indices),
            units=self.units[indices],
            outliers=self.outliers[points],
            effects=self.effects and self.effects.take(indices),
        )

    @property
    def has_causes(self) -> bool:
        """Whether the series came with regressors or holidays, even if those did nothing."""
        return bool(self.original.regressors or self.rules.holidays)

    @property
    def _adjustments(self) -> Sequence[Adjustment | None]:
        return self.effects.adjustments if self.effects else [None] * len(self.original)

    @property
    def is_adjusted(self) -> BoolArray:
        """Per series, whether it has an adjustment, if only doubt or the lengths of its periods."""
        return np.array([one is not None for one in self._adjustments], dtype=bool)

    @property
    def has_effects(self) -> BoolArray:
        """Per series, whether regressors or holidays changed it."""
        changed = [one and (one.total.any() or one.closed.any()) for one in self._adjustments]
        return np.array(changed, dtype=bool)

    @property
    def has_direct(self) -> BoolArray:
        """Per series, whether it was also forecast straight from its regressors."""
        return np.array([bool(one and one.direct) for one in self._adjustments], dtype=bool)

    def direct_forecasts(self) -> FloatArray:
        """Those forecasts, with a row per step of each series; NaN where there is none."""
        offsets = offsets_of(self.original.horizons)
        values = np.full(offsets[-1], np.nan)
        for start, stop, one in zip(offsets, offsets[1:], self._adjustments, strict=False):
            if one and one.direct:
                values[start:stop] = np.where(one.direct.weights > 0, one.direct.forecast, np.nan)
        return values

    def without_direct(self) -> Self:
        """The same, for a pool in which the direct forecast is a member. `restore` omits it."""
        if not (self.effects and self.has_direct.any()):
            return self
        plain = [one and one._replace(direct=None) for one in self._adjustments]
        return replace(self, effects=replace(self.effects, adjustments=plain))

    def remove(self, values: FloatArray) -> FloatArray:
        """Take the effects out of forecasts or actuals. Steps that are closed become NaN."""
        return self.effects.remove(values) if self.effects else values

    def restore(self, values: FloatArray, centre: FloatArray | None = None) -> FloatArray:
        """Put the effects back. Bounds come with `centre`, the forecast that they lie around."""
        return self.effects.restore(values, centre) if self.effects else values

    def doubt(self, centre: FloatArray) -> FloatArray:
        """Per row, the standard deviation that the effects add to a forecast that has them."""
        return self.effects.doubt(centre) if self.effects else np.zeros(len(centre))

    def in_units(self, values: FloatArray, counts: IntArray) -> FloatArray:
        """In the data's units: `counts[i]` rows of values for each series."""
        if (self.units == 1).all():
            return values
        largest = np.finfo(float).max
        with np.errstate(over="ignore"):
            return np.clip((values.T * self.units.repeat(counts)).T, -largest, largest)


def prepare(
    panel: Panel,
    rules: PreparationRules,
    *,
    rescale: bool = True,
    remove: EffectRemover = remove_effects,
) -> tuple[Panel, Preparation]:
    """The series as members and features see them, and what was done to make them so.

    Parameters
    ----------
    rescale
        False if the series must stay in the units of something else: a holdout's actuals, or
        forecasts that were made elsewhere.
    remove
        `remove_effects`, or a function that does the same on more cores.
    """
    original, units = in_safe_units(panel) if rescale else (panel, np.ones(len(panel)))
    clean = OUTLIER_RULES[rules.outliers]
    if rules.outliers == _RUNS_BEFORE_EFFECTS:
        history, outliers = clean(original)
        history, effects = remove(history, rules.holidays, rules.shared)
    else:
        history, effects = remove(original, rules.holidays, rules.shared)
        history, outliers = clean(history)
    return history, Preparation(original, rules, units, outliers, effects or None)


def without_effects(holdouts: Holdouts, preparation: Preparation) -> tuple[Holdouts, IntArray]:
    """Holdouts whose actuals are as the members should have forecast them, and which those are.

    The effects were estimated from each history alone, as in a forecast. A holdout that was closed
    throughout leaves nothing to learn from, and is dropped.
    """
    if preparation.effects:
        holdouts = replace(holdouts, adjusted=preparation.remove(holdouts.actuals))
        return holdouts.scorable(), np.flatnonzero(holdouts.has_actuals)
    return holdouts, np.arange(len(holdouts))
