"""Time stamps that are a year and a part of it: a month, a quarter, a period, a week or a day.

They become dates wherever the calendar is known, and otherwise stay labels that are counted on.
"""

import re
from calendar import month_name
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from fforma.arrays import IntArray
from fforma.data.calendars.business import NumberedPeriods
from fforma.data.calendars.times import TimeKind, Times
from fforma.data.calendars.units import DAY, WEEK_SYSTEMS, first_day_of, week_starts
from fforma.io.cells.labels import Label, Unit
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column

WEEK_NAME = re.compile(r"week|wk|woche|kw", re.I)
_LARGEST = {
    "half": 2,
    "quarter": 4,
    "month": 12,
    "month name": 12,
    "period": 53,
    "week": 54,
    "day": 366,
}
_MONTHS_IN = {"half": 6, "quarter": 3, "month": 1, "period": 1}
_HINTS = {1: "monthly", 3: "quarterly", 6: "half-yearly"}
_IN_ORDER = 0.8


@dataclass(frozen=True, eq=False)
class YearParts:
    """A year and a part for each row of `column`.

    Attributes
    ----------
    example
        One of the labels, which stands for the spelling of all.
    fiscal
        The years are said to be fiscal, by their spelling or by their column's name.
    counts_from_start
        Month 1 is the first of the fiscal year, rather than January.
    """

    column: Column
    years: IntArray
    parts: IntArray
    unit: Unit
    example: Label
    fiscal: bool = False
    counts_from_start: bool = False


def unit_of_numbers(years: IntArray, parts: IntArray, name: str, options: ReadOptions) -> Unit:
    """What the 13 in `2019-13` is, as the other rows show. A lone one is a mistyped month."""
    beyond = np.unique((years * 1000 + parts)[parts > 12]) % 1000
    if (beyond > _LARGEST["week"]).sum() > 2:
        return "day"
    if WEEK_NAME.search(name) or options.weeks or (beyond > 13).sum() > 1 or parts.min() > 12:
        return "week"
    finished = len(np.unique(years)) - 1
    return (
        "period"
        if len(beyond) and beyond.max() == 13 and len(beyond) >= max(finished, 1)
        else "month"
    )


def year_part_times(found: YearParts, options: ReadOptions, notes: ReadNotes) -> Times:
    """Dates if the calendar is known or can be told from the rows; otherwise numbered periods."""
    unit, parts = found.unit, found.parts
    if (bad := (parts > _LARGEST[unit]) | (parts < (unit != "week"))).any():
        raise found.column.error(
            int(bad.argmax()), f"is not a date: a year has no such {unit}. Correct it."
        )
    if unit == "day":
        return _days_of_the_year(found)
    if unit == "week":
        return _weeks(found, options, notes)
    start = options.fiscal_month
    if unit == "month name" or (unit == "month" and not found.counts_from_start):
        start = start or _first_month(found)
        if start is None and found.fiscal and unit == "month name":
            raise found.column.error(
                0,
                "is in a fiscal year, and the rows do not show when that starts. Give its first "
                "month, as in --fiscal-start April.",
            )
        if start is not None or not found.fiscal:
            return _months(found, (parts - (start or 1)) % 12, start or 1, options, notes)
    months = _MONTHS_IN[unit]
    if (start or not (found.fiscal or unit == "period")) and parts.max() * months <= 12:
        times = _months(found, (parts - 1) * months, start or 1, options, notes)
        return replace(times, hint=_HINTS[months])
    return _numbered(found, notes)


def _dated(
    days: IntArray, hint: str, weeks: str | None = None, fiscal_start: int | None = None
) -> Times:
    ticks = days * DAY
    return Times(ticks, ticks, TimeKind("datetime", weeks=weeks, fiscal_start=fiscal_start), hint)


def _days_of_the_year(found: YearParts) -> Times:
    januaries = (found.years - 1970) * 12
    days = first_day_of(januaries) + found.parts - 1
    if (bad := days >= first_day_of(januaries + 12)).any():
        raise found.column.error(int(bad.argmax()), "is not a date: that year has 365 days.")
    return _dated(days, "daily")


def _months(
    found: YearParts, into_year: IntArray, start: int, options: ReadOptions, notes: ReadNotes
) -> Times:
    """The months that lie so many months after the start of each fiscal year."""
    year, years = found.example.year, found.years
    if start > 1:
        named_by_end = options.fiscal_label == "end" or (not options.fiscal_label and found.fiscal)
        named_by_end &= not year.spans_two
        years = years - named_by_end
        begins = f"{month_name[start]} {year.number - named_by_end}"
        sentence = f"Read the years as fiscal years: {year.number} starts in {begins}."
        if year.spans_two or options.fiscal_label:
            notes.report(sentence)
        else:
            other = "start" if named_by_end else "end"
            notes.note(
                f"{sentence} If it {other}s in {year.number}, give --fiscal-label {other}.",
                topic="fiscal",
            )
    days = first_day_of((years - 1970) * 12 + start - 1 + into_year)
    return _dated(days, "monthly", fiscal_start=start if start > 1 or found.fiscal else None)


def _first_month(found: YearParts) -> int | None:
    """The month that starts the years, by the order of the rows or by the last year's months."""
    months, present = found.parts - 1, np.unique(found.parts - 1)
    same_year = np.diff(found.years) == 0
    moves = np.where(same_year, np.diff(months) % 12, 0)
    # Months, or quarters that are named by a month, each in rising or in falling order.
    for step, later in ((1, months[1:]), (11, months[:-1]), (3, months[1:]), (9, months[:-1])):
        if (moves == step).sum() >= max(_IN_ORDER * np.count_nonzero(moves), 2):
            followed = np.bincount(later[moves == step], minlength=12)
            first = int(present[followed[present].argmin()])
            if followed[present[0] if step in (3, 9) else 0] > followed[first]:
                return first + 1
            if found.unit == "month name" and not found.example.year.spans_two:
                return 1
    last_year = np.unique(months[found.years == found.years.max()])
    firsts = np.setdiff1d(last_year, (last_year + 1) % 12)
    if found.fiscal and found.years.min() < found.years.max() and len(firsts) == 1:
        return int(firsts[0]) + 1 if firsts[0] or found.unit == "month name" else None
    return None


def _weeks(found: YearParts, options: ReadOptions, notes: ReadNotes) -> Times:
    system = options.weeks or (None if found.fiscal else _week_system(found))
    if system is None:
        return _numbered(found, notes)
    if options.weeks == "us" and (own := _week_system(found)) not in (None, "iso"):
        system = str(own)
    if (bad := ~_exist(found.years, found.parts, system)).any():
        own = _week_system(found)
        advice = f"give --weeks {'iso' if own == 'iso' else 'us'}" if own else "leave that flag out"
        raise found.column.error(
            int(bad.argmax()),
            f"is not a week with --weeks {options.weeks}. Correct it, or {advice}.",
        )
    if system != "iso" and not options.weeks:
        day = "Monday" if WEEK_SYSTEMS[system][0] == 0 else "Sunday"
        notes.note(
            f"The weeks are not numbered as ISO weeks are, and were read as US weeks from {day}; "
            "--weeks us confirms that."
        )
    days = week_starts(found.years, found.parts, system)
    return _dated(days, "weekly", weeks=system if system in ("iso", "us") else None)


def _exist(years: IntArray, weeks: IntArray, system: str) -> np.ndarray:
    starts = week_starts(years, weeks, system)
    if system in ("iso", "us"):
        return (weeks > 0) & (starts < week_starts(years + 1, 1, system))
    januaries = (years - 1970) * 12
    return (starts + 6 >= first_day_of(januaries)) & (starts < first_day_of(januaries + 12))


def _week_system(found: YearParts) -> str | None:
    """The way of counting in which all the weeks exist, and run on from year to year."""
    years, weeks = np.divmod(np.unique(found.years * 100 + found.parts), 100)
    # Spreadsheets split the week at the turn of the year, which gives most years a 53rd or a 0th.
    splits = weeks.min() == 0 or 2 * (weeks == 53).sum() > max(np.ptp(years), 2)
    systems = [*WEEK_SYSTEMS] if splits else ["iso", "us"]
    valid = [system for system in systems if _exist(years, weeks, system).all()]
    if "iso" in valid and "}-W{part" in found.example.template:
        return "iso"
    turns = np.diff(years) > 0
    seamless = (
        name for name in valid if (np.diff(week_starts(years, weeks, name))[turns] <= 7).all()
    )
    return next(seamless, valid[0] if valid else None)


def _numbered(found: YearParts, notes: ReadNotes) -> Times:
    if found.parts.min() == 0:
        raise found.column.error(
            int(found.parts.argmin()), "has a week 0. Number the weeks from 1."
        )
    ticks = 100 * found.years + found.parts
    years, parts = np.divmod(np.unique(ticks), 100)
    count = _periods_per_year(found.unit, years, parts)
    periods = NumberedPeriods(count, tuple(years[parts > count].tolist()))
    advice = " --fiscal-start gives them dates." if count in (2, 4, 12) else ""
    notes.report(f"Read the time stamps as numbered periods, {count} a year.{advice}")
    kind = TimeKind("label", found.example.template, periods=periods)
    return Times(ticks, ticks, kind)


def _periods_per_year(unit: Unit, years: IntArray, parts: IntArray) -> int:
    """The usual number; some years may have one more."""
    largest = int(parts.max())
    if unit == "week":
        return max(52, largest - 1)
    if unit != "period":
        return _LARGEST[unit]
    closing = Counter(parts[:-1][np.diff(years) > 0].tolist())
    if largest < 12 and (not closing or parts.min() > 1):
        return 12
    return largest - (largest in (13, 53) and closing[largest - 1] > closing[largest])
