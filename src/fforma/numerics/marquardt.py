"""The pieces of a Levenberg-Marquardt search whose first few parameters have bounds.

The caller owns the loop and the model: it fills the Jacobian, calls `form_normal_equations`, and
tries `bounded_step` with the damping from `next_damping` until the sum of squares falls.
"""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH, load, spread, store

_MAX_SWEEPS = 30


class Equations(NamedTuple):
    """Buffers for J, J'J and J'r, and for solving them. Rows are padded to whole lanes."""

    jacobian: FloatArray
    gram: FloatArray
    gradient: FloatArray
    reduced_gram: FloatArray
    reduced_gradient: FloatArray
    lowest_step: FloatArray
    highest_step: FloatArray
    step: FloatArray


@compiled
def allocate_equations(n: int, size: int) -> Equations:
    """Room for `n` residuals and up to `size` parameters."""
    width = (size + WIDTH - 1) // WIDTH * WIDTH
    return Equations(
        np.zeros((n, width)),
        np.zeros((width, width)),
        np.zeros((1, width)),
        np.zeros((width, width)),
        np.zeros(width),
        np.zeros(width),
        np.zeros(width),
        np.zeros(width),
    )


@compiled(**INNER)
def form_normal_equations(equations: Equations, residuals: FloatArray, size: int) -> None:
    """Fill J'r and the lower triangle of J'J, four rows at a time to keep the CPU busy."""
    jacobian, gram = equations.jacobian, equations.gram
    for block in range(0, size, WIDTH):
        for row in range(block, size, 4):
            first = second = third = fourth = gradient = spread(0.0)
            for t in range(len(residuals)):
                columns = load(jacobian, t, block)
                first += columns * jacobian[t, row]
                second += columns * jacobian[t, row + 1]
                third += columns * jacobian[t, row + 2]
                fourth += columns * jacobian[t, row + 3]
                if row == block:
                    gradient += columns * residuals[t]
            store(gram, row, block, first)
            store(gram, row + 1, block, second)
            store(gram, row + 2, block, third)
            store(gram, row + 3, block, fourth)
            if row == block:
                store(equations.gradient, 0, block, gradient)


@compiled(**INNER)
def _eliminate_unbounded(equations: Equations, bounded: int, size: int) -> None:
    """Gaussian elimination from the last parameter down. Leaves inverse pivots on the diagonal."""
    matrix, vector = equations.reduced_gram, equations.reduced_gradient
    for j in range(size - 1, bounded - 1, -1):
        inverse = 1.0 / matrix[j, j] if matrix[j, j] > 1e-12 * equations.gram[j, j] else 0.0
        for i in range(j):
            factor = matrix[j, i] * inverse
            vector[i] -= factor * vector[j]
            for block in range(0, i + 1, WIDTH):
                store(matrix, i, block, load(matrix, i, block) - factor * load(matrix, j, block))
        matrix[j, j] = inverse


@compiled(**INNER)
def _solve_bounded(equations: Equations, bounded: int) -> None:
    """Minimise the reduced quadratic within the bounds, one coordinate at a time."""
    matrix, step = equations.reduced_gram, equations.step
    total = 0.0
    for _ in range(_MAX_SWEEPS):
        moved = 0.0
        for i in range(bounded):
            if matrix[i, i] > 0.0:
                slope = equations.reduced_gradient[i]
                for j in range(bounded):
                    slope += matrix[max(i, j), min(i, j)] * step[j]
                best = step[i] - slope / matrix[i, i]
                best = min(max(best, equations.lowest_step[i]), equations.highest_step[i])
                moved += matrix[i, i] * (best - step[i]) ** 2
                step[i] = best
        total += moved
        if moved <= 1e-5 * total:
            break


@compiled(**INNER)
def bounded_step(equations: Equations, damping: float, bounded: int, size: int) -> float:
    """Fill `step`, and return the fall in the sum of squares that it promises.

    The first `bounded` entries stay between `lowest_step` and `highest_step`. The others are
    damped less, since they are meant for parameters in which the model is nearly linear.
    """
    gram, matrix, step = equations.gram, equations.reduced_gram, equations.step
    light_damping = damping * min(damping, 1.0) * 0.1
    for i in range(size):
        for block in range(0, i + 1, WIDTH):
            store(matrix, i, block, load(gram, i, block))
        matrix[i, i] *= 1.0 + (damping if i < bounded else light_damping)
        equations.reduced_gradient[i] = equations.gradient[0, i]
        step[i] = 0.0
    _eliminate_unbounded(equations, bounded, size)
    _solve_bounded(equations, bounded)
    promised = 0.0
    for i in range(size):
        reduced_slope, slope = equations.reduced_gradient[i], equations.gradient[0, i]
        for j in range(i):
            reduced_slope += matrix[i, j] * step[j]
            slope += gram[i, j] * step[j]
        if i >= bounded:
            step[i] = -reduced_slope * matrix[i, i]
        promised -= step[i] * (2.0 * slope + gram[i, i] * step[i])
    return promised


@compiled(**INNER)
def next_damping(damping: float, gain: float) -> float:
    """Nielsen's (1999) rule, where `gain` is the actual fall over the promised one."""
    if not gain > 0.0:
        return max(4.0 * damping, 0.2)
    return max(damping * max(0.25, 1.0 - (2.0 * gain - 1.0) ** 3), 1e-6)
