"""Decide the calendar of every series in a panel."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, IntArray
from fforma.data.calendars.calendar import RegularCalendar, groups
from fforma.data.calendars.fitting import Fit, Readings, Stamps, fit_scale
from fforma.data.calendars.patterns import (
    month_fits,
    read_dates,
    read_opening_hours,
    week_period_fits,
)
from fforma.data.calendars.scales import (
    BUSINESS_DAYS,
    ELAPSED,
    MONTH_END,
    USUAL_DAY_STEPS,
    WALL,
    Clock,
    Frequency,
    Months,
    OpenTimes,
    named_frequency,
    period_bounds,
)
from fforma.data.calendars.times import TimeKind, Times
from fforma.data.calendars.units import DAY, WEEK
from fforma.data.limits import ALWAYS_ALLOWED_GAP

_POINTS_WITHOUT_GAPS = 3
_POINTS_WITH_GAPS = 6
_POINTS_WITH_SCATTER = 12
_SMALLEST_LENDING_SHARE = 0.05


class Inference(NamedTuple):
    """A calendar, the series whose stamps only lie near it, and a stamp that fits none."""

    calendar: RegularCalendar
    moved: BoolArray
    stray_row: int | None


def infer_calendar(
    times: Times,
    lengths: IntArray,
    frequency: str | None,
    fiscal_start: int | None = None,
    *,
    first: int = 0,
    sparse: bool = False,
    may_close: bool = False,
) -> Inference:
    """Find each series' frequency, unless it is given.

    `times` holds the distinct, rising stamps of each series, laid end to end. A series is read
    from its own stamps. Only one that is too short to show its frequency looks at the others.
    In `sparse` series, a time without a stamp is usual, as with rare sales. With `may_close`, a
    given frequency leaves room for opening hours. For `first`, see `period_bounds`.
    """
    stamps = Stamps(np.arange(len(lengths)), lengths, times.ticks, times.wall)
    readings = Readings(len(lengths))
    stray_row = None
    if times.positional or times.kind.periods:
        readings.adopt(fit_scale(stamps, times.kind.periods or ELAPSED).with_step(1))
    elif frequency and times.kind.is_dated:
        _impose(stamps, readings, frequency, fiscal_start, first)
        if may_close and named_frequency(frequency).scale == ELAPSED:
            read_opening_hours(_one_a_period(stamps, readings), readings, times.kind.zone)
    else:
        if times.kind.is_dated:
            read_dates(stamps, readings, fiscal_start, times.kind.zone, sparse=sparse)
        else:
            readings.adopt(fit_scale(stamps, ELAPSED))
        borrowed = _settle_unsure(stamps, readings, times)
        _borrow_opening_hours(stamps, readings)
        if sparse and times.kind.is_dated:
            _read_sparse_days(stamps, readings)
        stray_row = _find_stray(stamps, readings, ~borrowed, times.kind.is_dated)
    return Inference(readings.calendar(times.kind), readings.moved, stray_row)


def _fits(stamps: Stamps, frequency: Frequency, fiscal_start: int | None = None) -> Iterator[Fit]:
    """Fits to a frequency, the best last. Monthly series may each keep their own day."""
    if isinstance(frequency.scale, Months):
        for fit in chain(week_period_fits(stamps, fiscal_start), month_fits(stamps)):
            yield fit.with_step(frequency.step)
    yield fit_scale(stamps, frequency.scale).with_step(frequency.step)


def _impose(
    stamps: Stamps, readings: Readings, name: str, fiscal_start: int | None, first: int
) -> None:
    """Series that follow the frequency keep their dates; the rest get the starts of periods."""
    scale, step = frequency = named_frequency(name)
    fit = fit_scale(stamps, scale)
    wall = stamps.wall[stamps.firsts]
    if not isinstance(scale, Clock):
        into_period = (fit.starts + 1 - (fiscal_start or 1)) % step
    else:
        into_period = wall - period_bounds(wall, name, fiscal_start, first)[0]
    periods = fit._replace(
        exact=np.ones(len(stamps), dtype=bool),
        starts=fit.starts - into_period,
        steps=np.full(len(stamps), step),
        shifts=np.zeros_like(fit.shifts),
    )
    readings.adopt(periods)
    readings.slacks[:] = 0
    # A single transaction on the 17th is no sign of a calendar of 17ths.
    may_keep = stamps.lengths >= _POINTS_WITHOUT_GAPS
    if isinstance(scale, Months):
        may_keep |= fit_scale(stamps, Months(MONTH_END)).exact | fit.exact
    kept = np.zeros(len(stamps), dtype=bool)
    for own in _fits(stamps, frequency, fiscal_start):
        kept[own.stamps.series] |= readings.adopt(own, may_keep[own.stamps.series])
    if short := stamps.take(~may_keep):
        _follow_kept(short, readings, kept)


def _one_a_period(stamps: Stamps, readings: Readings) -> Stamps:
    """The starts of the periods that hold the stamps."""
    late = (stamps.ticks - stamps.spread(readings.starts)) % stamps.spread(readings.steps)
    new = stamps.gaps(stamps.ticks - late, 1) > 0
    starts = (stamps.ticks - late)[new], (stamps.wall - late)[new]
    return Stamps(stamps.series, stamps.count(new), *starts)


def _follow_kept(stamps: Stamps, readings: Readings, kept: BoolArray) -> None:
    """Short series keep their dates if those lie on the calendar of a longer one."""
    phases = readings.starts % readings.steps
    calendars = groups(readings.scale_of[kept], readings.steps[kept], phases[kept])
    for (scale, step, phase), _ in calendars:
        fit = fit_scale(stamps, readings.scales[scale]).with_step(step)
        readings.adopt(fit, fit.starts % step == phase)


def _has_odd_step(readings: Readings) -> BoolArray:
    return readings.on(WALL) & ~np.isin(readings.steps // DAY, USUAL_DAY_STEPS)


def _is_whole(stamps: Stamps, readings: Readings) -> BoolArray:
    """Without gaps, and not by chance: three sales may well lie five days apart."""
    needed = np.where(_has_odd_step(readings), _POINTS_WITH_GAPS, _POINTS_WITHOUT_GAPS)
    return (readings.points == stamps.lengths) & (stamps.lengths >= needed) & ~readings.moved


def _is_sure(stamps: Stamps, readings: Readings, whole: BoolArray) -> BoolArray:
    needed = np.where(whole, 0, _POINTS_WITH_GAPS)
    needed[readings.moved] = _POINTS_WITH_SCATTER
    sure = readings.shows_step & (stamps.lengths >= needed)
    # Days without a weekend among them may be business days.
    if daily := stamps.take(sure & readings.on(WALL) & (readings.steps == DAY)):
        sure[daily.series] = daily.weekdays() & ~BUSINESS_DAYS != 0
    return sure


def _settle_unsure(stamps: Stamps, readings: Readings, times: Times) -> BoolArray:
    """Give unsure series the hinted frequency, or else a common one. Returns who took one."""
    whole = _is_whole(stamps, readings)
    sure = _is_sure(stamps, readings, whole)
    settled = np.zeros(len(stamps), dtype=bool)
    if times.hint and times.kind.is_dated and not sure.all():
        for fit in _fits(stamps.take(~sure), named_frequency(times.hint)):
            settled[fit.stamps.series] |= readings.adopt(fit)
    if not (unsure := stamps.take(~sure & ~settled)):
        return settled

    # Whole series, and month starts or ends, are not broken up to fit a finer frequency.
    in_months = readings.on(Months(1), Months(MONTH_END)) & (stamps.lengths > 1)
    most_points = stamps.lengths + np.where(whole, 0, ALWAYS_ALLOWED_GAP)
    for frequency in _common_frequencies(readings, sure):
        allowed = ~in_months | isinstance(frequency.scale, Months)
        for fit in _fits(unsure, frequency):
            series = fit.stamps.series
            taken = readings.adopt(fit, allowed[series] & (fit.points <= most_points[series]))
            most_points[series[taken]] = fit.points[taken]
            settled[series[taken]] = True
    return settled


def _borrow_opening_hours(stamps: Stamps, readings: Readings) -> None:
    """A series that is too young to show its whole week takes the commonest hours that it fits."""
    young = stamps.wall[stamps.lasts] - stamps.wall[stamps.firsts] < 2 * WEEK
    steps = readings.calendar(TimeKind()).slot_lengths
    for scale, _ in _common_frequencies(readings, ~young & readings.on(OpenTimes) & (steps < DAY)):
        assert isinstance(scale, OpenTimes)
        if some := stamps.take(young & (steps == scale.slot)):
            fit = fit_scale(some, scale).with_step(1)
            readings.adopt(fit, fit.points <= readings.points[some.series])


def _read_sparse_days(stamps: Stamps, readings: Readings) -> None:
    """Rare sales that happen to lie an even number of days apart are still daily."""
    if some := stamps.take(_has_odd_step(readings) & ~_is_whole(stamps, readings)):
        readings.adopt(fit_scale(some, WALL).with_step(DAY))


def _common_frequencies(readings: Readings, sure: BoolArray) -> list[Frequency]:
    """The frequencies of a fair share of the sure series, the most common last."""
    counts = {
        Frequency(readings.scales[scale], step): len(series)
        for (scale, step), series in groups(readings.scale_of[sure], readings.steps[sure])
    }
    common = [key for key in counts if counts[key] >= _SMALLEST_LENDING_SHARE * sure.sum()]
    return sorted(common, key=lambda frequency: (counts[frequency], repr(frequency)))


def _find_stray(stamps: Stamps, readings: Readings, among: BoolArray, dated: bool) -> int | None:
    """The row of a stamp that would turn its series into little but filled gaps."""
    sparse = among & readings.on(Clock) & (readings.points > 1.5 * stamps.lengths)
    if not (some := stamps.take(sparse & (stamps.lengths >= _POINTS_WITHOUT_GAPS))):
        return None
    steps, typical = readings.steps[some.series], some.typical_gap(some.ticks)
    multiples = some.gaps(some.ticks) / some.spread(typical)
    usual = some.count(np.abs(multiples - 1) <= 0.1)
    mostly_regular = (some.lengths >= 8) & (usual >= 0.6 * some.lengths) & (typical >= 2 * steps)
    events = dated & (steps < DAY) & (typical > 50 * steps)
    off_beat = (np.abs(multiples - np.rint(multiples)) > 0.15) | (multiples < 0.5)
    off_beat[some.firsts] = False
    off_beat[some.lasts[events & some.all(~off_beat)]] = True
    rows = np.flatnonzero(off_beat & some.spread(mostly_regular | events))
    if not len(rows):
        return None
    owner = np.searchsorted(some.firsts, rows[0], "right") - 1
    return int(stamps.firsts[some.series[owner]] + rows[0] - some.firsts[owner])
