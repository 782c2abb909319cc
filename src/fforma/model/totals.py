"""Forecasts added up over the horizon, over calendar periods, and over groups of series."""

import itertools
import operator
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, owners_of, ranges
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.messages import quoted
from fforma.model.forecast_settings import ForecastSettings, with_groups
from fforma.model.notices import warn
from fforma.model.output import COLUMN, Forecasts, bound_column, quantile_column
from fforma.model.paths import Sampler
from fforma.predict_options import PERIODS

ALL = "all"
_DAY = 86_400_000_000
_LONGEST_DAYS = dict(zip(PERIODS, (1, 7, 31, 92, 366), strict=True))
# Months and fiscal periods vary in length by less than this; two frequencies differ by more.
_SAME_STEP = 1.3


def grouped_by(by: Any, options: dict[str, Any]) -> dict[str, Any]:
    """A call's options, which now also read the column that `by` names."""
    if not isinstance(by, Hashable) or isinstance(by, tuple | bool):
        raise InputError(
            f"--totals-by (in Python: by=) takes one column's name, or all; got {quoted(by)}."
        )
    return with_groups(options, None if by == ALL else by)


def check_period(per: Any) -> None:
    if not isinstance(per, str | None) or per not in (None, *PERIODS):
        raise InputError(
            f"--totals-per (in Python: per=) must be one of {', '.join(PERIODS)}, "
            f"not {quoted(per)}."
        )


@dataclass(frozen=True)
class Sum:
    """Paths added up over some series, by step or by period. The last axis of `draws` is the path.

    Attributes
    ----------
    least, most
        The sums of each step's lowest and highest values.
    """

    expected: Any = 0.0
    draws: Any = 0.0
    least: Any = 0.0
    most: Any = 0.0
    series: int = 0

    @classmethod
    def of_each(cls, forecasts: Forecasts, sampler: Sampler | None) -> Iterator[Self]:
        """One series after another, by step. Without a sampler, the mean is the only path."""
        means = np.split(forecasts.expected, np.cumsum(forecasts.panel.horizons)[:-1])
        paths = sampler.each(forecasts) if sampler else (mean[:, None] for mean in means)
        for mean, values in zip(means, paths, strict=True):
            yield cls(mean, values, values.min(axis=1), values.max(axis=1), 1)

    def __add__(self, other: "Sum") -> "Sum":
        return Sum(*map(operator.add, vars(self).values(), vars(other).values()))

    def over(self, steps: slice | BoolArray) -> "Sum":
        """The total of some of the steps."""
        parts = self.expected, self.draws, self.least, self.most
        expected, draws, least, most = (part[steps].sum(axis=0) for part in parts)
        return Sum(expected, draws, least, most, self.series)

    def quantiles(self, probabilities: list[float]) -> FloatArray:
        """A row per probability.

        A step's quantiles and its mean are forecast apart, and so disagree a little. Over many
        series that gap outgrows the spread, so the draws are stretched towards the expected sum.
        """
        count = self.draws.shape[-1]
        ranks = np.ceil(np.round(count * np.array(probabilities), 6)).astype(int).clip(1) - 1
        values = np.sort(self.draws).T[ranks]
        if self.series < 2:
            return values
        mean = self.draws.mean(axis=-1)
        with np.errstate(all="ignore"):
            stretch = np.nan_to_num((self.expected - mean) / (mean - self.least), posinf=0)
        values = values + (values - self.least) * stretch.clip(-1) * (1 - 1 / self.series)
        values = np.clip(values, self.least, self.most)
        return np.rint(values) + 0.0 if (self.draws % 1 == 0).all() else values


class _Timing(NamedTuple):
    """What the series of one total should agree on."""

    series: str
    step: float
    span: tuple[Any, Any]


class Totals:
    """Adds up one batch of forecasts after another.

    It keeps one series' paths at a time. With `by` it also keeps a sum of paths for each row of
    the result.
    """

    def __init__(
        self, settings: ForecastSettings, reading: ReadOptions, per: Any, by: Any, seed: int = 0
    ) -> None:
        check_period(per)
        self._reading, self._per, self._by, sampler = reading, per, by, Sampler(seed=seed)
        self._columns = {
            bound_column(side, level): 0.5 + sign * level / 200
            for level in settings.levels
            for side, sign in (("lo", -1), ("hi", 1))
        } | {quantile_column(q): q for q in settings.quantiles}
        self._sampler = sampler if self._columns else None
        self._rows: list[tuple[Any, ...]] = []
        # By group its first series, and by group and period the first time stamp and the sum.
        self._timings: dict[Any, _Timing] = {}
        self._sums: dict[tuple[Any, int], tuple[Any, Sum]] = {}
        self._notices: dict[str, str] = {}

    def add(self, forecasts: Forecasts) -> None:
        panel, by = forecasts.panel, self._by
        stamps, starts = panel.future_frame()["ds"].array, offsets_of(panel.horizons)
        steps = step_lengths(panel)
        periods = np.split(self._periods(panel, steps), starts[1:-1])
        names = panel.ids if by in (None, ALL) else panel.groups[str(by)]
        labels = [ALL] * len(panel) if by == ALL else names.tolist()
        for i, paths in enumerate(Sum.of_each(forecasts, self._sampler)):
            if by is not None:
                span = stamps[starts[i]], stamps[starts[i + 1] - 1]
                self._check_alike(labels[i], _Timing(str(panel.ids[i]), steps[i], span))
            edges = np.flatnonzero(np.diff(periods[i], prepend=np.nan, append=np.nan)).tolist()
            for first, stop in itertools.pairwise(edges):
                period, stamp = periods[i][first], stamps[starts[i] + first]
                total = paths.over(slice(first, stop))
                if by is None:
                    self._add_row(labels[i], stamp, total)
                else:
                    earliest, so_far = self._sums.get((labels[i], period), (stamp, Sum()))
                    self._sums[labels[i], period] = min(earliest, stamp), so_far + total

    def _add_row(self, label: Any, stamp: Any, total: Sum) -> None:
        quantiles = total.quantiles(list(self._columns.values()))
        self._rows.append((label, stamp, total.expected, *quantiles))

    def frame(self) -> pd.DataFrame:
        """The totals of all that was added, after any notices about them."""
        for message in self._notices.values():
            warn(message)
        for key in sorted(self._sums, key=lambda key: (isinstance(key[0], str), key)):
            self._add_row(key[0], *self._sums.pop(key))
        return pd.DataFrame(self._rows, columns=["unique_id", "ds", COLUMN, *self._columns])

    def _periods(self, panel: Panel, steps: FloatArray) -> IntArray:
        """For each row, a number for the period that its time stamp lies in."""
        if self._per is None:
            return np.zeros(panel.horizons.sum(), dtype=np.int64)
        counts = panel.horizons + 2  # With the steps before and after the horizon.
        series, positions = owners_of(counts), ranges(panel.lengths - 1, counts)
        if (times := panel.calendar.wall_times(series, positions)) is None:
            raise InputError(
                f"{self._per.capitalize()} totals need dates, and these series have none. "
                "Leave out --totals-per (in Python: per=) for one total over the horizon."
            )
        if steps.max() > _LONGEST_DAYS[self._per] * _DAY:
            raise InputError(
                f"Series {str(panel.ids[steps.argmax()])!r} has a point every "
                f"{steps.max() / _DAY:.0f} days, so it has no {self._per} totals."
            )
        periods = _period_numbers(times, self._per, self._reading)
        ends = offsets_of(counts)
        for side, outside, inside in (
            ("first", ends[:-1], ends[:-1] + 1),
            ("last", ends[1:] - 1, ends[1:] - 2),
        ):
            if len(partial := inside[periods[outside] == periods[inside]][:1]):
                stamp = _text(panel.calendar.stamps(series[partial], positions[partial])[0])
                self._notices.setdefault(
                    side,
                    f"The {side} {self._per} total covers only part of its period, since the "
                    f"forecast of series {str(panel.ids[series[partial[0]]])!r} "
                    + (
                        f"starts on {stamp}. It leaves out what came before."
                        if side == "first"
                        else f"ends on {stamp}. A longer --horizon completes it."
                    ),
                )
        return periods[ranges(ends[:-1] + 1, panel.horizons)]

    def _check_alike(self, label: Any, other: _Timing) -> None:
        first = self._timings.setdefault(label, other)
        pair = f"Series {first.series!r} and {other.series!r}"
        if not 1 / _SAME_STEP < first.step / other.step < _SAME_STEP:
            raise InputError(
                f"{pair} have different frequencies, so they cannot be in one total, "
                f"{str(label)!r}. Bring them to one with --frequency and --duplicates sum, or "
                "give them different groups."
            )
        if first.span != other.span:
            spans = (" to ".join(map(_text, one.span)) for one in (first, other))
            self._notices.setdefault(
                "spans",
                f"{pair} are in one total, {str(label)!r}, but their forecasts cover different "
                f"times: {', and '.join(spans)}. If a missing row means no sale, pass --fill zero.",
            )


def _text(stamp: Any) -> str:
    return str(stamp).removesuffix(" 00:00:00")


def step_lengths(panel: Panel) -> FloatArray:
    """Each series' usual time between points. Without dates, it is the share of a season."""
    counts = np.full(len(panel), 8)
    times = panel.calendar.wall_times(owners_of(counts), ranges(panel.lengths - 1, counts))
    if times is None:
        return 1 / panel.season_lengths
    return np.median(np.diff(times.reshape(len(panel), -1)), axis=1)


def _period_numbers(times: IntArray, per: str, reading: ReadOptions) -> IntArray:
    if per == "daily":
        return times // _DAY
    if per == "weekly":  # 1970 began on a Thursday.
        return (times // _DAY + (4 if reading.weeks == "us" else 3)) // 7
    months = times.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
    since_year_start = months - (reading.fiscal_month or 1) + 1
    return since_year_start // {"monthly": 1, "quarterly": 3, "yearly": 12}[per]
