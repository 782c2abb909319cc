"""Cross-validation for dependent rows, as splitters that scikit-learn takes as `cv`.

They follow Varela-Alvarenga (2021), "Innovations in time series forecasting".
These schemes estimate on rows that follow the validated ones, so they suit a regression on lags
and not a backtest.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from fforma.arrays import IntArray
from fforma.errors import InputError
from fforma.validation.folds import blocks

_LEAST = {"n_splits": 2, "gap": 0, "h": 0, "v": 0, "lags": 0, "seed": 0}


class _Splitter(ABC):
    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Integral) or int(value) < _LEAST[name]:
                raise InputError(
                    f"{name} must be a whole number, {_LEAST[name]} or more; got {value!r}."
                )

    @abstractmethod
    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds."""

    @abstractmethod
    def _folds(self, n: int) -> Iterator[tuple[Any, Any]]:
        """Each fold's rows to validate on, and its rows to delete, which may lie out of range."""

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Split rows into folds.

        Parameters
        ----------
        X : array-like
            The rows, in time order. Only their number is used.
        y, groups : object, optional
            Not used. scikit-learn passes them.

        Returns
        -------
        iterator of (ndarray, ndarray)
            For each fold, the rows to train on and the rows to validate on.

        Examples
        --------
        >>> next(BlockedKFold(2).split(range(4)))
        (array([2, 3]), array([0, 1]))
        """
        n = _row_count(X)
        if not 1 <= self.get_n_splits(X) <= n:
            raise InputError(f"{self!r} cannot split only {n} rows.")
        for validation, deleted in self._folds(n):
            estimation = np.setdiff1d(np.arange(n), deleted)
            if not len(estimation):
                raise InputError(f"{self!r} leaves none of the {n} rows to estimate on.")
            yield estimation, np.asarray(validation)


def _row_count(X: Any) -> int:
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)


@dataclass(frozen=True)
class _KFold(_Splitter):
    n_splits: int = 5

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds."""
        return self.n_splits


@dataclass(frozen=True)
class BlockedKFold(_KFold):
    """Validate on each block of consecutive rows in turn, and train on the rest.

    Parameters
    ----------
    n_splits : int, default 5
        The number of folds, at least 2.

    Examples
    --------
    >>> [test.tolist() for _, test in BlockedKFold(3).split(range(6))]
    [[0, 1], [2, 3], [4, 5]]
    """

    def _folds(self, n: int) -> Iterator[tuple[Any, Any]]:
        return ((block, block) for block in blocks(n, self.n_splits))


@dataclass(frozen=True)
class HVBlockedKFold(_KFold):
    """Blocked folds that do not train on the rows next to the validated block.

    The source leaves no gap after the first block. We do, as the method intends.

    Parameters
    ----------
    n_splits : int, default 5
        The number of folds, at least 2.
    gap : int, default 1
        The rows left out on each side of the block. For a regression on p lags, Cerqueira et
        al. (2020) take p + 1.

    Examples
    --------
    >>> next(HVBlockedKFold(3, gap=1).split(range(6)))
    (array([3, 4, 5]), array([0, 1]))
    """

    gap: int = 1

    def _folds(self, n: int) -> Iterator[tuple[Any, Any]]:
        for block in blocks(n, self.n_splits):
            yield block, range(block.start - self.gap, block.stop + self.gap)


@dataclass(frozen=True)
class HVBlock(_Splitter):
    """Racine's hv-block cross-validation, which validates around each row in turn.

    n rows give n - 2v folds. Near the ends, the rows that are left out shift inwards, so that every
    fold trains on the same number of rows.

    Parameters
    ----------
    h : int, default 1
        The rows on each side of the validated ones that are not trained on.
    v : int, default 0
        The rows on each side of the central one that are validated too. With 0, this is
        h-block cross-validation.

    Examples
    --------
    >>> list(HVBlock(h=1).split(range(5)))[2]
    (array([0, 4]), array([2]))
    """

    h: int = 1
    v: int = 0

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Count the folds.

        Parameters
        ----------
        X : array-like, optional
            The rows. The count depends on their number, so leaving them out is an error.
        y, groups : object, optional
            Not used. scikit-learn passes them.

        Returns
        -------
        int
            The number of folds.

        Examples
        --------
        >>> HVBlock(v=1).get_n_splits(range(10))
        8
        """
        if X is None:
            raise InputError("The number of hv-block folds depends on the rows: pass X.")
        return _row_count(X) - 2 * self.v

    def _folds(self, n: int) -> Iterator[tuple[Any, Any]]:
        width = 2 * (self.v + self.h) + 1
        for centre in range(self.v, n - self.v):
            start = max(min(centre - self.v - self.h, n - width), 0)
            yield range(centre - self.v, centre + self.v + 1), range(start, start + width)


@dataclass(frozen=True)
class ModifiedKFold(_KFold):
    """Random folds that do not train on the neighbours of the validated rows.

    Parameters
    ----------
    n_splits : int, default 5
        The number of folds, at least 2.
    lags : int, default 1
        The number of lags in the regression. With r the square root of `lags + 1`, rounded
        down, validating row c leaves out rows c - r - 1 to c + r - 1.
    seed : int, default 0
        Decides which rows fall in which fold.

    Examples
    --------
    >>> [len(test) for _, test in ModifiedKFold(5).split(range(50))]
    [10, 10, 10, 10, 10]
    """

    lags: int = 1
    seed: int = 0

    def _folds(self, n: int) -> Iterator[tuple[Any, Any]]:
        order, r = np.random.default_rng(self.seed).permutation(n), math.isqrt(self.lags + 1)
        for block in blocks(n, self.n_splits):
            validation = np.sort(order[block.start : block.stop])
            yield validation, validation[:, None] + np.arange(-r - 1, r)
