"""Searches the residuals for effects that come long before or after their cause.

There are too many such terms to try them all, so only those that show here are offered.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.preparation.effects.terms import Cause, Group, shifted

# An echo must stand out by this many standard errors.
_CLEAR = 4.0
_MOST_ECHOES = 3
SHAPES = ("days", "run-up", "aftermath")
WEEKS_BEFORE, WEEKS_AFTER = 5, 3


def delayed_groups(
    straights: Sequence[Group], columns: FloatArray, residuals: FloatArray, season: int
) -> Iterator[Group]:
    """Regressors shifted by up to a season. `columns` are their whitened values, 0 if unknown."""
    lags = np.arange(2, min(max(season, 4), len(residuals) // 4) + 1)
    products = np.array([residuals[lag:] @ columns[:-lag] for lag in lags]).T
    errors = residuals.std() * np.linalg.norm(columns, axis=0) + 1e-12
    for group, scores, error in zip(straights, np.abs(products), errors, strict=False):
        for best in np.argsort(-scores)[:_MOST_ECHOES]:
            if scores[best] > _CLEAR * error:
                delay = int(lags[best])
                yield Group(group.cause, "late", shifted(group.rows[0], delay)[None], delay)


def holiday_shapes(causes: Sequence[Cause], residuals: FloatArray) -> Iterator[Group]:
    """A term for each step of the weeks around the holidays whose occurrences agree there.

    `residuals` are NaN where unknown. What one holiday explains does not count for the next, and
    what agrees half as well by the date is part of the yearly season, which the pool forecasts.
    """
    unit = np.nanmean(np.abs(residuals)) / np.sqrt(2 / np.pi) + 1e-12
    left = np.clip(residuals / unit, -2 * _CLEAR, 2 * _CLEAR)
    places = {}
    for index, cause in enumerate(causes):
        if cause.since is not None and cause.around is not None:
            apart = (cause.values + cause.around.sum(axis=0) == 0) & ~np.isnan(cause.since[0])
            points = np.flatnonzero(apart[: len(left)] & ~np.isnan(left))
            labels = cause.since[:, points].astype(np.int64)
            places[index] = points, *(labels - labels.min(initial=0))

    def agreement(points: IntArray, labels: IntArray) -> float:
        counts, sums = np.bincount(labels), np.bincount(labels, left[points])
        return (sums @ sums - left[points] @ left[points]) / np.sqrt(2 * counts @ (counts - 1) + 1)

    def lead(index: int) -> float:
        points, offsets, dates = places[index]
        return agreement(points, offsets) - 2 * max(agreement(points, dates), 0)

    for _ in range(min(_MOST_ECHOES, len(places))):
        if lead(best := max(places, key=lead)) < _CLEAR:
            return
        points, offsets, _ = places.pop(best)
        left[points] -= np.bincount(offsets, left[points])[offsets] / np.bincount(offsets)[offsets]
        since = np.asarray(causes[best].since)[0]
        steps = np.unique(since[~np.isnan(since)])[:, None]
        # A term for a single day may peak there. One that lasts until the event starts a new level.
        yield Group(best, "days", since == steps[np.abs(steps[:, 0]) <= 7])
        yield Group(best, "run-up", (steps[steps < 0, None] <= since) & (since < 0))
        yield Group(best, "aftermath", (steps[steps >= 0, None] >= since) & (since >= 0))
