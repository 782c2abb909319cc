"""A panel as Chronos-2 reads it: groups of rows, which inform each other and no other group."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.data.panel import Panel
from fforma.data.regressors import Regressors
from fforma.preparation.effects.causes import holiday_causes
from fforma.preparation.effects.holiday_setting import Holidays, years_of

# Its authors advise groups of about this size: larger ones are unlike those that it learnt from.
_MOST_ROWS = 100


class Series(NamedTuple):
    """One series. Each row is standardised, and runs over the context and then the horizon.

    Attributes
    ----------
    target, causes
        The bytes of float32 rows, with NaN for what is not known.
    centre, spread
        What takes the target back to its units.
    """

    place: int
    target: bytes
    causes: list[bytes]
    centre: float
    spread: float


class Group(NamedTuple):
    """Series that are forecast together. `rows` has their targets, and then their causes."""

    series: list[Series]
    rows: list[bytes]
    horizon: int

    @classmethod
    def of(cls, series: list[Series], horizon: int) -> "Group":
        """A cause that several series share, such as the weather, is one row."""
        causes = dict.fromkeys(row for one in series for row in one.causes)
        return cls(series, [*(one.target for one in series), *causes], horizon)

    @property
    def width(self) -> int:
        return max(map(len, self.rows)) // 4

    def table(self) -> np.ndarray:
        """The rows, with NaN before the start of the shorter ones."""
        table = np.full((len(self.rows), self.width), np.nan, np.float32)
        for line, row in zip(table, self.rows, strict=True):
            line[-len(row) // 4 :] = np.frombuffer(row, np.float32)
        return table

    def digest(self) -> bytes:
        """A hash of all that the network is given."""
        shape = len(self.series), self.horizon, [*map(len, self.rows)]
        return hashlib.sha256(b"".join([repr(shape).encode(), *self.rows])).digest()


def groups_of(
    panel: Panel, context_length: int, holidays: Holidays | None, related: bool | str | None
) -> list[Group]:
    """Each series by itself, or together with those that are `related` to it."""
    families: dict[Hashable, list[Series]] = defaultdict(list)
    keys = _family_keys(panel, related) if related else range(len(panel))
    for key, series in zip(keys, _series_of(panel, context_length, holidays), strict=True):
        families[key].append(series)
    groups = []
    for family in families.values():
        # The order of the data must not decide which series of a large family meet.
        family.sort(key=lambda one: (str(panel.ids[one.place]), one.target))
        horizon = int(panel.horizons[family[0].place])
        groups += [Group.of(part, horizon) for part in _parts(family) if horizon]
    return groups


def _family_keys(panel: Panel, related: bool | str) -> list[Hashable]:
    """Only series that end at the same time meet, or one would show another its future."""
    series = np.arange(len(panel))
    keys = [panel.season_lengths, panel.horizons]
    for step in -1, 0, panel.horizons - 1:
        keys.append(panel.calendar.stamps(series, panel.lengths + step))
    if isinstance(related, str):
        keys.append(panel.groups[related])
    return list(zip(*(key.tolist() for key in keys), strict=True))


def _parts(family: list[Series]) -> Iterator[list[Series]]:
    part: list[Series] = []
    causes: set[bytes] = set()
    for one in family:
        if part and len(part) + len(causes.union(one.causes)) >= _MOST_ROWS:
            yield part
            part, causes = [], set()
        part.append(one)
        causes.update(one.causes)
    yield part


def _series_of(panel: Panel, context_length: int, holidays: Holidays | None) -> Iterator[Series]:
    values = panel.filled_values if panel.fill == "zero" else panel.values
    keys = holidays.keys(panel) if holidays else [None] * len(panel)
    holiday_flags = holidays and _holiday_flags(holidays)
    for place, key in enumerate(keys):
        length, horizon = int(panel.lengths[place]), int(panel.horizons[place])
        positions = np.arange(max(length - context_length, 0), length + horizon)
        owner, seen = np.full(len(positions), place), len(positions) - horizon
        y = np.full(len(positions), np.nan)
        y[:seen] = values[panel.offsets[place] + positions[:seen]]
        target, centre, spread = _standardised(y, seen)
        columns: list[FloatArray] = []
        # The tables of past regressors end with their series, so the horizon is NaN in them.
        for table in filter(None, (panel.past_regressors, panel.regressors)):
            columns += _columns(table, table.at(owner, positions), target)
        if holiday_flags and key is not None and len(positions) > 1:
            times = np.asarray(panel.calendar.wall_times(owner, positions), np.int64)
            columns.append(holiday_flags(key, times.tobytes()))
        # A column that has never changed says nothing, and would cost as much as the series.
        standardised = (_standardised(column, seen) for column in columns)
        causes = [_as_bytes(row) for row, _, own_spread in standardised if own_spread > 0]
        yield Series(place, _as_bytes(target), causes, centre, spread)


def _as_bytes(row: FloatArray) -> bytes:
    # A plan may hold anything, and an infinite value would spoil the whole batch.
    return np.where(np.isnan(row), np.nan, row.clip(-1e30, 1e30)).astype(np.float32).tobytes()


def _standardised(row: FloatArray, seen: int) -> tuple[FloatArray, float, float]:
    """The network does this too, but in float32, which loses small changes in large numbers."""
    row = np.where(np.isfinite(row), row, np.nan)
    known = row[:seen][~np.isnan(row[:seen])]
    if not len(known) or known.min() == known.max():
        centre = known[0] if len(known) else np.nan
        return row - centre, centre, 0.0
    size = np.abs(known).max()
    centre, spread = (known / size).mean(), (known / size).std()
    return (row / size - centre) / spread, centre * size, spread * size


def _columns(table: Regressors, rows: FloatArray, target: FloatArray) -> Iterator[FloatArray]:
    for name in sorted(table.used):
        column = table.names.index(name)
        is_category = table.kinds[column] == "category"
        yield _encoded(rows[:, column], target) if is_category else rows[:, column]


def _encoded(codes: FloatArray, target: FloatArray) -> FloatArray:
    """Each category as the standardised series' mean in it, shrunk as the library does it."""
    which = np.unique(codes, return_inverse=True)[1]
    counts = np.bincount(which, ~np.isnan(target))
    return (np.bincount(which, np.nan_to_num(target)) / (counts + 1))[which]


def _holiday_flags(holidays: Holidays) -> Callable[[str, bytes], FloatArray]:
    """All holidays share one row, since each row costs as much as the series."""

    @lru_cache(maxsize=16)
    def flags(key: str, stamps: bytes) -> FloatArray:
        times = np.frombuffer(stamps, np.int64)
        first, last = years_of(times[[0, -1]]).tolist()
        causes = holiday_causes(holidays.events(key, first - 1, last + 1), times)
        return np.max([np.zeros(len(times)), *(cause.values for cause in causes)], axis=0)

    return flags
