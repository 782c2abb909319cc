"""The compiled parts of the pooled networks."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled


@compiled(fastmath={"contract"})
def rowwise_product(x: FloatArray, weights: FloatArray) -> FloatArray:
    """`x @ weights` for float32. BLAS would round a row differently in another batch."""
    product = np.zeros((len(x), weights.shape[1]), dtype=np.float32)
    for row in range(len(x)):
        total = product[row]
        for i in range(len(weights)):
            value, line = x[row, i], weights[i]
            if value != 0:
                for j in range(len(line)):
                    total[j] += value * line[j]
    return product


@compiled(fastmath=True)
def adam_step(
    weights: FloatArray,
    gradient: FloatArray,
    mean: FloatArray,
    square: FloatArray,
    size: float,
    momentum: float,
    memory: float,
) -> None:
    """Update the gradient's running mean and square, then the weights (Kingma and Ba, 2015)."""
    step, new, fresh = np.float32(size), np.float32(1 - momentum), np.float32(1 - memory)
    # Keeps a dead unit's averages from sinking into denormal numbers, which are slow.
    tiny = np.float32(1e-12)
    for i in range(len(weights)):
        slope = gradient[i] + tiny
        mean[i] += new * (slope - mean[i])
        square[i] += fresh * (slope * slope - square[i])
        weights[i] -= step * mean[i] / (np.sqrt(square[i]) + np.float32(1e-9))
