"""How far an effect may lie from its estimate the next time, beyond the error of that estimate."""

from collections.abc import Mapping, Sequence

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.preparation.effects.terms import Cause, Straight

# An effect that was seen once, or is extended beyond what was seen, is unsure by this share of it.
_UNSURE = 0.5


def variation(
    causes: Sequence[Cause],
    straights: Sequence[Straight],
    effects: Mapping[int, FloatArray],
    residuals: FloatArray,
    cap: float,
) -> FloatArray:
    """The variance that the causes add at each step ahead.

    `residuals` are NaN where unknown. An effect whose square exceeds `cap` is no less sure for it.
    """
    known, length = ~np.isnan(residuals), len(residuals)
    sizes = {index: np.square(effect) for index, effect in effects.items()}
    peaks = {index: size[:length][known].max() for index, size in sizes.items()}
    # A mistyped value says nothing of an effect.
    squares = np.square(residuals)
    squares = np.fmin(squares, sum(peaks.values()) + 100 * np.nanmean(np.abs(residuals)) ** 2)
    usual = squares[known].mean()
    excess = np.where(known, squares - usual, 0.0)

    varying = _on_holidays(causes, np.sqrt(squares) * known, known)
    for index, size in sizes.items():
        past = size[:length] * known
        strong = past > peaks[index] / 4
        occurrences = np.count_nonzero(strong[1:] & ~strong[:-1]) + strong[0]
        # Each further occurrence halves this guess, since the misses then speak for themselves.
        varying += np.minimum(size, cap) * (_UNSURE**occurrences if occurrences else 0.0) ** 2
        if causes[index].kind != "holiday":
            varying += size * max(excess @ past, 0) / (past[known].var() * known.sum() + 1e-300)
    # The intervals already hold as much as an average point has.
    variance = np.maximum(varying[length:] - varying[:length][known].mean(), 0)

    for index, (cause, straight) in enumerate(zip(causes, straights, strict=True)):
        if not (beyond := straight.beyond).any():
            continue
        alike = [peak for other, peak in peaks.items() if causes[other].kind == cause.kind]
        is_like_others = alike and cause.kind != "number"
        unknown = _UNSURE**2 * max(usual, np.mean(alike) if is_like_others else 0.0)
        slope = effects[index][:length][known].std() if index in effects else 0.0
        variance += np.square(_UNSURE * slope * beyond) + unknown * np.minimum(beyond, 1) ** 2
    return variance


def _on_holidays(causes: Sequence[Cause], misses: FloatArray, known: BoolArray) -> FloatArray:
    """The further variance on each holiday, and around it, shrunk towards that of them all."""
    variance = np.zeros(len(causes[0].values))
    holidays = [(cause.values, cause.around) for cause in causes if cause.around is not None]
    days = [values > 0 for values, _ in holidays]
    for family in (days, [around.any(axis=0) for _, around in holidays]) if days else ():
        on = np.array(family)
        past = on[:, : len(known)] & known
        counts, sums = past.sum(axis=1), past @ misses
        weight = counts.mean() + 1
        means = (sums + weight * sums.sum() / max(counts.sum(), 1)) / (counts + weight)
        excess = (means**2 - misses[known].mean() ** 2) * np.pi / 2
        # The estimate was drawn towards the past occurrences, and not towards the next one.
        excess *= (counts + 1) / np.maximum(counts - 1, 1)
        variance = np.maximum(variance, (on * excess[:, None]).max(axis=0))
    return variance
