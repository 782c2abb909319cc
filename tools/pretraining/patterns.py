"""Simulated series whose course anyone can see, and the lives of slow-selling products."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from fforma.arrays import FloatArray, IntArray
from fforma.networks.pretrained.dates import easter_sunday
from pretraining.series import WEEKLY, Example
from pretraining.shapes import between, day_shape, holidays, shocks, spells, wandering, wave, whole

# The season length, the slots a day, and the fewest and the most points.
_GRIDS = {
    "H": (24, 24.0, 150, 2000),
    "D": (7, 1.0, 40, 900),
    "W": (52, WEEKLY, 25, 300),
    "M": (12, 0.0, 18, 130),
    "Q": (4, 0.0, 14, 80),
    "Y": (1, 0.0, 11, 70),
}


def _ones(rng: Generator, frequencies: str) -> Example:
    season, slots, fewest, most = _GRIDS[frequencies[whole(rng, len(frequencies))]]
    day = float(rng.integers(9000, 21000)) if slots else np.nan
    return Example(np.ones(int(between(rng, fewest, most))), season, slots, day)


def _dates(rng: Generator, fewest: int, most: int) -> tuple[IntArray, IntArray]:
    """Days in a row, and their months."""
    days = rng.integers(9000, 21000) + np.arange(int(between(rng, fewest, most)))
    return days, days.astype("M8[D]").astype("M8[M]").astype(np.int64)


def _start_of(months: IntArray) -> IntArray:
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


def _season(rng: Generator, example: Example, chance: float) -> FloatArray:
    m, n = example.season_length, len(example.y)
    if m == 1 or rng.random() > chance:
        return np.ones(n)
    return np.exp(between(rng, 0.03, 0.4) * wave(rng, m)[np.arange(n) % m])


def _noisy(rng: Generator, y: FloatArray, most: float = 0.15) -> FloatArray:
    noise = shocks(rng, len(y)) if rng.random() < 0.15 else rng.standard_normal(len(y))
    size = y if rng.random() < 0.7 else np.median(y[y > 0]) * (y > 0) if y.any() else 0.0
    return np.maximum(y + between(rng, 0.004, most) * noise * size, 0)


def _usual_days(rng: Generator, days: IntArray) -> FloatArray:
    """A calm level, at times with a week and a slope."""
    n, y = len(days), np.ones(len(days))
    if rng.random() < 0.5:
        y *= np.exp(between(rng, 0.03, 0.3) * wave(rng, 7, 0.0))[days % 7]
    if rng.random() < 0.35:
        y *= np.exp(rng.normal(0.05, 0.12) * np.arange(n) / 365)
    if rng.random() < 0.25:
        y *= np.exp(between(rng, 0.01, 0.1) * wandering(rng, n, between(rng, 5, 200)))
    return y


def _once_seen(example: Example) -> Example:
    """Forecast only its second half. Earlier, the pattern would be a surprise in a calm series."""
    return replace(example, first_origin=len(example.y) // 2)


def calm(rng: Generator) -> Example:
    """Noise about a level that holds, with or without a short memory."""
    example = _ones(rng, "HDDDWWMMMMQY")
    memory = between(rng, 0.5, 5) if rng.random() < 0.45 else 0.01
    noise = between(rng, 0.001, 0.25) * wandering(rng, len(example.y), memory)
    y = _season(rng, example, 0.25) + noise
    return replace(example, y=np.rint(y * between(rng, 50, 5000)) if rng.random() < 0.25 else y)


def line(rng: Generator) -> Example:
    example = _ones(rng, "HDDDDWWMMQY")
    n, sign = len(example.y), rng.choice([1, -1])
    y = sign * np.arange(n) + between(rng, 0.03, 6) * rng.standard_normal(n)
    if rng.random() < 0.25:
        y += between(rng, 1, 30) * (_season(rng, example, 1) - 1)
    y += n * (sign < 0) * rng.uniform(0.8, 1.3) + n * between(rng, 0.01, 20) * (rng.random() < 0.7)
    return replace(example, y=np.maximum(y, 0) if rng.random() < 0.85 else y)


def growth(rng: Generator) -> Example:
    example = _ones(rng, "DWMMQYYY")
    n = int(between(rng, 9, 24)) if example.season_length == 1 else len(example.y)
    example = replace(example, y=np.ones(n))
    rate = min(between(rng, 0.02, 0.9), 13 / n) * rng.choice([1, 1, 1, 1, -0.4])
    y = np.exp(rate * np.arange(n)) * _season(rng, example, 0.3)
    return replace(example, y=y * np.exp(between(rng, 0.002, 0.05) * rng.standard_normal(n)))


def running_total(rng: Generator) -> Example:
    """Meters, stocks that run down, and counts of cases that come in waves."""
    example = _ones(rng, "HDDDDDWWM")
    n, kind = len(example.y), rng.random()
    rates = _season(rng, example, 0.3)
    if kind < 0.2:
        away = (np.arange(n) / n - rng.uniform(0.2, 0.7)) * between(rng, 4, 25)
        rates *= np.cosh(away / 2) ** -2 + between(rng, 1e-4, 0.03)
    elif kind < 0.45:
        rates *= np.exp(between(rng, 0.1, 1) * wandering(rng, n, between(rng, 5, 100)))
        rates *= 1 + between(rng, 1, 30) * spells(rng, n, between(rng, 0.003, 0.05), 3)
    if rng.random() < 0.5:
        steps = rng.poisson(rates * between(rng, 0.2, 300)).astype(float)
    else:
        steps = _noisy(rng, rates, 0.6)
    y = np.cumsum(steps)
    y = y if rng.random() < 0.85 else y[-1] * rng.uniform(1, 2) - y
    return replace(example, y=y + y.max() * between(rng, 0.1, 50) * (rng.random() < 0.5))


def total_to_date(rng: Generator) -> Example:
    """A total that starts again every month, or every year."""
    rates: FloatArray
    periods: IntArray
    if rng.random() < 0.15:
        example = _ones(rng, "M")
        rates = example.y * _season(rng, example, 0.5)
        periods = (np.arange(len(rates)) + whole(rng, 12)) // 12
    else:
        days, months = _dates(rng, 120, 1100)
        rates, periods = _usual_days(rng, days), months
        rates *= (days + 3) % 7 < rng.choice([7, 7, 7, 5])
        example = Example(rates, 7, 1.0, float(days[0]))
    exact = rng.random() < 0.4
    totals = np.append(0, np.cumsum(rates if exact else _noisy(rng, rates, 0.5)))
    y = totals[1:] - totals[np.searchsorted(periods, periods)]
    if rng.random() < 0.1:
        y = 1.2 * y.max() - y
    return _once_seen(replace(example, y=_noisy(rng, y, 0.06) if exact else y))


def open_in_season(rng: Generator) -> Example:
    """Closed, or nearly so, between two dates of every year."""
    days, months = _dates(rng, 800, 2400)
    opening, length = whole(rng, 12), rng.integers(2, 11)
    late = rng.choice([0, 0, 14, whole(rng, 28)])
    shifted = months - (days - _start_of(months) < late)
    y = _usual_days(rng, days)
    if rng.random() < 0.3:
        y *= np.exp(
            between(rng, 0.05, 0.4) * wave(rng, 365, 2.0)[(days % 365.2425).astype(int) % 365]
        )
    y = _noisy(
        rng, y * np.where((shifted - opening) % 12 < length, 1, rng.choice([0, 0, 0, 0, 0.2])), 0.25
    )
    example, kind = Example(y, 7, 1.0, float(days[0])), rng.random()
    return _once_seen(
        example if kind < 0.8 else example.totals(7) if kind < 0.9 else example.monthly()
    )


def days_of_the_month(rng: Generator) -> Example:
    """Peaks on the first or the last working days, on a first Monday, or on a date."""
    days, months = _dates(rng, 200, 1500)
    dates, start, stop = (
        one.astype("M8[D]") for one in (days, _start_of(months), _start_of(months + 1))
    )
    works, y = (days + 3) % 7 < 5, _usual_days(rng, days)
    places = (
        np.where(works, np.busday_count(dates, stop) - 1, 99),
        np.where(works, np.busday_count(start, dates), 99),
        np.where(days % 7 == whole(rng, 7), (dates - start).astype(np.int64) // 7, 99),
        (stop - dates).astype(np.int64) - 1,
        (dates - start).astype(np.int64),
    )
    for kind in rng.choice(5, rng.choice([1, 1, 2]), p=[0.34, 0.18, 0.1, 0.2, 0.18]):
        since = places[kind] - rng.choice([0, 0, 0, whole(rng, (3, 10, 4, 3, 28)[kind])])
        y *= 1 + between(rng, 0.2, 5) * (since >= 0) * np.exp(
            -np.abs(since) / between(rng, 0.03, 0.8)
        )
    y = _noisy(rng, y)
    y[~works] *= rng.choice([np.nan, np.nan, 0, 0.4, 1])
    return _once_seen(Example(y, 7, 1.0, float(days[0])))


def days_of_the_year(rng: Generator) -> Example:
    """Peaks and closures on the same dates of every year."""
    days, months = _dates(rng, 1000, 2600)
    dates = 31 * (months % 12) + days - _start_of(months)
    factors = np.ones(12 * 31)
    for date in rng.choice(dates[-50:], rng.integers(1, 4)):
        factors[date] = rng.choice([between(rng, 1.4, 8), between(rng, 1.4, 8), rng.random(), 0])
    y = _noisy(rng, _usual_days(rng, days) * factors[dates], 0.1)
    return Example(y, 7, 1.0, float(days[0]), first_origin=len(y) - 70)


def working_months(rng: Generator) -> Example:
    """Monthly totals that follow the month's days, its working days and Easter."""
    days, months = _dates(rng, 700, 4500)
    y = np.array([1, 1, 1, 1, 1, *[(0, 0), (0, 0), (1, 0), (1, 1), (2, 1)][whole(rng, 5)]], float)
    y = y[(days + 3) % 7]
    if rng.random() < 0.25:
        y[holidays(rng, int(days[0]), len(days)) > 0] = 0
    if rng.random() < 0.15:
        easters = [
            easter_sunday(year + 1970) for year in range(months[0] // 12, months[-1] // 12 + 1)
        ]
        y[np.isin(days, np.subtract.outer(easters, np.arange(7)))] *= between(rng, 1.2, 2.5)
    example = Example(y, 7, 1.0, float(days[0])).monthly()
    slope = np.exp(rng.normal(0, 0.005) * np.arange(len(example.y)) * (rng.random() < 0.5))
    return replace(example, y=_noisy(rng, example.y * slope * _season(rng, example, 0.5), 0.04))


def launch_or_end(rng: Generator) -> Example:
    """Steady sales that begin after zeros, stop for good, or move to another level."""
    example = _ones(rng, "DDWWMMMMQ")
    n, kind = len(example.y), rng.random()
    y = _noisy(rng, _season(rng, example, 0.3), 0.3)
    if rng.random() < 0.3:
        y = rng.poisson(y * between(rng, 3, 100)).astype(float)
    # Until so many points have passed, the change may be a stock-out or a single order.
    proof = 14 if example.slots_a_day == 1 else 4
    at = n - int(between(rng, proof + 5, max(min(0.6 * n, 120), proof + 6)))
    if kind < 0.35:
        y[:at] = 0
    elif kind < 0.8:
        y[at:] = 0
    else:
        y[at:] *= between(rng, 1.5, 20) ** rng.choice([1, -1])
    return replace(example, y=y, first_origin=at + proof)


def slow_mover(rng: Generator) -> Example:
    """Rare orders of a few items or of many, at a rate that holds, wanders or fades."""
    example = _ones(rng, "DDWWMMMM")
    n = max(len(example.y), 30)
    example = replace(example, y=np.ones(n))
    rates = between(rng, max(0.015, 1 / n), 1.5) * _season(rng, example, 0.15)
    if rng.random() < 0.3:
        rates *= np.exp(between(rng, 0.1, 0.7) * wandering(rng, n, between(rng, 5, n)))
    if rng.random() < 0.5:
        rates *= np.exp(rng.normal(-0.7, 0.8) * (np.arange(n) / n - 0.5))
    orders, kind = rng.poisson(rates), rng.random()
    if kind < 0.35:
        orders = orders * rng.geometric(between(rng, 0.1, 0.9), n)
    elif kind < 0.65:
        orders = np.ceil(orders * between(rng, 1, 50) * rng.lognormal(0, between(rng, 0.2, 1), n))
    return replace(example, y=orders.astype(float))


def stock_out(rng: Generator) -> Example:
    """Steady daily sales that stop for the first time, and come back within two weeks."""
    days, _ = _dates(rng, 70, 800)
    y, length = _noisy(rng, _usual_days(rng, days), 0.3), int(between(rng, 3, 15))
    if rng.random() < 0.4:
        y = np.rint(y * between(rng, 10, 300))
    start = len(y) - length - 10
    y[start : start + length] = 0
    return Example(y, 7, 1.0, float(days[0]), first_origin=start + 1)


def steady_launch(rng: Generator) -> Example:
    """Sales that have their level and their week from the first day, after few zeros or many."""
    example = _ones(rng, "DDDWMMMQ")
    is_daily = example.slots_a_day == 1
    selling: FloatArray = np.ones(int(between(rng, 12, 30)))
    if is_daily:
        selling = _usual_days(rng, np.arange(int(between(rng, 40, 130))))
    before = np.zeros(int(between(rng, 6, 1500 if is_daily else 200)))
    y = np.append(before, _noisy(rng, selling, 0.2))
    y = np.rint(y * between(rng, 20, 500)) if rng.random() < 0.5 else y
    return replace(example, y=y, first_origin=len(before) + (14 if is_daily else 4))


def turn_of_the_month(rng: Generator) -> Example:
    """Peaks on both sides of it, which no single kind of like day foretells."""
    days, months = _dates(rng, 400, 1500)
    y = _usual_days(rng, days)
    y *= 1 + between(rng, 0.3, 3) * (days == _start_of(months))
    y *= 1 + between(rng, 0.3, 3) * (days + 1 == _start_of(months + 1))
    return _once_seen(Example(_noisy(rng, y, 0.1), 7, 1.0, float(days[0])))


def quiet_weekends(rng: Generator) -> Example:
    """Hours whose noise is as large when little happens."""
    days, _ = _dates(rng, 25, 120)
    weekends = np.where((days + 3) % 7 >= 5, rng.uniform(0.15, 0.7), 1)
    y = np.outer(weekends, between(rng, 0.3, 3) + day_shape(rng, 24)).ravel()
    y += between(rng, 0.02, 0.3) * y.min() * rng.standard_normal(len(y))
    return Example(y, 24, 24.0, float(days[0]))


# Each with its share of the training, which is on the scale of the corpus's.
PATTERNS: dict[Callable[[Generator], Example], float] = {
    calm: 3.0,
    line: 1.1,
    growth: 1.1,
    running_total: 1.4,
    total_to_date: 1.0,
    open_in_season: 1.0,
    days_of_the_month: 2.0,
    turn_of_the_month: 1.1,
    days_of_the_year: 0.8,
    working_months: 0.6,
    launch_or_end: 1.0,
    steady_launch: 1.1,
    stock_out: 1.2,
    slow_mover: 4.0,
    quiet_weekends: 0.9,
}
