"""The published objective: the members' errors e, averaged with weights p = softmax(margins)."""

import numpy as np

from fforma.arrays import FloatArray, offsets_of
from fforma.combine.scoring import OwaScorer


def softmax(margins: FloatArray) -> FloatArray:
    weights = np.exp(margins - margins.max(axis=1, keepdims=True), dtype=np.float64)
    return weights / weights.sum(axis=1, keepdims=True)


def weighted_error(margins: FloatArray, errors: FloatArray) -> FloatArray:
    """The loss of each case: L = sum(p e)."""
    return (softmax(margins) * errors).sum(axis=1)


def weighted_error_derivatives(
    margins: FloatArray, errors: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The gradient g = p (e - L), and the published stand-in for the Hessian's diagonal."""
    p = softmax(margins)
    gradient = p * (errors - (p * errors).sum(axis=1, keepdims=True))
    return gradient, errors * p * (1 - p) - gradient * p


def blend_error_derivatives(
    margins: FloatArray, forecasts: FloatArray, scorer: OwaScorer
) -> tuple[FloatArray, FloatArray]:
    """Derivatives of the combined forecast's own error, which rewards members that cancel out.

    The error is piecewise linear in the forecast. Its curvature is therefore replaced by how far
    the member can move the forecast, which bounds a Newton step by about one.
    """
    p, horizons = softmax(margins), scorer.horizons
    blend = np.einsum("rk,rk->r", forecasts, np.repeat(p, horizons, axis=0))
    pulls, starts = forecasts - blend[:, None], offsets_of(horizons)[:-1]
    slopes = scorer.slopes(blend)[:, None]
    gradient = p * np.add.reduceat(slopes * pulls, starts)
    return gradient, p * np.add.reduceat(np.abs(slopes * pulls), starts)
