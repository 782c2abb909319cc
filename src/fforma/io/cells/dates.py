"""A column of dates in text. The whole column decides whether the day or the month comes first."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import IntArray
from fforma.data.calendars.times import FIRST_TICK, TimeKind, Times
from fforma.data.calendars.units import DAY, month_of, weekday_of
from fforma.data.calendars.zones import zone_with_offsets
from fforma.io.cells.spellings import DATE_AND_CLOCK, Spelling, as_one_date, read_clock, read_date
from fforma.io.read_notes import ReadNotes
from fforma.io.table import PADDING, Column, as_text
from fforma.messages import quoted

_ORDERS = ("day_first", "month_first", "year_first")
_DAYFIRST = {"day_first": True, "month_first": False}
_FLAGS = "--day-first or --month-first"
NOT_A_DATE = (
    "is not a date. Write dates like 2024-03-31, or name the column of time stamps with --time."
)


def read_iso_dates(text: pa.ChunkedArray) -> Times | None:
    """The quick way, for ISO 8601 without time zones; None if a cell is anything else."""
    try:
        pc.cast(text[:100], pa.timestamp("us"))
        ticks = pc.cast(text, pa.timestamp("us")).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return Times(ticks, ticks, TimeKind("datetime")) if ticks.min() >= FIRST_TICK else None


def read_text_dates(column: Column, dayfirst: bool | None, notes: ReadNotes) -> Times:
    """Read dates in any spelling. Each distinct date and time of day is parsed once."""
    text = pc.replace_substring(pc.utf8_trim(column.cells, PADDING), "\n", " ")
    if _are_ranges_or_packed(text):
        codes, distinct = _distinct(text)
        text = as_text(map(as_one_date, distinct)).take(codes)
    parts = pc.extract_regex(text, DATE_AND_CLOCK)
    date_codes, dates = _distinct(pc.struct_field(parts, "date"))
    clock_codes, clocks = _distinct(pc.struct_field(parts, "clock"))
    spellings = _parse_all(column, date_codes, dates, read_date)
    times_of_day = _parse_all(column, clock_codes, clocks, read_clock)

    order = _choose_order(column, date_codes, dates, spellings, dayfirst, notes)
    wall = _days(spellings, order)[date_codes] * DAY
    wall += np.array([ticks for ticks, _ in times_of_day])[clock_codes]
    had_choice = any(spelling.day_first != spelling.month_first for spelling in spellings)
    typed_order = _DAYFIRST.get(order) if had_choice else None
    hints = {spelling.hint for spelling in spellings}
    hint = hints.pop() if len(hints) == 1 else None

    zoned = np.array([offset is not None for _, offset in times_of_day])
    if not zoned.any():
        return Times(wall, wall, TimeKind("datetime", dayfirst=typed_order), hint)
    if not zoned.all():
        raise column.error(
            int(zoned[clock_codes].argmin()),
            "has no time zone, but other time stamps have one. Give all of them one, or none.",
        )
    offsets = np.array([offset for _, offset in times_of_day])[clock_codes]
    ticks = wall - offsets
    zone = zone_with_offsets(ticks, offsets)
    return Times(ticks, wall, TimeKind("datetime", zone=zone, dayfirst=typed_order), hint)


def _are_ranges_or_packed(text: pa.ChunkedArray) -> bool:
    first = pc.unique(text[:1000])[:20].to_pylist()
    rests = {cell.removeprefix(as_one_date(cell)) for cell in first} - {""}
    # The end of `00:00-01:00` looks like an offset from UTC, but a zone has no more than two.
    return len(rests) > 2 or not all(re.fullmatch("-[0-9]{2}:[0-9]{2}", rest) for rest in rests)


def _distinct(text: pa.ChunkedArray) -> tuple[IntArray, list[str]]:
    found = pc.unique(text)
    return pc.index_in(text, found).to_numpy(), found.to_pylist()


def _parse_all(column: Column, codes: IntArray, texts: list[str], parse: Any) -> list[Any]:
    parsed = []
    for code, text in enumerate(texts):
        parsed.append(None if text is None else parse(text))
        if parsed[-1] is None:
            raise column.error(int((codes == code).argmax()), NOT_A_DATE)
    return parsed


def _days(spellings: list[Spelling], order: str) -> IntArray:
    return np.array([getattr(spelling, order) for spelling in spellings], dtype=np.int64)


def _choose_order(
    column: Column,
    codes: IntArray,
    dates: list[str],
    spellings: list[Spelling],
    dayfirst: bool | None,
    notes: ReadNotes,
) -> str:
    def row_of(code: Any) -> int:
        return int((codes == code).argmax())

    allowed = _ORDERS if dayfirst is None else (_ORDERS[0 if dayfirst else 1],)
    valid = {
        order: np.array([getattr(spelling, order) is not None for spelling in spellings])
        for order in allowed
    }
    orders = [order for order in allowed if valid[order].all()]
    if not orders:
        best = max(allowed, key=lambda order: valid[order].sum())
        raise column.error(
            row_of(valid[best].argmin()),
            f"is not a date with the {best.replace('_', ' ')}, "
            + ("as other dates have it." if dayfirst is None else "as was asked.")
            + f" Correct it, or choose {_FLAGS}.",
        )
    days = {order: _days(spellings, order) for order in orders}
    differs = np.any([days[order] != days[orders[0]] for order in orders], axis=0)
    if not differs.any():
        return orders[0]
    example = int(differs.argmax())
    regular = [order for order in orders if _evenly_spaced(days[order])]
    # Dots mean day first wherever they are used, and two-digit years rarely lead.
    if "." in dates[example] and orders[0] == "day_first" and regular != ["year_first"]:
        return "day_first"
    if len(regular) == 1:
        notes.note(
            f"Read dates such as {quoted(dates[example])} with the {regular[0].replace('_', ' ')}, "
            f"as only then are they evenly spaced; {_FLAGS} settles it."
        )
        return regular[0]
    usual = [order for order in orders if order != "year_first"]
    if np.array_equal(days[usual[0]], days[usual[-1]]):
        return usual[0]
    raise column.error(
        row_of((days["day_first"] != days["month_first"]).argmax()),
        f"may have the day or the month first, and no other date settles it. Give {_FLAGS}.",
    )


def _evenly_spaced(days: IntArray) -> bool:
    """Whether the dates are, but for a rare gap, a fixed number of days or months apart."""
    ticks = np.unique(days) * DAY
    if len(ticks) < 3:
        return False
    gaps = np.diff(ticks)
    over_weekend = (gaps == 3 * DAY) & (weekday_of(ticks[1:]) == 0)
    if np.all(gaps == gaps[0]) or np.all((gaps == DAY) | over_weekend):
        return True
    months = np.diff(month_of(ticks))
    return bool(months.min() > 0 and np.mean(months == months.min()) >= 0.8)
