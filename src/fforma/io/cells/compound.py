"""Time stamps that are spread over columns: a year and its month, or a date and its hour."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from fforma.data.calendars.scales import DAY, HOUR
from fforma.data.calendars.times import Times
from fforma.io.cells.dates import read_text_dates
from fforma.io.cells.ids import label_text
from fforma.io.cells.kinds import plain_name
from fforma.io.cells.spellings import read_clock
from fforma.io.cells.stamps import YEAR_NAME, read_times
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, as_text

_CLOCK_NAMES = ("hour", "time", "zeit")
_LETTERS = {"quarter": "q", "week": "w"}


def read_compound_times(columns: list[Column], dayfirst: bool | None, notes: ReadNotes) -> Times:
    """Read the columns that `find_time` returned."""
    if len(columns) > 1 and plain_name(columns[-1].name) in _CLOCK_NAMES:
        return _with_clock(read_compound_times(columns[:-1], dayfirst, notes), columns[-1])
    first = columns[0]
    if len(columns) == 1 or not YEAR_NAME.fullmatch(plain_name(first.name)):
        return read_times(first, dayfirst, notes)
    parts = []
    for column in columns:
        codes, distinct = column.distinct()
        letter = _LETTERS.get(plain_name(column.name), "")
        texts = [label_text(cell) for cell in distinct] + [""]
        texts = [letter + text if text.isdigit() else text for text in texts]
        parts.append(as_text(texts).take(codes % len(texts)))
    joined = replace(first, cells=pc.binary_join_element_wise(*parts, "-"))
    return read_text_dates(joined, dayfirst, notes)


def _with_clock(dates: Times, column: Column) -> Times:
    if not dates.kind.is_dated or (dates.wall % DAY).any():
        return dates
    codes, distinct = column.distinct()
    clocks = [read_clock(text) if (text := label_text(cell)) else None for cell in distinct]
    ticks = np.array([-1 if clock is None else clock[0] for clock in clocks] + [-1])[codes]
    if (bad := (ticks < 0) | (ticks > 24 * HOUR)).any():
        raise column.error(
            int(bad.argmax()),
            "is not a time of day. To use the dates alone, name them with --time.",
        )
    kind = dates.kind
    if kind.family != "datetime":
        kind = replace(kind, family="datetime", dtype=None)
    wall = dates.wall + ticks
    return Times(kind.from_wall(wall), wall, kind)
