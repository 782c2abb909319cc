"""The members' in-sample one-step errors, and the rules that weight members by them."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, owners_of, ranges
from fforma.combine.cases import Cases, MetaDataset
from fforma.combine.protocol import Combination, Needs
from fforma.combine.rules.base import Rule
from fforma.errors import FformaWarning

# Fewer errors than this say nothing about a member.
FEWEST_ERRORS = 3
# The sources leave these open.
WINDOW = 12
DISCOUNT = 1.1


def reduce_each(
    reduction: np.ufunc, values: FloatArray | BoolArray, lengths: IntArray
) -> FloatArray:
    """Reduce each segment along the first axis; 0 for an empty one."""
    result = np.zeros((len(lengths), *values.shape[1:]))
    if (occupied := lengths > 0).any():
        starts = offsets_of(lengths)[:-1][occupied]
        result[occupied] = reduction.reduceat(values, starts, axis=0, dtype=np.float64)
    return result


def fitted_actuals(cases: Cases) -> FloatArray:
    """The value that each row of in-sample forecasts aims at; NaN at missing points."""
    lengths = cases.members.fitted_lengths
    return cases.history.values[ranges(cases.history.offsets[1:] - lengths, lengths)]


def require_fits(rule: Rule, cases: Cases) -> None:
    """Refuse forecasts that were made elsewhere, which hold nothing in-sample."""
    rule.require(
        bool(cases.members.fitted_lengths.all()),
        "it needs in-sample one-step forecasts, and these members come without any",
    )


def check_fitted_members(rule: Rule, cases: Cases) -> None:
    """Warn of members that never give in-sample forecasts, and refuse a pool of only such."""
    require_fits(rule, cases)
    members = cases.members
    stood_in = np.repeat(members.failed, members.fitted_lengths, axis=0)
    silent = ~(np.isfinite(members.fitted) & ~stood_in).any(axis=0) & ~members.failed.all(axis=0)
    rule.require(
        not silent.all(),
        "it needs in-sample one-step forecasts, and no member gives any. "
        "Return them as Forecast(mean, fitted)",
    )
    if names := [
        name for name in np.array(members.names)[silent] if name not in cases.panel_members
    ]:
        warnings.warn(
            "Rules that weight members by their in-sample one-step forecasts leave out "
            f"those that give none: {', '.join(names)}.",
            FformaWarning,
            stacklevel=2,
        )


@dataclass(frozen=True, eq=False)
class PastErrors:
    """Per case, the observed points for which every usable member has a one-step forecast.

    Attributes
    ----------
    errors
        Actual less forecast, in `units`; one column per member, and 0 where it is not usable.
    actuals
        In `units`.
    lengths
        Rows per case. It is 0 where there would be too few.
    usable
        Per case, the members that have enough errors; all of them if none has.
    units
        Per case, the size of its largest error.
    """

    errors: FloatArray
    actuals: FloatArray
    lengths: IntArray
    usable: BoolArray
    units: FloatArray

    @classmethod
    def of(cls, cases: Cases, latest: IntArray | None = None) -> Self:
        """The errors of all in-sample forecasts, or of each case's `latest` few."""
        lengths, actuals = cases.members.fitted_lengths, fitted_actuals(cases)
        errors, owners = actuals[:, None] - cases.members.fitted, owners_of(lengths)
        known = np.isfinite(errors)
        if latest is not None:
            known[ranges(latest - lengths, lengths) < 0] = False
        usable = reduce_each(np.add, known, lengths) >= FEWEST_ERRORS
        usable |= ~usable.any(axis=1, keepdims=True)
        common = (known | ~usable[owners]).all(axis=1)
        lengths = np.bincount(owners[common], minlength=len(cases))
        lengths[lengths < FEWEST_ERRORS] = 0
        common &= lengths[owners] > 0
        owners = owners[common]
        errors = np.where(usable[owners], errors[common], 0.0)
        units = reduce_each(np.maximum, np.abs(errors), lengths).max(axis=1)
        units[units == 0] = 1.0
        errors /= units[owners, None]
        return cls(errors, actuals[common] / units[owners], lengths, usable, units)

    @cached_property
    def offsets(self) -> IntArray:
        return offsets_of(self.lengths)

    @cached_property
    def owners(self) -> IntArray:
        return owners_of(self.lengths)

    @cached_property
    def ages(self) -> IntArray:
        """Per row, how many of its case's rows follow it."""
        return -ranges(1 - self.lengths, self.lengths)

    @cached_property
    def rmse_of_mean(self) -> FloatArray:
        """Per case and in its own units, the root mean squared error of equal weights."""
        squares = self.sums(self.errors.sum(axis=1) ** 2) / np.maximum(self.lengths, 1)
        return np.sqrt(squares) / self.usable.sum(axis=1) * self.units

    @property
    def equal_weights(self) -> FloatArray:
        return self.usable / self.usable.sum(axis=1, keepdims=True)

    def sums(self, values: FloatArray) -> FloatArray:
        """Per case, the sum of its rows."""
        return reduce_each(np.add, values, self.lengths)


# A backtest gives the same cases to many rules.
_SHARED: WeakKeyDictionary[Cases, PastErrors] = WeakKeyDictionary()


@dataclass
class ErrorRule(Rule):
    """A rule that weights each case's members by their in-sample errors in that case."""

    @property
    def needs(self) -> Needs:
        return Needs(fitted=True)

    @abstractmethod
    def weigh(self, cases: Cases, past: PastErrors) -> Combination:
        """Combine, given the errors."""

    def combine(self, cases: Cases) -> Combination:
        require_fits(self, cases)
        if cases not in _SHARED:
            _SHARED[cases] = PastErrors.of(cases)
        return self.weigh(cases, _SHARED[cases])

    def fit(self, meta: MetaDataset) -> FloatArray:
        check_fitted_members(self, meta.cases)
        return self.combine(meta.cases).mean


@dataclass
class FadingErrorRule(ErrorRule):
    """A rule that can give old errors less say.

    Attributes
    ----------
    window
        How many of the latest errors count, or None for all: the text's v.
    discount
        How many times more an error counts than the one before it: the text's W.
    """

    window: int | None = None
    discount: float = 1.0

    def __post_init__(self) -> None:
        self.require(self.window is None or self.window >= 1, "window must be at least 1")
        self.require(self.discount >= 1, "discount must be at least 1")

    def importance(self, past: PastErrors) -> FloatArray:
        """How much each row counts; the latest counts 1."""
        ages = np.arange(past.lengths.max(initial=0))
        by_age = float(self.discount) ** -ages * (ages < (self.window or len(ages)))
        return by_age[past.ages]
