"""Random building blocks of simulated series."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from fforma.arrays import FloatArray, IntArray
from fforma.networks.pretrained.dates import easter_sunday, first_of_month, month_of, weekday_of


def between(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def whole(rng: Generator, count: int) -> int:
    """One of the first so many whole numbers, from 0."""
    return int(rng.integers(count))


def shocks(rng: Generator, n: int) -> FloatArray:
    """Noise of about unit size: normal, heavy-tailed or skewed."""
    kind = rng.random()
    if kind < 0.45:
        return rng.standard_normal(n)
    if kind < 0.8:
        return rng.standard_t(rng.choice([3, 4, 7]), n) * 0.8
    return (rng.standard_exponential(n) - 1) * rng.choice([-1, 1])


def wandering(rng: Generator, n: int, memory: float) -> FloatArray:
    """Noise of unit size that forgets in about `memory` steps, at times smoothly."""
    keep = np.exp(-1 / memory)
    start = [rng.standard_normal() * keep]
    x = lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks(rng, n), zi=start)[0]
    if memory > 1 and rng.random() < 0.4:
        keep = np.exp(-1 / (memory * between(rng, 0.05, 0.7)))
        x = lfilter([1 - keep], [1, -keep], x, zi=[x[0] * keep])[0]
    return x


def wave(rng: Generator, period: int, roughest: float = 0.4) -> FloatArray:
    """One cycle of unit size, from a pure sine to a ragged shape."""
    k = np.arange(1, period // 2 + 1)
    sizes = k ** -rng.uniform(roughest, 3.0) * (
        rng.normal(size=len(k)) + 1j * rng.normal(size=len(k))
    )
    cycle = np.fft.irfft(np.append(0, sizes), period)
    return cycle / (cycle.std() + 1e-12)


def trend(rng: Generator, n: int, size: float) -> FloatArray:
    """A line, a broken line, a saturating rise or a walk."""
    t, kind = np.arange(n) / n, rng.random()
    if kind < 0.3:
        return size * rng.normal(0.3, 1) * t
    if kind < 0.55:
        knots = np.sort(np.append(rng.random(rng.integers(1, 5)), [0, 1]))
        slopes = rng.normal(rng.normal(0.3, 1), 1, len(knots))
        return size * np.interp(t, knots, np.cumsum(slopes * np.diff(knots, prepend=0)))
    if kind < 0.65:
        return size * rng.normal(0.5, 1) * np.tanh((t - rng.random()) * between(rng, 2, 20))
    return size * np.cumsum(shocks(rng, n)) / np.sqrt(n) * 0.7


def spells(rng: Generator, n: int, share: float, length: float) -> FloatArray:
    """0, but for spells that cover about `share` of the time and each have a size about 1."""
    out = np.zeros(n)
    for start in rng.integers(0, n, min(rng.poisson(share * n / length), 300)):
        out[start : start + rng.geometric(min(1 / length, 1))] = rng.lognormal(0, 0.4)
    return out


def day_shape(rng: Generator, slots: int) -> FloatArray:
    """A day's activity between 0 and 1: rush hours, office hours, daylight or any wave."""
    hours, kind = np.arange(slots) * 24 / slots, rng.random()
    if kind < 0.6:
        opens, closes, sharp = rng.normal(7, 1.3), rng.normal(19.5, 2.5), between(rng, 0.4, 5)
        shape = (1 + np.tanh((hours - opens) * sharp)) / 4
        shape *= 1 - np.tanh((hours - closes) * sharp * rng.uniform(0.25, 1))
        for peak in (8.0, 13.0, 18.5):
            away = (hours - rng.normal(peak, 1) + 12) % 24 - 12
            shape += rng.exponential(0.4) * np.exp(-((away / rng.uniform(0.8, 3)) ** 2))
    elif kind < 0.7:
        shape = np.maximum(
            np.cos((hours - rng.normal(12.5, 1)) * np.pi / 12) + rng.normal(0, 0.2), 0
        )
    else:
        shape = wave(rng, slots, 0.7)
    return (shape - shape.min()) / (np.ptp(shape) + 1e-12)


def holidays(rng: Generator, first_day: int, days: int) -> IntArray:
    """A made-up country's holidays: each day's number among them, or 0."""
    marks = np.zeros(days, dtype=np.int64)
    western = rng.random() < 0.85
    fixed = [(0, 1)] * (rng.random() < 0.9) + [(11, 25), (11, 26)][: western * rng.integers(1, 3)]
    fixed += [(whole(rng, 12), 1 + whole(rng, 28)) for _ in range(rng.integers(1, 7))]
    floating = [
        (whole(rng, 12), int(rng.choice([0, 0, 0, 3, 4])), whole(rng, 4))
        for _ in range(rng.integers(1, 6) * (rng.random() < 0.45))
    ]
    movable: list[int] = []
    if western and rng.random() < 0.65:
        chances = {-3: 0.25, -2: 0.85, 0: 0.7, 1: 0.75, 39: 0.4, 50: 0.4, 60: 0.2}
        movable = [offset for offset, chance in chances.items() if rng.random() < chance]
    for year in range(month_of(first_day) // 12, month_of(first_day + days) // 12 + 1):
        dates = [first_of_month(12 * year + month) + day - 1 for month, day in fixed]
        for month, weekday, week in floating:
            start = first_of_month(12 * year + month)
            dates.append(start + (weekday - weekday_of(start)) % 7 + 7 * week)
        dates += [easter_sunday(year + 1970) + offset for offset in movable]
        for number, date in enumerate(dates, start=1):
            if 0 <= date - first_day < days:
                marks[date - first_day] = number
    return marks
