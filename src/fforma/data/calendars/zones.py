"""Clock changes: those of a time zone, and those of time stamps that do not name theirs."""

import datetime
import zoneinfo
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from typing import Any, Self

import numpy as np

from fforma.arrays import BoolArray, IntArray
from fforma.data.calendars.times import TimeKind
from fforma.data.calendars.units import HOUR, MINUTE, WEEK

# Between them, these change their clocks whenever most of the world does.
_COMMON_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "Europe/Moscow", "Asia/Jerusalem"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("America/Mexico_City", "America/Sao_Paulo", "America/Santiago", "Africa/Cairo"),
    *("Australia/Sydney", "Pacific/Auckland"),
)
_EPOCH = datetime.datetime(1970, 1, 1)
_MOST_PROBES = 400
_WEEKS_TO_2100 = 6800


@dataclass(frozen=True)
class LocalClock:
    """A time zone's offsets from UTC between 1970 and 2100: `offsets[k]` up to `changes[k]`."""

    name: str
    changes: IntArray = field(compare=False, repr=False)
    offsets: IntArray = field(compare=False, repr=False)

    @classmethod
    def of(cls, zone: Any) -> Self | None:
        """None if the clock never changes."""
        kind = TimeKind(zone=zone)
        weeks = np.arange(_WEEKS_TO_2100) * WEEK
        offsets = kind.to_wall(weeks) - weeks
        if not len(at := np.flatnonzero(np.diff(offsets))):
            return None
        low, high = weeks[at], weeks[at + 1]
        while (high - low).max() > MINUTE:
            middle = (low + high) // (2 * MINUTE) * MINUTE
            before = kind.to_wall(middle) - middle == offsets[at]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return cls(str(zone), high, offsets[np.append(0, at + 1)])

    def spells(self, ticks: IntArray) -> IntArray:
        """Each moment's index into `offsets`."""
        return np.searchsorted(self.changes, ticks, "right")

    def shows(self, ticks: IntArray) -> IntArray:
        return ticks + self.offsets[self.spells(ticks)]


@cache
def common_clocks() -> list[LocalClock]:
    return [clock for zone in _zones(_COMMON_ZONES) if (clock := LocalClock.of(zone))]


def zone_with_offsets(ticks: IntArray, offsets: IntArray) -> datetime.tzinfo:
    """A time zone that changes its clocks as these stamps do; or else their latest offset."""
    if offsets.min() < offsets.max():
        order = np.lexsort((offsets, ticks))
        changes = np.flatnonzero(np.diff(offsets[order]))
        probes = order[np.concatenate([changes, changes + 1, [0, -1]])]
        if len(probes) <= _MOST_PROBES:
            moments = [_moment(tick).replace(tzinfo=datetime.UTC) for tick in ticks[probes]]
            expected = [datetime.timedelta(microseconds=int(offset)) for offset in offsets[probes]]
            for zone in _zones(chain(_COMMON_ZONES, _all_zone_names())):
                pairs = zip(moments, expected, strict=True)
                with suppress(OverflowError):
                    if all(at.astimezone(zone).utcoffset() == offset for at, offset in pairs):
                        return zone
    latest = int(offsets[ticks == ticks.max()].max())
    return datetime.timezone(datetime.timedelta(microseconds=latest))


def at_clock_change(wall: IntArray, steps: IntArray, *, repeated: bool) -> BoolArray:
    """Which local times are repeated, or else skipped, somewhere in the world.

    A stamp may stand for the step that ends with it, as meter readings do.
    """
    found = np.zeros(len(wall), dtype=bool)
    for moments in (wall, wall - steps):
        at_night = (steps <= HOUR) & ((moments // HOUR + 1) % 24 < 5)
        distinct = np.unique(moments[at_night])
        changes = [tick for tick in distinct if _is_change(_moment(tick), repeated)]
        found |= at_night & np.isin(moments, changes)
    return found


def _is_change(moment: datetime.datetime, repeated: bool) -> bool:
    for zone in _zones(_COMMON_ZONES):
        before, after = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
        assert before is not None and after is not None
        if before > after if repeated else before < after:
            return True
    return False


def _moment(tick: int) -> datetime.datetime:
    return _EPOCH + datetime.timedelta(microseconds=int(tick))


def _all_zone_names() -> Iterator[str]:
    yield from sorted(zoneinfo.available_timezones())


def _zones(names: Iterable[str]) -> Iterator[zoneinfo.ZoneInfo]:
    return filter(None, map(_zone, names))


@cache
def _zone(name: str) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(name)
    except zoneinfo.ZoneInfoNotFoundError:
        return None
