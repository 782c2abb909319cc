"""Whether a TBATS model is forecastable: whether it forgets its seed states.

The eigenvalues that decide this are the roots of the moving average, and the zeros of

    1 + alpha / (z - 1) + phi beta z / ((z - phi) (z - 1))
      + sum((gamma1 (z - cos w) + gamma2 sin w) / (z^2 - 2 z cos w + 1)).

With a long season these crowd around z = 1, where a polynomial in z cannot tell them apart. The
substitution z = radius (1 + s) / (1 - s) spreads them out around s = 0 and turns the disc into
the left half-plane, for which Routh's test applies. Past some 30 harmonics that loses its digits
too, and Nyquist's criterion takes over.
"""

import math

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER
from fforma.numerics.linalg import roots_lie_outside
from fforma.numerics.tbats.model import ALPHA, ARMA, BETA, GAMMA1, GAMMA2, PHI, Shape

# A fixed trend or season has eigenvalues on the unit circle, so the limit lies just outside it.
# R allows the same, and keeps ARMA roots as far inside.
RADIUS = 1.01
_MAX_ROUTH_HARMONICS = 24
# The poles are 0.01 inside the circle, so its points must be closer together than that.
_NYQUIST_POINTS = 1024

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
def _inverse(z: complex) -> complex:
    scale = 1.0 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@compiled(**INNER)
def _passes_nyquist(x: FloatArray, shape: Shape) -> bool:
    """Whether the function's values around the circle of `RADIUS` do not wind around 0."""
    cos, sin, _, _ = shape
    phi, gamma1, gamma2 = x[PHI], x[GAMMA1], x[GAMMA2]
    previous, winding = 1.0 + 0.0j, 0.0
    for point in range(_NYQUIST_POINTS + 1):
        angle = math.pi * point / _NYQUIST_POINTS
        z = complex(RADIUS * math.cos(angle), RADIUS * math.sin(angle))
        value = 1.0 + (x[ALPHA] + phi * x[BETA] * z * _inverse(z - phi)) * _inverse(z - 1.0)
        for j in range(len(cos)):
            offset = z - cos[j]
            bottom = offset * offset + sin[j] * sin[j]
            value += (gamma1 * offset + gamma2 * sin[j]) * _inverse(bottom)
        turn = value * previous.conjugate()
        winding += math.atan2(turn.imag, turn.real)
        previous = value
        if point == 0 and not value.real > 0.0:
            return False
    return abs(winding) < 1.0


@compiled(**INNER)
def _roots_are_small(x: FloatArray, order: int, sign: float, c: FloatArray) -> bool:
    """Whether 1 + sign (x[0] B + ...) has no root within `RADIUS`."""
    power = sign
    for i in range(order):
        power *= RADIUS
        c[i + 1] = x[i] * power
    return roots_lie_outside(c, order)


@compiled(**INNER)
def arma_is_stable(coefficients: FloatArray, p: int, q: int, scratch: FloatArray) -> bool:
    """Whether `p` autoregressive and `q` further coefficients are stationary and invertible."""
    stationary = _roots_are_small(coefficients, p, -1.0, scratch)
    return stationary and _roots_are_small(coefficients[p:], q, 1.0, scratch)


@compiled(**INNER)
def is_stable(x: FloatArray, shape: Shape, scratch: FloatArray) -> bool:
    """Test the parameters `x`. `scratch` has two rows, `MAX_ARMA` longer than a state vector."""
    cos, sin, p, q = shape
    if not arma_is_stable(x[ARMA:], p, q, scratch[0]):
        return False
    if len(cos) > _MAX_ROUTH_HARMONICS:
        return _passes_nyquist(x, shape)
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
