"""The normal equations of a regression that wild values and stale points sway little."""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray

# Residuals beyond this many times the mean absolute residual lose weight.
_HUBER_LIMIT = 1.5
_SHORTEST_BLOCK = 4


class Equations(NamedTuple):
    """Products of the terms and the target, scaled so that the noise has variance 1.

    Attributes
    ----------
    explained
        How much of the target's sum of squares the residuals no longer hold.
    excess
        By how much each term's error exceeds what independent noise would give it, judged by
        whole blocks of points.
    """

    gram: FloatArray
    moments: FloatArray
    explained: float
    excess: FloatArray


def huber_equations(
    design: FloatArray,
    target: FloatArray,
    residuals: FloatArray,
    recency: FloatArray,
    freedom: float,
    block: int,
) -> Equations:
    """One step of Huber's regression from these residuals, which have this share of freedom."""
    distance, total = np.abs(residuals), recency.sum()
    high = np.partition(distance, int(0.9 * len(distance)))[int(0.9 * len(distance))]
    limit = _HUBER_LIMIT * max(np.minimum(distance, 5 * high) @ recency / total, 1e-5)
    trust = limit / np.maximum(distance, limit)
    weights, pull = recency * trust, residuals * trust
    inside = recency @ (distance <= limit) / total
    noise = max(weights @ np.square(pull) / total, 1e-10) / inside**2 / freedom
    roots = np.sqrt(weights / noise)
    weighted = design * roots[:, None]
    gram = weighted.T @ weighted
    explained = np.square(target * roots).sum() - np.square(residuals * roots).sum()

    block = max(block if block <= len(pull) / 20 else 1, _SHORTEST_BLOCK)
    count = len(pull) // block
    pulls = (pull * roots)[: count * block].reshape(count, 1, block)
    scores = pulls @ weighted[: count * block].reshape(count, block, len(gram))
    excess = np.square(scores).sum(axis=(0, 1)) / (gram.diagonal() + 1e-300)
    return Equations(gram, (target * roots) @ weighted, max(explained, 0), np.maximum(excess, 1))
