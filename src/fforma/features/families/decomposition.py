"""Trend, season and remainder: by STL, or by the super smoother where no season can be fitted."""

from fforma.arrays import FloatArray
from fforma.features.series import Series

MEANINGS = {
    "nperiods": "whether the calendar has a season",
    "seasonal_period": "the number of steps in a season",
    "trend": "the strength of the trend",
    "spike": "how much a few spikes stand out",
    "linearity": "how steadily the trend rises or falls",
    "curvature": "how much the trend bends up or down",
    "e_acf1": "whether departures from trend and season carry over to the next step",
    "e_acf10": "how much pattern is left once trend and season are removed",
    "seasonal_strength": "the strength of the seasonal pattern",
    "peak": "where in the season the high point falls",
    "trough": "where in the season the low point falls",
}


def _place_of_highest(seasonal: FloatArray, series: Series) -> int:
    """The place in the season, 1..m, counted from the first point. The earliest wins a tie."""
    return int((seasonal >= seasonal.max() - series.noise).argmax()) % series.m + 1


def _strength(noise_variance: float, total_variance: float, series: Series) -> float:
    if total_variance <= max(1e-10, series.noise**2):
        return 0.0
    return max(0.0, 1.0 - noise_variance / total_variance)


def compute(series: Series) -> dict[str, float]:
    """The features of this family that are defined for `series`."""
    from fforma.numerics.autoregression import acf, centred
    from fforma.numerics.diagnostics import quadratic_coefficients, variance
    from fforma.numerics.linalg import dot
    from fforma.numerics.stl import can_decompose, decompose
    from fforma.numerics.super_smoother import super_smooth

    z, m, n = series.z, series.m, len(series.z)
    found: dict[str, float] = {"nperiods": int(m > 1), "seasonal_period": m}
    if n < 3:
        return found
    if can_decompose(n, m):
        trend, seasonal, remainder = decompose(z, m)
        found["seasonal_strength"] = _strength(variance(remainder), variance(z - trend), series)
        found["peak"] = _place_of_highest(seasonal, series)
        found["trough"] = _place_of_highest(-seasonal, series)
    else:
        trend = super_smooth(z, series.noise)
        remainder = z - trend
    noise_variance = variance(remainder)
    found["trend"] = _strength(noise_variance, variance(trend + remainder), series)
    found["linearity"], found["curvature"] = quadratic_coefficients(trend)
    # The variance of the leave-one-out variances, which are (constant - square) / (n - 2).
    found["spike"] = variance(centred(remainder) ** 2) / (n - 2) ** 2
    if noise_variance > series.noise**2:
        rho = acf(remainder, 10)[1:]
        found["e_acf1"] = rho[0]
        if n > 10:
            found["e_acf10"] = dot(rho, rho)
    return found
