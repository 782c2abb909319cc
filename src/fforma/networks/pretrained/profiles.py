"""Seasonal profiles: several running estimates of a season's shape, blended by their errors."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import dot
from fforma.numerics.stretches import known_or, mean_between

PROFILES = ("quick", "robust", "slow", "relative", "slow_relative", "smooth")
_RATES = (0.45, 0.18, 0.04, 0.25, 0.06, 0.1)
COUNT = len(PROFILES)
_MOST_CYCLES = 56
# Robust profiles move by at most this many usual surprises times their rate.
_LARGEST_SURPRISE = 2.0
_LONGEST_FOUND_PERIOD = 64
_POINTS_FOR_FINDING = 320
_LEAST_KNOWN_SHARE = 0.75


@compiled(_nrt=False)
def _cycle_mean(sums: FloatArray, start: int, period: int) -> float:
    """NaN where a gap leaves so little of the cycle that its mean would be part of the season."""
    usual = period * (sums[-1, 1] - sums[0, 1])
    known = sums[start + period, 1] - sums[start, 1]
    enough = known * (len(sums) - 1) >= _LEAST_KNOWN_SHARE * usual
    return mean_between(sums, start, start + period) if enough else np.nan


@compiled
def _centred_means(sums: FloatArray, period: int, first: int) -> FloatArray:
    """The mean of the cycle around each point, continued along its slope at both ends."""
    n, half = len(sums) - 1, period // 2
    means = np.empty(n)
    previous = mean_between(sums, 0, n)
    opening, closing = _cycle_mean(sums, 0, period), _cycle_mean(sums, n - period, period)
    early = late = 0.0
    if n >= 2 * period:
        early = known_or(_cycle_mean(sums, period, period) - opening, 0.0) / period
        late = known_or(closing - _cycle_mean(sums, n - 2 * period, period), 0.0) / period
    for t in range(first, n):
        start = max(min(t - half, n - period), 0)
        previous = known_or(_cycle_mean(sums, start, period), previous)
        beyond = t - half - start
        means[t] = previous + 0.8 * beyond * (late if beyond > 0 else early)
    return means


@compiled
def _running_profiles(
    deviations: FloatArray, sizes: FloatArray, period: int, first: int, prior: FloatArray
) -> FloatArray:
    """Per point and profile, the deviation expected from earlier cycles; then the prior's."""
    n = len(deviations)
    expected = np.empty((len(prior), COUNT + 1))
    states, counts = np.zeros((period, COUNT)), np.zeros(period)
    surprise, surprises, place = 0.0, 0, 0
    for t in range(first, len(prior)):
        size, state, seen = sizes[min(t, n - 1)], states[place], counts[place]
        # The first cycle has no earlier one, and is judged by the next.
        stand_in = prior[t]
        if seen == 0 and t + period < n:
            stand_in = known_or(deviations[t + period], stand_in)
        for j in range(COUNT):
            expected[t, j] = state[j] * (size if j == 3 or j == 4 else 1.0) if seen else stand_in
        expected[t, COUNT] = prior[t]
        if t < n and deviations[t] == deviations[t]:
            value = deviations[t]
            before = known_or(deviations[max(t - 1, first)], value)
            after = known_or(deviations[min(t + 1, n - 1)], value)
            limit = _LARGEST_SURPRISE * surprise if seen >= 2 else np.inf
            gain, miss = 1 / (seen + 1), value - state[1]
            state[0] += max(_RATES[0], gain) * (value - state[0])
            state[1] += max(_RATES[1], gain) * max(min(miss, limit), -limit)
            state[2] += max(_RATES[2], gain) * (value - state[2])
            state[3] += max(_RATES[3], gain) * (value / size - state[3])
            bounded = max(min(value - state[4] * size, 1.5 * limit), -1.5 * limit)
            state[4] += max(_RATES[4], gain) * bounded / size
            state[5] += max(_RATES[5], gain) * ((before + value + after) / 3 - state[5])
            counts[place] += 1
            if seen:
                surprises += 1
                surprise += (abs(miss) - surprise) / min(surprises, 2 * period + 16)
        place = place + 1 if place + 1 < period else 0
    return expected


@compiled
def blend_profiles(
    y: FloatArray, sums: FloatArray, period: int, prior: FloatArray, positive: bool
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The blended season, each profile, and their errors.

    `prior` is the season known so far. It runs on past the series by whole cycles, and so do the
    first two results. The errors are those of the values and those of their changes.
    """
    n = len(y)
    first = max(n - _MOST_CYCLES * period, 0)
    means = _centred_means(sums, period, first)
    deviations, sizes = np.empty(n), np.ones(n)
    least = 0.05 * mean_between(sums, first, n) if positive else 0.0
    for t in range(first, n):
        deviations[t] = y[t] - means[t]
        if least > 0:
            sizes[t] = max(means[t], 0.0) + least
    expected = _running_profiles(deviations, sizes, period, first, prior)

    errors, previous = np.zeros((2, COUNT + 1)), np.zeros(COUNT + 1)
    start, total = max(n - max(min(12 * period, 1200), 3 * period, 120), first), 1e-300
    for t in range(start, n):
        if deviations[t] == deviations[t]:
            recency = t - start + 0.3 * (n - start)
            total += recency
            for j in range(COUNT + 1):
                miss = deviations[t] - expected[t, j]
                errors[0, j] += recency * abs(miss)
                errors[1, j] += recency * abs(miss - previous[j])
                previous[j] = miss
    shares, smallest, whole = np.empty(COUNT + 1), np.inf, 0.0
    for j in range(COUNT + 1):
        errors[0, j] /= total
        errors[1, j] /= total
        shares[j] = errors[0, j] * errors[1, j] + 1e-300
        smallest = min(smallest, shares[j])
    for j in range(COUNT + 1):
        shares[j] = (smallest / shares[j]) ** 5 * (3.0 if j == COUNT else 1.0)
        whole += shares[j]
    season = prior.copy()
    for t in range(first, len(prior)):
        blended = 0.0
        for j in range(COUNT + 1):
            blended += shares[j] * expected[t, j]
        season[t] = blended / whole
    return season, expected, errors


@compiled
def find_cycle(z: FloatArray, sums: FloatArray) -> tuple[FloatArray, float]:
    """The strongest cycle that no calendar explains, such as a promotion every other week.

    Returns a quick and a slow estimate of its next turn, and its autocorrelation.
    """
    n = len(z)
    count = min(n, _POINTS_FOR_FINDING)
    changes = np.zeros(count)
    for i in range(1, count):
        change = known_or(z[n - count + i] - z[n - count + i - 1], 0.0)
        changes[i] = change / np.sqrt(np.sqrt(abs(change)) + 1e-300)
    period, strength, variance = 2, -1.0, dot(changes, changes) + 1e-300
    for lag in range(2, min(_LONGEST_FOUND_PERIOD, max(count // 3, 2)) + 1):
        correlation = dot(changes, changes[lag:]) / variance
        if correlation > strength + 0.02:
            period, strength = lag, correlation
    turns, counts = np.zeros((2, period)), np.zeros(period)
    for t in range(n - count, n):
        start = max(min(t - period // 2, n - period), 0)
        value, place = z[t] - mean_between(sums, start, start + period), (t - n) % period
        if value == value:
            counts[place] += 1
            turns[0, place] += max(0.5, 1 / counts[place]) * (value - turns[0, place])
            turns[1, place] += max(0.08, 1 / counts[place]) * (value - turns[1, place])
    return turns, max(strength, 0.0)
