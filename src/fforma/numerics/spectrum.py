"""The spectrum of an autoregression fitted by Burg's method (Burg, 1975), and its entropy."""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.autoregression import centred, default_max_order, select_by_aic
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import dot

# Once this share of the variance is left, further lags would only fit rounding noise.
_EXACT_FIT = 1e-12
_UNIFORM_SHARE = 0.001


@compiled
def _burg_partials(x: FloatArray) -> FloatArray:
    """Partial autocorrelations that minimise forward and backward errors together."""
    n = len(x)
    forward, backward = centred(x), centred(x)
    partials = np.zeros(default_max_order(n))
    unexplained = 1.0
    for k in range(len(partials)):
        later, earlier = forward[k + 1 :], backward[: n - k - 1]
        partial = 2.0 * dot(later, earlier) / (dot(later, later) + dot(earlier, earlier))
        if math.isnan(partial):
            break
        if unexplained * (1.0 - partial * partial) < _EXACT_FIT:
            partials[k] = math.copysign(1.0 - _EXACT_FIT, partial)
            break
        partials[k] = partial
        unexplained *= 1.0 - partial * partial
        for t in range(len(later)):
            ahead, behind = later[t], earlier[t]
            later[t] = ahead - partial * behind
            earlier[t] = behind - partial * ahead
    return partials


@compiled
def _density(phi: FloatArray, angle: float) -> float:
    """1 / |1 - phi[0] w - phi[1] w^2 - ...|^2 at w = exp(i angle), by Horner's rule."""
    cosine, sine = math.cos(angle), math.sin(angle)
    real, imaginary = 0.0, 0.0
    for j in range(len(phi) - 1, -1, -1):
        real += phi[j]
        real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
    return 1.0 / ((1.0 - real) * (1.0 - real) + imaginary * imaginary + 1e-30)


@compiled
def spectral_entropy(x: FloatArray) -> float:
    """Entropy in base n of the spectrum of two or more points: near 0 for a wave, 1 for noise."""
    n = len(x)
    phi = select_by_aic(_burg_partials(x), n)[0]
    steps = (n + 1) // 2
    density = np.empty(steps + 1)
    total = 0.0
    # The spectrum is mirrored about frequency 0, so every other frequency counts twice.
    for k in range(steps + 1):
        density[k] = _density(phi, math.pi * k / steps)
        total += density[k] * (2.0 if k else 1.0)
    entropy = 0.0
    for k in range(steps + 1):
        mass = (1.0 - _UNIFORM_SHARE) * density[k] / total + _UNIFORM_SHARE / (2 * steps + 1)
        entropy -= mass * math.log(mass) * (2.0 if k else 1.0)
    return min(entropy / math.log(n), 1.0)
