"""GEARS: for each step ahead, the regression that forecast best over rolling samples.

For lead h, y[t + h] is regressed on what is known at t. A rolling sample is S such pairs in a row,
and it forecasts the pair that follows it. The last of the M samples forecasts the last value.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.errors import InputError
from fforma.numerics.rolling_regression import rolling_coefficients
from fforma.pool.adjustment import adjust
from fforma.pool.covariates import covariates_by_id
from fforma.pool.protocol import CannotFitError, Forecast

MAX_SUBSETS = 256
_SMALLEST_SAMPLE = 3
_CHOICES = {"error": ("mad", "mse", "smape"), "coefficients": ("last", "average")}

Sizes = int | Sequence[int] | None


@lru_cache(maxsize=64)
def subsets_of(count: int, largest: int, cap: int) -> BoolArray:
    """The first `cap` non-empty subsets, from small to `largest`, of `count` regressors."""
    by_size = (itertools.combinations(range(count), size + 1) for size in range(largest))
    chosen = list(itertools.islice(itertools.chain.from_iterable(by_size), cap))
    subsets = np.zeros((len(chosen), count), dtype=bool)
    for row, columns in zip(subsets, chosen, strict=True):
        row[list(columns)] = True
    return subsets


def _as_list(sizes: Sizes) -> list[Any]:
    return np.atleast_1d(np.array(sizes, dtype=object)).tolist()


class _Design(NamedTuple):
    """Row t of `known` is what is known when `values[t]` is; both have `centre` taken off."""

    known: FloatArray
    values: FloatArray
    centre: float
    has_intercept: bool


class _Choice(NamedTuple):
    loss: float
    forecast: float
    design: _Design
    subset: BoolArray
    size: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Gears:
    """GEARS with your own settings or covariates, as a pool member.

    Parameters
    ----------
    lags : int, default 2
        How many of the series' latest values are candidates.
    covariates : DataFrame or dict, optional
        More candidates: a frame with `unique_id`, `ds` and a column each, or a dict from id to an
        array with a column each. Rows run from each series' first point, one per point. No future
        values are needed, and any that are given are not used.
    covariate_lags : int, default 1
        How many of each covariate's latest values are candidates.
    sample_size, rolling_samples : int or list of int, optional
        The number of points in a rolling sample, and the number of samples. By default they are
        48 (or six seasons, if more) and 12, and a short series reduces them. Given several
        values, the pair that best forecasts the series' last horizon is used.
    intercept : bool, optional
        Whether the regressions have a constant. By default each subset is tried with and without.
    error : {"mad", "mse", "smape"}, default "mad"
        The error that picks the subset: absolute, squared or in percent.
    coefficients : {"last", "average"}, default "last"
        Forecast with those of the `last` sample, or with their `average` over the samples.
    max_subsets : int, default 256
        The cap on the subsets searched. Smaller ones come first.
    name : str, default "gears"
        The member's column name.

    Examples
    --------
    >>> price = np.random.default_rng(0).normal(size=40)
    >>> sales = np.append(10.0, 10 - 2 * price[:-1])
    >>> member = Gears(covariates={"shop": price}).for_series("shop", 0)
    >>> bool(np.isclose(member.forecast(sales, 1, 1).mean[0], 10 - 2 * price[-1]))
    True
    """

    lags: int = 2
    covariates: Any = None
    covariate_lags: int = 1
    sample_size: Sizes = None
    rolling_samples: Sizes = None
    intercept: bool | None = None
    error: str = "mad"
    coefficients: str = "last"
    max_subsets: int = MAX_SUBSETS
    name: str = "gears"

    def __post_init__(self) -> None:
        least = {"lags": 1, "covariate_lags": 1, "max_subsets": 1}
        optional = {"sample_size": _SMALLEST_SAMPLE, "rolling_samples": 1}
        for option, lowest in (least | optional).items():
            given = getattr(self, option)
            values = _as_list(given) if option in optional else [given]
            valid = values and all(isinstance(v, int | np.integer) and v >= lowest for v in values)
            if not valid and not (given is None and option in optional):
                raise InputError(
                    f"GEARS: {option} takes whole numbers from {lowest}; got {given!r}."
                )
        for option, choices in _CHOICES.items():
            if getattr(self, option) not in choices:
                raise InputError(f"GEARS: {option} is one of {', '.join(choices)}.")
        if self.covariates is not None:
            object.__setattr__(self, "covariates", covariates_by_id(self.covariates))

    def for_series(self, unique_id: Any, start: int) -> Self:
        """This member with one series' covariates, less their first `start` rows."""
        if self.covariates is None:
            return self
        if (key := str(unique_id)) not in self.covariates:
            raise InputError(f"GEARS has no covariates for the series {key!r}.")
        return replace(self, covariates={key: self.covariates[key][start:]})

    def _own_covariates(self, length: int) -> FloatArray:
        by_id: Mapping[str, FloatArray] | None = self.covariates
        if by_id is None:
            return np.empty((length, 0))
        if len(by_id) != 1:
            raise InputError("GEARS has several series' covariates: choose one with for_series.")
        [(key, table)] = by_id.items()
        if len(table) < length or not np.isfinite(table[:length]).all():
            raise InputError(f"GEARS needs a finite covariate for every point of series {key!r}.")
        return table[:length]

    def forecast(self, y: FloatArray, horizon: int, season_length: int) -> Forecast:
        """Forecast the seasonally adjusted series, and put the season back.

        A step too far ahead for the series' length repeats the last one that can be estimated.
        """
        covariates = self._own_covariates(len(y))
        if y.min() == y.max():
            return Forecast(np.full(horizon, y[0]), np.append(np.nan, y[:-1]))
        adjustment = adjust(y, season_length)
        scale = np.abs(y).max()
        values = adjustment.adjusted / scale
        sizes = self._best_sizes(values, covariates, horizon, season_length)
        choices = self._choose_each(values, covariates, horizon, *sizes)
        path = np.append(_one_step(choices[0], len(y)), _forecasts(choices, horizon))
        return adjustment.restore(scale * path)

    def _best_sizes(
        self, y: FloatArray, covariates: FloatArray, horizon: int, season_length: int
    ) -> tuple[int, int]:
        sizes = [size or max(48, 6 * season_length) for size in _as_list(self.sample_size)]
        grid = [(size, count or 0) for size in sizes for count in _as_list(self.rolling_samples)]
        held = min(horizon, len(y) // 4)
        if len(grid) == 1 or not held:
            return grid[0]

        def holdout_loss(pair: tuple[int, int]) -> float:
            choices = self._choose_each(y[:-held], covariates[:-held], held, *pair)
            return float(self._loss(y[-held:], _forecasts(choices, held)))

        try:
            return min(grid, key=holdout_loss)
        except CannotFitError:
            return grid[0]

    def _loss(self, actuals: FloatArray, forecasts: FloatArray) -> FloatArray:
        errors = np.abs(actuals - forecasts)
        if self.error == "smape":
            errors /= np.maximum(np.abs(actuals) + np.abs(forecasts), np.finfo(float).tiny)
        return (errors**2 if self.error == "mse" else errors).mean(axis=-1)

    def _designs(self, y: FloatArray, covariates: FloatArray) -> list[_Design]:
        """With an intercept the columns are centred, which changes nothing but the rounding."""
        skipped = max(self.lags, self.covariate_lags if covariates.size else 1) - 1
        if len(y) <= skipped:
            return []
        sizes = np.abs(covariates).max(axis=0)
        sources = (y, self.lags), (covariates / np.where(sizes > 0, sizes, 1), self.covariate_lags)
        known = np.column_stack(
            [
                source[skipped - lag : len(y) - lag]
                for lag in range(skipped + 1)
                for source, lags in sources
                if lag < lags
            ]
        )
        values, centred = y[skipped:], np.column_stack([np.ones(len(known)), known - known[-1]])
        designs = [
            _Design(known, values, 0.0, False),
            _Design(centred, values - y[-1], y[-1], True),
        ]
        return [design for design in designs if self.intercept in (None, design.has_intercept)]

    def _choose_each(
        self, y: FloatArray, covariates: FloatArray, horizon: int, size: int, count: int
    ) -> list[_Choice]:
        """The best model for each lead that has enough pairs. A `count` of 0 means the default."""
        designs, choices = self._designs(y, covariates), []
        for lead in range(1, horizon + 1):
            pairs = len(designs[0].values) - lead if designs else 0
            if pairs <= _SMALLEST_SAMPLE:
                break
            samples = min(count or min(max(pairs // 3, 1), 12), pairs - _SMALLEST_SAMPLE)
            found = [self._choose(d, lead, min(size, pairs - samples), samples) for d in designs]
            choices.append(min(found, key=lambda choice: choice.loss))
        if not choices:
            raise CannotFitError("The series is too short for a rolling sample.")
        return choices

    def _choose(self, design: _Design, lead: int, size: int, samples: int) -> _Choice:
        known, values, centre, has_intercept = design
        width = known.shape[1] - has_intercept
        subsets = subsets_of(width, min(width, size - 1 - has_intercept), self.max_subsets)
        if has_intercept:
            subsets = np.column_stack([np.ones(len(subsets), dtype=bool), subsets])
        x, target = known[-lead - samples - size : -lead], values[-samples - size :]
        betas = rolling_coefficients(np.ascontiguousarray(x[:-1]), target[:-1], subsets, int(size))
        losses = self._loss(target[size:] + centre, (betas * x[size:]).sum(axis=2) + centre)
        best = int(np.argmin(losses))
        beta = betas[best, -1] if self.coefficients == "last" else betas[best].mean(axis=0)
        return _Choice(losses[best], beta @ known[-1] + centre, design, subsets[best], int(size))


def _forecasts(choices: Sequence[_Choice], horizon: int) -> FloatArray:
    forecasts = np.array([choice.forecast for choice in choices])
    return forecasts[np.minimum(np.arange(horizon), len(choices) - 1)]


def _one_step(choice: _Choice, length: int) -> FloatArray:
    """Rolling forecasts through the whole series; the first sample gives its own fitted values."""
    known, values, centre, _ = choice.design
    x = np.ascontiguousarray(known[:-1])
    [betas] = rolling_coefficients(x, values[1:], choice.subset[None].copy(), choice.size)
    fitted = (betas[np.maximum(np.arange(len(x)) - choice.size, 0)] * x).sum(axis=1) + centre
    return np.append(np.full(length - len(x), np.nan), fitted)


def gears(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast with the default settings: subsets of the last two values."""
    return Gears().forecast(y, horizon, season_length)
