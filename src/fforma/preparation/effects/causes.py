"""Turns a series' regressors and holidays into the causes that its effects are estimated for."""

from collections.abc import Iterator

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.data.calendars.units import DAY
from fforma.data.regressors import NO_EVENT, RegressorKind, Regressors, is_often_blank
from fforma.preparation.effects.echoes import WEEKS_AFTER, WEEKS_BEFORE
from fforma.preparation.effects.public_holidays import OBSERVED, Event
from fforma.preparation.effects.scales import median
from fforma.preparation.effects.terms import Cause, carried

_DAYS_AROUND = (-1, 1, -2, 2)
# The rarer categories and events get no effect of their own, which bounds the time taken.
MOST_LABELS = 40
_SHORTEST_MONTH = 28


def regressor_causes(
    regressors: Regressors, index: int, start: int, size: int, y: FloatArray
) -> Iterator[Cause]:
    """The causes in `size` rows of the table of the series `y`. Other series play no part."""
    rows = regressors.table(index)[start : start + size]
    table = np.full((len(regressors.names), size), np.nan)
    table[:, : len(rows)] = np.where(np.isfinite(rows), rows, np.nan).T
    for name in sorted(regressors.used):
        column = regressors.names.index(name)
        values = table[column]
        if not len(present := values[~np.isnan(values)]):
            continue
        if _blank_is_a_state(values[: len(rows)], y, regressors.kinds[column]):
            yield Cause(f"{name}={NO_EVENT}", "flag", np.isnan(values) * 1.0)
            if regressors.kinds[column] == "number":
                values = np.where(np.isnan(values), median(present), values)
        if regressors.kinds[column] == "category":
            labels = regressors.labels[column]
            codes, counts = np.unique(present.astype(np.int64), return_counts=True)
            ranked = sorted(zip(-counts, (labels[code] for code in codes), codes, strict=True))
            # The commonest category is what the others are compared with.
            for _, label, code in ranked[1:MOST_LABELS]:
                flags = np.where(np.isnan(values), np.nan, values == code)
                yield Cause(f"{name}={label}", "flag", flags)
        else:
            is_flag = ((present == 0) | (present == 1)).all()
            yield Cause(name, "flag" if is_flag else "number", values)


def _blank_is_a_state(values: FloatArray, y: FloatArray, kind: RegressorKind) -> bool:
    """Whether blanks mean something, as "no markdown" does, unlike a thermometer's outages.

    Blanks before the first value only show when the column was begun, unless more lie ahead.
    """
    blank, past = np.isnan(values), slice(len(y))
    counted = ~np.isnan(y) & (blank[len(y) :].any() | (np.cumsum(~blank[past]) > 0))
    if (
        kind == "flag"
        or blank.all()
        or not is_often_blank(blank[past][counted].sum(), counted.sum())
    ):
        return False
    # After an outage the series still follows the last value given, as it follows the others.
    slopes = []
    for rows in (counted & blank[past], counted & ~blank[past]):
        x = carried(values)[past][rows]
        if kind == "category" or not len(x) or not np.ptp(x):
            return True
        slopes.append((x - x.mean()) @ y[rows] / x.var() / len(x))
    return bool(abs(slopes[0]) < abs(slopes[0] - slopes[1]))


def holiday_causes(
    events: list[Event], wall_times: IntArray, edges: IntArray | None = None
) -> list[Cause]:
    """A cause for each event that falls on these points, whose periods may have known `edges`."""
    days = wall_times // DAY
    step = median(np.diff(wall_times)) / DAY
    monthly = step >= _SHORTEST_MONTH
    if edges is None and step > 1.5:
        edges = _period_edges(days, step)
    dates: dict[str, list[int]] = {}
    for day, name in _within_reach(events, days if edges is None else edges, monthly):
        dates.setdefault(name if edges is None else name.removesuffix(OBSERVED), []).append(day)
    causes = []
    for name in sorted(dates, key=lambda name: (-len(dates[name]), name))[:MOST_LABELS]:
        chosen = np.array(sorted(set(dates[name])))
        if edges is None:
            rows = _by_day(chosen, days, _DAYS_AROUND if step > 0.5 else (-1, 1))
        else:
            rows = _by_period(chosen, edges, monthly)
        # A holiday that never leaves its month is part of the season, which the pool forecasts.
        repeats = monthly and _repeats(rows[0], max(round(365.25 / step), 1))
        since = None
        if 0.5 < step <= 7 and not name.endswith(OBSERVED):
            since = _since(chosen, days) if edges is None else _since(chosen, edges[1:] - 1) // step
        if rows.any() and not repeats:
            causes.append(Cause(name, "holiday", rows[0], rows[1:], since))
    return sorted(causes, key=lambda cause: cause.name)


def _within_reach(events: list[Event], days: IntArray, monthly: bool) -> Iterator[Event]:
    first, last = int(days[0]) - 7 * WEEKS_AFTER, int(days[-1]) + 7 * WEEKS_BEFORE
    sundays = {day for day, name in events if "Easter" in name and _weekday(day) == 6}
    for day, name in events:
        # Easter is one event for monthly data. A history in which its days have always shared a
        # month could not tell which of them matters in a year when they do not.
        beside = monthly and any(day - offset in sundays for offset in (-3, -2, -1, 1, 2))
        tied = beside and any(word in name for word in ("Easter", "Good", "Holy", "Maundy"))
        if first <= day <= last and not tied and not (monthly and name.endswith(OBSERVED)):
            yield day, name


def _weekday(day: int) -> int:
    """0 for Monday."""
    return (day + 3) % 7


def _period_edges(days: IntArray, step: float) -> IntArray:
    """The first day of each point's period, and the day after the last period."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    if step >= _SHORTEST_MONTH and len(np.unique(gaps := np.diff(months).astype(int))) == 1:
        ends = ((days + 1).astype("datetime64[D]").astype("datetime64[M]") > months).all()
        numbers = months.astype(np.int64)
        firsts = np.append(numbers, numbers[-1] + gaps[0]) - (gaps[0] - 1 if ends else 0)
        return firsts.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    length = round(step)
    # Weeks are named by their last day if that is a Saturday or Sunday, as pandas names them.
    if length % 7 == 0 and _weekday(int(days[0])) >= 5:
        return np.append(days[0] - length, days) + 1
    return np.append(days, days[-1] + length)


def _by_day(chosen: IntArray, days: IntArray, offsets: tuple[int, ...]) -> FloatArray:
    """A row for the event's days, then one for each offset from them, outside the event."""
    first = min(days[0], chosen[0]) - 7
    table = np.zeros((len(offsets) + 1, max(days[-1], chosen[-1]) + 8 - first), np.float32)
    for row, offset in enumerate(offsets, 1):
        table[row, chosen + offset - first] = 1
    table[0, chosen - first], table[1:, chosen - first] = 1, 0
    return table.take(days - first, axis=1)


def _since(chosen: IntArray, days: IntArray) -> FloatArray:
    """Rows for the days since the nearest start of an event, if near, and for the date."""
    starts = chosen[np.diff(chosen, prepend=chosen[0] - 2) > 1]
    since = days - starts[np.searchsorted((starts[1:] + starts[:-1]) / 2, days)]
    last = min(len(chosen) // len(starts), 7 * WEEKS_BEFORE) + 7 * WEEKS_AFTER
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    dates = months.astype(int) % 12 * 31 + days - months.astype("datetime64[D]").astype(int)
    return np.array([np.where((since >= -7 * WEEKS_BEFORE) & (since < last), since, np.nan), dates])


def _by_period(chosen: IntArray, edges: IntArray, monthly: bool) -> FloatArray:
    """Rows for the share of the event in each period, and of the weeks before and after it."""

    def counts(shift: int) -> IntArray:
        return np.diff(np.searchsorted(chosen + shift, edges))

    within = counts(0)
    # A day off in lieu does not make a holiday count twice.
    most = within.max() if within.max() > 2 else 1
    if monthly:
        around = [np.mean([counts(side * day) for day in range(1, 8)], axis=0) for side in (-1, 1)]
    else:
        length = edges[1] - edges[0]
        around = [counts(-length), counts(length), counts(-2 * length)]
    return np.minimum(np.array([within, *around]) / most, 1)


def _repeats(values: FloatArray, period: int) -> bool:
    return len(values) > period and np.allclose(values[period:], values[:-period], atol=0.1)
