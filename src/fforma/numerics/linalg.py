"""Small dense linear algebra for compiled code, in plain loops.

Functions that take `size` work on the leading block of their arrays, so that one set of buffers
serves models of every order.
"""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER

# Lets sums be vectorised while NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract"}


@compiled
def cholesky(matrix: FloatArray, size: int) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False unless positive definite."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif 0.0 < rest < math.inf:
                matrix[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@compiled
def cholesky_solve(factor: FloatArray, vector: FloatArray, size: int) -> None:
    """Overwrite `vector` with the x that solves L L' x = vector, for L from `cholesky`."""
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]
    for i in range(size - 1, -1, -1):
        solved = vector[i] / factor[i, i]
        vector[i] = solved
        for k in range(i):
            vector[k] -= factor[i, k] * solved


@compiled
def damped_step(
    gram: FloatArray,
    gradient: FloatArray,
    damping: float,
    size: int,
    work: FloatArray,
    step: FloatArray,
) -> bool:
    """A Levenberg-Marquardt step, to be added to the parameters. False if there is none.

    With `gram` = J'J (only its lower triangle is read) and `gradient` = J'r, solves
    (J'J + damping diag(J'J)) step = -J'r. `work` is a scratch matrix. To hold a parameter
    still, zero its row and column of `gram` and its entry of `gradient`.
    """
    for i in range(size):
        for j in range(i):
            work[i, j] = gram[i, j]
        work[i, i] = 1.0 if gram[i, i] == 0.0 else gram[i, i] * (1.0 + damping)
        step[i] = -gradient[i]
    if not cholesky(work, size):
        return False
    cholesky_solve(work, step, size)
    return True


@compiled(**INNER)
def roots_lie_outside(c: FloatArray, degree: int) -> bool:
    """Whether 1 + c[1] B + ... has no root in the unit disc, by Schur and Cohn. Overwrites `c`."""
    for last in range(degree, 0, -1):
        reflection = c[last]
        if not abs(reflection) < 1.0:
            return False
        inverse = 1.0 / (1.0 - reflection * reflection)
        for lag in range(1, last // 2 + 1):
            low, high = c[lag], c[last - lag]
            c[lag] = (low - reflection * high) * inverse
            c[last - lag] = (high - reflection * low) * inverse
    return True


@compiled(_nrt=False, fastmath=REORDER)
def dot(a: FloatArray, b: FloatArray) -> float:
    """The sum of products over the length of the shorter array."""
    total = 0.0
    for t in range(min(len(a), len(b))):
        total += a[t] * b[t]
    return total


@compiled
def least_squares(rows: FloatArray, coefficients: FloatArray) -> float:
    """Regress the last row on the rows before it, and return the residual sum of squares.

    `rows` is overwritten, its last row with the residuals. A regressor that the earlier ones
    explain to a relative 1e-7 gets the coefficient 0. Modified Gram-Schmidt applied to the target
    too is as accurate as Householder QR (Bjorck, 1967).
    """
    size = rows.shape[0] - 1
    loadings = np.zeros((size, size + 1))
    for i in range(size):
        coefficients[i] = dot(rows[i], rows[i])
    for i in range(size):
        remaining = dot(rows[i], rows[i])
        if remaining > 1e-14 * coefficients[i]:
            for j in range(i + 1, size + 1):
                loading = dot(rows[i], rows[j]) / remaining
                loadings[i, j] = loading
                for t in range(rows.shape[1]):
                    rows[j, t] -= loading * rows[i, t]
    for i in range(size - 1, -1, -1):
        coefficients[i] = loadings[i, size]
        for j in range(i + 1, size):
            coefficients[i] -= loadings[i, j] * coefficients[j]
    return dot(rows[size], rows[size])
