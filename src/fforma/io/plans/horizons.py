"""Horizons that end at a date: that of a span, of `until`, or of a plan or blank future rows.

They give each series the steps in which it is open, which may be none: see `Panel.stated_dates`.
"""

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, IntArray, offsets_of, ranges
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.names import step_of
from fforma.data.calendars.scales import MONTHS_IN, TICKS_IN, OpenSeason, OpenTimes, period_bounds
from fforma.data.calendars.times import LAST_TICK, TimeKind, Times
from fforma.data.calendars.units import DAY, day_of_month, first_day_of, month_of
from fforma.data.endings import ended_early
from fforma.data.limits import MAX_HORIZON
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.panel.actuals import regular_calendar
from fforma.io.read_notes import ReadNotes
from fforma.messages import listed, quoted

_YEAR = 365.25 * DAY
_STEPS_TO_AVERAGE = 12


def with_stated_horizon(panel: Panel, options: ReadOptions, end: int | None = None) -> Panel:
    """The panel with the horizon of `options`, if any. The whole input ends at the tick `end`."""
    if options.until is not None:
        steps, flag = _steps_until(panel, options.until), f"--until {options.until}"
    elif isinstance(options.horizon, str):
        steps, flag = _steps_in(panel, options.horizon, end), f"--horizon {options.horizon}"
    else:
        return panel.within_stated_dates(options.horizon) if options.horizon else panel
    if steps.max(initial=0) > MAX_HORIZON:
        raise InputError(
            f"{flag} is {steps.max():,} steps of series {quoted(panel.ids[steps.argmax()])}, and "
            f"the limit is {MAX_HORIZON:,}."
        )
    return replace(panel, horizons=np.maximum(steps, 0), stated_dates=np.maximum(steps, 1))


def with_future_dates(
    panel: Panel,
    steps: IntArray,
    dates: Times,
    end: Times,
    options: ReadOptions,
    late: BoolArray | bool = False,
) -> Panel:
    """The panel with the horizons that a plan, or blank future rows, set.

    Parameters
    ----------
    steps
        How many steps each series' own rows cover.
    dates, end
        The time stamps of all those rows, and that of the whole input's last value.
    late
        The series whose own rows begin after the first of those dates.
    """
    calendar, everyone = regular_calendar(panel), np.arange(len(panel))
    following = calendar.ticks(everyone, panel.lengths)
    # Series with the same next point get the longest of their horizons, so a short plan shows.
    alike = pd.Series(steps).groupby([following, calendar.scale_of, calendar.steps])
    steps = alike.transform("max").to_numpy()
    stated = np.zeros_like(steps)
    if len((dates := dates.take(dates.ticks > end.ticks[0])).ticks):
        to_the_last = calendar.points_until(dates.take([dates.ticks.argmax()])) - panel.lengths
        has_none = (steps == 0) & ~ended_early(panel, int(end.wall[0]))
        steps = np.where(has_none, np.maximum(to_the_last, 0), steps)
        wall = dates.wall
        if options.frequency and calendar.kind.is_dated:
            wall = period_bounds(wall, options.frequency, options.fiscal_month, wall.min())[0]
        # A season's edges vary from year to year, so there the series' own rows know best.
        complete = (steps >= to_the_last) | calendar.on(OpenSeason)
        stated[(_closes(calendar) | late) & complete] = len(np.unique(wall))
    horizons = np.where((steps > 0) | (stated > 0), np.minimum(steps, MAX_HORIZON), panel.horizons)
    return replace(panel, horizons=horizons, stated_dates=stated)


def note_closed_dates(panel: Panel, notes: ReadNotes) -> None:
    """Name series that skip some of the dates of a plan or of future rows."""
    if panel.stated_dates is None:
        return
    calendar = regular_calendar(panel)
    skips = _closes(calendar) & (panel.horizons > 0) & (panel.horizons < panel.stated_dates)
    if skips.any():
        scales = [calendar.scales[at] for at in np.unique(calendar.scale_of[skips])]
        bases = [scale.base if isinstance(scale, OpenSeason) else scale for scale in scales]
        slots = [base.slot for base in bases if isinstance(base, OpenTimes)]
        flag = f"--frequency {_name_of(min(slots))} " if slots else ""
        notes.note(
            f"Series such as {listed(panel.ids[skips][:1])} are closed on some of the future "
            f"dates, and get no forecast for those. With {flag}--fill zero, closed times are "
            "zeros, and are forecast too.",
            topic="closed dates",
        )


def carried_on(panel: Panel, lengths: IntArray) -> Panel:
    """The panel with missing points at the ends of its series, up to these lengths."""
    values = np.full(lengths.sum(), 0.0 if panel.fill == "zero" else np.nan)
    offsets = offsets_of(lengths)
    values[ranges(offsets[:-1], panel.lengths)] = panel.values
    past = panel.past_regressors and panel.past_regressors.resized(lengths)
    return replace(panel, values=values, offsets=offsets, past_regressors=past)


def last_point(panel: Panel) -> Times:
    """The latest of the series' last time stamps."""
    calendar = regular_calendar(panel)
    ticks = calendar.ticks(np.arange(len(panel)), panel.lengths - 1)
    return Times.at(ticks[[ticks.argmax()]], calendar.kind)


def _steps_until(panel: Panel, until: str | int) -> IntArray:
    calendar = regular_calendar(panel)
    kind = calendar.kind
    if kind.is_dated:
        last = _last_moment(str(until), kind)
    elif kind.family == "year" and re.match(r"[0-9]{4}\b", str(until)):
        last = int(str(until)[:4])
    elif kind.family == "integer" and re.fullmatch("-?[0-9]{1,18}", str(until)):
        last = int(until)
    else:
        raise InputError(
            f"--until {until} does not fit time stamps such as "
            f"{kind.show(last_point(panel).ticks[0])}. Give the number of steps with --horizon."
        )
    return calendar.points_until(Times.at(np.array([last]), kind)) - panel.lengths


def _last_moment(text: str, kind: TimeKind) -> int:
    """A day, a month, a quarter or a year counts as a whole."""
    try:
        if whole := re.fullmatch(r"([0-9]{4})(?:-?(0[1-9]|1[0-2])|-?[Qq]([1-4]))?", text):
            months = 12 * (int(whole[1]) - 1970) + int(whole[2] or 3 * int(whole[3] or 4))
            after = first_day_of(np.array([months])) * DAY
        else:
            moment = datetime.datetime.fromisoformat(text)
            after = np.array([moment.replace(tzinfo=None)], "M8[us]").astype(np.int64)
            if (offset := moment.utcoffset()) is not None and kind.zone is not None:
                return int(after[0]) - offset // datetime.timedelta(microseconds=1)
            after += 1 if len(text) > len("2025-03-31") else DAY
    except ValueError:
        raise InputError(f"--until must be a date such as 2025-03-31, not {text!r}.") from None
    return int(kind.from_wall(np.minimum(after, LAST_TICK - DAY))[0]) - 1


def _steps_in(panel: Panel, span: str, end: int | None) -> IntArray:
    calendar, everyone = regular_calendar(panel), np.arange(len(panel))
    kind, found = calendar.kind, step_of(span)
    assert found is not None
    count, unit = found
    if not kind.is_dated and kind.family not in ("year", "duration"):
        raise InputError(
            f"--horizon {span} needs dates, but the time stamps are such as "
            f"{kind.show(last_point(panel).ticks[0])}. Give a number of steps."
        )
    lasts, following, later = (
        calendar.ticks(everyone, panel.lengths + ahead) for ahead in (-1, 0, _STEPS_TO_AVERAGE - 1)
    )
    length = count * (MONTHS_IN[unit] * _YEAR / 12 if unit in MONTHS_IN else TICKS_IN[unit])
    step = (later - lasts) / _STEPS_TO_AVERAGE * (_YEAR if kind.family == "year" else 1)
    nearest = np.maximum(np.floor(length / step + 0.5), 1).astype(np.int64)
    if not kind.is_dated or lasts.max() + length > LAST_TICK - _YEAR:
        return nearest

    # A series that is closed when the data ends counts from there, as its neighbours do.
    end = lasts.max() if end is None else end
    origins = np.where(_closes(calendar) & (following > end), np.maximum(lasts, end), lasts)
    if unit in MONTHS_IN:
        ends = kind.from_wall(_months_later(kind.to_wall(origins), count * MONTHS_IN[unit]))
    elif TICKS_IN[unit] >= DAY:
        ends = kind.from_wall(kind.to_wall(origins) + int(length))
    else:
        ends = origins + int(length)
    exact = calendar.points_until(Times.at(ends, kind)) - panel.lengths
    return np.where(_closes(calendar), exact, np.where(step > 1.5 * DAY, nearest, exact.clip(1)))


def _months_later(wall: IntArray, count: int) -> IntArray:
    """Counted from the next day, so that a month's end leads to a month's end."""
    months = month_of(wall + DAY) + count
    days = np.minimum(first_day_of(months) + day_of_month(wall + DAY) - 1, first_day_of(months + 1))
    return (days - 1) * DAY + wall % DAY


def _closes(calendar: RegularCalendar) -> BoolArray:
    return calendar.on(OpenTimes, OpenSeason)


def _name_of(slot: int) -> str:
    unit = next((unit for unit in ("d", "h", "min") if slot % TICKS_IN[unit] == 0), "s")
    name = f"{slot // TICKS_IN[unit]}{unit}"
    return {"1d": "daily", "1h": "hourly"}.get(name, name)
