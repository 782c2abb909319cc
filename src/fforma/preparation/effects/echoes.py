"""Searches the residuals for effects that come long before or after their cause.

There are too many such terms to try them all, so only those that show here are offered.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fforma.arrays import FloatArray
from fforma.preparation.effects.terms import Cause, Group, shifted

# An echo must stand out by this many standard errors.
_CLEAR = 4.0
_MOST_ECHOES = 4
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
    """A term for each day or week of the weeks around the holidays whose occurrences agree there.

    `residuals` are NaN where unknown. What one holiday explains does not count for the next.
    """
    unit = np.nanmean(np.abs(residuals)) / np.sqrt(2 / np.pi) + 1e-12
    left = np.clip(residuals / unit, -1.5 * _CLEAR, 1.5 * _CLEAR)
    places = {}
    for index, cause in enumerate(causes):
        if cause.since is not None and cause.around is not None:
            apart = (cause.values + cause.around.sum(axis=0) == 0) & ~np.isnan(cause.since)
            points = np.flatnonzero(apart[: len(left)] & ~np.isnan(left))
            places[index] = points, np.unique(cause.since[points], return_inverse=True)[1]

    def agreement(index: int) -> float:
        points, offsets = places[index]
        counts, sums = np.bincount(offsets), np.bincount(offsets, left[points])
        return (sums @ sums - left[points] @ left[points]) / np.sqrt(2 * counts @ (counts - 1) + 1)

    for _ in range(min(_MOST_ECHOES, len(places))):
        if agreement(best := max(places, key=agreement)) < _CLEAR:
            return
        points, offsets = places.pop(best)
        left[points] -= (np.bincount(offsets, left[points]) / np.bincount(offsets))[offsets]
        since = causes[best].since
        assert since is not None
        steps = np.unique(since[~np.isnan(since)])[:, None]
        rows, near = (since == steps).astype(np.float32), np.abs(steps[:, 0]) <= 7
        yield Group(best, "near", rows[near])
        if not near.all():
            knots = np.arange(steps[0, 0] + 7, steps[-1, 0], 7)[:, None]
            yield Group(best, "far", rows[~near])
            yield Group(best, "weeks", np.fmax(1 - np.abs(since - knots) / 7, 0))
