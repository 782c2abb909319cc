"""The TBATS model of De Livera, Hyndman and Snyder (2011), and its recursions.

With z the Box-Cox transform of the series (exponent lambda), l the level, b the slope, and
(s, s*) one pair per harmonic, which turns by the angle w at each step:

    z_t  = l + phi b + sum(s) + d_t
    d_t  = sum(ar_i d_(t-i)) + sum(ma_i e_(t-i)) + e_t
    l    <- l + phi b + alpha d_t
    b    <- phi b + beta d_t
    s    <- s cos w + s* sin w + gamma1 d_t
    s*   <- s* cos w - s sin w + gamma2 d_t

A state vector is l, b, and then the pairs. Without a trend, b and beta are 0.
"""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, load, spread, store

# Places in a parameter vector. The moving average follows straight after the autoregression.
LAMBDA, ALPHA, BETA, PHI, GAMMA1, GAMMA2, ARMA = range(7)
MAX_ARMA = 5
PARAMETERS = ARMA + MAX_ARMA

LEVEL, SLOPE, SEASON = range(3)


class Shape(NamedTuple):
    """What the recursions need besides the parameters: each harmonic's turn, the ARMA orders."""

    cos: FloatArray
    sin: FloatArray
    p: int
    q: int


class Pass(NamedTuple):
    """One run through the series, with a column per lane.

    `deviations` (d) and `errors` (e) begin with `MAX_ARMA` rows of zeros.
    """

    parameters: FloatArray
    states: FloatArray
    deviations: FloatArray
    errors: FloatArray


@compiled(**INNER)
def run_filter(z: FloatArray, seeds: FloatArray, shape: Shape, run: Pass, column: int) -> None:
    """Filter the series with the parameters of the lanes from `column` on.

    Row 0 of `z` and `seeds` is for the lambda in column 0, and row 1 is its derivative.
    """
    cos, sin, p, q = shape
    parameters, states, deviations, errors = run
    shift = load(parameters, LAMBDA, column) - parameters[LAMBDA, 0]
    alpha, beta = load(parameters, ALPHA, column), load(parameters, BETA, column)
    gamma1, gamma2 = load(parameters, GAMMA1, column), load(parameters, GAMMA2, column)
    phi = load(parameters, PHI, column)
    for i in range(len(states)):
        store(states, i, column, seeds[0, i] + shift * seeds[1, i])
    level, slope, season = load(states, LEVEL, column), load(states, SLOPE, column), spread(0.0)
    for j in range(len(cos)):
        season += load(states, SEASON + 2 * j, column)
    total_gamma1 = gamma1 * float(len(cos))

    for t in range(z.shape[1]):
        slope *= phi
        level += slope
        d = z[0, t] + shift * z[1, t] - season - level
        level += alpha * d
        slope += beta * d
        season = spread(0.0)
        for j in range(len(cos)):
            row = SEASON + 2 * j
            s, s_star = load(states, row, column), load(states, row + 1, column)
            turned = s * cos[j] + s_star * sin[j]
            season += turned
            store(states, row, column, turned + gamma1 * d)
            store(states, row + 1, column, s_star * cos[j] - s * sin[j] + gamma2 * d)
        season += total_gamma1 * d

        now, e = MAX_ARMA + t, d
        for i in range(p):
            e -= load(parameters, ARMA + i, column) * load(deviations, now - 1 - i, column)
        for i in range(q - 1, -1, -1):
            e -= load(parameters, ARMA + p + i, column) * load(errors, now - 1 - i, column)
        store(deviations, now, column, d)
        store(errors, now, column, e)
    store(states, LEVEL, column, level)
    store(states, SLOPE, column, slope)


@compiled
def extrapolate(shape: Shape, run: Pass, horizon: int) -> FloatArray:
    """The next values of z with no further errors, from the end of the pass in column 0."""
    cos, sin, p, q = shape
    x, last = run.parameters[:, 0], len(run.errors) - MAX_ARMA
    state, future = np.empty(len(run.states)), np.empty(horizon)
    for i in range(len(state)):
        state[i] = run.states[i, 0]
    deviations = np.empty(MAX_ARMA + horizon)
    for i in range(MAX_ARMA):
        deviations[i] = run.deviations[last + i, 0]
    for h in range(horizon):
        d = 0.0
        for i in range(p):
            d += x[ARMA + i] * deviations[MAX_ARMA + h - 1 - i]
        for i in range(h, q):
            d += x[ARMA + p + i] * run.errors[last + MAX_ARMA + h - 1 - i, 0]
        deviations[MAX_ARMA + h] = d
        trend = state[LEVEL] + x[PHI] * state[SLOPE]
        future[h] = trend + d
        state[LEVEL] = trend + x[ALPHA] * d
        state[SLOPE] = x[PHI] * state[SLOPE] + x[BETA] * d
        for j in range(len(cos)):
            row = SEASON + 2 * j
            s, s_star = state[row], state[row + 1]
            future[h] += s
            state[row] = s * cos[j] + s_star * sin[j] + x[GAMMA1] * d
            state[row + 1] = s_star * cos[j] - s * sin[j] + x[GAMMA2] * d
    return future
