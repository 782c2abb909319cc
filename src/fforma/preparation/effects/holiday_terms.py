"""The shapes that the effects of holidays may take, as columns for a regression."""

from collections.abc import Iterator, Sequence

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.preparation.effects.public_holidays import OBSERVED
from fforma.preparation.effects.terms import Cause, Group
from fforma.preparation.effects.whitening import Seasons

# The cause of a group that all holidays share.
EVERY_HOLIDAY = -1
# On fewer points, an effect that depends on the weekday would match any chance differences.
_FEWEST_FOR_WEEKDAYS = 7
_COMMON_SHAPES = ("any", "around any", "any quiet", "quiet around any")


class HolidayTerms:
    """What all of a series' holidays do alike, and how each differs from that."""

    def __init__(self, causes: Sequence[Cause], profile: FloatArray, seasons: Seasons) -> None:
        self.holidays = {i: cause for i, cause in enumerate(causes) if cause.kind == "holiday"}
        indices = {cause.name: i for i, cause in self.holidays.items()}
        self.in_lieu = {
            i: indices[name + OBSERVED] for name, i in indices.items() if name + OBSERVED in indices
        }
        self.gap = _quiet_gap(profile, len(causes[0].values), seasons) if self.holidays else None

    def groups(self, known: BoolArray) -> Iterator[Group]:
        """All but each holiday's straight term. It takes two to show what they do alike."""
        for index, cause in self.holidays.items():
            if cause.name.endswith(OBSERVED):
                continue
            days = cause.values[None]
            if cause.around is not None:
                yield Group(index, "around", cause.around)
            if index in self.in_lieu:
                days = days + self.holidays[self.in_lieu[index]].values
                yield Group(index, "in lieu", days)
            if self.gap is not None and np.count_nonzero(days) >= _FEWEST_FOR_WEEKDAYS:
                yield Group(index, "quiet", days * self.gap)
        if sum(cause.values[: len(known)][known].any() for cause in self.holidays.values()) > 1:
            days = np.sum([cause.values for cause in self.holidays.values()], axis=0)
            around = np.sum([c.around for c in self.holidays.values() if c.around is not None], 0)
            every = Cause("", "holiday", days, around)
            for shape in _COMMON_SHAPES[: 2 if self.gap is None else 4]:
                yield Group(EVERY_HOLIDAY, shape, self._common(every, shape))

    def parts(self, group: Group) -> dict[int, FloatArray]:
        """A group's rows by cause. Those that several holidays share are split among them."""
        if group.cause in self.in_lieu and group.shape in ("in lieu", "quiet"):
            other = self.in_lieu[group.cause]
            moved = group.rows * (self.holidays[other].values > 0)
            return {group.cause: group.rows - moved, other: moved}
        if group.cause != EVERY_HOLIDAY:
            return {group.cause: group.rows}
        return {i: self._common(cause, group.shape) for i, cause in self.holidays.items()}

    def _common(self, holiday: Cause, shape: str) -> FloatArray:
        assert holiday.around is not None
        rows = holiday.around if "around" in shape else holiday.values[None]
        # Of the days around, only the nearest two can be bridge days.
        return rows[:2] * self.gap if "quiet" in shape and self.gap is not None else rows


def _quiet_gap(profile: FloatArray, size: int, seasons: Seasons) -> FloatArray | None:
    """At each point, how far the same time of the week's most unusual day lies from it.

    A holiday tends to make its day like a Sunday, so it does little on a Sunday.
    """
    days = seasons.long // seasons.short if seasons.long > seasons.short else seasons.short
    if not 5 <= days <= 7 or not profile.any():
        return None
    week = profile.reshape(days, -1)
    oddest = np.square(week - np.median(week, axis=0)).sum(axis=1).argmax()
    gap = (week[oddest] - week).ravel()
    return np.resize(gap / (np.sqrt(np.square(gap).mean()) + 1e-300), size).astype(np.float32)
