"""Preparing series for the pool, and putting back into forecasts what was taken out."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.preparation.conditioning import in_safe_units, without_spikes

# Each gives the cleaned panel, and which series it changed. Saved models name their rule, so a
# rule never changes: a better one takes a new name.
OUTLIER_RULES: dict[str, Callable[[Panel], tuple[Panel, BoolArray]]] = {
    "lone_spike": without_spikes,
}


@dataclass(frozen=True)
class PreparationRules:
    """How a model's series are prepared. A model file keeps these.

    Attributes
    ----------
    outliers
        A name from `OUTLIER_RULES`.
    """

    outliers: str = "lone_spike"

    def __post_init__(self) -> None:
        if self.outliers not in OUTLIER_RULES:
            raise InputError(
                f"There is no outlier rule named {self.outliers!r}. "
                f"Choose from: {', '.join(OUTLIER_RULES)}."
            )


@dataclass(frozen=True, eq=False)
class TakenOut:
    """What `prepare` took out of each series. By default, nothing.

    Attributes
    ----------
    units
        What the series was divided by. It is 1 unless its size is extreme.
    had_outliers
        Whether some of its points were replaced.
    """

    units: FloatArray = field(default_factory=lambda: np.ones(0))
    had_outliers: BoolArray = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def take(self, indices: IntArray) -> "TakenOut":
        """That of some of the series."""
        return (
            TakenOut(self.units[indices], self.had_outliers[indices]) if len(self.units) else self
        )

    def restore(self, values: FloatArray, owners: IntArray) -> FloatArray:
        """Forecasts in the data's units, up to the largest float. `owners` are the rows' series."""
        if (self.units == 1).all():
            return values
        largest = np.finfo(float).max
        with np.errstate(over="ignore"):
            return np.clip((values.T * self.units[owners]).T, -largest, largest)


def prepare(
    panel: Panel, rules: PreparationRules, *, rescale: bool = True
) -> tuple[Panel, TakenOut]:
    """The series as members and features see them, and what was taken out to make them so.

    Parameters
    ----------
    rescale
        False if the series must stay in the units of something else: a holdout's actuals, or
        forecasts that were made elsewhere.
    """
    panel, units = in_safe_units(panel) if rescale else (panel, np.ones(len(panel)))
    history, had_outliers = OUTLIER_RULES[rules.outliers](panel)
    return history, TakenOut(units, had_outliers)
