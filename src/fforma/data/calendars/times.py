"""Time stamps as integer ticks, with what it takes to hand them back in the user's own kind."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from fforma.arrays import IntArray
from fforma.data.calendars.business import NumberedPeriods
from fforma.data.calendars.units import DAY, MINUTE, tabulated, weekday_of
from fforma.errors import InputError

# Moments that were typed as numbers. A packed one has as many digits as its name has letters.
Packed = Literal["yyyymmdd", "yyyymmddhh", "yyyymmddhhmm", "yyyymmddhhmmss"]
Unix = Literal["unix_s", "unix_ms", "unix_us", "unix_ns"]
_Undated = Literal["integer", "year", "duration", "label"]
Family = Literal[_Undated, "datetime", "date", "period", "yyyymm", "yyyyww", Packed, Unix]

FIRST_TICK = int(np.datetime64("0001-01-01", "us").astype(np.int64))
LAST_TICK = int(np.datetime64("9999-12-31", "us").astype(np.int64))
_LAST_NANOSECOND_TICK = np.iinfo(np.int64).max // 1000 - DAY
# Clocks change on a quarter of an hour.
_QUARTER_HOUR = 15 * MINUTE


@dataclass(frozen=True)
class TimeKind:
    """The type of a time column.

    Attributes
    ----------
    dtype
        The integer type, the unit of a datetime or duration, or the period type. Dates read from
        text have none, and get pandas' own unit.
    nanoseconds
        What every stamp has beyond whole microseconds, as in 23:59:59.999999999.
    dayfirst, weeks, fiscal_start
        How dates were typed, where there was a choice: see the options of the same names.
    periods
        The calendar of labels such as `FY24 P01`. Their `dtype` is the format that spells them.
    """

    family: Family = "integer"
    dtype: Any = None
    zone: Any = None
    nanoseconds: int = 0
    dayfirst: bool | None = None
    weeks: str | None = None
    fiscal_start: int | None = None
    periods: NumberedPeriods | None = None

    @property
    def is_dated(self) -> bool:
        return self.family not in ("integer", "year", "duration", "label")

    def to_wall(self, ticks: IntArray) -> IntArray:
        """What a clock in the time zone shows at these moments."""
        if self.zone is None:
            return ticks

        def offsets(quarters: IntArray) -> IntArray:
            moments = _datetimes(quarters * _QUARTER_HOUR).tz_localize("UTC")
            return moments.tz_convert(self.zone).tz_localize(None).asi8 - moments.asi8

        return ticks + tabulated(offsets, ticks // _QUARTER_HOUR)

    def from_wall(self, wall: IntArray) -> IntArray:
        """The inverse of `to_wall`. A skipped time moves on, and a repeated one is the first."""
        if self.zone is None:
            return wall
        first = np.ones(len(wall), dtype=bool)
        # Time zones end with the year 9999, and `index` refuses later dates.
        within = np.minimum(wall, LAST_TICK - DAY)
        local = _datetimes(within).tz_localize(
            self.zone, ambiguous=first, nonexistent="shift_forward"
        )
        return local.asi8 + (wall - within)

    def index(self, ticks: IntArray) -> pd.Index:
        """Ticks as the user's kind of time stamp."""
        if self.family in ("integer", "year"):
            return self._integers(ticks)
        if self.family == "label":
            distinct, codes = np.unique(ticks, return_inverse=True)
            labels = [self._label(*divmod(tick, 100)) for tick in distinct.tolist()]
            return pd.Index(labels, dtype=None if labels else object)[codes]
        if self.family == "duration":
            return pd.TimedeltaIndex(ticks.astype("m8[us]")).as_unit(self.dtype)
        if ticks.max(initial=0) > LAST_TICK:
            raise InputError("The dates would run past the year 9999. Choose a shorter --horizon.")
        if self.family == "datetime":
            return self._moments(ticks)
        if self.family == "date":
            return pd.Index((ticks // DAY).astype("M8[D]").astype(object), dtype=object)
        if self.family == "period":
            return pd.PeriodIndex.from_ordinals(ticks, freq="us").asfreq(self.dtype.freq)
        return self._integers(_as_digits(ticks, self.family, self.weeks))

    def show(self, tick: int) -> str:
        """One stamp, for a message."""
        return str(self.index(np.array([tick]))[0]).removesuffix(" 00:00:00")

    def _label(self, year: int, part: int) -> str:
        years = {"year": year, "yy": year % 100, "next": year + 1, "nn": (year + 1) % 100}
        return self.dtype.format(part=part, **years)

    def _integers(self, numbers: IntArray) -> pd.Index:
        narrow = numbers.astype(self.dtype or np.int64)
        return pd.Index(narrow if np.array_equal(narrow, numbers) else numbers)

    def _moments(self, ticks: IntArray) -> pd.Index:
        unit = self.dtype or pd.to_datetime(["2000-01-01"]).unit
        if unit == "ns" and np.abs(ticks).max(initial=0) > _LAST_NANOSECOND_TICK:
            unit = "us"
        index = _datetimes(ticks).as_unit(unit)
        if self.nanoseconds and unit == "ns":
            index += np.timedelta64(self.nanoseconds, "ns")
        return index if self.zone is None else index.tz_localize("UTC").tz_convert(self.zone)


_DATETIME = TimeKind("datetime")


@dataclass(frozen=True)
class Times:
    """A column of time stamps.

    Attributes
    ----------
    ticks, wall
        Elapsed time and local clock time. Without a time zone they are the same array.
    hint
        The frequency that the spelling or type suggests, such as `quarterly` for `2024-Q1`.
    positional
        The input has no time stamps, and the ticks only count its values from 1.
    """

    ticks: IntArray
    wall: IntArray
    kind: TimeKind
    hint: str | None = None
    positional: bool = False

    @classmethod
    def counting(cls, numbers: IntArray, hint: str | None = None) -> Self:
        return cls(numbers, numbers, TimeKind(), hint, positional=True)

    @classmethod
    def at(cls, ticks: IntArray, kind: TimeKind = _DATETIME, hint: str | None = None) -> Self:
        return cls(ticks, kind.to_wall(ticks), kind, hint)

    @classmethod
    def at_wall(cls, wall: IntArray, kind: TimeKind, hint: str | None = None) -> Self:
        return cls(kind.from_wall(wall), wall, kind, hint)

    def on(self, scale: Any) -> IntArray:
        """The moments that a scale goes by."""
        return self.wall if scale.on_wall else self.ticks

    def take(self, rows: Any) -> Self:
        ticks = self.ticks[rows]
        wall = ticks if self.wall is self.ticks else self.wall[rows]
        return replace(self, ticks=ticks, wall=wall)

    def followed_by(self, other: "Times") -> Self:
        ticks = np.append(self.ticks, other.ticks)
        wall = ticks if self.wall is self.ticks else np.append(self.wall, other.wall)
        return replace(self, ticks=ticks, wall=wall)


def _datetimes(ticks: IntArray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(ticks.astype("M8[us]"))


def _as_digits(ticks: IntArray, family: Family, system: str | None) -> IntArray:
    if family.startswith("unix_"):
        return ticks.astype("M8[us]").astype(f"M8[{family[5:]}]").astype(np.int64)
    if family == "yyyyww":
        middles = _datetimes(ticks + (3 - (weekday_of(ticks) + (system == "us")) % 7) * DAY)
        return np.asarray(middles.year * 100 + (middles.dayofyear + 6) // 7, dtype=np.int64)
    moments = _datetimes(ticks)
    digits = moments.year.to_numpy(np.int64)
    for field in ("month", "day", "hour", "minute", "second")[: len(family) // 2 - 2]:
        digits = digits * 100 + getattr(moments, field).to_numpy()
    return digits
