"""Quantile regression with non-negative coefficients, solved exactly."""

import numpy as np

from fforma.arrays import BoolArray, FloatArray

# Up to this many points are handed to the solver at once.
_DIRECT_POINTS = 1500


def _solve_dual(
    x: FloatArray, y: FloatArray, quantile: float, settled: FloatArray
) -> FloatArray | None:
    """Maximise y'a with x'a + settled <= 0 and a in [quantile - 1, quantile].

    The dual has one constraint per coefficient, and their multipliers are the coefficients.
    """
    from scipy.optimize import linprog

    result = linprog(
        -y, A_ub=x.T, b_ub=-settled, bounds=(quantile - 1, quantile), options={"presolve": False}
    )
    return np.maximum(-result.ineqlin.marginals, 0.0) if result.status == 0 else None


def _nearest_to_fit(
    x: FloatArray, residuals: FloatArray, quantile: float, count: int
) -> tuple[BoolArray, BoolArray]:
    """The points well above and well below the fit; about `count` lie between."""
    size = x.sum(axis=1)
    order = np.argsort(residuals / np.where(size > 0, size, 1.0))
    mass = np.cumsum(size[order])
    middle = int(np.searchsorted(mass, quantile * mass[-1]))
    above, below = np.zeros((2, len(x)), dtype=bool)
    above[order[middle + count // 2 :]] = True
    below[order[: max(middle - count // 2, 0)]] = True
    return above, below


def nonnegative_quantile_regression(x: FloatArray, y: FloatArray, quantile: float) -> FloatArray:
    """The b >= 0 that minimises the pinball loss of `y - x @ b`, for `x >= 0`.

    To weight a point, multiply its row of `x` and its `y`. Large problems are screened as in
    Portnoy and Koenker (1997): points far from a first fit only contribute their side, and the
    answer stands once it leaves every one of them on that side.
    """
    count = max(_DIRECT_POINTS // 2, int(8 * np.sqrt(len(y))))
    if len(y) > _DIRECT_POINTS:
        guess = nonnegative_quantile_regression(x[::5], y[::5], quantile)
        while count < len(y):
            above, below = _nearest_to_fit(x, y - x @ guess, quantile, count)
            for _ in range(4):
                near = ~(above | below)
                settled = (quantile * above + (quantile - 1) * below) @ x
                solution = _solve_dual(x[near], y[near], quantile, settled)
                if solution is None:
                    break
                guess, residuals = solution, y - x @ solution
                crossed = (above & (residuals < 0)) | (below & (residuals > 0))
                if not crossed.any():
                    return solution
                if crossed.sum() > count:
                    break
                above, below = above & ~crossed, below & ~crossed
            count *= 2
    solution = _solve_dual(x, y, quantile, np.zeros(x.shape[1]))
    if solution is None:
        raise ArithmeticError("The linear program of a quantile regression did not solve.")
    return solution
