"""The normal equations of a regression that wild values and stale points sway little."""

from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray

# Residuals beyond this many times the mean absolute residual lose weight.
_HUBER_LIMIT = 1.5


class Equations(NamedTuple):
    """Products of the terms and the target, scaled so that the noise has variance 1.

    `explained` is how much of the target's sum of squares the residuals no longer hold. Since
    neighbouring residuals are alike, `redundancy` points say only as much as one independent one.
    """

    gram: FloatArray
    moments: FloatArray
    explained: float
    redundancy: float
    varies: BoolArray


def varies(design: FloatArray) -> BoolArray:
    """The terms that vary in some way that the level and the seasons do not."""
    return np.einsum("ij,ij->j", design, design) > 1e-4


def huber_equations(
    design: FloatArray,
    target: FloatArray,
    residuals: FloatArray,
    recency: FloatArray,
    freedom: float,
    *,
    robust: bool = True,
) -> Equations:
    """One step of Huber's regression from these residuals, which have this share of freedom."""
    distance, total = np.abs(residuals), recency.sum()
    high = np.partition(distance, int(0.9 * len(distance)))[int(0.9 * len(distance))]
    limit = _HUBER_LIMIT * max(np.minimum(distance, 5 * high) @ recency / total, 1e-5)
    limit = limit if robust else max(limit, distance.max())
    trust = limit / np.maximum(distance, limit)
    weights, pull = recency * trust, residuals * trust
    inside = recency @ (distance <= limit) / total
    noise = max(weights @ np.square(pull) / total, 1e-10) / inside**2 / freedom
    roots = np.sqrt(weights / noise)
    weighted = design * roots[:, None]
    explained = np.square(target * roots).sum() - np.square(residuals * roots).sum()
    moments = (target * roots) @ weighted
    alike = np.clip(pull[1:] @ pull[:-1] / (pull @ pull + 1e-30), 0, 0.999)
    redundancy = (1 + alike) / (1 - alike)
    return Equations(weighted.T @ weighted, moments, max(explained, 0), redundancy, varies(design))
