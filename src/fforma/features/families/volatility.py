"""Whether large movements come in clusters: ARCH effects, before and after a GARCH(1,1) fit."""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.features.series import Series

MEANINGS = {
    "ARCH.LM": "how long values stay far from, or close to, their average",
    "arch_acf": "how much large surprises come in clusters",
    "garch_acf": "clustering of surprises left after allowing for calm and rough spells",
    "arch_r2": "how well recent surprises foretell the size of the next",
    "garch_r2": "how foreseeable the size of surprises stays after allowing for rough spells",
}
_LAGS = 12
# R searches from this (alpha, beta) alone, and so finds the peak of low persistence.
_GARCH_STARTS = ((0.05, 0.05),)


def _clustering(x: FloatArray, noise: float) -> float:
    """The sum of the first 12 squared autocorrelations of the squares."""
    from fforma.numerics.autoregression import acf
    from fforma.numerics.diagnostics import variance
    from fforma.numerics.linalg import dot

    squares = x * x
    if not variance(squares) > 4 * noise**2 * dot(x, x) / max(len(x), 1):
        return math.nan
    rho = acf(squares, _LAGS)[1:]
    return dot(rho, rho)


def compute(series: Series) -> dict[str, float]:
    """The features of this family that are defined for `series`."""
    from fforma.numerics.autoregression import fit_yule_walker, residuals
    from fforma.numerics.diagnostics import arch_r_squared
    from fforma.numerics.garch import fit_garch

    found: dict[str, float] = {}
    if series.is_constant:
        return found
    if len(series.z) > _LAGS + 1:
        found["ARCH.LM"] = arch_r_squared(series.z, _LAGS)
    model = fit_yule_walker(series.z)
    errors = residuals(series.z, model)[len(model.phi) :]
    found["arch_acf"] = _clustering(errors, series.noise)
    long_enough = len(errors) > _LAGS + 1
    if long_enough:
        found["arch_r2"] = arch_r_squared(errors, _LAGS)
    garch = fit_garch(errors, _GARCH_STARTS)
    if garch is not None:
        # The first error has no past from which to tell its variance.
        standardised = (errors / np.sqrt(garch.variances))[1:]
        found["garch_acf"] = _clustering(standardised, series.noise)
        if long_enough:
            found["garch_r2"] = arch_r_squared(standardised, _LAGS)
    return found
