"""What happened at the same time of earlier years and months."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.networks.pretrained.dates import (
    DAYS_A_YEAR,
    easter_sunday,
    first_of_month,
    month_of,
    moves_with_easter,
    weekday_of,
)
from fforma.numerics.jit import compiled
from fforma.numerics.order_statistics import median_of_head
from fforma.numerics.stretches import (
    known_or,
    log_ratio,
    mean_and_deviation,
    mean_between,
)

MOST_YEARS = 12
_WEEKS_OF_LEVEL = (1, 4, 13, 52)
WAVE_VALUES = (
    *(f"wave_from_{weeks}_weeks" for weeks in _WEEKS_OF_LEVEL),
    *("wave_relative", "wave_median", "last_wave_from_year", "last_wave_from_month", "last_wave"),
    *("wave_detail", "last_wave_detail", "wave_smoothing"),
)
WAVE_CLUES = ("wave_years", "wave_doubt_from_year", "wave_doubt_from_month")
WAVE_SKILLS = ("wave_size", "wave_error", "wave_change_size", "wave_change_error")
_ALIGNMENTS = ("date", "weekday", "easter", "month_start", "month_end")
_SUMMARIES = ("last", "last_but_one", "mean", "median", "relative")
EVENT_VALUES = (*(f"{a}_{what}" for a in _ALIGNMENTS for what in _SUMMARIES), "surest_event")
EVENT_CLUES = tuple(f"{a}_{what}" for a in _ALIGNMENTS for what in ("count", "doubt", "sureness"))
DAY_CLUES = ("saturday", "sunday", "feast", "eve", "year_end", "easter", "easter_a_year_ago")
_EVENT_YEARS, _EVENT_MONTHS = 7, 12


@compiled
def earlier_levels(sums: FloatArray, week: int, year: float) -> FloatArray:
    """Row `k`: the means of the last week, month, quarter and year, as they were `k` years ago."""
    n = len(sums) - 1
    levels = np.empty((int(n / year) + 2, len(_WEEKS_OF_LEVEL)))
    for k in range(len(levels)):
        longer = mean_between(sums, 0, n)
        for j in range(len(_WEEKS_OF_LEVEL) - 1, -1, -1):
            span = _WEEKS_OF_LEVEL[j] * week
            stop = max(n - round(k * year), span if j == 3 else week)
            levels[k, j] = longer = known_or(mean_between(sums, stop - span, stop), longer)
    return levels


@compiled
def wave_skill(sums: FloatArray, week: int, year: float, out: FloatArray) -> None:
    """How far the last two years' fortnights moved, and how far from earlier years' moves."""
    n, blocks = len(sums) - 1, 52
    own, missed, count = np.empty(blocks), np.empty(blocks), 0
    for block in range(blocks):
        stop, total, years = n - 2 * week * block, 0.0, 0
        for k in range(1, MOST_YEARS):
            then = stop - round(k * year)
            if then < 2 * week:
                break
            value = mean_between(sums, then - 2 * week, then)
            if value == value:
                total += value
                years += 1
        own[count] = mean_between(sums, stop - 2 * week, stop)
        missed[count] = own[count] - total / years
        count += missed[count] == missed[count]
    if count >= 3:
        out[0], out[1] = mean_and_deviation(own, count)[1], mean_and_deviation(missed, count)[1]
        out[2] = out[3] = 0.0
        for i in range(1, count):
            out[2] += abs(own[i] - own[i - 1]) / (count - 1)
            out[3] += abs(missed[i] - missed[i - 1]) / (count - 1)


@compiled(_nrt=False)
def yearly_wave(
    sums: FloatArray,
    levels: FloatArray,
    t: int,
    week: int,
    year: float,
    centre: float,
    unit: float,
    values: FloatArray,
    clues: FloatArray,
    scratch: FloatArray,
) -> None:
    """The level that earlier years suggest for slot `t`, less `centre`."""
    n, count = len(sums) - 1, 0
    from_year, from_month = scratch[:MOST_YEARS], scratch[MOST_YEARS:]
    from_week = from_quarter = detail = smoothing = total = total_then = 0.0
    nearest = int((t - n) / year) + 1
    for k in range(nearest, nearest + MOST_YEARS):
        start = t - round(k * year) - week // 2
        if start + week <= 0:
            break
        smooth = mean_between(sums, start - week, start + 2 * week)
        if smooth != smooth:
            continue
        then = min(k - nearest + 1, len(levels) - 1)
        sharp = known_or(mean_between(sums, start, start + week) - smooth, 0.0)
        from_year[count], from_month[count] = smooth - levels[then, 3], smooth - levels[then, 1]
        from_week += smooth - levels[then, 0]
        from_quarter += smooth - levels[then, 2]
        detail += sharp
        smoothing += mean_between(sums, start - 3 * week, start + 4 * week) - smooth
        total += smooth
        total_then += levels[then, 1]
        if count == 0:
            values[6] = from_year[0] + levels[0, 3] - centre
            values[7] = from_month[0] + levels[0, 1] - centre
            values[8], values[10] = smooth - centre, sharp
        count += 1
    if count:
        by_year, year_doubt = mean_and_deviation(from_year, count)
        by_month, month_doubt = mean_and_deviation(from_month, count)
        values[0] = from_week / count + levels[0, 0] - centre
        values[1] = by_month + levels[0, 1] - centre
        values[2] = from_quarter / count + levels[0, 2] - centre
        values[3] = by_year + levels[0, 3] - centre
        relative = total_then > 0 and 0 <= total < 8 * total_then
        values[4] = levels[0, 1] * total / total_then - centre if relative else values[1]
        values[5] = median_of_head(from_year, count) + levels[0, 3] - centre
        values[9], values[11] = detail / count, smoothing / count
        clues[0] = np.log(1 + count)
        clues[1], clues[2] = log_ratio(year_doubt, unit), log_ratio(month_doubt, unit)


@compiled(_nrt=False)
def _usual_at(y: FloatArray, slot: int, week: int) -> float:
    """The median of the same time in the four nearest weeks."""
    total, low, high, count = 0.0, np.inf, -np.inf, 0
    for weeks in (-1, 1, -2, 2, -3, 3):
        other = slot + weeks * week
        if count < 4 and 0 <= other < len(y) and y[other] == y[other]:
            total, low, high = total + y[other], min(low, y[other]), max(high, y[other])
            count += 1
    return (total - low - high) / (count - 2) if count > 2 else total / count


@compiled
def _days_back(alignment: int, day: int, month: int, k: int) -> int:
    """How many days earlier the `k`-th day like this one was."""
    start = first_of_month(month)
    if alignment == 0:
        return start - first_of_month(month - 12 * k)
    if alignment == 2:
        easter = easter_sunday(month // 12 + 1970)
        if -52 <= day - easter <= 63:
            return easter - easter_sunday(month // 12 + 1970 - k)
    if alignment <= 2:
        return 7 * round(k * DAYS_A_YEAR / 7)
    if alignment == 3:
        return max(start - first_of_month(month - k), day + 1 - first_of_month(month - k + 1))
    return first_of_month(month + 1) - first_of_month(month + 1 - k)


@compiled(_nrt=False)
def events(
    y: FloatArray,
    t: int,
    day: int,
    dated: bool,
    slots_a_day: float,
    base: float,
    unit: float,
    values: FloatArray,
    clues: FloatArray,
    scratch: FloatArray,
) -> None:
    """How far the days like slot `t`'s stood out from the weeks around them."""
    week, month = round(7 * slots_a_day), month_of(day)
    excesses, ratios = scratch[:_EVENT_MONTHS], scratch[_EVENT_MONTHS:]
    days_ahead = (t - len(y)) / slots_a_day
    surest = values[-1] = 0.0
    for alignment in range(len(_ALIGNMENTS) if dated else 2):
        most, days = (_EVENT_YEARS, 366) if alignment < 3 else (_EVENT_MONTHS, 31)
        count = relative = 0
        nearest = int(days_ahead / days) + 1
        for k in range(nearest, nearest + most):
            slot = t - round(_days_back(alignment, day, month, k) * slots_a_day)
            if slot < 0:
                break
            if slot >= len(y) or y[slot] != y[slot]:
                continue
            usual = _usual_at(y, slot, week)
            if usual == usual:
                excesses[count] = y[slot] - usual
                count += 1
                if usual > 0 and y[slot] >= 0:
                    ratios[relative] = min(y[slot] / usual, 8.0)
                    relative += 1
        if count:
            at = 5 * alignment
            values[at], values[at + 1] = excesses[0], excesses[1] if count > 1 else 0.0
            values[at + 2], doubt = mean_and_deviation(excesses, count)
            values[at + 3] = median_of_head(excesses, count)
            values[at + 4] = (median_of_head(ratios, relative) - 1) * base
            clues[3 * alignment] = np.log(1 + count)
            clues[3 * alignment + 1] = log_ratio(doubt, unit)
            spread = known_or(doubt, abs(excesses[0])) + 0.3 * unit
            sureness = (count - 0.8) * (values[at + 3] / spread) ** 2
            clues[3 * alignment + 2] = np.log1p(sureness) / 2
            if sureness > surest:
                surest, values[-1] = sureness, values[at + 3] * sureness / (sureness + 8)


@compiled(_nrt=False)
def describe_day(day: int, days_in_slot: int, clues: FloatArray) -> None:
    """Mark weekends, and the days that are holidays in much of the world."""
    if days_in_slot == 1:
        clues[0], clues[1] = weekday_of(day) == 5, weekday_of(day) == 6
        clues[5], clues[6] = moves_with_easter(day), moves_with_easter(day - 364)
    new_year = first_of_month((month_of(day) + 6) // 12 * 12)
    offset = day - new_year
    if days_in_slot == 1:
        clues[2] = 1.0 if offset in (-7, 0) else 0.5 * (offset == -6)
        clues[3] = offset in (-8, -1)
    clues[4] = -9 <= offset <= 2


@compiled
def same_time_on_sunday(t: int, day: int, slots_a_day: int) -> int:
    """The slot of the next Sunday, whose shape a holiday often takes."""
    return t + (6 - weekday_of(day)) * slots_a_day
