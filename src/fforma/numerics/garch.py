"""Zero-mean Gaussian GARCH(1,1) (Bollerslev, 1986), fitted by Fisher scoring.

The errors e have conditional variances h[t] = omega + alpha e[t-1]^2 + beta h[t-1], where h[0] is
their mean square. The search runs on errors scaled to mean square 1, over the point
(omega, alpha, share) with beta = share (1 - alpha): a box in which every model is stationary.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import damped_step

_LOWER = (1e-8, 0.0, 0.0)
_UPPER = (1e3, 0.9999, 0.9999)
_MAX_TRIALS = 200
_TOLERANCE = 1e-9
# (alpha, beta): the likelihood often has one peak at low persistence and one at high.
_STARTS = ((0.05, 0.05), (0.3, 0.4), (0.1, 0.8), (0.02, 0.97))


class GarchFit(NamedTuple):
    """A fitted GARCH(1,1), on the scale of the errors.

    `variances` has each error's variance given those before it, and `next_variance` the next one's.
    """

    omega: float
    alpha: float
    beta: float
    log_likelihood: float
    variances: FloatArray
    next_variance: float

    def forecast_variances(self, horizon: int) -> FloatArray:
        """The expected squares of the next `horizon` errors."""
        decay = (self.alpha + self.beta) ** np.arange(horizon)
        return self.next_variance * decay + self.omega * (np.cumsum(decay) - decay)


@compiled
def conditional_variances(
    squares: FloatArray, omega: float, alpha: float, beta: float, first: float
) -> FloatArray:
    """h[0..n] from the n squared errors, with h[0] = `first`."""
    h = np.empty(len(squares) + 1)
    h[0] = first
    for t in range(len(squares)):
        h[t + 1] = omega + alpha * squares[t] + beta * h[t]
    return h


@compiled
def _score(
    squares: FloatArray, point: FloatArray, gradient: FloatArray, information: FloatArray
) -> float:
    """The deviance, sum(log h + e^2 / h). Fills in its gradient and expected Hessian."""
    omega, alpha, share = point[0], point[1], point[2]
    beta = share * (1.0 - alpha)
    for i in range(3):
        gradient[i] = 0.0
        for j in range(3):
            information[i, j] = 0.0
    h, deviance = 1.0, 0.0
    by_omega, by_alpha, by_share = 0.0, 0.0, 0.0  # derivatives of h
    for t in range(len(squares)):
        ratio = squares[t] / h
        deviance += math.log(h) + ratio
        slopes = (by_omega / h, by_alpha / h, by_share / h)
        for i in range(3):
            gradient[i] += (1.0 - ratio) * slopes[i]
            for j in range(i + 1):
                information[i, j] += slopes[i] * slopes[j]
        by_omega = 1.0 + beta * by_omega
        by_alpha = squares[t] - share * h + beta * by_alpha
        by_share = (1.0 - alpha) * h + beta * by_share
        h = omega + alpha * squares[t] + beta * h
    return deviance


@compiled
def _hold_at_bounds(point: FloatArray, gradient: FloatArray, information: FloatArray) -> None:
    """Take out of the next step each parameter that presses against its bound."""
    for i in range(3):
        if point[i] <= _LOWER[i] if gradient[i] > 0.0 else point[i] >= _UPPER[i]:
            gradient[i] = 0.0
            for j in range(3):
                information[i, j] = information[j, i] = 0.0


@compiled
def _descend(squares: FloatArray, point: FloatArray) -> float:
    """Move `point` to a local minimum of the deviance, and return that minimum."""
    size = len(point)
    gradient, trial_gradient = np.empty(size), np.empty(size)
    information, trial_information = np.empty((size, size)), np.empty((size, size))
    trial, step, work = np.empty(size), np.empty(size), np.empty((size, size))
    deviance, damping = _score(squares, point, gradient, information), 0.1
    for _ in range(_MAX_TRIALS):
        _hold_at_bounds(point, gradient, information)
        if not damped_step(information, gradient, damping, size, work, step):
            break
        promised = 0.0
        for i in range(size):
            promised -= gradient[i] * step[i]
            trial[i] = min(max(point[i] + step[i], _LOWER[i]), _UPPER[i])
        if promised < _TOLERANCE:
            break
        gain = deviance - _score(squares, trial, trial_gradient, trial_information)
        damping = max(0.2 * damping, 1e-9) if gain > 0.25 * promised else 4.0 * damping
        if gain > 0.0:
            deviance -= gain
            gradient, trial_gradient = trial_gradient, gradient
            information, trial_information = trial_information, information
            for i in range(size):
                point[i] = trial[i]
    return deviance


def fit_garch(
    errors: FloatArray, starts: Sequence[tuple[float, float]] = _STARTS
) -> GarchFit | None:
    """The likeliest fit from the `starts`, which are pairs (alpha, beta) with a sum below 1.

    None with fewer than two errors, or unless their mean square is positive and finite.
    """
    n = len(errors)
    with np.errstate(over="ignore", under="ignore"):
        squares = np.square(errors, dtype=np.float64)
        scale = float(squares.sum()) / n if n > 1 else math.nan
    if not 0.0 < scale < math.inf:
        return None
    squares /= scale
    points = [np.array([1.0 - alpha - beta, alpha, beta / (1.0 - alpha)]) for alpha, beta in starts]
    deviances = [_descend(squares, point) for point in points]
    deviance = min(deviances)
    omega, alpha, share = points[deviances.index(deviance)].tolist()
    beta = share * (1.0 - alpha)
    h = scale * conditional_variances(squares, omega, alpha, beta, 1.0)
    log_likelihood = -0.5 * (deviance + n * (math.log(2.0 * math.pi) + math.log(scale)))
    return GarchFit(omega * scale, alpha, beta, log_likelihood, h[:-1], float(h[-1]))
