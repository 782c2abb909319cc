"""How a series' errors hang together, which decides how wide the range of its total is.

An error is a sum of three parts: one that is new at each step, one that fades within the horizon,
and one that lasts. Three things say how much of it persists. A forecast's spread grows with the
lead as far as errors pile up. When the series' last points are forecast again, neighbouring errors
are alike. And their total and slow swings should miss by as much as that forecast implied. More
holdouts add little but cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from fforma.arrays import FloatArray, IntArray, offsets_of, owners_of, ranges, segment_means
from fforma.combine.cases import Cases
from fforma.combine.levels import GRID, on_grid
from fforma.data.calendars.calendar import groups
from fforma.model.pretrained import pretrained_model
from fforma.pool.panel_members import Context, PanelMember
from fforma.validation.holdouts import temporal_holdouts

_PERSISTENT = np.array([0, 0.015, 0.04, 0.08, 0.15, 0.3, 0.5, 0.75, 0.95])
# Errors that mostly persist are those of a level or a trend, and so mostly last.
_LASTING = _PERSISTENT * (0.4 + 0.45 * _PERSISTENT)
# The ways to divide the variance among the new, the fading and the lasting part.
SHARES = np.column_stack([1 - _PERSISTENT, _PERSISTENT - _LASTING, _LASTING])
# A holdout outlasts a short horizon, whose few points could not show which series move together.
_SHORTEST, _WANTED, _LONGEST = 4, 24, 336
# How firmly the growth of the spread is believed. Errors can persist without it, hence the lean.
_FIRMNESS, _LEAN = 4, 0.5
# So many waves of a holdout count. Each has the tails of Student's t with so many degrees.
_WAVES, _DEGREES = 5, 5
_LARGEST_SCORE = 3.5


class Dependence(NamedTuple):
    """A row per series.

    Attributes
    ----------
    chances
        The probability of each of `SHARES`.
    scores
        The holdout's errors in standard deviations, from the last point backwards, and 0 where
        there is none. Series whose scores agree move together.
    """

    chances: FloatArray
    scores: FloatArray


def carried_over(horizon: int) -> float:
    """The fading part's correlation from one step to the next."""
    return float(np.exp(-4 / horizon))


def _moments(quantiles: FloatArray, probabilities: Sequence[float]) -> FloatArray:
    """Per row: the mean, the variance, and how far the value moves with its normal deviate."""
    slices = np.diff([0, *np.convolve(probabilities, [0.5, 0.5], "valid"), 1])
    # From the lowest, so that a certain value has no spread at all, even by rounding.
    mean = quantiles[:, 0] + ((quantiles - quantiles[:, :1]) * slices).sum(axis=1)
    apart = quantiles - mean[:, None]
    with np.errstate(over="ignore"):
        variance = (apart**2 * slices).sum(axis=1)
    return np.array([mean, variance, (apart * slices * ndtri(probabilities)).sum(axis=1)])


def _growth(means: FloatArray, spreads: FloatArray, horizons: IntArray) -> FloatArray:
    """Per series, the share of the steps' variance that the first steps do not have yet.

    Spreads are taken relative to the forecast, or a season would pass for growth. Steps that are
    certain, as when a shop is closed, are passed over.
    """
    owners, counts = owners_of(horizons), np.cumsum(spreads > 0)
    leads = counts - np.append(0, counts)[offsets_of(horizons)[owners]]
    with np.errstate(all="ignore"):
        sizes = np.abs(means) + 2 * segment_means(spreads, horizons)[owners]
        variances = np.where(spreads > 0, spreads / sizes, np.nan) ** 2
        weights = np.where(spreads > 0, np.exp(-12 * leads / horizons[owners]), np.nan)
        first = segment_means(weights * variances, horizons) / segment_means(weights, horizons)
        return np.nan_to_num(1 - first / segment_means(variances, horizons)).clip(0, 1)


def _stickiness(scores: FloatArray) -> FloatArray:
    """Per row, the correlation of neighbouring errors, apart from the holdout's common error."""
    known = scores != 0
    with np.errstate(all="ignore"):
        apart = (scores - (scores.sum(axis=1) / known.sum(axis=1))[:, None]) * known
        return np.nan_to_num((apart[:, 1:] * apart[:, :-1]).sum(axis=1) / (apart**2).sum(axis=1))


def _replayed(cases: Cases) -> PanelMember:
    """The model's cheap anchor. One that has none borrows a pretrained model's."""
    members = cases.panel_members
    if not any(one.anchors and one.replayed for one in members.values()):
        members = pretrained_model("fast").ensemble.panel_members
    return next(one for one in members.values() if one.anchors and one.replayed)


def _misfits(
    errors: FloatArray, variances: FloatArray, slopes: FloatArray, horizon: int
) -> FloatArray:
    """By holdout and each of `SHARES`, the negative log-likelihood of its errors' slowest waves.

    The first of those is the total.
    """
    steps = np.arange(errors.shape[1])
    waves = np.cos(np.pi * np.outer(steps[:_WAVES], steps + 0.5) / len(steps))
    fading = carried_over(horizon) ** np.abs(steps[:, None] - steps)
    loads = slopes[:, None] * waves
    sums = [(np.einsum("cwi,ij->cwj", loads, fading) * loads).sum(axis=2), loads.sum(axis=2) ** 2]
    between = np.stack(sums, axis=2) - (loads**2).sum(axis=2, keepdims=True)
    variance = np.einsum("ci,wi->cw", variances, waves**2)[..., None]
    variance = variance + np.einsum("cwp,sp->cws", between, SHARES[:, 1:])
    with np.errstate(all="ignore"):
        surprise = np.einsum("ci,wi->cw", errors, waves)[..., None] ** 2 / variance / (_DEGREES - 2)
        misfits = ((_DEGREES + 1) * np.log1p(surprise) + np.log(variance)).sum(axis=1) / 2
    return np.where(np.isfinite(misfits).all(axis=1, keepdims=True), misfits, 0)


def measure(cases: Cases, quantiles: FloatArray, probabilities: Sequence[float]) -> Dependence:
    """The dependence of series whose forecast has these `quantiles`, each from itself alone."""
    history, (means, _, spreads) = cases.history, _moments(quantiles, probabilities)
    growth = _growth(means, spreads, history.horizons)
    evidence = np.zeros((len(history), len(SHARES)))
    wanted = history.horizons.clip(_WANTED, _LONGEST)
    blocks = np.minimum(wanted, history.lengths // 3).clip(_SHORTEST)
    holdouts = temporal_holdouts(history, blocks=blocks, shortest=_SHORTEST)
    scores = np.zeros((len(history), blocks.max()))
    if len(holdouts):
        member, series, lengths = _replayed(cases), holdouts.series, holdouts.horizons
        again = on_grid(member.forecast_in(holdouts.history, Context()).quantiles, member.levels)
        table = _moments(again, GRID)
        table[0] = holdouts.actuals - table[0]
        errors, variances, _ = table = np.where(np.isnan(table[0]), 0, table)
        deviations = np.where(variances > 0, np.sqrt(variances), np.inf)
        scores[np.repeat(series, lengths), -ranges(1 - lengths, lengths)] = errors / deviations
        for (length, horizon), alike in groups(lengths, history.horizons[series]):
            errors, variances, slopes = table[:, offsets_of(lengths)[alike, None] + range(length)]
            evidence[series[alike]] -= _misfits(errors, variances, slopes, horizon)
    excess = np.sqrt(_PERSISTENT) - np.maximum(np.sqrt(growth), _stickiness(scores))[:, None]
    evidence += _LEAN * excess - _FIRMNESS * np.abs(excess)
    return Dependence(softmax(evidence, axis=1), scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE))
