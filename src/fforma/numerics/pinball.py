"""The quantile loss of a weighted sum of forecasts, and its derivatives in the margins."""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled


@compiled
def blend_loss(
    values: FloatArray,
    shapes: FloatArray,
    shape_of: IntArray,
    levels: FloatArray,
    weights: FloatArray,
    shares: FloatArray,
    actuals: FloatArray,
    factors: FloatArray,
    offsets: IntArray,
    with_derivatives: bool,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each case's loss; and by part, case and member, its gradient and approximate curvature.

    Parameters
    ----------
    values, shapes, shape_of
        Member k's quantile at row r and level j is `values[r, k] + shapes[r, shape_of[k], j]`.
    levels
        A row for each level: its probability, its weight, and its density against the median's. The
        first is the median.
    weights, shares
        The weights by part, case and member, and each part's share in each row.
    factors
        Per row, what a unit of error costs.
    """
    parts, cases, count = weights.shape
    losses = np.zeros(cases)
    gradients, curvatures = np.zeros(weights.shape), np.zeros(weights.shape)
    own, centres = np.empty(count), np.empty(parts)
    for case in range(cases):
        typical, known = 1e-150, 0
        # The curvature is that of a parabola with the case's typical error, so that comes first.
        for deriving in range(1 + with_derivatives):
            for row in range(offsets[case], offsets[case + 1]):
                for j in range(len(levels) if factors[row] > 0 else 0):
                    level, cost, error = levels[j, 0], factors[row] * levels[j, 1], -actuals[row]
                    for k in range(count):
                        own[k] = values[row, k] + shapes[row, shape_of[k], j]
                    for part in range(parts):
                        centres[part] = 0.0
                        for k in range(count):
                            centres[part] += weights[part, case, k] * own[k]
                        error += shares[row, part] * centres[part]
                    slope = np.sign(error) + 1 - 2 * level
                    if not deriving:
                        losses[case] += cost * slope * error
                        if j == 0:
                            typical, known = typical + abs(error), known + 1
                        continue
                    for part in range(parts):
                        for k in range(count):
                            apart = own[k] - centres[part]
                            pull = apart * cost * shares[row, part]
                            gradients[part, case, k] += pull * slope
                            bend = levels[j, 2] * apart / (typical / known + abs(apart))
                            curvatures[part, case, k] += pull * bend
    return losses, gradients * weights, curvatures * weights
