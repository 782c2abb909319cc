"""The published objective: the members' errors e, averaged with weights p = softmax(margins)."""

import numpy as np

from fforma.arrays import FloatArray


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
