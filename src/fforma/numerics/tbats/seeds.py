"""The Box-Cox transform, and the seed states that go with it.

The errors are linear in the seed states, so these come from a regression (section 3 of the paper
named in `model`). Its design is built once, for reference values of the smoothing parameters.
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER
from fforma.numerics.linalg import REORDER, cholesky, cholesky_solve, dot
from fforma.numerics.tbats.model import ALPHA, BETA, LEVEL, PHI, SEASON, SLOPE, Shape

_RIDGE = 1e-12
_STRETCH = 256


class Regression(NamedTuple):
    """`design` has a row per seed state; `factor` is the Cholesky factor of its Gram matrix."""

    design: FloatArray
    factor: FloatArray
    alpha: float
    beta: float
    phi: float


@compiled(**{**INNER, "fastmath": REORDER})
def _add_gram(design: FloatArray, gram: FloatArray) -> None:
    """Add the lower triangle, two rows by two and over stretches of time that stay in cache."""
    for start in range(0, design.shape[1], _STRETCH):
        end = start + _STRETCH
        for i in range(0, len(design), 2):
            a, b = design[i][start:end], design[i + 1][start:end]
            for j in range(0, i + 1, 2):
                c, d = design[j][start:end], design[j + 1][start:end]
                ac = ad = bc = bd = 0.0
                for t in range(len(a)):
                    ac += a[t] * c[t]
                    ad += a[t] * d[t]
                    bc += b[t] * c[t]
                    bd += b[t] * d[t]
                gram[i, j] += ac
                gram[i, j + 1] += ad
                gram[i + 1, j] += bc
                gram[i + 1, j + 1] += bd


@compiled
def seed_regression(n: int, shape: Shape, x: FloatArray, trend: bool) -> Regression:
    """How each seed state moves each one-step forecast, with a fixed season and no ARMA part."""
    cos, sin = shape.cos, shape.sin
    alpha, beta, phi = x[ALPHA], x[BETA], x[PHI]
    size = SEASON + 2 * len(cos)
    design, factor, effect = np.zeros((size, n)), np.zeros((size, size)), np.zeros(size)
    effect[LEVEL], effect[SLOPE] = 1.0, phi if trend else 0.0
    for j in range(len(cos)):
        effect[SEASON + 2 * j], effect[SEASON + 2 * j + 1] = 1.0, 0.0
    for t in range(n):
        for i in range(size):
            # Flushed, since a decaying effect would end in slow subnormal numbers.
            design[i, t] = effect[i] = effect[i] if abs(effect[i]) > 1e-100 else 0.0
        feedback = alpha * effect[LEVEL] + beta * effect[SLOPE]
        if trend:
            effect[SLOPE] = phi * (effect[LEVEL] + effect[SLOPE] - feedback)
        effect[LEVEL] -= feedback
        for j in range(len(cos)):
            row = SEASON + 2 * j
            s, s_star = effect[row], effect[row + 1]
            effect[row] = s * cos[j] - s_star * sin[j] - feedback
            effect[row + 1] = s * sin[j] + s_star * cos[j]
    _add_gram(design, factor)
    for i in range(size):
        factor[i, i] = factor[i, i] * (1.0 + _RIDGE) if factor[i, i] > 0.0 else 1.0
    if not cholesky(factor, size):
        factor[0, 0] = math.nan
    return Regression(design, factor, alpha, beta, phi)


@compiled(**INNER)
def box_cox(logs: FloatArray, exponent: float, z: FloatArray) -> None:
    """Write the transform of `exp(logs)` in row 0 of `z`, and its derivative in row 1."""
    for t in range(len(logs)):
        u = logs[t]
        v = exponent * u
        if abs(v) < 0.01:
            z[0, t] = u * (1.0 + v * (1 / 2 + v * (1 / 6 + v * (1 / 24 + v * (1 / 120 + v / 720)))))
            z[1, t] = u * u * (1 / 2 + v * (1 / 3 + v * (1 / 8 + v * (1 / 30 + v / 144))))
        else:
            power = math.exp(v)
            z[0, t] = (power - 1.0) / exponent
            z[1, t] = (u * power - z[0, t]) / exponent


@compiled(**INNER)
def solve_seeds(regression: Regression, z: FloatArray, seeds: FloatArray, work: FloatArray) -> None:
    """Write the least-squares seed states of the series `z`. `work` is as long as `z`."""
    design, factor, alpha, beta, phi = regression
    level = slope = 0.0
    for t in range(len(z)):
        slope *= phi
        work[t] = error = z[t] - level - slope
        level += slope + alpha * error
        slope += beta * error
    for i in range(len(seeds)):
        seeds[i] = dot(design[i], work)
    cholesky_solve(factor, seeds, len(seeds))
