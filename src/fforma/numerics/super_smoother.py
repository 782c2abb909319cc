"""The super smoother of Friedman (1984), "A variable span smoother", for evenly spaced points.

Running lines are fitted with three spans, which the report calls tweeter, midrange and woofer.
Each point then takes the span whose cross-validated residuals are smallest near it.
"""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled

_TWEETER, _MIDRANGE, _WOOFER = 0.05, 0.2, 0.5


@compiled
def _running_lines(y: FloatArray, span: float) -> tuple[FloatArray, FloatArray]:
    """The smooth and its absolute leave-one-out residuals. Windows keep their size at the ends."""
    n = len(y)
    reach = max(int(0.5 * span * n + 0.5), 2)
    size = min(2 * reach + 1, n)
    half = 0.5 * (size - 1)
    spread = size * (size * size - 1.0) / 12.0
    total, moment = 0.0, 0.0  # of y, and of y times its distance from the window's centre
    for t in range(size):
        total += y[t]
        moment += (t - half) * y[t]
    smooth, residuals = np.empty(n), np.empty(n)
    start = 0
    for t in range(n):
        if t - reach > start and start + size < n:
            leaving, entering = y[start], y[start + size]
            total += entering - leaving
            moment += half * leaving + (half + 1.0) * entering - total
            start += 1
        offset = t - start - half
        smooth[t] = total / size + offset * moment / spread
        leverage = 1.0 / size + offset * offset / spread
        residuals[t] = abs(y[t] - smooth[t]) / (1.0 - leverage)
    return smooth, residuals


@compiled
def super_smooth(y: FloatArray, noise: float) -> FloatArray:
    """Smooth three or more points. Of spans that tie to within `noise`, the shortest wins."""
    n = len(y)
    best_span, best_residual = np.empty(n), np.empty(n)
    smooths = np.empty((3, n))
    for k, span in enumerate((_TWEETER, _MIDRANGE, _WOOFER)):
        smooth, residuals = _running_lines(y, span)
        local_residual = _running_lines(residuals, _MIDRANGE)[0]
        for t in range(n):
            smooths[k, t] = smooth[t]
            if k == 0 or local_residual[t] < best_residual[t] - noise:
                best_span[t], best_residual[t] = span, local_residual[t]
    spans = _running_lines(best_span, _MIDRANGE)[0]
    blend = np.empty(n)
    for t in range(n):
        k, far_span = (2, _WOOFER) if spans[t] >= _MIDRANGE else (0, _TWEETER)
        share = min((spans[t] - _MIDRANGE) / (far_span - _MIDRANGE), 1.0)
        blend[t] = (1.0 - share) * smooths[1, t] + share * smooths[k, t]
    return _running_lines(blend, _TWEETER)[0]
