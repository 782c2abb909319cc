"""The evidence that each term needs before it may change a forecast, as a log Bayes factor.

A regressor must clear a hurdle to enter, and a higher one if only a V or a shift in time speaks for
it. Once one has entered, the others get a second hearing. Each further shape has its own hurdle.
"""

from collections.abc import Sequence

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.preparation.effects.holiday_terms import EVERY_HOLIDAY
from fforma.preparation.effects.terms import Cause, Group

_ENTRY = 0.5
_UNUSUAL = 4.5
_SHAPE = 2.5
_HOLIDAY = 1.0
# Only a slow regressor's small quick changes give evidence, yet its large ones move the forecast.
_PER_LOG_SLOWNESS = 3.0
# What each log of the odds against a regressor adds at its second hearing.
_PER_LOG_ODDS = 1.5
# Among several that wander, one easily matches the series by chance, and then does much harm.
_PER_LOG_PERSISTENCE = 1.5


class Hurdles:
    """The hurdles on one series, given its `plain` terms and their whitened `design`.

    Attributes
    ----------
    at_entry
        One for each plain term.
    rivals
        For each regressor, how many are about as persistent or more so, itself included. Any of
        them could match the series as well by chance. A holiday has 0.
    """

    def __init__(
        self, causes: Sequence[Cause], plain: Sequence[Group], design: FloatArray, length: int
    ) -> None:
        kinds = np.array([cause.kind for cause in causes])
        owners = np.array([group.cause for group in plain])
        straight = np.array([group.shape == "straight" for group in plain])
        self._is_regressor, self._straight = kinds != "holiday", np.flatnonzero(straight)
        self._doubts = np.zeros(len(causes))

        past = np.concatenate([group.rows[:, :length] for group in plain])
        whole, steps = past.var(axis=1), past[straight, 1:] - past[straight, :-1]
        quick = np.einsum("ij,ij->j", design, design) / len(design)
        jumps = np.einsum("ij,ij->i", steps, steps) / length
        persistence = _log_excess(whole[straight], jumps)
        alike = persistence[self._is_regressor] >= persistence[:, None] / 2 - 0.1
        self.rivals = alike.sum(axis=1) * self._is_regressor
        self._wandering = _PER_LOG_PERSISTENCE * persistence * np.log(np.maximum(self.rivals, 1))

        hurdles = np.where(straight, _ENTRY, _UNUSUAL) + self._wandering[owners]
        hurdles += _PER_LOG_SLOWNESS * _log_excess(whole, 1.5 * quick)
        self.at_entry = np.where(self._is_regressor[owners], hurdles, _HOLIDAY)

    def note_entries(self, entered: BoolArray, related: BoolArray) -> None:
        """Set the hurdles of the second hearing, from which causes entered at the first.

        `related` marks the plain terms that move with one of those, which get an easy hearing.
        """
        count = np.count_nonzero(entered & self._is_regressor)
        odds = np.maximum((self.rivals - count) / (count + 1), 1)
        doubts = _PER_LOG_ODDS * np.log(odds) + self._wandering
        self._doubts = np.where(entered | related[self._straight], 0.0, doubts)

    def to_stay(self, group: Group) -> float:
        """What a group of terms needs in the final regression."""
        if group.cause == EVERY_HOLIDAY or not self._is_regressor[group.cause]:
            return _HOLIDAY
        return _ENTRY + self._doubts[group.cause] if group.shape == "straight" else _SHAPE


def _log_excess(values: FloatArray, others: FloatArray) -> FloatArray:
    return np.log(np.maximum(values / (others + 1e-12), 1))
