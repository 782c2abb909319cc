"""Which holidays each series has, and what the user should know of them."""

import hashlib
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from fforma.arrays import IntArray
from fforma.data.panel import Panel
from fforma.errors import FformaWarning, InputError
from fforma.messages import listed, quoted
from fforma.preparation.effects.causes import MOST_LABELS
from fforma.preparation.effects.own_events import (
    OwnEvents,
    names_a_file,
    packed,
    read_events,
    unpacked,
)
from fforma.preparation.effects.public_holidays import (
    Event,
    check_code,
    holidays_of,
    is_code,
    is_complete,
    left_to_regions,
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
    code
        A country or region, unless the data has a column of codes with this very name.
    column
        The column that holds each series' code. The reader must be asked for it.
    own
        The user's events.
    kept
        Dates by code. They take precedence over the installed `holidays` package, whose names
        and dates change between versions.
    """

    code: str | None = None
    column: str | None = None
    own: OwnEvents | None = None
    kept: dict[str, Kept] = field(default_factory=dict)

    @classmethod
    def of(cls, setting: Any) -> Self | None:
        """Check a code, a column's name, a frame of events or the path of a file of them."""
        if setting is None or isinstance(setting, cls):
            return setting
        if not isinstance(setting, str) or names_a_file(setting):
            return cls(own=read_events(setting))
        is_a_code = looks_like_code(setting) and is_code(setting)
        return cls(code=setting) if is_a_code else cls(column=setting)

    def keys(self, panel: Panel) -> list[str | None]:
        """For each series, what `events` needs to know of it; None if it has no holidays."""
        if len(panel) and _years(panel, 0) is None:
            raise InputError("Holidays need dates, but the series are only numbered.")
        if self.own is not None:
            return [*self.own.keys(panel)]
        if (column := self._column_in(panel)) is None:
            return [self.code] * len(panel)
        codes = panel.regressors.holiday_codes() if panel.regressors else None
        if codes is None:
            try:
                if looks_like_code(column):
                    check_code(column)
            except InputError as error:
                raise InputError(f"{error} Nor does the data have a column of that name.") from None
            raise InputError(
                f"holidays={quoted(column)} is neither a column of the data nor a code in "
                "capitals, such as 'DE' or 'US-CA'."
            )
        for code in dict.fromkeys(filter(None, codes)):
            try:
                check_code(code)
            except InputError as error:
                series = quoted(panel.ids[codes.index(code)])
                where = f"Series {series}, column {quoted(column)}"
                raise InputError(f"{where}: {error}") from None
        return codes

    def _column_in(self, panel: Panel) -> str | None:
        """`CC` is a country, but a column `CC` of codes wins. One named `ID` may hold just ids."""
        known = panel.regressors
        if self.code is None or known is None or known.holiday_column != self.code:
            return self.column
        labels = known.labels[known.names.index(self.code)]
        return self.code if 2 * sum(map(is_code, labels)) > len(labels) else None

    def events(self, key: str, first: int, last: int) -> list[Event]:
        """The events of a key, in at least the years `first` to `last`."""
        if self.own is not None:
            return self.own.events(key)
        kept = self.kept.get(key, Kept(0, -1, []))
        years = (year for year in range(first, last + 1) if not kept.first <= year <= kept.last)
        return kept.events + [event for year in years for event in holidays_of(key, year)]

    def pinned(self, panel: Panel) -> Self:
        """The same holidays, keeping the dates that a model trained on this panel will need."""
        (panel,) = self.reviewed([panel], past=True)
        if self.own is not None:
            return replace(self, own=self.own.for_training(panel))
        starts, ends = _years(panel, 0), _years(panel, panel.lengths)
        if starts is None or ends is None or not len(panel):
            return self
        kept = dict(self.kept)
        for key in sorted({key for key in self.keys(panel) if key} - set(kept)):
            first, last = int(starts.min()) - 1, int(ends.max()) + _YEARS_KEPT_AHEAD
            # A later version of the package may know the years that this one lacks.
            while last > ends.max() and not is_complete(key, last):
                last -= 1
            kept[key] = Kept(first, last, self.events(key, first, last))
        column = self._column_in(panel)
        return replace(self, code=None if column else self.code, column=column, kept=kept)

    def reviewed(self, panels: Iterable[Panel], past: bool = False) -> Iterator[Panel]:
        """Yield the batches of a call, and then warn of holidays that their series will miss.

        Of a model's own holidays, only the forecast's years are looked at, unless `past` is set.
        """
        years: dict[str, set[int]] = {}
        unused: list[str] = []
        for panel in panels:
            keys = self.keys(panel)
            unused = self.own.unused_columns(panel) if self.own else []
            places = 0, panel.lengths, panel.lengths + panel.horizons - 1
            spans = (np.asarray(_years(panel, at)).tolist() for at in places if len(panel))
            for key, start, end, last in set(zip(keys, *spans, strict=True)):
                if key is not None:
                    first = end if key in self.kept and not past else start
                    years.setdefault(key, set()).update(range(first, last + 1))
            yield panel
        if self.own:
            sentences = [*_doubts_of_events(self.own, set(years), unused)]
        else:
            sentences = [text for key in sorted(years) for text in self._doubts(key, years[key])]
        if sentences:
            warnings.warn(" ".join(sentences), FformaWarning, stacklevel=3)

    def _doubts(self, code: str, years: set[int]) -> Iterator[str]:
        missed, regions = left_to_regions(code)
        if missed and code not in self.kept:
            yield (
                f"{quoted(code)} lacks {listed(missed)}, which most of its regions keep. Name a "
                f"region, such as {quoted(f'{code}-{regions[0]}')}: {listed(regions, most=60)}."
            )
        if lacking := sorted(year for year in years if not is_complete(code, year)):
            yield (
                f"The holidays package lists none or only some of the holidays of {quoted(code)} "
                f"in {listed(lacking)}, so those count as ordinary days. Upgrade it, or give a "
                "table of events."
            )

    def state(self) -> State:
        """Plain values for the model file."""
        own = self.own.state() if self.own else {"own": None}
        kept = {key: [*years, packed(events)] for key, (*years, events) in self.kept.items()}
        return {"code": self.code, "column": self.column, **own, "kept": kept}

    @classmethod
    def from_state(cls, state: State) -> Self:
        code, column = state["code"], state["column"]
        if [code, column, state["own"]].count(None) != 2:
            raise ValueError("its holidays are not one of a code, a column and a table")
        # A model's code or column becomes its setting again, and a setting may name a file.
        name = column if code is None else code
        if (code is not None and not looks_like_code(code)) or (name and names_a_file(name)):
            raise ValueError("its holidays are neither a code nor the name of a column")
        own = None if state["own"] is None else OwnEvents.from_state(state)
        kept = {
            key: Kept(first, last, unpacked(days))
            for key, (first, last, days) in state["kept"].items()
        }
        return cls(code, column, own, kept)

    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self.state()).encode()).hexdigest()[:16]


def years_of(wall_times: IntArray) -> IntArray:
    return wall_times.astype("datetime64[us]").astype("datetime64[Y]").astype(np.int64) + 1970


def _years(panel: Panel, positions: IntArray | int) -> IntArray | None:
    series = np.arange(len(panel))
    times = panel.calendar.wall_times(series, np.zeros_like(series) + positions)
    return None if times is None else years_of(times)


def _doubts_of_events(own: OwnEvents, keys: set[str], unused: list[str]) -> Iterator[str]:
    if unused:
        yield (
            f"Columns of the events that are not used: {listed(unused)}. If one says which series "
            "an event concerns, name it as in the data, or unique_id."
        )
    if own.is_trained:
        return
    if unmatched := own.unmatched(keys):
        yield f"The events for {listed(unmatched)} are not used, as no series here has such an id."
    if len({name for events in own.rows.values() for _, name in events}) <= MOST_LABELS:
        return
    most = max((len({name for _, name in own.events(key)}) for key in keys), default=0)
    if most > MOST_LABELS:
        yield (
            f"A series has {most:,} events, and only its {MOST_LABELS} most frequent are used. "
            "Give events that are alike the same name."
        )
