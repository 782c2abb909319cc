"""The ETS recursions and their derivatives.

Symbols follow Hyndman, Koehler, Ord and Snyder, "Forecasting with Exponential Smoothing" (2008):
level l, slope b, season s, one-step forecast mu and error r = y - mu. With q = l + phi b:

    additive season        mu = q + s    l = q + alpha r      b = phi b + beta r      s += gamma r
    multiplicative season  mu = q s      l = q + alpha r/s    b = phi b + beta r/s    s += gamma r/q

The kind of error changes only the likelihood. For multiplicative errors, maximising it is
minimising the sum of squares of r / mu times the geometric mean of mu.

To keep precision on a high level, the series is z = y / scale - offset, and a multiplicative
season is stored as s - 1. So both kinds of season sum to zero at the start.
"""

import math
from typing import NamedTuple

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH, load, spread, store
from fforma.numerics.linalg import roots_lie_outside

# A point of the search. Beta and gamma are shares of their ranges, which depend on alpha, so that
# the usual bounds are a box. The initial seasons follow from SEASON on.
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASON = range(7)
LOWEST_RATE = 1e-4

# Added to a decaying derivative to keep it clear of subnormal numbers, which are slow.
_TINY = 1e-100


class Form(NamedTuple):
    """Which model is run. `period` is 1 without a season."""

    relative_error: bool
    trended: bool
    damped: bool
    relative_season: bool
    period: int
    offset: float


class Trace(NamedTuple):
    """What `run_filter` leaves: the values used at each time, and the final states."""

    q: FloatArray
    b: FloatArray
    s: FloatArray
    r: FloatArray
    weight: FloatArray
    residual: FloatArray
    final: FloatArray


@compiled(**INNER)
def smoothing_rates(form: Form, point: FloatArray) -> tuple[float, float, float, float]:
    """Alpha, beta, gamma and phi at a point of the search."""
    alpha = point[ALPHA]
    beta = LOWEST_RATE + point[BETA] * (alpha - LOWEST_RATE) if form.trended else 0.0
    gamma = LOWEST_RATE + point[GAMMA] * (1.0 - alpha - LOWEST_RATE) if form.period > 1 else 0.0
    return alpha, beta, gamma, point[PHI] if form.damped else 1.0


@compiled(**INNER)
def run_filter(z: FloatArray, form: Form, point: FloatArray, trace: Trace) -> tuple[float, float]:
    """Return the sum of squares that stands for the likelihood, and that of `trace.residual`."""
    alpha, beta, gamma, phi = smoothing_rates(form, point)
    level, b = point[LEVEL], point[SLOPE] if form.trended else 0.0
    final, end = trace.final, SEASON + form.period
    final[end - 1] = 0.0
    for place in range(SEASON, end - 1):
        final[place] = point[place]
        final[end - 1] -= point[place]
    place = SEASON
    for t in range(len(z)):
        q = level + phi * b
        s = final[place] if form.period > 1 else 0.0
        if form.relative_season:
            r = z[t] - form.offset * s - q * (1.0 + s)
            level_error, season_error = r * (1.0 / (1.0 + s)), r / (q + form.offset)
        else:
            level_error = season_error = r = z[t] - s - q
        trace.q[t], trace.b[t], trace.s[t], trace.r[t] = q, b, s, r
        level = q + alpha * level_error
        b = phi * b + beta * level_error
        final[place] = s + gamma * season_error
        place = place + 1 if place + 1 < end else SEASON
    final[LEVEL], final[SLOPE] = level, b
    return _weigh_errors(z, form, trace)


@compiled(**INNER)
def _weigh_errors(z: FloatArray, form: Form, trace: Trace) -> tuple[float, float]:
    total, product, log_product = 0.0, 1.0, 0.0
    inverse_offset = 1.0 / form.offset if form.relative_error else 0.0
    for t in range(len(z)):
        weight = 1.0
        if form.relative_error:
            relative_mu = 1.0 + (z[t] - trace.r[t]) * inverse_offset
            weight = 1.0 / relative_mu
            product *= abs(relative_mu)
            if not 1e-100 < product < 1e100:
                product, log_product = 1.0, log_product + math.log(product)
        residual = trace.r[t] * weight
        trace.weight[t], trace.residual[t] = weight, residual
        total += residual * residual
    if not form.relative_error:
        return total, total
    return total * math.exp(2.0 * (log_product + math.log(product)) / len(z)), total


@compiled(**INNER)
def _seed(form: Form, point: FloatArray, free: IntArray, block: int, seeds: FloatArray) -> None:
    """Derivatives of the rates and initial states by the free parameters from `block` on."""
    last_season = SEASON + form.period - 1
    for row in range(last_season + 1):
        store(seeds, row, 0, spread(0.0))
    for lane in range(min(WIDTH, len(free) - block)):
        parameter = free[block + lane]
        seeds[parameter, lane] = 1.0
        if parameter == ALPHA:
            seeds[BETA, lane] = point[BETA] if form.trended else 0.0
            seeds[GAMMA, lane] = -point[GAMMA] if form.period > 1 else 0.0
        elif parameter == BETA:
            seeds[BETA, lane] = point[ALPHA] - LOWEST_RATE
        elif parameter == GAMMA:
            seeds[GAMMA, lane] = 1.0 - point[ALPHA] - LOWEST_RATE
        elif parameter >= SEASON:
            seeds[last_season, lane] = -1.0


@compiled(**INNER)
def fill_jacobian(
    form: Form,
    point: FloatArray,
    free: IntArray,
    trace: Trace,
    seeds: FloatArray,
    jacobian: FloatArray,
) -> None:
    """Differentiate the residuals of the run in `trace`, one free parameter per lane.

    The geometric mean is differentiated too, relative to its value at `point`.
    """
    alpha, beta, gamma, phi = smoothing_rates(form, point)
    inverse_offset = 1.0 / form.offset if form.relative_error else 0.0
    n, end = len(trace.r), SEASON + form.period
    for block in range(0, len(free), WIDTH):
        _seed(form, point, free, block, seeds)
        d_alpha, d_beta = load(seeds, ALPHA, 0), load(seeds, BETA, 0)
        d_gamma, d_phi = load(seeds, GAMMA, 0), load(seeds, PHI, 0)
        d_level, d_b = load(seeds, LEVEL, 0), load(seeds, SLOPE, 0)
        d_log_product = spread(0.0)
        place = SEASON
        for t in range(n):
            d_b = phi * d_b + trace.b[t] * d_phi
            d_q = d_level + d_b
            d_s = load(seeds, place, 0)
            if form.relative_season:
                q, s = trace.q[t] + form.offset, trace.s[t] + 1.0
                inverse_q, inverse_s = 1.0 / q, 1.0 / s
                level_error, season_error = trace.r[t] * inverse_s, trace.r[t] * inverse_q
                d_mu = s * d_q + q * d_s
                level_loss = d_q + (q + level_error) * inverse_s * d_s
                season_loss = d_s + (s + season_error) * inverse_q * d_q
            else:
                level_error = season_error = trace.r[t]
                level_loss = season_loss = d_mu = d_q + d_s
            d_level = d_q + (level_error * d_alpha + _TINY) - alpha * level_loss
            d_b = d_b + level_error * d_beta - beta * level_loss
            if form.period > 1:
                store(seeds, place, 0, d_s + season_error * d_gamma - gamma * season_loss)
                place = place + 1 if place + 1 < end else SEASON
            d_mu *= trace.weight[t]
            d_log_product += d_mu
            store(jacobian, t, block, d_mu * (-1.0 - trace.residual[t] * inverse_offset))
        if form.relative_error:
            d_log_mean = d_log_product * (inverse_offset / n)
            for t in range(n):
                store(jacobian, t, block, load(jacobian, t, block) + trace.residual[t] * d_log_mean)


@compiled(**INNER)
def is_admissible(form: Form, point: FloatArray, polynomial: FloatArray) -> bool:
    """Whether old errors fade: the equivalent moving average is invertible.

    Within the usual bounds, only a model with both a trend and a season can fail.
    """
    m = form.period
    if m == 1 or not form.trended:
        return True
    alpha, beta, gamma, phi = smoothing_rates(form, point)
    for lag in range(2, m + 1):
        polynomial[lag] = alpha + phi * (beta - alpha)
    polynomial[1] = alpha + phi * (beta - 1.0)
    polynomial[m] += gamma - 1.0
    polynomial[m + 1] = phi * (1.0 - alpha - gamma)
    return roots_lie_outside(polynomial, m + 1)
