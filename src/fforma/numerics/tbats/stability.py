"""Whether a TBATS model is forecastable: whether it forgets its seed states.

The eigenvalues that decide this are the roots of the moving average, and the zeros of

    1 + alpha / (z - 1) + phi beta z / ((z - phi) (z - 1))
      + sum((gamma1 (z - cos w) + gamma2 sin w) / (z^2 - 2 z cos w + 1)).

With a long season these crowd around z = 1, where a polynomial in z cannot tell them apart. The
substitution z = radius (1 + s) / (1 - s) spreads them out around s = 0 and turns the disc into
the left half-plane, for which Routh's test applies.
"""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER
from fforma.numerics.tbats.model import ALPHA, ARMA, BETA, GAMMA1, GAMMA2, PHI, Shape

# A fixed trend or season has eigenvalues on the unit circle, so the limit lies just outside it.
# R allows the same, and keeps ARMA roots as far inside.
RADIUS = 1.01

Quadratic = tuple[float, float, float]


@compiled(**INNER)
def _substituted(constant: float, linear: float, square: float) -> Quadratic:
    """A quadratic in z as one in s, times (1 - s)^2. Lowest power first."""
    linear, square = linear * RADIUS, square * RADIUS * RADIUS
    return constant + linear + square, 2.0 * (square - constant), constant - linear + square


@compiled(**INNER)
def _add_fraction(ratio: FloatArray, degree: int, top: Quadratic, bottom: Quadratic) -> None:
    """Add top / bottom to the fraction whose numerator and denominator are the rows of `ratio`."""
    for i in range(degree + 2, -1, -1):
        numerator = denominator = 0.0
        for j in range(3):
            if 0 <= i - j <= degree:
                numerator += ratio[0, i - j] * bottom[j] + ratio[1, i - j] * top[j]
                denominator += ratio[1, i - j] * bottom[j]
        ratio[0, i], ratio[1, i] = numerator, denominator


@compiled(**INNER)
def _passes_routh(c: FloatArray, degree: int) -> bool:
    for top in range(degree, 0, -1):
        if not (c[top] > 0.0 and c[top - 1] > 0.0):
            return False
        factor = c[top] / c[top - 1]
        for i in range(top - 2, 0, -2):
            c[i] -= factor * c[i - 1]
    return True


@compiled(**INNER)
def _roots_are_small(x: FloatArray, start: int, order: int, sign: float, c: FloatArray) -> bool:
    """Whether 1 + sign (x[start] B + ...) has no root within `RADIUS`, by Schur's step-down."""
    power = sign
    for i in range(order):
        power *= RADIUS
        c[i] = x[start + i] * power
    for last in range(order - 1, -1, -1):
        reflection = c[last]
        if not abs(reflection) < 1.0:
            return False
        for i in range((last + 1) // 2):
            near, far = c[i], c[last - 1 - i]
            c[i] = (near - reflection * far) / (1.0 - reflection * reflection)
            c[last - 1 - i] = (far - reflection * near) / (1.0 - reflection * reflection)
    return True


@compiled(**INNER)
def is_stable(x: FloatArray, shape: Shape, scratch: FloatArray) -> bool:
    """Test the parameters `x`. `scratch` has two rows, `MAX_ARMA` longer than a state vector."""
    cos, sin, p, q = shape
    if not _roots_are_small(x, np.int64(ARMA), p, -1.0, scratch[0]):
        return False
    if not _roots_are_small(x, ARMA + p, q, 1.0, scratch[0]):
        return False
    alpha, phi = x[ALPHA], x[PHI]
    scratch[0, 0] = scratch[1, 0] = 1.0
    for j in range(len(cos) + 1):
        if j < len(cos):
            top = _substituted(x[GAMMA2] * sin[j] - x[GAMMA1] * cos[j], x[GAMMA1], 0.0)
            bottom = _substituted(1.0, -2.0 * cos[j], 1.0)
        else:
            top = _substituted(-alpha * phi, alpha + phi * x[BETA], 0.0)
            bottom = _substituted(phi, -1.0 - phi, 1.0)
        _add_fraction(scratch, 2 * j, top, bottom)
    return _passes_routh(scratch[0], 2 * len(cos) + 2)
