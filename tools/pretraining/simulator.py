"""Simulated series: trade, traffic, energy, machines and economies, at any frequency."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from fforma.arrays import FloatArray, IntArray
from fforma.networks.pretrained.dates import DAYS_A_YEAR
from pretraining.faults import observed, rounded
from pretraining.series import Example
from pretraining.shapes import (
    between,
    day_shape,
    holidays,
    shocks,
    spells,
    trend,
    wandering,
    wave,
    whole,
)


def _yearly(rng: Generator, days: IntArray) -> FloatArray:
    """A wave, the response to weather, holiday weeks and a rush before Christmas."""
    n, date = len(days), (days % DAYS_A_YEAR).astype(np.int64) % 365
    x = np.zeros(n)
    if rng.random() < 0.35:
        season = np.cos((date - rng.normal(200, 12) - 182 * (rng.random() < 0.2)) * 2 * np.pi / 365)
        weather = wandering(rng, n, between(rng, 1.5, 6)) * between(rng, 0.15, 0.5)
        warmth = season + weather * (1 - rng.uniform(0, 0.5) * season) - rng.normal(0, 0.4)
        warmth += wandering(rng, n, between(rng, 15, 90)) * between(rng, 0.03, 0.2)
        heating, cooling = rng.uniform(-0.3, 1), rng.uniform(-0.3, 1)
        response = heating * np.logaddexp(0, -4 * warmth) + cooling * np.logaddexp(0, 4 * warmth)
        x += response / 4 * between(rng, 0.1, 0.8)
    elif rng.random() < 0.7:
        strength = 1 + between(rng, 0.02, 0.4) * wandering(rng, n, 300)
        x += between(rng, 0.02, 0.6) * wave(rng, 365, 0.8)[date] * strength
    if rng.random() < 0.35:
        for _ in range(rng.integers(1, 4)):
            middle = rng.choice([whole(rng, 365), 222, 362])
            away = np.abs((date - middle + 182) % 365 - 182) / between(rng, 4, 25)
            x += rng.normal(-0.15, 0.25) * np.exp(-(away ** rng.choice([2, 6])))
    if rng.random() < 0.2:
        until = (rng.choice([356, 356, whole(rng, 365)]) - date) % 365
        x += between(rng, 0.1, 1.0) * np.exp(-until / between(rng, 3, 20))
    return x


def _monthly(rng: Generator, days: IntArray) -> FloatArray:
    """Pay days and month ends."""
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    day, left = (dates - months).astype(np.int64), ((months + 1) - dates).astype(np.int64) - 1
    x, size = np.zeros(len(days)), between(rng, 0.05, 1.2)
    for since in (day, left, (day - rng.choice([14, 24, whole(rng, 28)])) % 31):
        if rng.random() < 0.55:
            x += size * rng.normal(0.8, 0.4) * np.exp(-since / between(rng, 0.1, 4))
    return x


def _daily_levels(rng: Generator, days: IntArray, marks: IntArray) -> FloatArray:
    """The logarithm of each day's level, but for the day of the week."""
    n = len(days)
    calm = between(rng, 0.05, 1) if rng.random() < 0.3 else 1.0
    x = between(rng, 0.01, 0.25) * wandering(rng, n, between(rng, 0.3, 6)) * calm
    x += between(rng, 0.005, 0.25) * wandering(rng, n, between(rng, 8, 200)) * calm
    if rng.random() < 0.7:
        x += trend(rng, n, between(rng, 0.02, 0.5) * np.sqrt(n / 365))
    if rng.random() < 0.8:
        x += _yearly(rng, days)
    if rng.random() < 0.2:
        x += _monthly(rng, days)
    if rng.random() < 0.25:
        x += spells(rng, n, between(rng, 0.02, 0.3), between(rng, 1, 14)) * between(rng, 0.1, 1.3)
    if rng.random() < 0.16:
        weeks = rng.choice([2, 2, 2, 3, 4, 6])
        slips = np.cumsum(rng.random(n // 7 + 2) < between(rng, 0.005, 0.2))
        week = (days + 3) // 7 - (days[0] + 3) // 7
        x += ((week + slips[week]) % weeks == 0) * between(rng, 0.1, 0.8)
    if rng.random() < 0.5:
        effects = np.append(0, rng.normal(rng.normal(-0.15, 0.25), between(rng, 0.03, 0.4), 30))
        x += effects[marks]
        x += rng.normal(0, 0.12) * np.roll(marks > 0, -1) + rng.normal(0, 0.08) * np.roll(
            marks > 0, 1
        )
    return x


def _days(rng: Generator, count: int) -> tuple[IntArray, IntArray, IntArray]:
    """Days from a random date, their holidays, and their weekdays with holidays as Sundays."""
    days = rng.integers(9000, 21000) + np.arange(count)
    marks = holidays(rng, int(days[0]), count) * (rng.random() < 0.7)
    kinds = (days + 3 + (rng.integers(7) if rng.random() < 0.1 else 0)) % 7
    return days, marks, np.where((marks > 0) & (rng.random() < 0.75), 6, kinds)


def _week(rng: Generator) -> FloatArray:
    """The logarithm of each weekday's level."""
    week = rng.normal(0, between(rng, 0.005, 0.25), 7)
    if rng.random() < 0.7:
        weekend = between(rng, 0.04, 1.3) * rng.choice([-1, -1, -1, 0.6])
        week[4:] += weekend * np.array([rng.normal(0, 0.15), rng.uniform(0.3, 1), 1])
    return week * (rng.random() < 0.88)


def daily(rng: Generator, count: int) -> Example:
    days, marks, kinds = _days(rng, count)
    drift = between(rng, 0.02, 0.3) * wandering(rng, count, between(rng, 20, 300))
    week = _week(rng)[kinds] * (1 + drift)
    week += between(rng, 0.003, 0.06) * rng.normal(size=7)[kinds] * wandering(rng, count, 100)
    y = np.exp(np.clip(_daily_levels(rng, days, marks) + week, -8, 8))
    if rng.random() < 0.14:
        y[kinds >= rng.choice([6, 6, 5])] = 0
    return Example(y, 7, 1.0, float(days[0]))


def _machine_noise(rng: Generator, y: FloatArray, slots: int) -> FloatArray:
    """What sensors, servers and markets add: switching regimes, scarcity, jitter and lag."""
    n, size = len(y), y.std() + 0.05 * abs(y.mean())
    if rng.random() < 0.22:
        regime = np.cumsum(rng.random(n) < 1 / (slots * between(rng, 0.2, 30)))
        heights = rng.normal(size=regime[-1] + 1)
        heights = np.cumsum(heights) / 2 if rng.random() < 0.3 else heights
        if rng.random() < 0.5:
            y = y + size * between(rng, 0.2, 3) * heights[regime]
        else:
            y = y * np.clip(1 + between(rng, 0.2, 1) * heights[regime], 0, 4)
    if rng.random() < 0.12:
        tight = y + size * between(rng, 0.2, 1) * wandering(rng, n, between(rng, 0.3, 10) * slots)
        y = y + np.maximum(tight - np.quantile(tight, rng.uniform(0.8, 0.99)), 0) * between(
            rng, 1, 10
        )
    if rng.random() < 0.3:
        restless = np.exp(rng.uniform(0, 0.5) * wandering(rng, n, 10 * slots))
        jitter = size * between(rng, 0.05, 1.5) * restless * wandering(rng, n, between(rng, 0.2, 4))
        y = np.maximum(y + jitter, 0) if y.min() >= 0 and rng.random() < 0.6 else y + jitter
    if rng.random() < 0.15:
        width = 2 + whole(rng, slots // 4 + 1)
        y = np.convolve(np.append(y[: width - 1], y), np.ones(width) / width, "valid")
    return y


def within_day(rng: Generator, slots: int, count: int) -> Example:
    days, marks, kinds = _days(rng, count)
    n, usual = count * slots, day_shape(rng, slots)
    other = day_shape(rng, slots) if rng.random() < 0.5 else np.roll(usual, slots // 12)
    unlike = np.array([0, 0, 0, 0, rng.uniform(0, 0.2), rng.uniform(0.5, 1), 1]) * rng.random()
    weekly = rng.random() < 0.78
    shapes = usual + np.outer(unlike * weekly, other - usual)
    shapes *= np.exp(_week(rng) * weekly)[:, None]
    if weekly and rng.random() < 0.12:
        shapes[rng.choice([5, 6]) :] = 0
    if rng.random() < 0.12:
        shapes[rng.integers(7) if rng.random() < 0.3 else slice(None), rng.integers(slots)] += 1
    if weekly and rng.random() < 0.15:
        spread = np.exp(between(rng, 0.2, 1.2) * wave(rng, 7 * slots, 0.8)).reshape(7, slots)
        shapes = spread * (shapes + rng.exponential()) / 2
    activity, change = shapes[kinds], between(rng, 0.005, 0.2)
    for _ in range(3):
        drift = wandering(rng, count, between(rng, 0.5, 60))
        activity *= np.exp(change * np.outer(drift, wave(rng, slots)))
    activity *= np.exp(between(rng, 0.01, 0.4) * wandering(rng, count, between(rng, 0.3, 10)))[
        :, None
    ]
    floor = 0.0 if rng.random() < 0.12 else between(rng, 0.02, 5)
    levels, damping = _daily_levels(rng, days, marks), min(1.0, 1.2 / (floor + 0.3) ** 0.5)
    x = np.interp(np.arange(n) / slots - 0.5, np.arange(count), levels) * rng.uniform(0.2, 1)
    x += between(rng, 0.01, 0.3) * wandering(rng, n, between(rng, 0.04, 1.5) * slots)
    x += between(rng, 0.005, 0.15) * wandering(rng, n, between(rng, 0.3, 3))
    strength = between(rng, 0.05, 1) if rng.random() < 0.2 else 1.0
    y = (floor + activity.ravel() * strength) * np.exp(np.clip(x * damping, -8, 8))
    if rng.random() < 0.3:
        y += between(rng, 0.03, 0.6) * y.std() * wandering(rng, n, between(rng, 0.1, 20) * slots)
        y = np.maximum(y, 0) if rng.random() < 0.6 else y
    if rng.random() < 0.25:
        bursts = spells(rng, n, between(rng, 0.003, 0.15), between(rng, 1, slots))
        y += bursts * y.std() * between(rng, 0.5, 5) * rng.choice([1, 1, -0.5]) * (y > 0)
    return Example(_machine_noise(rng, y, slots), slots, float(slots), float(days[0]))


def plain(rng: Generator, season_length: int, n: int) -> Example:
    """A series without dates: smooth or rough, with a season that drifts, or with steep growth."""
    t, m, kind = np.arange(n), season_length, rng.random()
    noise = between(rng, 0.004, 0.3)
    x = noise * wandering(rng, n, between(rng, 0.1, 5))
    if kind < 0.75:
        x += trend(rng, n, between(rng, 0.03, 1.5))
        x += between(rng, 0.003, 0.2) * wandering(rng, n, between(rng, 4, 100))
    elif kind < 0.87:
        rate = min(between(rng, 0.01, 0.4), 12 / n) * rng.choice([1, 1, 1, -0.5])
        x += np.cumsum(rate * (1 + between(rng, 0.02, 0.6) * wandering(rng, n, 20)))
    if m > 1 and rng.random() < 0.85:
        season = wave(rng, m, 0.0)[t % m] * (1 + between(rng, 0.01, 0.3) * wandering(rng, n, 4 * m))
        season += between(rng, 0.01, 0.4) * wave(rng, m, 0.0)[t % m] * wandering(rng, n, 6 * m)
        x += between(rng, 0.02, 0.6) * season
    if rng.random() < 0.15:
        period = int(between(rng, 2, max(min(n // 3, 64), 3)))
        x += between(rng, 0.03, 0.5) * wave(rng, period)[t % period]
    return Example(
        np.exp(np.clip(x, -14, 14)) if rng.random() < 0.75 else x + rng.choice([0, 2, 5]), m
    )


def _exact_pattern(rng: Generator, example: Example) -> FloatArray:
    """Cycles, yearly events, pay days and a line or steady growth, as factors."""
    n, slots, period = len(example.y), example.slots_a_day, example.season_length
    t, y = np.arange(n), np.ones(n)
    if period > 1 and rng.random() < 0.7:
        y *= np.exp(between(rng, 0.03, 0.4) * wave(rng, period)[t % period])
    if slots:
        days = (example.first_day + t / slots).astype(np.int64)
        if rng.random() < 0.5:
            turn = (example.first_day + t / slots) / DAYS_A_YEAR + rng.random()
            swing = rng.uniform(0.1, 0.8) * np.sin(2 * np.pi * turn)
            y = y * (1 + swing) if rng.random() < 0.6 else y + swing
        if slots >= 1 and rng.random() < 0.5:
            y *= np.exp(_week(rng))[(days + 3) % 7]
        if slots == 1 and rng.random() < 0.4:
            y *= 1 + np.maximum(2 * _monthly(rng, days), -0.9)
        if slots == 1 and rng.random() < 0.4:
            marks = holidays(rng, int(days[0]), n)
            y *= np.append(1, rng.choice([0, 0.3, 0.6, 1.5, 2, 4], 30) * rng.uniform(0.8, 1.2))[
                marks
            ]
    if not slots and rng.random() < 0.3:
        return y * np.exp(t * min(between(rng, 0.01, 0.4), 14 / n))
    return y + (rng.random() < 0.5) * rng.normal(0.2, 0.4) * t / n


def textbook(rng: Generator, example: Example) -> Example:
    """On the example's grid: pure noise, or an exact pattern with noise on top."""
    n = len(example.y)
    is_noise = rng.random() < (0.2 if example.slots_a_day else 0.55)
    y = np.ones(n) if is_noise else _exact_pattern(rng, example)
    noise = shocks(rng, n) if rng.random() < 0.2 else rng.standard_normal(n)
    y = y + between(rng, 0.005, 0.2) * noise * (y if rng.random() < 0.5 or y.max() > 9 else 1)
    return replace(example, y=np.maximum(y, 0) if rng.random() < 0.8 else y)


def _clean(rng: Generator, kind: str) -> Example:
    if kind == "hourly":
        count = between(rng, 380, 800) if rng.random() < 0.15 else between(rng, 25, 200)
        return within_day(rng, 24, int(count))
    if kind == "within_day":
        slots = int(rng.choice([2, 4, 8, 12, 48, 48, 48, 96, 96, 96, 144, 288, 288, 1440]))
        return within_day(rng, slots, int(between(rng, 15, 9000 / max(slots, 48))))
    if kind == "daily":
        return daily(rng, int(between(rng, 200, 4500)))
    if kind == "weekly":
        return daily(rng, int(between(rng, 600, 6000))).totals(7, whole(rng, 7))
    if kind == "monthly" and rng.random() < 0.5:
        return daily(rng, int(between(rng, 900, 6000))).monthly()
    if kind == "monthly":
        return plain(rng, 12, int(between(rng, 40, 300)))
    m = int(rng.choice([1, 1, 1, 1, 4, 4, 2, 3, 5, 6, 13, 26, 60, 2 + whole(rng, 118)]))
    return plain(rng, m, int(between(rng, 20, 200) + m * between(rng, 2, 12)))


def simulate(rng: Generator, kind: str) -> Example:
    """A series of a kind: hourly, within_day, daily, weekly, monthly or other."""
    example = _clean(rng, kind)
    if rng.random() < {"monthly": 0.4, "other": 0.3, "daily": 0.2}.get(kind, 0.13):
        example = textbook(rng, example)
        example = rounded(rng, example) if rng.random() < 0.35 else example
        return observed(rng, example, faults=0.08, counts=0.12)
    counts = {"daily": 0.24, "weekly": 0.2}.get(kind, 0.1)
    return observed(rng, example, faults=1.0, counts=counts)
