"""Which holidays each series has."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from fforma.arrays import IntArray
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.messages import quoted
from fforma.preparation.effects.own_events import EVERY_SERIES, SUFFIXES, id_key, read_events
from fforma.preparation.effects.public_holidays import (
    Event,
    check_code,
    holidays_of,
    looks_like_code,
)
from fforma.state import State

# A model keeps the dates of this many years after its training data.
_YEARS_KEPT_AHEAD = 20


class Kept(NamedTuple):
    """One country's or region's holidays in the years `first` to `last`."""

    first: int
    last: int
    events: list[Event]


@dataclass(frozen=True)
class Holidays:
    """A checked `holidays` argument. One of `code`, `column` and `own` is set.

    Attributes
    ----------
    column
        The column that holds each series' code. The reader must be asked for it.
    own
        The user's events, by the id of the series that they concern.
    kept
        Dates by code. They take precedence over the installed `holidays` package, whose names
        and dates change between versions.
    """

    code: str | None = None
    column: str | None = None
    own: dict[str, list[Event]] | None = None
    kept: dict[str, Kept] = field(default_factory=dict)

    @classmethod
    def of(cls, setting: Any) -> Self | None:
        """Check a code, a column's name, a frame of events or the path of a file of them."""
        if setting is None or isinstance(setting, cls):
            return setting
        if not isinstance(setting, str) or setting.lower().endswith(SUFFIXES):
            return cls(own=read_events(setting))
        if not looks_like_code(setting):
            return cls(column=setting)
        check_code(setting)
        return cls(code=setting)

    def keys(self, panel: Panel) -> list[str | None]:
        """For each series, what `events` needs to know of it; None if it has no holidays."""
        if len(panel) and _years(panel, 0) is None:
            raise InputError("Holidays need dates, but the series are only numbered.")
        if self.own is not None:
            return [key if key in self.own else EVERY_SERIES for key in map(id_key, panel.ids)]
        if self.column is None:
            return [self.code] * len(panel)
        codes = panel.regressors.holiday_codes() if panel.regressors else None
        if codes is None:
            raise InputError(
                f"holidays={quoted(self.column)} is neither a column of the data nor a code in "
                "capitals, such as 'DE' or 'US-CA'."
            )
        for code in dict.fromkeys(filter(None, codes)):
            try:
                check_code(code)
            except InputError as error:
                series = quoted(panel.ids[codes.index(code)])
                where = f"Series {series}, column {quoted(self.column)}"
                raise InputError(f"{where}: {error}") from None
        return codes

    def events(self, key: str, first: int, last: int) -> list[Event]:
        """The events of a key, in at least the years `first` to `last`."""
        if self.own is not None:
            return self.own.get(EVERY_SERIES, []) + (self.own[key] if key else [])
        kept = self.kept.get(key, Kept(0, -1, []))
        years = (year for year in range(first, last + 1) if not kept.first <= year <= kept.last)
        return kept.events + [event for year in years for event in holidays_of(key, year)]

    def pinned(self, panel: Panel) -> Self:
        """The same holidays, keeping the dates that a model trained on this panel will need."""
        keys = self.keys(panel)
        starts, ends = _years(panel, 0), _years(panel, panel.lengths)
        if self.own is not None or starts is None or ends is None or not len(panel):
            return self
        first, last = int(starts.min()) - 1, int(ends.max()) + _YEARS_KEPT_AHEAD
        new = sorted({key for key in keys if key} - set(self.kept))
        kept = {key: Kept(first, last, self.events(key, first, last)) for key in new}
        return replace(self, kept=self.kept | kept)

    def state(self) -> State:
        """Plain values for the model file."""
        own = None if self.own is None else {key: _packed(own) for key, own in self.own.items()}
        kept = {key: [*years, _packed(events)] for key, (*years, events) in self.kept.items()}
        return {"code": self.code, "column": self.column, "own": own, "kept": kept}

    @classmethod
    def from_state(cls, state: State) -> Self:
        own = state["own"] and {key: _unpacked(days) for key, days in state["own"].items()}
        kept = {
            key: Kept(first, last, _unpacked(days))
            for key, (first, last, days) in state["kept"].items()
        }
        return cls(state["code"], state["column"], own, kept)

    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self.state()).encode()).hexdigest()[:16]


def years_of(wall_times: IntArray) -> IntArray:
    return wall_times.astype("datetime64[us]").astype("datetime64[Y]").astype(np.int64) + 1970


def _years(panel: Panel, positions: IntArray | int) -> IntArray | None:
    series = np.arange(len(panel))
    times = panel.calendar.wall_times(series, np.zeros_like(series) + positions)
    return None if times is None else years_of(times)


def _packed(events: list[Event]) -> dict[str, list[int]]:
    days: dict[str, list[int]] = {}
    for day, name in sorted(events):
        days.setdefault(name, []).append(day)
    return days


def _unpacked(days: dict[str, list[int]]) -> list[Event]:
    return sorted((day, name) for name, chosen in days.items() for day in chosen)
