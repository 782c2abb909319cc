"""OWA as a training error."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fforma import metrics
from fforma.arrays import FloatArray, IntArray
from fforma.combine.cases import MetaDataset

# A history that is all but constant makes any error a huge MASE. Its scale is raised until the
# members' median MASE is this, so that one such series cannot outweigh the rest.
LARGEST_MASE = 50.0


def training_scales(meta: MetaDataset) -> FloatArray:
    """Each case's MASE scale for training; infinite for a constant history, which is ignored."""
    cases = meta.cases
    typical = np.median(metrics.mae(meta.actuals, cases.usable_means, cases.horizons), axis=1)
    return np.where(cases.scales > 0, np.maximum(cases.scales, typical / LARGEST_MASE), np.inf)


def _half_over_mean(errors: FloatArray, groups: IntArray) -> FloatArray:
    means = (np.bincount(groups, errors) / np.bincount(groups))[groups]
    return 0.5 / np.where(means > 1e-9, means, 1.0)


@dataclass(frozen=True, eq=False)
class OwaScorer:
    """The error that training minimises: a case's share of OWA. Make one with `OwaScorer.of`.

    It is the mean of the case's sMAPE and MASE, each divided by Naive2's mean on the set. The
    mean of these errors over the cases is the set's OWA.

    Attributes
    ----------
    actuals : ndarray
        For each step of each case, the value that came.
    horizons, scales : ndarray
        Each case's number of steps, and its MASE scale.
    smape_factors, mase_factors : ndarray
        For each case, one half over Naive2's mean error.

    Examples
    --------
    >>> from fforma import FFORMA
    >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
    >>> meta = FFORMA(horizon=2, pool=["naive", "theta"], combiner="mean").meta_dataset(sales)
    >>> OwaScorer.of(meta).actuals.tolist()
    [12.0, 15.0]
    """

    actuals: FloatArray
    horizons: IntArray
    scales: FloatArray
    smape_factors: FloatArray
    mase_factors: FloatArray

    @classmethod
    def of(cls, meta: MetaDataset, groups: IntArray | None = None) -> Self:
        """Make the scorer of a training set.

        Parameters
        ----------
        meta : MetaDataset
            The holdouts, from `FFORMA.meta_dataset`.
        groups : ndarray of int, optional
            For each case, a number from 0. Each group is then scored as a set of its own.

        Returns
        -------
        OwaScorer
            A scorer for forecasts of those holdouts.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> meta = FFORMA(horizon=2, pool=["naive", "theta"], combiner="mean").meta_dataset(sales)
        >>> OwaScorer.of(meta).owa(meta.actuals)
        0.0
        """
        actuals, horizons, scales = meta.actuals, meta.cases.horizons, training_scales(meta)
        groups = np.zeros(len(meta), dtype=np.int64) if groups is None else groups
        benchmark = metrics.naive2(meta.cases.history)
        smapes = metrics.smape(actuals, benchmark, horizons)
        mases = np.minimum(metrics.mase(actuals, benchmark, horizons, scales), 2 * LARGEST_MASE)
        factors = _half_over_mean(smapes, groups), _half_over_mean(mases, groups)
        return cls(actuals, horizons, scales, *factors)

    def errors(self, forecasts: FloatArray) -> FloatArray:
        """Score forecasts of the holdouts.

        Parameters
        ----------
        forecasts : ndarray
            A row for each step of each case, with one column per method if there are several.

        Returns
        -------
        ndarray
            An error for each case, and for each method.

        Examples
        --------
        >>> from fforma import FFORMA
        >>> sales = {"shop": [5, 7, 6, 9, 8, 10, 9, 12, 11, 13, 12, 15]}
        >>> meta = FFORMA(horizon=2, pool=["naive", "theta"], combiner="mean").meta_dataset(sales)
        >>> OwaScorer.of(meta).errors(meta.cases.members.means).shape
        (1, 2)
        """
        smapes = metrics.smape(self.actuals, forecasts, self.horizons)
        mases = metrics.mase(self.actuals, forecasts, self.horizons, self.scales)
        return (smapes.T * self.smape_factors + mases.T * self.mase_factors).T

    def owa(self, forecast: FloatArray) -> float:
        return float(self.errors(forecast).mean())
