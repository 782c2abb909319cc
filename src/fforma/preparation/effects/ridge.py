"""Ridge regression in which each group of terms sets its own penalty, or is left out.

The penalties maximise the marginal likelihood (MacKay, 1992). A group stays if the likelihood
with it exceeds that without it by a hurdle.
"""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled

_FIRST_UPDATES = 5
# A group whose terms have fewer degrees of freedom than this left has been shrunk to nothing.
_NEGLIGIBLE = 0.02
# Bounds a variance, in units of what the data alone would leave, so that duplicates stay solvable.
_WIDEST = 1e7
# Between updates of the penalties, one more group may be left out for so many terms.
_TERMS_PER_DROP = 8


@compiled
def _posterior(
    gram: FloatArray, moments: FloatArray, variances: FloatArray, active: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The mean and covariance of the active coefficients, given their prior variances."""
    size = len(active)
    precision = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            precision[i, j] = gram[active[i], active[j]]
        precision[i, i] += 1 / variances[active[i]]
    covariance = np.linalg.inv(precision)
    mean = np.zeros(size)
    for i in range(size):
        for j in range(size):
            mean[i] += covariance[i, j] * moments[active[j]]
    return mean, covariance


@compiled
def _evidence(
    mean: FloatArray, covariance: FloatArray, variances: FloatArray, chosen: IntArray
) -> float:
    """The log Bayes factor for some coefficients against zeros, by the Savage-Dickey ratio."""
    size, total = len(chosen), 0.0
    factor, solved = np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        for j in range(i + 1):
            entry = covariance[chosen[i], chosen[j]]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(max(entry, 1e-300)) if i == j else entry / factor[j, j]
        entry = mean[chosen[i]]
        for k in range(i):
            entry -= factor[i, k] * solved[k]
        solved[i] = entry / factor[i, i]
        total += solved[i] ** 2 + np.log(factor[i, i] ** 2 / variances[chosen[i]])
    return total / 2


@compiled
def _weakest(
    mean: FloatArray,
    covariance: FloatArray,
    variances: FloatArray,
    owners: IntArray,
    hurdles: FloatArray,
) -> int:
    """The group that falls farthest short of its hurdle; -1 if none does."""
    weakest, shortfall = -1, 0.0
    for group in range(len(hurdles)):
        chosen = np.flatnonzero(owners == group)
        if len(chosen):
            margin = _evidence(mean, covariance, variances, chosen) - hurdles[group]
            if margin < shortfall:
                weakest, shortfall = group, margin
    return weakest


@compiled
def _hold_at_zero(mean: FloatArray, covariance: FloatArray, term: int) -> None:
    """Turn a posterior into the one given that a coefficient is 0."""
    row, value = covariance[term].copy(), mean[term]
    for i in range(len(mean)):
        factor = row[i] / row[term]
        mean[i] -= factor * value
        for j in range(len(mean)):
            covariance[i, j] -= factor * row[j]


@compiled
def select(
    gram: FloatArray,
    moments: FloatArray,
    variances: FloatArray,
    groups: IntArray,
    hurdles: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Solve a regression whose noise has variance 1: the coefficients and their covariance.

    Parameters
    ----------
    gram, moments
        The terms' products with each other and with the target.
    variances
        The prior variance of each coefficient. It is updated in place; 0 leaves the term out.
    groups
        Each term's group. The terms of group -1 keep their variances, and are never left out.
    hurdles
        The log Bayes factor that each group needs.
    """
    coefficients, errors = np.zeros(len(moments)), np.zeros_like(gram)
    updates = _FIRST_UPDATES
    while True:
        active = np.flatnonzero(variances)
        if not len(active):
            return coefficients, errors
        mean, covariance = _posterior(gram, moments, variances, active)
        owners, widths = groups[active], variances[active]
        if updates:
            updates -= 1
            squares, freedom = np.zeros(len(hurdles)), np.zeros(len(hurdles))
            for i in range(len(active)):
                if owners[i] >= 0:
                    squares[owners[i]] += mean[i] ** 2
                    freedom[owners[i]] += 1 - covariance[i, i] / widths[i]
            for term in active:
                group = groups[term]
                if group >= 0 and freedom[group] > _NEGLIGIBLE:
                    widest = _WIDEST / gram[term, term]
                    variances[term] = min(squares[group] / freedom[group] + 1e-30, widest)
                elif group >= 0:
                    variances[term] = 0.0
            continue
        dropped = 0
        # One at a time, since each of two groups that say the same thing looks needless.
        while dropped <= len(active) // _TERMS_PER_DROP:
            weakest = _weakest(mean, covariance, widths, owners, hurdles)
            if weakest < 0:
                break
            for i in range(len(active)):
                if owners[i] == weakest:
                    _hold_at_zero(mean, covariance, i)
                    owners[i], variances[active[i]] = -1, 0.0
            dropped += 1
        if not dropped:
            for i in range(len(active)):
                coefficients[active[i]] = mean[i]
                for j in range(len(active)):
                    errors[active[i], active[j]] = covariance[i, j]
            return coefficients, errors
        updates = 1
