"""The user's own table of events, and which series each event concerns."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from fforma.arrays import IntArray
from fforma.data.calendars.units import DAY
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.cells.ids import distinct_labels, join_parts, split_id
from fforma.io.cells.kinds import plain_name
from fforma.io.cells.numbers import read_numbers
from fforma.io.cells.stamps import read_times
from fforma.io.formats.frames import is_polars
from fforma.io.layout.roles import Survey
from fforma.io.options import ReadOptions
from fforma.io.panel.actuals import id_as_text
from fforma.io.places.opening import open_source
from fforma.io.places.urls import as_local, is_url, shown
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Table
from fforma.messages import quoted
from fforma.preparation.effects.public_holidays import Event
from fforma.state import State

MAX_EVENT_DAYS = 1_000_000
MAX_EVENT_COLUMNS = 30
_LONGEST_SPAN = 366
_SUFFIX = re.compile(r"\.([ct]sv|txt|json|parquet|parq|pq|xls[xmb]?|ods|gz|bz2|xz|zst|zip)$", re.I)
_WHOLE_ID = "unique_id"
_NAMES = {
    "start": ("ds", "date", "day", "start", "start_date", "from"),
    "end": ("end", "end_date", "until", "to"),
    "name": ("holiday", "event", "name", "holiday_name", "event_name"),
    "before": ("lower_window",),
    "after": ("upper_window",),
}

# A row's cells in the columns that may name series. A blank one stands for any series.
Labels = tuple[str, ...]
# The rows' numbers by their labels in some columns, and the ways in which those are filled in.
_Index = tuple[dict[Labels, str], list[tuple[bool, ...]]]


def names_a_file(setting: str) -> bool:
    """Whether text is the path or URL of a table of events, and neither a code nor a column."""
    return bool(_SUFFIX.search(setting)) or is_url(setting) or as_local(setting) != setting


@dataclass(frozen=True)
class OwnEvents:
    """Events by their labels. Only the data can tell which of the table's columns hold its ids.

    Attributes
    ----------
    columns
        The plain names of the columns that the labels come from.
    id_columns
        Those of the training data's ids, for later data that has the ids under another name.
    is_trained
        Whether these belong to a model, which may well be asked for only some of its series.
    """

    rows: dict[Labels, list[Event]]
    columns: tuple[str, ...] = (_WHOLE_ID,)
    id_columns: tuple[str, ...] = ()
    is_trained: bool = field(default=False, compare=False)

    def keys(self, panel: Panel) -> list[str]:
        """For each series, the numbers of the rows that concern it."""
        ids = self._id_columns(panel)
        used = [at for at, name in enumerate(self.columns) if name in ids]
        texts, patterns = self._index(tuple(used))
        keys = []
        for name in map(id_as_text, panel.ids):
            parts = dict(zip(ids, split_id(name) if len(ids) > 1 else [name], strict=False))
            own = [_as_id(parts.get(self.columns[at], "")) for at in used]
            wanted = (
                tuple(part if is_set else "" for part, is_set in zip(own, pattern, strict=True))
                for pattern in patterns
            )
            keys.append(" ".join(texts[one] for one in dict.fromkeys(wanted) if one in texts))
        return keys

    def events(self, key: str) -> list[Event]:
        return sorted({event for number in key.split() for event in self._lists[int(number)]})

    @cached_property
    def _lists(self) -> list[list[Event]]:
        return list(self.rows.values())

    @cached_property
    def _indexes(self) -> dict[tuple[int, ...], _Index]:
        return {}

    def _index(self, used: tuple[int, ...]) -> _Index:
        """It is kept, since `keys` is asked for every few series."""
        if used not in self._indexes:
            numbers: dict[Labels, list[str]] = {}
            for number, labels in enumerate(self.rows):
                numbers.setdefault(tuple(_as_id(labels[at]) for at in used), []).append(str(number))
            texts = {labels: " ".join(found) for labels, found in numbers.items()}
            self._indexes[used] = texts, sorted({tuple(map(bool, labels)) for labels in texts})
        return self._indexes[used]

    def unused_columns(self, panel: Panel) -> list[str]:
        ids = self._id_columns(panel)
        return [name for name in self.columns if name not in ids]

    def unmatched(self, keys: set[str]) -> list[str]:
        """The labels of the rows that none of these keys names."""
        found = {int(number) for key in keys for number in key.split()}
        rows = enumerate(self.rows)
        return ["/".join(filter(None, labels)) for at, labels in rows if at not in found]

    def for_training(self, panel: Panel) -> Self:
        """These events, with only the columns that name the panel's series."""
        ids = self._id_columns(panel)
        used = [at for at, name in enumerate(self.columns) if name in ids]
        rows: dict[Labels, set[Event]] = {}
        for labels, events in self.rows.items():
            rows.setdefault(tuple(labels[at] for at in used) or ("",), set()).update(events)
        columns = tuple(self.columns[at] for at in used) or (_WHOLE_ID,)
        merged = {labels: sorted(events) for labels, events in rows.items()}
        return type(self)(merged, columns, () if _WHOLE_ID in columns else ids, is_trained=True)

    def _id_columns(self, panel: Panel) -> tuple[str, ...]:
        if _WHOLE_ID in self.columns:
            return (_WHOLE_ID,)
        ids = tuple(map(plain_name, panel.id_columns))
        return ids if set(ids) & set(self.columns) else self.id_columns

    def state(self) -> State:
        def key(labels: Labels) -> str:
            return labels[0] if len(labels) == 1 else join_parts(labels)

        state: State = {"own": {key(labels): packed(own) for labels, own in self.rows.items()}}
        if self.columns != (_WHOLE_ID,):
            state |= {"own_columns": list(self.columns), "id_columns": list(self.id_columns)}
        return state

    @classmethod
    def from_state(cls, state: State) -> Self:
        columns = tuple(state.get("own_columns", [_WHOLE_ID]))
        rows = {
            (key,) if len(columns) == 1 else split_id(key): unpacked(days)
            for key, days in state["own"].items()
        }
        if any(len(labels) != len(columns) for labels in rows):
            raise ValueError("its events do not fit their columns")
        return cls(rows, columns, tuple(state.get("id_columns", ())), is_trained=True)


def packed(events: list[Event]) -> dict[str, list[int]]:
    days: dict[str, list[int]] = {}
    for day, name in sorted(events):
        days.setdefault(name, []).append(day)
    return days


def unpacked(days: dict[str, list[int]]) -> list[Event]:
    return sorted((day, name) for name, chosen in days.items() for day in chosen)


def _as_id(label: str) -> str:
    """A blank cell turns a column of whole numbers into floats, which are then written as such."""
    return re.sub(r"^(\d+)\.0$", r"\1", id_as_text(label))


def read_events(source: Any) -> OwnEvents:
    """Read a frame, or a file or URL in any format that data may have."""
    notes = ReadNotes(silent=True)
    survey = Survey(_table_of(source, notes))
    table, roles = survey.table, _roles(survey)
    if not len(table):
        return OwnEvents({})
    starts, ends = _spans(table, roles, notes)
    before, after = (_window(table, roles.get(side)) for side in ("before", "after"))
    if (days := int((before + ends - starts + 1 + after).sum())) > MAX_EVENT_DAYS:
        raise InputError(
            f"{table.source} has {days:,} days of events, and the limit is {MAX_EVENT_DAYS:,}. "
            "Give an event that concerns every series once, with a blank id."
        )
    others = [at for at in range(len(table.names)) if at not in roles.values()]
    others = [at for at in others if not survey.is_unnamed(at)]
    blank = [""] * len(table)
    labels = zip(*([_texts(table, at) for at in others] or [blank]), strict=True)
    names = _texts(table, roles["name"]) if "name" in roles else blank
    spans = np.column_stack([starts, ends, before, after]).tolist()
    rows: dict[Labels, set[Event]] = {}
    for own, name, span in zip(labels, names, spans, strict=True):
        rows.setdefault(own, set()).update(_days_of(name or "event", *span))
    notes.warn()
    columns = tuple(survey.plain_names[at] for at in others) or (_WHOLE_ID,)
    return OwnEvents({own: sorted(events) for own, events in rows.items()}, columns)


def _days_of(name: str, start: int, end: int, before: int, after: int) -> Iterator[Event]:
    for day in range(start - before, end + after + 1):
        yield day, name + (" (before)" if day < start else " (after)" if day > end else "")


def _table_of(source: Any, notes: ReadNotes) -> Table:
    is_file = isinstance(source, str | os.PathLike)
    if not is_file and not is_polars(source) and hasattr(source, "to_pandas"):
        source = source.to_pandas()
    found = None
    if is_file or is_polars(source) or isinstance(source, pd.DataFrame):
        try:
            found = open_source(source, ReadOptions(), notes, "The table of events")
        except InputError as error:
            place = f" in {shown(source)}" if is_file else ""
            raise InputError(f"Cannot read the events{place}: {error}") from None
    if not isinstance(found, Table):
        raise InputError(
            "holidays must be a code such as 'DE' or 'US-CA', the name of a column of such codes, "
            f"or a table of events; got {quoted(source)}."
        )
    if len(found.names) > MAX_EVENT_COLUMNS:
        raise InputError(
            f"{found.source} has {len(found.names):,} columns, and the limit for events is "
            f"{MAX_EVENT_COLUMNS}. Give each event a row, with its date and its name."
        )
    return found.take(np.flatnonzero(~found.blank_rows()))


def _roles(survey: Survey) -> dict[str, int]:
    roles = {}
    for role, names in _NAMES.items():
        if found := [index for name in names if (index := survey.named(name)) is not None]:
            roles[role] = found[0]
    dated = [at for at in survey.free(roles.values()) if survey.role(at) == "time"]
    dated = [at for at in dated if survey.kind(at) == "date"]
    if "start" not in roles and len(dated) != 1:
        raise survey.error(
            "needs a column of dates named 'ds' or 'date', and may name them in a column 'holiday'."
        )
    return roles if "start" in roles else roles | {"start": dated[0]}


def _texts(table: Table, index: int) -> list[str]:
    codes, labels = distinct_labels(table.column(index))
    return np.array([*map(id_as_text, labels), ""], dtype=object)[codes].tolist()


def _spans(table: Table, roles: dict[str, int], notes: ReadNotes) -> tuple[IntArray, IntArray]:
    """Each event's first and last day since 1970, on its own clock."""
    first = table.column(roles["start"])
    if (blank := first.blanks()).any():
        raise InputError(f"{first.place(int(blank.argmax()))}: the event's date is missing.")
    # Read together, either column can settle whether the day or the month comes first.
    cells, rows, sides = table.stacked([roles[side] for side in ("start", "end") if side in roles])
    try:
        times = read_times(cells, ReadOptions(), notes)
        if not times.kind.is_dated:
            raise cells.error(0, "is not a date.")
    except InputError as error:  # The flags that it recommends apply to the data alone.
        problem = re.sub(r"\. [^.]*--[^.]*\.$", ".", str(error))
        raise InputError(f"{problem} Write each date like 2024-12-25.") from None
    days = times.wall // DAY
    starts, ends = days[sides == 0], days[sides == 0]
    ends[rows[sides == 1]] = days[sides == 1]
    if (wrong := (ends < starts) | (ends > starts + _LONGEST_SPAN)).any():
        raise table.column(roles["end"]).error(
            int(wrong.argmax()),
            f"must lie 0 to {_LONGEST_SPAN} days after the event's start.",
        )
    return starts, ends


def _window(table: Table, index: int | None) -> IntArray:
    if index is None:
        return np.zeros(len(table), dtype=np.int64)
    column = table.column(index)
    days = np.abs(np.nan_to_num(read_numbers(column, None)))
    if (wrong := (days > _LONGEST_SPAN) | (days % 1 != 0)).any():
        raise column.error(
            int(wrong.argmax()), f"is no whole number of days up to {_LONGEST_SPAN}."
        )
    return days.astype(np.int64)
